"""What the whole job publishes when something happens, and when nothing does."""

import random
from itertools import combinations

import numpy as np
import pytest

from benchmarks import logs
from benchmarks.reports import reports
from coterie import find_communities
from coterie.algorithms.arrays import Adjacency
from coterie.config.settings import Settings
from coterie.events.codec import encode_event
from coterie.events.communities import CommunityChanged, Evidence
from coterie.events.sentences import NO_TEAMS, sentence
from coterie.events.window import WindowClosed
from coterie.operators.tracking.history import MembershipHistory
from coterie.operators.tracking.news import News
from coterie.state.batch import ADD, REMOVE, Batch, tidy
from coterie.state.labelling import Finding
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.stream.replay import replay_batches
from coterie.times import DAY
from tests.operators.communities.jobs import mail, team

A, B, C, D, E = (team(name, size) for name, size in zip("abcde", (9, 10, 12, 8, 16), strict=True))
TEAMS, ONSET = [A, B, C, D, E], 30
CHANGES = {
    "split": ([A + B, C, D, E], TEAMS),
    "merged": (TEAMS, [A + B, C, D, E]),
    "born": ([B, C, D, E], TEAMS),
    "died": (TEAMS, [B, C, D, E]),
    "moved": (TEAMS, [A[:-1], A[-1:] + B, C, D, E]),
}


def traffic(*periods, seed=0):
    """Rows for each (teams, days, the share of the usual mail) in turn."""
    draw, rows, day = random.Random(seed), [], 0
    for teams, days, share in periods:
        for _ in range(days):
            sent = [row for row in mail(draw, teams) if draw.random() < share]
            rows += [(a, b, day * DAY + draw.randrange(DAY)) for a, b, _ in sent]
            day += 1
    return rows


def run(rows, min_messages=1, **window):
    settings = Settings(window=window, graph={"min_messages": min_messages}, output={"snapshots": True})
    events = replay_batches([tidy(Batch.of(rows))], settings)
    return [event for event in events if not event.type.startswith(("triple", "group"))]


def teams_at_last(events):
    return sorted(events[-1].snapshot.communities.values())


def later(events, day=ONSET):
    return [event for event in events if event.time > f"1970-01-{day:02}" and event.type != "window.closed"]


@pytest.mark.parametrize("step", ["1d", "6h"])
@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_is_reported_once_and_soon_with_its_start(kind, step):
    before, after = CHANGES[kind]
    events = run(traffic((before, ONSET, 1), (after, 40, 1)), step=step)
    [report] = reports(events)
    assert report.kind == kind
    assert ONSET * DAY < report.time <= (ONSET + 10) * DAY
    assert abs(report.since - ONSET * DAY) <= DAY
    assert teams_at_last(events) == after
    [told] = [event for event in events if getattr(event, "evidence", None)]
    assert (told.evidence.after > told.evidence.before) == (kind not in ("split", "died"))
    assert told.evidence.strength > 4
    assert ("up from" if told.evidence.after > told.evidence.before else "down from") in sentence(told)


@pytest.mark.parametrize("kind", CHANGES)
def test_edge_deltas_give_the_same_reports(kind):
    old, new = ({(a, b) for t in teams for a in t for b in t if a < b} for teams in CHANGES[kind])
    rows = [(*edge, 0, ADD) for edge in old] + [("x", "y", day * DAY, ADD) for day in (15, 40)]
    rows += [(*edge, ONSET * DAY, ADD if edge in new else REMOVE) for edge in old ^ new]
    events = run(rows)
    assert [(r.kind, r.since) for r in reports(events)] == [(kind, ONSET * DAY)]
    assert teams_at_last(events) == CHANGES[kind][1]


@pytest.mark.parametrize("kind", CHANGES)
def test_a_sparse_log_needs_longer(kind):
    before, after = CHANGES[kind]
    events = run(traffic((before, 80, 0.15), (after, 60, 0.15)))
    assert [(r.kind, r.time > 80 * DAY) for r in reports(events)] == [(kind, True)]


@pytest.mark.parametrize(
    "lull",
    [
        pytest.param((TEAMS, 21, 0), id="everyone is away"),
        pytest.param((TEAMS, 21, 0.03), id="a trickle goes on"),
        pytest.param(([B, C, D, E], 5, 1), id="one team takes a week off"),
        pytest.param((CHANGES["moved"][1], 4, 1), id="one person pays a visit"),
    ],
)
def test_a_holiday_or_a_visit_changes_nothing(lull):
    assert later(run(traffic((TEAMS, ONSET, 1), lull, (TEAMS, 20, 1)))) == []


