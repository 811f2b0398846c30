"""What is published when people go quiet or become active, and when ties or traffic change."""

import random
from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from operator import itemgetter

import pytest

import coterie
from benchmarks.calls import daily_call_log
from coterie.events.sentences import sentence
from coterie.state.batch import Batch
from coterie.stream.ray import shards
from coterie.times import DAY
from tests.stream.ray.test_shards import run_once
from tests.stream.streams import lines_of, small_settings

START, ONSET = datetime(2025, 1, 6), 42
TEAMS = {team: [f"{team}{member}" for member in range(12)] for team in "abcde"}
EVERYONE = [person for members in TEAMS.values() for person in members]


def date(day):
    return f"{START + timedelta(day):%Y-%m-%dT%H:%M:%SZ}"


@cache
def office(seed=0, days=84):
    """Rows of (sender, receiver, day). On a weekday each writes three mails, one in five to another team."""
    draw = random.Random(seed)
    rows = [
        (sender, draw.choice(EVERYONE if draw.random() < 0.25 else TEAMS[sender[0]]), day)
        for day in range(days)
        for sender in EVERYONE * 3 * (day % 7 < 5)
    ]
    return [row for row in rows if row[0] != row[1]]


def timed(rows):
    return [(a, b, START + timedelta(day, 8 * 3600 + i % 30_000)) for i, (a, b, day) in enumerate(rows)]


def findings(rows, settings=None):
    events = coterie.replay(timed(rows), {"triples.direction": "undirected", **(settings or {})})
    return [event for event in events if isinstance(getattr(event, "since", None), str)]


def without(rows, lost, start=ONSET, end=999):
    return [row for row in rows if not (start <= row[2] < end and lost(*row[:2]))]


def more(chosen, start=ONSET, end=999, seeds=(1, 2)):
    """The office, with two more offices' worth of the `chosen` mails for some days."""
    added = (row for seed in seeds for row in office(seed) if start <= row[2] < end and chosen(*row[:2]))
    return [*office(), *added]


def rate(rows, start, end, chosen):
    """The contacts a calendar day."""
    return len({(*sorted((a, b)), day) for a, b, day in rows if start <= day < end and chosen(a, b)}) / (
        end - start
    )


def day_of(time):
    return (datetime.fromisoformat(time[:10]) - START).days


def test_a_steady_office_has_no_findings():
    assert findings(office()) == []


@pytest.mark.parametrize(
    "lost", [lambda a, b: "a0" in (a, b), lambda a, b: a == "a0"], ids=["gone", "on leave"]
)
def test_someone_who_stops_is_quiet_once_and_active_on_their_return(lost):
    quiet, active = findings(without(office(), lost, end=63))
    assert (quiet.type, quiet.person, quiet.community, quiet.since) == (
        "person.quiet",
        "a0",
        "c1",
        date(ONSET),
    )
    assert (active.type, active.person, active.since) == ("person.active", "a0", date(63))
    assert day_of(quiet.time) <= ONSET + 4
    usual = rate(office(), 0, ONSET, lambda a, b: "a0" in (a, b))
    assert (quiet.evidence.rate_before, quiet.evidence.rate_after) == (round(usual, 2), 0)
    known = len({*(p for a, b, day in office() if day < ONSET and "a0" in (a, b) for p in (a, b))} - {"a0"})
    assert sentence(quiet).startswith(
        f"a0 went quiet. Since 17 February, they have had no contacts, down from {usual:.2g} a day,"
        f" and {known} of their {known} correspondents dropped out."
    )


def test_nearly_stopping_counts_and_halving_does_not():
    for kept, expected in ((0.08, ["person.quiet"]), (0.5, [])):
        draw = random.Random(0)
        rows = without(office(), lambda a, b, kept=kept, draw=draw: "a0" in (a, b) and draw.random() > kept)
        assert [event.type for event in findings(rows)] == expected


def test_a_newcomer_is_active_and_a_new_pen_friend_is_not():
    [active] = findings(without(office(), lambda a, b: "a0" in (a, b), 0, ONSET))
    assert (active.type, active.person, active.since) == ("person.active", "a0", date(ONSET))
    assert findings(office() + [("x", "a0", day) for day in range(ONSET, 84) for _ in range(9)]) == []


