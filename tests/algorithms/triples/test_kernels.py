"""The statistical kernels and the horizon's store, against plain references on seeded cases."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coterie.algorithms.triples.crossover import WEEK, DayWeights, crossover_test, find_hits, weigh
from coterie.algorithms.triples.decoys import lowest_threshold
from coterie.algorithms.triples.following import followers
from coterie.algorithms.triples.pairing import pairing_strength
from coterie.algorithms.triples.shift_test import CANDIDATE, judge, shift_test
from coterie.operators.hidden.counting.horizon_search import LEAST_EVIDENCE
from coterie.times import DAY, HOUR, MINUTE
from tests.algorithms.triples import definitions, reference
from tests.operators.hidden.harness import (
    DELAYS,
    TREE,
    Job,
    batch_of,
    chatter,
    configure,
    office_times,
    relay,
)

TEST = shift_test(28 * DAY, *DELAYS)
CROSSOVER = crossover_test(DELAYS.tau_min, DELAYS.tau_max)
RANGES = [(CROSSOVER.low, high) for high in CROSSOVER.highs]


def two_lists(random, days, most=30):
    """A list, at odd or fixed hours, and one that follows some of it amid other messages."""
    count = random.integers(5, most)
    first = office_times(random, random.integers(days, size=count))
    if random.random() < 0.3:
        first = np.arange(min(count, days)) * DAY + 9 * HOUR + random.integers(HOUR, size=min(count, days))
    passed = first[random.random(len(first)) < random.choice([0.3, 0.8, 1])]
    passed = passed + MINUTE + random.integers(random.choice([5 * MINUTE, HOUR, 4 * HOUR]), size=len(passed))
    others = office_times(random, random.integers(days, size=random.integers(1, 8)))
    return np.unique(first), np.unique(np.concatenate((passed, others)))


def test_the_shift_test_and_followers_agree_with_their_definitions():
    random, ranges, strong = np.random.default_rng(0), TEST.forward.tolist(), 0
    for _ in range(60):
        first, second = two_lists(random, 28)
        plain = first.tolist(), second.tolist()
        verdict = judge(first, second, TEST.forward, TEST.null, 4, CANDIDATE)
        assert verdict == definitions.judge(*plain, ranges, 28 * DAY, 4, CANDIDATE)
        strong += verdict[0] > 0
        twice = np.array([0, 1, 2]) * len(second), np.tile(second, 2), np.array([False, True])
        assert followers(first, *twice, TEST.forward, TEST.null, 3, 3500).tolist() == [
            list(definitions.follower(*plain, held, ranges, 28 * DAY, 3, 3500)) for held in (False, True)
        ]
    assert 10 < strong < 50


def test_pairing_days_agrees_with_its_definition():
    random, strong = np.random.default_rng(0), 0
    for _ in range(40):
        first, second = two_lists(random, 20, 40)
        plain = definitions.pairing_strength(first.tolist(), second.tolist(), MINUTE, 4 * HOUR)
        assert pairing_strength(first, second, MINUTE, 4 * HOUR, DAY) == pytest.approx(plain, abs=1)
        strong += plain > 0
    assert 5 < strong < 35


def test_the_crossover_test_agrees_with_its_definition():
    random = np.random.default_rng(0)
    for case in range(40):
        first, second = two_lists(random, 56)
        weight, turn = random.uniform(0.1, 1, 56), case % 4
        plain = first.tolist(), second.tolist(), RANGES
        strength = weigh(first, second, CROSSOVER, weight, turn)
        assert strength == pytest.approx(definitions.crossover_strength(*plain, weight, turn), abs=1)
        assert (
            len(find_hits(first, second, CROSSOVER, turn)[0]) == definitions.turned_hits(*plain, turn)[0][0]
        )


def test_unrelated_lists_seldom_reach_a_strength():
    """Markov's inequality, on which the bar for a lone finding rests."""
    random, days = np.random.default_rng(0), np.ones(112)
    lists = (np.sort(office_times(random, random.integers(112, size=40))) for _ in range(6000))
    strengths = np.array([weigh(first, next(lists), CROSSOVER, days, 0) for first in lists])
    assert np.mean(strengths >= 1000) <= 0.1
    assert np.mean(strengths >= 2000) <= 0.01


