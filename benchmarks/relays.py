"""Hidden groups as a stream with default settings: real chains, false ones, slow and busy trees, and ends.

python -m benchmarks.relays --data FOLDER
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.hidden import DELAYS, LOGS, disjoint_trees, read_log
from benchmarks.logs import between
from benchmarks.planting import Edge, Row, shift_pairs, waves
from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.waves import Delays
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.hidden import GroupEnded, GroupFound, TripleSignificant
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.shard import Shard
from coterie.state.batch import Batch, tidy
from coterie.state.ledger import Ledger
from coterie.times import DAY, HOUR, MINUTE, parse_time

DEFAULT = Settings()
WEEK = 7 * DAY


class Log(NamedTuple):
    """A stretch of a public log, and how many trees it has room for."""

    messages: Batch
    first: int
    days: int
    trees: int


def open_log(data: Path, name: str) -> Log:
    file, date, days, trees = LOGS[name]
    first = parse_time(date)
    return Log(between(read_log(data / file), first, first + days * DAY), first, days, trees)


def stream(messages: Batch, start: int, end: int) -> Iterator[tuple[int, list[Event], HiddenGroups]]:
    """Each daily step's end, its events, and the groups after it."""
    shard = Shard(DEFAULT)
    groups = HiddenGroups(DEFAULT, Ledger(), shard)
    for stop in range(start + DAY, end + DAY, DAY):
        window = stop - DEFAULT.window.size, stop
        report = shard.update(between(messages, stop - DAY, stop), *window).triples
        yield stop, groups.update([report], *window), groups


def findings(log: Log, messages: Batch) -> tuple[int, int]:
    """The different chains that are announced, and the groups that are found."""
    events = [
        event for _, step, _ in stream(messages, log.first, log.first + log.days * DAY) for event in step
    ]
    chains = {
        tuple(one.people) for one in events if isinstance(one, TripleSignificant) and one.kind == "chain"
    }
    return len(chains), sum(isinstance(event, GroupFound) for event in events)


def shifted(log: Log, seed: int) -> Batch:
    return shift_pairs(log.messages, log.first, log.days * DAY, WEEK, np.random.default_rng(seed))


# From the times of the real messages in a stretch, the starts of one tree's waves.
Timetable = Callable[[Int64s, np.random.Generator], Int64s]


def anytime(count: int) -> Timetable:
    return lambda real, random: random.choice(real, count) + random.integers(-HOUR, HOUR, count)


