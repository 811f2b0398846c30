import random
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays, longest_wave, tree_mine
from coterie.times import DAY
from tests.algorithms.trees.reference import (
    any_delays,
    is_row,
    is_wave,
    most_disjoint,
    random_delays,
    random_edges,
    time_list,
)


def mine(parent, lists, delays):
    return tree_mine(parent, [np.array(times, np.int64) for times in lists], delays).tolist()


def check(waves, lists, valid):
    assert len(waves) == most_disjoint(lists, valid)
    assert all(valid(wave) for wave in waves)
    for edge, times in enumerate(lists):
        used = [wave[edge] for wave in waves]
        assert used == sorted(set(used) & set(times))
    if waves:
        every = [times for times in product(*lists) if valid(times)]
        assert waves[0] == [min(times) for times in zip(*every, strict=True)]


def test_trees_agree_with_brute_force():
    rng, counts = random.Random(1), set()
    for _ in range(1500):
        parent = Tree(random_edges(rng, "abcdef"[: rng.randint(2, 6)])).parent
        lists = [sorted(rng.sample(range(-6, 6), rng.randint(1, 4))) for _ in parent]
        delays = random_delays(rng)
        waves = mine(parent, lists, delays)
        check(waves, lists, lambda times, shape=parent, delays=delays: is_wave(shape, times, delays))
        assert all(max(wave) - min(wave) <= longest_wave(parent, delays) for wave in waves)
        counts.add(len(waves))
    assert counts == {0, 1, 2, 3, 4}


@given(st.lists(time_list(5, 12), min_size=2, max_size=4), any_delays, st.booleans())
def test_chains_and_unordered_siblings_agree_with_brute_force(lists, delays, chain):
    parent = [edge - 1 if chain else -1 for edge in range(len(lists))]
    check(mine(parent, lists, delays), lists, lambda times: is_wave(parent, times, delays))


@given(st.lists(time_list(5, 12), min_size=2, max_size=4), any_delays)
def test_ordered_siblings_agree_with_brute_force(lists, delays):
    waves = mine(range(-1, len(lists) - 1), lists, delays.ordered())
    check(waves, lists, lambda times: is_row(times, delays.delta))


@pytest.mark.parametrize(("delay", "count"), [(1, 0), (2, 1), (5, 1), (6, 0)])
def test_bounds_are_inclusive(delay, count):
    assert len(mine([-1, 0], [[0], [delay]], Delays(2, 5, 0))) == count


def test_a_lone_time_is_found_anywhere_in_a_long_list():
    for time in range(300):
        assert mine([-1, 0], [range(300), [time + 7]], Delays(7, 7, 0)) == [[time, time + 7]]


def test_the_widest_siblings_and_longest_delta_do_not_overflow():
    assert len(mine([-1] * 5000, [[time] for time in range(5000)], Delays(0, 1, 36_500 * DAY))) == 1
