"""What each constant of `refined` is for: the results with one at a time set so that it has no effect.

python -m benchmarks.ablation --data FOLDER [MODULE.CONSTANT ...]
"""

import argparse
import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

from benchmarks import dynbenchmark, logs
from benchmarks.changes import PATIENCE, WARM_UP, Trial, holds, tells
from benchmarks.communities import adjusted_rand, labelled_logs, last_communities
from benchmarks.plants import clear_teams, plants
from coterie.algorithms.graph import refinement
from coterie.events.window import WindowClosed
from coterie.operators.communities.refined import calendar, review, sums
from coterie.operators.communities.refined.detectors import births, merges, moves, refits, silences, splits
from coterie.stream.replay import replay_batches
from coterie.times import DAY, parse_time

MODULES = (refinement, calendar, review, sums, births, merges, moves, refits, silences, splits)
TESTS = (births, merges, moves, silences, splits)
NEUTRAL = {
    "calendar.HALF_LIFE": 1e9,
    "calendar.SLOWEST": 1.0,
    "review.CALIBRATION": 1.0,
    "review.PENDING": 1.0,
    "review.HYSTERESIS": 1.0,
    "sums.ONE_OFF": 0,
    "births.COST": 0.0,
    "births.SPARE": 0.0,
    "merges.TIES": 0,
    "moves.MAJORITY": 0.0,
    "moves.LEAD": 0.0,
    "moves.FEWEST": 1,
    "moves.MARGIN": 0.0,
    "splits.COST": 0.0,
    "refits.OLDER": 100.0,
    "refits.UPHEAVAL": math.inf,
    "refinement.WEAK_BAR": 1.0,
    "RULE.days": 0.001,
    "RULE.odds_ratio": 1.0,
}
COLUMNS = (
    "Without",
    "Scattered, Eu-core",
    "Enron",
    "Real moves",
    "That hold",
    "Revised births and deaths",
    "Modularity",
    "Plants found, of 10",
    "Days",
    "ARI, labelled",
    "ARI, DynBenchmark",
)


def without(constant: str) -> ExitStack:
    patches, (owner, _, name) = ExitStack(), constant.partition(".")
    if owner == "RULE":
        for test in TESTS:
            # A death's odds fall, and a ratio just under 1 says so.
            value = NEUTRAL[constant] + (name == "odds_ratio") * (0.001 if test is not silences else -0.001)
            patches.enter_context(patch.object(test, "RULE", test.RULE._replace(**{name: value})))
    elif constant in NEUTRAL:
        [home] = [module for module in MODULES if module.__name__.endswith(f".{owner}")]
        for module in (home, merges, splits) if name == "HYSTERESIS" else [home]:
            patches.enter_context(patch.object(module, name, NEUTRAL[constant]))
    return patches


def real_logs(trial: Trial) -> Iterator[object]:
    held, revised, modularity = [], 0, []
    for log in (logs.eu_core(trial.data), logs.enron(trial.data)):
        events = list(replay_batches([log], trial.settings()))
        told = [r for r in trial.reports(log, events) if r.time + WARM_UP <= log.time[-1]]
        held += [holds(report, log) for report in told if report.kind == "moved"]
        later = [event for event in events if parse_time(event.time) > log.time[0] + WARM_UP]
        revised += sum(e.type in ("community.born", "community.died") and e.revised is True for e in later)
        modularity.append(mean([e.modularity for e in events if isinstance(e, WindowClosed)][99:199]))
    yield from (len(held), sum(held), revised, f"{modularity[0]:.3f}")


story = cache(dynbenchmark.story)


def measure(trial: Trial) -> Iterator[object]:
    eu_core = logs.eu_core(trial.data)
    for log in (eu_core, logs.enron(trial.data)):
        yield mean(len(trial.reports(logs.scattered(log, seed))) for seed in trial.seeds)
    yield from real_logs(trial)
    planted = plants(eu_core, clear_teams(eu_core), 0, each=2, days=PATIENCE)
    told = [(plant, [r for r in trial.reports(plant.log) if tells(r, plant)]) for plant in planted]
    days = [(reports[0].time - plant.time) // DAY for plant, reports in told if reports]
    yield from (len(days), median(days) if days else "")
    streams = [(truth, last_communities(log, "1d"), log.names) for _, log, truth in labelled_logs(trial.data)]
    yield f"{mean(adjusted_rand(*stream) for stream in streams):.2f}"
    mail = dynbenchmark.as_mail(story(0), 0)
    yield f"{mean(dynbenchmark.scores(story(0), mail, dynbenchmark.MAIL_DAYS)):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("constants", nargs="*", help=f"any of {', '.join(NEUTRAL)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.constants) - set(NEUTRAL):
        parser.error(f"no such constant: {', '.join(sorted(unknown))}")
    # Hidden groups have no bearing on communities, and this setting turns them off.
    trial = Trial(arguments.data, range(2), {"triples.direction": "undirected"})
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for constant in ("nothing", *(arguments.constants or NEUTRAL)):
        with without(constant):
            print(f"| {constant} |", " | ".join(map(str, measure(trial))), "|", flush=True)


if __name__ == "__main__":
    main()
