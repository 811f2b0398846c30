"""Overlapping clusters of a weighted graph: LA, then IS².

A cluster's density is 2·weight(C)/|C|, where weight(C) sums the edges inside it. Link Aggregate takes
the vertices by falling PageRank and adds each to every cluster whose density rises, or else starts a
cluster with it. Iterative Scan then toggles members and neighbours for as long as the density rises.

Baumes, Goldberg and Magdon-Ismail, "Efficient Identification of Overlapping Communities", 2005.

>>> weight = np.zeros((5, 5), np.int64)
>>> weight[:3, :3] = weight[3:, 3:] = 1
>>> np.fill_diagonal(weight, 0)
>>> overlapping_clusters(weight)
[(0, 1, 2), (3, 4)]
"""

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.kernel import kernel

_DAMPING_PERCENT = 85
_RANK_SCALE = 2**40
_RANK_ROUNDS = 50


def overlapping_clusters(weight: Int64s) -> list[tuple[int, ...]]:
    """The distinct clusters. `weight` is symmetric with a zero diagonal; whole numbers keep ties exact."""
    clusters = link_aggregate(weight)
    for inside in clusters:
        iterative_scan(weight, inside)
    return sorted({tuple(np.flatnonzero(inside).tolist()) for inside in clusters})


def page_rank(weight: Int64s) -> Int64s:
    """In fixed point, so that equal vertices tie on any machine. A lone vertex keeps only its share."""
    degree = np.maximum(weight.sum(axis=1), 1)
    rank = np.full(len(weight), _RANK_SCALE, np.int64)
    for _ in range(_RANK_ROUNDS):
        rank = (
            (100 - _DAMPING_PERCENT) * _RANK_SCALE + _DAMPING_PERCENT * (weight @ (rank // degree))
        ) // 100
    return rank


def link_aggregate(weight: Int64s) -> Bools:
    """A row for each cluster, with a column for each vertex."""
    inside = np.zeros(weight.shape, np.bool_)
    # Each vertex's weight into each cluster.
    pull = np.zeros_like(weight)
    size, total = np.zeros((2, len(weight)), np.int64)
    clusters = 0
    for vertex in np.argsort(-page_rank(weight), kind="stable").tolist():
        joins = np.flatnonzero(pull[:clusters, vertex] * size[:clusters] > total[:clusters])
        if not len(joins):
            joins, clusters = np.array([clusters]), clusters + 1
        inside[joins, vertex] = True
        size[joins] += 1
        total[joins] += pull[joins, vertex]
        pull[joins] += weight[vertex]
    return inside[:clusters]


@kernel
def iterative_scan(weight: Int64s, inside: Bools) -> None:
    """Change the cluster `inside` until no one vertex, added or removed, raises its density."""
    pull = np.zeros(len(inside), np.int64)
    size = total = 0
    for vertex in range(len(inside)):
        if inside[vertex]:
            size, total = size + 1, total + pull[vertex]
            for other in range(len(inside)):
                pull[other] += weight[vertex, other]
    rising = True
    while rising:
        rising = False
        for vertex in range(len(inside)):
            sign = -1 if inside[vertex] else 1
            if sign * pull[vertex] * size > sign * total:
                inside[vertex], rising = not inside[vertex], True
                size, total = size + sign, total + sign * pull[vertex]
                for other in range(len(inside)):
                    pull[other] += sign * weight[vertex, other]
