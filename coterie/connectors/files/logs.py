"""The followed logs as records. Their positions and half-joined messages are in one ledger."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools, Int64s
from coterie.config.settings import Settings
from coterie.connectors.files.recognition import learn
from coterie.connectors.files.tail import Cursor, Piece, Tail
from coterie.errors import UsageError
from coterie.events.rejection import Rejection
from coterie.formats import RecordDecoder
from coterie.formats.detect.layout import Layout
from coterie.formats.tables import row_end
from coterie.formats.times.stamps import AMBIGUOUS_DATE
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.stream.watermark import LastMessage, confirmed_times, longest_leap, newest_before
from coterie.times import DISTANT_PAST

# Each live log, with the rotated copies to read first if it is new to the state.
Logs = Mapping[Path, Sequence[Path]]

POLL_SECONDS = 0.2

# Past this many lines, an open quote is taken for a stray one and no longer waited for.
_LONGEST_ROW = 100

_log = logging.getLogger("coterie.follow")


class _Position(Struct, frozen=True):
    cursor: Cursor
    newest: int = DISTANT_PAST
    # Until a line has been understood, the format is still to be found.
    understood: bool = False
    last_message: LastMessage = LastMessage()


class Arrival(NamedTuple):
    """What some lines of one log came to."""

    log: str
    # The file that they were in, and each row's line there.
    file: Path
    lines: Int64s
    batch: Batch
    # The rows that lie further ahead of the clock than `time.max_ahead`.
    future: Bools
    # For each row, the newest time that the log had confirmed before it.
    newest: Int64s
    damaged: list[tuple[int, Rejection]]


class FollowedLogs:
    """With `until_end`, each log is read until no more of it is there."""

    def __init__(self, logs: Logs, settings: Settings, ledger: Ledger, *, until_end: bool = False) -> None:
        self._settings, self._until_end = settings, until_end
        self._decoder = RecordDecoder(settings, ledger)
        self.account = self._decoder.account
        self._positions = ledger.table("follow.logs", _Position)
        self._waiting: set[str] = set()
        self.tails: dict[str, Tail] = {}
        with ExitStack() as opened:
            for path, history in logs.items():
                position = self._positions.get(str(path))
                tail = Tail(path, settings.input.encoding, position.cursor if position else None, history)
                self.tails[str(path)] = opened.enter_context(closing(tail))
                self._positions[str(path)] = position or _Position(tail.cursor)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def newest(self, log: str) -> int:
        return self._positions[log].newest

    def last_time(self, log: str) -> int:
        return self._positions[log].last_message.time

    def read(self) -> Iterator[Arrival]:
        """A piece of each log, but none of those ahead of one with a backlog: it would only fill memory."""
        for log in sorted(self.tails, key=self.newest):
            tail = self.tails[log]
            if self._until_end and not tail.behind:
                continue
            piece = tail.read(ending=self._until_end)
            if piece and (arrival := self._take(log, piece)):
                yield arrival
                if tail.behind:
                    return

    def _take(self, log: str, piece: Piece) -> Arrival | None:
        position, tail, skipped = self._positions[log], self.tails[log], 0
        state = self._decoder.stream_state(log)
        if piece.lines and (piece.first == 1 or not position.understood):
            if not (lesson := learn(piece, state, self._settings)):
                if log not in self._waiting:
                    _log.info("%s does not show its format yet. Its lines are read once it does.", log)
                self._waiting.add(log)
                return None
            state, skipped = lesson
        rows, starts = _rows(piece, skipped, state.layout)
        if not tail.accept(piece, held_back=len(piece.lines) - int(starts[-1])):
            return None
        if state != self._decoder.stream_state(log):
            self._decoder.set_stream_state(log, state)
        batch, source, damaged = self._decoder.decode(rows, log)
        if position.newest == DISTANT_PAST and any(
            rejection.detail == AMBIGUOUS_DATE for _, rejection in damaged
        ):
            # Or every row would be lost until the 13th of the month.
            raise UsageError(f"cannot read {piece.file.path}: {AMBIGUOUS_DATE}")
        future = batch.time > time.time_ns() // 1000 + self._settings.time.max_ahead
        confirmed, last = confirmed_times(batch, future, position.last_message, longest_leap(self._settings))
        newest = int(confirmed.max(initial=position.newest))
        understood = position.understood or bool(len(batch) or state.layout or state.last_day)
        self._positions[log] = _Position(tail.cursor, newest, understood, last)
        lines = starts + piece.first
        damaged = [(int(lines[index]), rejection) for index, rejection in damaged]
        for line, rejection in damaged:
            rejection.origin = f"{piece.file.path}:{line}"
        before = newest_before(confirmed, position.newest)
        return Arrival(log, piece.file.path, lines[source], batch, future, before, damaged)


def _rows(piece: Piece, first: int, layout: Layout | None) -> tuple[list[bytes], Int64s]:
    """The whole rows from line `first` on; the line at which each starts, and at which the rest does."""
    lines = piece.lines
    if not layout or not any(line.count(b'"') % 2 for line in lines):
        return lines[first:], np.arange(first, len(lines) + 1)
    rows, starts = [], [first]
    while (at := starts[-1]) < len(lines):
        end = row_end(lines, at, layout.delimiter)
        if end is None and not piece.final and len(lines) - at <= _LONGEST_ROW:
            break
        starts.append(end or at + 1)
        rows.append(b"\n".join(lines[at : starts[-1]]))
    return rows, np.array(starts)
