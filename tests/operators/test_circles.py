"""Circles, in the mail of three steady teams."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import coterie
from coterie.algorithms.circles import (
    KNOWN_TO_ABSENT,
    LARGEST,
    MAILS,
    MAILS_OF_MEMBER,
    SMALLEST,
    WRITERS,
    busy_parties,
    group_mails,
)
from coterie.config.loading import load_settings
from coterie.state.batch import Batch
from coterie.state.memory.timelists import Mailboxes
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import Replay

START = datetime(2025, 1, 6, tzinfo=UTC)
SIX = ["a0", "a1", "a2", "b0", "b1", "b2"]
FORTNIGHT = [20, 21, 23, 25, 27, 29, 31, 33]


def at(day, seconds=0):
    return START + timedelta(day, 9 * 3600 + seconds)


def stamp(day):
    return at(day).strftime("%Y-%m-%dT%H:%M:%SZ")


def teams(days, names="abc", size=10, every=1):
    rng = random.Random(0)
    return [
        (*(f"{team}{member}" for member in rng.sample(range(size), 2)), at(day, 600 + 60 * turn))
        for day in range(0, days, every)
        for team in names
        for turn in range(4 * size)
    ]


def mails(members, days, writers=None, apart=0, without=None):
    """A mail on each of these days, from the writers in turn. `without` has who is left out, by day."""
    rows, writers = [], writers or members
    for turn, day in enumerate(days):
        sender = writers[turn % len(writers)]
        receivers = [one for one in members if one not in (sender, (without or {}).get(day))]
        rows += [(sender, one, at(day, place * apart)) for place, one in enumerate(receivers)]
    return rows


def circles(rows, settings=None):
    return [event for event in coterie.replay(rows, settings) if event.type.startswith("circle.")]


def counts(event):
    return event.evidence.mails, event.evidence.writers, event.evidence.days, event.evidence.last


def test_a_circle_is_found_ends_and_comes_back_under_its_id():
    later = ["a7", "b7", "c7", "c8"]
    rows = teams(80) + mails(SIX, [*FORTNIGHT, 33.1, *range(70, 76)]) + mails(later, range(40, 70, 2))
    events = list(coterie.replay(rows))
    found, other, ended, back = (event for event in events if event.type.startswith("circle."))
    assert [(event.type, event.circle, event.members) for event in (found, other, ended, back)] == [
        ("circle.found", "r1", SIX),
        ("circle.found", "r2", later),
        ("circle.ended", "r1", SIX),
        ("circle.found", "r1", SIX),
    ]
    homes = {one: born.community for born in events if born.type == "community.born" for one in born.members}
    assert found.communities == sorted([homes["a0"], homes["b0"]])
    assert (found.since, counts(found)) == (stamp(20), (6, 6, 6, stamp(29)))
    assert (ended.since, counts(ended)) == (stamp(20), (9, 6, 8, stamp(33.1)))
    assert (back.since, counts(back)) == (stamp(70), (6, 6, 6, stamp(75)))
    assert (found.time[:10], ended.time[:10]) == (stamp(30)[:10], stamp(33 + 29)[:10])


@pytest.mark.parametrize(
    "settings",
    [
        {"window.step": "4h"},
        {"window.size": "2d"},
        {"window.size": "7d", "window.step": "7d"},
        {"window.size": "90d", "window.step": "30d"},
        {"communities.method": "dscan"},
        {"communities.method": "gad", "window.step": "7d"},
    ],
    ids=str,
)
def test_any_window_and_method_finds_it(settings):
    [found] = circles(teams(36) + mails(SIX, FORTNIGHT), settings)
    assert (found.members, found.since) == (SIX, stamp(20))


@pytest.mark.parametrize("apart", [0, 1, 2])
def test_mails_may_leave_out_a_member_and_be_logged_seconds_apart(apart):
    rows = mails(SIX, FORTNIGHT, apart=apart, without={20: "b2", 25: "a0", 29: "a1"})
    [found] = circles(teams(36) + rows)
    assert (found.members, counts(found)) == (SIX, (6, 6, 6, stamp(29)))


@pytest.mark.parametrize(
    "without",
    [dict.fromkeys(FORTNIGHT[4:], "a2"), dict(zip(FORTNIGHT, (SIX * 2)[1:], strict=False))],
    ids=["the later mails", "every mail"],
)
def test_no_new_mail_need_go_to_all_the_members(without):
    [found] = circles(teams(36) + mails(SIX, FORTNIGHT, without=without))
    assert (found.members, found.since) == (SIX, stamp(20))


def test_someone_who_was_copied_in_once_is_no_member():
    [found] = circles(teams(36) + mails(SIX, FORTNIGHT) + mails([*SIX, "c0"], [28]))
    assert (found.members, counts(found)) == (SIX, (6, 6, 6, stamp(29)))


def test_two_days_are_enough_if_they_lie_apart():
    [found] = circles(teams(36) + mails(SIX, [day + turn / 10 for day in (20, 30) for turn in range(4)]))
    assert (found.members, counts(found)) == (SIX, (8, 6, 2, stamp(30.3)))


NO_CIRCLES = {
    "one team": mails([f"a{member}" for member in range(6)], FORTNIGHT),
    "five mails": mails(SIX, FORTNIGHT[:5]),
    "two writers": mails(SIX, FORTNIGHT, writers=["a0", "b0"]),
    "one long thread": mails(SIX, [20 + turn / 10 for turn in range(12)]),
    "too slow": mails(SIX, range(0, 36, 6)),
    "all staff": mails([f"{team}{member}" for member in range(10) for team in "abc"], FORTNIGHT),
    "all staff, slowly": mails(
        [f"{team}{member}" for member in range(10) for team in "abc"], FORTNIGHT, apart=1
    ),
    "separate mails": mails(SIX, FORTNIGHT, apart=3),
    "always someone else too": [
        row for turn, day in enumerate(FORTNIGHT) for row in mails([*SIX, f"c{turn}"], [day], SIX[turn % 6 :])
    ],
}


@pytest.mark.parametrize("case", NO_CIRCLES)
def test_what_is_no_circle(case):
    assert circles(teams(36) + NO_CIRCLES[case]) == []


def test_the_whole_staff_of_a_small_firm_is_no_circle():
    staff, firm = [f"{team}{member}" for member in range(5) for team in "ab"], teams(36, "ab", 5)
    assert circles(firm + mails(staff, FORTNIGHT)) == []
    assert [event.members for event in circles(firm + mails(SIX, FORTNIGHT))] == [SIX]


@pytest.mark.parametrize("changed", [[*SIX, "c0"], SIX[1:], ["c0", *SIX[1:]]], ids=["more", "fewer", "other"])
def test_circles_that_differ_by_a_member_are_one(changed):
    found, ended = circles(teams(90, every=2) + mails(SIX, range(10, 18)) + mails(changed, range(20, 60, 2)))
    assert (found.members, ended.circle) == (SIX, found.circle)
    assert (ended.evidence.mails, ended.evidence.last) == (28, stamp(58))


def test_circles_that_differ_by_two_members_are_two():
    others = [*SIX[:4], "c0", "c1"]
    found = circles(teams(36) + mails(SIX, range(10, 18)) + mails(others, FORTNIGHT))
    assert [(event.circle, event.members) for event in found] == [("r1", SIX), ("r2", others)]


def test_a_circle_ends_in_a_silence_of_the_whole_log():
    rows = teams(20) + mails(SIX, range(10, 20))
    rows += [(a, b, time + timedelta(100)) for a, b, time in rows]
    told = [
        (event.type, event.circle, event.evidence.mails) for event in circles(rows, {"window.size": "7d"})
    ]
    assert told == [("circle.found", "r1", 6), ("circle.ended", "r1", 10), ("circle.found", "r1", 6)]


def test_old_circles_and_their_people_are_forgotten():
    rows = teams(480, every=8) + mails([*SIX, "visitor"], range(30, 40))
    overrides = {"window.step": "8d", "triples.horizon": "0s"}
    pipeline = Pipeline(load_settings(overrides=overrides))
    batch = Batch.of(
        sorted(((a, b, int(time.timestamp()) * 10**6) for a, b, time in rows), key=lambda row: row[2])
    )
    stored = [len(pipeline.ledger.table("circles", object)) for _ in Replay(pipeline).steps([batch])]
    assert (stored[0], max(stored), stored[-1]) == (0, 1, 0)
    assert pipeline.engine.people.find("visitor") is None


@pytest.mark.parametrize("seed", range(5))
def test_group_mails_against_a_plain_reference(seed):
    rng, period = random.Random(seed), 60
    rows = [(rng.choice([0, 0, 0, 1, 2]), rng.randrange(3, 22), rng.randrange(600)) for _ in range(900)]
    rows.sort(key=lambda row: row[2])
    runs, latest = [], {}
    for sender, receiver, time in rows:
        run, last = latest.get(sender, (None, -period))
        if time - last > 2 or time // period != last // period:
            runs.append(run := (sender, time, {}))
        run[2][receiver], latest[sender] = None, (run, time)
    expected = [(a, b, time) for a, time, to in runs if SMALLEST <= len(to) + 1 <= LARGEST for b in to]
    sender, receiver, time = np.array(rows).T.copy()
    columns = group_mails(sender.astype(np.int32), receiver.astype(np.int32), time, 22, 2, period)
    assert list(zip(*columns, strict=True)) == expected
    assert max(len(to) for _, _, to in runs) >= LARGEST


@pytest.mark.parametrize("seed", range(5))
def test_busy_parties_against_a_plain_reference(seed):
    rng, span, label = random.Random(seed), 60, [0, 0, 0, 0, 0, 1, 1, -1]
    sent = [(time, rng.sample(range(8), rng.randint(3, 6))) for time in range(150)]

    def is_busy(party, since):
        writers = [mail[0] for _, mail in sent[since:] if set(mail) <= party and len(mail) >= len(party) - 1]
        return len(writers) >= MAILS and len(set(writers)) >= WRITERS

    def absent(party, since):
        least = max(len(party) - 1, KNOWN_TO_ABSENT)
        near = [set(mail) for _, mail in sent[since:] if mail[0] in party and len(party & set(mail)) >= least]
        outsiders = Counter(min(mail - party) for mail in near if len(mail - party) == 1)
        return [one for one, count in outsiders.items() if count >= MAILS_OF_MEMBER]

    expected = []
    for time, mail in sent:
        party, since = set(mail), max(time - span, 0)
        if len({label[one] for one in party} - {-1}) > 1:
            tried = [party] if is_busy(party, since) else [party | {one} for one in absent(party, since)]
            expected += [(time, sorted(one)) for one in tried if is_busy(one, since)]

    sender, receiver, time = np.array(
        [(mail[0], one, time) for time, mail in sent for one in mail[1:]]
    ).T.copy()
    messages, mailboxes = (sender.astype(np.int32), receiver.astype(np.int32), time), Mailboxes()
    mailboxes.append(*messages, len(label))
    rows = busy_parties(mailboxes.mail, *messages, np.int32(label), span).tolist()
    assert sorted((time, sorted(set(party) - {-1})) for time, *party in rows) == sorted(expected)
    assert {len(party) - len(sent[time][1]) for time, party in expected} == {0, 1}
