"""How many neighbours the two ends of each edge share: counted from scratch, and kept up as edges change."""

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.graph.pairs import KEY_MASK, KEY_SHIFT, NO_PAIR, Pairs, find_pair
from coterie.algorithms.graph.storage import Rows
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch, prefetch_row

# Looking a pair up costs about as much as reading this many slots of a row.
LOOKUP_COST = 32


def count_common(rows: Rows, common: Int32s) -> None:
    """Count the triangles on every edge, in O(m^1.5) however large a degree is."""
    edges, people = int(rows.degree.sum()) // 2, len(rows.degree)
    upward = Rows(np.empty(people, np.int64), np.zeros(people, np.int32), *np.empty((2, edges + 1), np.int32))
    _orient(rows, upward)
    triangles = np.zeros(edges, np.int32)
    _count_triangles(upward, np.full(people, -1, np.int32), triangles)
    common[upward.pair[:edges]] = triangles


@kernel
def _orient(rows: Rows, upward: Rows) -> None:
    """Keep each edge only at its end of lower degree."""
    filled = 0
    for person in range(len(rows.degree)):
        upward.start[person] = filled
        height = (rows.degree[person] << KEY_SHIFT) + person
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other = rows.neighbour[slot]
            upward.neighbour[filled], upward.pair[filled] = other, rows.pair[slot]
            filled += (rows.degree[other] << KEY_SHIFT) + other > height
        upward.degree[person] = filled - upward.start[person]


@kernel
def _count_triangles(upward: Rows, slot_to: Int32s, triangles: Int32s) -> None:
    for person in range(len(upward.degree)):
        first, end = upward.start[person], upward.start[person] + upward.degree[person]
        for slot in range(first, end):
            slot_to[upward.neighbour[slot]] = slot
        for slot in range(first, end):
            other = upward.neighbour[slot]
            for onward in range(upward.start[other], upward.start[other] + upward.degree[other]):
                closing = slot_to[upward.neighbour[onward]]
                if closing >= first:
                    triangles[slot] += 1
                    triangles[onward] += 1
                    triangles[closing] += 1


@kernel
def adjust_common(
    rows: Rows, pairs: Pairs, edges: Int32s, change: int, common: Int32s, pair_to: Int32s
) -> None:
    """Count (+1) or discount (-1) the triangles on some edges, all of which are in the rows.

    A negative `common` hides an edge, so that a triangle with several of them is met once. Edges with the
    same larger end share one reading of its row, into `pair_to`, which is all `NO_PAIR` between calls.
    """
    if change > 0:
        for pair in edges:
            common[pair] = -1
    edges, small, large = _by_larger_end(rows.degree, pairs.key, edges, pair_to)
    longest = 0
    for person in small:
        longest = max(longest, rows.degree[person])
    # The two other sides of each triangle on the edge in hand.
    near, far = np.empty(longest, np.int32), np.empty(longest, np.int32)

    end, marked = 0, False
    for i in range(len(edges)):
        if i + AHEAD < len(edges):
            prefetch(rows.start, small[i + AHEAD])
            prefetch(rows.start, large[i + AHEAD])
            prefetch(common, edges[i + AHEAD])
            for person in (small[i + AHEAD // 2], large[i + AHEAD // 2]):
                prefetch_row(rows.neighbour, rows.pair, rows.start[person], rows.degree[person])
        hub = large[i]
        if i == end:
            lookups = 0
            while end < len(edges) and large[end] == hub:
                lookups += rows.degree[small[end]]
                end += 1
            marked = rows.degree[hub] <= LOOKUP_COST * lookups
            for slot in range(rows.start[hub], rows.start[hub] + rows.degree[hub] * marked):
                pair_to[rows.neighbour[slot]] = rows.pair[slot]

        found = shared = 0
        for slot in range(rows.start[small[i]], rows.start[small[i]] + rows.degree[small[i]]):
            third = rows.neighbour[slot]
            closing = (
                pair_to[third] if marked else find_pair(pairs, min(third, hub) << KEY_SHIFT | max(third, hub))
            )
            near[found], far[found] = rows.pair[slot], closing
            found += closing != NO_PAIR
        for k in range(found):
            whole = (common[near[k]] >= 0) & (common[far[k]] >= 0)
            common[near[k]] += change * whole
            common[far[k]] += change * whole
            shared += whole
        common[edges[i]] = shared if change > 0 else -1

        if marked and i + 1 == end:
            for slot in range(rows.start[hub], rows.start[hub] + rows.degree[hub]):
                pair_to[rows.neighbour[slot]] = NO_PAIR


@kernel
def _by_larger_end(
    degree: Int32s, keys: Int64s, edges: Int32s, last: Int32s
) -> tuple[Int32s, Int32s, Int32s]:
    """The edges and their two ends, with those of one larger end together. `last` is `pair_to`."""
    count = len(edges)
    smaller, larger, previous = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
    )
    for i in range(count):
        prefetch(keys, edges[min(i + 2 * AHEAD, count - 1)])
        a, b = keys[edges[i]] >> KEY_SHIFT, keys[edges[i]] & KEY_MASK
        smaller[i], larger[i] = (b, a) if degree[a] > degree[b] else (a, b)
        previous[i], last[larger[i]] = last[larger[i]], i
    grouped, small, large = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    filled = 0
    for person in larger:
        i, last[person] = last[person], -1
        while i >= 0:
            grouped[filled], small[filled], large[filled] = edges[i], smaller[i], person
            filled += 1
            i = previous[i]
    return grouped, small, large
