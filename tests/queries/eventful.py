"""Four teams' mail, with each finding about people, ties, traffic and circles planted in it once."""

import random
from datetime import datetime, timedelta
from itertools import combinations

START, DAYS = datetime(2025, 1, 6), 210
TEAMS = {team: [f"{team}{member}" for member in range(16 if team == "a" else 12)] for team in "abcd"}
HALVES = TEAMS["a"][:8], TEAMS["a"][8:]
LEAVER, NEWCOMER, CIRCLE = "b0", "c12", ["a1", "a2", "a3", "d1", "d2", "d3"]
# The days on which each change begins. The tie between c and d grows, and later fades again.
CIRCLE_DAYS, LEFT, JOINED, TIED, UNTIED, BUSIER, CALMER = range(35, 47), 49, 56, 77, 112, 140, 175


def date(day):
    return str(START + timedelta(day))[:10]


def mails():
    """Rows of (sender, receivers, time)."""
    rng, rows = random.Random(0), []
    for day in (day for day in range(DAYS) if day % 7 < 5):
        teams = {team: [one for one in TEAMS[team] if one != LEAVER or day < LEFT] for team in TEAMS}
        teams["c"] += [NEWCOMER] * (day >= JOINED)
        rate = 3 if BUSIER <= day < CALMER else 1
        groups = [*teams.values(), *HALVES]
        counts = [24, 24, 24, 24, 9, 9]
        pairs = [
            rng.sample(group, 2)
            for group, count in zip(groups, counts, strict=True)
            for _ in range(count * rate)
        ]
        for first, second in combinations(teams, 2):
            count = 7 if first + second == "cd" and TIED <= day < UNTIED else 1
            pairs += [
                rng.sample([rng.choice(teams[first]), rng.choice(teams[second])], 2)
                for _ in range(count * rate)
            ]
        parties = pairs + [rng.sample(CIRCLE, 6)] * (day in CIRCLE_DAYS)
        rows += [
            (a, others, START + timedelta(day, 8 * 3600 + rng.randrange(9 * 3600))) for a, *others in parties
        ]
    return rows


def write_log(path):
    path.write_text(
        "sender,receiver,time\n" + "".join(f"{a},{b},{time}\n" for a, others, time in mails() for b in others)
    )
    return path
