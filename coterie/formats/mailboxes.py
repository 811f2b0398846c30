"""Reads an mbox, a Maildir, or any folder of messages. A damaged message or file is one rejected row."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import chain

from coterie.errors import UsageError
from coterie.formats.containers import mail
from coterie.formats.context import Context
from coterie.formats.outcomes import Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.rows import RowCollector
from coterie.formats.text import is_binary, read_bytes, to_utf8, whole_lines

_BOOKKEEPING = re.compile(r"\..*|dovecot.*|courier.*|subscriptions|maildirfolder|maildirsize")
# A folder or a mailbox of drafts, or a Maildir's flag for one.
_DRAFT_PATH = re.compile(rf"(?i:(^|[/.])({mail.DRAFTS})(\.mbox)?(/|$))|[:;!]2,[A-C]*D[A-Za-z]*$")
_MESSAGES_AT_ONCE = 4096


class MailboxReader:
    """Its generators add to `rows`, and yield a file's name whenever the caller should take them."""

    def __init__(self, rows: RowCollector) -> None:
        self._rows = rows
        # A list's archive may come in several files and in any order, so replies wait for their post.
        self._authors: dict[str, str | None] = {}
        self._waiting: dict[str, list[mail.Post]] = {}

    def read_mbox(
        self, name: str, blocks: Iterator[bytes], context: Context, draft: bool = False, several: bool = True
    ) -> Iterator[str]:
        """Read an mbox or a single message. Without `several`, only a true mbox is searched for more."""
        head = next(blocks)
        draft = draft or mail.is_apple_draft(head)
        found = mail.headers(chain([head], blocks))
        headers = chain([next(found, (1, b""))], found if several or mail.is_mbox(head) else ())
        for count, (line, header) in enumerate(headers, 1):
            self._rows.parse(line, self._read_header, line, header, context, draft)
            if count % _MESSAGES_AT_ONCE == 0:
                yield name
        yield name

    def read_folder(self, folder: str, context: Context, on_read: Callable[[int], None]) -> Iterator[str]:
        # A mail store's folders are named after its people, so a privacy key hides them in messages.
        hidden = os.path.join(folder, "...") if context.settings.privacy_key else ""
        closed: list[OSError] = []
        for path in _files_in(folder, closed.append):
            name = os.path.join(hidden, os.path.basename(path)) if hidden else path
            try:
                draft = bool(_DRAFT_PATH.search(os.path.relpath(path, folder)))
                yield from self._read_file(path, name, read_bytes(path, on_read), context, draft)
            except UsageError as error:
                self._rows.reject(1, Damaged(str(error).replace(path, "the file")))
                yield name
        for fault in closed:
            self._rows.reject(1, Damaged(f"cannot read the folder: {fault.strerror}"))
            yield hidden or fault.filename

    def _read_file(
        self, path: str, name: str, chunks: Iterator[bytes], context: Context, draft: bool
    ) -> Iterator[str]:
        head = next(chunks, b"")
        blocks = whole_lines(to_utf8(chain([head], chunks), path, None))
        head = b"" if is_binary(head) else next(blocks, b"")
        in_maildir = os.path.basename(os.path.dirname(path)) in ("cur", "new")
        if in_maildir or mail.is_mbox(head) or mail.is_message(head) or mail.has_header(head):
            yield from self.read_mbox(name, chain([head], blocks), context, draft, several=False)
        else:
            self._rows.add(1, Skip.NOT_MAIL)

    def _read_header(self, line: int, header: bytes, context: Context, draft: bool) -> Outcome:
        post = Skip.DRAFT if draft else mail.read_header(header, context)
        if not isinstance(post, mail.Post):
            return post
        # In a list's archive, a reply is a message to the author of the post that it answers.
        if post.id:
            self._authors.setdefault(post.id, post.author)
        for reply in self._waiting.pop(post.id, ()):
            self._rows.take_back(Skip.NO_PARENT)
            self._rows.add(line, ParsedMessage(reply.author, [post.author], reply.time))
        if post.parent in self._authors:
            return ParsedMessage(post.author, [self._authors[post.parent]], post.time)
        if post.parent:
            self._waiting.setdefault(post.parent, []).append(post)
        return Skip.NO_PARENT if post.parent else Skip.NO_REPLY


def _files_in(folder: str, on_error: Callable[[OSError], None]) -> Iterator[str]:
    """Every file but a mail server's index files and a Maildir's `tmp`, where mail is still being written."""
    for parent, folders, files in os.walk(folder, onerror=on_error):
        # A person may call a folder of their own `new` or `tmp`.
        is_maildir = "cur" in folders or {"new", "tmp"} <= set(folders)
        folders[:] = sorted(name for name in folders if not (is_maildir and name == "tmp"))
        paths = (os.path.join(parent, name) for name in sorted(files) if not _BOOKKEEPING.fullmatch(name))
        yield from filter(os.path.isfile, paths)
