"""Whether reports of change can be believed: absent where nothing happened, and soon there when it did.

python -m benchmarks.changes --data FOLDER [--seeds 5] [scattered] [holding] [planted] [recurrence] [large]
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from statistics import mean, median

from benchmarks import logs
from benchmarks.plants import Plant, clear_teams, plants
from benchmarks.reports import KINDS, Report, reports
from coterie.config.loading import load_settings, read_assignments
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.window import WindowClosed
from coterie.state.batch import Batch
from coterie.stream.replay import replay_batches
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY

WARM_UP, PATIENCE = 28 * DAY, 56


class Trial:
    """The data's folder, the seeds, and the settings to run with."""

    def __init__(self, data: Path, seeds: range, overrides: dict[str, object]) -> None:
        self.data, self.seeds, self._overrides = data, seeds, overrides

    def settings(self, snapshots: bool = False) -> Settings:
        return load_settings(overrides={**self._overrides, "output.snapshots": snapshots})

    def reports(self, log: Batch, events: Iterable[Event] | None = None) -> list[Report]:
        told = reports(events or replay_batches([log], self.settings()))
        return [report for report in told if report.time > log.time[0] + WARM_UP]


def _range(counts: list[int]) -> str:
    return f"{mean(counts):.1f} ({min(counts)} to {max(counts)})"


def changing_id(events: list[Event]) -> float:
    """The mean share of the people in two windows running whose id changes, from day 84 on."""
    steps = []
    for closed in [event for event in events if isinstance(event, WindowClosed)][84:]:
        seen = closed.snapshot
        everyone = [*seen.hubs, *seen.outliers, *(p for cluster in seen.clusters for p in cluster.members)]
        steps.append(dict.fromkeys(everyone) | {p: c for c, team in seen.communities.items() for p in team})
    return mean(mean(a[p] != b[p] for p in a.keys() & b.keys()) for a, b in pairwise(steps))


def scattered(trial: Trial) -> None:
    print("| Log | Reports, real | Reports, scattered | Change id in a step, scattered |\n|---|---|---|---|")
    for title, log in (("Eu-core", logs.eu_core(trial.data)), ("Enron", logs.enron(trial.data))):
        counts, churn = [], []
        for seed in trial.seeds:
            calm = logs.scattered(log, seed)
            events = list(replay_batches([calm], trial.settings(snapshots=True)))
            counts.append(len(trial.reports(calm, events)))
            churn.append(changing_id(events))
        print(f"| {title} | {len(trial.reports(log))} | {_range(counts)} | {mean(churn):.2%} |")


def large(trial: Trial) -> None:
    counts = []
    for seed in trial.seeds:
        log = Batch.concat(list(Organisation(100_000, seed).traffic(6_000_000, 60)))
        counts.append(len(trial.reports(log)))
    print(f"Reports in 32 steps of a generated organisation of 100,000: {_range(counts)}")