def every(days: int) -> Timetable:
    """One wave in each run of so many days, when some real message was sent."""

    def starts(real: Int64s, random: np.random.Generator) -> Int64s:
        run = (real // DAY - real[0] // DAY) // days
        return np.array([random.choice(real[run == one]) for one in np.unique(run)])

    return starts


def each_day(spread: int) -> Timetable:
    """A wave on every day, within `spread` of an hour that is the tree's own."""

    def starts(real: Int64s, random: np.random.Generator) -> Int64s:
        days = np.arange(real[0] // DAY, real[-1] // DAY + 1)
        return days * DAY + random.integers(9, 12) * HOUR + random.integers(spread, size=len(days))

    return starts


class Plant(NamedTuple):
    days: int
    timetable: Timetable
    missing: float = 0
    delays: Delays = DELAYS


_STEADY, _PROMPT = Delays(30 * MINUTE, 45 * MINUTE, 2 * MINUTE), Delays(MINUTE, HOUR, 2 * MINUTE)
PLANTS = {
    "one wave a fortnight for nine months": Plant(273, every(14)),
    "one wave a month for a year": Plant(360, every(30)),
    "15 waves in a window, a fifth of the messages missing": Plant(28, anytime(15), 0.2),
    "120 waves in a window": Plant(28, anytime(120)),
    "400 waves in a window": Plant(28, anytime(400)),
    "daily within the same hour, delays of 30 to 45 minutes": Plant(28, each_day(HOUR), delays=_STEADY),
    "the same for 16 weeks, delays of a minute to an hour": Plant(112, each_day(HOUR), delays=_PROMPT),
}


def planted(
    log: Log, plant: Plant, acquainted: bool, seed: int, after: int = 0
) -> tuple[list[list[Edge]], list[int], Iterator[tuple[int, list[Event], HiddenGroups]]]:
    """Trees, each one's last time, and a stream from 8 weeks before them until `after` days past."""
    random = np.random.default_rng(seed)
    start = log.first + int(random.integers(56, log.days - plant.days - after)) * DAY
    end = start + plant.days * DAY
    real = between(log.messages, start, end)
    trees = disjoint_trees(real, log.trees, acquainted, random)
    rows: list[list[Row]] = [
        waves(tree, plant.timetable(real.time, random), plant.delays, random) for tree in trees
    ]
    kept = [row for own in rows for row in own if random.random() >= plant.missing]
    messages = tidy(Batch.concat([log.messages, Batch.of(kept)]))
    return (
        trees,
        [max(row[2] for row in own) for own in rows],
        stream(messages, start - 56 * DAY, end + after * DAY),
    )


def is_recovered(tree: Sequence[Edge], members: Sequence[str]) -> bool:
    people = {person for edge in tree for person in edge}
    return 5 * len(people.intersection(members)) >= 4 * len(people.union(members))


def recoveries(log: Log, plant: Plant, acquainted: bool, seed: int) -> list[bool]:
    """For each tree: does a group with Jaccard 0.8 stand at the end of the planting?"""
    trees, _, steps = planted(log, plant, acquainted, seed)
    *_, (_, _, groups) = steps
    return [any(is_recovered(tree, members) for members in groups.members().values()) for tree in trees]


def days_to_end(log: Log, acquainted: bool, seed: int) -> list[float]:
    """For each daily tree that stood at its last wave: the days until its group ends, 40 at most."""
    trees, lasts, steps = planted(log, Plant(42, each_day(6 * HOUR)), acquainted, seed, after=40)
    standing: dict[str, int] = {}
    waits: dict[str, float] = {}
    for stop, events, groups in steps:
        for tree, last in zip(trees, lasts, strict=True):
            if last < stop <= last + DAY:
                standing |= {name: last for name, one in groups.members().items() if is_recovered(tree, one)}
        for event in events:
            if isinstance(event, GroupEnded) and event.group in standing:
                waits[event.group] = (stop - standing[event.group]) / DAY
    return [waits.get(name, 40) for name in standing]


def report_findings(log: Log, seeds: range) -> None:
    chains, groups = findings(log, log.messages)
    false_chains, false_groups = np.array([findings(log, shifted(log, seed)) for seed in seeds]).T
    print(f"As it is: {chains} different chains and {groups} groups.")
    print(
        f"Shifted by weeks: {false_chains.mean():.2f} chains on average and {false_chains.max()} at most;"
        f" {false_groups.mean():.2f} groups."
    )


def report_recall(log: Log, seeds: range) -> None:
    print("\n| Planted | Strangers | Acquaintances |\n|---|---|---|")
    for name, plant in PLANTS.items():
        both = (
            [one for seed in seeds for one in recoveries(log, plant, known, seed)] for known in (False, True)
        )
        print(f"| {name} | {' | '.join(f'{np.mean(outcomes):.0%}' for outcomes in both)} |", flush=True)


def report_ends(log: Log, seeds: range) -> None:
    for name, acquainted in (("strangers", False), ("acquaintances", True)):
        waits = np.array([wait for seed in seeds for wait in days_to_end(log, acquainted, seed)])
        print(
            f"Daily groups of {name} end after {np.median(waits):.1f} days at the median and"
            f" {waits.max():.1f} at most; {np.mean(waits <= 7):.0%} of {len(waits)} within a week."
        )


def main() -> None:
    parts = {"findings": report_findings, "recall": report_recall, "ends": report_ends}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    for name in LOGS:
        print(f"\n{name}", flush=True)
        log = open_log(options.data, name)
        for part in options.parts or parts:
            parts[part](log, range(options.first_seed, options.first_seed + options.seeds))


if __name__ == "__main__":
    main()
