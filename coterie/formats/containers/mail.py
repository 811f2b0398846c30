"""Stored mail. Only the people and the Date are taken from each header."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from coterie.formats.context import Context
from coterie.formats.outcomes import MAX_RECORD_BYTES, Damaged, Outcome, ParsedMessage, Skip, check_size
from coterie.formats.people.addresses import is_address, split_addresses
from coterie.formats.text import as_text

_FIELD = re.compile(rb"[!-9;-~]+:")
_ENVELOPE = re.compile(rb"From (\S+ .{0,40}\d:\d\d|\S+@|\S*$)")
_AUTHOR = re.compile(rb"^From:.*(\n[ \t].*)*(@|/o=| at \S+\.\w)", re.IGNORECASE | re.MULTILINE)
_ENVELOPE_FIELD = re.compile(rb"^(From|To|Date|Message-ID|Received):", re.IGNORECASE | re.MULTILINE)
_DATE = re.compile(rb"^Date:", re.IGNORECASE | re.MULTILINE)
_TO = ("to", "cc", "bcc")
# Pipermail's archives write "ana at example.org", and drop To and Cc.
_ARCHIVED = re.compile(r"([^\s<]+) (?:at|en) ([\w-]+(?:\.[\w-]+)+)")
_MESSAGE_ID = re.compile(r"<([^<>\s]+)>")
# Apple Mail puts the message's length before it, and its flags after it.
_EMLX = re.compile(rb"\d{1,10} *\n")
_EMLX_FLAGS = re.compile(rb"<key>flags</key>\s*<integer>(\d{1,20})</integer>")
_EMLX_DRAFT = 1 << 6
_VIA = re.compile(r"[ _]via[ _]")
# An author's address inside a list's: ana=example.org@groups.example.net.
_FOLDED = re.compile(r"([^=@]+)=(?:40)?([^=@]+\.[a-z]+)@.+")

DRAFTS = r"drafts?|entw(?:ü|&APw-)rfe|brouillons?|borrador(?:es)?|bozze|concepten"

Fields = dict[str, list[str]]


class Post(NamedTuple):
    """A message in a list's archive, which names no receivers."""

    author: str | None
    time: int
    id: str
    # The id of the post that it answers, if any.
    parent: str


def is_mbox(head: bytes) -> bool:
    first, _, rest = head.lstrip().partition(b"\n")
    return first.startswith(b"From ") and (_FIELD.match(rest) is not None or has_header(rest))


def is_message(head: bytes) -> bool:
    header = head[length.end() if (length := _EMLX.match(head)) else 0 : 100_000].partition(b"\n\n")[0]
    return _FIELD.match(header) is not None and _AUTHOR.search(header) is not None


def is_apple_draft(head: bytes) -> bool:
    flags = _EMLX_FLAGS.findall(head) if _EMLX.match(head) else []
    return bool(flags and int(flags[-1]) & _EMLX_DRAFT)


def has_header(head: bytes) -> bool:
    """Whether it was meant as a message, whatever its header lacks."""
    header = head[:100_000].lstrip().partition(b"\n\n")[0]
    return _FIELD.match(header) is not None and len(_ENVELOPE_FIELD.findall(header)) > 1