def _contacts(log: Batch, start: int, end: int, first: set[str], second: set[str]) -> float:
    """Between two sets of people. A mail to k is 1/k of a contact, and a pair has one a day at most."""
    rows = logs.between(log, start, end).rows()
    receivers, shares = Counter((sender, time) for sender, _, time, _ in rows), Counter()
    for a, b, time, _ in rows:
        if (a in first and b in second) or (b in first and a in second):
            shares[frozenset((a, b)), time // DAY] += 1 / receivers[a, time]
    return sum(min(share, 1) for share in shares.values())


def holds(report: Report, log: Batch) -> bool:
    """Whether the 28 days after a move or a death bear it out."""
    after = report.time, report.time + WARM_UP
    [old] = report.before
    if report.kind == "moved":
        mover = {report.person}
        return _contacts(log, *after, mover, report.after[0]) > _contacts(log, *after, mover, old)
    return 3 * _contacts(log, *after, old, old) <= _contacts(
        log, report.since - WARM_UP, report.since, old, old
    )


def held(trial: Trial, log: Batch, kind: str) -> list[bool]:
    """Whether each report of a kind holds, of those that have 28 days of the log after them."""
    judged = [r for r in trial.reports(log) if r.kind == kind and r.time + WARM_UP <= log.time[-1]]
    return [holds(report, log) for report in judged]


def holding(trial: Trial) -> None:
    print("| Log | Moves | That hold | Deaths | That hold |\n|---|---|---|---|---|")
    for title, log in (("Eu-core", logs.eu_core(trial.data)), ("Enron", logs.enron(trial.data))):
        moves, deaths = held(trial, log, "moved"), held(trial, log, "died")
        print(f"| {title} | {len(moves)} | {sum(moves)} | {len(deaths)} | {sum(deaths)} |")


def _mostly(people: set[str], team: set[str]) -> bool:
    return 2 * len(people & team) > len(people)


def tells(report: Report, plant: Plant) -> bool:
    """Whether a report is of the planted kind, and its communities are mostly of the planted teams."""
    if (report.kind, report.person) != (plant.kind, plant.person) or report.time <= plant.time:
        return False
    if plant.kind == "moved":
        return _mostly(report.after[0], plant.teams[1]) or _mostly(plant.teams[1], report.after[0])
    parts = report.after if plant.kind in ("born", "split") else report.before
    return all(any(_mostly(part, team) or _mostly(team, part) for part in parts) for team in plant.teams)


def planted(trial: Trial) -> None:
    log = logs.eu_core(trial.data)
    teams, tried, found = clear_teams(log), Counter(), []
    for seed in trial.seeds:
        for plant in plants(log, teams, seed, each=4, days=PATIENCE):
            tried[plant.kind] += 1
            if report := next((r for r in trial.reports(plant.log) if tells(r, plant)), None):
                onset = report.since is not None and abs(report.since - plant.time) <= 3 * DAY
                found.append((plant.kind, (report.time - plant.time) / DAY, onset))
    print("| Change | Planted | Reported | Median days | `since` within 3 days |\n|---|---|---|---|---|")
    for name, kinds in (*((kind, [kind]) for kind in KINDS), ("all", KINDS)):
        days = [delay for kind, delay, _ in found if kind in kinds]
        count, dated = sum(tried[k] for k in kinds), sum(onset for kind, _, onset in found if kind in kinds)
        print(f"| {name} | {count} | {len(days)} | {median(days) if days else ''} | {dated} |")


def _recurs(report: Report, others: list[Report], old_name: dict[str, str]) -> bool:
    """Whether another is of the same kind within a week, about that person or mostly those people."""
    people = set().union(*report.before, *report.after)
    for other in others:
        if other.kind == report.kind and abs(other.time - report.time) <= 7 * DAY:
            theirs = {old_name[name] for name in set().union(*other.before, *other.after)}
            alike = 2 * len(people & theirs) >= len(people | theirs)
            if old_name[other.person] == report.person if other.person else alike:
                return True
    return False


def recurrence(trial: Trial) -> None:
    print("| Log | Reports | Recur within a week |\n|---|---|---|")
    for title, log in (("Eu-core", logs.eu_core(trial.data)), ("Enron", logs.enron(trial.data))):
        first, shares = trial.reports(log), []
        for seed in trial.seeds:
            other, old_name = logs.disturbed(log, seed)
            again = trial.reports(other)
            shares.append(mean(_recurs(report, again, old_name) for report in first))
        print(f"| {title} | {len(first)} | {mean(shares):.0%} |")


def run(description: str | None, *chosen: Callable[[Trial], None]) -> None:
    parts = {part.__name__: part for part in chosen}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name in arguments.parts or parts:
        parts[name](Trial(arguments.data, seeds, read_assignments(arguments.set)))
        print()


if __name__ == "__main__":
    run(__doc__, scattered, holding, planted, recurrence, large)
