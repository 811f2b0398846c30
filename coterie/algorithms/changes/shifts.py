"""The sequential test for an amount of traffic: whether a daily count changed on some day, and stayed so.

It is the test of `change_point.py` with days as the unit of evidence, since a team can double its mail and
gain no correspondent. Each day τ is tried as the start, by the log-likelihood ratio of two Poisson rates
against one. Real days vary more than Poisson counts, so the ratio is divided by their dispersion.

References
----------
R. W. M. Wedderburn, "Quasi-likelihood functions, generalized linear models, and the Gauss-Newton method",
Biometrika 61 (1974).
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import History, read_days
from coterie.algorithms.kernel import kernel, subroutine

WEEK = 7
# The days that must come before a change.
BASELINE_DAYS = 3 * WEEK


class Shift(NamedTuple):
    """The likeliest change in a daily count."""

    # The age of its first day.
    onset: int
    # The log-likelihood ratio, or 0 if there is no change.
    strength: float
    # The rate since, over the rate of the median week before.
    factor: float
    # The same for the week since that differs least, or for the last few days. One odd day or week cannot
    # move it from 1, and nor can a holiday that has ended.
    least_factor: float


@subroutine
def _log_likelihood(count: int, exposure: int) -> float:
    return count * math.log(count / exposure) if count else 0.0


@subroutine
def poisson_ratio(shares: int, exposure: int, old_shares: int, old_exposure: int) -> float:
    """The log-likelihood ratio of two rates of contacts against one."""
    apart = _log_likelihood(shares, exposure) + _log_likelihood(old_shares, old_exposure)
    # Rounded, as the last bit of a logarithm differs between machines.
    return round((apart - _log_likelihood(shares + old_shares, exposure + old_exposure)) / CONTACT, 4)


@subroutine
def _sum(values: Int64s, first: int, end: int) -> int:
    total = 0
    for age in range(first, end):
        total += values[age]
    return total


@subroutine
def _week_rate(counts: Int64s, exposure: Int64s, first: int) -> float:
    """The rate of seven days from an age on. One share is added to each side, so that it is never 0."""
    return (_sum(counts, first, first + WEEK) + 1) / (_sum(exposure, first, first + WEEK) + 1)


@kernel
def find_shift(counts: Int64s, exposure: Int64s) -> Shift:
    """Test shares of contacts by age, which with no change would be in proportion to the `exposure`.

    A change less than a week old is none yet.
    """
    days, total, whole = len(counts), _sum(counts, 0, len(counts)), _sum(exposure, 0, len(counts))
    best, onset, count, exposed = 0.0, 0, 0, 0
    for age in range(days - 1):
        count, exposed = count + counts[age], exposed + exposure[age]
        if 0 < exposed < whole:
            ratio = poisson_ratio(count, exposed, total - count, whole - exposed)
            if ratio > best:
                best, onset = ratio, age
    if not WEEK <= onset + 1 <= days - BASELINE_DAYS:
        return Shift(0, 0.0, 1.0, 1.0)

    count, exposed = _sum(counts, 0, onset + 1), _sum(exposure, 0, onset + 1)
    since, before = count / exposed, (total - count) / (whole - exposed)
    # Pearson's statistic over its degrees of freedom. A day that should have had no contact tells nothing.
    squares, judged = 0.0, 0
    for age in range(days):
        expected = exposure[age] * (since if age <= onset else before)
        squares += (counts[age] - expected) * (counts[age] - expected) / max(expected, CONTACT) / CONTACT
        judged += expected >= CONTACT
    dispersion = max(squares / max(judged - 2, 1), 1)

    weeks = np.empty((days - onset - 1) // WEEK)
    for week in range(len(weeks)):
        # An insertion sort, which compiles much faster than NumPy's.
        rate, place = _week_rate(counts, exposure, onset + 1 + week * WEEK), week
        while place and weeks[place - 1] > rate:
            weeks[place], place = weeks[place - 1], place - 1
        weeks[place] = rate
    usual = (weeks[len(weeks) // 2] + weeks[(len(weeks) - 1) // 2]) / 2
    # The last days that had a third of a week's exposure show whether the change is over.
    last = 1
    while 3 * _sum(exposure, 0, last) < _sum(exposure, 0, WEEK):
        last += 1
    least = (_sum(counts, 0, last) + 1) / (_sum(exposure, 0, last) + 1)
    for first in range(0, onset + 2 - WEEK, WEEK):
        rate = _week_rate(counts, exposure, first)
        least = min(least, rate) if since > before else max(least, rate)
    return Shift(onset, round(best / dispersion, 4), since / usual, least / usual)


@kernel
def by_weekday(counts: Int64s) -> Int64s:
    """By age, the mean count of that day of the week: an exposure under which weekends are no change.

    >>> by_weekday(np.int64([9, 0, 0, 0, 0, 0, 2, 5]))
    array([7, 0, 0, 0, 0, 0, 2, 7])
    """
    mean = np.empty_like(counts)
    for age in range(len(counts)):
        if age < WEEK:
            total = days = 0
            for same in range(age, len(counts), WEEK):
                total, days = total + counts[same], days + 1
            mean[age] = (total + days - 1) // days
        else:
            mean[age] = mean[age - WEEK]
    return mean


@kernel
def read_team_days(
    history: History, people: Int32s, label: Int32s, team: int, days: int
) -> tuple[Int64s, Int64s]:
    """Shares of contacts by age: a row for each of these people, and those of them all with a team."""
    own, with_team = np.zeros((len(people), days), np.int64), np.zeros(days, np.int64)
    for i, person in enumerate(people):
        if history.reach[person] < 0:
            continue
        others, table = read_days(history, person, days)
        for at, other in enumerate(others):
            for age in range(days):
                own[i, age] += table[at, age]
            for age in range(days if label[other] == team else 0):
                with_team[age] += table[at, age]
    return own, with_team
