import math
import random

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from coterie.algorithms.trees.delay_scores import delay_score
from coterie.algorithms.trees.scored_matching import best_matching
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.errors import UsageError
from tests.algorithms.trees.reference import best_score

SCORES = ["step", "linear-up", "linear-down", "exponential", "spline", "spline:1,0,0.2,1,0"]


def weigher(score, low, high):
    shortest = max(low, 0)
    delays = np.arange(low, high + 1)
    table = dict(zip(delays, score((abs(delays) - shortest) / max(high - shortest, 1)), strict=True))
    return lambda delay: table.get(delay, 0)


def random_list(rng, longest, last):
    return np.array(sorted(rng.sample(range(last), rng.randint(0, longest))), np.int64)


@pytest.mark.parametrize("crossing", [False, True])
@pytest.mark.parametrize("name", SCORES)
def test_matchings_agree_with_brute_force(name, crossing):
    rng, score = random.Random(name), delay_score(name)
    for _ in range(150):
        first, second = random_list(rng, 5, 16), random_list(rng, 5, 16)
        high = rng.randint(0, 10)
        low = rng.choice([-high, rng.randint(0, high)])
        weight = weigher(score, low, high)
        total, pairs = best_matching(first, second, low, high, score, crossing=crossing)
        assert total == pytest.approx(best_score(first, second, weight, crossing), abs=1e-6)
        assert total == pytest.approx(sum(weight(later - earlier) for earlier, later in pairs), abs=1e-6)
        assert all(weight(later - earlier) > 0 for earlier, later in pairs)
        rows, columns = pairs.T.tolist()
        assert rows == sorted(set(rows) & set(first))
        assert (sorted(columns) if crossing else columns) == sorted(set(columns) & set(second))


@pytest.mark.parametrize("name", SCORES)
def test_longer_lists_agree_with_scipy_and_the_full_table(name):
    rng, score = random.Random(name), delay_score(name)
    weight = weigher(score, 3, 60)
    for _ in range(15):
        first, second = random_list(rng, 80, 400), random_list(rng, 80, 400)
        table = np.array([weight(later - earlier) for earlier in first for later in second], float)
        table = table.reshape(len(first), len(second))
        best = np.zeros((len(first) + 1, len(second) + 1))
        for i, j in np.ndindex(table.shape):
            best[i + 1, j + 1] = max(best[i, j] + table[i, j], best[i, j + 1], best[i + 1, j])
        assigned = table[linear_sum_assignment(table, maximize=True)].sum()
        for crossing, expected in ((False, best[-1, -1]), (True, assigned)):
            total = best_matching(first, second, 3, 60, score, crossing=crossing).score
            assert total == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("crossing", [False, True])
def test_the_step_score_is_the_count(crossing):
    rng = random.Random(2)
    first, second = (np.array(sorted(rng.sample(range(100_000), 5000))) for _ in range(2))
    count = len(tree_mine([-1, 0], [first, second], Delays(5, 90, 0)))
    assert best_matching(first, second, 5, 90, delay_score("step"), crossing=crossing).score == count


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("step", [1, 1, 1]),
        ("linear-up", [0, 0.5, 1]),
        ("linear-down", [1, 0.5, 0]),
        ("exponential", [1, math.exp(-1.5), math.exp(-3)]),
        ("exponential:2", [1, math.exp(-1), math.exp(-2)]),
        ("spline:0.2,1,0.4", [0.2, 1, 0.4]),
        ("spline:1,0,0,1", [1, 0, 1]),
    ],
)
def test_score_shapes(name, values):
    assert delay_score(name)(np.array([0, 0.5, 1])).tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    "name",
    ["", "flat", "step:1", "exponential:", "exponential:0", "exponential:nan", "spline:1", "spline:0,2"],
)
def test_bad_scores_are_refused(name):
    with pytest.raises(UsageError, match="score"):
        delay_score(name)


@pytest.mark.parametrize("score", [lambda x: x + 2, lambda x: x * math.nan, lambda x: 0.5])
def test_a_callers_own_score_is_checked(score):
    with pytest.raises(UsageError, match="from 0 to 1"):
        best_matching(np.array([0]), np.array([1]), 0, 2, score)


def test_too_many_pairs_are_refused_before_memory_is_taken():
    times = np.arange(100_000)
    with pytest.raises(UsageError, match="10,000,000,000 pairs"):
        best_matching(times, times, -100_000, 100_000, delay_score("step"))
