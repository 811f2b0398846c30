"""How many members each pair of sets shares, at a cost that follows the pairs that share any."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel


class Sets(NamedTuple):
    """Set s holds `items[start[s] : start[s + 1]]`. A negative item is a gap."""

    start: Int64s
    items: Int32s

    @property
    def sizes(self) -> Int64s:
        return self.start[1:] - self.start[:-1]

    @property
    def owners(self) -> Int32s:
        """Beside `items`, the set that each is in."""
        return np.arange(len(self.start) - 1, dtype=np.int32).repeat(self.sizes)

    def at(self, index: int) -> Int32s:
        return self.items[self.start[index] : self.start[index + 1]]


class Overlaps(NamedTuple):
    """The pairs of sets that share anyone, ordered by `first`."""

    first: Int64s
    second: Int64s
    shared: Int64s


def gather(owner: Int32s | Int64s, items: Int32s | Int64s, count: int) -> Sets:
    """`count` sets, each with the items that it owns, in the order given."""
    start = np.zeros(count + 1, np.int64)
    np.bincount(owner, minlength=count).cumsum(out=start[1:])
    return Sets(start, items[owner.argsort(kind="stable")].astype(np.int32))


@kernel
def by_label(label: Int32s, order: Int32s, count: int) -> Sets:
    """`count` sets, each with the items of `order` that have its label, in that order.

    >>> by_label(np.int32([1, -1, 1, 0]), np.int32([3, 2, 1, 0]), 2).items
    array([3, 2, 0], dtype=int32)
    """
    # Counts are kept two places up, so that filling a set moves its end into place.
    start, labels = np.zeros(count + 2, np.int64), np.empty(len(order), np.int32)
    for i, item in enumerate(order):
        labels[i] = label[item]
    for own in labels:
        start[own + 2] += own >= 0
    for index in range(count):
        start[index + 2] += start[index + 1]
    items = np.empty(start[count + 1], np.int32)
    for i, own in enumerate(labels):
        if own >= 0:
            items[start[own + 1]] = order[i]
            start[own + 1] += 1
    return Sets(start[: count + 1], items)


@kernel
def select(sets: Sets, chosen: Int64s) -> Sets:
    """Some of the sets, in the order chosen."""
    start = np.zeros(len(chosen) + 1, np.int64)
    for i, own in enumerate(chosen):
        start[i + 1] = start[i] + sets.start[own + 1] - sets.start[own]
    items = np.empty(start[-1], np.int32)
    for i, own in enumerate(chosen):
        for place in range(start[i + 1] - start[i]):
            items[start[i] + place] = sets.items[sets.start[own] + place]
    return Sets(start, items)


def rows_of(table: Int32s) -> Sets:
    """One set for each row of a table, or for each entry of a list."""
    width = table.shape[1] if table.ndim > 1 else 1
    return Sets(np.arange(0, table.size + 1, width), np.ascontiguousarray(table).ravel())


def overlaps(members: Sets, belongs: Sets, weight: Int64s | None = None) -> Overlaps:
    """Overlaps of the sets in `members` with other sets, which `belongs` lists for each person.

    A person counts `weight` times.

    >>> members = gather(np.array([0, 0, 0]), np.array([0, 1, 2]), 1)
    >>> np.array(overlaps(members, rows_of(np.array([7, 7, 4], np.int32)))).T.tolist()
    [[0, 7, 2], [0, 4, 1]]
    """
    if weight is None:
        weight = np.ones(len(belongs.start) - 1, np.int64)
    others = int(belongs.items.max(initial=-1)) + 1
    room = 4 * (len(members.start) + others)
    while True:
        found = np.empty((3, room), np.int64)
        count = _count_shared(*members, *belongs, weight, np.zeros((2, others), np.int64), found)
        if count <= room:
            return Overlaps(*found[:, :count])
        room = count


@kernel
def _count_shared(
    start: Int64s,
    members: Int32s,
    belongs_start: Int64s,
    belongs: Int32s,
    weight: Int64s,
    scratch: Int64s,
    found: Int64s,
) -> int:
    """The number of pairs. As many as fit are written to the columns of `found`."""
    shared, met = scratch[0], scratch[1]
    count = 0
    for first in range(len(start) - 1):
        others = 0
        for i in range(start[first], start[first + 1]):
            person = members[i]
            for j in range(belongs_start[person], belongs_start[person + 1]):
                second = belongs[j]
                if second >= 0:
                    if shared[second] == 0:
                        met[others] = second
                        others += 1
                    shared[second] += weight[person]
        for i in range(others):
            if count < found.shape[1]:
                found[0, count], found[1, count], found[2, count] = first, met[i], shared[met[i]]
            shared[met[i]] = 0
            count += 1
    return count