def headers(blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each message's line number and header, from an mbox or from one message.

    `mailbox.mbox` cannot read a pipe or gzip, and takes every "From " in a body for a new message. Here a
    separator of an unusual form, or a blank line after one, counts only if a From and a Date follow.
    """
    header: bytearray | None = bytearray()
    start, sure = 1, True
    for number, line in enumerate(chain((line for block in blocks for line in block.splitlines()), [b""]), 1):
        separates = line.startswith(b"From ") and not line.endswith(b":")
        if header and (not line or (separates and _ENVELOPE.match(line))):
            if sure or (_AUTHOR.search(header) and _DATE.search(header)):
                yield start, bytes(header)
            header = None
        if separates and not header:
            header, start, sure = bytearray(), number, bool(_ENVELOPE.match(line))
        elif header or (header is not None and _FIELD.match(line)):
            header += line + b"\n" if len(header) <= MAX_RECORD_BYTES else b""
        elif header is not None and not line.strip():
            sure = sure and start == 1
        elif not (line.startswith(b">From ") or (number == 1 and line.strip().isdigit())):
            header = None


def read_header(header: bytes, context: Context) -> Outcome | Post:
    check_size(header)
    fields = _fields(header)
    if fields.get("return-path") == ["<>"]:
        return Skip.BOUNCE
    if _is_draft(fields):
        return Skip.DRAFT
    senders, receivers = _addresses(fields, "from") or _addresses(fields, "sender"), _addresses(fields, *_TO)
    archived = _ARCHIVED.search(fields.get("from", [""])[0])
    senders = senders or ([f"{archived[1]}@{archived[2]}"] if archived else [])
    if not senders:
        raise Damaged("the message has no From address")
    time = context.times.read(fields.get("date", [None])[0])
    sender, author = senders[0], _author(fields, senders[0], receivers)
    if author:
        # A list that wants replies for itself adds the author to Cc.
        sender, receivers = author, [address for address in receivers if address != author]
    if fields.keys().isdisjoint(_TO):
        own, answered, earlier = (
            _MESSAGE_ID.findall(" ".join(fields.get(name, ())))
            for name in ("message-id", "in-reply-to", "references")
        )
        return Post(context.names(sender), time, "".join(own[:1]), "".join(answered[:1] or earlier[-1:]))
    return (
        ParsedMessage(context.names(sender), context.names.receivers(receivers), time)
        if receivers
        else Skip.NO_RECEIVER
    )


def _is_draft(fields: Fields) -> bool:
    """By Gmail's labels, or by the mark of Thunderbird, Outlook, Apple Mail or an IMAP server."""
    if re.search(rf"(?i)(^|,) ?({DRAFTS})(,|$)", ",".join(fields.get("x-gmail-labels", ()))):
        return True
    # Some programs leave their mark on a message when they send it.
    return "received" not in fields and (
        "x-mozilla-draft-info" in fields
        or fields.get("x-unsent") == ["1"]
        or fields.get("x-uniform-type-identifier") == ["com.apple.mail-draft"]
        or "T" in "".join(fields.get("x-status", ()))
    )


def _fields(header: bytes) -> Fields:
    """The header's fields. A line that is not a field is skipped, where `email.parser` would stop at it."""
    fields: Fields = {}
    for line in re.split(rb"\n(?![ \t])", header):
        if _FIELD.match(line):
            name, _, value = as_text(line).partition(":")
            fields.setdefault(name.lower(), []).append(" ".join(value.split()))
    return fields


def _addresses(fields: Fields, *names: str) -> list[str]:
    entries = (entry for name in names for value in fields.get(name, ()) for entry in split_addresses(value))
    return list(filter(is_address, entries))


def _author(fields: Fields, sender: str, receivers: list[str]) -> str | None:
    """Who wrote a message whose From a mailing list has replaced, so that it passes DMARC."""
    sender, shown = sender.lower(), " ".join(fields.get("from", ()))
    lists = {address.lower() for address in _addresses(fields, "list-post", "x-beenthere", "mailing-list")}
    listed = lists or "list-id" in fields
    if listed and sender.endswith(".invalid") and sender.count(".", sender.index("@")) > 1:
        return sender.removesuffix(".invalid")
    via = _VIA.search(shown)
    own = sender in lists or (via and sender in map(str.lower, receivers))
    if not (own or via or "dmarc" in sender):
        return None
    named = _addresses(fields, "x-original-from", "x-original-sender", "x-mailfrom")
    if via and (own or listed):
        if folded := _FOLDED.fullmatch(sender):
            named.append(f"{folded[1]}@{folded[2]}")
        named += _addresses(fields, "reply-to") + _addresses(fields, "cc")[-1:]
    return next((address for address in named if address.lower() not in {sender, *lists}), None)
