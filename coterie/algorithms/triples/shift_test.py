"""Whether one time list follows another more often than it does when shifted by whole days.

Shifting keeps each list's office hours and bursts, and breaks only the tie between the two.

- The first list is cut into trials: a message with all that follow it within a third of a day. So a
  burst is one piece of evidence, however long the thread. Lists that meet in a dozen such trials are no
  mere burst, and would meet under any shift, so they are cut finer: at three times the range's width.
- A trial is a hit when one of its messages has a message of the second list in range.
- The chance r of a hit is the highest of four estimates: over all shifts, over shifts of a few days,
  over shifts of whole weeks, and as if the second list were spread evenly. A window of under a week is
  shifted by hours or minutes, and there whole days take the place of whole weeks.
- With k hits in n trials, p is the hypergeometric tail of Fisher's exact test, for an urn in which the
  second list's own trials are the share r. A strength is −1000·log₁₀ p, as an integer.
- Lists that match nearly as well a day or a week apart are on a schedule. Their strength is capped at
  `CANDIDATE`, which keeps a significant triple through a regular spell, but cannot make one significant.
- Lists that meet on most days meet under most shifts, so they get the test in `pairing` as well.

The verdict rests on the two lists and the window's length alone, so it stands until a list changes.

The method is ours; the tail is that of Fisher, "The Logic of Inductive Inference", 1935.

>>> test = shift_test(28 * DAY, tau_min=MINUTE, tau_max=240 * MINUTE, delta=10 * MINUTE)
>>> told = np.array([30, 125, 250, 390, 610]) * 60 * MINUTE
>>> judge(told, told + 5 * MINUTE, test.forward, test.null, min_hits=4, floor=CANDIDATE)[0] > 5000
True
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.triples.matching import first_from, match_count
from coterie.algorithms.triples.pairing import LEAST_DAYS, pairing_strength
from coterie.times import DAY, MINUTE

# p = 0.001. A triple weaker than this is not reported, and lapses if it was significant.
CANDIDATE = 3000

_WEEK = 7 * DAY
# Shifts for windows of under a week. Each divides a day, so that a daily job still meets itself.
_SHORT_SHIFTS = tuple(minutes * MINUTE for minutes in (120, 60, 40, 30, 20, 15, 10, 5, 3, 2, 1))
# This many messages within one shift are skipped by a binary search, and fewer are read one by one.
_LONG_RUN = 8
# Past this strength a second test could change no decision.
_BEYOND_DOUBT = 15_000
# Fewer hits than this under a shift are no sign of a schedule.
_SCHEDULED_HITS = 4


class ShiftNull(NamedTuple):
    """The null: any shift by a multiple of `unit` is as likely as none. A `trial` is that long.

    With `pairs_days`, lists that meet on most days get the test in `pairing` too.
    """

    window: int
    unit: int
    trial: int
    pairs_days: bool = False
    # Shifts of up to this many units show the chance of a hit within a busy spell.
    near_shifts: int = 3
    # Shifts by multiples of this show the chance of a hit on the same weekday, or in a window of under a
    # week at the same hour.
    period: int = _WEEK
    # Lists with this many hits are cut into finer trials.
    busy_hits: int = 12
    # The share of its hits that a schedule keeps when shifted by one unit, or by one period. A job on
    # workdays keeps 4/5, and a weekly one 2/3 in a month when the clocks change.
    unit_share: float = 0.7
    period_share: float = 0.6
    # The share of days on which a busy list is taken to be silent.
    days_off: float = 2 / 7


class ShiftTest(NamedTuple):
    """The null, and the ranges of delay to try, widest first: a prompt relay stands out in a narrow one.

    `backward` is `forward` seen from a chain's second list.
    """

    null: ShiftNull
    forward: Int64s
    backward: Int64s
    sibling: Int64s


@lru_cache(16)
def shift_test(window: int, tau_min: int, tau_max: int, delta: int, pairs_days: bool = False) -> ShiftTest:
    """The test for a window of this length. No range is as wide as a shift."""
    unit = _shift_unit(window, tau_max - tau_min)
    width, reach = min(tau_max - tau_min, unit - 1), min(delta, (unit - 1) // 2)
    forward = np.array([(tau_min, tau_min + width // part) for part in (1, 2, 4, 16)], np.int64)
    sibling = np.array([(-(reach // part), reach // part) for part in (1, 8)], np.int64)
    null = ShiftNull(window, unit, unit // 3, pairs_days)
    if unit < DAY:
        # A job on workdays meets itself a day apart only half the time in a week when the clocks change.
        null = null._replace(pairs_days=False, period=DAY, period_share=0.5)
    return ShiftTest(null, forward, -forward[:, ::-1].copy(), sibling)


def _shift_unit(window: int, width: int) -> int:
    """Whole days that span the delays, so long as seven shifts fit; hours or less in a short window."""
    if window >= _WEEK:
        return max(1, min(-(-width // DAY), window // _WEEK)) * DAY
    return next((unit for unit in _SHORT_SHIFTS if 72 * unit <= window), max(1, window // 72))


def strength_of(p: float) -> int:
    """−1000·log₁₀ p, rounded up."""
    return math.ceil(-1000 * math.log10(p))


@kernel
def judge(
    first: Int64s, second: Int64s, ranges: Int64s, null: ShiftNull, min_hits: int, floor: int
) -> tuple[int, int]:
    """The best strength over `ranges`, corrected for their number, and its range. Under `floor` it is 0."""
    penalty = round(1000 * math.log10(len(ranges)))
    best = chosen = days = 0
    for index in range(len(ranges)):
        low, high = ranges[index, 0], ranges[index, 1]
        hits, trials = count_hits(first, second, low, high, null.trial)
        if hits < min_hits:
            break
        days, needed, trial = max(days, hits), max(floor, best + 1), null.trial
        if hits >= null.busy_hits and 3 * (high - low) < trial:
            trial = 3 * (high - low)
            hits, trials = count_hits(first, second, low, high, trial)
        covered, targets = _coverage(second, high - low, trial)
        targets = max(targets, hits)
        span = max(first[-1], second[-1]) - min(first[0], second[0])
        extent = _null_span(span, max(trials, targets), null)
        rate = max(covered, hits * null.unit / trials) / extent
        # The shifts can only raise the rate, and nearly all lists fail without them.
        if tail_strength(hits, trials, targets, rate) < needed + penalty:
            continue

        reach = (span + max(abs(low), abs(high))) // null.unit + 1
        shifted, chances = shifted_hits(first, second, low, high, null.unit, trial, reach)
        everywhere, local_rate, scheduled = _read_shifts(shifted, chances, reach, null, hits, trials)
        rate = max(rate, everywhere * null.unit / (trials * extent), local_rate)
        strength = int(tail_strength(hits, trials, targets, rate)) - penalty
        if scheduled:
            strength = min(strength, CANDIDATE)
        if strength >= needed:
            best, chosen = strength, index
    if null.pairs_days and days >= max(min_hits, LEAST_DAYS) and best < _BEYOND_DOUBT:
        strength = pairing_strength(first, second, ranges[0, 0], ranges[0, 1], null.unit)
        if strength >= max(floor, best + 1):
            best, chosen = strength, chosen if best > CANDIDATE else 0
    return best, chosen


def judge_chain(first: Int64s, second: Int64s, test: ShiftTest, min_hits: int, floor: int) -> tuple[int, int]:
    """`judge`, with the trials cut from a chain's shorter list: more of its messages are in the pattern."""
    lists = (second, first, test.backward) if len(second) < len(first) else (first, second, test.forward)
    return judge(*lists, test.null, min_hits, floor)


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
def count_hits(first: Int64s, second: Int64s, low: int, high: int, trial: int) -> tuple[int, int]:
    """The hits and the trials, with no shift."""
    hits = trials = j = began = last_hit = 0
    for time in first:
        if trials == 0 or time - began > trial:
            trials, began = trials + 1, time
        while j < len(second) and second[j] < time + low:
            j += 1
        if last_hit < trials and j < len(second) and second[j] <= time + high:
            hits, last_hit = hits + 1, trials
    return hits, trials


