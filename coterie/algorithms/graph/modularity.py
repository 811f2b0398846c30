"""Modularity, and the resolution that a partition implies.

Q = Σ over communities of (inside / 2m − (volume / 2m)²), where `inside` counts each inner edge from both
ends. A person in no community is a community of one.

Newman and Girvan, "Finding and Evaluating Community Structure in Networks", 2004.

>>> mixing(Weighted.of([(0, 1, 1), (2, 3, 1)]), np.int32([0, 0, 1, 1])).modularity
0.5
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine

ALONE = -1
# The weight of an edge with one contact. An edge weighs the square root of its contacts.
UNIT = 16
# Ties that weigh less than this, as one mail to dozens does, place nobody.
FAINT = UNIT // 4


class Weighted(NamedTuple):
    """Rows with whole-number weights, so that no sum depends on the order of its terms.

    `strength` is a vertex's weight in the whole network, which may be more than its row holds.
    """

    start: Int64s
    degree: Int32s
    neighbour: Int32s
    weight: Int32s
    strength: Int64s

    @classmethod
    def of(cls, edges: Sequence[tuple[int, int, int]]) -> "Weighted":
        """The graph of these (vertex, vertex, weight), each given once."""
        own, other, weight = np.array(sorted([*edges, *((b, a, w) for a, b, w in edges)]), np.int32).T.copy()
        degree, strength = np.bincount(own), np.bincount(own, weight).astype(np.int64)
        return cls(degree.cumsum() - degree, degree.astype(np.int32), other, weight, strength)


class Mixing(NamedTuple):
    """The share of the weight that lies inside communities, and the share that chance would put there."""

    inside: float
    expected: float

    @property
    def modularity(self) -> float:
        return self.inside - self.expected

    @property
    def resolution(self) -> float:
        """γ = (ω_in − ω_out) / (ln ω_in − ln ω_out), Newman's estimate for a planted partition.

        At this γ, maximising modularity is maximising that model's likelihood.

        >>> round(Mixing(inside=0.8, expected=0.1).resolution, 2)
        2.17
        """
        if self.inside <= self.expected:
            return 1.0
        within = self.inside / self.expected
        between = max(1 - self.inside, 1e-6) / (1 - self.expected)
        # Rounded, as the last bit of a logarithm differs between machines.
        return round((within - between) / math.log(within / between), 6)

    def evidence(self, edges: float, sizes: Int32s) -> float:
        """That model's log-likelihood over chance, less the nats that it takes to say who belongs where."""
        if self.inside <= self.expected:
            return 0.0
        shares = ((self.inside, self.expected), (1 - self.inside, 1 - self.expected))
        fit = edges * sum(seen * math.log(seen / chance) for seen, chance in shares if seen)
        return round(
            fit + float(np.sum(sizes * np.log(sizes / sizes.sum()))) + math.lgamma(len(sizes) + 1), 3
        )


@subroutine
def slots_of(graph: Weighted, vertex: int) -> range:
    """A row's slots. Unsigned indices, here and in `label_at`, save Numba's check for a negative one."""
    return range(np.uint64(graph.start[vertex]), np.uint64(graph.start[vertex] + graph.degree[vertex]))


@subroutine
def label_at(graph: Weighted, label: Int32s, slot: int) -> int:
    """The label of the neighbour in this slot."""
    found: int = label[np.uint32(graph.neighbour[slot])]
    return found


@kernel
def weigh_inside(graph: Weighted, label: Int32s) -> Int64s:
    """Each person's weight to their own community."""
    inside = np.empty(len(label), np.int64)
    for person in range(len(label)):
        total, own = 0, label[person]
        if own != ALONE:
            for slot in slots_of(graph, person):
                total += graph.weight[slot] * (label_at(graph, label, slot) == own)
        inside[person] = total
    return inside


@kernel
def _sums(strength: Int64s, label: Int32s, inside: Int64s) -> tuple[int, int, int, int, int]:
    """The weight, that inside communities, and the squares of their volumes as Σh², Σhl and Σl².

    A volume is 2¹⁶h + l, since the square of a few billion messages does not fit 64 bits.
    """
    volume = np.zeros(len(label), np.int64)
    total = within = high = cross = low = 0
    for person in range(len(label)):
        total += strength[person]
        within += inside[person]
        if label[person] != ALONE:
            volume[label[person]] += strength[person]
    for person in range(len(label)):
        for own in (volume[person], strength[person] * (label[person] == ALONE)):
            high += (own >> 16) * (own >> 16)
            cross += (own >> 16) * (own & 0xFFFF)
            low += (own & 0xFFFF) * (own & 0xFFFF)
    return total, within, high, cross, low


def mixing(graph: Weighted, label: Int32s, inside: Int64s | None = None) -> Mixing:
    """Labels are below the number of vertices. Given `inside`, no edge is read."""
    if inside is None:
        inside = weigh_inside(graph, label)
    total, within, high, cross, low = _sums(graph.strength, label, inside)
    squares = (high << 32) + (cross << 17) + low
    return Mixing(within / total, squares / total**2) if total else Mixing(0.0, 0.0)
