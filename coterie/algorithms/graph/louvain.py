"""The two moves of the Louvain method: vertices change community, and communities become vertices.

A vertex of strength k scores a community of volume K by its weight to it, less `price` · k · K. For
modularity at resolution γ the price is γ / 2m. Vertices are visited in a given order and ties go to the
lower label, so nothing depends on how they are numbered or on the order within a row.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int32s, Int64s
from coterie.algorithms.graph.modularity import ALONE, Weighted
from coterie.algorithms.kernel import kernel


class Terms(NamedTuple):
    """On what terms a vertex moves. The defaults are plain modularity's."""

    # Bounds on price · (k + K).
    floor: float = 0.0
    ceiling: float = np.inf
    # The share of its strength that a vertex must gain to leave others.
    loyalty: float = 0.0
    rounds: int = 20


PLAIN = Terms()


def move(
    graph: Weighted, order: Int32s, label: Int32s, volume: Int64s, active: Bools, price: Floats, terms: Terms
) -> int:
    """Move the active vertices, then the neighbours of those that moved, and so on. Counts the moves.

    Every vertex in `order` needs a label. `label`, its `volume`s and `active` are changed in place.
    """
    pull, near = np.zeros(len(volume), np.int64), np.empty(len(volume) + 1, np.int64)
    return _move(graph, order, label, active, price, terms, volume, pull, near)


@kernel
def _cost(strength: int, volume: int, price: float, terms: Terms) -> float:
    both = strength + volume
    return min(max(price * both, terms.floor), terms.ceiling) * strength * volume / both


@kernel
def _move(
    graph: Weighted,
    order: Int32s,
    label: Int32s,
    active: Bools,
    price: Floats,
    terms: Terms,
    volume: Int64s,
    pull: Int64s,
    near: Int64s,
) -> int:
    moves = 0
    for _ in range(terms.rounds):
        before = moves
        for vertex in order:
            if not active[vertex]:
                continue
            active[vertex] = False
            first, end = graph.start[vertex], graph.start[vertex] + graph.degree[vertex]
            count = 0
            for slot in range(first, end):
                community = label[graph.neighbour[slot]]
                near[count] = community
                count += pull[community] == 0
                pull[community] += graph.weight[slot]

            home, strength = label[vertex], graph.strength[vertex]
            volume[home] -= strength
            best, score = home, pull[home] - _cost(strength, volume[home], price[vertex], terms)
            if volume[home] and pull[home]:
                score += terms.loyalty * strength
            for i in range(count):
                community = near[i]
                if community != home and pull[community] >= score:
                    offer = pull[community] - _cost(strength, volume[community], price[vertex], terms)
                    if offer > score or (offer == score and best != home and community < best):
                        best, score = community, offer
                pull[community] = 0
            volume[best] += strength

            if best != home:
                label[vertex] = best
                moves += 1
                for slot in range(first, end):
                    active[graph.neighbour[slot]] |= label[graph.neighbour[slot]] != best
        if moves == before:
            break
    return moves


class Groups(NamedTuple):
    """Labels that rise from 0 by first appearance, with each one's volume, size and first vertex."""

    label: Int32s
    volume: Int64s
    size: Int32s
    first: Int32s


def renumber(label: Int32s, order: Int32s, strength: Int64s) -> Groups:
    """Group the vertices of `order`. Each that is `ALONE` gets a label of its own.

    >>> renumber(np.int32([7, -1, 7, 2]), np.int32([3, 2, 1, 0]), np.int64([1, 1, 1, 1])).label
    array([1, 2, 1, 0], dtype=int32)
    """
    size = len(order)
    groups = Groups(
        np.empty_like(label), np.empty(size, np.int64), np.empty_like(order), np.empty_like(order)
    )
    count = _renumber(label, order, strength, np.zeros(label.max(initial=0) + 1, np.int32), groups)
    return Groups(groups.label, groups.volume[:count], groups.size[:count], groups.first[:count])


