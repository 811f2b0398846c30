"""Evidence for a chain that adds up over months: a likelihood ratio from a case-crossover design.

Time is cut into strata of four weeks, from time 0. A trial is a message of the second list with those that
follow it within 8 hours. Its score s(d) on day d tells whether, and how promptly, it would follow a message
of the first list had it been sent at the same time of that day. If the trial could as well have fallen on
any day of its stratum, with weights w(d), then

    E = ∏ (1 − θ + θ · s(own day) / s̄),    s̄ = Σ w(d)·s(d) / Σ w(d)

has mean 1, however many trials are taken. θ is the share of relayed trials. E is averaged over several θ
and two ways to score, and a strength is 1000·log₁₀ E.

The weights follow everyone's traffic and the second list's own weekdays. Where the nearest days or the
same weekday score higher than s̄, that score is used, which discounts a busy spell and a weekly job.

A decoy is the same chain with each trial moved round its stratum by `turn` weeks.

The design is that of Maclure, "The Case-Crossover Design", 1991. Its use on messages is ours.

>>> test = crossover_test(tau_min=60, tau_max=4 * HOUR)
>>> told = np.array([3, 19, 32, 50, 65, 76, 93, 109]) * DAY + np.array([9, 15, 2, 21] * 2) * HOUR
>>> [weigh(told, told + HOUR, test, np.ones(112), turn) > 9000 for turn in (0, 1)]
[True, False]
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Floats, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.triples.matching import first_from
from coterie.times import DAY, HOUR

WEEK = 7 * DAY
STRATUM_DAYS, STRATUM, TURNS = 28, 4 * WEEK, 4
TRIAL = 8 * HOUR
# A hit's level is how many of the three nested ranges of delay hold it. A miss has level 0.
LEVELS = 3
# The score at each level, in the two ways: one for any delay, and one that favours prompt relays.
SCORES = ((0.0, 1.0, 1.0, 1.0), (0.0, 1.0, 5.0, 21.0))


class CrossoverTest(NamedTuple):
    """The ranges of delay, which run from `low` to each of `highs`, widest first; and the constants."""

    low: int
    highs: tuple[int, int, int]
    # The values of θ.
    shares: tuple[float, ...] = (0.03, 0.1, 0.3, 0.7, 0.95)
    near_days: int = 3
    # The score of the nearest days, or of the same weekday, counts if this many of them are hits.
    least_other_hits: int = 2
    # A list's own weekdays count as much as everyone's once it has this many trials on each.
    weekday_prior: float = 2.0


class DayWeights(NamedTuple):
    """The positive weight of each day from the `first` on. They cover whole strata."""

    first: int
    weight: Floats


def crossover_test(tau_min: int, tau_max: int) -> CrossoverTest:
    """The test of the whole range of delays, cut to under a day, and of its first quarter and sixteenth."""
    width = min(tau_max - tau_min, DAY - 1)
    return CrossoverTest(tau_min, (tau_min + width, tau_min + width // 4, tau_min + width // 16))


@kernel
def weigh(first: Int64s, second: Int64s, test: CrossoverTest, weight: Floats, turn: int) -> int:
    """The strength of two sorted lists, or of their decoy. It is negative if they meet less than chance."""
    levels, weights = np.zeros(STRATUM_DAYS, np.int64), np.zeros(STRATUM_DAYS)
    logs, products = np.zeros((2, len(test.shares))), np.ones((2, len(test.shares)))
    seen, usual = _weekdays(second, weight)
    start = low = high = 0
    while start < len(second):
        stop, stratum = trial_end(second, start), second[start] // STRATUM
        low = first_from(first, low, len(first), stratum * STRATUM)
        high = first_from(first, high, len(first), (stratum + 1) * STRATUM)
        day = second[start] // DAY % STRATUM_DAYS
        amid, trial, own = first[low:high], second[start:stop], (day + 7 * turn) % STRATUM_DAYS
        # A miss scores 0 whatever s̄ is, so it only matters whether any day would have been a hit.
        is_hit = _promptest(amid, trial, (own - day) * DAY, test.low)[1] <= test.highs[0]
        if _find_levels(amid, trial, day, test, is_hit, levels):
            for other in range(STRATUM_DAYS if is_hit else 0):
                habit = seen[other % 7] - (other % 7 == day % 7) + test.weekday_prior
                everyones = weight[stratum * STRATUM_DAYS + other]
                weights[other] = everyones * habit / (usual[other % 7] + test.weekday_prior)
            _multiply(levels, weights, own, test, products, logs)
        start = stop
    return _mean_strength(products, logs)


@kernel
def find_hits(first: Int64s, second: Int64s, test: CrossoverTest, turn: int) -> tuple[Int64s, Int64s]:
    """For each trial that is a hit, the two times of its promptest match. A decoy's are not in order."""
    told, passed = np.empty(len(second), np.int64), np.empty(len(second), np.int64)
    start = count = 0
    while start < len(second):
        stop, shift = trial_end(second, start), decoy_shift(second[start], turn)
        passed[count], delay = _promptest(first, second[start:stop], shift, test.low)
        told[count] = passed[count] - delay
        start, count = stop, count + (delay <= test.highs[0])
    return told[:count], passed[:count]


