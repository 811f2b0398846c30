"""Each query against a plain reference, and on what was planted in the company's mail."""

from collections import Counter
from dataclasses import replace
from statistics import median

import networkx as nx
import numpy as np
import pytest

from coterie.algorithms.graph.betweenness import betweenness
from coterie.queries.activity import unusual_days
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import tidy
from coterie.stream.replay import replay_into
from coterie.times import DAY, format_time, parse_time
from tests.queries import company as planted
from tests.queries.company import BROKER, BUSY, MOVER, NEW, OLD, START, TEAMS, date, mail
from tests.web.states import CHURN, ask, churn, settings


def window(day):
    end = START + day * DAY
    return [(a, b) for a, b, time, _ in mail().rows() if end - 28 * DAY <= time < end]


def home(stored, person, day=planted.DAYS):
    return ask(stored, "/api/person", name=person, at=date(day))["community"]


def columns(graph):
    return np.array(graph.edges, np.int32).reshape(-1, 2).T.copy()


@pytest.mark.parametrize("seed", range(8))
def test_betweenness_is_networkxs(seed):
    graph = nx.gnm_random_graph(40, 12 * seed, seed)
    expected = nx.betweenness_centrality(graph.edge_subgraph(graph.edges))
    assert betweenness(40, *columns(graph), samples=40) == pytest.approx([expected.get(n, 0) for n in graph])


def test_a_sample_of_sources_finds_the_most_central():
    graph = nx.barabasi_albert_graph(1000, 3, seed=1)
    exact, sampled = (betweenness(1000, *columns(graph), samples) for samples in (1000, 64))
    assert len({*exact.argsort()[-10:]} & {*sampled.argsort()[-10:]}) >= 8
    assert sampled.sum() == pytest.approx(exact.sum(), rel=0.1)


def test_the_broker_comes_first_with_the_teams_that_they_join(stored):
    first = ask(stored, "/api/brokers", at=date(40))["items"][0]
    assert first["person"] == BROKER
    assert first["betweenness"] == pytest.approx(
        nx.betweenness_centrality(nx.Graph(window(40)))[BROKER], abs=1e-6
    )
    contacts = Counter(home(stored, other, 40) for other in nx.Graph(window(40))[BROKER])
    assert {row["community"]: row["contacts"] for row in first["joins"]} == contacts


@pytest.mark.parametrize("by", ["community", "department"])
def test_the_matrix_counts_the_windows_messages(stored, by):
    def team(person):
        entry = stored.staff.entry(person)
        return home(stored, person, 100) if by == "community" else entry and entry.department

    teams = {person: team(person) for person in mail().names}
    expected = Counter(frozenset((teams[a], teams[b])) for a, b in window(100))
    answer = ask(stored, "/api/traffic", at=date(100), by=by)
    assert len(answer["teams"]) == 3
    assert answer["messages"] == [
        [expected[frozenset((a, b))] for b in answer["teams"]] for a in answer["teams"]
    ]


def test_a_diff_has_the_move_and_the_new_tie_and_a_quiet_period_has_nothing(stored):
    changes = ask(stored, "/api/diff", start=date(60))["items"]
    assert [change["change"] for change in changes] == ["moved", "grew"]
    move, tie = changes
    assert (move["person"], move["community"]) == (MOVER, home(stored, BROKER))
    assert {tie["community"], *tie["others"]} == {home(stored, NEW), home(stored, BUSY)}
    crossing = [
        pair
        for pair in window(110)
        if {home(stored, one) for one in pair} == {tie["community"], *tie["others"]}
    ]
    assert (tie["before"], tie["after"]) == (0, len(crossing))
    assert ask(stored, "/api/diff", start=date(28), end=date(56))["items"] == []


def test_a_tie_that_stops_has_faded(tmp_path):
    backwards = tidy(replace(mail(), time=2 * START + planted.DAYS * DAY - mail().time))
    replay_into(tmp_path, [backwards], settings())
    with StateReader(tmp_path).reading() as stored:
        [tie] = [one for one in ask(stored, "/api/diff", start=date(28))["items"] if one["change"] == "faded"]
        assert {tie["community"], *tie["others"]} == {home(stored, OLD), home(stored, BUSY)}
    assert (tie["before"], tie["after"]) == (80, 0)


