"""What each rule of hidden groups is for: the results with one at a time switched off.

python -m benchmarks.hidden_ablation --data FOLDER [RULE ...]

Each row streams Eu-core as it is, and a year of it with every pair shifted by weeks, into which trees of
acquaintances and pairs of unrelated lists are planted. A triple is false unless it is within a planted tree.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.hidden import disjoint_trees
from benchmarks.logs import between
from benchmarks.planting import Edge, Row, shift_pairs, waves
from benchmarks.relays import (
    DEFAULT,
    PLANTS,
    Log,
    Plant,
    anytime,
    every,
    findings,
    is_recovered,
    open_log,
    stream,
)
from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.crossover import CrossoverTest
from coterie.algorithms.triples.screening import ScreenRules
from coterie.algorithms.triples.shift_test import CANDIDATE, judge_chain
from coterie.events.hidden import TripleSignificant
from coterie.operators.hidden.counting import horizon_search, triples
from coterie.operators.hidden.groups import growth, liveness, operator
from coterie.operators.hidden.significance import admission, horizon_evidence, window_evidence
from coterie.state.batch import Batch, tidy
from coterie.times import DAY, HOUR, MINUTE

DAYS = 364
SLOW = Plant(DAYS - 4, every(30), 0.1)
# Each of these is planted in four weeks of its own.
FAST = {
    "5 waves": [Plant(28, anytime(5))] * 4,
    "A fifth missing": [Plant(28, anytime(10), 0.2)] * 4,
    "120 waves": [Plant(28, anytime(120))] * 2,
    "Same hour": [PLANTS["daily within the same hour, delays of 30 to 45 minutes"]],
}
Switch = Callable[[], AbstractContextManager[Any]]


def default(rules: Any, field: str, value: object) -> Switch:
    """A switch that changes a field's default. The kernels take these tuples, so nothing is recompiled."""
    defaults = tuple((rules._field_defaults | {field: value}).values())
    return partial(patch.object, rules.__new__, "__defaults__", defaults)


def wrapped(owner: Any, name: str, change: Callable[..., object]) -> Switch:
    """A switch that passes a function's result through `change`."""
    plain = getattr(owner, name)
    return partial(patch.object, owner, name, lambda *arguments: change(plain(*arguments)))


def replaced(owner: Any, name: str, value: object) -> Switch:
    return partial(patch.object, owner, name, value)


def shift_null(**fields: Any) -> Switch:
    return wrapped(triples, "shift_test", lambda test: test._replace(null=test.null._replace(**fields)))


RULES: dict[str, Switch] = {
    "nothing": nullcontext,
    "near-shifts": shift_null(near_shifts=0),
    "weekly-shifts": shift_null(period=10**6 * DAY),
    "schedules": shift_null(unit_share=99.0, period_share=99.0),
    "finer-trials": shift_null(busy_hits=10**9),
    "days-off": shift_null(days_off=0.0),
    "narrow-ranges": wrapped(
        triples, "shift_test", lambda t: t._replace(forward=t.forward[:1], backward=t.backward[:1])
    ),
    "pairing": shift_null(pairs_days=False),
    "lone-margin": replaced(window_evidence.WindowEvidence, "lone_margin", 1),
    "several-shares": default(CrossoverTest, "shares", (0.7,) * 5),
    "near-days": default(CrossoverTest, "near_days", 0),
    "near-and-weekly-days": default(CrossoverTest, "least_other_hits", 99),
    "own-weekdays": default(CrossoverTest, "weekday_prior", 1e9),
    "prompt-scores": wrapped(horizon_search, "crossover_test", lambda t: t._replace(highs=t.highs[:1] * 3)),
    "promising": default(ScreenRules, "promising", 0.0),
    "timetables": replaced(horizon_evidence, "is_timetable", lambda *_: False),
    "decoys": replaced(horizon_evidence, "lowest_threshold", lambda *_: None),
    "least-history": replaced(horizon_evidence, "_LEAST_HISTORY", 0),
    "slow-under-8": replaced(admission, "MANY_MATCHES", 0),
    "sibling-seeds": wrapped(operator.HiddenGroups, "_seed", lambda seed: None if seed and seed[0] else seed),
    "incumbents": wrapped(operator.HiddenGroups, "_incumbents", lambda _: set()),
    "timed-reviews": replaced(operator, "_REVIEWS_PER_SPAN", 0.01),
    "false-member": replaced(growth, "_FALSE_MEMBER", 1.0),
    "mailing-lists": replaced(growth, "_WIDEST_SIBLINGS", 10**9),
    "leavers": replaced(growth, "has_left", lambda *_: False),
    "working-through": replaced(liveness, "_LEAST_DAYS_OFF", 10**9),
    "same-waves": replaced(operator, "merge_overlapping", lambda candidates, *_: candidates),
}


class Trial(NamedTuple):
    """The planted log, and each of its trees with its kind and the time by which it should be a group."""

    messages: Batch
    trees: list[tuple[str, list[Edge], int]]


