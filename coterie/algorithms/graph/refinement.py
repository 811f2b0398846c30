"""Teams in a weighted graph, fitted from nothing.

Two groups of volumes K₁ and K₂ with weight w between them have the coupling w · (K₁ + K₂) / (K₁ · K₂):
1 if they are halves of one closed, uniform team, and 0 if they never talk. Modularity at resolution γ
joins them when the coupling passes γ · (K₁ + K₂) / 2m. That bar falls to nothing for small groups in a
large network and passes 1 for large ones, so here it is held between a floor and a ceiling.

References
----------
M. E. J. Newman, "Equivalence between modularity optimization and maximum likelihood methods for
community detection", Phys. Rev. E 94 (2016).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.graph.louvain import PLAIN, Terms, contract, louvain, move, renumber, within
from coterie.algorithms.graph.modularity import (
    ALONE,
    UNIT,
    Weighted,
    mixing,
    weigh_inside,
)

FLOOR, CEILING = 0.1, 0.4
# Of two levels, such as teams in departments, the finer wins if it keeps this share of the evidence.
FINER_LEVEL = 0.6
# A group that keeps under half its weight inside is no community in Radicchi's weak sense. If it also keeps
# clearly less than the teams do together, it may be the fringe of one, and joins it at this part of the bar.
WEAK, CLEARLY, WEAK_BAR = 0.5, 1.25, 0.6
# The most people who can be one team with no other beside them.
LONE_TEAM = 30
# The fewest people in a giant, which also holds a tenth of the weight.
GIANT = 500
_ROUNDS = 8


class Fit(NamedTuple):
    """Labels, the resolution that they imply, and the nats by which they beat having no teams."""

    label: Int32s
    resolution: float
    evidence: float

    def is_finer(self, other: "Fit") -> bool:
        """Whether this is a level below the other, as teams are below departments."""
        return self.resolution > 3 * other.resolution

    def beats(self, other: "Fit") -> bool:
        if min(self.evidence, other.evidence) <= 0:
            return self.evidence > other.evidence
        factor = FINER_LEVEL if self.is_finer(other) else 1 / FINER_LEVEL if other.is_finer(self) else 1
        return self.evidence > factor * other.evidence


def coupling(between: ArrayLike, first: ArrayLike, second: ArrayLike) -> Floats:
    """The coupling of groups with these volumes and this weight between them.

    >>> coupling([5], [10], [10])
    array([1.])
    """
    first, second = np.asarray(first, np.float64), np.asarray(second, np.float64)
    coupled: Floats = np.asarray(between) * (first + second) / np.maximum(first * second, 1)
    return coupled


def bar(share: Floats, resolution: float) -> Floats:
    """The coupling that makes one team of two groups which hold this share of the network's volume."""
    return np.clip(resolution * share, FLOOR, CEILING)


def fit(graph: Weighted, order: Int32s) -> Fit:
    """Fit teams and the resolution to each other.

    Several fits can be self-consistent, so the search starts from two resolutions: 1, and one well above
    that which the first search ends at.

    Parameters
    ----------
    order
        The vertices that have an edge. Of equally strong ones, the earlier is visited first.

    Examples
    --------
    >>> fit(Weighted.of([(0, 1, UNIT), (2, 3, UNIT)]), np.int32([0, 1, 2, 3])).label
    array([0, 0, 1, 1], dtype=int32)
    """
    search = LocalSearch(graph, order, np.full(len(graph.degree), ALONE, np.int32))
    coarse = search.start_from(1.0)
    fine = search.start_from(8 * coarse.resolution)
    return fine if fine.beats(coarse) else coarse


def refit(graph: Weighted, order: Int32s, label: Int32s) -> Fit:
    """As `fit`, but from these labels, and so at their level."""
    search = LocalSearch(graph, order, label)
    return search.improve(search.result().resolution)


def shows_teams(found: Fit, people: int) -> bool:
    """Whether a fit says more than chance would. A few people get the benefit of the doubt."""
    return found.evidence > 0 or people <= LONE_TEAM


def _pool_fragments(graph: Weighted, order: Int32s, label: Int32s, resolution: float, total: int) -> Int32s:
    """In a large, dense team no two people pass the floor, so it never starts to form.

    Those left in fragments are therefore tried as one team, and cut where that falls apart.
    """
    loose = _kept_share(graph, label + 1) < CEILING / 2
    pooled = order[loose[order]]
    if volume := int(graph.strength[pooled].sum()):
        pool = within(graph, pooled, loose.astype(np.int32))
        bounded = np.clip(resolution / total * volume, FLOOR, CEILING)
        parts = louvain(pool, np.full(len(pooled), bounded / volume), PLAIN)
        whole = _kept_share(pool, parts) >= CEILING / 2
        label[pooled[whole]] = label.max() + 1 + parts[whole]
    return label


