"""Brokers by contacts, sub-teams, and each person's shares, through `coterie.analyze`."""

import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta

import pytest

import coterie

START = datetime(2025, 1, 6, 9)
TEAMS = [[f"{team}{member:02}" for member in range(16)] for team in "abc"]
EVERYONE = [person for team in TEAMS for person in team]
BROKER = "a00"


def office(seed=0, halves=0, days=20):
    """Three teams that only `BROKER` joins. The first team's halves have more mail among themselves."""
    rng, rows = random.Random(seed), []
    for day in range(days):
        pairs = [rng.sample(team, 2) for team in TEAMS for _ in range(30)]
        pairs += [rng.sample(half, 2) for half in (TEAMS[0][:8], TEAMS[0][8:]) for _ in range(halves)]
        pairs += [(BROKER, rng.choice(team[:4])) for team in TEAMS[1:]]
        rows += [(a, b, START + timedelta(day, 10 * place)) for place, (a, b) in enumerate(pairs)]
    return rows


def table(name, rows):
    with coterie.analyze(rows) as analysis:
        return analysis.table(name).to_pylist()


def at(day, minute=0):
    return START + timedelta(day, minutes=120 + minute)


POSTS = [(person, "list", at(day, place)) for day in (3, 9) for place, person in enumerate(EVERYONE)]
NOISE = {
    "a mail to all": [("c15", person, at(5)) for person in EVERYONE],
    "a list that only receives": POSTS,
    "a list that passes posts on": POSTS
    + [("list", person, time + timedelta(seconds=5)) for _, _, time in POSTS for person in EVERYONE],
}


@pytest.mark.parametrize("noise", NOISE)
def test_mass_mail_and_lists_make_no_broker(noise):
    calm, noisy = (
        [(row["person"], row["betweenness"]) for row in table("brokers", office() + extra)]
        for extra in ([], NOISE[noise])
    )
    assert calm[0][0] == BROKER
    assert noisy == calm


@pytest.mark.parametrize(
    "flatten",
    [lambda a, b, time: (min(a, b), max(a, b), time), lambda a, b, _: (a, b, START)],
    ids=["no direction", "no times"],
)
def test_a_log_without_direction_or_times_still_has_its_broker(flatten):
    # In order of name the broker comes last, so with no direction they never send.
    rows = [flatten(*("z" if one == BROKER else one for one in row[:2]), row[2]) for row in office()]
    assert table("brokers", rows)[0]["person"] == "z"


@pytest.mark.parametrize("seed", range(3))
def test_only_the_team_with_halves_has_subteams(seed):
    parts = defaultdict(list)
    for row in table("subteams", office(seed, halves=10)):
        parts[row["community"], row["subteam"]].append(row["person"])
        assert 0.4 < row["inside"] < 0.7
    assert sorted(parts.values()) == [TEAMS[0][:8], TEAMS[0][8:]]
    assert len({community for community, _ in parts}) == 1


def test_close_pairs_and_a_busy_leader_make_no_subteams():
    rng = random.Random(0)
    pairs = [(team[i], team[i + 1]) for team in TEAMS for i in range(0, 16, 2)]
    rows = [(a, b, at(day, place)) for day in range(20) for place, (a, b) in enumerate(pairs)]
    rows += [
        (team[0], rng.choice(team[1:]), at(day, 60 + n))
        for day in range(20)
        for team in TEAMS
        for n in range(9)
    ]
    assert table("subteams", office() + rows) == []


def test_shares_count_contacts_by_community():
    rows = office() + [(BROKER, person, at(2)) for person in TEAMS[1][8:12]] + [(BROKER, "a01", at(2, 1))] * 2
    with coterie.analyze(rows) as analysis:
        homes = {row["person"]: row["community"] for row in analysis.table("people").to_pylist()}
        shares = [row for row in analysis.table("shares").to_pylist() if row["person"] == BROKER]
    days = {(a if b == BROKER else b, time.date()) for a, b, time in rows if BROKER in (a, b)}
    # The one mail to four people is a quarter of a contact with each.
    expected = Counter()
    for other, _ in days:
        expected[homes[other]] += 0.25 if other in TEAMS[1][8:12] else 1
    assert [(row["community"], row["contacts"]) for row in shares] == expected.most_common()
    assert [row["share"] for row in shares] == pytest.approx(
        [count / expected.total() for _, count in expected.most_common()], abs=1e-4
    )
