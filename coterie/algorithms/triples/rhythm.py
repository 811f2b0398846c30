"""What the times of a pattern's waves say: how long it may pause, and whether it is only a timetable."""

import math

import numpy as np

from coterie.algorithms.arrays import INFINITY, Floats, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.pairing import pairing_strength
from coterie.algorithms.triples.shift_test import CANDIDATE
from coterie.times import DAY, MINUTE

# The accepted chance, at each wave, that a pattern which goes on is taken to have ended.
_FALSE_END = 0.005
# In working days.
_LEAST_PATIENCE, _LONGEST_SILENCE = 3.5, 400
# From this many gaps on, one three times the longest is less likely than `_FALSE_END`.
_KNOWN_GAPS = 12
# With fewer gaps than this, none can be told for a break.
_LEAST_FOR_A_BREAK = 6
# The rhythm is that of the latest gaps, so that it follows a change of pace.
_LATEST_GAPS = 40
# A scheduled job's time of day changes by no more than this from one run to the next.
_PUNCTUAL = 45 * MINUTE


@kernel
def patience(days: Int64s, weight: Floats) -> float:
    """The longest silence, in working days, that waves on these different `days` explain.

    `weight[d]` is how much of a working day d was. Each has a wave with an unknown chance, so a silence is
    beta-geometric, under Jeffreys' prior. A steady pattern gets no more than three times its longest gap.
    One gap far longer than all the others was a break, and explains nothing.

    >>> [round(patience(np.arange(0, 20 * gap, gap), np.ones(300)), 1) for gap in (1, 2, 14)]
    [3.5, 6.0, 42.0]
    """
    if len(days) < 3:
        return math.inf
    gaps, count, total = np.empty(_LATEST_GAPS), 0, 0.0
    for i in range(max(len(days) - _LATEST_GAPS, 1), len(days)):
        gaps[count] = 1
        for day in range(days[i - 1] + 1, days[i]):
            gaps[count] += weight[day]
        total, count = total + gaps[count], count + 1
    longest = second = 0.0
    for gap in gaps[:count]:
        longest, second = max(longest, gap), max(second, min(longest, gap))
    if count >= _LEAST_FOR_A_BREAK and longest > 3 * second:
        total, count, longest = total - longest, count - 1, second
    # Half a day short of the first whole number that is too unlikely, as days' weights are not whole.
    explained, chance = 0.5, 1.0
    for silent in range(_LONGEST_SILENCE):
        chance *= (silent + total - count + 0.5) / (silent + total + 1)
        if chance <= _FALSE_END:
            break
        explained += 1
    if count >= _KNOWN_GAPS:
        explained = min(explained, 3 * longest)
    return max(_LEAST_PATIENCE, longest, explained)


def is_timetable(first: Int64s, second: Int64s, low: int, high: int) -> bool:
    """Whether times that match within these delays look like two unrelated scheduled jobs.

    They do if each keeps to its hour, the gaps are even, and the second is not late whenever the first is.

    >>> monthly, jitter = np.arange(12) * 30 * DAY, np.arange(12) * 7 % 12 * MINUTE
    >>> is_timetable(monthly + jitter, monthly + 60 * MINUTE + jitter * 5 % (12 * MINUTE), MINUTE, DAY // 6)
    True
    >>> is_timetable(monthly + jitter, monthly + 60 * MINUTE + jitter, MINUTE, DAY // 6)
    False
    """
    if len(first) < 3 or not (_is_punctual(first) and _is_punctual(second)):
        return False
    gaps = np.diff(first)
    # A quarter either way covers months of four and five weeks.
    is_even = 3 * np.count_nonzero(4 * abs(gaps - median(gaps)) <= median(gaps) + DAY // 4) >= 2 * len(gaps)
    return bool(is_even) and pairing_strength(first, second, low, high, DAY) < CANDIDATE


def _is_punctual(times: Int64s) -> bool:
    """Whether the median change in the time of day, from one time to the next, is small."""
    return median(abs((times[1:] - times[:-1] + DAY // 2) % DAY - DAY // 2)) <= _PUNCTUAL


def typical_delay(first: Int64s, second: Int64s, low: int, high: int) -> int | None:
    """The median time between a message of `second` and its nearest partner in `first`, if any has one.

    >>> typical_delay(np.array([0, 10, 50]), np.array([3, 12, 55, 90]), 1, 12)
    3
    """
    if not len(first):
        return None
    after = first.searchsorted(second - max(low, 0), "right")
    delays = second - first.take((after - 1, after), mode="clip")
    nearest = np.minimum(*np.where((low <= delays) & (delays <= high), abs(delays), INFINITY))
    nearest = nearest[nearest < INFINITY]
    return median(nearest) if len(nearest) else None


def has_left(waves: Int64s, met: Int64s) -> bool:
    """Whether a pair that met these of the `waves` has since missed more in a row than its habit explains.

    >>> has_left(np.arange(20), np.arange(12)), has_left(np.arange(20), np.arange(0, 16, 2))
    (True, False)
    """
    if not len(met):
        return True
    before = int(waves.searchsorted(met[-1], "right"))
    return bool((1 - (len(met) + 1) / (before + 2)) ** (len(waves) - before) < _FALSE_END)


def median(values: Int64s) -> int:
    """The middle value, or the lower of two."""
    return int(np.sort(values)[(len(values) - 1) // 2])
