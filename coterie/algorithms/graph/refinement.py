"""The `refined` method: the last step's communities and SCAN's clusters, improved where traffic changed.

Two groups of volumes K₁ and K₂ with weight w between them have the coupling w · (K₁ + K₂) / (K₁ · K₂):
1 if they are halves of one closed, uniform team, and 0 if they never talk. Modularity at resolution γ
joins them when the coupling passes γ · (K₁ + K₂) / 2m. That bar falls to nothing for small groups in a
large network and passes 1 for large ones, so here it is held between `FLOOR` and `CEILING`.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.graph.louvain import Terms, contract, louvain, move, renumber, volumes, within
from coterie.algorithms.graph.modularity import ALONE, Weighted, mixing

FLOOR, CEILING = 0.1, 0.5
# A merge must pass the bar by this factor, and a split fall short of it by as much.
RELUCTANCE = 1.25
# The share of their strength that a person must gain by leaving a community.
LOYALTY = 0.1
# A community is reviewed once, on average, for each such share of its weight that changes.
REVIEW_SHARE = 0.05
SETTLING_ROUNDS = 8


class Stir(NamedTuple):
    """What a step changed."""

    # How much weight came or went at each person.
    amount: Int64s
    # The people who may want to move.
    active: Bools
    seed: int


def refine(
    graph: Weighted, order: Int32s, last: Int32s, clusters: Int32s, resolution: float, stir: Stir
) -> Int32s:
    """A label for everyone in `order`, who are the people with an edge, sorted by name."""
    new = last == ALONE
    seeded = new & stir.active & (clusters != ALONE)
    search = _Search(graph, order, np.where(seeded, clusters + len(last), last))
    if 2 * graph.strength[new & stir.active].sum() > search.total:
        search.settle()
    else:
        search.follow(resolution, stir, new)
    return search.label


class _Search:
    def __init__(self, graph: Weighted, order: Int32s, label: Int32s) -> None:
        self._graph, self._order = graph, order
        self.total = int(graph.strength.sum())
        self._adopt(label)

    def settle(self) -> None:
        """With little past to be loyal to, fit the communities and the resolution to each other."""
        everyone = self._graph.degree > 0
        for _ in range(SETTLING_ROUNDS):
            before = self.label.copy()
            price = mixing(self._graph, self.label).resolution / self.total
            self._move(everyone.copy(), price, 0.0)
            self._review(everyone, everyone, price, 1.0)
            self._move(everyone.copy(), price, 0.0)
            if np.array_equal(before, self.label):
                break

    def follow(self, resolution: float, stir: Stir, new: Bools) -> None:
        price = resolution / self.total
        self._move(stir.active.copy(), price, LOYALTY)
        regrouped = self._review(self._due(stir), new & stir.active, price, RELUCTANCE)
        if regrouped.any():
            self._move(regrouped, price, LOYALTY)

    def _adopt(self, label: Int32s) -> None:
        self.label, count = renumber(label, self._order)
        self._volume = volumes(self._graph, self._order, self.label, count)

    def _move(self, active: Bools, price: float, loyalty: float) -> None:
        prices = np.full(len(active), price)
        if move(self._graph, self._order, self.label, active, prices, Terms(FLOOR, CEILING, loyalty)):
            self._adopt(self.label)

    def _due(self, stir: Stir) -> Bools:
        """The members of the communities to review. Drawing lots needs no counters to be stored."""
        changed = np.bincount(self.label[self._order], stir.amount[self._order])
        lots = np.random.PCG64(stir.seed).random_raw(len(changed)) / 2.0**64
        due: Bools = (changed > lots * REVIEW_SHARE * self._volume)[self.label]
        return due

    def _review(self, due: Bools, strays: Bools, price: float, reluctance: float) -> Bools:
        """Split, then merge, the communities of those `due`. Returns whose community that changed."""
        members = self._order[due[self._order]]
        before = self._volume[self.label]
        if len(members):
            self._split(members, strays, price, reluctance)
            while self._merge(members, price, reluctance):
                pass
        regrouped: Bools = before != self._volume[self.label]
        return regrouped

    def _split(self, members: Int32s, strays: Bools, price: float, reluctance: float) -> None:
        # Strays who found nobody to join are tried as one group, since together they may be a new team.
        label, spare = self.label.copy(), len(self._volume)
        single = self._graph.strength[members] == self._volume[label[members]]
        label[members[single & strays[members]]] = spare
        volume = volumes(self._graph, members, label, spare + 1)[label[members]]
        prices = np.minimum(np.maximum(price, FLOOR / volume), CEILING / volume) / reluctance
        label[members] = spare + louvain(within(self._graph, members, label), prices)
        self._adopt(label)

    def _merge(self, members: Int32s, price: float, reluctance: float) -> bool:
        coarse = contract(self._graph, members, self.label, self._volume)
        order = np.arange(len(self._volume), dtype=np.int32)
        joined, prices = order.copy(), np.full(len(order), price * reluctance)
        terms = Terms(FLOOR * reluctance, CEILING * reluctance)
        move(coarse, order, joined, coarse.degree > 0, prices, terms)
        if np.array_equal(joined, order):
            return False
        self._adopt(joined[self.label])
        return len(self._volume) < len(order)
