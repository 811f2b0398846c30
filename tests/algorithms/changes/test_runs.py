"""The runs of unusual days, and the test of an amount of traffic, against their definitions."""

import math
from statistics import median

import numpy as np
import pytest

from coterie.algorithms.changes import runs
from coterie.algorithms.changes.absences import CLASSES, LONGEST_WAIT, Attendance, advance_people
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.crossings import find_tie_shift
from coterie.algorithms.changes.runs import ONE, WHOLE_DAY, Band, Tick
from coterie.algorithms.changes.shifts import find_shift
from coterie.algorithms.changes.sums import DaySums, PairSums, TeamBands, advance_teams

BAND = Band(
    low=0.5, high=1.5, floor=0.25, warm_up=3.0, days=2.0, factor=2.0, surprise_low=4.0, surprise_high=6.0
)


def plain_runs(counts):
    """After each ordinary day, the run's sign, its days, its contacts, and those that it should have had."""
    usual = base = total = 0.0
    run = []
    for age, count in enumerate(counts, 1):
        if total < 0:
            total = min(max(total + count - BAND.low * base, -max(base, 2)), 0)
        elif total > 0:
            total = max(total + count - BAND.high * base - BAND.floor, 0)
        if not total or len(run) == runs.LONGEST:
            total = min(count - BAND.low * usual, 0) + max(count - BAND.high * usual - BAND.floor, 0)
            total, base, run = total * (age > BAND.warm_up), usual, []
        run += [count] * bool(total)
        usual += (count - usual) / min(age, runs.AVERAGED)
        yield np.sign(total), len(run), sum(run), base * len(run)


@pytest.mark.parametrize("seed", range(4))
def test_runs_are_those_of_the_definition(seed):
    draw, none = np.random.default_rng(seed), np.zeros(0, np.int64)
    counts = draw.poisson(draw.choice([0, 8, 8, 30], 10).repeat(12)).tolist()
    table, age, suspected = np.zeros((1, runs.COLUMNS), np.int32), np.zeros(1, np.int64), set()
    for count, (sign, days, seen, expected) in zip(counts, plain_runs(counts), strict=True):
        day = DaySums(0, np.zeros(0, np.int32), np.int64([0]), np.int64([count * CONTACT]), none, none)
        tick, bands = Tick(WHOLE_DAY, WHOLE_DAY, 1), TeamBands(BAND, BAND, 0.0)
        advance_teams(table, age, PairSums(none, none, table[:0]), day, none, tick, bands)
        assert np.sign(table[0, runs.SUM]) == sign
        assert table[0, [runs.LENGTH, runs.SEEN]].tolist() == [days * WHOLE_DAY, seen * ONE]
        less, more = (seen, expected) if sign < 0 else (expected, seen)
        surprise = BAND.surprise_low if sign < 0 else BAND.surprise_high
        is_suspect = days >= BAND.days and more > BAND.factor * less and (more - less) ** 2 >= surprise * more
        assert len(runs.suspects(table, BAND)) == is_suspect
        suspected.add(sign * is_suspect)
    assert suspected == {-1, 0, 1}


@pytest.mark.parametrize("seed", range(4))
def test_absences_are_the_low_runs_that_stood_out_and_ended(seed):
    draw, absences = np.random.default_rng(seed), np.zeros((CLASSES, LONGEST_WAIT + 1), np.int64)
    counts = draw.poisson(np.tile([30, 0], 8).repeat(draw.integers(2, 9, 16) * np.tile([3, 1], 8))).tolist()
    people = Attendance(np.zeros((1, runs.COLUMNS), np.int32), np.zeros(1, np.int64), absences)
    ended, away = np.zeros(LONGEST_WAIT + 1), 0
    for age, (count, (sign, days, seen, expected)) in enumerate(zip(counts, plain_runs(counts), strict=True)):
        shares, watched = np.int32([count * CONTACT]), min(age + 1, runs.AVERAGED) * WHOLE_DAY
        advance_people(people, shares, np.int32([0]), shares, Tick(WHOLE_DAY, WHOLE_DAY, 1), watched, BAND)
        ended *= 1 - 1 / 128
        ended[away] += away > 0 and sign >= 0
        stands_out = expected > BAND.factor * seen and (expected - seen) ** 2 >= BAND.surprise_low * expected
        away = days * (sign < 0 and stands_out)
        assert people.present[0] == sum(1 << k for k, one in enumerate(counts[age::-1][:63]) if one)
    assert ended.any()
    assert absences[:, 1:].sum(axis=0) / WHOLE_DAY == pytest.approx(ended[1:], abs=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_a_shift_is_that_of_the_definition(seed):
    draw = np.random.default_rng(seed)
    exposure, onset = draw.integers(500, 2000, 70), draw.integers(10, 40)
    counts = draw.poisson(exposure / 100 * np.where(np.arange(70) <= onset, draw.choice([0.4, 2.5]), 1))

    def fitted(days):
        rates = [counts[part].sum() / exposure[part].sum() for part in (slice(days), slice(days, None))]
        return exposure * np.where(np.arange(70) < days, *rates)

    def likelihood(means):
        return sum(count * math.log(mean) for count, mean in zip(counts, means, strict=True))

    def week(first):
        return counts[first : first + 7].sum() / exposure[first : first + 7].sum()

    days = max(range(1, 70), key=lambda days: likelihood(fitted(days)))
    ratio = likelihood(fitted(days)) - likelihood(exposure * counts.sum() / exposure.sum())
    dispersion = max(((counts - fitted(days)) ** 2 / fitted(days)).sum() / 68, 1)
    usual, rate = median(map(week, range(days, 64, 7))), fitted(days)[0] / exposure[0]
    last = next(last for last in range(1, 8) if 3 * exposure[:last].sum() >= exposure[:7].sum())
    lately = counts[:last].sum() / exposure[:last].sum()
    least = (min if rate > usual else max)(lately, *map(week, range(0, days - 6, 7)))
    expected = days - 1, ratio / dispersion, rate / usual, least / usual
    assert find_shift(counts * CONTACT, exposure) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_ties_shift_is_the_least_under_its_exposures(seed):
    draw = np.random.default_rng(seed)
    exposures, is_since = draw.integers(500, 2000, (3, 40)), np.arange(40) <= draw.integers(5, 20)
    exposures[2, is_since] *= draw.integers(1, 3)
    counts = draw.poisson(np.where(is_since, draw.choice([3, 40]), 10))

    def tried(days):
        sides = [
            (counts[part].sum(), exposures[:, part].sum(axis=1)) for part in (slice(days), slice(days, 40))
        ]
        apart = sum(count * np.log(count / exposure) for count, exposure in sides)
        ratios = apart - counts.sum() * np.log(counts.sum() / exposures.sum(axis=1))
        factors = sides[0][0] / sides[0][1] / (sides[1][0] / sides[1][1])
        agree = (factors > 1).all() or (factors < 1).all()
        return days - 1, ratios.min() * agree, factors[abs(np.log(factors)).argmin()]

    expected = max(map(tried, range(1, 26)), key=lambda shift: shift[1])
    assert find_tie_shift(counts * CONTACT, exposures, 25) == pytest.approx(expected, rel=1e-3)
