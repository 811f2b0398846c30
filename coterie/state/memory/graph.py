"""The undirected graph of the window's pairs and the explicit edges."""

import numpy as np

from coterie.algorithms.arrays import Adjacency, Bools, Int32s, Int64s, grown
from coterie.algorithms.graph.modularity import Weighted
from coterie.algorithms.graph.pairs import (
    NO_PAIR,
    Counts,
    Edits,
    Pairs,
    count_pairs,
    key_ends,
    number_pairs,
    rehash,
)
from coterie.algorithms.graph.storage import Heads, Pool, Rows, write_edges
from coterie.algorithms.row_pool import RowPool
from coterie.state.people import People


class Graph:
    """Counts pairs, and holds their people. A step is `count`, then `apply` of what that returned."""

    def __init__(self, people: People, min_messages: int = 1) -> None:
        self._people, self._min_messages = people, min_messages
        self.edges = 0
        # By pair.
        self.pairs = Pairs(np.full(1, NO_PAIR, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64))
        self._counts = Counts(np.zeros(0, np.int32), np.zeros(0, np.bool_), np.zeros(0, np.bool_))
        self._place = np.zeros((0, 2), np.int32)
        self._free, self._free_count = np.zeros(0, np.int32), 0
        self._spent = np.zeros(0, np.int32)
        # By person. The pool has the columns of `Pool`.
        self._pool = RowPool([np.int32] * 3, slack=4)
        self.degree, self._traffic = np.zeros(0, np.int32), np.zeros(0, np.int64)

    @property
    def rows(self) -> Rows:
        """Each person's neighbours and pairs. This view and the next two last until the next step."""
        neighbour, pair, _ = self._pool.columns
        return Rows(self._pool.start, self.degree, neighbour, pair)

    @property
    def adjacency(self) -> Adjacency:
        neighbour, _, messages = self._pool.columns
        return Adjacency(self._pool.start, self.degree, neighbour, messages)

    @property
    def by_messages(self) -> Weighted:
        return Weighted(*self.adjacency, self._traffic)

    @property
    def explicit(self) -> Bools:
        """By pair, whether a delta has added it."""
        return self._counts.explicit

    def present(self) -> Int32s:
        """The people who have an edge, sorted by name."""
        order = self._people.order
        return order[(grown(self.degree, self._people.capacity) > 0).take(order)]

    def count(self, keys: Int64s, messages: Int32s, explicit: Bools) -> Edits:
        """Add `messages` to the first pairs of `keys`, and make each of the others `explicit` or not."""
        if len(self.degree) < (size := self._people.capacity):
            self._pool.widen(size)
            self.degree, self._traffic = grown(self.degree, size), grown(self._traffic, size)
        numbers = self._number(keys)
        edits, self._spent = count_pairs(self._counts, keys, numbers, messages, explicit, self._min_messages)
        return edits

    def apply(self, edits: Edits) -> None:
        pool, spent = self._pool, self._spent
        gone, new = edits.key[: len(edits.removed)], edits.key[len(edits.key) - len(edits.added) :]
        # Seen as 32-bit numbers, keys are a list of the people at their two ends.
        pool.reserve(new.view(np.int32), gone.view(np.int32))
        self._people.drop(self._ends(spent))
        heads = Heads(pool.start, pool.end, self.degree, self._traffic)
        write_edges(heads, Pool(*pool.columns), self._place, edits, self.pairs, spent)
        self._free[self._free_count : self._free_count + len(spent)] = spent
        self._free_count += len(spent)
        self.edges += len(edits.added) - len(edits.removed)

    def _ends(self, pairs: Int32s) -> Int64s:
        """The lower people of these pairs, then the higher."""
        return key_ends(self.pairs.key.take(pairs))

    def _number(self, keys: Int64s) -> Int32s:
        numbers, done = np.empty(len(keys), np.int32), 0
        while True:
            free = self._free[: self._free_count]
            numbered, self._free_count = number_pairs(self.pairs, keys[done:], numbers[done:], free)
            self._people.hold(self._ends(free[self._free_count :]))
            done += numbered
            if done == len(keys):
                return numbers
            self._add_pairs((len(keys) - done) // 16)

    def _add_pairs(self, guess: int) -> None:
        full = len(self._free)
        size = full + full // 8 + guess + 64
        buckets = np.full(1 << (size * 3 // 2).bit_length(), NO_PAIR, np.int32)
        self.pairs = Pairs(buckets, np.empty(size, np.int32), grown(self.pairs.key, size, NO_PAIR))
        rehash(self.pairs)
        messages, explicit, touched = self._counts
        self._counts = Counts(grown(messages, size), grown(explicit, size), grown(touched, size))
        self._place = grown(self._place, size)
        self._free, self._free_count = np.arange(size, dtype=np.int32)[::-1].copy(), size - full
