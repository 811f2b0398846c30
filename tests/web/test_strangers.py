"""Thirty thousand people who each write once leave the views to the staff."""

import random

import pytest

from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_into
from coterie.times import DAY
from coterie.web.report import render_report
from tests.queries.company import START, TEAMS, mail
from tests.web.states import ask, settings
from tests.web.test_commands import answers_in

STRANGERS = 30_000
STAFF = {person for team in TEAMS.values() for person in team}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The same five weeks without and with the strangers, whose addresses sort before the staff's."""
    rng, calm = random.Random(0), mail().take(mail().time < START + 33 * DAY)
    desk = TEAMS["law"][6:]
    rows = [
        (f"a.lab{n}@else.org", rng.choice(desk), START + 29 * DAY + rng.randrange(3 * DAY))
        for n in range(STRANGERS)
    ]
    # Some write their one mail to a whole team, and some write several to one person on their one day.
    rows += [(sender, other, time) for sender, _, time in rows[:50] for other in TEAMS["trade"]]
    rows += [
        (sender, receiver, time - time % DAY + n) for sender, receiver, time in rows[50:100] for n in range(4)
    ]
    folders = [tmp_path_factory.mktemp(name) for name in ("calm", "crowded")]
    for folder, batch in zip(folders, (calm, tidy(Batch.concat([calm, Batch.of(rows)]))), strict=True):
        replay_into(folder, [batch], settings())
    with StateReader(folders[0]).reading() as without, StateReader(folders[1]).reading() as crowded:
        yield without, crowded


def test_the_graph_and_the_brokers_are_the_staffs(both):
    calm, crowded = (ask(stored, "/api/graph") for stored in both)
    assert {node["name"] for node in crowded["people"]} == STAFF
    assert crowded["edges"] == calm["edges"]
    assert (calm["one_offs"], crowded["one_offs"]) == (0, STRANGERS)
    before, after = (
        [(one["person"], one["betweenness"]) for one in ask(stored, "/api/brokers")["items"]]
        for stored in both
    )
    assert [name for name, _ in after] == [name for name, _ in before]
    assert after == before != []


def test_communities_are_of_the_staff(both):
    calm, crowded = (ask(stored, "/api/communities")["items"] for stored in both)
    assert crowded == calm
    for row in crowded:
        assert {node["name"] for node in ask(both[1], "/api/graph", community=row["id"])["people"]} <= STAFF


def test_a_search_and_a_report_have_the_staff_first(both):
    assert ask(both[1], "/api/people", text="ab", limit=8)["items"] == TEAMS["lab"]
    held = [person["name"] for person in answers_in(render_report(both[1]))["people"]]
    assert set(held[: len(STAFF)]) == STAFF
