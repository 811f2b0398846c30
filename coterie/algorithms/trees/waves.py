"""Tree-Mine: the most disjoint occurrences, or waves, of a tree of messages.

A wave has one time for each edge, such that

- a message follows the one that its sender received by `tau_min` to `tau_max`, and
- the k messages of one sender lie within (k − 1)·`delta` of each other.

Each rule bounds a difference of two times, so the edgewise minimum of two waves is a wave. Hence one
wave is earliest on every edge, and taking it again and again finds as many as can be had. The waves
never cross. Chains and siblings of any size are special cases.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
Streaming Interaction Data", sections 6.1 and 9.

>>> a_to_b, b_to_c = np.array([0, 10, 50]), np.array([12, 13, 90])
>>> tree_mine([-1, 0], [a_to_b, b_to_c], Delays(tau_min=1, tau_max=12, delta=0)).tolist()
[[0, 12], [10, 13]]
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Int64s
from coterie.algorithms.kernel import kernel, subroutine


class Delays(NamedTuple):
    """How long passing a message on may take, and how far apart two siblings may be. All inclusive."""

    tau_min: int
    tau_max: int
    delta: int

    def ordered(self) -> "Delays":
        """The delays that turn a chain's rule into that of ordered siblings: `delta` from one to the next."""
        return Delays(-self.delta, self.delta, self.delta)


def tree_mine(parent: Sequence[int] | Int64s, lists: Sequence[Int64s], delays: Delays) -> Int64s:
    """The waves' times: a row for each wave, earliest first, and a column for each edge.

    `parent[e]` is the edge that ends at e's sender, or -1 where the root sends. `lists[e]` is sorted.
    """
    bounds = np.array([0, *map(len, lists)], np.int64).cumsum()
    times = np.concatenate(lists, dtype=np.int64)
    return times[match_waves(np.asarray(parent, np.int64), times, bounds[:-1], bounds[1:], delays, 0)]


def longest_wave(parent: Sequence[int], delays: Delays) -> int:
    """A bound on the time from a wave's first message to its last."""
    depth = 0
    for edge in range(len(parent)):
        hops = 0
        while (edge := parent[edge]) >= 0:
            hops += 1
        depth = max(depth, hops)
    return (parent.count(-1) - 1) * delays.delta + depth * delays.tau_max


@kernel
def match_waves(
    parent: Int64s, times: Int64s, start: Int64s, stop: Int64s, delays: Delays, spare: int
) -> Int64s:
    """Tree-Mine where edge e's list is `times[start[e] : stop[e]]`. The waves hold places in `times`.

    The last edge's siblings may spread as if there were `spare` more of them, which is how the miner
    bounds the count of every tree that this one can grow into.
    """
    edges = len(parent)
    # A sender goes by the edge that reaches them, plus one so that the root is 0.
    spread = np.empty(edges + 1, np.int64)
    delta = min(delays.delta, INFINITY // (edges + spare))
    for sender in range(edges + 1):
        spread[sender] = -delta
    spread[parent[edges - 1] + 1] += spare * delta
    most = len(times)
    for edge in range(edges):
        spread[parent[edge] + 1] += delta
        most = min(most, stop[edge] - start[edge])

    waves = np.empty((most, edges), np.int64)
    at = start.copy()
    latest = np.empty(edges + 1, np.int64)
    count = 0
    while _reach_next_wave(parent, spread, delays, times, at, stop, latest):
        for edge in range(edges):
            waves[count, edge] = at[edge]
            at[edge] += 1
        count += 1
    return waves[:count]


@subroutine
def _reach_next_wave(
    parent: Int64s, spread: Int64s, delays: Delays, times: Int64s, at: Int64s, stop: Int64s, latest: Int64s
) -> bool:
    """Move `at` past every time that is too early for another, until none is. False when a list runs out."""
    for sender in range(len(latest)):
        latest[sender] = -INFINITY
    for edge in range(len(parent)):
        if at[edge] == stop[edge]:
            return False
        latest[parent[edge] + 1] = max(latest[parent[edge] + 1], times[at[edge]])

    moved = True
    while moved:
        moved = False
        for edge in range(len(parent)):
            above = parent[edge]
            # Late enough for its siblings, for the messages that pass it on, and for the one it passes on.
            earliest = max(latest[above + 1] - spread[above + 1], latest[edge + 1] - delays.tau_max)
            if above >= 0:
                earliest = max(earliest, times[at[above]] + delays.tau_min)
            if times[at[edge]] < earliest:
                at[edge] = _gallop(times, at[edge], stop[edge], earliest)
                if at[edge] == stop[edge]:
                    return False
                latest[above + 1] = max(latest[above + 1], times[at[edge]])
                moved = True
    return True


@subroutine
def _gallop(times: Int64s, start: int, stop: int, earliest: int) -> int:
    """The first place in `start:stop` whose time is `earliest` or later, else `stop`, by doubling strides."""
    stride = 1
    while start + stride < stop and times[start + stride] < earliest:
        start += stride
        stride *= 2
    stop = min(stop, start + stride)
    while start < stop:
        middle = (start + stop) // 2
        if times[middle] < earliest:
            start = middle + 1
        else:
            stop = middle
    return start
