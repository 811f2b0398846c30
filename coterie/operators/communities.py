"""Each step's communities: the graph, DSCAN, and the chosen method on top of them."""

from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.graph.gad import evolve
from coterie.algorithms.graph.louvain import renumber
from coterie.algorithms.graph.modularity import ALONE, Mixing, mixing, weigh_inside
from coterie.algorithms.graph.refinement import Stir, refine, tally_edits
from coterie.algorithms.graph.storage import Edits, around
from coterie.config.settings import Settings
from coterie.events.window import Cluster
from coterie.operators.epsilon import Epsilon
from coterie.operators.graph import GraphEditor
from coterie.state.batch import Batch, PairChanges
from coterie.state.clustering import Clustering
from coterie.state.graph import Graph
from coterie.state.ledger import Ledger
from coterie.state.partition import Partition
from coterie.state.people import People


class Communities:
    """Labels each community by its first member in name order, and stores that name for each member."""

    def __init__(self, settings: Settings, ledger: Ledger, people: People) -> None:
        self._settings, self._people = settings.communities, people
        self._graph = Graph(people, settings.graph.min_messages)
        self._editor = GraphEditor(self._graph, ledger, people)
        self._epsilon = Epsilon(settings.communities, ledger)
        self._clustering = Clustering(self._graph, people, self._epsilon.rule)
        self._stored = ledger.table("communities.members", str)
        self._label = np.zeros(0, np.int32)
        # What each person exchanges with their own community.
        self._inside_messages = np.zeros(0, np.int64)
        self._inside_weight = np.zeros(0, np.int64)
        self._fit = Mixing(0.0, 0.0)

    def restore(self, pairs: Sequence[PairChanges], end: int) -> Partition:
        """The partition of the last closed window, given all its pairs."""
        self._edit(pairs, self._editor.stored_deltas())
        members = self._people.number(list(self._stored))
        self._label[members] = self._people.number(list(self._stored.values()))
        return self._measure(np.arange(len(self._label)))

    def update(self, pairs: Sequence[PairChanges], deltas: Batch, end: int) -> Partition:
        self._editor.record(deltas)
        edits = self._edit(pairs, deltas)
        self._epsilon.review(self._graph, self._clustering, len(edits.added) + len(edits.removed))
        if not len(edits.pair):
            return self._measure(np.zeros(0, np.int64))
        label = self._decide(self._stir(edits, seed=end % 2**64))
        moved = np.flatnonzero(label != self._label)
        self._label = label
        self._store(moved)
        return self._measure(around(self._graph.rows, moved))

    def scan(self) -> tuple[list[Cluster], list[str], list[str]]:
        """Plain SCAN's clusters, hubs and outliers, all sorted by name."""
        names, order = self._people.names, self._present()
        clusters: dict[int, Cluster] = {}
        columns = (order, self._clustering.labels()[order], self._clustering.cores[order])
        for person, label, is_core in zip(*(column.tolist() for column in columns), strict=True):
            if label != ALONE:
                cluster = clusters.setdefault(label, Cluster([], []))
                cluster.members.append(names[person])
                if is_core:
                    cluster.cores.append(names[person])
        hubs, outliers = np.flatnonzero(self._clustering.hubs), np.flatnonzero(self._clustering.outliers)
        return list(clusters.values()), self._people.named(hubs), self._people.named(outliers)

    def _edit(self, pairs: Sequence[PairChanges], deltas: Batch) -> Edits:
        edits = self._editor.count(pairs, deltas)
        self._clustering.apply(edits)
        size = len(self._graph.degree)
        self._label = grown(self._label, size, ALONE)
        self._inside_messages = grown(self._inside_messages, size)
        self._inside_weight = grown(self._inside_weight, size)
        return edits

    def _present(self) -> Int32s:
        """The people who have an edge, sorted by name."""
        order = self._people.order
        return order[grown(self._graph.degree, self._people.capacity)[order] > 0]

    def _stir(self, edits: Edits, seed: int) -> Stir:
        amount, active = np.zeros(len(self._label), np.int64), np.zeros(len(self._label), np.bool_)
        tally_edits(edits, self._label, amount, active, self._inside_messages, self._inside_weight)
        # A group too small to count was not remembered, so all of it must be looked at again.
        alone = self._label == ALONE
        near = around(self._graph.rows, np.flatnonzero(active & alone))
        active[near] |= alone[near]
        return Stir(amount, active, self._inside_weight, seed)

    def _decide(self, stir: Stir) -> Int32s:
        graph, settings, order = self._graph.by_weight, self._settings, self._present()
        label, fewest = self._clustering.labels(), 1 if settings.method == "dscan" else settings.mu
        if len(order) and settings.method == "refined":
            label = refine(graph, order, self._label, self._fit, label, stir)
        elif len(order) and settings.method == "gad":
            label = evolve(self._graph.by_messages, order, self._label, settings.patience, stir.seed).label
        groups = renumber(label, order, graph.strength)
        # The extra place at the end is where `ALONE` points.
        first = np.append(np.where(groups.size >= fewest, groups.first, ALONE), np.int32(ALONE))
        return np.where(label == ALONE, ALONE, first.take(groups.label))

    def _store(self, moved: Int64s) -> None:
        names = self._people.names
        for person, first in zip(moved.tolist(), self._label[moved].tolist(), strict=True):
            if first == ALONE:
                del self._stored[names[person]]
            else:
                self._stored[names[person]] = names[first]

    def _measure(self, changed: Int64s) -> Partition:
        """`changed` are the people whose label, or whose neighbour's label, changed."""
        graph, label = self._graph, self._label
        weigh_inside(graph.by_messages, label, changed, self._inside_messages)
        weigh_inside(graph.by_weight, label, changed, self._inside_weight)
        self._fit = mixing(graph.by_weight, label, self._inside_weight)
        return Partition(
            label=label,
            graph=graph.adjacency,
            people=int(np.count_nonzero(graph.degree)),
            edges=graph.edges,
            clusters=len(self._clustering),
            hubs=int(np.count_nonzero(self._clustering.hubs)),
            outliers=int(np.count_nonzero(self._clustering.outliers)),
            epsilon=self._epsilon.value,
            modularity=mixing(graph.by_messages, label, self._inside_messages).modularity,
        )
