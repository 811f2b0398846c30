"""How right and how steady the communities are, beside igraph's Leiden; and GAD against the cold search.

python -m benchmarks.communities --data FOLDER [labels] [steadiness] [scale] [gad]
"""

import argparse
import random
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from statistics import mean

import igraph
import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.logs import between, read
from coterie.algorithms.graph.gad import evolve
from coterie.algorithms.graph.modularity import ALONE, Weighted
from coterie.config.loading import load_settings
from coterie.events.window import WindowClosed
from coterie.operators.communities.oneshot import find_communities
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_batches
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY, SECOND, parse_time

Labels = Mapping[str, Hashable]
LEIDEN_SEEDS = 10
SIZE = 28 * DAY


def adjusted_rand(truth: Labels, found: Labels, people: list[str]) -> float:
    """Over all `people`. One who was put in no community counts as a community of one."""

    def together(labels: list[Hashable]) -> float:
        return sum(size * (size - 1) / 2 for size in Counter(labels).values())

    ours, theirs = [found.get(p, (p,)) for p in people], [truth[p] for p in people]
    chance = together(ours) * together(theirs) / together([0] * len(people))
    both = together(list(zip(ours, theirs, strict=True)))
    most = (together(ours) + together(theirs)) / 2
    return (both - chance) / (most - chance) if most != chance else 1.0


def graph_of(messages: Batch) -> igraph.Graph:
    messages = messages.compact()
    graph = igraph.Graph(len(messages.names), np.column_stack((messages.sender, messages.receiver)))
    graph.vs["name"], graph.es["weight"] = list(messages.names), 1
    return graph.simplify(combine_edges="sum")


def leiden(graph: igraph.Graph, seed: int = 0, last: Labels | None = None) -> tuple[Labels, float]:
    """On √messages, from the `last` step's result, until no iteration gains. Modularity is on messages."""
    random.seed(seed)
    numbers: dict[Hashable, int] = {}
    start = [numbers.setdefault((last or {}).get(name, name), len(numbers)) for name in graph.vs["name"]]
    roots = np.sqrt(graph.es["weight"])
    found = graph.community_leiden("modularity", roots, initial_membership=start, n_iterations=-1).membership
    return dict(zip(graph.vs["name"], found, strict=True)), graph.modularity(found, "weight")


def warm_leiden(graphs: list[igraph.Graph], seed: int = 0) -> list[tuple[Labels, float]]:
    steps: list[tuple[Labels, float]] = []
    for graph in graphs:
        steps.append(leiden(graph, seed, steps[-1][0] if steps else None))
    return steps


def refined(graph: igraph.Graph) -> Labels:
    names = graph.vs["name"]
    edges = (
        (names[a], names[b], n) for (a, b), n in zip(graph.get_edgelist(), graph.es["weight"], strict=True)
    )
    return {person: i for i, members in enumerate(find_communities(edges)) for person in members}


def labelled_logs(data: Path) -> Iterator[tuple[str, Batch, Labels]]:
    """Contact logs with their true groups."""

    def table(name: str, separator: str | None = None) -> list[list[str]]:
        return [line.split(separator) for line in (data / name).read_text().splitlines()]

    def log(rows: list[list[str]]) -> Batch:
        return tidy(Batch.of((a, b, int(time) * SECOND) for time, a, b, *_ in rows))

    for title, name in (("primary school", "primaryschool.csv"), ("high school", "thiers_2012.csv")):
        rows = table(name)
        yield title, log(rows), {row[i]: row[i + 2] for row in rows for i in (1, 2)}
    yield "workplace", log(table("tij_InVS15.dat")), dict(table("InVS15-departments.csv", ",")[1:])


def last_communities(log: Batch, step: str) -> Labels:
    *_, last = replay_batches([log], load_settings(overrides={"window.step": step, "output.snapshots": True}))
    return {person: name for name, members in last.snapshot.communities.items() for person in members}


