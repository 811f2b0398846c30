"""The undirected graph of the window's pairs and the explicit edges."""

import numpy as np

from coterie.algorithms.arrays import Adjacency, Bools, Int32s, Int64s, grown
from coterie.algorithms.graph import storage
from coterie.algorithms.graph.modularity import Weighted
from coterie.algorithms.graph.storage import (
    MESSAGES,
    NEIGHBOUR,
    NO_PAIR,
    PAIR,
    WEIGHT,
    Counts,
    Edits,
    Pairs,
    Rows,
    distinct,
    key_ends,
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
        # By person.
        self.degree = np.zeros(0, np.int32)
        self._start = np.zeros(0, np.int64)
        self._room = np.zeros(0, np.int32)
        self._traffic = np.zeros(0, np.int64)
        self._strength = np.zeros(0, np.int64)
        # By slot.
        self._pool, self._filled = np.zeros((4, 0), np.int32), 0

    @property
    def rows(self) -> Rows:
        return Rows(self._start, self.degree, self._pool[NEIGHBOUR], self._pool[PAIR])

    @property
    def adjacency(self) -> Adjacency:
        return Adjacency(self._start, self.degree, self._pool[NEIGHBOUR], self._pool[MESSAGES])

    @property
    def by_messages(self) -> Weighted:
        return Weighted(*self.adjacency, self._traffic)

    @property
    def by_weight(self) -> Weighted:
        return Weighted(self._start, self.degree, self._pool[NEIGHBOUR], self._pool[WEIGHT], self._strength)

    def edge_pairs(self) -> Int64s:
        """The pairs that are edges."""
        return np.flatnonzero(self._counts.explicit | (self._counts.messages >= self._min_messages))

    def count(self, keys: Int64s, messages: Int32s, explicit: Bools) -> Edits:
        """Add `messages` to the first pairs of `keys`, and make each of the others `explicit` or not."""
        self._fit_people()
        numbers = self._number(keys)
        lists = np.empty((4, min(len(keys), len(self._free))), np.int32)
        changed, spent = storage.count_pairs(
            self._counts, numbers, messages, explicit, self._min_messages, lists
        )
        pair, before, after = lists[0, :changed], lists[1, :changed], lists[2, :changed]
        self._spent = lists[3, :spent].copy()
        return Edits(pair, self.pairs.key.take(pair), before, after, pair[before == 0], pair[after == 0])

    def apply(self, edits: Edits) -> None:
        self._make_room(self.ends(edits.added))
        storage.write_edges(
            self._start, self.degree, self._pool, self._place, self._traffic, self._strength, edits
        )
        self.edges += len(edits.added) - len(edits.removed)
        self._release(self._spent)

    def ends(self, pairs: Int32s) -> Int64s:
        """The lower people of these pairs, then the higher."""
        return key_ends(self.pairs.key.take(pairs))

    def _fit_people(self) -> None:
        size = self._people.capacity
        self.degree, self._start = grown(self.degree, size), grown(self._start, size)
        self._traffic, self._strength = grown(self._traffic, size), grown(self._strength, size)
        self._room = grown(self._room, size)

    def _number(self, keys: Int64s) -> Int32s:
        numbers, done = np.empty(len(keys), np.int32), 0
        while True:
            free = self._free[: self._free_count]
            numbered, self._free_count = storage.number_pairs(self.pairs, keys[done:], numbers[done:], free)
            self._people.hold(self.ends(free[self._free_count :]))
            done += numbered
            if done == len(keys):
                return numbers
            self._add_pairs((len(keys) - done) // 16)

    def _release(self, numbers: Int32s) -> None:
        self._people.drop(self.ends(numbers))
        storage.forget_pairs(self.pairs, numbers)
        self._free[self._free_count : self._free_count + len(numbers)] = numbers
        self._free_count += len(numbers)

    def _add_pairs(self, guess: int) -> None:
        full = len(self._free)
        size = full + full // 8 + guess + 64
        buckets = np.full(1 << size.bit_length(), NO_PAIR, np.int32)
        self.pairs = Pairs(buckets, np.empty(size, np.int32), grown(self.pairs.key, size, NO_PAIR))
        storage.rehash(self.pairs)
        messages, explicit, touched = self._counts
        self._counts = Counts(grown(messages, size), grown(explicit, size), grown(touched, size))
        self._place = grown(self._place, size)
        self._free, self._free_count = np.arange(size, dtype=np.int32)[::-1].copy(), size - full

    def _make_room(self, ends: Int64s) -> None:
        """Move the rows that would overflow to the pool's end, or pack all into a new pool if it is full."""
        np.add.at(self.degree, ends, np.int32(1))
        people = distinct(ends[self.degree[ends] > self._room[ends]])
        room, pool = self._roomy(self.degree[people]), self._pool
        if self._filled + room.sum() > pool.shape[1]:
            people, room = np.arange(len(self.degree)), self._roomy(self.degree)
            pool, self._filled = np.empty((4, int(room.sum()) * 5 // 4 + 1024), np.int32), 0
        np.subtract.at(self.degree, ends, np.int32(1))
        start = self._filled + np.cumsum(room) - room
        storage.move_rows(self._start, self.degree, people, start, self._pool, pool)
        self._room[people] = room
        self._pool, self._filled = pool, self._filled + int(room.sum())

    @staticmethod
    def _roomy(degree: Int32s) -> Int32s:
        return degree + (degree + 3) // 4
