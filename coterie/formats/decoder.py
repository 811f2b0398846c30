"""Records from a live feed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.config.settings import Settings
from coterie.events.rejection import Rejection
from coterie.formats.account import Account
from coterie.formats.containers.documents import is_document
from coterie.formats.containers.records import parse_json
from coterie.formats.context import ParserMemory
from coterie.formats.lines import LineReader, StreamState
from coterie.formats.outcomes import MAX_VALUE_ROWS, Damaged, excess_of
from coterie.formats.rows import RowCollector, detached
from coterie.formats.tables import row_end
from coterie.formats.text import BLOCK_BYTES, count_lines
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger

_MOST_NAMES = 1_000_000
_NAMES_A_ROW = 16

_log = logging.getLogger("coterie.inputs")


class Decoded(NamedTuple):
    batch: Batch
    # For each record of the batch, the index of the value that it came from, in rising order.
    source: Int32s
    # The damaged rows, each with its value's index. The caller fills in their `origin`.
    rejections: list[tuple[int, Rejection]]


class RecordDecoder:
    """Turns a feed's values into records. No value raises, and batching does not change the result.

    A value is one JSON record, JSON Lines, or log lines, bare or in a shipper's JSON. Whatever must be
    carried from one value to the next is in the ledger, so a decoder restored from a checkpoint goes on
    exactly as this one would.
    """

    def __init__(self, settings: Settings, ledger: Ledger, account: Account | None = None) -> None:
        self.account = account or Account()
        self._settings = settings
        self._ledger = ledger
        self._rows = RowCollector(settings.input, self.account)
        self._states = ledger.table("inputs.streams", StreamState)
        self._readers: dict[str, LineReader] = {}
        self._names_since = 0

    def decode(self, values: Sequence[bytes | None], stream: str) -> Decoded:
        """`stream` names the partition or file that the values come from, in order."""
        state = self.stream_state(stream)
        if stream not in self._readers:
            memory = ParserMemory(self._ledger, stream)
            self._readers[stream] = LineReader(self._settings.input, self._rows, memory, state)
        reader = self._readers[stream]
        counts = []
        first = 0
        whole = [value or b"" for value in values]
        oversized = _take_oversized(whole) if max(map(len, whole), default=0) > MAX_VALUE_ROWS else []
        for block, lines_each in _blocks(whole):
            first += reader.read_block(block, first)
            counts.append(lines_each)
        if reader.state != state:
            self._states[stream] = reader.state
        batch, row_numbers, damaged = self._rows.take()
        value_of = np.repeat(np.arange(len(values), dtype=np.int32), np.concatenate(counts))
        rejections = [
            (int(value_of[row_number]), self._rows.rejection(damage, "")) for row_number, damage in damaged
        ]
        if oversized:
            self.account.rows += len(oversized)
            rejections += [(index, self._rows.rejection(damage, "")) for index, damage in oversized]
            rejections.sort(key=lambda rejected: rejected[0])
        for remark in self._rows.selection.take_remarks(stream) if stream else ():
            _log.warning("%s", remark)
        for reading in self._rows.selection.take_readings(stream, ended=False) if stream else ():
            _log.info("%s", reading)
        self._forget_old_names(batch)
        # Batches that share one list of names are cheap to join. A small batch gets its own, shorter list.
        shared = len(batch.names) <= _NAMES_A_ROW * len(batch)
        return Decoded(batch if shared else detached(batch), value_of[row_numbers], rejections)

    def stream_state(self, stream: str) -> StreamState:
        return self._states.get(stream) or StreamState()

    def set_stream_state(self, stream: str, state: StreamState) -> None:
        """Supply what a caller has learnt from the stream's whole file, such as a table's layout."""
        self._states[stream] = state
        self._readers.pop(stream, None)

    def _forget_old_names(self, batch: Batch) -> None:
        """Clear the cache of names about once a window, or when it is full. No result depends on it."""
        now = int(batch.time[-1]) if len(batch) else self._names_since
        if abs(now - self._names_since) > self._settings.window.size or len(self._rows.names) > _MOST_NAMES:
            self._rows.name_table.forget()
            self._names_since = now


def _take_oversized(values: list[bytes]) -> list[tuple[int, Damaged]]:
    """Replace each oversized value by an empty one, and give its index and the reason."""
    found = [(index, damage) for index, value in enumerate(values) if (damage := excess_of(value))]
    for index, _ in found:
        values[index] = b""
    return found


def _blocks(values: list[bytes]) -> Iterator[tuple[bytes, Int64s]]:
    """The values as blocks of whole lines, with how many lines each value has."""
    if len(values) > 1 and sum(map(len, values)) > BLOCK_BYTES:
        yield from _blocks(values[: len(values) // 2])
        yield from _blocks(values[len(values) // 2 :])
        return
    block = b"\n".join([*values, b""])
    if count_lines(block) == len(values) and b"\r" not in block:
        yield block, np.ones(len(values), np.int64)
        return
    values = list(map(_as_lines, values))
    block = b"\n".join([*values, b""])
    line_ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    value_ends = np.cumsum([len(value) + 1 for value in values])
    yield block, np.diff(np.searchsorted(line_ends, value_ends), prepend=0)


def _as_lines(value: bytes) -> bytes:
    """The value with one record or row on each line: indented JSON and multi-line rows are joined."""
    if b"\r" in value:
        value = value.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    value = value.removesuffix(b"\n")
    if b"\n" not in value:
        return value
    if is_document(value):
        # If it does not parse as one document, it is JSON Lines whose first line is damaged.
        with suppress(Damaged):
            parse_json(value)
            return value.replace(b"\n", b" ")
    return value if value.startswith(b"{") else b"\n".join(_join_quoted(value.split(b"\n")))


def _join_quoted(lines: list[bytes]) -> list[bytes]:
    """Join the lines of each row that has a line break in a quoted cell, with \\r in its place."""
    rows, at = [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count(b'"') % 2 and not lines[at].lstrip().startswith(b"{"):
            end = max(row_end(lines, at, delimiter) or end for delimiter in ",;\t")
        rows.append(b"\r".join(lines[at:end]))
        at = end
    return rows
