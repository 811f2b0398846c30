"""SCAN's clusters, hubs and outliers, kept equal to SCAN from scratch as the graph changes."""

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.graph import dscan, scan
from coterie.algorithms.graph.dscan import ALLOWANCE, JOINS, NEXT_COMPONENT, RENAMED, Search
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.scan import Rule, Structure
from coterie.algorithms.graph.storage import Edits, around, distinct, slots_of
from coterie.state.graph import Graph
from coterie.state.people import People


class Clustering:
    """Changes a graph, and the SCAN structure with it."""

    # Once a step changes this share of the edges, one pass over all beats following the changes:
    # for the clusters, and for the triangles too.
    recluster_share, recount_share = 0.005, 0.1
    # So it does once following links has read this many slots for each edge.
    search_allowance = 2

    def __init__(self, graph: Graph, people: People, rule: Rule) -> None:
        self._graph, self._people, self._rule = graph, people, rule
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

    def labels_under(self, rule: Rule) -> Int32s:
        """What `labels` would be under another rule."""
        return self._find(self._found.common, rule)[0].cluster

    def adopt(self, rule: Rule) -> None:
        self._rule = rule
        self._recluster(self._found.common)

    def rebuild(self) -> None:
        """SCAN from scratch."""
        common = np.full(len(self._graph.pairs.key), -1, np.int32)
        scan.count_common(self._graph.rows, common)
        self._recluster(common)

    def apply(self, edits: Edits) -> None:
        """Apply what `Graph.count` returned."""
        graph, changes = self._graph, len(edits.added) + len(edits.removed)
        if changes > self.recount_share * graph.edges:
            graph.apply(edits)
            self.rebuild()
            return
        self._fit()
        local = changes <= self.recluster_share * graph.edges
        dscan.adjust_common(graph.rows, graph.pairs, edits.removed, -1, self._found.common, self._slot_to)
        if local:
            touched = distinct(graph.ends(np.concatenate((edits.added, edits.removed))))
            demoted = self._withdraw(edits.removed)
        graph.apply(edits)
        dscan.adjust_common(graph.rows, graph.pairs, edits.added, 1, self._found.common, self._slot_to)
        if not (local and self._repair(touched, demoted)):
            self._recluster(self._found.common)

    def _withdraw(self, removed: Int32s) -> Int64s:
        """Take edges out of the structure while they are still in the rows. Returns who is a core no more."""
        graph, rule, found = self._graph, self._rule, self._found
        ends, grades = graph.ends(removed), found.grade[removed].astype(np.int32)
        cores = ends[found.support[ends] >= rule.core]
        found.grade[removed] = 0
        np.subtract.at(found.support, ends, np.concatenate((grades, grades)))
        self._search.tally[ALLOWANCE] = self.search_allowance * graph.edges
        dscan.relink(graph.rows, graph.pairs.key, rule, found, self._search, removed)
        demoted: Int64s = cores[found.support[cores] < rule.core]
        return demoted

    def _repair(self, touched: Int64s, demoted: Int64s) -> bool:
        """Follow the changes at these people, or give up if that grows too costly."""
        rows, rule, found, search = self._graph.rows, self._rule, self._found, self._search
        room = rows.degree[touched].sum() + len(touched)
        crossed, flipped, borders = (
            np.empty(room, np.int32),
            np.empty(room, np.int64),
            np.empty(room, np.int64),
        )
        crossings, flips, doubts = dscan.regrade(rows, rule, found, touched, crossed, flipped, borders)
        flipped = distinct(np.concatenate((demoted, flipped[:flips])))
        edges = np.concatenate((crossed[:crossings], rows.pair[slots_of(rows, flipped)]))
        dscan.relink(rows, self._graph.pairs.key, rule, found, search, edges)
        if search.tally[ALLOWANCE] < 0:
            return False

        renamed = search.renamed[: search.tally[RENAMED]]
        search.is_renamed[renamed], search.tally[RENAMED] = False, 0
        changed = np.concatenate((flipped, renamed))
        slots = slots_of(rows, changed)
        similar = rows.neighbour[slots[found.grade[rows.pair[slots]] >= rule.similar]]
        doubtful = distinct(np.concatenate((touched, borders[:doubts], changed, similar)))
        moved = doubtful[: scan.assign_clusters(rows, self._people.rank, rule, found, doubtful)]
        scan.mark_hubs(rows, found, np.concatenate((touched, around(rows, moved))))
        return True

    def _find(self, common: Int32s, rule: Rule) -> tuple[Structure, int]:
        graph = self._graph
        return scan.find_clusters(
            graph.rows, graph.pairs.key, graph.edge_pairs(), common, self._people.rank, rule
        )

    def _recluster(self, common: Int32s) -> None:
        self._found, joins = self._find(common, self._rule)
        scan.mark_hubs(self._graph.rows, self._found, np.arange(len(self._graph.degree)))
        tally = np.zeros(4, np.int64)
        tally[JOINS], tally[NEXT_COMPONENT] = joins, len(self._graph.degree)
        self._reserve(tally)

    def _reserve(self, tally: Int64s) -> None:
        people = len(self._graph.degree)
        self._slot_to = np.zeros(people, np.int64)
        self._search = Search(
            side=np.zeros(people, np.int8),
            queue=np.empty((2, people), np.int32),
            is_renamed=np.zeros(people, np.bool_),
            renamed=np.empty(people, np.int64),
            tally=tally,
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
