"""Each step's communities: the graph, DSCAN, and the chosen method on top of them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, grown
from coterie.algorithms.graph.gad import evolve
from coterie.algorithms.graph.membership import Membership, regroup, tally_edits
from coterie.algorithms.graph.modularity import ALONE, mixing
from coterie.algorithms.graph.pairs import Edits
from coterie.algorithms.graph.refinement import LONE_TEAM
from coterie.background import Background
from coterie.config.settings import Settings
from coterie.events.window import Cluster
from coterie.operators.communities.editor import GraphEditor
from coterie.operators.communities.epsilon import Epsilon
from coterie.operators.communities.refined.teams import Teams
from coterie.operators.protocol import Operator
from coterie.state.batch import NO_RECORDS, Batch, PairChanges
from coterie.state.labelling import Finding, Labelling
from coterie.state.ledger import Ledger
from coterie.state.memory.clustering import Clustering
from coterie.state.memory.graph import Graph
from coterie.state.people import People

_EDITS_WORTH_A_THREAD = 10_000


class GraphChange(NamedTuple):
    """The shards' changes of pair counts, and the step's edge deltas in order."""

    pairs: Sequence[PairChanges]
    deltas: Batch = NO_RECORDS


class Communities(Operator[GraphChange, Labelling]):
    """Keeps the window's graph, SCAN's roles on it, and the communities of the chosen method.

    `update` is called once for each closed step, in order, and `restore` in place of all of them after a
    restart. Both give a `Labelling` whose arrays are valid until the next call. A community's label is its
    first member by name: lasting ids are the tracker's job.

    The default method's teams do not depend on SCAN, so in a large step the two run on a thread each.
    """

    def __init__(self, settings: Settings, ledger: Ledger, people: People) -> None:
        self._settings, self._people = settings.communities, people
        self._graph = Graph(people, settings.graph.min_messages)
        self._editor = GraphEditor(self._graph, ledger, people)
        self._epsilon = Epsilon(settings.communities, ledger)
        self._clustering = Clustering(self._graph, people, self._epsilon.rule)
        self._background = Background("scan")
        self._stored, self._durable = ledger.table("communities.members", str), ledger.durable
        self._members = Membership(np.zeros(0, np.int32), np.zeros(0, np.int64))
        self._teams = (
            Teams(settings, ledger, people, self._graph) if self._settings.method == "refined" else None
        )

    def restore(self, whole: GraphChange, start: int, end: int) -> Labelling:
        """The explicit edges come from the ledger."""
        pairs, explicit = whole.pairs, self._editor.stored_deltas()
        self._clustering.apply(self._count(pairs, explicit))
        group = np.full(len(self._graph.degree), ALONE, np.int32)
        group[self._people.number(list(self._stored))] = self._people.number(list(self._stored.values()))
        self._regroup(group, fewest=1)
        if self._teams:
            self._teams.restore(pairs, explicit, self._members.label, end)
        return self._measure([])

    def update(self, change: GraphChange, start: int, end: int) -> Labelling:
        pairs, deltas = change
        flips = self._editor.record(deltas)
        edits = self._count(pairs, deltas)
        scan = partial(self._update_scan, self._clustering.edit_graph(edits), edits)
        wait_for_scan = self._background.start(scan, len(edits.pair) >= _EDITS_WORTH_A_THREAD)
        tally_edits(self._members, edits)
        findings = self._teams.update(pairs, flips, end) if self._teams else []
        wait_for_scan()
        if self._teams or len(edits.pair):
            fewest = 1 if self._settings.method == "dscan" else self._settings.mu
            self._store(self._regroup(self._decide(end), fewest))
        return self._measure(findings)

    @property
    def contacts_read(self) -> int:
        """The entries of the contact memory that this process has read."""
        return self._teams.contacts_read if self._teams else 0

    def scan(self) -> tuple[list[Cluster], list[str], list[str]]:
        """Plain SCAN's clusters, hubs and outliers, all sorted by name."""
        return self._clustering.roles()

    def _update_scan(self, recluster: Callable[[], None], edits: Edits) -> None:
        recluster()
        self._epsilon.review(self._graph, self._clustering, len(edits.added) + len(edits.removed))

    def _count(self, pairs: Sequence[PairChanges], deltas: Batch) -> Edits:
        edits = self._editor.count(pairs, deltas)
        size, (label, messages) = len(self._graph.degree), self._members
        if len(label) < size:
            self._members = Membership(grown(label, size, ALONE), grown(messages, size))
        return edits

    def _decide(self, end: int) -> Int32s:
        """Each person's group, however small, or `ALONE`."""
        graph, settings, last = self._graph, self._settings, self._members.label
        if self._teams:
            # A team is published as those of its people who are in the window.
            # In a gap of the feed, it keeps those that it had.
            shown = graph.degree > 0
            if (held := self._teams.held) is not None:
                shown |= held[: len(shown)] & (last != ALONE)
            return np.where(shown, self._teams.label[: len(shown)], ALONE).astype(np.int32)
        if settings.method == "dscan" or not graph.edges:
            return self._clustering.labels()
        return evolve(graph.by_messages, graph.present(), last, settings.patience, end % 2**64).label

    def _regroup(self, group: Int32s, fewest: int) -> Int32s:
        """Returns the people whose label changed."""
        graph = self._graph
        self._members, moved = regroup(
            graph.rows, graph.adjacency.messages, self._people.rank, self._members, group, fewest
        )
        return moved

    def _store(self, moved: Int32s) -> None:
        if not self._durable:
            return
        names = self._people.names
        for person, first in zip(moved.tolist(), self._members.label.take(moved).tolist(), strict=True):
            if first == ALONE:
                del self._stored[names[person]]
            else:
                self._stored[names[person]] = names[first]

    def _measure(self, findings: list[Finding]) -> Labelling:
        graph, (label, inside_messages) = self._graph, self._members
        people = int(np.count_nonzero(graph.degree))
        return Labelling(
            label=label,
            graph=graph.adjacency,
            people=people,
            edges=graph.edges,
            clusters=len(self._clustering),
            hubs=int(np.count_nonzero(self._clustering.hubs)),
            outliers=int(np.count_nonzero(self._clustering.outliers)),
            epsilon=self._epsilon.value,
            modularity=mixing(graph.by_messages, label, inside_messages).modularity,
            findings=findings if self._teams else None,
            no_teams=bool(self._teams and self._teams.is_empty and people > LONE_TEAM),
            team=self._teams.label if self._teams else None,
        )
