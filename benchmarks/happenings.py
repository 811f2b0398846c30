"""Whether the findings about people, ties and traffic come when something happened, and only then.

python -m benchmarks.happenings --data FOLDER [--seeds 5] [counts] [autumn] [stops] [ties] [teams] [calls]
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import logs
from benchmarks.calls import daily_call_log
from benchmarks.changes import Trial, run
from coterie.algorithms.changes.contacts import CONTACT, shares_of
from coterie.events.base import Event
from coterie.events.sentences import sentence
from coterie.events.window import WindowClosed
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_batches
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY, parse_time

TYPES = ("person.quiet", "person.active", "tie.grew", "tie.faded", "traffic.rose", "traffic.fell")
# A plant is chosen by the traffic of so many days before it.
PAST = 56 * DAY
COPIES = ("to other people", "from other weeks", "on the next two days")
Homes = dict[int, dict[str, list[str]]]


def replay(trial: Trial, log: Batch) -> tuple[list[Event], Homes]:
    """The events that have evidence, and by time the members of each community."""
    events, homes = [], {}
    for event in replay_batches([log], trial.settings(snapshots=True)):
        if isinstance(event, WindowClosed):
            homes[parse_time(event.time)] = event.snapshot.communities
        elif getattr(event, "evidence", None):
            events.append(event)
    return events, homes


@cache
def _scattered(data: Path, seed: int) -> Batch:
    return logs.scattered(logs.eu_core(data), seed)


def counts(trial: Trial) -> None:
    eu_core, seeds = logs.eu_core(trial.data), trial.seeds
    rows = {
        "Eu-core": [eu_core],
        "Eu-core, days shuffled": (logs.steady(eu_core, seed) for seed in seeds),
        "Eu-core, scattered": (_scattered(trial.data, seed) for seed in seeds),
        "Enron": [logs.enron(trial.data)],
        "the manufacturer, six weeks": [logs.read(trial.data / "manufacturer-six-weeks.csv")],
        "Copenhagen calls, four weeks": [logs.read(trial.data / "copenhagen-calls.csv")],
        "generated: 1,000 people, 140 steady days": (
            Batch.concat(list(Organisation(1000, seed).traffic(280_000, 140))) for seed in seeds
        ),
    }
    print(f"| Log | {' | '.join(f'`{kind}`' for kind in TYPES)} | Ties and traffic |\n" + "|---" * 8 + "|")
    for title, versions in rows.items():
        runs = [Counter(event.type for event in replay(trial, log)[0]) for log in versions]
        columns = [[told[kind] for told in runs] for kind in TYPES]
        columns.append([sum(told[kind] for kind in TYPES[2:]) for told in runs])
        spans = (f"{min(one)} to {max(one)}" if min(one) < max(one) else str(one[0]) for one in columns)
        print(f"| {title} | {' | '.join(spans)} |", flush=True)


def autumn(trial: Trial) -> None:
    events = replay(trial, logs.enron(trial.data))[0]
    told = [e for e in events if "2001-08-15" <= e.time < "2001-12-22"]
    told = [e for e in told if e.type.startswith(("community.", "tie.", "traffic."))]
    print(f"Enron, 15 August to 21 December 2001: {len(told)} findings about communities, ties or traffic")
    for event in told:
        print(event.time[:10], sentence(event))


def _print_found(title: str, delays: list[float], limit: int) -> None:
    found = [days for days in delays if days <= limit]
    share, days = len(found) / len(delays), f"{median(found):g}" if found else ""
    print(f"| {title} | {len(delays)} | {len(found)} ({share:.0%}) in {limit} days | {days} |", flush=True)


def _delay(events: list[Event], time: int) -> float:
    """The days until the first of these events after a time."""
    later = [parse_time(event.time) - time for event in events if parse_time(event.time) > time]
    return min(later, default=np.inf) / DAY


_FOUND = "| Plant | Planted | Found | Median days |\n|---|---|---|---|"


def regular_writers(log: Batch, time: int) -> np.ndarray:
    """Those who wrote to eight people on three days or more each before a time, and in its last week."""
    past = logs.between(log, time - PAST, time)
    days = np.unique(np.column_stack((past.sender, past.receiver, past.time // DAY)), axis=0)
    pairs, count = np.unique(days[:, :2], axis=0, return_counts=True)
    regular = np.flatnonzero(np.bincount(pairs[count >= 3, 0]) >= 8)
    return np.intersect1d(regular, past.sender[past.time >= time - 7 * DAY])


def stops(trial: Trial) -> None:
    """In each run 20 people stop writing, on various days. Half of them stop receiving too."""
    print(_FOUND)
    for title, is_real in (("stops, in scattered Eu-core", False), ("stops, in real Eu-core", True)):
        delays = []
        for seed in trial.seeds:
            log = logs.eu_core(trial.data) if is_real else _scattered(trial.data, seed)
            draw, keep, stopped = np.random.default_rng(seed), np.ones(len(log), bool), {}
            for number, time in enumerate(draw.integers(70, 490, 20) * DAY):
                person = draw.choice(np.setdiff1d(regular_writers(log, time), list(stopped)))
                stopped[person] = time
                keep &= (log.time < time) | (log.sender != person) & (
                    (log.receiver != person) | (number < 10)
                )
            quiet = [event for event in replay(trial, log.take(keep))[0] if event.type == "person.quiet"]
            delays += [_delay([e for e in quiet if e.person == log.names[p]], t) for p, t in stopped.items()]
        _print_found(title, delays, 28)


def _labels(log: Batch, communities: dict[str, list[str]]) -> np.ndarray:
    number = {person: place for place, members in enumerate(communities.values()) for person in members}
    return np.array([number.get(name, -1) for name in log.names])


def strongest_ties(log: Batch, label: np.ndarray, time: int) -> list[tuple[int, int]]:
    """The pairs of labels with most contacts before a time, in order."""
    past, shares, contacts = logs.between(log, time - PAST, time), Counter(), Counter()
    parts = shares_of(past.sender, past.time, len(log.names)).tolist()
    for a, b, day, share in zip(
        past.sender.tolist(), past.receiver.tolist(), past.time // DAY, parts, strict=True
    ):
        shares[min(a, b), max(a, b), day] += share
    for (a, b, _), share in shares.items():
        if label[a] != label[b] and min(label[a], label[b]) >= 0:
            contacts[min(label[a], label[b]), max(label[a], label[b])] += min(share, CONTACT)
    return [tie for tie, _ in contacts.most_common()]


def copies(mail: Batch, label: np.ndarray, how: str, draw: np.random.Generator) -> Iterator[Batch]:
    """Two more of each message."""
    for copy in (1, 2):
        receiver, time = mail.receiver.copy(), mail.time + copy
        if how == "to other people":
            for team in np.unique(label[mail.receiver]):
                rows = label[mail.receiver] == team
                receiver[rows] = draw.choice(np.flatnonzero(label == team), rows.sum())
        else:
            time += copy * (28 if how == "from other weeks" else 1) * DAY
        yield Batch(mail.names, mail.sender, receiver, time, mail.kind)


def _names(event: Event, homes: Homes, teams: list[set[str]]) -> bool:
    """Whether an event's communities are mostly these teams."""
    is_merge, time = event.type == "community.merged", parse_time(event.time)
    named = [set(homes[time - DAY * is_merge][c]) for c in (event.from_ if is_merge else event.communities)]
    alike = (any(2 * len(team & one) > min(len(team), len(one)) for one in named) for team in teams)
    return len(named) == len(teams) and all(alike)


