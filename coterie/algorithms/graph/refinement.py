"""The `refined` method: the last step's communities and SCAN's clusters, improved where traffic changed.

Two groups of volumes K₁ and K₂ with weight w between them have the coupling w · (K₁ + K₂) / (K₁ · K₂):
1 if they are halves of one closed, uniform team, and 0 if they never talk. Modularity at resolution γ
joins them when the coupling passes γ · (K₁ + K₂) / 2m. That bar falls to nothing for small groups in a
large network and passes 1 for large ones, so here it is held between a floor and a ceiling.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.graph.louvain import PLAIN, Terms, contract, louvain, move, renumber, within
from coterie.algorithms.graph.modularity import ALONE, Mixing, Weighted, mixing, weigh_inside
from coterie.algorithms.graph.pairs import GOLDEN_RATIO
from coterie.algorithms.kernel import kernel

# The more groups there are, the stronger the best coupling that chance gives one, so the floor grows
# with ln(people): 0.10 up to a thousand, 0.17 for a hundred thousand.
FLOOR_SLOPE, LEAST_FLOOR = 0.015, 0.1
CEILING = 0.4
# A merge must pass the bar by this factor, and a split fall short of it by as much.
RELUCTANCE = 1.1
# The share of their strength that a person must gain by leaving a community.
LOYALTY = 0.05
# A community is reviewed once, on average, for each such share of its weight that changes. A network
# of fewer people than `LARGE` can afford reviews in proportion more often.
REVIEW_SHARE, LARGE = 0.2, 20_000
# When chance alone would put this share of the weight inside communities, one has swallowed the rest.
SWALLOWED = 0.8
# A community of this many people is cut if, taken alone, it has parts of this modularity.
CROWD, CROWD_MODULARITY = 100, 0.4
# One of this many people and this share of the weight is a giant.
GIANT, GIANT_SHARE = 500, 0.1

SETTLING_ROUNDS = 8
# The relative change of resolution that ends a fit.
SETTLED = 0.01
# The resolution of the coarsest start.
COARSE_START = 0.5
# A finer level is sought at this multiple of the resolution. It is one if it settles above the second
# multiple and keeps this share of the evidence.
FINER_START, FINER_LEVEL, FINER_EVIDENCE = 8, 3, 0.6


class Stir(NamedTuple):
    """What a step changed."""

    # How much weight came or went at each person.
    amount: Int64s
    # The people whose place is to be looked at.
    active: Bools
    # Each person's weight, now, to their community of the last step.
    inside: Int64s
    seed: int


def refine(graph: Weighted, order: Int32s, last: Int32s, fit: Mixing, clusters: Int32s, stir: Stir) -> Int32s:
    """A label for everyone in `order`, who are the people with an edge, sorted by name.

    `last` and `fit` are the last step's labels and their mixing, and `clusters` are SCAN's labels now.
    """
    label, strays, stray_weight = _start(graph.strength, last, clusters, stir.active)
    search = _Search(graph, order, label)
    stuck = fit.expected > SWALLOWED and stir.amount.sum() > _lot(_first_lot(stir.seed)) * search.total
    if stuck or 2 * stray_weight > search.total:
        search.settle()
    else:
        search.follow(fit.resolution, stir, strays)
    return search.label


@kernel
def _start(strength: Int64s, last: Int32s, clusters: Int32s, active: Bools) -> tuple[Int32s, Bools, int]:
    """Group the strays, the active people in no community, by cluster. Also gives them and their weight."""
    label, strays, weight = np.empty(len(last), np.int32), np.empty(len(last), np.bool_), 0
    for person in range(len(last)):
        stray = strays[person] = (last[person] == ALONE) & active[person]
        label[person] = clusters[person] + len(last) if stray & (clusters[person] != ALONE) else last[person]
        weight += strength[person] * stray
    return label, strays, weight


def _first_lot(seed: int) -> int:
    return zlib.crc32(str(seed).encode())


@kernel
def _lot(number: int) -> float:
    """Reviews are drawn by lot, in proportion to change, so that no counters need be stored."""
    return float(np.uint64(number) * GOLDEN_RATIO) / 2.0**64


@kernel
def _tempted(
    strength: Int64s, label: Int32s, volume: Int64s, active: Bools, inside: Int64s, price: float, floor: float
) -> Bools:
    """The active people, but for those who would stay even if all their outside weight pulled one way."""
    tempted = np.zeros(len(label), np.bool_)
    for person in range(len(label)):
        if active[person]:
            bar = min(max(price * volume[label[person]], floor), CEILING)
            tempted[person] = 2 * inside[person] <= (1 + bar - LOYALTY) * strength[person]
    return tempted


@kernel
def _due(order: Int32s, label: Int32s, volume: Int64s, amount: Int64s, first_lot: int) -> Int32s:
    """The members of the communities to review."""
    changed = np.zeros(len(volume), np.int64)
    for person in range(len(label)):
        if label[person] != ALONE:
            changed[label[person]] += amount[person]
    share, due = REVIEW_SHARE * min(1, len(order) / LARGE), np.empty(len(volume), np.bool_)
    for community in range(len(volume)):
        due[community] = changed[community] > _lot(first_lot + community) * share * volume[community]
    members, count = np.empty(len(order), np.int32), 0
    for person in order:
        members[count] = person
        count += due[label[person]]
    return members[:count]


@kernel
def _pool_strays(
    strength: Int64s, members: Int32s, label: Int32s, volume: Int64s, strays: Bools
) -> tuple[Int64s, Int64s]:
    """Strays who found nobody to join are tried as one group, since together they may be a new team.

    Gives them a spare label, and returns the volume of each member's community before and after.
    """
    before, after, pooled = np.empty(len(members), np.int64), np.empty(len(members), np.int64), 0
    for i in range(len(members)):
        person = members[i]
        before[i] = volume[label[person]]
        if strays[person] and strength[person] == before[i]:
            label[person] = len(volume)
            pooled += before[i]
    for i in range(len(members)):
        after[i] = pooled if label[members[i]] == len(volume) else before[i]
    return before, after


class _Fit(NamedTuple):
    label: Int32s
    resolution: float
    evidence: float


class _Search:
    """Labels are numbered in name order when adopted, which makes every tie a matter of names."""

    label: Int32s

    def __init__(self, graph: Weighted, order: Int32s, label: Int32s) -> None:
        self._graph, self._order = graph, order
        self._floor = max(LEAST_FLOOR, round(FLOOR_SLOPE * math.log(len(order)), 3))
        self._adopt(label)
        self.total = int(self._volume.sum())

    def settle(self) -> None:
        """With little past to be loyal to, fit the communities and the resolution to each other.

        Several fits can be self-consistent, so three more start from nothing. The one with most evidence
        wins; but where there are two levels, such as teams in departments, the finer does.
        """
        best = self._fit()
        whole = within(self._graph, self._order, np.zeros_like(self.label))
        for factor in (0, 1, FINER_START):
            price = max(factor * best.resolution, COARSE_START) / self.total
            self.label[self._order] = louvain(whole, np.full(len(self._order), price), PLAIN)
            self._adopt(self.label)
            fit = self._fit()
            finer_level = fit.resolution > FINER_LEVEL * best.resolution and best.evidence > 0
            if fit.evidence > best.evidence * (FINER_EVIDENCE if finer_level else 1):
                best = fit
        self.label = best.label

    def _fit(self) -> _Fit:
        everyone = self._graph.degree > 0
        mix = mixing(self._graph, self.label)
        for _ in range(SETTLING_ROUNDS):
            price = self._price(mix.resolution)
            self._move(everyone.copy(), price, 0.0)
            self._review(self._order, everyone, price, 1.0)
            self._move(everyone.copy(), price, 0.0)
            self._adopt(self.label)
            mix = mixing(self._graph, self.label)
            if abs(self._price(mix.resolution) / price - 1) < SETTLED:
                break
        edges = int(self._graph.degree.sum()) // 2
        return _Fit(self.label.copy(), mix.resolution, mix.evidence(edges, self._size))

    def follow(self, resolution: float, stir: Stir, strays: Bools) -> None:
        price = self._price(resolution, stir.inside)
        tempted = _tempted(
            self._graph.strength, self.label, self._volume, stir.active, stir.inside, price, self._floor
        )
        self._move(tempted, price, LOYALTY)
        due = _due(self._order, self.label, self._volume, stir.amount, _first_lot(stir.seed))
        if len(due) and len(regrouped := self._review(due, strays, price, RELUCTANCE)):
            active = np.zeros(len(self.label), np.bool_)
            active[regrouped] = True
            self._move(active, price, LOYALTY)

    def _adopt(self, label: Int32s) -> None:
        self.label, self._volume, self._size, _ = renumber(label, self._order, self._graph.strength)
        self._largest = self._size.max()

    def _price(self, resolution: float, inside: Int64s | None = None) -> float:
        """γ / 2m. A giant, such as a switchboard's callers, must not set the scale for everyone else."""
        price = resolution / self.total
        if self._largest < GIANT:
            return price
        giant = (self._size >= GIANT) & (self._volume > GIANT_SHARE * self.total)
        rest = self.total - int(self._volume[giant].sum())
        if not 0 < rest < self.total:
            return price
        ordinary = ~giant[self.label]
        graph = self._graph._replace(strength=self._graph.strength * ordinary)
        label = np.where(ordinary, self.label, ALONE)
        return max(
            price, mixing(graph, label, None if inside is None else inside * ordinary).resolution / rest
        )

    def _move(self, active: Bools, price: float, loyalty: float) -> None:
        prices, terms = np.full(len(active), price), Terms(self._floor, CEILING, loyalty)
        move(self._graph, self._order, self.label, self._volume, active, prices, terms)

    def _review(self, members: Int32s, strays: Bools, price: float, reluctance: float) -> Int32s:
        """Split, then merge, these people's communities. Returns those of them that it regrouped."""
        before, volume = _pool_strays(self._graph.strength, members, self.label, self._volume, strays)
        self._split(members, volume, price, reluctance)
        self._open_crowds(members)
        self._merge(members, price, reluctance)
        regrouped: Int32s = members[before != self._volume.take(self.label.take(members))]
        return regrouped

    def _split(self, members: Int32s, volume: Int64s, price: float, reluctance: float) -> None:
        prices = np.minimum(np.maximum(price, self._floor / volume), CEILING / volume) / reluctance
        inner = within(self._graph, members, self.label)
        self.label.put(members, len(self._volume) + louvain(inner, prices, PLAIN))
        self._adopt(self.label)

    def _open_crowds(self, members: Int32s) -> None:
        """Judge each very large community as a network of its own, since it drags the resolution down."""
        if self._largest < CROWD:
            return
        members = members[self._size[self.label[members]] >= CROWD]
        members = members[self.label[members].argsort(kind="stable")]
        label, spare = self.label.copy(), len(self._volume)
        for crowd in np.split(members, np.flatnonzero(np.diff(label[members])) + 1) if len(members) else ():
            inner = within(self._graph, crowd, self.label)
            weigh_inside(inner, np.zeros_like(crowd), inner.strength)
            parts = louvain(inner, np.full(len(crowd), 1 / max(inner.strength.sum(), 1)), PLAIN)
            mix, sizes = mixing(inner, parts), np.bincount(parts).astype(np.int32)
            if mix.modularity > CROWD_MODULARITY and mix.evidence(int(inner.degree.sum()) // 2, sizes) > 0:
                label[crowd] = spare + parts
                spare += len(sizes)
        if spare > len(self._volume):
            self._adopt(label)

    def _merge(self, members: Int32s, price: float, reluctance: float) -> None:
        coarse = contract(self._graph, members, self.label, self._volume)
        terms = Terms(self._floor * reluctance, CEILING * reluctance)
        joined = louvain(coarse, np.full(len(self._volume), price * reluctance), terms)
        if joined.max() + 1 < len(joined):
            self._adopt(joined.take(self.label))