def test_a_movers_panel_has_the_evidence(stored):
    [move] = ask(stored, "/api/person", name=MOVER)["moves"]
    assert abs(parse_time(move["since"]) - START - planted.MOVED * DAY) <= 3 * DAY
    assert move["evidence"]["after"] > 0.9 > 0.1 > move["evidence"]["before"]
    assert move["grounds"].startswith("Since 1")


def test_activity_counts_each_day(stored):
    community = home(stored, BUSY, 40)
    for question, people in (
        ({"name": BUSY}, [BUSY]),
        ({"community": community, "at": date(40)}, TEAMS["lab"]),
    ):
        answer = ask(stored, "/api/activity", **question)
        for side, key in enumerate(("sent", "received")):
            days = Counter(format_time(row[2] // DAY * DAY) for row in mail().rows() if row[side] in people)
            assert Counter(dict(zip(answer["times"], answer[key], strict=True))) == days


def test_the_holiday_and_the_busy_day_are_unusual_and_weekends_are_not(stored):
    def days(**question):
        return [day["day"][:10] for day in ask(stored, "/api/activity", **question)["unusual"]]

    assert days() == [date(planted.HOLIDAY)]
    assert date(planted.BUSY_DAY) in days(name=BUSY)
    assert {*days(name=BUSY)} <= {date(planted.HOLIDAY), date(planted.BUSY_DAY)}


def plainly_unusual(counts):
    def usual(day):
        peers = [counts[other] for other in range(day - 28, day + 29, 7) if other != day and other in days]
        return median(peers) if peers else None, len(peers)

    def residual(day):
        return 2 * abs((counts[day] + 0.375) ** 0.5 - (usual(day)[0] + 0.375) ** 0.5)

    days = range(len(counts))
    for day in days:
        expected, peers = usual(day)
        if peers >= 3 and (
            counts[day] >= 2 * expected or (2 * counts[day] <= expected and day in days[1:-1])
        ):
            around = [
                residual(one) for one in days if abs(one - day) <= 28 and (counts[one] or usual(one)[0])
            ]
            if around and residual(day) >= 4 * max(1, 1.4826 * median(around)):
                yield day, expected


def test_unusual_days_are_the_plain_references():
    rng, found = np.random.default_rng(0), 0
    for length in (1, 6, 22, 30, 70, 150, 150):
        rate = np.resize([40, 40, 40, 40, 30, 0, 1], length) * rng.choice(
            [0, 1, 4], length, p=[0.04, 0.92, 0.04]
        )
        counts = rng.poisson(rate)
        assert unusual_days(counts) == list(plainly_unusual(counts.tolist()))
        found += len(unusual_days(counts))
    assert found > 10


def test_steady_traffic_seldom_has_an_unusual_day():
    assert len(unusual_days(np.random.default_rng(0).poisson(20, 3000))) <= 3


def test_the_renamed_person_is_proposed(stored):
    [pair] = ask(stored, "/api/successors", name=NEW)["items"]
    assert (pair["old"], pair["new"], pair["since"][:10]) == (OLD, NEW, date(planted.RENAMED))
    assert ask(stored, "/api/successors")["total"] == 1
    assert ask(stored, "/api/successors", name=BUSY)["items"] == []


def test_labels_name_only_members_and_no_sentence_has_one_label_twice(tmp_path):
    chosen = settings(**{**CHURN, "state.retention": "400d", "communities.method": "dscan"})
    replay_into(tmp_path, churn(seed=3), chosen)
    with StateReader(tmp_path).reading() as stored:
        for step in stored.times:
            for name, tag in ask(stored, "/api/communities", at=format_time(step))["tags"].items():
                assert set() < {*tag["leaders"]} <= {*stored.event_index.communities[name].members(step)}
        told = [entry["labels"] for entry in ask(stored, "/api/feed", limit=1000)["items"]]
        news = ask(stored, "/api/feed", news=True, limit=1000)["items"]
    assert sum(len(labels) > 1 for labels in told) > 3
    assert all(len({*labels.values()}) == len(labels) for labels in told)
    assert all(label.endswith(" community") for labels in told for label in labels.values())
    assert news
    assert not [
        one for one in news if one["explained"] or one["revised"] or one["type"] == "community.changed"
    ]