@pytest.mark.parametrize("sender", [A[0], "news"])
@pytest.mark.parametrize("spread", [0, 1_000_000], ids=["at once", "one by one"])
def test_one_mail_to_everyone_makes_and_ends_nothing(sender, spread):
    everyone = [person for members in (*TEAMS, team("silent", 60)) for person in members]
    rows = traffic((TEAMS, 70, 1)) + [(sender, p, ONSET * DAY + i * spread) for i, p in enumerate(everyone)]
    assert {event.type for event in later(run(rows))} <= ({"community.changed"} if spread else set())


def test_traffic_with_no_teams_is_said_to_have_none_until_they_form():
    teams = [team(name, 10) for name in "abcdefgh"]
    everyone = [person for members in teams for person in members]
    events = run(traffic(([everyone], ONSET, 1), (teams, 20, 1)))
    mixed = [event for event in events if isinstance(event, WindowClosed)][:ONSET]
    assert {(closed.no_teams, closed.communities) for closed in mixed} == {(True, 0)}
    assert NO_TEAMS in sentence(mixed[-1])
    assert b"no_teams" not in encode_event(events[-1])
    assert teams_at_last(events) == teams
    assert find_communities(row[:2] for row in traffic(([everyone], ONSET, 1))) == []


def test_an_early_guess_is_revised_and_is_no_news():
    start = [(a, b, i) for i, (a, b, _) in enumerate(mail(random.Random(0), [A + B, C, D, E], each=4))]
    events = run(start + traffic((TEAMS, 1, 0), (TEAMS, 27, 1)))
    assert teams_at_last(events) == TEAMS
    assert list(reports(events)) == []
    [cut] = [event for event in events if event.type == "community.born" and event.predecessors]
    assert cut.revised
    assert all(event.revised for event in events if event.time == cut.time and event.type != "window.closed")


def test_the_manufacturer_never_collapses(real_data):
    log = logs.read(real_data / "manufacturer-six-weeks.csv")
    steps = [
        event.snapshot.communities.values() for event in run(log.rows()) if isinstance(event, WindowClosed)
    ]
    windows = [logs.between(log, end - 28 * DAY, end) for end in range(log.time[-1], log.time[0], -7 * DAY)]
    for found in [*steps, *(find_communities(row[:2] for row in window.rows()) for window in windows)]:
        assert 2 * max(map(len, found)) < sum(map(len, found))


def test_real_conversations_scattered_in_time_give_next_to_no_reports(real_data):
    log = logs.between(logs.scattered(logs.eu_core(real_data), seed=100), 0, 140 * DAY)
    assert len(list(reports(run(log.rows())))) <= 5


def test_a_large_clique_of_explicit_edges_is_born():
    cliques = [(members, 0) for members in TEAMS] + [(team("z", 50), ONSET * DAY)]
    rows = [(a, b, time, ADD) for members, time in cliques for a in members for b in members if a < b]
    assert [(r.kind, r.after) for r in reports(run(rows))] == [("born", [set(team("z", 50))])]


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_early_in_a_long_step_is_dated_to_its_day(kind):
    before, after = CHANGES[kind]
    [report] = reports(run(traffic((before, 58, 1), (after, 26, 1)), step="28d"))
    assert (report.kind, report.since) == (kind, 58 * DAY)