@subroutine
def trial_end(times: Int64s, start: int) -> int:
    """Where the trial that begins at `start` ends. None reaches into the next stratum."""
    last = min(times[start] + TRIAL, (times[start] // STRATUM + 1) * STRATUM - 1)
    stop = start + 1
    while stop < len(times) and times[stop] <= last:
        stop += 1
    return stop


@subroutine
def decoy_shift(time: int, turn: int) -> int:
    """How far a time moves when its stratum is turned by this many weeks."""
    return turn * WEEK - STRATUM * (time % STRATUM + turn * WEEK >= STRATUM)


@subroutine
def level_of(delay: int, test: CrossoverTest) -> int:
    """The level of a delay of `test.low` or more."""
    return int(delay <= test.highs[0]) + int(delay <= test.highs[1]) + int(delay <= test.highs[2])


@subroutine
def _promptest(first: Int64s, trial: Int64s, shift: int, low: int) -> tuple[int, int]:
    """The shifted trial's message that follows one of `first` soonest, by `low` at least, and that delay."""
    best, delay = 0, INFINITY
    for time in trial:
        place = first_from(first, 0, len(first), time + shift - low + 1)
        if place and time + shift - first[place - 1] < delay:
            best, delay = time + shift, time + shift - first[place - 1]
    return best, delay


@kernel
def _weekdays(times: Int64s, weight: Floats) -> tuple[Floats, Floats]:
    """The trials on each weekday, and as many shared out as everyone's traffic is."""
    seen, usual = np.zeros(7), np.zeros(7)
    start, trials, total = 0, 0, 0.0
    while start < len(times):
        seen[times[start] // DAY % 7] += 1
        start, trials = trial_end(times, start), trials + 1
    for week in range(len(weight) // 7):
        for weekday in range(7):
            usual[weekday] += weight[7 * week + weekday]
    for weekday in range(7):
        total += usual[weekday]
    for weekday in range(7):
        usual[weekday] *= trials / total
    return seen, usual


@subroutine
def _find_levels(
    first: Int64s, trial: Int64s, day: int, test: CrossoverTest, every_day: bool, levels: Int64s
) -> bool:
    """Whether a trial of `day` would hit on any day. With `every_day`, fill in its level on each."""
    for other in range(STRATUM_DAYS):
        levels[other] = 0
    for time in trial:
        for partner in first:
            back, rest = divmod(time - partner - test.low, DAY)
            if rest + test.low <= test.highs[0] and 0 <= day - back < STRATUM_DAYS:
                if not every_day:
                    return True
                levels[day - back] = max(levels[day - back], level_of(rest + test.low, test))
    return every_day


@subroutine
def _multiply(
    levels: Int64s, weights: Floats, own: int, test: CrossoverTest, products: Floats, logs: Floats
) -> None:
    """Take one trial into each product. One that nears a float's limits moves to `logs`."""
    for way in range(2):
        score = SCORES[way][levels[own]]
        ratio = score / _chance_score(levels, weights, own, SCORES[way], test) if score else 0.0
        for index, share in enumerate(test.shares):
            products[way, index] *= 1 - share + share * ratio
            if not 1e-100 < products[way, index] < 1e100:
                logs[way, index] += math.log(products[way, index])
                products[way, index] = 1.0


@subroutine
def _chance_score(
    levels: Int64s, weights: Floats, own: int, scores: tuple[float, ...], test: CrossoverTest
) -> float:
    """s̄, or the mean score over the nearest days or over the same weekday, whichever is highest."""
    total = mass = near = near_mass = weekly = 0.0
    near_hits = weekly_hits = 0
    for day in range(STRATUM_DAYS):
        score = scores[levels[day]]
        total, mass = total + score * weights[day], mass + weights[day]
        if 0 < abs(day - own) <= test.near_days:
            near, near_mass = near + score * weights[day], near_mass + weights[day]
            near_hits += score > 0
    for day in range(own % 7, STRATUM_DAYS, 7):
        if day != own and levels[day]:
            weekly, weekly_hits = weekly + scores[levels[day]], weekly_hits + 1
    chance = total / mass
    if near_hits >= test.least_other_hits and near_mass:
        chance = max(chance, near / near_mass)
    return max(chance, weekly / (TURNS - 1)) if weekly_hits >= test.least_other_hits else chance


@subroutine
def _mean_strength(products: Floats, logs: Floats) -> int:
    """1000·log₁₀ of the mean of the e-values `products` · exp(`logs`)."""
    top, total = -math.inf, 0.0
    for way in range(2):
        for index in range(logs.shape[1]):
            logs[way, index] += math.log(products[way, index])
            top = max(top, logs[way, index])
    for way in range(2):
        for index in range(logs.shape[1]):
            total += math.exp(logs[way, index] - top)
    return int(1000 * (top + math.log(total / logs.size)) / math.log(10))
