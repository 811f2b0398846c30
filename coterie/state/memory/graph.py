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
from coterie.algorithms.graph.storage import (
    NO_ROOM,
    Heads,
    Pool,
    Rows,
    make_room,
    pack_column,
    room_for,
    write_edges,
)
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
        # By person, and by slot.
        kinds = np.int64, np.int32, np.int32, np.int32, np.int64
        self._heads = Heads._make(np.zeros(0, kind) for kind in kinds)
        self._pool, self._filled = Pool(*np.zeros((3, 0), np.int32)), 0
        self._publish()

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
        if len(self.degree) < self._people.capacity:
            self._heads = Heads._make(grown(column, self._people.capacity) for column in self._heads)
            self._publish()
        numbers = self._number(keys)
        edits, self._spent = count_pairs(self._counts, keys, numbers, messages, explicit, self._min_messages)
        return edits

    def apply(self, edits: Edits) -> None:
        self._filled = make_room(self._heads, self._pool, self._filled, edits)
        if self._filled == NO_ROOM:
            self._pack()
        spent = self._spent
        self._people.drop(self._ends(spent))
        write_edges(self._heads, self._pool, self._place, edits, self.pairs, spent)
        self._free[self._free_count : self._free_count + len(spent)] = spent
        self._free_count += len(spent)
        self.edges += len(edits.added) - len(edits.removed)

    def _publish(self) -> None:
        """Make the views that others read. They last until the next step."""
        heads, pool = self._heads, self._pool
        self.degree = heads.degree
        self.rows = Rows(heads.start, heads.degree, pool.neighbour, pool.pair)
        self.adjacency = Adjacency(heads.start, heads.degree, pool.neighbour, pool.messages)
        self.by_messages = Weighted(*self.adjacency, heads.traffic)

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

    def _pack(self) -> None:
        """Lay all rows out anew, a column at a time so that the graph is never held twice."""
        heads = self._heads
        heads.room[:] = room_for(np.maximum(heads.degree, heads.planned))
        start = heads.room.cumsum(dtype=np.int64) - heads.room
        self._filled = int(heads.room.sum())
        for name in Pool._fields:
            packed = np.empty(self._filled * 6 // 5 + 1024, np.int32)
            pack_column(heads, getattr(self._pool, name), packed, start)
            self._pool = self._pool._replace(**{name: packed})
            self._publish()
        heads.start[:] = start
