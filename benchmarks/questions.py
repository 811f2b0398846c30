"""Brokers against NetworkX, and successors against renamings planted in real mail."""

import argparse
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np

from benchmarks.logs import read
from coterie.algorithms.graph.betweenness import betweenness
from coterie.config.loading import load_settings
from coterie.queries.stored.state_reader import StateReader
from coterie.queries.successors import find_successors
from coterie.queries.teams import brokers
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from coterie.times import DAY

LOGS = {"Enron": "enron.csv", "Eu-core": "email-Eu-core-temporal.txt.gz"}
SETTINGS = load_settings(None, {"state.retention": "30000d"})
RENAMED_AT_ONCE, ROUNDS = 20, 25


def compare_brokers(records: Batch) -> str:
    """On every 14th of the windows that have at least the median traffic."""
    exact, sampled = [], []
    with TemporaryDirectory() as folder:
        replay_into(Path(folder), [records], SETTINGS)
        with StateReader(Path(folder)).reading() as archive:
            usual = median(step.messages for step in archive.event_index.steps)
            for step in [time for time in archive.times if archive.closed(time).messages >= usual][::14]:
                network = archive.network(step)
                scores = nx.betweenness_centrality(
                    nx.Graph(zip(network.a.tolist(), network.b.tolist(), strict=True))
                )
                top = set(sorted(scores, key=scores.__getitem__)[-10:])
                exact.append(
                    sum(network.find(one.person) in top for one in islice(brokers(archive, step), 10))
                )
                estimate = betweenness(len(network.names), network.a, network.b, samples=64)
                sampled.append(len(top.intersection(estimate.argsort()[-10:].tolist())))
    return " | ".join(
        [str(len(exact)), *(f"{np.mean(shared):.1f}, {min(shared)}" for shared in (exact, sampled))]
    )


def regular_contacts(records: Batch, person: int, time: int) -> int:
    """Those with whom they had mail on three days or more of the eight weeks before."""
    theirs = (records.sender == person) | (records.receiver == person)
    rows = records.take(theirs & (time - 56 * DAY <= records.time) & (records.time < time))
    days = set(zip((rows.sender + rows.receiver - person).tolist(), (rows.time // DAY).tolist(), strict=True))
    return sum(count >= 3 for count in Counter(contact for contact, _ in days).values())


def plant_renamings(records: Batch, seed: int) -> list[tuple[int, bool, bool]]:
    """Each renamed person's regular contacts, and whether they got the right successor, or a wrong one."""
    random = np.random.default_rng(seed)
    people = random.choice(len(records.names), RENAMED_AT_ONCE, replace=False).tolist()
    times = np.quantile(records.time, random.uniform(0.2, 0.8, len(people))).astype(np.int64).tolist()
    sender, receiver = records.sender.copy(), records.receiver.copy()
    for place, (person, time) in enumerate(zip(people, times, strict=True)):
        for column in (sender, receiver):
            column[(column == person) & (records.time >= time)] = len(records.names) + place
    names = [*records.names, *(f"new {records.names[person]}" for person in people)]
    renamed = replace(records, names=names, sender=sender, receiver=receiver)
    proposed = {one.old: one.new for one in find_successors(lambda: [renamed], SETTINGS.window.size)}
    return [
        (regular_contacts(records, person, time), new == f"new {old}", new not in (None, f"new {old}"))
        for person, time in zip(people, times, strict=True)
        for old in [records.names[person]]
        for new in [proposed.get(old)]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of the public data sets.")
    parser.add_argument("--only", choices=["brokers", "successors"])
    arguments = parser.parse_args()
    logs = {name: read(arguments.data / file) for name, file in LOGS.items()}
    if arguments.only != "brokers":
        print("| Log | Regular contacts | Renamed | Proposed | Given another |\n|---|---|---|---|---|")
        for name, records in logs.items():
            trials = [trial for seed in range(ROUNDS) for trial in plant_renamings(records, seed)]
            for band, low, high in (("10 or more", 10, 10**9), ("3 to 9", 3, 9), ("0 to 2", 0, 2)):
                right, wrong = np.array([trial[1:] for trial in trials if low <= trial[0] <= high]).T
                print(f"| {name} | {band} | {len(right)} | {right.mean():.0%} | {wrong.sum()} |", flush=True)
        for name, records in logs.items():
            found = find_successors(lambda records=records: [records], SETTINGS.window.size)
            print(f"{name}, untouched: {len(found)} proposals among {len(records.names)} people")
    if arguments.only != "successors":
        print("| Log | Windows | Shared: mean, least | From 64 sources |\n|---|---|---|---|")
        for name, records in logs.items():
            print(f"| {name} | {compare_brokers(records)} |", flush=True)


if __name__ == "__main__":
    main()