def is_promising(first, second, turn):
    hits, trials = definitions.turned_hits(first, second, RANGES, turn)
    chances = (2.4 * len(first) * trials * (high - low + 1) / (84 * DAY) for low, high in RANGES)
    new_hits = definitions.turned_hits(first, [time for time in second if time >= 56 * DAY], RANGES, turn)[0][
        0
    ]
    return (
        new_hits > 0
        and hits[0] >= 4
        and any(
            seen > max(1, chance) and seen * math.log(seen / chance) - seen + chance >= 4
            for seen, chance in zip(hits, chances, strict=True)
        )
    )


def test_the_screen_finds_the_chains_and_decoys_that_trying_each_finds():
    random, days = np.random.default_rng(0), np.ones(84)
    rows = chatter(random, list("abcdef"), 250, 84) + relay(random, TREE, 12, days=84)
    rows += [(a, b, time + WEEK * (a == "y")) for a, b, time in relay(random, ["xy", "yz"], 12, 56, 20)]
    rows += [*relay(random, ["uv", "vw"], 12, days=50), ("v", "w", 70 * DAY)]
    lists, found, plain = reference.time_lists(batch_of(rows).rows()), set(), set()
    for day in range(28):
        moved = batch_of([(a, b, time + day * DAY) for a, b, time in rows])
        job = Job(configure(window={"size": "84d"}), 2)
        job.slide(moved, 0, (84 + day) * DAY)
        found |= set(job.screen(DayWeights(day, days), 0).rows)
    for ((a, b), first), ((centre, c), second) in permutations(lists.items(), 2):
        for turn in range(4 * (b == centre and a != c and min(len(first), len(second)) >= 4)):
            strength = weigh(np.array(first), np.array(second), CROSSOVER, days, turn)
            if strength >= LEAST_EVIDENCE and is_promising(first, second, turn):
                plain.add((("chain", a, b, c), turn, strength))
    assert found == plain
    assert {turn for _, turn, _ in found} >= {0, 3}
    assert not any(chain.b == "v" for chain, _, _ in found)


strengths = st.lists(st.integers(0, 9), max_size=12)


@given(strengths, strengths, st.integers(0, 9), st.integers(0, 2))
def test_the_bar_is_the_lowest_at_which_the_decoys_are_few_enough(triples, decoys, found, false):
    def admitted(bar):
        return [sum(one >= bar for one in waiting) for waiting in (triples, decoys)]

    bars = [bar for bar in range(11) if 1 + false + admitted(bar)[1] <= 0.25 * 2 * (found + admitted(bar)[0])]
    bar = lowest_threshold(triples, decoys, (found, false), 2, 0.25)
    assert admitted(10 if bar is None else bar)[0] == admitted(min(bars, default=10))[0]


@pytest.mark.parametrize(("step", "shards"), [(DAY, 1), (9 * DAY, 3)])
def test_the_horizon_gives_each_pairs_times_and_forgets_people(step, shards):
    random = np.random.default_rng(0)
    rows = [
        (f"{month}{a}", f"{month + (b == 'a')}{b}", time + (month - 3) * 30 * DAY)
        for month in range(7)
        for a, b, time in chatter(random, list("abcd"), 60, 30)
    ]
    batch = batch_of(rows)
    job = Job(configure(window={"size": "10d"}, triples={"horizon": "60d"}), shards)
    lists = reference.time_lists(batch.rows())
    for end in range(-90 * DAY + step, 200 * DAY, step):
        job.slide(batch, end - step, end)
        if end // DAY % 9 == 0:
            since = end - int(random.integers(56 * DAY))
            held = [times.tolist() for times in job.times(list(lists), since)]
            assert held == [[time for time in times if since <= time < end] for times in lists.values()]
    assert sum(len(shard.people) for shard in job.shards) == 0
