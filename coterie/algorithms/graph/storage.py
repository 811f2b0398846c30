"""A graph in flat arrays, in which finding, adding and removing an edge each take constant time."""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.kernel import kernel

# A pair's key is its lower person above its higher one.
KEY_SHIFT = 32
KEY_MASK = (1 << KEY_SHIFT) - 1
NO_PAIR = -1
# The columns that run beside each other in the pool of slots.
NEIGHBOUR, PAIR, MESSAGES, WEIGHT = range(4)


class Pairs(NamedTuple):
    """A chained hash table that numbers pairs of people. It has a power of two of buckets."""

    bucket: Int32s
    following: Int32s
    key: Int64s


class Counts(NamedTuple):
    """What is known of each pair. `touched` is working space, all false between calls."""

    messages: Int32s
    explicit: Bools
    touched: Bools


class Rows(NamedTuple):
    """Person v's edges fill the slots from `start[v]` to `start[v] + degree[v]`, in no order."""

    start: Int64s
    degree: Int32s
    neighbour: Int32s
    pair: Int32s


class Edits(NamedTuple):
    """Edges whose messages change. An absent edge has none, and a present one at least one."""

    pair: Int32s
    key: Int64s
    before: Int32s
    after: Int32s
    # The pairs among them that become edges, and that cease to be.
    added: Int32s
    removed: Int32s


def pair_keys(a: Int32s, b: Int32s) -> Int64s:
    keys: Int64s = np.minimum(a, b).astype(np.int64) << KEY_SHIFT | np.maximum(a, b)
    return keys


def key_ends(keys: Int64s) -> Int64s:
    """All the lower people, then all the higher."""
    return np.concatenate((keys >> KEY_SHIFT, keys & KEY_MASK))


def distinct(people: Int64s) -> Int64s:
    """As `np.unique`, at a fraction of its cost for each call."""
    people = np.sort(people)
    return np.concatenate((people[:1], people[1:][people[1:] != people[:-1]]))


@kernel
def bucket_of(key: int, buckets: int) -> int:
    return ((key >> KEY_SHIFT) * 1_640_531_527 + (key & KEY_MASK) * 1_013_904_243) >> 3 & (buckets - 1)


@kernel
def find_pair(pairs: Pairs, key: int) -> int:
    pair: int = pairs.bucket[bucket_of(key, len(pairs.bucket))]
    while pair != NO_PAIR and pairs.key[pair] != key:
        pair = pairs.following[pair]
    return pair


@kernel
def enter_pair(pairs: Pairs, pair: int, key: int) -> None:
    bucket = bucket_of(key, len(pairs.bucket))
    pairs.key[pair], pairs.following[pair] = key, pairs.bucket[bucket]
    pairs.bucket[bucket] = pair


@kernel
def rehash(pairs: Pairs) -> None:
    """Fill empty buckets from the keys."""
    for pair in range(len(pairs.key)):
        if pairs.key[pair] != NO_PAIR:
            enter_pair(pairs, pair, pairs.key[pair])


@kernel
def number_pairs(pairs: Pairs, keys: Int64s, numbers: Int32s, free: Int32s) -> tuple[int, int]:
    """Find or enter each key, taking numbers from the end of `free`, until one is needed and none is left.

    Returns how many keys have their number, and how many numbers are still free.
    """
    left = len(free)
    for i in range(len(keys)):
        numbers[i] = find_pair(pairs, keys[i])
        if numbers[i] == NO_PAIR:
            if not left:
                return i, left
            left -= 1
            numbers[i] = free[left]
            enter_pair(pairs, free[left], keys[i])
    return len(keys), left