def labels(data: Path) -> None:
    print("| Data | True groups | Streamed, 1d | Streamed, 1h | One window | Leiden |\n" + "|---" * 6 + "|")
    scores = []
    for title, log, truth in labelled_logs(data):
        graph, people = graph_of(log), list(log.names)
        days = window_graphs(log, range((log.time[0] // DAY + 1) * DAY, log.time[-1] + DAY + 1, DAY))
        peers = (warm_leiden(days, seed)[-1][0] for seed in range(LEIDEN_SEEDS))
        ours = last_communities(log, "1d"), last_communities(log, "1h"), refined(graph)
        scores.append([adjusted_rand(truth, found, people) for found in ours])
        scores[-1].append(mean(adjusted_rand(truth, found, people) for found in peers))
        print(f"| {title} | {len({truth[p] for p in people})} |", *(f"{score:.2f} |" for score in scores[-1]))
    print("| mean | |", *(f"{score:.2f} |" for score in np.mean(scores, axis=0)))
    pairs, truth = (
        [line.split() for line in (data / f"email-Eu-core{name}.txt").read_text().splitlines()[1:]]
        for name in ("", "-department-labels")
    )
    graph = graph_of(Batch.of((a, b, 0) for a, b in pairs if a != b))
    people, departments = graph.vs["name"], dict(truth)
    ours = adjusted_rand(departments, refined(graph), people)
    peer = mean(adjusted_rand(departments, leiden(graph, seed)[0], people) for seed in range(LEIDEN_SEEDS))
    print(f"| Eu-core, static | {len(set(departments.values()))} | | | {ours:.2f} | {peer:.2f} |")


def window_graphs(log: Batch, ends: range) -> list[igraph.Graph]:
    return [graph_of(between(log, end - SIZE, end)) for end in ends]


def streamed(log: Batch, ends: range, method: str) -> Iterator[tuple[Labels, float]]:
    """The ids that the pipeline publishes, and the modularity, for the windows with these ends."""
    settings = load_settings(overrides={"communities.method": method, "output.snapshots": True})
    for event in replay_batches([log.take(log.time < ends[-1])], settings):
        if isinstance(event, WindowClosed) and parse_time(event.time) in ends:
            yield (
                {p: name for name, members in event.snapshot.communities.items() for p in members},
                event.modularity,
            )


def moved_at_best(before: Labels, after: Labels, people: set[str]) -> int:
    """How many change community when ids are matched as well as they can be."""
    table = np.zeros((max(before.values()) + 1, max(after.values()) + 1), int)
    for person in people:
        table[before[person], after[person]] += 1
    return len(people) - table[linear_sum_assignment(table, maximize=True)].sum()


def steadiness(data: Path) -> None:
    log, ends = read(data / "email-Eu-core-temporal.txt.gz"), range(100 * DAY, 200 * DAY, DAY)
    graphs = window_graphs(log, ends)
    stayers = [set(a.vs["name"]) & set(b.vs["name"]) for a, b in pairwise(graphs)]

    def moved(before: Labels, after: Labels, people: set[str]) -> int:
        return sum(before.get(person) != after.get(person) for person in people)

    print("| Method | Change id in a step | Modularity | People in a community |\n|---|---|---|---|")
    runs = [
        (f"`{method}`", list(streamed(log, ends, method)), moved) for method in ("refined", "dscan", "gad")
    ]
    for title, steps, count in (*runs, ("Leiden", warm_leiden(graphs), moved_at_best)):
        found, modularity = zip(*steps, strict=True)
        change = mean(
            count(*two, both) / len(both) for two, both in zip(pairwise(found), stayers, strict=True)
        )
        placed = mean(len(members) / graph.vcount() for members, graph in zip(found, graphs, strict=True))
        print(f"| {title} | {change:.1%} | {mean(modularity):.3f} | {placed:.1%} |")


def scale(_: Path) -> None:
    organisation = Organisation(100_000, seed=1)
    log = tidy(Batch.concat(list(organisation.traffic(2_800_000, 28))))
    graph = graph_of(log)
    truth = dict(zip(organisation.names, organisation.team.tolist(), strict=True))
    print(f"| Method | Communities, for {len(set(truth.values()))} teams | ARI |\n|---|---|---|")
    for title, found in (("`refined`, streamed", last_communities(log, "1d")), ("Leiden", leiden(graph)[0])):
        print(
            f"| {title} | {len(set(found.values()))} | {adjusted_rand(truth, found, graph.vs['name']):.3f} |"
        )


def search(graphs: list[igraph.Graph], warm: bool) -> tuple[float, float]:
    """Mean generations and modularity over the windows after the first, which is cold for both."""
    patience, last, results = load_settings().communities.patience, {}, []
    for seed, graph in enumerate(graphs):
        matrix, names = graph.get_adjacency_sparse("weight").astype(np.int32), graph.vs["name"]
        start, degree = matrix.indptr[:-1].astype(np.int64), np.diff(matrix.indptr).astype(np.int32)
        rows = Weighted(
            start, degree, matrix.indices, matrix.data, np.array(graph.strength(weights="weight"), int)
        )
        gene = np.array([last.get(name, ALONE) for name in names], np.int32) if warm and last else None
        best = evolve(rows, np.argsort(names).astype(np.int32), gene, patience, seed)
        last = dict(zip(names, best.label.tolist(), strict=True))
        results.append((best.generations, best.modularity))
    return tuple(np.mean(results[1:], axis=0))


def best_modularity(graph: igraph.Graph) -> float:
    """Leiden's on the messages themselves, since that is what GAD maximises."""
    random.seed(0)
    found = graph.community_leiden("modularity", "weight", n_iterations=-1)
    return float(graph.modularity(found.membership, "weight"))


def gad(data: Path) -> None:
    print("| Data | Generations, cold | GAD | Saved | Modularity, cold | GAD | Leiden |\n" + "|---" * 7 + "|")
    for title, name, first in (
        ("Enron, from 1 October 2001", "enron.csv", parse_time("2001-10-01")),
        ("Eu-core, from day 100", "email-Eu-core-temporal.txt.gz", 100 * DAY),
    ):
        graphs = window_graphs(read(data / name), range(first, first + 31 * DAY, DAY))
        (cold, cold_q), (warm, warm_q) = search(graphs, warm=False), search(graphs, warm=True)
        modularity = f"{cold_q:.3f} | {warm_q:.3f} | {mean(map(best_modularity, graphs[1:])):.3f}"
        print(f"| {title} | {cold:.1f} | {warm:.1f} | {1 - warm / cold:.0%} | {modularity} |")


def main() -> None:
    parts = {part.__name__: part for part in (labels, steadiness, scale, gad)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)
        print()


if __name__ == "__main__":
    main()
