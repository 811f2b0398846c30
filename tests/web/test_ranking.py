"""The order in which the query API gives hidden groups, and what it says of each."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from coterie.algorithms.trees.waves import Delays
from coterie.queries.stored.state_reader import StoredState
from coterie.state.stored.history import StoredHistory
from coterie.stream.replay import replay_into
from coterie.times import HOUR, MINUTE
from tests.operators.hidden.harness import batch_of, configure, office_times, relay, waves
from tests.web.states import ask

DAYS = 130


def path(*people):
    return list(pairwise(people))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Four teams, a strong and prompt relay within one, and a slow one across them all."""
    random, rows = np.random.default_rng(0), []
    for team in "wxyz":
        pairs = random.integers(8, size=(1500, 2)).tolist()
        times = office_times(random, random.integers(DAYS, size=len(pairs))).tolist()
        rows += [(f"{team}{a}", f"{team}{b}", time) for (a, b), time in zip(pairs, times, strict=True)]
    rows += relay(random, path("w1", "w2", "w3", "w4"), 28, 100, 30, Delays(MINUTE, 5 * MINUTE, 0))
    starts = office_times(random, np.arange(0, DAYS, 13))
    rows += waves(path("w0", "x0", "y0", "z0"), starts, Delays(HOUR, 3 * HOUR, 0), random)
    folder = tmp_path_factory.mktemp("state")
    replay_into(folder, [batch_of(rows)], configure())
    with closing(StoredHistory(folder)) as history:
        yield StoredState(history)


@pytest.mark.parametrize(
    ("order", "first"),
    [({}, "w0"), ({"order": "span"}, "w0"), ({"order": "strength"}, "w1"), ({"order": "delay"}, "w1")],
)
def test_groups_are_ranked(stored, order, first):
    rows = ask(stored, "/api/groups", **order)["items"]
    assert len(rows) == 2
    assert rows[0]["members"][0] == first


def test_a_row_has_what_the_ranking_rests_on_and_a_slow_group_all_its_waves(stored):
    across, within = ask(stored, "/api/groups")["items"]
    assert (across["communities"], within["communities"]) == (4, 1)
    assert across["days"] > 50 > 30 > within["days"]
    assert across["delay"] > 3600 > 300 >= within["delay"]
    assert within["horizon"] is None
    assert across["horizon"]["count"] > across["waves"]
    assert ask(stored, "/api/groups/{id}", id=across["id"])["occurred"] == 10
