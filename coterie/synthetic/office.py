"""When office workers write."""

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.times import DAY, HOUR, SECOND, parse_time

FIRST_MONDAY = parse_time("2025-01-06T00:00:00Z")

# Relative traffic in each hour of a day, with a dip at lunch.
_HOURS = np.array([1, 1, 1, 1, 1, 2, 6, 20, 60, 100, 105, 95, 55, 75, 100, 95, 80, 45, 18, 10, 8, 6, 4, 2])
_WEEKEND = 0.1


def day_share(day: int) -> float:
    """A day's traffic against the mean day's. Day 0 is a Monday."""
    return (_WEEKEND if day % 7 >= 5 else 1) * 7 / (5 + 2 * _WEEKEND)


def office_times(random: np.random.Generator, day: int, count: int) -> Int64s:
    """Times on one day in whole seconds, as logs have them."""
    hours = random.choice(24, count, p=_HOURS / _HOURS.sum())
    times: Int64s = FIRST_MONDAY + day * DAY + hours * HOUR + random.integers(0, 3600, count) * SECOND
    return times
