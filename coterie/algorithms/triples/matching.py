"""A triple's count: the maximum matching of two sorted time lists (section 6.1 of the paper).

Times t and s match when `low` ≤ s − t ≤ `high`. All ranges are equally long, so it is optimal to give
each t, in order, the earliest s that is free.

>>> import numpy as np
>>> match_count(np.array([0, 10, 50]), np.array([12, 13, 90]), 1, 12)
2
"""

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.kernel import kernel, subroutine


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


@subroutine
def meets_since(first: Int64s, second: Int64s, low: int, high: int, since: int) -> bool:
    """Whether a time of `second`, from `since` on, has a time of `first` in range. It reads from the end."""
    i, j = len(first) - 1, len(second) - 1
    while i >= 0 and j >= 0 and second[j] >= since:
        delay = second[j] - first[i]
        if low <= delay <= high:
            return True
        i -= delay < low
        j -= delay > high
    return False
