"""Records from a live feed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s
from coterie.config.settings import Settings
from coterie.events.rejection import Rejection
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.stream.inputs.account import Account
from coterie.stream.inputs.context import Memory
from coterie.stream.inputs.formats.documents import is_document
from coterie.stream.inputs.lines import Learnt, LineReader
from coterie.stream.inputs.rows import Rows, detached
from coterie.stream.inputs.tables import row_end
from coterie.stream.inputs.vocabulary import chosen_fields

# Lines that are decoded together: few enough to stay in the processor's cache.
_LINES_AT_ONCE = 8192
_MOST_NAMES = 1_000_000


class Decoded(NamedTuple):
    batch: Batch
    # Each row's index among the values, in rising order.
    source: Int32s
    # The damaged records by their value's index, with no origin yet.
    rejections: list[tuple[int, Rejection]]


class RecordDecoder:
    """Turns values into records, whatever their bytes, and the same however they are batched.

    A value is one JSON record, JSON Lines, or log lines, bare or in a shipper's JSON. What one value leaves
    for the next is in the ledger, so a decoder made from a checkpoint goes on exactly as this one would.
    """

    def __init__(self, settings: Settings, ledger: Ledger, account: Account | None = None) -> None:
        self.account = account or Account()
        self._settings = settings
        self._ledger = ledger
        self._rows = Rows(settings.input, self.account)
        self._learnt = ledger.table("inputs.streams", Learnt)
        self._readers: dict[str, LineReader] = {}
        self._names_since = 0
        # A wrong setting is refused now, not at the first record.
        chosen_fields(settings.input)

    def decode(self, values: Sequence[bytes | None], stream: str) -> Decoded:
        """`stream` names the partition or file that the values come from, in order."""
        learnt = self._learnt.get(stream) or Learnt()
        if stream not in self._readers:
            memory = Memory(self._ledger, stream)
            self._readers[stream] = LineReader(self._settings.input, self._rows, memory, learnt)
        reader = self._readers[stream]
        lines, counts = _split([value or b"" for value in values])
        for first in range(0, len(lines), _LINES_AT_ONCE):
            reader.read_lines(lines[first : first + _LINES_AT_ONCE], first)
        if reader.learnt != learnt:
            self._learnt[stream] = reader.learnt
        batch, places, damaged = self._rows.take()
        value_of = np.repeat(np.arange(len(values), dtype=np.int32), counts)
        rejections = [(int(value_of[place]), self._rows.rejection(damage, "")) for place, damage in damaged]
        decoded = Decoded(detached(batch), value_of[places], rejections)
        self._forget_old_names(batch)
        return decoded

    def _forget_old_names(self, batch: Batch) -> None:
        """Names are remembered only to save work, so about a window's worth is enough."""
        now = int(batch.time[-1]) if len(batch) else self._names_since
        if abs(now - self._names_since) > self._settings.window.size or len(self._rows.names) > _MOST_NAMES:
            self._rows.roster.forget()
            self._names_since = now


def _split(values: list[bytes]) -> tuple[list[bytes], list[int] | int]:
    """The lines of all the values, and how many each has."""
    # A search for a byte by its number is several times quicker than one for a string.
    if not any(10 in value or 13 in value for value in values):
        return values, 1
    lines: list[bytes] = []
    counts = []
    for value in values:
        parts = value.splitlines() if 13 in value else value.removesuffix(b"\n").split(b"\n")
        if len(parts) > 1 and not value.startswith(b'{"sender":"'):
            parts = [value] if is_document(value) else _join_quoted(parts)
        lines += parts
        counts.append(len(parts))
    return lines, counts


def _join_quoted(lines: list[bytes]) -> list[bytes]:
    """A row of a table is one item, though a cell of it has several lines."""
    rows, at = [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count(b'"') % 2 and not lines[at].lstrip().startswith(b"{"):
            end = max(row_end(lines, at, delimiter) or end for delimiter in ",;\t")
        rows.append(b"\n".join(lines[at:end]))
        at = end
    return rows
