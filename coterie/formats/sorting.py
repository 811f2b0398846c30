"""A stable sort by time that spills to disk: sorted runs, then one merge of them all.

Rows that are already in order are only copied. Nothing is output until all input is read, since the last row
may be the earliest.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import compress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools, grown
from coterie.errors import CoterieError
from coterie.memory import release_memory
from coterie.state.batch import Batch

Table = NDArray[Any]

_ROW = np.dtype([("time", np.int64), ("sender", np.int32), ("receiver", np.int32), ("kind", np.int8)])
# Moving rows as plain bytes is several times quicker than field by field.
_OPAQUE = np.dtype((np.void, _ROW.itemsize))
# The rows, their order, and their sorted copy.
_BYTES_TO_SORT_A_ROW = 2 * _ROW.itemsize + 16
_BATCH_ROWS = 2**17


def sort_by_time(batches: Iterable[Batch], memory: int) -> Iterator[Batch]:
    """Sort batches that share one growing list of names, in `memory` bytes. No name is written to disk.

    The sorted batches share a new list, with only the names that are used.
    """
    capacity = max(memory // _BYTES_TO_SORT_A_ROW, 1)
    with closing(_Runs()) as runs:
        names, used, tables = _gather(batches, runs, capacity)
        # Give freed memory back to the system, as the pipeline's large arrays are mapped and cannot reuse it.
        release_memory()
        names, number = list(compress(names, used.tolist())), np.cumsum(used, dtype=np.int32) - 1
        for table in tables:
            for start in range(0, len(table), _BATCH_ROWS):
                part = table[start : start + _BATCH_ROWS]
                people = number.take(part["sender"]), number.take(part["receiver"])
                yield Batch(names, *people, part["time"].copy(), part["kind"].copy())


def _gather(
    batches: Iterable[Batch], runs: "_Runs", capacity: int
) -> tuple[Sequence[str], Bools, Iterable[Table]]:
    """The names, which of them are used, and the rows in order."""
    names: Sequence[str] = []
    held: list[Table] = []
    used, room = np.zeros(0, np.bool_), capacity
    for batch in batches:
        names, used = batch.names, grown(used, len(batch.names))
        used[batch.sender] = used[batch.receiver] = True
        table = np.empty(len(batch), _ROW)
        for field in _ROW.names or ():
            table[field] = getattr(batch, field)
        while len(table) > room:
            held.append(table[:room])
            table, room = table[room:], capacity
            runs.add(_sorted(held))
        held.append(table)
        room -= len(table)
    if not runs.spans:
        return names, used, [_sorted(held)]
    runs.add(_sorted(held))
    return names, used, runs.merged(capacity)


def _sorted(tables: list[Table]) -> Table:
    """Join the tables and sort them by time. The list is emptied, to free its memory early."""
    rows = np.concatenate([table.view(_OPAQUE) for table in tables] or [np.empty(0, _OPAQUE)])
    tables.clear()
    time = rows.view(_ROW)["time"]
    if (time[1:] < time[:-1]).any():
        rows = rows.take(np.argsort(time, kind="stable"))
    return rows.view(_ROW)


class _Runs:
    """Sorted runs in one nameless file, which the system removes however the process ends."""

    def __init__(self) -> None:
        self.spans: list[range] = []
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def add(self, table: Table) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            data = table.view(np.uint8).data
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise CoterieError(
                f"cannot sort on disk: {error.strerror}: point TMPDIR at a folder with room, "
                "or raise input.sort_memory"
            ) from None
        start = self.spans[-1].stop if self.spans else 0
        self.spans.append(range(start, start + len(table)))

    def merged(self, capacity: int) -> Iterator[Table]:
        # Far less than the sort may use, since the pipeline needs its own memory by now.
        share = max(capacity // (4 * len(self.spans)), 256)
        unread = list(self.spans)
        heads = [np.empty(0, _ROW) for _ in unread]
        while any(unread) or any(map(len, heads)):
            for run, span in enumerate(unread):
                if span and len(heads[run]) <= share // 2:
                    heads[run], unread[run] = _sorted([heads[run], self._read(span[:share])]), span[share:]
            # No row still on disk comes before this one; among equal times, earlier runs come first.
            ends = [(int(heads[run]["time"][-1]), run) for run, span in enumerate(unread) if span]
            horizon, limiting = min(ends, default=(np.iinfo(np.int64).max, 0))
            ready = []
            for run, head in enumerate(heads):
                if len(head) and head["time"][0] <= horizon:
                    count = np.searchsorted(head["time"], horizon, "right" if run <= limiting else "left")
                    ready.append(head[:count])
                    heads[run] = head[count:]
            yield _sorted(ready)

    def _read(self, rows: range) -> Table:
        assert self._file
        size = _ROW.itemsize
        return np.frombuffer(os.pread(self._file.fileno(), len(rows) * size, rows.start * size), _ROW)
