"""Whether one time list follows another more often than it does when shifted by whole days.

Shifting keeps each list's office hours and bursts, and breaks only the tie between the two.

- The first list is cut into trials: a message with all that follow it within a third of a day. So a
  burst is one piece of evidence, however long the thread.
- A trial is a hit when one of its messages has a message of the second list in range.
- The chance r of a hit is the highest of four estimates: over all shifts, over shifts of a few days,
  over shifts of whole weeks, and as if the second list were spread evenly.
- With k hits in n trials, p = P(Binomial(n, r) ≥ k). A strength is −1000·log₁₀ p, as an integer.
- Lists that match nearly as well a day or a week apart are on a schedule, and have strength 0.

The verdict rests on the two lists and the window's length alone, so it stands until a list changes.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.matching import first_from, match_count

_MINUTE = 60_000_000
_DAY = 1440 * _MINUTE
_WEEK = 7 * _DAY
# Shifts for windows of under a week. Each divides a day, so that a daily job still meets itself.
_SHORT_SHIFTS = tuple(minutes * _MINUTE for minutes in (360, 180, 120, 60, 30, 15, 10, 5, 2, 1))
_NEAR_SHIFTS = 3
_SCHEDULED_SHARE = 0.7


class ShiftNull(NamedTuple):
    """The null hypothesis: any shift by a multiple of `unit` is as likely as none."""

    window: int
    unit: int


class ShiftTest(NamedTuple):
    """The null, and the ranges of delay to try, widest first: a prompt relay stands out in a narrow one.

    `backward` is `forward` seen from a chain's second list.
    """

    null: ShiftNull
    forward: Int64s
    backward: Int64s
    sibling: Int64s


def shift_test(window: int, tau_min: int, tau_max: int, delta: int) -> ShiftTest:
    """The test for a window of this length. No range is as wide as a shift."""
    unit = _shift_unit(window, tau_max - tau_min)
    width, reach = min(tau_max - tau_min, unit - 1), min(delta, (unit - 1) // 2)
    forward = np.array([(tau_min, tau_min + width // part) for part in (1, 4, 16)], np.int64)
    return ShiftTest(ShiftNull(window, unit), forward, -forward[:, ::-1].copy(), np.array([(-reach, reach)]))


def _shift_unit(window: int, width: int) -> int:
    """Whole days that span the delays, so long as seven shifts fit; hours or less in a short window."""
    if window >= _WEEK:
        return max(1, min(-(-width // _DAY), window // _WEEK)) * _DAY
    return next((unit for unit in _SHORT_SHIFTS if 24 * unit <= window), max(1, window // 24))


def strength_of(p: float) -> int:
    return math.ceil(-1000 * math.log10(p))


@kernel
def judge(
    first: Int64s, second: Int64s, ranges: Int64s, null: ShiftNull, min_hits: int, floor: int
) -> tuple[int, int]:
    """The best strength over `ranges`, corrected for their number, and its range. Under `floor` it is 0."""
    penalty = 1000 * math.log10(len(ranges))
    best, chosen = 0, 0
    for index in range(len(ranges)):
        low, high = ranges[index, 0], ranges[index, 1]
        hits, trials = count_hits(first, second, low, high, null.unit)
        if hits < min_hits:
            break
        needed = max(floor, best + 1) + penalty
        strength = _strength(first, second, low, high, null, hits, trials, needed)
        if strength >= needed:
            best, chosen = max(floor, int(strength - penalty)), index
    return best, chosen


@kernel
def expected_count(first: Int64s, second: Int64s, low: int, high: int, null: ShiftNull) -> float:
    """The mean count over all the shifts but none, were the window joined end to start."""
    turns = max(2, null.window // null.unit)
    total = 0
    for turn in range(1 - turns, turns):
        if turn:
            total += match_count(first, second, low + turn * null.unit, high + turn * null.unit)
    return min(total / (turns - 1), len(first), len(second))


@kernel
def count_hits(first: Int64s, second: Int64s, low: int, high: int, unit: int) -> tuple[int, int]:
    """The hits and the trials, with no shift."""
    hits = trials = j = began = last_hit = 0
    for time in first:
        if trials == 0 or time - began > unit // 3:
            trials, began = trials + 1, time
        while j < len(second) and second[j] < time + low:
            j += 1
        if last_hit < trials and j < len(second) and second[j] <= time + high:
            hits, last_hit = hits + 1, trials
    return hits, trials


@kernel
def _strength(
    first: Int64s, second: Int64s, low: int, high: int, null: ShiftNull, hits: int, trials: int, needed: float
) -> float:
    """The strength in one range, or anything under `needed` as soon as it is known to fall short."""
    unit = null.unit
    earliest, latest = min(first[0], second[0]), max(first[-1], second[-1])
    # Lists that both lie in a short stretch, as at the start of a stream, may owe that to a common cause.
    circle = max(unit, min(null.window, 2 * (latest - earliest)))
    covered = high - low
    for j in range(1, len(second)):
        covered += min(high - low, second[j] - second[j - 1])
    rate = max(covered, hits * unit / trials) / circle
    if _binomial_strength(hits, trials, rate) < needed:
        return 0.0

    reach = (latest - earliest + max(abs(low), abs(high))) // unit + 1
    shifted, chances = _shifted_hits(first, second, low, high, unit, reach)
    everywhere = near = near_chances = weekly = weekly_chances = 0
    for turn in range(reach + 1):
        found = shifted[reach + turn] + (shifted[reach - turn] if turn else 0)
        everywhere += found
        if turn == 0:
            continue
        tried = max(found, chances[reach + turn] + chances[reach - turn])
        period = turn * unit == _DAY or turn * unit == _WEEK
        if period and tried >= hits and found * trials >= _SCHEDULED_SHARE * hits * tried:
            return 0.0
        if turn <= _NEAR_SHIFTS:
            near, near_chances = near + found, near_chances + tried
        if turn * unit % _WEEK == 0:
            weekly, weekly_chances = weekly + found, weekly_chances + tried
    rate = max(rate, everywhere * unit / (trials * circle))
    rate = max(rate, _least_rate(near, near_chances), _least_rate(weekly, weekly_chances))
    return _binomial_strength(hits, trials, rate)


@kernel
def _shifted_hits(
    first: Int64s, second: Int64s, low: int, high: int, unit: int, reach: int
) -> tuple[Int64s, Int64s]:
    """For each shift from −`reach` to `reach` units: the hits, and the trials that land amid the lists."""
    table = np.zeros((3, 2 * reach + 2), np.int64)
    hits, chances, last_hit = table[0], table[1], table[2]
    earliest, latest = min(first[0], second[0]) - unit // 2, max(first[-1], second[-1]) + unit // 2
    trial = began = 0
    for time in first:
        if trial == 0 or time - began > unit // 3:
            trial, began = trial + 1, time
            chances[reach - (time - earliest) // unit] += 1
            chances[reach + (latest - time) // unit + 1] -= 1
        j = np.int64(0)
        while j < len(second):
            turn = (second[j] - time - low) // unit
            if second[j] - time - turn * unit <= high and last_hit[reach + turn] < trial:
                hits[reach + turn] += 1
                last_hit[reach + turn] = trial
            # Of the messages in one shift only the first can matter.
            j = first_from(second, j + 1, len(second), time + low + (turn + 1) * unit)
    for turn in range(2 * reach):
        chances[turn + 1] += chances[turn]
    return hits, chances


@kernel
def _least_rate(hits: int, chances: int) -> float:
    """Wilson's lower bound at two deviations: a few shifts must not raise the rate by luck alone."""
    if hits == 0:
        return 0.0
    return (hits + 2 - 2 * math.sqrt(hits * (chances - hits) / chances + 1)) / (chances + 4)


@kernel
def _binomial_strength(hits: int, trials: int, rate: float) -> float:
    """−1000·log₁₀ P(Binomial(trials, rate) ≥ hits); 0 where that many hits are expected anyway."""
    if hits <= trials * rate:
        return 0.0
    log_first = hits * math.log(rate) + (trials - hits) * math.log1p(-rate)
    log_first += math.lgamma(trials + 1) - math.lgamma(hits + 1) - math.lgamma(trials - hits + 1)
    total = term = 1.0
    for k in range(hits, trials):
        term *= (trials - k) / (k + 1) * rate / (1 - rate)
        total += term
        if term < 1e-9:
            break
    return -1000 * (log_first + math.log(total)) / math.log(10)
