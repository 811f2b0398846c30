"""Hidden groups: recall of trees planted in real traffic, and false alarms once its timing is broken.

python -m benchmarks.hidden --data FOLDER
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.logs import between
from benchmarks.planting import Edge, random_tree, shift_pairs, waves
from coterie.algorithms.trees.waves import Delays
from coterie.config.settings import Settings
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.shard import Shard
from coterie.state.batch import Batch, tidy
from coterie.state.ledger import Ledger
from coterie.times import DAY, HOUR, SECOND, parse_time

DAYS = 56
WINDOW = {"size": f"{DAYS}d"}
DEFAULT = Settings.model_validate({"window": WINDOW})
DELAYS = Delays(DEFAULT.triples.tau_min, DEFAULT.triples.tau_max, DEFAULT.triples.delta)
WAVES = (4, 5, 6, 8, 10, 15, 30, 60, 120)
PLANTS = ("strangers", "acquaintances", "a fifth missing", "strangers, paper's κ")
# The file, the stretch of it with steady traffic, and how many trees one window has room for.
LOGS = {
    "Eu-core": ("email-Eu-core-temporal.txt.gz", "1970-01-01", 525, 10),
    "Enron": ("enron.csv", "2000-01-01", 791, 4),
}


def read_log(path: Path) -> Batch:
    """One of the two public logs, whole and cleaned."""
    if path.suffix == ".csv":
        table = np.loadtxt(path, str, delimiter=",", skiprows=1, usecols=(0, 1, 2))
        time = table[:, 2].astype("datetime64[us]").astype(np.int64)
    else:
        table = np.loadtxt(path, np.int64)
        time = table[:, 2] * SECOND
    sender, receiver = table[:, :2].astype(np.int32).T
    names = [str(number) for number in range(max(sender.max(), receiver.max()) + 1)]
    return tidy(Batch(names, sender, receiver, time, np.zeros(len(time), np.int8)))


def groups_of(window: Batch, start: int, settings: Settings) -> list[set[str]]:
    """The groups of one window, taken by itself."""
    shard, end = Shard(settings), start + DAYS * DAY
    groups = HiddenGroups(settings, Ledger(), shard)
    groups.update([shard.update(window, start, end).triples], start, end)
    return [set(members) for members in groups.members().values()]


def disjoint_trees(
    window: Batch, count: int, acquainted: bool, random: np.random.Generator
) -> list[list[Edge]]:
    """Trees of 5 to 10 of the window's people, whose every pair has written in it, or none has."""
    pairs = {(sender, receiver) for sender, receiver, _, _ in window.rows()}
    free = sorted({person for pair in pairs for person in pair})
    written: dict[str, list[str]] = {}
    for sender, receiver in sorted(pairs):
        written.setdefault(sender, []).append(receiver)
    trees: list[list[Edge]] = []
    while len(trees) < count:
        size, unused = int(random.integers(5, 11)), set(free)
        if acquainted:
            contacts = {one: [other for other in written.get(one, ()) if other in unused] for one in free}
        else:
            contacts = dict.fromkeys(free, free)
        for _ in range(100):
            tree = random_tree(contacts, size, random)
            if tree and (acquainted or not any((a, b) in pairs or (b, a) in pairs for a, b in tree)):
                trees.append(tree)
                free = sorted(unused.difference(*tree))
                break
        else:
            return trees
    return trees


def paper_settings(window: Batch, start: int) -> Settings:
    """The paper's κ for chains in this window, the maximum over synthetic sets, as a fixed threshold."""
    synthetic = Settings.model_validate({"window": WINDOW, "triples": {"significance": "synthetic-max"}})
    kappa = Shard(synthetic).update(window, start, start + DAYS * DAY).triples.kappa[0]
    return Settings.model_validate(
        {"window": WINDOW, "triples": {"significance": "fixed", "min_count": kappa + 1}}
    )


def recoveries(
    log: Batch, first: int, days: int, trees: int, seed: int, plant: str, wave_counts: Sequence[int]
) -> Iterator[tuple[int, bool]]:
    """For each number of waves and each tree planted in one window: has a group Jaccard 0.8 with it?"""
    random = np.random.default_rng(seed)
    start = first + int(random.integers(days - DAYS)) * DAY
    window = between(log, start, start + DAYS * DAY)
    # Waves start when real messages were sent, give or take an hour, and early enough to finish.
    moments = between(window, start + HOUR, start + (DAYS - 2) * DAY).time
    settings = paper_settings(window, start) if "paper" in plant else DEFAULT
    planted = disjoint_trees(window, trees, plant == "acquaintances", random)
    for count in wave_counts:
        rows = []
        for tree in planted:
            rows += waves(
                tree, random.choice(moments, count) + random.integers(-HOUR, HOUR, count), DELAYS, random
            )
        if "missing" in plant:
            rows = [row for row in rows if random.random() >= 0.2]
        found = groups_of(tidy(Batch.concat([window, Batch.of(rows)])), start, settings)
        for tree in planted:
            people = {person for edge in tree for person in edge}
            yield count, any(5 * len(people & one) >= 4 * len(people | one) for one in found)


def alarms(log: Batch, first: int, days: int, seed: int, unit: int) -> Iterator[bool]:
    """For each daily window of a stream whose pairs were shifted round the whole log: has it any group?"""
    shifted = shift_pairs(log, first, days * DAY, unit, np.random.default_rng(seed))
    shard = Shard(DEFAULT)
    groups = HiddenGroups(DEFAULT, Ledger(), shard)
    for end in range(first + DAY, first + (days + 1) * DAY, DAY):
        start = end - DAYS * DAY
        groups.update([shard.update(between(shifted, end - DAY, end), start, end).triples], start, end)
        yield len(groups) > 0


def alarms_within(log: Batch, first: int, days: int, seed: int, unit: int) -> Iterator[bool]:
    """The same for ten single windows, each with its pairs shifted round that window."""
    random = np.random.default_rng(seed)
    for start in (first + random.integers(days - DAYS, size=10) * DAY).tolist():
        window = shift_pairs(between(log, start, start + DAYS * DAY), start, DAYS * DAY, unit, random)
        yield bool(groups_of(window, start, DEFAULT))


NULLS = {"log": alarms, "window": alarms_within}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name, (file, date, days, trees) in LOGS.items():
        first = parse_time(date)
        log = between(read_log(options.data / file), first, first + days * DAY)
        print(f"\n| {name}: waves | Trees | {' | '.join(map(str, WAVES))} |\n{'|---' * (len(WAVES) + 2)}|")
        for plant in PLANTS:
            outcomes: dict[int, list[bool]] = {count: [] for count in WAVES}
            for seed in seeds:
                for count, recovered in recoveries(log, first, days, trees, seed, plant, WAVES):
                    outcomes[count].append(recovered)
            shares = " | ".join(f"{np.mean(outcome):.0%}" for outcome in outcomes.values())
            print(f"| {plant} | {len(outcomes[WAVES[0]])} | {shares} |", flush=True)
        for (round_what, trial), (units, unit) in product(NULLS.items(), (("days", DAY), ("weeks", 7 * DAY))):
            raised = [alarm for seed in seeds for alarm in trial(log, first, days, seed, unit)]
            share = f"{np.mean(raised):.1%} of {len(raised):,} windows"
            print(f"{name}, pairs shifted by {units} round the {round_what}: a group in {share}", flush=True)


if __name__ == "__main__":
    main()
