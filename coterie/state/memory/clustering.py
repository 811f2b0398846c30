"""SCAN's clusters, hubs and outliers, kept equal to SCAN from scratch as the graph changes."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.graph import dscan, scan
from coterie.algorithms.graph.dscan import ALLOWANCE, JOINS, NEXT_COMPONENT, RepairSearch, empty_roll
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.pairs import NO_PAIR, Edits
from coterie.algorithms.graph.scan import ScanRule, Structure
from coterie.algorithms.graph.triangles import adjust_common, count_common
from coterie.events.window import Cluster
from coterie.state.memory.graph import Graph
from coterie.state.people import People


class Clustering:
    """Changes a graph, and the SCAN structure with it."""

    # When a step changes more than this share of the edges, it is quicker to find all clusters anew than
    # to repair them. Over the second share, the same holds for the counts of triangles.
    recluster_share, recount_share = 0.008, 0.2
    # A repair is also given up once its searches have read this many neighbours for each edge of the graph.
    search_allowance = 2

    def __init__(self, graph: Graph, people: People, rule: ScanRule) -> None:
        self._graph, self._people, self._rule = graph, people, rule
        # Taken with each edit, as `People` is not safe to use from a second thread.
        self._rank = people.rank
        self._reserve(np.zeros(3, np.int64))
        self.rebuild()

    @property
    def cores(self) -> Bools:
        return self._found.support >= self._rule.core

    @property
    def hubs(self) -> Bools:
        return self._found.hub

    @property
    def outliers(self) -> Bools:
        outliers: Bools = (self._found.cluster == ALONE) & (self._graph.degree > 0) & ~self._found.hub
        return outliers

    def __len__(self) -> int:
        return int(np.count_nonzero(self.cores) - self._search.tally[JOINS])

    def labels(self) -> Int32s:
        """Each person's cluster, as a number that means nothing else, or `ALONE`."""
        return self._found.cluster

    def labels_under(self, rules: Iterable[ScanRule]) -> Iterator[Int32s]:
        """What `labels` would be under other rules, each of which must be stricter than the last."""
        edges = np.flatnonzero(self._found.common >= 0)
        for rule in rules:
            found, _, edges = self._find(edges, self._found.common, rule)
            yield found.cluster

    def roles(self) -> tuple[list[Cluster], list[str], list[str]]:
        """The clusters, hubs and outliers, all sorted by name."""
        names, order = self._people.names, self._graph.present()
        clusters: dict[int, Cluster] = {}
        columns = (order, self.labels()[order], self.cores[order])
        for person, label, is_core in zip(*(column.tolist() for column in columns), strict=True):
            if label != ALONE:
                if label not in clusters:
                    clusters[label] = Cluster([], [])
                clusters[label].members.append(names[person])
                if is_core:
                    clusters[label].cores.append(names[person])
        hubs, outliers = (
            [names[v] for v in order[role[order]].tolist()] for role in (self.hubs, self.outliers)
        )
        return list(clusters.values()), hubs, outliers

    def adopt(self, rule: ScanRule) -> None:
        self._rule = rule
        self._recluster(self._found.common)

    def rebuild(self) -> None:
        """SCAN from scratch."""
        common = np.full(len(self._graph.pairs.key), -1, np.int32)
        count_common(self._graph.rows, common)
        self._recluster(common)

    def apply(self, edits: Edits) -> None:
        """Apply what `Graph.count` returned, to the graph and to the clusters."""
        self.edit_graph(edits)()

    def edit_graph(self, edits: Edits) -> Callable[[], None]:
        """Change the graph, and return the work that brings the clusters up to date.

        That work only reads the graph, so it may run on another thread while others read it too.
        """
        graph, changes = self._graph, len(edits.added) + len(edits.removed)
        self._rank = self._people.rank
        if changes > self.recount_share * graph.edges:
            graph.apply(edits)
            return self.rebuild
        self._fit()
        local = changes <= self.recluster_share * graph.edges
        adjust_common(graph.rows, graph.pairs, edits.removed, -1, self._found.common, self._pair_to)
        if local:
            self._search.tally[ALLOWANCE] = self.search_allowance * graph.edges
            dscan.withdraw(self._rule, self._found, edits, self._doubtful, self._flipped)
            self._relink(edits.removed)
        graph.apply(edits)
        return partial(self._take_in, edits.added, local)

    def _take_in(self, added: Int32s, local: bool) -> None:
        adjust_common(self._graph.rows, self._graph.pairs, added, 1, self._found.common, self._pair_to)
        if not (local and self._repair()):
            self._recluster(self._found.common)

    def _relink(self, edges: Int32s) -> None:
        dscan.relink(self._graph.rows, self._graph.pairs.key, self._rule, self._found, self._search, edges)

    def _repair(self) -> bool:
        """Follow the changes at the doubtful people, or give up if that grows too costly."""
        rows, rule, found, search = self._graph.rows, self._rule, self._found, self._search
        self._relink(dscan.regrade(rows, rule, found, self._doubtful, self._flipped))
        if search.tally[ALLOWANCE] < 0:
            self._reserve(search.tally)
            return False
        dscan.reassign(rows, self._rank, rule, found, self._doubtful, self._flipped, search.renamed)
        return True

    def _find(self, edges: Int64s, common: Int32s, rule: ScanRule) -> tuple[Structure, int, Int64s]:
        graph = self._graph
        return scan.find_clusters(graph.rows, graph.pairs.key, edges, common, self._rank, rule)

    def _recluster(self, common: Int32s) -> None:
        people, tally = len(self._graph.degree), self._search.tally
        self._found, tally[JOINS], _ = self._find((common >= 0).nonzero()[0], common, self._rule)
        scan.mark_hubs(self._graph.rows, self._found, np.arange(people))
        tally[NEXT_COMPONENT] = people
        if len(self._pair_to) < people:
            self._reserve(tally)

    def _reserve(self, tally: Int64s) -> None:
        """Clean working space."""
        people = len(self._graph.degree)
        self._pair_to = np.full(people, NO_PAIR, np.int32)
        self._doubtful, self._flipped = empty_roll(people), empty_roll(people)
        self._search = RepairSearch(
            np.zeros(people, np.int8), np.empty((2, people), np.int32), tally, empty_roll(people)
        )

    def _fit(self) -> None:
        """Follow the graph's arrays as they grow, and start the component numbers over before they do."""
        found, tally = self._found, self._search.tally
        pairs, people = len(self._graph.pairs.key), len(self._graph.degree)
        if pairs == len(found.common) and people == len(found.hub) and tally[NEXT_COMPONENT] < 4 * people:
            return
        used, component = np.unique(grown(found.component, people), return_inverse=True)
        cluster = np.where(found.cluster == ALONE, ALONE, used.searchsorted(found.cluster))
        component[len(found.hub) :] = people + np.arange(people - len(found.hub))
        self._found = Structure(
            common=grown(found.common, pairs, -1),
            grade=grown(found.grade, pairs),
            linked=grown(found.linked, pairs),
            support=grown(found.support, people),
            component=component.astype(np.int32),
            cluster=grown(cluster.astype(np.int32), people, ALONE),
            hub=grown(found.hub, people),
        )
        tally[NEXT_COMPONENT] = 2 * people
        self._reserve(tally)