def test_the_wait_is_learnt_from_the_leave_that_is_usual_in_the_log():
    """Each week four people take it off, which is soon no news. Whoever then stops for good is."""
    away = {(EVERYONE[(14 * week + 29 * k + 1) % 60], week) for week in range(12) for k in range(4)}
    rows = [row for row in without(office(), lambda a, b: a == "a0") if (row[0], row[2] // 7) not in away]
    [quiet] = [event for event in findings(rows) if day_of(event.time) > ONSET]
    assert (quiet.person, quiet.since) == ("a0", date(ONSET))
    assert 14 <= day_of(quiet.time) - ONSET <= 28


def test_someone_who_works_every_other_week_is_not_quiet_each_time():
    rows = [row for row in office() if row[0] != "a0" or row[2] // 7 % 2 == 0]
    assert [event for event in findings(rows) if day_of(event.time) > 21] == []


def test_a_change_of_number_shows_within_two_days_in_a_young_call_log():
    log, changed = daily_call_log(seed=100)
    rows = [(a, b, START + timedelta(microseconds=time)) for a, b, time, _ in log.rows()]
    events = coterie.replay(rows, {"triples.direction": "undirected"})
    told = Counter(
        (e.type, e.person, e.since) for e in events if e.type.startswith("person.") and e.time <= date(9)
    )
    assert {("person.quiet", name, date(7)) for name in changed} <= told.keys()
    assert {("person.active", f"new-{name}", date(7)) for name in changed} <= told.keys()
    assert told.total() <= 12


def test_many_who_stop_together_are_one_fall_in_traffic_and_a_few_are_not():
    many = [person for members in TEAMS.values() for person in members[:4]]
    [fell] = findings(without(office(), lambda a, b: a in many or b in many))
    assert (fell.type, fell.communities, fell.since) == ("traffic.fell", [], date(ONSET))
    assert 16 <= fell.people <= 20
    assert f"{fell.people} people went quiet together" in sentence(fell)
    few = findings(without(office(), lambda a, b: a in many[::4]))
    assert sorted((event.type, event.person) for event in few) == [("person.quiet", p) for p in many[::4]]


def test_many_who_come_back_together_are_one_rise():
    many = [person for members in TEAMS.values() for person in members[:3]]
    told = findings(without(more(lambda a, b: True, 0), lambda a, b: a in many, end=ONSET + 7))
    assert [(event.type, event.since) for event in told] == [
        ("traffic.fell", date(ONSET)),
        ("traffic.rose", date(ONSET + 7)),
    ]


def test_one_setting_turns_off_the_events_about_single_people_and_nothing_else():
    def swap(person, other):
        return "c" + person[1:] if other == "b0" and person[0] == "b" else person

    rows = without(office(), lambda a, b: a == "a0", end=63)
    rows = timed([(swap(a, b), swap(b, a), day) if day >= ONSET else (a, b, day) for a, b, day in rows])
    on, off = (list(coterie.replay(rows, {"communities.person_events": chosen})) for chosen in (True, False))
    assert {e.type for e in on} - {e.type for e in off} == {"person.quiet", "person.active", "person.moved"}
    for event in (*on, *off):
        event.seq = 0
    assert [event for event in on if not event.type.startswith("person.")] == off


def across(a, b):
    return {a[0], b[0]} == {"a", "b"}


def ids_of(rows, *people):
    *_, last = coterie.replay(timed(rows), {"triples.direction": "undirected", "output.snapshots": True})
    return sorted(name for name, members in last.snapshot.communities.items() if {*people} & {*members})


@pytest.mark.parametrize("kind", ["tie.grew", "tie.faded"])
def test_a_tie_that_triples_or_falls_to_a_third_is_told_once(kind):
    # A tie of three times the others from the start would make one team of the two.
    draw = random.Random(0)
    fading = without(more(across, seeds=[1]), lambda a, b: across(a, b) and draw.random() > 1 / 3)
    rows = more(across) if kind == "tie.grew" else [*fading, *more(across, 0, ONSET, [1])[len(office()) :]]
    [tie] = findings(rows)
    assert (tie.type, tie.communities) == (kind, ids_of(rows, "a0", "b0"))
    since, end = day_of(tie.since), day_of(tie.time)
    assert abs(since - ONSET) <= 3
    assert end <= ONSET + 21
    rates = rate(rows, 0, since, across), rate(rows, since, end, across)
    assert (tie.evidence.rate_before, tie.evidence.rate_after) == pytest.approx(rates, abs=0.006)
    assert sentence(tie).startswith(f"The tie between {' and '.join(tie.communities)} {kind[4:]}. Since")


@pytest.mark.parametrize(
    "added",
    [
        pytest.param([(a, b, ONSET) for a in TEAMS["a"] for b in TEAMS["b"]], id="one meeting"),
        pytest.param([("a0", "b0", day) for day in range(ONSET, 84)] * 9, id="one conversation"),
        pytest.param(
            [(f"a{k}", f"b{k}", day) for day in range(ONSET, 84) for k in range(4)], id="four conversations"
        ),
        pytest.param(
            [("a0", f"b{day * k % 12}", day) for day in range(ONSET, 84) for k in (1, 5, 7)], id="one envoy"
        ),
    ],
)
def test_a_tie_does_not_grow_by_one_day_or_one_person(added):
    assert [event for event in findings(office() + added) if event.type.startswith("tie.")] == []


def of_a(a, b):
    return "a" in (a[0], b[0])


@pytest.mark.parametrize(
    ("chosen", "communities"), [(of_a, ["c1"]), (lambda a, b: True, [])], ids=["one", "all"]
)
@pytest.mark.parametrize(("kind", "days"), [("traffic.rose", (ONSET, 999)), ("traffic.fell", (0, ONSET))])
def test_a_lasting_change_in_traffic_is_one_event(kind, days, chosen, communities):
    rows = more(chosen, *days)
    [event] = findings(rows)
    assert (event.type, event.communities) == (kind, communities)
    since, end = day_of(event.since), day_of(event.time)
    assert ONSET - 2 <= since <= ONSET
    assert end <= ONSET + 28
    rates = rate(rows, 0, since, chosen), rate(rows, since, end, chosen)
    assert (event.evidence.rate_before, event.evidence.rate_after) == pytest.approx(rates, abs=0.006)
    assert sentence(event).startswith(
        f"The traffic of {'c1' if communities else 'the whole log'} {kind[8:]}."
    )


def test_a_team_that_is_the_whole_log_rises_once():
    rows = [row for row in more(lambda a, b: True) if row[0][0] == row[1][0] == "a"]
    assert [(event.type, event.communities) for event in findings(rows)] == [("traffic.rose", [])]


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(lambda: more(lambda a, b: True, end=ONSET + 1, seeds=range(1, 20)), id="one odd day"),
        pytest.param(lambda: more(of_a, end=ONSET + 7), id="a team's busy week"),
        pytest.param(lambda: without(office(), lambda a, b: True, end=ONSET + 21), id="three weeks off"),
        pytest.param(
            lambda: without(office(), lambda a, b: int(a[1:]) != 0, end=ONSET + 14), id="a skeleton staff"
        ),
    ],
)
def test_an_odd_day_or_a_holiday_changes_no_traffic(rows):
    assert findings(rows()) == []


@cache
def eventful():
    rows = [*more(across), *more(lambda a, b: a[0] == b[0] == "d", seeds=range(1, 6))[len(office()) :]]
    return without(rows, lambda a, b: a == "c0", end=63)


def test_hourly_and_weekly_steps_give_the_same_findings():
    def told(step):
        return {(e.type, getattr(e, "person", None)): e for e in findings(eventful(), {"window.step": step})}

    daily, hourly = told("1d"), told("6h")
    assert daily.keys() == {
        ("person.quiet", "c0"),
        ("person.active", "c0"),
        ("tie.grew", None),
        ("traffic.rose", None),
    }
    assert hourly.keys() == told("7d").keys() == daily.keys()
    for key in (("person.quiet", "c0"), ("person.active", "c0")):
        assert (hourly[key].time, hourly[key].evidence) == (daily[key].time, daily[key].evidence)


@pytest.mark.parametrize("engines", [[0], [0, 2, 3]], ids=["local", "shards"])
def test_restarts_in_the_middle_of_days_give_the_same_findings(tmp_path, monkeypatch, engines):
    monkeypatch.setattr(shards, "put", lambda value: value)
    monkeypatch.setattr(shards, "gather", list)
    draw, more = random.Random(0), {"window__size": "28d", "window__step": "12h"}
    rows = sorted(
        ((a, b, day * DAY + draw.randrange(DAY)) for a, b, day in eventful() if day < 70), key=itemgetter(2)
    )
    cuts = [0, *sorted(draw.sample(range(len(rows) // 2, len(rows)), 9)), len(rows)]
    for batch in (*(Batch.of(rows[start:end]) for start, end in pairwise(cuts)), None):
        run_once(tmp_path, draw.choice(engines), batch, **more)
    lines = (tmp_path / "out").read_bytes().splitlines()
    assert lines == lines_of([Batch.of(rows)], small_settings(**more))
    assert all(
        kind in b"".join(lines) for kind in (b"person.quiet", b"person.active", b"tie.grew", b"traffic.rose")
    )
