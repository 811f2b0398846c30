"""One open file of a log: the live one, or a rotated copy, which may be compressed."""

import bz2
import codecs
import gzip
import lzma
import os
import stat
import zlib
from collections.abc import Callable
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any

from coterie.formats.text import shown_encoding

HEAD_BYTES = 4096
BLOCK_BYTES = 1 << 20
UNPACKERS: dict[str, Callable[[Any], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}

# No text begins with this many zeros in any encoding, so they mark a hole.
_HOLE = bytes(4)
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, OSError)


def digest(data: bytes) -> str:
    return blake2b(data, digest_size=8).hexdigest()


class LogFile:
    """Random access to a log file's text. Offsets count from the first byte of text.

    A hole of zeros may precede that: a writer without O_APPEND leaves one when its file is truncated.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # Without O_NONBLOCK a pipe of this name would hold the job up for ever.
        self._file = os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb")
        self.status = os.fstat(self._file.fileno())
        if not stat.S_ISREG(self.status.st_mode):
            self.close()
            raise OSError(0, "it is not a regular file")
        unpack = UNPACKERS.get(path.suffix)
        self._unpacked = unpack(self._file) if unpack else None
        # The bytes last decompressed, and their offset. Seeking back would decompress from the start.
        self._kept, self._kept_at = bytearray(), 0
        self._start = 0
        self.head = b""
        self.damaged = False
        self.refresh()

    def refresh(self) -> None:
        """Read the file's status and first bytes again, as it may have grown or been truncated."""
        self.status = os.fstat(self._file.fileno())
        if self._unpacked and self.head:
            return
        self._start = 0
        self.head = self.read(0, HEAD_BYTES)
        if self.head.startswith(_HOLE):
            self._skip_hole()
            self.head = self.read(0, HEAD_BYTES)

    @property
    def size(self) -> int | None:
        """The bytes of text; None for a compressed file."""
        return None if self._unpacked else max(0, self.status.st_size - self._start)

    def encoding(self, given: str | None) -> str:
        """The encoding with an explicit byte order, since later blocks have no byte-order mark."""
        name = codecs.lookup(shown_encoding(self.head) or given or "utf-8").name
        if name in ("utf-16", "utf-32"):
            return f"{name}-be" if self.head.startswith("\ufeff".encode(f"{name}-be")) else f"{name}-le"
        return "utf-8" if name == "utf-8-sig" else name

    def read(self, offset: int, size: int) -> bytes:
        offset += self._start
        if not self._unpacked:
            return os.pread(self._file.fileno(), size, offset)
        try:
            if self._kept_at <= offset <= self._kept_at + len(self._kept):
                del self._kept[: offset - self._kept_at]
                self._kept_at = offset
            else:
                self._kept.clear()
                self._kept_at = self._unpacked.seek(offset)
            while len(self._kept) < size and (more := self._unpacked.read1(size - len(self._kept))):
                self._kept += more
        except _DAMAGE:
            self.damaged = True
        return bytes(self._kept[:size])

    def close(self) -> None:
        self._file.close()

    def _skip_hole(self) -> None:
        if not self._unpacked:
            with suppress(OSError):
                self._start = os.lseek(self._file.fileno(), 0, os.SEEK_DATA)
        while block := self.read(0, BLOCK_BYTES):
            text = block.lstrip(b"\0")
            self._start += len(block) - len(text)
            if text:
                return
