"""DSCAN against our own SCAN from scratch, and that against CDlib's. Times are medians of CPU time.

python -m benchmarks.scan [--edges 1000000] [--changes 100] [--epsilon 0.5] [--crossover]
"""

import argparse
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from itertools import chain
from statistics import median
from time import process_time

import networkx as nx
import numpy as np

import coterie
from benchmarks.measure import row
from coterie.algorithms.arrays import Int64s
from coterie.algorithms.graph.louvain import renumber
from coterie.algorithms.graph.pairs import key_ends, pair_keys
from coterie.algorithms.graph.scan import rule_of
from coterie.state.memory.clustering import Clustering
from coterie.state.memory.graph import Graph
from coterie.state.people import People
from coterie.synthetic.organisation import Organisation

MU, EPSILON = 3, 0.5
EDGES, CHANGES, CDLIB_EDGES = 1_000_000, 100, 100_000
# Eu-core's median daily step changes 4.7% of the edges. The first is an hour's part of that.
REAL_SHARES = (0.002, 0.047)


def seconds(work: Callable[[], object]) -> float:
    began = process_time()
    work()
    return process_time() - began


def organisation_edges(edges: int) -> tuple[list[str], Int64s]:
    """That many pairs of a generated organisation, ten for each person, in random order."""
    organisation = Organisation(edges // 10, seed=0)
    days = list(organisation.traffic(4 * edges, 28))
    keys = np.unique(np.concatenate([pair_keys(day.sender, day.receiver) for day in days]))
    return organisation.names, np.random.default_rng(0).permutation(keys)[:edges]


class Workload:
    """A graph in which each step removes its oldest edges and adds as many."""

    def __init__(self, edges: int, epsilon: float) -> None:
        names, self._keys = organisation_edges(edges + edges // 10)
        self._people, self._size, self._oldest = People(), edges, 0
        self._people.hold(self._people.number(names))
        self.graph = Graph(self._people)
        self.clustering = Clustering(self.graph, self._people, rule_of([epsilon], MU))
        self._change(self._keys[:edges], np.ones(edges, np.int32))

    def step(self, changes: int) -> float:
        """The time to change the graph and bring clusters, hubs and outliers up to date."""
        old = self._oldest + np.arange(changes // 2)
        keys = self._keys.take(np.concatenate((old, old + self._size)), mode="wrap")
        self._oldest += len(old)
        return seconds(partial(self._change, keys, np.repeat(np.int32([-1, 1]), len(old))))

    def outcome(self) -> np.ndarray:
        found = self.clustering
        label = renumber(found.labels(), self._people.order, self.graph.by_messages.strength).label
        return np.stack((label, found.cores, found.hubs, found.outliers))

    def _change(self, keys: Int64s, messages: np.ndarray) -> None:
        self.clustering.apply(self.graph.count(keys, messages, np.zeros(0, np.bool_)))


def against_scratch(edges: int, changes: int, epsilon: float) -> None:
    """For so many changes, and for the shares of the edges that real steps change."""
    workload = Workload(edges, epsilon)
    for count, runs in ((changes, 101), *((int(share * edges), 5) for share in REAL_SHARES)):
        local = median(workload.step(count) for _ in range(runs))
        followed = workload.outcome()
        scratch = median(seconds(workload.clustering.rebuild) for _ in range(5))
        if not np.array_equal(followed, workload.outcome()):
            raise SystemExit("DSCAN and SCAN from scratch disagree")
        figures = f"{local * 1e3:.2f} ms; SCAN from scratch {scratch * 1e3:.0f} ms"
        row(f"DSCAN, {count:,} changes on {workload.graph.edges:,} edges", figures, f"{scratch / local:.1f}×")


def crossover(edges: int, epsilon: float) -> None:
    """What each of the three ways to take a step costs, which is where their thresholds come from."""
    workload = Workload(edges, epsilon)
    clustering = workload.clustering
    print("\n| Edges changed | All local | Triangles local | From scratch |\n|---|---|---|---|")
    for share in (0.001, 0.005, 0.01, 0.02, 0.047, 0.15):
        cells = []
        for clustering.recluster_share, clustering.recount_share in ((1, 1), (0, 1), (0, 0)):
            cells.append(f"{median(workload.step(int(share * edges)) for _ in range(3)) * 1e3:.0f} ms")
        print(f"| {share:.1%} | {' | '.join(cells)} |")


def against_cdlib(edges: int, epsilon: float) -> None:
    """CDlib works on NetworkX's graph. Ours is timed with and without the way from that to its own."""
    try:
        with redirect_stdout(StringIO()):
            from cdlib.algorithms import scan as their_scan
    except ImportError:
        row("SCAN against CDlib's", "not run: pip install cdlib")
        return
    names, keys = organisation_edges(edges)
    graph = nx.Graph((names[a], names[b]) for a, b in key_ends(keys).reshape(2, -1).T.tolist())
    ours = median(seconds(lambda: coterie.scan(graph, epsilon=epsilon, mu=MU)) for _ in range(9))
    reading = median(seconds(partial(number_neighbours, graph)) for _ in range(9))
    # CDlib does not count a vertex in its own neighbourhood.
    theirs = median(seconds(lambda: their_scan(graph, epsilon, MU - 1)) for _ in range(3))
    workload = Workload(edges, epsilon)
    alone = median(seconds(workload.clustering.rebuild) for _ in range(5))
    for start, time, detail in (
        ("each on its own graph", alone, f"; CDlib {theirs * 1e3:.0f} ms"),
        ("from NetworkX's graph to names", ours, f", of which {reading * 1e3:.0f} to read the graph"),
    ):
        measure, ratio = f"SCAN against CDlib's, {len(keys):,} edges, {start}", theirs / time
        row(measure, f"{time * 1e3:.0f} ms{detail}", f"{ratio:.0f}×", "50×", ratio >= 50)


def number_neighbours(graph: nx.Graph) -> None:
    """The least that it takes to bring a NetworkX graph into an array."""
    index = {node: number for number, node in enumerate(graph)}
    np.fromiter(map(index.__getitem__, chain.from_iterable(dict(graph.adjacency()).values())), np.int32)


def compare() -> None:
    against_scratch(EDGES, CHANGES, EPSILON)
    against_cdlib(CDLIB_EDGES, EPSILON)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=EDGES)
    parser.add_argument("--changes", type=int, default=CHANGES)
    parser.add_argument("--epsilon", type=float, default=EPSILON)
    parser.add_argument("--cdlib-edges", type=int, default=CDLIB_EDGES)
    parser.add_argument("--crossover", action="store_true", help="also time each way to take a larger step")
    arguments = parser.parse_args()
    print("| Measure | Figures | Result | Target |\n|---|---|---|---|")
    against_scratch(arguments.edges, arguments.changes, arguments.epsilon)
    against_cdlib(arguments.cdlib_edges, arguments.epsilon)
    if arguments.crossover:
        crossover(arguments.edges, arguments.epsilon)


if __name__ == "__main__":
    main()