@subroutine
def _coverage(times: Int64s, width: int, trial: int) -> tuple[int, int]:
    """How much time lies within `width` before one of these times, and how many trials they make."""
    covered, trials, began = width, 1, times[0]
    for j in range(1, len(times)):
        covered += min(width, times[j] - times[j - 1])
        if times[j] - began > trial:
            trials, began = trials + 1, times[j]
    return covered, trials


@subroutine
def _read_shifts(
    shifted: Int64s, chances: Int64s, reach: int, null: ShiftNull, hits: int, trials: int
) -> tuple[int, float, bool]:
    """The hits under all shifts, the rate under near or periodic ones, and whether they show a schedule."""
    everywhere = near = near_chances = periodic = periodic_chances = 0
    unit, scheduled = null.unit, False
    for turn in range(reach + 1):
        found = shifted[reach + turn] + (shifted[reach - turn] if turn else 0)
        everywhere += found
        if turn == 0:
            continue
        tried = max(found, chances[reach + turn] + chances[reach - turn])
        if found >= _SCHEDULED_HITS and (turn == 1 or turn * unit == null.period):
            share = null.period_share if turn * unit == null.period else null.unit_share
            scheduled |= found * trials >= share * hits * tried
        if turn <= null.near_shifts:
            near, near_chances = near + found, near_chances + tried
        if turn * unit % null.period == 0:
            periodic, periodic_chances = periodic + found, periodic_chances + tried
    rate = max(_least_rate(near, near_chances), _least_rate(periodic, periodic_chances))
    return everywhere, rate, scheduled


