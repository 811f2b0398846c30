"""Output as JSON Lines."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from coterie.errors import UsageError
from coterie.state.database import sync_folder
from coterie.state.history import StoredEvent
from coterie.state.store import Progress, Store

_BLOCK = 1 << 16


class _Numbered(msgspec.Struct):
    seq: int


class LineFile:
    """A file of numbered JSON lines, or standard output. It is not touched before the first line."""

    def __init__(self, path: Path | None, *, durable: bool) -> None:
        self._path, self._durable = path, durable
        self._file: BinaryIO | None = None if path else sys.stdout.buffer
        if path and (path.is_dir() or not path.parent.is_dir()):
            reason = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise UsageError(f"cannot write to {path}: {reason}")

    def last_seq(self) -> int | None:
        """The number of the last whole line, if there is one."""
        if not self._path or not self._path.is_file():
            return None
        with self._path.open("rb") as file:
            end = _after_last_newline(file, file.seek(0, os.SEEK_END))
            if not end:
                return None
            file.seek(_after_last_newline(file, end - 1))
            try:
                return msgspec.json.decode(file.readline(), type=_Numbered).seq
            except ValueError:
                raise UsageError(f"{self._path} is not Coterie's output: give another file") from None

    def write(self, lines: Iterable[bytes]) -> None:
        file = self._file = self._file or self._open()
        file.write(b"".join(line + b"\n" for line in lines))
        file.flush()
        if self._durable and self._path and self._path.is_file():
            os.fsync(file.fileno())

    def close(self) -> None:
        if self._file and self._path:
            self._file.close()

    def _open(self) -> BinaryIO:
        assert self._path
        if not self._durable or (self._path.exists() and not self._path.is_file()):
            return self._path.open("wb")
        file = self._path.open("a+b")
        # A crash may have left half a line.
        file.truncate(_after_last_newline(file, file.seek(0, os.SEEK_END)))
        sync_folder(self._path.parent)
        return file


class FileSink:
    """Appends to a file of events and one of dead letters. Their last lines say how far they have come."""

    def __init__(self, out: Path | None, rejected: Path) -> None:
        self._out = out
        self._name = ascii(str(out.resolve())) if out else ""
        self._store: Store | None = None
        self._events = LineFile(out, durable=True)
        self._rejections = LineFile(rejected, durable=True)

    def recover(self, store: Store) -> Progress:
        events, rejections = self._events.last_seq(), self._rejections.last_seq()
        if events and not store.last.events:
            raise UsageError(
                f"{self._out} already has {events} events that the state in {store.directory} does not know."
                " Restore that state, or give a new output file"
            )
        self._store = store
        # Another file, such as the next day's, goes on from what earlier ones were given.
        if not events or store.meta("file") != self._name:
            events = max(events or 0, store.published.events)
        return Progress(events, max(rejections or 0, store.published.rejections))

    def publish(
        self, events: Sequence[StoredEvent], rejections: Sequence[tuple[int, bytes]], reached: Progress
    ) -> None:
        if rejections:
            self._rejections.write(body for _, body in rejections)
        if events:
            self._events.write(event.body for event in events)
            if self._store and self._store.meta("file") != self._name:
                self._store.set_meta("file", self._name)

    def close(self) -> None:
        self._events.close()
        self._rejections.close()


def _after_last_newline(file: BinaryIO, before: int) -> int:
    while before > 0:
        start = file.seek(max(0, before - _BLOCK))
        found = file.read(before - start).rfind(b"\n")
        if found >= 0:
            return start + found + 1
        before = start
    return 0
