"""Stored mail. Only From, To, Cc, Bcc and Date are parsed; the time is the Date."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from coterie.errors import UsageError
from coterie.stream.inputs.addresses import is_address, split_addresses
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.outcomes import (
    BOUNCE,
    MAX_RECORD_BYTES,
    NOBODY,
    Damaged,
    Message,
    Outcome,
    check_size,
)
from coterie.stream.inputs.text import as_text

_FIELD = re.compile(rb"[!-9;-~]+:")
_ENVELOPE = re.compile(rb"From (\S+ .{0,40}\d:\d\d|\S+@|\S*$)")
_AUTHOR = re.compile(rb"^From:.*(\n[ \t].*)*@", re.IGNORECASE | re.MULTILINE)
_NOT_MAIL = re.compile(r"\..*|dovecot.*|courier.*|subscriptions|maildirfolder|maildirsize")


def is_mbox(head: bytes) -> bool:
    first, _, rest = head.lstrip().partition(b"\n")
    return first.startswith(b"From ") and _FIELD.match(rest) is not None


def is_message(head: bytes) -> bool:
    header = head[:100_000].partition(b"\n\n")[0]
    return _FIELD.match(header) is not None and _AUTHOR.search(header) is not None


def headers(blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each message's line number and header, from an mbox or from one message.

    `mailbox.mbox` cannot read a pipe or gzip, and takes every "From " in a body for a new message.
    """
    header: bytearray | None = None
    start = number = 0
    for block in blocks:
        for line in block.splitlines():
            number += 1
            if line.startswith(b"From ") and (_ENVELOPE.match(line) or not start):
                if header:
                    yield start, bytes(header)
                header, start = bytearray(), number
            elif header is not None or (not start and line):
                header, start = header or bytearray(), start or number
                if not line or (not header and not _FIELD.match(line)):
                    if header:
                        yield start, bytes(header)
                    header = None
                elif len(header) <= MAX_RECORD_BYTES:
                    header += line + b"\n"
    if header:
        yield start, bytes(header)


def messages_in(folder: str) -> Iterator[str]:
    """The files of a Maildir and its subfolders, without those still being written."""

    def refuse(error: OSError) -> None:
        raise UsageError(f"cannot read {error.filename}: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        is_maildir = "cur" in folders or "new" in folders
        folders[:] = sorted(name for name in folders if not (is_maildir and name == "tmp"))
        if not is_maildir:
            paths = (Path(parent, name) for name in sorted(files) if not _NOT_MAIL.fullmatch(name))
            yield from (str(path) for path in paths if path.is_file())


def read_header(header: bytes, context: Context) -> Outcome:
    from email.parser import HeaderParser

    check_size(header)
    fields: dict[str, list[str]] = {}
    for name, value in HeaderParser().parsestr(as_text(header)).raw_items():
        fields.setdefault(name.lower(), []).append(" ".join(value.split()))

    def addresses(*names: str) -> list[str]:
        entries = (
            entry for name in names for value in fields.get(name, ()) for entry in split_addresses(value)
        )
        return list(filter(is_address, entries))

    senders = addresses("from") or addresses("sender")
    if fields.get("return-path") == ["<>"]:
        return BOUNCE
    if not senders:
        raise Damaged("the message has no From address")
    time = context.times.read(fields.get("date", [None])[0])
    receivers = addresses("to", "cc", "bcc")
    return (
        Message(context.names(senders[0]), context.names.receivers(receivers), time) if receivers else NOBODY
    )
