"""A triple's count: the maximum matching of two sorted time lists (section 6.1 of the paper).

Times t and s match when `low` ≤ s − t ≤ `high`. All ranges are equally long, so it is optimal to give
each t, in order, the earliest s that is free.

>>> match_count(np.array([0, 10, 50]), np.array([12, 13, 90]), 1, 12)
2
"""

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel


@kernel
def first_from(times: Int64s, start: int, stop: int, earliest: int) -> int:
    """The first place in `start:stop` whose time is `earliest` or later, else `stop`."""
    if start == stop or times[start] >= earliest:
        return start
    length = stop - start
    while length > 1:
        half = length >> 1
        start += half * (times[start + half] < earliest)
        length -= half
    return start + 1


@kernel
def match_count(first: Int64s, second: Int64s, low: int, high: int) -> int:
    """The size of the maximum matching."""
    count = i = j = 0
    while i < len(first) and j < len(second):
        delay = second[j] - first[i]
        count += (delay >= low) & (delay <= high)
        i += delay >= low
        j += delay <= high
    return count


@kernel
def partners(first: Int64s, second: Int64s, low: int, high: int) -> Int64s:
    """For each time of `first`, its partner's place in `second` in the earliest maximum matching, or -1."""
    partner = np.empty(len(first), np.int64)
    free = np.int64(0)
    for i in range(len(first)):
        free = first_from(second, free, len(second), first[i] + low)
        partner[i] = -1
        if free < len(second) and second[free] <= first[i] + high:
            partner[i] = free
            free += 1
    return partner


@kernel
def match_all(
    first: Int64s, time: Int64s, owner: Int32s, low: int, high: int, count: Int64s, taken: Int64s
) -> bool:
    """Match `first` with many lists at once, which are merged in `time` and told apart by `owner`.

    Fills `count`, which like the scratch `taken` has a place for each list. The work follows the pairs
    of times in range. It gives up, with False, where matching list by list would be less work.
    """
    for other in range(len(count)):
        count[other], taken[other] = 0, -1
    budget = 2 * (len(first) * len(count) + len(time))
    start = np.int64(0)
    for i in range(len(first)):
        start = first_from(time, start, len(time), first[i] + low)
        j = start
        while j < len(time) and time[j] <= first[i] + high:
            # `taken` packs a list's last match as i·2³² + j; both of them must move on.
            last = taken[owner[j]]
            if last < 0 or (last >> 32 < i and last & 0xFFFFFFFF < j):
                taken[owner[j]] = i << 32 | j
                count[owner[j]] += 1
            j += 1
        budget -= j - start
        if budget < 0:
            return False
    return True
