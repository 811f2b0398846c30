"""Output as JSON Lines."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.codec import encode_event
from coterie.events.rejection import Rejection
from coterie.paths import check_writable
from coterie.state.stored.database import sync_folder
from coterie.state.stored.history import StoredEvent
from coterie.state.stored.store import Progress, Store
from coterie.stream.commit import Output

_BLOCK = 1 << 16


class _NumberedLine(msgspec.Struct):
    seq: int


class LineFile:
    """A file of numbered JSON lines, or standard output. It is not touched before the first line."""

    def __init__(self, path: Path | None, *, durable: bool) -> None:
        self._path, self._durable = path, durable
        self._file: BinaryIO | None = None if path else sys.stdout.buffer
        if path:
            check_writable(path)

    def last(self) -> tuple[int, bytes]:
        """The last whole line with its number, which is 0 if there is none."""
        if not self._path or not self._path.is_file():
            return 0, b""
        with self._path.open("rb") as file:
            end = _after_last_newline(file, file.seek(0, os.SEEK_END))
            file.seek(_after_last_newline(file, end - 1))
            line = file.readline()
        # A crash may have cut the first line, or left zeros in its place.
        if not end and line[:1] in b"{\0":
            return 0, b""
        return self._number(line), line.rstrip()

    def find(self, seq: int) -> bytes:
        """The line with this number, or nothing. The file must hold a later one."""
        assert self._path
        with self._path.open("rb") as file:
            line = next(line for line in file if self._number(line) >= seq)
        return line.rstrip() if self._number(line) == seq else b""

    def set_aside(self) -> None:
        assert self._path
        self._path.replace(self._path.with_name(f"{self._path.name}.old"))

    def write(self, lines: Iterable[bytes]) -> None:
        file = self._file = self._file or self._open()
        file.write(b"".join(line + b"\n" for line in lines))
        file.flush()
        if self._durable and self._path and self._path.is_file():
            os.fsync(file.fileno())

    def close(self) -> None:
        if self._file and self._path:
            self._file.close()

    def _number(self, line: bytes) -> int:
        try:
            return msgspec.json.decode(line, type=_NumberedLine).seq
        except ValueError:
            raise UsageError(f"{self._path} is not Coterie's output: give another file") from None

    def _open(self) -> BinaryIO:
        assert self._path
        if not self._durable or (self._path.exists() and not self._path.is_file()):
            return self._path.open("wb")
        file = self._path.open("a+b")
        # A crash may have left half a line.
        file.truncate(_after_last_newline(file, file.seek(0, os.SEEK_END)))
        sync_folder(self._path.parent)
        return file


class LineOutput(Output):
    """Writes straight through, for a job that keeps no state. Dead letters need a file to be kept."""

    def __init__(self, out: Path | None, rejected: Path | None) -> None:
        self._events, self._rejections = LineFile(out, durable=False), LineFile(rejected, durable=False)
        self._rejected, self._letters = rejected, 0

    def emit(self, events: Iterable[Event]) -> None:
        self._events.write(map(encode_event, events))

    def reject(self, rejection: Rejection) -> None:
        rejection.seq = self._letters = self._letters + 1
        if self._rejected:
            self._rejections.write([msgspec.json.encode(rejection)])

    def finish(self) -> None:
        """Empty the files that this run wrote nothing to, so that no earlier run's lines are left in them."""
        self._events.write([])
        if not self._letters and self._rejected and self._rejected.is_file():
            self._rejections.write([])

    def close(self) -> None:
        self._events.close()
        self._rejections.close()


class FileSink:
    """Appends to a file of events and one of dead letters. Their last lines say how far they have come."""

    def __init__(self, out: Path | None, rejected: Path | None) -> None:
        self._out = out
        self._name = ascii(str(out.resolve())) if out else ""
        # The file's last event. It is compared with the state's own once the state has reached that number.
        self._unchecked: tuple[int, bytes] | None = None
        self._events = LineFile(out, durable=True)
        self._rejections = LineFile(rejected, durable=True)

    def recover(self, store: Store) -> Progress:
        """Find how many events and dead letters are already written. Refuses another job's output."""
        self._store = store
        (events, line), (rejections, _) = self._events.last(), self._rejections.last()
        if events and not store.last.events:
            raise UsageError(
                f"{self._out} already has {events} events that the state in {store.directory} does not know."
                " Restore that state, or give a new output file"
            )
        self._unchecked = (events, line) if events else None
        if events > store.last.events:
            self._compare(store.last.events, self._events.find(store.last.events))
        elif not events and rejections > store.last.rejections and (self._out or not store.last.events):
            # An earlier job left these dead letters. Their numbers would pass this job's off as written.
            self._rejections.set_aside()
            rejections = 0
        # A different file, such as the next day's, starts after the events that earlier files were given.
        if not events or store.meta("file") != self._name:
            events = max(events, store.published.events)
        return Progress(events, max(rejections, store.published.rejections))

    def publish(
        self, events: Sequence[StoredEvent], rejections: Sequence[tuple[int, bytes]], reached: Progress
    ) -> None:
        if self._unchecked and self._unchecked[0] <= self._store.last.events:
            self._compare(*self._unchecked)
            self._unchecked = None
        if rejections:
            self._rejections.write(body for _, body in rejections)
        if events:
            self._events.write(event.body for event in events)
            if self._store.meta("file") != self._name:
                self._store.set_meta("file", self._name)

    def close(self) -> None:
        self._events.close()
        self._rejections.close()

    def _compare(self, seq: int, line: bytes) -> None:
        for event in self._store.events(seq - 1, 1):
            if line and event.seq == seq and event.body != line:
                raise UsageError(
                    f"event {seq} in {self._out} is not the one that the state in {self._store.directory}"
                    " gives, so what follows would not fit. Give this state's own output, or a new file"
                )


def _after_last_newline(file: BinaryIO, before: int) -> int:
    while before > 0:
        start = file.seek(max(0, before - _BLOCK))
        found = file.read(before - start).rfind(b"\n")
        if found >= 0:
            return start + found + 1
        before = start
    return 0
