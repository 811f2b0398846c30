"""An organisation whose changes are scripted, so that what Coterie finds can be checked."""

from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from coterie.state.batch import Batch, tidy
from coterie.synthetic.office import FIRST_MONDAY, day_share, office_times
from coterie.times import DAY, HOUR, MINUTE, SECOND

DAYS = 210
_VISIT_DAYS = 4
_RELAY_DAYS = 70
_MAILS_A_DAY = 2.5
_FIRST_NAMES = (
    "ada ali ana ben bo cai cy dev eli eva fay gil hana ida ivo jo kai lea lin max mia ned noa ola "
    "pia raj ren sam tao una uri val wen xia yan zoe"
)

Row = tuple[str, str, int]


class Scripted(NamedTuple):
    """One change, which takes effect at `time`.

    `before` and `after` are the teams concerned. For a move or a visit they are the team left and the team
    joined, both without `person`.
    """

    kind: Literal["born", "died", "split", "merged", "moved", "visit"]
    time: int
    before: list[list[str]]
    after: list[list[str]]
    person: str | None = None


class Relay(NamedTuple):
    """People of different teams who pass messages down a tree, once at each of `waves`."""

    edges: list[tuple[str, str]]
    waves: list[int]


class Story(NamedTuple):
    messages: Batch
    teams: list[list[str]]
    script: list[Scripted]
    relay: Relay
    start: int
    end: int


def generate_story(seed: int = 0, noise: float = 0.1) -> Story:
    """Thirty weeks of mail, of which the share `noise` goes to anyone at all.

    The first `teams` hold for six weeks. Then a team is born, one splits, two merge, one leaves, a person
    moves and another pays a short visit, in an order drawn from the seed, while six people relay messages.
    """
    random = np.random.default_rng(seed)
    names = [f"{name}.{initial}@example.org" for name, initial in product(_FIRST_NAMES.split(), "bdfhkmprst")]
    unused = iter([names[i] for i in random.permutation(len(names))])

    def team(least: int = 8, most: int = 14) -> list[str]:
        return [next(unused) for _ in range(random.integers(least, most + 1))]

    newborn, leaving, halves, partners = (
        team(),
        team(),
        [team(8, 10), team(8, 10)],
        [team(8, 10), team(8, 10)],
    )
    steady = [team(9, 16) for _ in range(5)]
    whole = [*halves[0], *halves[1]]
    days = 42 + 21 * random.permutation(6) + random.integers(0, 5, 6)
    at = (FIRST_MONDAY + days * DAY).tolist()
    script = [
        Scripted("born", at[0], [], [newborn]),
        Scripted("died", at[1], [leaving], []),
        Scripted("split", at[2], [whole], halves),
        Scripted("merged", at[3], partners, [[*partners[0], *partners[1]]]),
        Scripted("moved", at[4], [steady[0][1:]], [steady[1]], steady[0][0]),
        Scripted("visit", at[5], [steady[2][1:]], [steady[3]], steady[2][0]),
    ]
    script.sort(key=lambda change: change.time)
    teams = [leaving, whole, *partners, *steady]
    relay, rows = _relay(random, [members[-1] for members in (*steady, partners[0])])
    activity = dict(zip(names, random.lognormal(-0.08, 0.4, len(names)).tolist(), strict=True))
    for day in range(DAYS):
        rows += _mail(random, day, _teams_on(FIRST_MONDAY + day * DAY, teams, script), activity, noise)
    return Story(tidy(Batch.of(rows)), teams, script, relay, FIRST_MONDAY, FIRST_MONDAY + DAYS * DAY)


def _teams_on(time: int, teams: list[list[str]], script: list[Scripted]) -> list[list[str]]:
    for kind, began, before, after, person in script:
        if began > time or (kind == "visit" and time >= began + _VISIT_DAYS * DAY):
            continue
        if person:
            before, after = [[person, *before[0]], after[0]], [before[0], [*after[0], person]]
        teams = [team for team in teams if team not in before] + after
    return teams


def _mail(
    random: np.random.Generator, day: int, teams: list[list[str]], activity: dict[str, float], noise: float
) -> Iterator[Row]:
    everyone = [person for team in teams for person in team]
    for team in teams:
        weight = np.array([activity[person] for person in team])
        senders = np.repeat(np.arange(len(team)), random.poisson(_MAILS_A_DAY * day_share(day) * weight))
        # Ranking by exponential draws picks several receivers, the busy ones more often, without repeats.
        draws = random.exponential(1 / weight, (len(senders), len(team)))
        draws[np.arange(len(senders)), senders] = np.inf
        for sender, time, picks, width, stray in zip(
            senders.tolist(),
            office_times(random, day, len(senders)).tolist(),
            draws.argsort().tolist(),
            random.choice([1, 2, 3], len(senders), p=[0.88, 0.08, 0.04]).tolist(),
            (random.random(len(senders)) < noise).tolist(),
            strict=True,
        ):
            receivers = (
                [everyone[random.integers(len(everyone))]] if stray else [team[i] for i in picks[:width]]
            )
            yield from ((team[sender], receiver, time) for receiver in receivers)


def _relay(random: np.random.Generator, people: list[str]) -> tuple[Relay, list[Row]]:
    tree = [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5)]
    first = int(random.integers(60, 100))
    workdays = [day for day in range(first, first + _RELAY_DAYS) if day % 7 < 5]
    relay, rows = Relay([(people[a], people[b]) for a, b in tree], []), []
    for day in sorted(random.choice(workdays, _RELAY_DAYS // 2, replace=False).tolist()):
        writes = {0: FIRST_MONDAY + day * DAY + 8 * HOUR + int(random.integers(7 * 3600)) * SECOND}
        relay.waves.append(writes[0])
        for parent, child in tree:
            sent = writes[parent] + int(random.integers(180)) * SECOND
            writes[child] = sent + int(random.integers(5, 120)) * MINUTE
            rows.append((people[parent], people[child], sent))
    return relay, rows