def unrelated_lists(first: int, random: np.random.Generator) -> Iterator[Row]:
    """Chains whose two lists share a timetable, with a change of the clocks, or else a busy spell."""
    year = np.arange(DAYS)
    timetables = [year, year[year % 7 < 5], year[::7], year[np.isin(year % 7, (1, 4))], year[::30]]
    for number in range(40):
        days, start = timetables[number % len(timetables)], random.integers(DAYS - 10)
        for hop, minute in enumerate((360, (370, 420)[number // 20])):
            jobs = (
                days * DAY + minute * MINUTE + random.integers((2, 40)[number % 2] * MINUTE, size=len(days))
            )
            jobs += HOUR * (days > 90)
            spread = np.append(start + random.integers(8, size=16), random.integers(DAYS, size=24))
            spell = spread * DAY + 9 * HOUR + random.integers(8 * HOUR, size=len(spread))
            for kind, times in (("job", jobs), ("spell", spell)):
                pair = f"{kind}{number}.{hop}", f"{kind}{number}.{hop + 1}"
                yield from ((*pair, first + time) for time in times.tolist())


def false_candidates(random: np.random.Generator, count: int = 4000) -> int:
    """How many unrelated pairs of lists in one window reach p = 0.001.

    There are `count` that share a busy week, and as many that are busy on all workdays.
    """
    test, workdays = triples.configured_test(DEFAULT), np.flatnonzero(np.arange(28) % 7 < 5)

    def times(is_spell: bool) -> Int64s:
        spell = np.append(10 + random.integers(7, size=24), random.integers(28, size=3))
        days = spell if is_spell else random.choice(workdays, 40)
        return np.unique(days * DAY + 9 * HOUR + random.integers(8 * HOUR, size=len(days)))

    kinds = [True, False] * count
    return sum(judge_chain(times(kind), times(kind), test, 4, CANDIDATE)[0] > 0 for kind in kinds)


def plant_trial(log: Log, seed: int) -> Trial:
    random, year = np.random.default_rng(seed), between(log.messages, log.first, log.first + DAYS * DAY)
    free = background = shift_pairs(year, log.first, DAYS * DAY, 7 * DAY, random)
    fast = [(kind, plant) for kind, plants in FAST.items() for plant in plants]
    rows, trees = list(unrelated_lists(log.first, random)), []
    for period, (kind, plant) in enumerate([("Monthly", SLOW), *fast]):
        start = log.first + period * 28 * DAY
        real = between(free, start, start + plant.days * DAY)
        for tree in disjoint_trees(real, 2 * log.trees if plant is SLOW else log.trees, True, random):
            own = waves(tree, plant.timetable(real.time, random), plant.delays, random)
            rows += [row for row in own if random.random() >= plant.missing]
            trees.append((kind, tree, start + plant.days * DAY))
        if plant is SLOW:
            taken = np.isin(free.names, [person for _, tree, _ in trees for edge in tree for person in edge])
            free = free.take(~taken[free.sender] & ~taken[free.receiver])
    return Trial(tidy(Batch.concat([background, Batch.of(rows)])), trees)


def measure(log: Log, trial: Trial) -> Iterator[object]:
    yield from findings(log, log.messages)
    planted = {edge for _, tree, _ in trial.trees for edge in tree}
    false, counts = set(), Counter[str]()
    for end, events, groups in stream(trial.messages, log.first, log.first + DAYS * DAY):
        counts.update(event.type for event in events)
        for event in events:
            if isinstance(event, TripleSignificant):
                a, b, c = event.people
                if not planted >= {(a, b), (b if event.kind == "chain" else a, c)}:
                    false.add((a, b, c))
        for kind, tree, due in trial.trees:
            counts[kind] += due == end and any(is_recovered(tree, one) for one in groups.members().values())
    unrelated = sum(a.startswith(("job", "spell")) for a, _, _ in false)
    yield from (len(false) - unrelated, unrelated, false_candidates(np.random.default_rng(0)))
    yield from (counts[kind] for kind in ("Monthly", *FAST, "group.found", "group.changed"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("rules", nargs="*", help=f"any of {', '.join(RULES)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.rules) - set(RULES):
        parser.error(f"no such rule: {', '.join(sorted(unknown))}")
    log = open_log(options.data, "Eu-core")
    trial = plant_trial(log, options.seed)
    sizes = Counter(kind for kind, _, _ in trial.trees)
    columns = [
        "Without",
        "Real chains",
        "Real groups",
        "False triples",
        "Jobs and spells",
        "False candidates",
    ]
    columns += [*(f"{kind}, of {size}" for kind, size in sizes.items()), "Found", "Changed"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for rule in options.rules or RULES:
        with RULES[rule]():
            print(f"| {rule} |", " | ".join(map(str, measure(log, trial))), "|", flush=True)


if __name__ == "__main__":
    main()
