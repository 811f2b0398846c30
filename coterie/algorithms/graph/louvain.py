"""The two moves of the Louvain method: vertices change community, and communities become vertices.

A vertex of strength k scores a community of volume K by its weight to it, less γ / 2m · k · K. Here
`resolution` is that γ / 2m, by vertex. Vertices are visited in a given order and ties go to the lower label,
so nothing depends on how they are numbered or on the order within a row.

Blondel, Guillaume, Lambiotte and Lefebvre, "Fast Unfolding of Communities in Large Networks", 2008.

>>> path = Weighted.of([(0, 1, 9), (1, 2, 1), (2, 3, 9)])
>>> louvain(path, np.full(4, 1 / path.strength.sum()), PLAIN).tolist()
[0, 0, 1, 1]
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int32s, Int64s
from coterie.algorithms.graph.modularity import ALONE, Weighted, label_at, slots_of
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch, prefetch_row

# A graph of up to this many vertices stays in the processor's cache.
CACHED = 4096


class Terms(NamedTuple):
    """On what terms a vertex moves. The defaults are plain modularity's."""

    # Bounds on resolution · (k + K).
    floor: float = 0.0
    ceiling: float = np.inf
    rounds: int = 20


PLAIN = Terms()


@subroutine
def _cost(strength: int, volume: int, resolution: float, terms: Terms) -> float:
    both = strength + volume
    return min(max(resolution * both, terms.floor), terms.ceiling) * strength * volume / both


@subroutine
def _expect_active(graph: Weighted, order: Int32s, active: Bools, place: int, end: int) -> int:
    """Prefetch the active rows of this stretch of `order`. Returns where the next stretch begins."""
    while place < min(end, len(order)):
        vertex = order[place]
        if active[vertex]:
            prefetch_row(graph.neighbour, graph.weight, graph.start[vertex], graph.degree[vertex])
        place += 1
    return place


@kernel
def move(
    graph: Weighted,
    order: Int32s,
    label: Int32s,
    volume: Int64s,
    active: Bools,
    resolution: Floats,
    terms: Terms,
) -> int:
    """Move the active vertices, then the neighbours of those that moved, and so on. Counts the moves.

    Every vertex in `order` needs a label. `label`, its `volume`s and `active` are changed in place.
    """
    pull, near = np.zeros(len(volume), np.int64), np.empty(len(volume) + 1, np.int32)
    moves = 0
    for _ in range(terms.rounds):
        before, expected = moves, 0 if len(order) > CACHED else len(order)
        for place in range(len(order)):
            vertex = order[place]
            if not active[vertex]:
                continue
            active[vertex] = False
            expected = _expect_active(graph, order, active, max(expected, place), place + 8 * AHEAD)
            count = _weigh_neighbours(graph, vertex, label, pull, near)
            home, strength = label[vertex], graph.strength[vertex]
            volume[home] -= strength
            best = _best_community(home, strength, near[:count], pull, volume, resolution[vertex], terms)
            volume[best] += strength
            if best != home:
                label[vertex] = best
                moves += 1
                for slot in slots_of(graph, vertex):
                    active[np.uint32(graph.neighbour[slot])] |= label_at(graph, label, slot) != best
        if moves == before:
            break
    return moves


@subroutine
def _weigh_neighbours(graph: Weighted, vertex: int, label: Int32s, pull: Int64s, near: Int32s) -> int:
    """Add the vertex's weight to each community to `pull`. Lists those in `near`, and counts them."""
    count = 0
    for slot in slots_of(graph, vertex):
        community = near[np.uint64(count)] = np.uint32(label_at(graph, label, slot))
        count += pull[community] == 0
        pull[community] += graph.weight[slot]
    return count


@subroutine
def _best_community(
    home: int, strength: int, near: Int32s, pull: Int64s, volume: Int64s, resolution: float, terms: Terms
) -> int:
    """Where a vertex that has been taken out of `home` scores most. Clears `pull`."""
    best, score = home, pull[home] - _cost(strength, volume[home], resolution, terms)
    for community in near:
        if community != home and pull[community] >= score:
            offer = pull[community] - _cost(strength, volume[community], resolution, terms)
            if offer > score or (offer == score and best != home and community < best):
                best, score = community, offer
        pull[community] = 0
    return best


class Groups(NamedTuple):
    """Labels that rise from 0 by first appearance, with each one's volume, size and first vertex."""

    label: Int32s
    volume: Int64s
    size: Int32s
    first: Int32s