def ties(trial: Trial) -> None:
    """One of the ten strongest ties of scattered Eu-core triples for 21 days, at each 28th day.

    A run has every third plant, so that each has a steady past. If the two teams become one, that is told as
    a merge, which is counted apart.
    """
    delays: dict[str, list[float]] = {how: [] for how in COPIES}
    merges = Counter()
    for seed in trial.seeds:
        log, draw, plants = _scattered(trial.data, seed), np.random.default_rng(seed), []
        calm = replay(trial, log)[1]
        for time in range(84 * DAY, 500 * DAY, 28 * DAY):
            label, members = _labels(log, calm[time]), list(calm[time].values())
            tie = strongest_ties(log, label, time)[draw.integers(10)]
            across = np.isin(label[log.sender], tie) & (label[log.sender] + label[log.receiver] == sum(tie))
            plants.append((time, label, log.take(across), [set(members[team]) for team in tie]))
        for how, first in product(COPIES, range(3)):
            added = (
                copy.take((copy.time >= time) & (copy.time < time + 21 * DAY))
                for time, label, mail, _ in plants[first::3]
                for copy in copies(mail, label, how, draw)
            )
            events, homes = replay(trial, tidy(Batch.concat([log, *added])))
            for time, *_, teams in plants[first::3]:
                grew, merged = (
                    _delay([e for e in events if e.type == kind and _names(e, homes, teams)], time)
                    for kind in ("tie.grew", "community.merged")
                )
                if merged <= 21 < grew:
                    merges[how] += 1
                else:
                    delays[how].append(grew)
    print(_FOUND)
    for how, found in delays.items():
        _print_found(f"a tie triples, with copies {how} ({merges[how]} more merged)", found, 21)


