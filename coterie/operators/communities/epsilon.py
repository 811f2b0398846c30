"""Which ε SCAN uses."""

from typing import NamedTuple

from coterie.algorithms.graph.modularity import mixing
from coterie.algorithms.graph.scan import AVERAGED_EPSILONS, ScanRule, rule_of
from coterie.config.sections.communities import CommunitySettings
from coterie.state.ledger import Ledger
from coterie.state.memory.clustering import Clustering
from coterie.state.memory.graph import Graph

CANDIDATES = tuple(percent / 100 for percent in range(20, 85, 5))
# Modularity by which a candidate must beat the ε in use.
MARGIN = 0.02


class Choice(NamedTuple):
    epsilon: float = 0.5
    # Edges that may still come or go before the next review.
    changes_left: int = 0


class Epsilon:
    """The setting, or for `auto` the candidate whose clusters have the highest modularity.

    A review reads the whole graph, so it waits for as many edge changes as the graph had edges.
    """

    def __init__(self, settings: CommunitySettings, ledger: Ledger) -> None:
        self._setting, self._mu = settings.epsilon, settings.mu
        self._candidates = [rule_of([candidate], self._mu) for candidate in CANDIDATES]
        self._table = ledger.table("communities.epsilon", Choice)

    @property
    def value(self) -> float | str:
        return self._table.get("auto", Choice()).epsilon if self._setting == "auto" else self._setting

    @property
    def rule(self) -> ScanRule:
        value = self.value
        return rule_of(AVERAGED_EPSILONS if isinstance(value, str) else [value], self._mu)

    def review(self, graph: Graph, clustering: Clustering, changes: int) -> None:
        """Call after each step, with the number of edges that came or went. It may recluster."""
        if self._setting != "auto" or not changes:
            return
        epsilon, left = self._table.get("auto", Choice())
        if changes < left and left - changes <= 2 * graph.edges:
            self._table["auto"] = Choice(epsilon, left - changes)
            return
        labels = clustering.labels_under(self._candidates)
        score = {
            candidate: mixing(graph.by_messages, label).modularity
            for candidate, label in zip(CANDIDATES, labels, strict=True)
        }
        # Of equals, the nearest to the ε in use.
        best = max(CANDIDATES, key=lambda candidate: (score[candidate], -abs(candidate - epsilon)))
        if score[best] <= score[epsilon] + (MARGIN if "auto" in self._table else 0):
            best = epsilon
        self._table["auto"] = Choice(best, graph.edges)
        if best != epsilon:
            clustering.adopt(self.rule)