@kernel
def renumber(label: Int32s, order: Int32s, strength: Int64s) -> Groups:
    """Group the vertices of `order`. Each that is `ALONE` gets a label of its own.

    >>> renumber(np.int32([7, -1, 7, 2]), np.int32([3, 2, 1, 0]), np.int64([1, 1, 1, 1])).label
    array([1, 2, 1, 0], dtype=int32)
    """
    highest, new = 0, np.empty(len(label), np.int32)
    for vertex in range(len(label)):
        highest, new[vertex] = max(highest, label[vertex]), ALONE
    # By old label, one more than the new. The extra place at the end is where `ALONE` points.
    met_as, first, count = np.zeros(highest + 2, np.int32), np.empty(len(order), np.int32), 0
    for vertex in order:
        old = label[vertex]
        if old == ALONE or not met_as[old]:
            first[count] = vertex
            count += 1
            met_as[old] = count
        new[vertex] = met_as[old] - 1
    volume, size = np.zeros(count, np.int64), np.zeros(count, np.int32)
    for vertex in range(len(label)):
        if new[vertex] != ALONE:
            volume[new[vertex]] += strength[vertex]
            size[new[vertex]] += 1
    return Groups(new, volume, size, first[:count])


@kernel
def _blank(graph: Weighted, vertices: Int32s, strength: Int64s) -> Weighted:
    """A graph of that `strength`, with room for the edges of `vertices`."""
    count, slots = len(strength), 1
    for vertex in vertices:
        slots += graph.degree[vertex]
    start, degree = np.empty(count, np.int64), np.empty(count, np.int32)
    return Weighted(start, degree, np.empty(slots, np.int32), np.empty(slots, np.int32), strength)


@subroutine
def _expect_next(graph: Weighted, vertices: Int32s, i: int) -> None:
    """Prefetch the rows that come after the i-th."""
    last = len(vertices) - 1
    prefetch(graph.start, vertices[min(i + AHEAD, last)])
    soon = vertices[min(i + AHEAD // 2, last)]
    prefetch_row(graph.neighbour, graph.weight, graph.start[soon], graph.degree[soon])


@kernel
def contract(graph: Weighted, vertices: Int32s, label: Int32s, volume: Int64s) -> Weighted:
    """The graph between communities, with rows only for the communities of `vertices`."""
    # A counting sort, after which a community's vertices lie between its bound and the next.
    bound, grouped = np.zeros(len(volume) + 1, np.int32), np.empty(len(vertices), np.int32)
    for vertex in vertices:
        bound[label[vertex]] += 1
    for community in range(len(volume)):
        bound[community + 1] += bound[community]
    for vertex in vertices:
        bound[label[vertex]] -= 1
        grouped[bound[label[vertex]]] = vertex

    coarse, pull, filled = _blank(graph, vertices, volume), np.zeros(len(volume), np.int64), 0
    for community in range(len(volume)):
        first = coarse.start[community] = filled
        # As if met already, so that it is never listed.
        pull[community] = 1
        for i in range(bound[community], bound[community + 1]):
            _expect_next(graph, grouped, i)
            vertex = grouped[i]
            for slot in slots_of(graph, vertex):
                other = coarse.neighbour[np.uint64(filled)] = np.uint32(label_at(graph, label, slot))
                filled += pull[other] == 0
                pull[other] += graph.weight[slot]
        for slot in range(first, filled):
            coarse.weight[slot], pull[coarse.neighbour[slot]] = pull[coarse.neighbour[slot]], 0
        coarse.degree[community], pull[community] = filled - first, 0
    return coarse


@kernel
def within(graph: Weighted, vertices: Int32s, label: Int32s) -> Weighted:
    """Whole communities with only their inner edges. Vertex i is `vertices[i]`."""
    inner, index = _blank(graph, vertices, np.empty(len(vertices), np.int64)), np.empty(len(label), np.int32)
    for i in range(len(vertices)):
        index[vertices[i]], inner.strength[i] = i, graph.strength[vertices[i]]
    filled = 0
    for i in range(len(vertices)):
        _expect_next(graph, vertices, i)
        vertex, first = vertices[i], filled
        home = label[vertex]
        for slot in slots_of(graph, vertex):
            place = np.uint64(filled)
            inner.neighbour[place], inner.weight[place] = graph.neighbour[slot], graph.weight[slot]
            filled += label_at(graph, label, slot) == home
        inner.start[i], inner.degree[i] = first, filled - first
    for slot in range(filled):
        inner.neighbour[slot] = index[inner.neighbour[slot]]
    return inner


@kernel
def louvain(graph: Weighted, resolution: Floats, terms: Terms) -> Int32s:
    """Communities from single vertices up. Neighbours must have the same resolution."""
    result = np.empty(len(resolution), np.int32)
    for vertex in range(len(result)):
        result[vertex] = vertex
    while True:
        count = len(graph.degree)
        order, active = np.empty(count, np.int32), np.empty(count, np.bool_)
        for vertex in range(count):
            order[vertex], active[vertex] = vertex, graph.degree[vertex] > 0
        label = order.copy()
        if not move(graph, order, label, graph.strength.copy(), active, resolution, terms):
            return result
        groups = renumber(label, order, graph.strength)
        if len(groups.first) == count:
            return result
        for vertex in range(len(result)):
            result[vertex] = groups.label[result[vertex]]
        finer, resolution = resolution, np.empty(len(groups.first))
        for group, first in enumerate(groups.first):
            resolution[group] = finer[first]
        graph = contract(graph, order, groups.label, groups.volume)
