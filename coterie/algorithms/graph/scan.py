"""SCAN from scratch.

With N(v) including v, σ(u, v) = |N(u) ∩ N(v)| / √(|N(u)|·|N(v)|). A core has at least μ vertices with
σ ≥ ε, itself included. Cores joined by similar edges form a cluster, and a border vertex joins the cluster
of its most similar core. A vertex in no cluster is a hub if its neighbours lie in two or more.

Given several ε, an edge's grade is how many it passes. It is similar if it passes most, and a core's
neighbourhood reaches μ on average.

Xu, Yuruk, Feng and Schweiger, "SCAN: A Structural Clustering Algorithm for Networks", 2007, as given by
Aston and Hu.

>>> from coterie import scan
>>> scan([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], epsilon=0.75).outliers
['d']
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int8s, Int32s, Int64s
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.pairs import KEY_MASK, KEY_SHIFT
from coterie.algorithms.graph.storage import Rows
from coterie.algorithms.kernel import kernel, subroutine

AVERAGED_EPSILONS = (0.4, 0.5, 0.6, 0.7, 0.8)


class ScanRule(NamedTuple):
    """Each ε², the grade of a similar edge, and the sum of grades that makes a core."""

    bars: Floats
    similar: int
    core: int


class Structure(NamedTuple):
    """All that SCAN knows. The first three arrays are by pair, the others by person."""

    # Neighbours that the two ends share, or -1 if the pair is no edge.
    common: Int32s
    grade: Int8s
    # A similar edge between two cores.
    linked: Bools
    # The sum of a person's grades.
    support: Int32s
    # The same number for people whom links connect.
    component: Int32s
    cluster: Int32s
    hub: Bools


def rule_of(epsilons: Sequence[float], mu: int) -> ScanRule:
    """σ² and ε² are each one rounding of an exact fraction, so equal ones compare equal.

    >>> bool(3**2 / (5 * 5) >= rule_of([0.6], 3).bars[0])
    True
    """
    bars = np.array([float(Fraction(str(epsilon)) ** 2) for epsilon in epsilons])
    return ScanRule(bars, len(bars) // 2 + 1, (mu - 1) * len(bars))


@subroutine
def squared_similarity(common: int, degree: int, other_degree: int) -> float:
    return (common + 2) * (common + 2) / ((degree + 1) * (other_degree + 1))


@subroutine
def grade_of(similarity: float, bars: Floats) -> int:
    grade = int(similarity >= bars[0])
    for i in range(1, len(bars)):
        grade += similarity >= bars[i]
    return grade


@subroutine
def _link_cores(
    degree: Int32s, keys: Int64s, edges: Int64s, rule: ScanRule, found: Structure
) -> tuple[int, int]:
    # Short passes are faster than one long one, as more of their turns overlap.
    for pair in edges:
        a, b = keys[pair] >> KEY_SHIFT, keys[pair] & KEY_MASK
        found.grade[pair] = grade_of(squared_similarity(found.common[pair], degree[a], degree[b]), rule.bars)
    graded = 0
    for pair in edges:
        edges[graded] = pair
        graded += found.grade[pair] > 0
    for pair in edges[:graded]:
        found.support[keys[pair] >> KEY_SHIFT] += found.grade[pair]
        found.support[keys[pair] & KEY_MASK] += found.grade[pair]

    joins, parent = 0, found.component
    for first in range(0, graded, len(parent) + 1):
        for pair in edges[first : min(first + len(parent) + 1, graded)]:
            a, b = keys[pair] >> KEY_SHIFT, keys[pair] & KEY_MASK
            cores = min(found.support[a], found.support[b]) >= rule.core
            found.linked[pair] = cores & (found.grade[pair] >= rule.similar)
            # Rem's union: a parent is never higher than its child.
            while found.linked[pair] & (parent[a] != parent[b]):
                if parent[a] < parent[b]:
                    a, b = b, a
                above = parent[a]
                parent[a] = parent[b]
                joins += above == a
                a = above
        # With everyone pointed at their root now and then, most later links need no search.
        for person in range(len(parent)):
            parent[person] = parent[parent[person]]
    return joins, graded


@subroutine
def assign_clusters(rows: Rows, rank: Int32s, rule: ScanRule, found: Structure, people: Int64s) -> int:
    """Set these people's clusters. Moves those whose cluster changed to the front, and counts them."""
    changed = 0
    for person in people:
        anchor, closest = -1, 0.0
        if found.support[person] >= rule.core:
            anchor = person
        elif found.support[person] >= rule.similar:
            for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
                other, pair = rows.neighbour[slot], rows.pair[slot]
                if found.support[other] >= rule.core and found.grade[pair] >= rule.similar:
                    close = squared_similarity(found.common[pair], rows.degree[person], rows.degree[other])
                    if close > closest or (close == closest and rank[other] < rank[anchor]):
                        anchor, closest = other, close
        cluster = found.component[anchor] if anchor >= 0 else ALONE
        if cluster != found.cluster[person]:
            found.cluster[person] = cluster
            people[changed] = person
            changed += 1
    return changed


@kernel
def mark_hubs(rows: Rows, found: Structure, people: Int64s) -> None:
    for person in people:
        found.hub[person] = False
        if found.cluster[person] != ALONE:
            continue
        seen = ALONE
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            cluster = found.cluster[rows.neighbour[slot]]
            if seen == ALONE:
                seen = cluster
            elif cluster != ALONE and cluster != seen:
                found.hub[person] = True
                break


@kernel
def _cluster(
    rows: Rows, keys: Int64s, edges: Int64s, rank: Int32s, rule: ScanRule, found: Structure, everyone: Int64s
) -> tuple[int, int]:
    counts = _link_cores(rows.degree, keys, edges, rule, found)
    assign_clusters(rows, rank, rule, found, everyone)
    return counts


def find_clusters(
    rows: Rows, keys: Int64s, edges: Int64s, common: Int32s, rank: Int32s, rule: ScanRule
) -> tuple[Structure, int, Int64s]:
    """Everything but the hubs, given the triangles; and how many links joined two components.

    `edges` must hold all that have a grade. It is overwritten with just those, which are returned last.
    """
    people = len(rows.degree)
    found = Structure(
        common,
        grade=np.zeros(len(common), np.int8),
        linked=np.zeros(len(common), np.bool_),
        support=np.zeros(people, np.int32),
        component=np.arange(people, dtype=np.int32),
        cluster=np.full(people, ALONE, np.int32),
        hub=np.zeros(people, np.bool_),
    )
    joins, graded = _cluster(rows, keys, edges, rank, rule, found, np.arange(people))
    return found, joins, edges[:graded]
