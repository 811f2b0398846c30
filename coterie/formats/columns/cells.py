"""Pieces of a block of bytes, and a number for each distinct one."""

import secrets
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.kernel import kernel, subroutine

Bytes = NDArray[np.uint8]

# Cells that are entered together: their part of the table should fit in the processor's cache.
_PIECE = 4096


class Cells(NamedTuple):
    data: Bytes
    start: Int64s
    end: Int64s

    def take(self, which: slice | Bools | Int64s) -> "Cells":
        return Cells(self.data, self.start[which], self.end[which])

    def tolist(self) -> list[bytes]:
        first = self.start.min(initial=len(self.data))
        text = self.data[first : self.end.max(initial=0)].tobytes()
        spans = zip((self.start - first).tolist(), (self.end - first).tolist(), strict=True)
        return [text[start:end] for start, end in spans]


def as_bytes(block: bytes) -> Bytes:
    """A copy, as a kernel would be compiled once more for an array that cannot be written."""
    return np.frombuffer(block, np.uint8).copy()


@subroutine
def byte_at(data: Bytes, at: int) -> int:
    """`data[at]` without the test for a negative index, which slows a loop over bytes."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@subroutine
def _word_at(data: Bytes, at: int) -> int:
    """Eight bytes as one number. The compiler makes this a single load."""
    word = 0
    for index in range(8):
        word |= byte_at(data, at + index) << 8 * index
    return word


class Interner:
    """Numbers cells from 0 in the order in which they first come, in a hash table with linear probing.

    >>> numbers, new = Interner().number(Cells(as_bytes(b"abab"), np.array([0, 1, 2]), np.array([2, 2, 4])))
    >>> numbers.tolist(), new
    ([0, 1, 0], [b'ab', b'b'])
    """

    def __init__(self) -> None:
        self.count = 0
        # Unknown to whoever writes the input, who could else make every name collide.
        self._factor = secrets.randbits(62) | 1
        self._slots = np.zeros(0, np.int32)
        self._text, self._edges = np.zeros(0, np.uint8), np.zeros(1, np.int64)

    @property
    def size(self) -> int:
        """The bytes in all the distinct cells."""
        return int(self._edges[self.count])

    def number(self, cells: Cells) -> tuple[Int32s, list[bytes]]:
        """Each cell's number, and the cells that are new."""
        numbers, known = np.empty(len(cells.start), np.int32), self.count
        for first in range(0, len(numbers), _PIECE):
            self._enter(cells.take(slice(first, first + _PIECE)), numbers[first : first + _PIECE])
        return numbers, self.since(known).tolist() if self.count > known else []

    def since(self, first: int) -> Cells:
        """The distinct cells from this number on."""
        return Cells(self._text, self._edges[first : self.count], self._edges[first + 1 : self.count + 1])

    def _enter(self, cells: Cells, numbers: Int32s) -> None:
        size, count = self.size + int((cells.end - cells.start).sum()), self.count + len(numbers)
        if size >= len(self._text):
            self._text = grown(self._text, size + size // 2 + 1)
        if count >= len(self._edges):
            slots, held = 1 << (2 * count).bit_length(), self.since(0)
            self._slots, self._edges = np.full(slots, -1, np.int32), np.zeros(slots // 2, np.int64)
            _enter(
                *held, np.empty(self.count, np.int32), self._slots, self._text, self._edges, 0, self._factor
            )
        self.count = _enter(*cells, numbers, self._slots, self._text, self._edges, self.count, self._factor)


@kernel
def _enter(
    data: Bytes,
    start: Int64s,
    end: Int64s,
    numbers: Int32s,
    slots: Int32s,
    text: Bytes,
    edges: Int64s,
    count: int,
    factor: int,
) -> int:
    """Number the cells in a table that has room for them all and a byte more. Gives the table's count."""
    mask, fetched = len(slots) - 1, 0
    # Until a cell has its number, `numbers` holds the slot at which its search begins.
    for cell in range(len(start)):
        numbers[cell] = (_hash(data, start[cell], end[cell], factor) >> 32) & mask
    # A prefetch: with no branch between them, the cache misses overlap. The store keeps the loop alive.
    for cell in range(len(start)):
        fetched ^= text[edges[slots[numbers[cell]]]]
    text[-1] = fetched
    for cell in range(len(start)):
        slot, begin, size = numbers[cell], start[cell], end[cell] - start[cell]
        while slots[slot] >= 0:
            held = edges[slots[slot]]
            if edges[slots[slot] + 1] - held == size and _same(data, begin, text, held, size):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            for at in range(size):
                text[edges[count] + at] = byte_at(data, begin + at)
            slots[slot], edges[count + 1] = count, edges[count] + size
            count += 1
        numbers[cell] = slots[slot]
    return count


@subroutine
def _last_word(data: Bytes, start: int, end: int) -> int:
    """A cell's last eight bytes, or all of a shorter one."""
    if end - start >= 8:
        return _word_at(data, end - 8)
    word = 0
    for at in range(start, end):
        word = word << 8 | byte_at(data, at)
    return word


@subroutine
def _hash(data: Bytes, start: int, end: int, factor: int) -> int:
    code = (end - start) * factor + _last_word(data, start, end)
    while start + 8 < end:
        code = (code ^ (code >> 32)) * factor
        code, start = (code ^ (code >> 29)) + _word_at(data, start), start + 8
    code = (code ^ (code >> 32)) * factor
    return (code ^ (code >> 32)) * factor


@subroutine
def _same(one: Bytes, at: int, other: Bytes, other_at: int, size: int) -> bool:
    differ, done = _last_word(one, at, at + size) ^ _last_word(other, other_at, other_at + size), 0
    while done + 8 < size:
        differ |= _word_at(one, at + done) ^ _word_at(other, other_at + done)
        done += 8
    return not differ
