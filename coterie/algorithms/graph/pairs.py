"""Numbers for pairs of people, and what a step's messages and deltas do to them."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch

# A pair's key is its lower person above its higher one.
KEY_SHIFT = 32
KEY_MASK = (1 << KEY_SHIFT) - 1
NO_PAIR = -1
# In 64-bit fixed point. Its multiples spread evenly.
GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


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


class Edits(NamedTuple):
    """Edges whose messages change. An absent edge has none, and a present one at least one.

    Those that cease to be come first and the new ones last, so that a row uses the room it has freed.
    """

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


@subroutine
def bucket_of(key: int, buckets: int) -> int:
    return int(np.int64(np.uint64(key) * GOLDEN_RATIO) >> 32) & (buckets - 1)


@subroutine
def find_pair(pairs: Pairs, key: int) -> int:
    pair: int = pairs.bucket[bucket_of(key, len(pairs.bucket))]
    while pair != NO_PAIR and pairs.key[pair] != key:
        pair = pairs.following[pair]
    return pair


@subroutine
def enter_pair(pairs: Pairs, pair: int, key: int) -> None:
    bucket = bucket_of(key, len(pairs.bucket))
    pairs.key[pair], pairs.following[pair] = key, pairs.bucket[bucket]
    pairs.bucket[bucket] = pair


@subroutine
def _expect_link(pairs: Pairs, pair: int) -> None:
    prefetch(pairs.key, pair)
    prefetch(pairs.following, pair)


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
        if i + 4 * AHEAD < len(keys):
            # For keys ever nearer: the bucket, its first pair, and the second.
            prefetch(pairs.bucket, bucket_of(keys[i + 4 * AHEAD], len(pairs.bucket)))
            _expect_link(pairs, pairs.bucket[bucket_of(keys[i + 2 * AHEAD], len(pairs.bucket))])
            first = pairs.bucket[bucket_of(keys[i + AHEAD], len(pairs.bucket))]
            _expect_link(pairs, pairs.following[first] if first != NO_PAIR else first)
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
    counts: Counts, keys: Int64s, numbers: Int32s, messages: Int32s, explicit: Bools, least: int
) -> tuple[Edits, Int32s]:
    """Add `messages` to the first pairs, and set `explicit` for the others in turn.

    Returns the edges that this changes, and the pairs left with nothing.
    """
    # Where in `keys` each pair first stands, and its messages as an edge until now.
    firsts, befores = np.empty(len(numbers), np.int32), np.empty(len(numbers), np.int32)
    touched = 0
    for i in range(len(numbers)):
        _expect_counts(counts, numbers[min(i + 2 * AHEAD, len(numbers) - 1)])
        pair = numbers[i]
        firsts[touched], befores[touched] = i, _edge_messages(counts, pair, least)
        touched += not counts.touched[pair]
        counts.touched[pair] = True
        if i < len(messages):
            counts.messages[pair] += messages[i]
        else:
            counts.explicit[pair] = explicit[i - len(messages)]

    afters, spent = np.empty(touched, np.int32), np.empty(touched, np.int32)
    changed = emptied = 0
    for i in range(touched):
        _expect_counts(counts, numbers[firsts[min(i + 2 * AHEAD, touched - 1)]])
        pair = numbers[firsts[i]]
        after = _edge_messages(counts, pair, least)
        counts.touched[pair] = False
        firsts[changed], befores[changed], afters[changed], spent[emptied] = (
            firsts[i],
            befores[i],
            after,
            pair,
        )
        changed += befores[i] != after
        emptied += (after == 0) & (counts.messages[pair] == 0)
    return _arrange(keys, numbers, firsts, befores, afters[:changed]), spent[:emptied]


@subroutine
def _expect_counts(counts: Counts, pair: int) -> None:
    prefetch(counts.messages, pair)
    prefetch(counts.explicit, pair)
    prefetch(counts.touched, pair)


@subroutine
def _edge_messages(counts: Counts, pair: int, least: int) -> int:
    return max(counts.messages[pair], 1) if counts.explicit[pair] | (counts.messages[pair] >= least) else 0


@kernel
def _arrange(keys: Int64s, numbers: Int32s, firsts: Int32s, befores: Int32s, afters: Int32s) -> Edits:
    count, removed, added = len(afters), 0, 0
    for i in range(count):
        removed += afters[i] == 0
        added += befores[i] == 0
    pair, key = np.empty(count, np.int32), np.empty(count, np.int64)
    before, after = np.empty(count, np.int32), np.empty(count, np.int32)
    # The next place for an edge that goes, for one that stays and for one that comes.
    place = np.empty(3, np.int64)
    place[0], place[1], place[2] = 0, removed, count - added
    for i in range(count):
        kind = 1 - (afters[i] == 0) + (befores[i] == 0)
        at = place[kind]
        pair[at], key[at], before[at], after[at] = numbers[firsts[i]], keys[firsts[i]], befores[i], afters[i]
        place[kind] += 1
    return Edits(pair, key, before, after, pair[count - added :], pair[:removed])


@subroutine
def forget_pairs(pairs: Pairs, numbers: Int32s) -> None:
    for i in range(len(numbers)):
        if i + 2 * AHEAD < len(numbers):
            _expect_link(pairs, numbers[i + 2 * AHEAD])
            prefetch(pairs.bucket, bucket_of(pairs.key[numbers[i + AHEAD]], len(pairs.bucket)))
        pair = numbers[i]
        bucket = bucket_of(pairs.key[pair], len(pairs.bucket))
        before = pairs.bucket[bucket]
        if before == pair:
            pairs.bucket[bucket] = pairs.following[pair]
        else:
            while pairs.following[before] != pair:
                before = pairs.following[before]
            pairs.following[before] = pairs.following[pair]
        pairs.key[pair] = NO_PAIR
