"""The sequential test for a tie: whether the contacts that cross between two teams changed, and stayed so.

It is the test of `shifts.py` with correspondents as the unit of evidence. The log-likelihood ratio of two
Poisson rates against one is divided by the dispersion among the pairs of people, so a change that a few long
conversations carry is little evidence, and one that many pairs share is much.

A rate needs an exposure, and a tie has several: the time that passed, and each team's other contacts. The
least ratio counts, so a team that only got busier changes none of its ties.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Int32s, Int64s, Scalar
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import History, read_days
from coterie.algorithms.changes.shifts import poisson_ratio
from coterie.algorithms.kernel import kernel

# Even a steady pair's contacts come in spells, so they vary more than Poisson counts.
LEAST_DISPERSION = 1.5


class Crossings(NamedTuple):
    """One team's contacts with another, in shares."""

    # A row for each pair in contact: its two people, and its contacts by age.
    people: Int32s
    by_pair: NDArray[np.uint8]
    # By age: the contacts of all those pairs, and the first team's with everyone else.
    daily: Int64s
    others: Int64s


class TieShift(NamedTuple):
    """The likeliest change in a tie, each figure under the exposure that shows it least."""

    # The age of its first day.
    onset: int
    # The log-likelihood ratio of Poisson counts, or 0 if the exposures disagree about a change.
    ratio: float
    # The rate since, over the rate before.
    factor: float


@kernel
def _with_room(table: NDArray[Scalar], used: int, more: int) -> NDArray[Scalar]:
    larger = np.empty((2 * (used + more), table.shape[1]), table.dtype)
    for row in range(used):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@kernel
def read_crossings(history: History, people: Int32s, label: Int32s, team: int, days: int) -> Crossings:
    """The last days' contacts of these people with the team of a label."""
    pairs, by_pair, count = np.empty((len(people), 2), np.int32), np.empty((len(people), days), np.uint8), 0
    daily, others = np.zeros(days, np.int64), np.zeros(days, np.int64)
    for person in people:
        if history.reach[person] < 0:
            continue
        met, table = read_days(history, person, days)
        if count + len(met) > len(pairs):
            pairs, by_pair = _with_room(pairs, count, len(met)), _with_room(by_pair, count, len(met))
        for at, other in enumerate(met):
            total = daily if label[other] == team else others
            for age in range(days):
                total[age] += table[at, age]
            if label[other] == team:
                pairs[count, 0], pairs[count, 1] = person, other
                for age in range(days):
                    by_pair[count, age] = table[at, age]
                count += 1
    return Crossings(pairs[:count], by_pair[:count], daily, others)


@kernel
def find_tie_shift(daily: Int64s, exposures: Int64s, onsets: int) -> TieShift:
    """Try the first so many ages as the start of a change. `exposures` has a row for each, by age.

    >>> find_tie_shift(64 * np.int64([30, 30, 10, 10]), np.int64([[1, 1, 1, 1], [3, 3, 2, 2]]), 3)
    TieShift(onset=1, ratio=3.9885, factor=2.0)
    """
    exposed, whole = np.zeros(len(exposures), np.int64), np.zeros(len(exposures), np.int64)
    best, count, total = TieShift(0, 0.0, 1.0), 0, 0
    for age in range(len(daily)):
        total += daily[age]
        for row in range(len(exposures)):
            whole[row] += exposures[row, age]
    for age in range(onsets):
        count, ratio, lowest, highest = count + daily[age], np.inf, np.inf, 0.0
        for row in range(len(exposures)):
            exposed[row] += exposures[row, age]
            since, before = max(exposed[row], 1), max(whole[row] - exposed[row], 1)
            ratio = min(ratio, poisson_ratio(count, since, total - count, before))
            # One share stands in for no contacts, so that the factor is never 0 or infinite.
            factor = max(count, 1) / max(total - count, 1) * (before / since)
            lowest, highest = min(lowest, factor), max(highest, factor)
        if ratio > best.ratio and (lowest > 1 or highest < 1):
            best = TieShift(age, ratio, lowest if lowest > 1 else highest)
    return best


def strength_in_pairs(ratio: float, since: Int64s, before: Int64s, time_since: float) -> float:
    """A log-likelihood `ratio` of contacts, cut down to the evidence that their pairs of people give.

    Each pair has so many shares of contacts on either side of the onset, and `time_since` is the part of all
    the time that came after it. The pairs bear a change out if they changed alike, so that their dispersion
    is small. They also do if many changed the same way, however unlike, as when new pairs join old ones.
    No pair gives more than one bit.

    >>> for since in ([3] * 30, [90] + [0] * 29):
    ...     print(round(strength_in_pairs(15, 64 * np.int64(since), np.full(30, 64), 0.5), 1))
    10.0
    0.7
    """
    both = since + before
    count, total = int(since.sum()), int(both.sum())

    def squares(part: float) -> float:
        """Of the pairs' residuals. It adds up whole numbers, so that their order cannot matter."""
        return max(int(since @ since) - 2 * part * int(since @ both) + part * part * int(both @ both), 1)

    dispersion = squares(count / total) / max(CONTACT * count * (1 - count / total), 1)
    same_way = (count - time_since * total) ** 2 / squares(time_since) / 2
    strength = min(ratio / LEAST_DISPERSION, max(ratio / dispersion, same_way))
    return float(min(strength, round(math.log(2), 4) * len(since)))


def largest_part(people: Int32s | Int64s, since: Int64s, before: Int64s, time_since: float) -> float:
    """The most of the change in contacts that one person's pairs make up.

    `people` has the two of each pair, and `time_since` is the part of all the time that came after the onset.
    """
    person = np.unique(people, return_inverse=True)[1].ravel()
    now, both = (np.bincount(person, contacts.repeat(2)) for contacts in (since, since + before))
    change = int(since.sum()) - time_since * int((since + before).sum())
    return float(((now - time_since * both) / change).max())
