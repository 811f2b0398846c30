"""Brokers against NetworkX."""

import argparse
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
from coterie.queries.teams.brokers import ranked_brokers as brokers
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into

LOGS = {"Enron": "enron.csv", "Eu-core": "email-Eu-core-temporal.txt.gz"}
SETTINGS = load_settings(None, {"state.retention": "30000d"})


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of the public data sets.")
    data = parser.parse_args().data
    print("| Log | Windows | Shared: mean, least | From 64 sources |\n|---|---|---|---|")
    for name, file in LOGS.items():
        print(f"| {name} | {compare_brokers(read(data / file))} |", flush=True)


if __name__ == "__main__":
    main()