@kernel
def _renumber(label: Int32s, order: Int32s, strength: Int64s, met_as: Int32s, groups: Groups) -> int:
    for vertex in range(len(label)):
        groups.label[vertex] = ALONE
    count = 0
    for vertex in order:
        old = label[vertex]
        if old != ALONE and met_as[old]:
            new = met_as[old] - 1
        else:
            new = count
            groups.volume[new], groups.size[new], groups.first[new] = 0, 0, vertex
            count += 1
            if old != ALONE:
                met_as[old] = count
        groups.label[vertex] = new
        groups.volume[new] += strength[vertex]
        groups.size[new] += 1
    return count


def contract(graph: Weighted, vertices: Int32s, label: Int32s, volume: Int64s) -> Weighted:
    """The graph between communities, with rows only for the communities of `vertices`."""
    count, slots = len(volume), int(graph.degree[vertices].sum()) + 1
    neighbour, weight = np.empty((2, slots), np.int32)
    coarse = Weighted(np.empty(count, np.int64), np.empty(count, np.int32), neighbour, weight, volume)
    _contract(graph, vertices, label, coarse, np.full(count, -1), np.full(count, -1), np.empty_like(vertices))
    return coarse


@kernel
def _contract(
    graph: Weighted,
    vertices: Int32s,
    label: Int32s,
    coarse: Weighted,
    slot_to: Int64s,
    last: Int64s,
    previous: Int32s,
) -> None:
    for i in range(len(vertices)):
        previous[i] = last[label[vertices[i]]]
        last[label[vertices[i]]] = i
    filled = 0
    for community in range(len(last)):
        first = coarse.start[community] = filled
        i = last[community]
        while i >= 0:
            vertex = vertices[i]
            for slot in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
                other = label[graph.neighbour[slot]]
                if other == community:
                    continue
                if slot_to[other] < first:
                    slot_to[other] = filled
                    coarse.neighbour[filled], coarse.weight[filled] = other, 0
                    filled += 1
                coarse.weight[slot_to[other]] += graph.weight[slot]
            i = previous[i]
        coarse.degree[community] = filled - first


def within(graph: Weighted, vertices: Int32s, label: Int32s) -> Weighted:
    """Whole communities with only their inner edges. Vertex i is `vertices[i]`."""
    count, slots = len(vertices), int(graph.degree[vertices].sum()) + 1
    neighbour, weight = np.empty((2, slots), np.int32)
    inner = Weighted(
        np.empty(count, np.int64), np.empty_like(vertices), neighbour, weight, graph.strength[vertices]
    )
    index = np.empty(len(label), np.int32)
    index[vertices] = np.arange(count)
    _within(graph, vertices, label, index, inner)
    return inner


@kernel
def _within(graph: Weighted, vertices: Int32s, label: Int32s, index: Int32s, inner: Weighted) -> None:
    filled = 0
    for i in range(len(vertices)):
        vertex = vertices[i]
        inner.start[i] = filled
        for slot in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
            other = graph.neighbour[slot]
            inner.neighbour[filled], inner.weight[filled] = index[other], graph.weight[slot]
            filled += label[other] == label[vertex]
        inner.degree[i] = filled - inner.start[i]


def louvain(graph: Weighted, price: Floats, terms: Terms = PLAIN) -> Int32s:
    """Communities from single vertices up. Neighbours must have the same price."""
    result = np.arange(len(price), dtype=np.int32)
    while True:
        order = np.arange(len(price), dtype=np.int32)
        label = order.copy()
        if not move(graph, order, label, graph.strength.copy(), graph.degree > 0, price, terms):
            return result
        groups = renumber(label, order, graph.strength)
        if len(groups.first) == len(order):
            return result
        result, price = groups.label[result], price[groups.first]
        graph = contract(graph, order, groups.label, groups.volume)
