"""Each step's communities: the graph, DSCAN, and the chosen method on top of them."""

from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int32s, grown
from coterie.algorithms.graph.gad import evolve
from coterie.algorithms.graph.membership import Membership, regroup, tally_edits
from coterie.algorithms.graph.modularity import ALONE, Mixing, mixing
from coterie.algorithms.graph.pairs import Edits
from coterie.algorithms.graph.refinement import Stir, refine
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
        self._members = Membership(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._fit = Mixing(0.0, 0.0)

    def restore(self, pairs: Sequence[PairChanges], end: int) -> Partition:
        """The partition of the last closed window, given all its pairs."""
        self._edit(pairs, self._editor.stored_deltas())
        group = np.full(len(self._graph.degree), ALONE, np.int32)
        group[self._people.number(list(self._stored))] = self._people.number(list(self._stored.values()))
        self._regroup(group, fewest=1)
        return self._measure()

    def update(self, pairs: Sequence[PairChanges], deltas: Batch, end: int) -> Partition:
        self._editor.record(deltas)
        edits = self._edit(pairs, deltas)
        self._epsilon.review(self._graph, self._clustering, len(edits.added) + len(edits.removed))
        if len(edits.pair):
            amount, active = tally_edits(self._graph.rows, self._members, edits)
            stir = Stir(amount, active, self._members.weight, seed=end % 2**64)
            fewest = 1 if self._settings.method == "dscan" else self._settings.mu
            self._store(self._regroup(self._decide(stir), fewest))
        return self._measure()

    def scan(self) -> tuple[list[Cluster], list[str], list[str]]:
        """Plain SCAN's clusters, hubs and outliers, all sorted by name."""
        return self._clustering.roles()

    def _edit(self, pairs: Sequence[PairChanges], deltas: Batch) -> Edits:
        edits = self._editor.count(pairs, deltas)
        self._clustering.apply(edits)
        size, (label, messages, weight) = len(self._graph.degree), self._members
        if len(label) < size:
            self._members = Membership(grown(label, size, ALONE), grown(messages, size), grown(weight, size))
        return edits

    def _decide(self, stir: Stir) -> Int32s:
        """Each person's group, however small, or `ALONE`."""
        graph, settings, last = self._graph, self._settings, self._members.label
        if settings.method == "dscan" or not graph.edges:
            return self._clustering.labels()
        if settings.method == "gad":
            return evolve(graph.by_messages, graph.present(), last, settings.patience, stir.seed).label
        return refine(graph.by_weight, graph.present(), last, self._fit, self._clustering.labels(), stir)

    def _regroup(self, group: Int32s, fewest: int) -> Int32s:
        """Returns the people whose label changed."""
        graph = self._graph
        self._members, moved = regroup(
            graph.rows, graph.adjacency.messages, self._people.rank, self._members, group, fewest
        )
        return moved

    def _store(self, moved: Int32s) -> None:
        names = self._people.names
        for person, first in zip(moved.tolist(), self._members.label.take(moved).tolist(), strict=True):
            if first == ALONE:
                del self._stored[names[person]]
            else:
                self._stored[names[person]] = names[first]

    def _measure(self) -> Partition:
        graph, (label, inside_messages, inside_weight) = self._graph, self._members
        self._fit = mixing(graph.by_weight, label, inside_weight)
        return Partition(
            label=label,
            graph=graph.adjacency,
            people=int(np.count_nonzero(graph.degree)),
            edges=graph.edges,
            clusters=len(self._clustering),
            hubs=int(np.count_nonzero(self._clustering.hubs)),
            outliers=int(np.count_nonzero(self._clustering.outliers)),
            epsilon=self._epsilon.value,
            modularity=mixing(graph.by_messages, label, inside_messages).modularity,
        )