def teams(trial: Trial) -> None:
    """Every 42 days, a community of 15 or more in scattered Eu-core triples its mail, or keeps a third."""
    delays: dict[str, list[float]] = {"traffic.rose": [], "traffic.fell": []}
    for seed in trial.seeds:
        log, draw = _scattered(trial.data, seed), np.random.default_rng(seed)
        calm, keep, added, plants = replay(trial, log)[1], np.ones(len(log), bool), [], []
        for number, time in enumerate(range(84 * DAY, 480 * DAY, 42 * DAY)):
            label, lately = _labels(log, calm[time]), [name for _, name, _ in plants[-3:]]
            name = draw.choice([c for c, team in calm[time].items() if len(team) >= 15 and c not in lately])
            team = list(calm[time]).index(name)
            theirs = (label[log.sender] == team) | (label[log.receiver] == team)
            if number % 2:
                during = (log.time >= time) & (log.time < time + 35 * DAY)
                keep &= ~(theirs & during & (log.time % 3 > 0))
            else:
                more = copies(log.take(theirs), label, "from other weeks", draw)
                added += [copy.take((copy.time >= time) & (copy.time < time + 35 * DAY)) for copy in more]
            plants.append((time, name, list(delays)[number % 2]))
        events, homes = replay(trial, tidy(Batch.concat([log.take(keep), *added])))
        for time, name, kind in plants:
            told = [e for e in events if e.type == kind and _names(e, homes, [set(calm[time][name])])]
            delays[kind].append(_delay(told, time))
    print(_FOUND)
    _print_found("a community's mail triples", delays["traffic.rose"], 28)
    _print_found("a community loses two mails in three", delays["traffic.fell"], 28)


def calls(trial: Trial) -> None:
    delays: dict[str, list[float]] = {"person.quiet": [], "person.active": []}
    others = 0
    for seed in trial.seeds:
        log, changed = daily_call_log(seed)
        events = [event for event in replay(trial, log)[0] if event.type in TYPES]
        for kind, prefix in zip(delays, ("", "new-"), strict=True):
            for name in changed:
                told = [e for e in events if e.type == kind and e.person == prefix + name]
                delays[kind].append(_delay(told, 7 * DAY))
                events = [event for event in events if event not in told]
        others += len(events)
    print(_FOUND)
    _print_found("a caller's old number goes quiet", delays["person.quiet"], 2)
    _print_found("the new number becomes active", delays["person.active"], 2)
    print(f"Other events of people, ties and traffic in all the call logs: {others}")


if __name__ == "__main__":
    run(__doc__, counts, autumn, stops, ties, teams, calls)