@kernel
def count_pairs(
    counts: Counts, numbers: Int32s, messages: Int32s, explicit: Bools, least: int, lists: Int32s
) -> tuple[int, int]:
    """Add `messages` to the first pairs, and set `explicit` for the others in turn.

    Fills the four `lists`: the edges that this changes, with their messages before and after, and the pairs
    left with nothing. Returns how many there are of each.
    """
    pairs, befores, afters, spent = lists[0], lists[1], lists[2], lists[3]
    touched = 0
    for i in range(len(numbers)):
        pair = numbers[i]
        if not counts.touched[pair]:
            counts.touched[pair] = True
            pairs[touched], befores[touched] = pair, _edge_messages(counts, pair, least)
            touched += 1
        if i < len(messages):
            counts.messages[pair] += messages[i]
        else:
            counts.explicit[pair] = explicit[i - len(messages)]
    changed = emptied = 0
    for i in range(touched):
        pair, before = pairs[i], befores[i]
        after = _edge_messages(counts, pair, least)
        counts.touched[pair] = False
        if before != after:
            pairs[changed], befores[changed], afters[changed] = pair, before, after
            changed += 1
        if not (after or counts.messages[pair]):
            spent[emptied] = pair
            emptied += 1
    return changed, emptied


@kernel
def _edge_messages(counts: Counts, pair: int, least: int) -> int:
    return max(counts.messages[pair], 1) if counts.explicit[pair] or counts.messages[pair] >= least else 0


@kernel
def forget_pairs(pairs: Pairs, numbers: Int32s) -> None:
    for pair in numbers:
        bucket = bucket_of(pairs.key[pair], len(pairs.bucket))
        before = pairs.bucket[bucket]
        if before == pair:
            pairs.bucket[bucket] = pairs.following[pair]
        else:
            while pairs.following[before] != pair:
                before = pairs.following[before]
            pairs.following[before] = pairs.following[pair]
        pairs.key[pair] = NO_PAIR


@kernel
def weight_of(messages: int) -> int:
    """√messages in sixteenths. The root evens out the noise of counts, and tames busy pairs."""
    return int(16 * math.sqrt(messages) + 0.5)


@kernel
def write_edges(
    start: Int64s,
    degree: Int32s,
    pool: Int32s,
    place: Int32s,
    traffic: Int64s,
    strength: Int64s,
    edits: Edits,
) -> None:
    """Add, remove and reweigh edges. The rows must have room.

    `place[pair]` is where the edge stands in the rows of its lower and its higher person.
    """
    for i in range(len(edits.pair)):
        pair, low, high = edits.pair[i], edits.key[i] >> KEY_SHIFT, edits.key[i] & KEY_MASK
        before, after = edits.before[i], edits.after[i]
        for side in range(2):
            person, other = (high, low) if side else (low, high)
            traffic[person] += after - before
            strength[person] += weight_of(after) - weight_of(before)
            if before == 0:
                place[pair, side] = degree[person]
                degree[person] += 1
            slot = start[person] + place[pair, side]
            if after:
                pool[NEIGHBOUR, slot], pool[PAIR, slot] = other, pair
                pool[MESSAGES, slot], pool[WEIGHT, slot] = after, weight_of(after)
            else:
                degree[person] -= 1
                last = start[person] + degree[person]
                for column in range(len(pool)):
                    pool[column, slot] = pool[column, last]
                place[pool[PAIR, slot], int(person > pool[NEIGHBOUR, slot])] = place[pair, side]


@kernel
def move_rows(
    start: Int64s, degree: Int32s, people: Int64s, new_start: Int64s, pool: Int32s, new_pool: Int32s
) -> None:
    for i in range(len(people)):
        person = people[i]
        for column in range(len(pool)):
            for offset in range(degree[person]):
                new_pool[column, new_start[i] + offset] = pool[column, start[person] + offset]
        start[person] = new_start[i]


def slots_of(rows: Rows, people: Int64s) -> Int64s:
    degree = rows.degree[people]
    slots: Int64s = np.repeat(rows.start[people] + degree - degree.cumsum(), degree)
    return slots + np.arange(len(slots))


@kernel
def _list_around(rows: Rows, people: Int64s, seen: Bools, found: Int64s) -> int:
    count = 0
    for person in people:
        found[count] = person
        count += not seen[person]
        seen[person] = True
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other = rows.neighbour[slot]
            found[count] = other
            count += not seen[other]
            seen[other] = True
    return count


def around(rows: Rows, people: Int64s) -> Int64s:
    """These people and their neighbours, each once."""
    found = np.empty(len(rows.degree) + 1, np.int64)
    return found[: _list_around(rows, people, np.zeros(len(rows.degree), np.bool_), found)]