@subroutine
def _null_span(span: int, trials: int, null: ShiftNull) -> float:
    """The length of time over which the lists could as well have fallen.

    Lists that both lie in a short stretch, as at the start of a stream, may owe that to a common cause, so
    it is little more than their span. Most shifts land some messages on a weekend, which would flatter
    busy lists, so theirs is cut to five days in seven. Shifts of under a day do not keep office hours, so
    then only a third of each day counts.
    """
    extent = min(null.window, span * ((trials + 2) / max(1, trials - 2)))
    if null.unit < DAY:
        extent = min(extent, max(DAY, extent) / 3)
    else:
        extent *= 1 - null.days_off * min(1, max(0, trials - 6) / 4)
    return max(null.unit, extent)


@kernel
def shifted_hits(
    first: Int64s, second: Int64s, low: int, high: int, unit: int, length: int, reach: int
) -> tuple[Int64s, Int64s]:
    """For each shift from −`reach` to `reach` units: the hits, and the trials that land amid the lists.

    A trial has this `length`.
    """
    table = np.zeros((3, 2 * reach + 2), np.int64)
    hits, chances, last_hit = table[0], table[1], table[2]
    earliest, latest = min(first[0], second[0]) - unit // 2, max(first[-1], second[-1]) + unit // 2
    # With each time split once into whole units and a rest, the inner loop needs no division.
    units, rests = np.empty(len(second), np.int64), np.empty(len(second), np.int64)
    for j in range(len(second)):
        units[j], rests[j] = divmod(second[j], unit)
    trial = began = 0
    for time in first:
        if trial == 0 or time - began > length:
            trial, began = trial + 1, time
            chances[reach - (time - earliest) // unit] += 1
            chances[reach + (latest - time) // unit + 1] -= 1
        own_units, own_rest = divmod(time + low, unit)
        j = 0
        while j < len(second):
            borrow = rests[j] < own_rest
            turn = units[j] - own_units - borrow
            place = np.uint64(reach + turn)
            hit = (rests[j] - own_rest + borrow * unit <= high - low) & (last_hit[place] < trial)
            hits[place] += hit
            last_hit[place] = max(last_hit[place], hit * trial)
            j += 1
            # Of the messages in one shift only the first can matter, so a long run of them is skipped.
            next_shift = time + low + (turn + 1) * unit
            if j + _LONG_RUN < len(second) and second[j + _LONG_RUN] < next_shift:
                j = first_from(second, j, len(second), next_shift)
    for turn in range(2 * reach):
        chances[turn + 1] += chances[turn]
    return hits, chances


@subroutine
def _least_rate(hits: int, chances: int) -> float:
    """Wilson's lower bound at two deviations: a few shifts must not raise the rate by luck alone."""
    if hits == 0:
        return 0.0
    return (hits + 2 - 2 * math.sqrt(hits * (chances - hits) / chances + 1)) / (chances + 4)


@kernel
def tail_strength(hits: int, trials: int, targets: int, rate: float) -> float:
    """The strength of `hits` or more in `trials` draws, without replacement, from an urn in which the
    `targets` are the share `rate`. It is 0 where that many hits are expected anyway."""
    if hits <= trials * rate:
        return 0.0
    # The urn is never so small that fewer hits are impossible, which would narrow the spread too far.
    misses = max(targets / rate - targets, trials)
    targets_in_urn = misses * rate / (1 - rate)
    # The chance of exactly `hits`, draw by draw, which for few trials is far quicker than by `lgamma`.
    exactly, log_scale = 1.0, 0.0
    for k in range(trials):
        ways = (targets_in_urn - k) * (trials - k) / (hits - k) if k < hits else misses + hits - k
        exactly *= ways / (targets_in_urn + misses - k)
        if not 1e-200 < exactly < 1e200:
            exactly, log_scale = 1.0, log_scale + math.log10(exactly)
    total = term = 1.0
    for k in range(hits, trials):
        term *= max(0.0, targets_in_urn - k) * (trials - k) / ((k + 1) * (misses - trials + k + 1))
        total += term
        if term < 1e-9:
            break
    return -1000 * (log_scale + math.log10(exactly * total))
