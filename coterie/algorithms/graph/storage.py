"""A graph in flat arrays, in which adding and removing an edge each take constant time."""

from typing import NamedTuple

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.graph.pairs import KEY_MASK, KEY_SHIFT, Edits, Pairs, forget_pairs
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch


class Rows(NamedTuple):
    """Person v's edges fill the slots from `start[v]` to `start[v] + degree[v]`, in no order."""

    start: Int64s
    degree: Int32s
    neighbour: Int32s
    pair: Int32s


class Pool(NamedTuple):
    """The columns that run beside each other, by slot."""

    neighbour: Int32s
    pair: Int32s
    messages: Int32s


class Heads(NamedTuple):
    """What is kept by person: where the row lies, its length, and its sum of messages."""

    start: Int64s
    end: Int64s
    degree: Int32s
    traffic: Int64s


@kernel
def write_edges(heads: Heads, pool: Pool, place: Int32s, edits: Edits, pairs: Pairs, spent: Int32s) -> None:
    """Remove, reweigh and add edges, and forget the `spent` pairs. The rows must have room.

    `place[pair]` is where the edge stands in the rows of its lower and its higher person.
    """
    start, end, degree, traffic = heads
    for i in range(len(edits.pair)):
        if i + 2 * AHEAD < len(edits.pair):
            prefetch(place, edits.pair[i + 2 * AHEAD])
            _expect_edit(heads, pool, place, edits, i + AHEAD)
        pair, low, high = edits.pair[i], edits.key[i] >> KEY_SHIFT, edits.key[i] & KEY_MASK
        before, after = edits.before[i], edits.after[i]
        for side in range(2):
            person, other = (high, low) if side else (low, high)
            traffic[person] += after - before
            if before == 0:
                slot = end[person]
                pool.neighbour[slot], pool.pair[slot], place[pair, side] = other, pair, degree[person]
                end[person], degree[person] = slot + 1, degree[person] + 1
            slot = start[person] + place[pair, side]
            if after:
                pool.messages[slot] = after
            else:
                end[person], degree[person] = end[person] - 1, degree[person] - 1
                _copy_slot(pool, end[person], slot)
                place[pool.pair[slot], int(person > pool.neighbour[slot])] = place[pair, side]
    forget_pairs(pairs, spent)


@subroutine
def _copy_slot(pool: Pool, source: int, target: int) -> None:
    pool.neighbour[target], pool.pair[target] = pool.neighbour[source], pool.pair[source]
    pool.messages[target] = pool.messages[source]


@subroutine
def _expect_edit(heads: Heads, pool: Pool, place: Int32s, edits: Edits, i: int) -> None:
    for side in range(2):
        person = edits.key[i] & KEY_MASK if side else edits.key[i] >> KEY_SHIFT
        slot = heads.start[person] + place[edits.pair[i], side]
        end = heads.end[person]
        prefetch(heads.degree, person)
        prefetch(heads.traffic, person)
        for column in pool:
            prefetch(column, slot if edits.before[i] else end)
            prefetch(column, slot if edits.before[i] and edits.after[i] else end)
