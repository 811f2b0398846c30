"""Which of a person's time lists keep time with a group's waves.

Each is put to the shift test against the waves alone. The method is ours.

>>> from coterie.algorithms.triples.shift_test import CANDIDATE, shift_test
>>> from coterie.times import DAY, HOUR, MINUTE
>>> test, waves = shift_test(28 * DAY, MINUTE, 4 * HOUR, MINUTE), np.array([30, 125, 250, 390, 610]) * HOUR
>>> bound, time = np.array([0, 5, 10]), np.concatenate((waves + 5 * MINUTE, waves + 9 * HOUR))
>>> verdicts = followers(waves, bound, time, np.zeros(2, bool), test.forward, test.null, 3, CANDIDATE)
>>> (verdicts[:, 0] > 0).tolist()
[True, False]
"""

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.matching import first_from
from coterie.algorithms.triples.shift_test import ShiftNull, count_hits, judge

# The strength that keeps a pair in a group: p = 0.05.
_KEEP = 1301


@kernel
def followers(
    waves: Int64s,
    bound: Int64s,
    time: Int64s,
    incumbent: Bools,
    ranges: Int64s,
    null: ShiftNull,
    least: int,
    floor: int,
) -> Int64s:
    """The strength and best range of each list `time[bound[i]:bound[i + 1]]` against the times `waves`.

    A list must meet half of the waves, `least` at the least, and reach `floor`, or its strength is 0.
    An `incumbent` is a pair that is in the group already. So that it does not come and go by luck, it stays
    if it meets three waves in four, or a third of them at p = 0.05.
    """
    trials = count_hits(waves, waves, 0, 0, null.trial)[1]
    verdicts = np.zeros((len(incumbent), 2), np.int64)
    for i in range(len(incumbent)):
        hits, needed = ((trials + 2) // 3, _KEEP) if incumbent[i] else ((trials + 1) // 2, floor)
        times = time[bound[i] : bound[i + 1]]
        verdicts[i, 0], verdicts[i, 1] = judge(waves, times, ranges, null, max(least, hits), needed)
        if incumbent[i] and not verdicts[i, 0]:
            verdicts[i, 0] = (
                4 * count_hits(waves, times, ranges[0, 0], ranges[0, 1], null.trial)[0] >= 3 * trials
            )
    return verdicts


@kernel
def in_range(first: Int64s, second: Int64s, low: int, high: int) -> Int64s:
    """The times of `second` that lie `low` to `high` after some time of `first`.

    >>> in_range(np.array([0, 10, 50]), np.array([12, 13, 90]), 1, 12).tolist()
    [12, 13]
    """
    kept = np.empty(len(second), np.int64)
    count = i = 0
    for time in second:
        i = first_from(first, i, len(first), time - high)
        kept[count] = time
        count += i < len(first) and first[i] <= time - low
    return kept[:count]
