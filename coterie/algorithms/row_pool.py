"""Growable rows in shared flat arrays, under the graph, the time lists and the contact memory."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from coterie.algorithms.arrays import Int32s, Int64s, Scalar, grown
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch

_NO_ROWS = np.zeros(0, np.int32)


class _Blocks(NamedTuple):
    """Row r lies from `start[r]` to `end[r]`, in a block of its own from `base[r]` to `limit[r]`."""

    base: Int64s
    start: Int64s
    end: Int64s
    limit: Int64s
    # Working space for the entries that each row is to gain. It is all zero between calls.
    gain: Int32s


class RowPool:
    """One row for each person. Row r is `column[start[r] : end[r]]` of each of the `columns`.

    The owner writes the entries: it calls `reserve`, writes at `end` and raises that. It drops entries by
    raising `start` or lowering `end`. Any call here may replace the arrays and move rows.

    A row that outgrows its block moves to the columns' free end. When that is used up, all rows are packed
    into new columns. Blocks and columns are made with room for one more entry in every `slack`, so an entry
    costs constant time on average, and a higher `slack` trades time for memory.

    >>> pool = RowPool([np.int32], slack=4)
    >>> pool.widen(2)
    >>> pool.reserve(np.int32([1, 1]))
    >>> for value in (7, 8):
    ...     pool.columns[0][pool.end[1]] = value
    ...     pool.end[1] += 1
    >>> pool.columns[0][pool.start[1] : pool.end[1]].tolist()
    [7, 8]
    """

    def __init__(self, kinds: Sequence[DTypeLike], slack: int) -> None:
        self.columns: list[NDArray[Any]] = [np.zeros(0, kind) for kind in kinds]
        self._blocks = _Blocks._make([*np.zeros((4, 0), np.int64), _NO_ROWS])
        self._slack, self._used = slack, 0

    @property
    def start(self) -> Int64s:
        return self._blocks.start

    @property
    def end(self) -> Int64s:
        return self._blocks.end

    def widen(self, rows: int) -> None:
        """Have at least so many rows. New ones are empty."""
        if rows > len(self.start):
            self._blocks = _Blocks._make(grown(column, rows) for column in self._blocks)

    def reserve(self, gaining: Int32s, losing: Int32s = _NO_ROWS) -> None:
        """Make room for an entry each time that a row is listed as `gaining`.

        Each time that it is listed as `losing`, the owner will first take an entry off its end.
        """
        moving, self._used = _plan(self._blocks, gaining, losing, self._used, self._slack)
        if self._used > len(self.columns[0]):
            rows = len(self.start)
            gain = np.bincount(gaining, minlength=rows) - np.bincount(losing, minlength=rows)
            self._pack(np.maximum(gain, 0))
        elif len(moving):
            for column in self.columns:
                _copy_rows(self._blocks, moving, column, column)
            _rebase(self._blocks, moving)

    def trim(self, entries: int) -> None:
        """Give memory back if the columns, which hold so many entries, are mostly empty."""
        if len(self.columns[0]) > 8 * entries + 1024:
            self._pack(0)

    def _pack(self, gain: Int64s | int) -> None:
        blocks = self._blocks
        wanted = blocks.end - blocks.start + gain
        size = np.where(wanted > 0, _block_size(wanted, self._slack), 0)
        blocks.limit[:] = size.cumsum()
        blocks.base[:] = blocks.limit - size
        self._used, everyone = int(size.sum()), np.arange(len(size), dtype=np.int32)
        # One column at a time, so that only one is ever held twice.
        for index in range(len(self.columns)):
            packed = np.empty(self._used + self._used // self._slack, self.columns[index].dtype)
            _copy_rows(blocks, everyone, self.columns[index], packed)
            self.columns[index] = packed
        _rebase(blocks, everyone)


@subroutine
def _block_size(entries: Any, slack: int) -> Any:
    return entries + entries // slack + 2


@kernel
def _plan(blocks: _Blocks, gaining: Int32s, losing: Int32s, used: int, slack: int) -> tuple[Int32s, int]:
    """Find the rows that must move to their `base`, and give a new block to those that need one.

    Returns those rows, and the length that the columns then need.
    """
    base, start, end, limit, gain = blocks
    rows, count = np.empty(len(gaining), np.int32), 0
    for row in gaining:
        rows[count] = row
        count += not gain[row]
        gain[row] += 1
    for row in losing:
        gain[row] -= gain[row] > 0
    moving = 0
    for i in range(count):
        prefetch(end, rows[min(i + 2 * AHEAD, count - 1)])
        prefetch(limit, rows[min(i + 2 * AHEAD, count - 1)])
        row = rows[i]
        if end[row] + gain[row] > limit[row]:
            rows[moving], wanted = row, end[row] - start[row] + gain[row]
            moving += 1
            # A row that has lost its first entries slides back in its block, if that frees enough to last.
            if wanted + wanted // (4 * slack) > limit[row] - base[row]:
                base[row], limit[row] = used, used + _block_size(wanted, slack)
                used = limit[row]
        gain[row] = 0
    return rows[:moving], used


@kernel
def _copy_rows(blocks: _Blocks, rows: Int32s, source: NDArray[Scalar], target: NDArray[Scalar]) -> None:
    """Copy each of these rows to its `base`."""
    for i, row in enumerate(rows):
        prefetch(source, blocks.start[rows[min(i + AHEAD, len(rows) - 1)]])
        first, to = blocks.start[row], blocks.base[row]
        # Unsigned indices spare the test for a negative one, which would keep the loop from being vectorised.
        for offset in range(blocks.end[row] - first):
            target[np.uint64(to + offset)] = source[np.uint64(first + offset)]


@kernel
def _rebase(blocks: _Blocks, rows: Int32s) -> None:
    for row in rows:
        blocks.end[row] += blocks.base[row] - blocks.start[row]
        blocks.start[row] = blocks.base[row]