def _kept_share(graph: Weighted, label: Int32s) -> Floats:
    """By vertex, the share of its group's volume that lies inside the group."""
    kept, volume = np.bincount(label, weigh_inside(graph, label)), np.bincount(label, graph.strength)
    share: Floats = (kept / np.maximum(volume, 1))[label]
    return share


def _measure(graph: Weighted, label: Int32s) -> Fit:
    mix, sizes = mixing(graph, label.astype(np.int32)), np.bincount(label[graph.strength > 0])
    edges = int(graph.strength.sum()) / (2 * UNIT)
    return Fit(label, mix.resolution, mix.evidence(edges, sizes[sizes > 0].astype(np.int32)))


class LocalSearch:
    """Improves a labelling of the vertices in `order`, where each that is `ALONE` is a team of one.

    The strongest vertices come first and labels follow them, so that few ties are left to `order`.
    """

    label: Int32s

    def __init__(self, graph: Weighted, order: Int32s, label: Int32s) -> None:
        self._graph, self._order = graph, order[np.argsort(-graph.strength[order], kind="stable")]
        self._total = max(int(graph.strength.sum()), 1)
        self._adopt(label)

    def result(self) -> Fit:
        """A giant, such as a switchboard's callers, must not set the scale: the rest are measured apart."""
        graph, label = self._graph, self.label.copy()
        sizes = np.bincount(label[self._order], minlength=len(self._volume))
        giants = np.flatnonzero((sizes >= GIANT) & (10 * self._volume > self._total))
        if not len(giants) or not (rest := self._total - int(self._volume[giants].sum())):
            return _measure(graph, label)
        ordinary = ~np.isin(label, giants)
        above = _measure(graph, np.where(ordinary, len(label) - 1, giants.searchsorted(label)))
        below = _measure(graph._replace(strength=graph.strength * ordinary), np.where(ordinary, label, ALONE))
        return Fit(label, below.resolution * self._total / rest, above.evidence + max(below.evidence, 0))

    def start_from(self, resolution: float) -> Fit:
        """Newman's iteration, from single vertices."""
        self._adopt(np.full_like(self.label, ALONE))
        self._merge(resolution)
        return self.improve(resolution)

    def improve(self, resolution: float) -> Fit:
        for turn in range(_ROUNDS):
            before, resolution = resolution, self.result().resolution
            if turn and abs(resolution - before) < before / 100:
                break
            self.move_people(resolution)
            self._adopt(_pool_fragments(self._graph, self._order, self.label, resolution, self._total))
            self._divide(resolution)
            self._merge(resolution)
        for _ in range(2):
            self._absorb_weak(resolution)
            self.move_people(resolution)
        return self.result()

    def move_people(self, resolution: float) -> None:
        terms, active = Terms(FLOOR, CEILING), self._graph.degree > 0
        scaled = self._scaled(len(active), resolution)
        move(self._graph, self._order, self.label, self._volume, active, scaled, terms)

    def _adopt(self, label: Int32s) -> None:
        self._volume: Int64s
        self.label, self._volume, _, _ = renumber(label, self._order, self._graph.strength)

    def _scaled(self, count: int, resolution: float) -> Floats:
        """γ / 2m for each of so many vertices, as Louvain takes it."""
        return np.full(count, resolution / self._total)

    def _divide(self, resolution: float) -> None:
        """Cut each team whose parts are coupled under its bar."""
        volume = np.maximum(self._volume[self.label[self._order]], 1)
        inner = within(self._graph, self._order, self.label)
        self.label[self._order] = louvain(inner, bar(volume / self._total, resolution) / volume, PLAIN)
        self._adopt(self.label)

    def _absorb_weak(self, resolution: float) -> None:
        """Let each group that may be a mere fringe join another as a whole."""
        count, inside = len(self._volume), weigh_inside(self._graph, self.label)
        kept = np.bincount(self.label[self._order], inside[self._order], count)
        # One person who belongs nowhere, such as a mass mailer, is nobody's fringe.
        weak = (kept > 0) & (kept < min(WEAK, inside.sum() / self._total / CLEARLY) * self._volume)
        if not weak.any():
            return
        before, fringe = self.result(), self._order[weak[self.label[self._order]]]
        coarse = contract(self._graph, fringe, self.label, self._volume)
        joined, scaled = np.arange(count, dtype=np.int32), self._scaled(count, WEAK_BAR * resolution)
        move(
            coarse, joined[weak], joined, self._volume.copy(), weak, scaled, Terms(FLOOR, WEAK_BAR * CEILING)
        )
        self._adopt(joined[self.label])
        # Mere fringes carry little of the evidence.
        if CLEARLY * self.result().evidence < before.evidence:
            self._adopt(before.label)

    def _merge(self, resolution: float) -> None:
        coarse = contract(self._graph, self._order, self.label, self._volume)
        self._adopt(
            louvain(coarse, self._scaled(len(self._volume), resolution), Terms(FLOOR, CEILING))[self.label]
        )