def workdays(rows):
    return [row for row in rows if row[2] // DAY % 7 < 5]


def test_an_explicit_edge_does_not_make_a_day_off_a_death():
    rows = workdays(traffic((TEAMS, 39, 1), ([B, C, D, E], 1, 1), (TEAMS, 16, 1)))
    assert later(run([*rows, ("x", "y", 0, ADD)])) == []


@pytest.mark.parametrize("onset", range(ONSET, ONSET + 7))
def test_a_death_is_reported_under_a_window_of_a_week(onset):
    rows = workdays(traffic((TEAMS, onset, 1), ([B, C, D, E], 14, 1)))
    assert [report.kind for report in reports(run(rows, size="7d"))] == ["died"]


def test_a_mail_to_many_counts_whole_towards_the_fewest_messages():
    pairs = [(a, b) for members in TEAMS for a in members for b in members]
    assert teams_at_last(run([(*pair, week * 7 * DAY) for pair in pairs for week in range(4)], 4)) == TEAMS


def test_nothing_but_mass_mail_shows_no_teams():
    assert run([("news", person, 0) for person in team("reader", 200)])[-1].no_teams


def test_a_return_home_is_a_revision():
    history = MembershipHistory(4, Ledger(), people := People())
    mover, *_ = people.number(["a"])
    old, new = history.new_ids(2)
    history.community[mover], history.size[[old, new]] = [old, old, old, new], 5
    news = News([Finding("moved", [np.int32([mover])], 0, Evidence(0, 1, 9, 9))], history)
    for moves in (news.moves, []):
        change = CommunityChanged(community="c2", joined=["a"], left=[])
        news.mark([change, *moves], np.int64([mover]), Adjacency(None, np.int32([1]), None, None))
        assert bool(change.revised) == (not moves)


@pytest.mark.parametrize("onset", range(20, 31))
def test_a_revision_leaves_a_merge_to_its_test_whenever_it_begins(onset):
    first, second, third = team("a", 4), team("b", 4), team("c", 8)
    rows = [
        (a, b, day * DAY + i)
        for day in range(onset + 12)
        for members in ([first, second, third] if day < onset else [first + second, third])
        for i, (a, b) in enumerate(combinations(members, 2))
    ]
    events = run(rows)
    assert [report.kind for report in reports(events)] == ["merged"]
    assert teams_at_last(events) == [first + second, third]


@pytest.mark.parametrize("partners", [1, 5])
def test_a_move_rests_on_correspondents_and_not_on_one_long_conversation(partners):
    """Either way, someone sends the same twelve mails a day to another team, and none to their own."""
    rows = [row for row in traffic((TEAMS, 60, 1)) if A[0] not in row[:2] or row[2] < ONSET * DAY]
    rows += [(A[0], B[(day + i) % partners], day * DAY + i) for day in range(ONSET, 60) for i in range(12)]
    rows += [(C[0], A[0], ONSET * DAY)]
    moves = [
        event for event in run(rows) if event.type == "person.moved" and event.evidence.correspondents > 4
    ]
    told = [sentence(move).split(". ")[1].split(", ")[:2] for move in moves]
    assert told == [["Since 31 January", "with 5 people of the new team and none of the old"]][: partners > 1]
    assert len(list(reports(run(rows)))) == len(moves)


@pytest.mark.parametrize("inbound", [True, False], ids=["they write", "they are written to"])
def test_one_off_strangers_change_nothing(inbound):
    draw, staff, rows = random.Random(0), [person for members in TEAMS for person in members], []
    for number in range(3000):
        pair = f"stranger{number}", draw.choice(staff)
        rows.append((*(pair if inbound else pair[::-1]), ONSET * DAY + draw.randrange(3 * DAY)))
    events = run(traffic((TEAMS, 50, 1)) + rows)
    assert later(events) == []
    assert teams_at_last(events) == TEAMS


@pytest.mark.parametrize("days", [14, 45])
@pytest.mark.parametrize("silent", [A + B + C, A + B + C + D], ids=len)
def test_teams_that_fall_silent_together_are_one_gap_and_keep_their_ids(silent, days):
    rows = traffic((TEAMS, ONSET + days + 20, 1))
    events = run(row for row in rows if row[0] not in silent or not 0 <= row[2] // DAY - ONSET < days)
    fell, *back = later(events)
    before = [event for event in events if event.type == "window.closed"][ONSET - 1]
    # After a gap of over three weeks, the traffic that comes back is a lasting rise.
    assert [(event.type, event.communities) for event in back] == [("traffic.rose", [])] * (days > 21)
    assert (fell.type, fell.since) == ("traffic.fell", "1970-01-31T00:00:00Z")
    assert sorted(person for c in fell.communities for person in before.snapshot.communities[c]) == silent
    assert "fell silent together" in sentence(fell)
    assert events[-1].snapshot.communities == before.snapshot.communities


def test_a_gap_ends_with_the_traffic_so_that_a_later_death_is_told():
    events = run(traffic((TEAMS, ONSET, 1), ([D, E], 14, 1), (TEAMS, 30, 1), ([B, C, D, E], 14, 1)))
    assert [event.type for event in later(events)] == ["traffic.fell", "community.died"]


def test_a_second_gap_is_told_while_a_team_of_the_first_is_still_held():
    back = [B, C, D, E]
    events = run(traffic((TEAMS, ONSET, 1), ([D, E], 10, 1), (back, 30, 1), ([E], 14, 1), (back, 10, 1)))
    assert [event.type for event in later(events)] == ["traffic.fell"] * 2


def test_teams_that_never_come_back_are_let_go_with_the_memory():
    events = run(traffic((TEAMS, ONSET, 1), ([D, E], 90, 1)))
    assert teams_at_last(events) == [D, E]
    assert list(reports(events)) == []


def test_a_team_keeps_its_id_when_the_window_shows_other_members_of_it():
    """Each half of a team works alone for a window, so that no published member stays."""
    first, second = E[:8], E[8:]
    rows = traffic((TEAMS, ONSET, 1), ([A, B, C, D, first], 2, 1), ([A, B, C, D, second], 3, 1))
    steps = [event.snapshot.communities for event in run(rows, size="1d") if event.type == "window.closed"]
    [name] = [name for name, members in steps[ONSET + 1].items() if members == first]
    assert steps[ONSET + 2][name] == second
