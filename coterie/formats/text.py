"""Files as people save them, opened as UTF-8 with one kind of line end.

Bytes that are not valid UTF-8 are passed through, since they do harm only in a name.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

import numpy as np

from coterie.errors import UsageError
from coterie.formats.containers import workbook
from coterie.formats.outcomes import MAX_RECORD_BYTES, check_unpacked

BLOCK_BYTES = 4 * 2**20

_HEAD_BYTES = 4096
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document: save it as CSV",
    b"!BDN": "an Outlook data file: convert it to mbox",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through `zstd -dc`",
}
_LOOK_ALIKES = str.maketrans("０１２３４５６７８９\xa0\u2007\u202f", "0123456789   ")
# UTF-32's mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def label(path: str) -> str:
    return "standard input" if path == "-" else path


def as_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def plainly(text: str) -> str:
    """One form for what looks the same: composed accents, and ordinary spaces and digits."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOK_ALIKES)


def count_lines(block: bytes) -> int:
    """The number of line ends, many times faster than by `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def read_bytes(path: str, on_read: Callable[[int], None] | None = None) -> Iterator[bytes]:
    """The content in chunks, decompressed. `on_read` gets the size of each read from the raw file."""
    try:
        with ExitStack() as stack:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            head = file.read(_HEAD_BYTES)
            source = _Rewound(head, file, on_read)
            stream = plain = io.BufferedReader(source)
            for magic, decompress in _COMPRESSIONS.items():
                if re.match(magic, head):
                    stream = stack.enter_context(decompress(stream))
            size, unpacked, lines = BLOCK_BYTES, 0, 0
            while chunk := stream.read(size):
                if stream is not plain:
                    unpacked += len(chunk)
                    lines += count_lines(chunk) or chunk.count(b"\r")
                    check_unpacked(label(path), source.done, unpacked, lines, advice="unpack it first")
                yield chunk
                # The first chunk is large, as detection samples it. Smaller ones stay in the CPU's cache.
                size = BLOCK_BYTES // 4
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise UsageError(f"cannot read {label(path)}: the compressed data is cut short or damaged") from None
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None


def unreadable(path: str, error: OSError | ValueError) -> UsageError:
    """The error for a file that cannot be opened. A zero byte in the path gives a ValueError."""
    shown = label(path).replace("\0", "\\0")
    return UsageError(f"cannot read {shown}: {getattr(error, 'strerror', None) or error}")


def is_binary(head: bytes) -> bool:
    """Whether it is one of the known kinds of file that hold no plain text."""
    return head.startswith(tuple(_NOT_TEXT))


def to_utf8(chunks: Iterator[bytes], path: str, encoding: str | None) -> Iterator[bytes]:
    """The text without a byte-order mark, and with \\n for every line end."""
    head = next(chunks, b"")
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise UsageError(f"{label(path)} is {what}")
    encoding = codecs.lookup(shown_encoding(head) or encoding or "utf-8").name
    chunks = chain([head], chunks)
    if encoding != "utf-8":
        chunks = _transcode(chunks, path, encoding)
    after_return = False
    for chunk in chunks:
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\xef" in chunk:
            # Files that were joined have a mark at the start of each.
            chunk = chunk.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        yield chunk


def whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Blocks that end with a line end. Of an oversized line, only enough is kept to show that it is."""
    rest = b""
    for chunk in chunks:
        end = chunk.rfind(b"\n") + 1
        if end:
            yield rest + memoryview(chunk)[:end]
            rest = chunk[end:]
        elif len(rest) <= MAX_RECORD_BYTES:
            rest += chunk
    if rest:
        yield rest + b"\n"


def read_blocks(path: str, encoding: str | None) -> Iterator[bytes]:
    """A file's text in blocks of whole UTF-8 lines. A workbook gives its first sheet, as CSV."""
    chunks = read_bytes(path)
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    if head.startswith(workbook.MAGIC):
        yield from (text for _, text in islice(workbook.read_sheets(b"".join(chunks), label(path)), 1))
    else:
        yield from whole_lines(to_utf8(chunks, path, encoding))


def shown_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark or a pattern of zeros shows, if any."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    head = head[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _transcode(chunks: Iterable[bytes], path: str, encoding: str) -> Iterator[bytes]:
    # Undecodable bytes become a zero, so that a name or a time that has them is rejected.
    codecs.register_error("coterie.zero", lambda error: ("\0", getattr(error, "end", 0)))
    try:
        for text in codecs.iterdecode(chunks, encoding, "coterie.zero"):
            yield text.encode()
    except UnicodeError:
        raise UsageError(f"{label(path)} is not {encoding} text: correct input.encoding") from None


class _Rewound(io.RawIOBase):
    """A stream whose head was already read, as a pipe cannot seek back."""

    def __init__(self, head: bytes, file: Any, on_read: Callable[[int], None] | None) -> None:
        self._head, self._file, self._on_read = io.BytesIO(head), file, on_read
        self.done = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._head.readinto(buffer) or self._file.readinto(buffer)
        self.done += size
        if self._on_read:
            self._on_read(size)
        return size
