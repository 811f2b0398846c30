"""CommTracker: communities followed through their core people, and the measures of their evolution.

    centrality(v) = Σ degree(v) − degree(u), over v's neighbours u in its community

A core person has centrality ≥ 0; these are not SCAN's cores. D succeeds C, one step later, when a core
person of C is in D, and a core person of D is in C or in an ancestor of C.

Wang, Wu and Du, "Community Evolution of Social Network: Feature, Algorithm and Model".

>>> star = Adjacency(np.array([0, 2, 3]), np.int32([2, 1, 1]), np.int32([1, 2, 0, 0]), np.int32([1] * 4))
>>> centralities(star, community=np.int32([0, 0, 0])).tolist()
[2, -1, -1]
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import correlation
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Int32s, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch


@kernel
def centralities(graph: Adjacency, community: Int32s) -> Int64s:
    """Each person's centrality; -1 for a person in no community."""
    start, degree, neighbour, _ = graph
    centrality = np.empty(len(community), np.int64)
    # Pack each person's community and degree into one word, so that a neighbour costs one cache miss.
    packed = np.empty(len(community), np.int64)
    for v in range(len(community)):
        packed[v] = community[v] << 32 | degree[v] if community[v] >= 0 else -1
    for v in range(len(community)):
        centrality[v] = -1
        if community[v] >= 0:
            prefetch(neighbour, start[min(v + AHEAD, len(start) - 1)])
            own, votes = packed[v], 0
            # Avoiding a branch, and Numba's check for negative indices, halves the time.
            for edge in range(start[v], start[v] + degree[v]):
                theirs = packed[np.uint32(neighbour[np.uint64(edge)])]
                votes += (theirs >> 32 == own >> 32) * (own - theirs)
            centrality[v] = votes
    return centrality


def descends(community: int, earlier: Int32s, parents: Callable[[int, int], Iterable[int]]) -> bool:
    """Whether any of some people was in the community, or in an ancestor of it.

    `earlier[p, k]` is the community of person p, k steps before this one's step, and
    `parents(c, k)` gives the predecessors of community c of that step.

    >>> descends(5, np.array([[8, 3]]), lambda community, back: [3])
    True
    """
    line = {community}
    for back, communities in enumerate(earlier.T.tolist()):
        if not line.isdisjoint(communities):
            return True
        line = {parent for child in line for parent in parents(child, back)}
    return False


def member_stability(size: int, successors: Iterable[tuple[int, int]]) -> float:
    """|C ∩ U| / |C ∪ U|, where U is the union of C's successors, each given as (shared, size).

    >>> member_stability(10, [(5, 5), (4, 6)])
    0.75
    """
    kept, union = 0, size
    for shared, successor_size in successors:
        kept += shared
        union += successor_size - shared
    return kept / union


class Link(NamedTuple):
    """From a community to its successors in the next step."""

    successors: list[str]
    stability: float


@dataclass(eq=False)
class _Trace:
    """A community with no predecessor, and all that descend from it."""

    born: int
    span: int = 1
    stability: float = 0.0
    links: int = 0


class Measures(NamedTuple):
    """A correlation is None where one of its two quantities never varies."""

    growth: float | None
    """Of communities' sizes and ages."""
    metabolism: float | None
    """Of traces' spans and mean member stabilities."""
    steps: int
    communities: int
    """Each counts once for each step that it lived."""
    traces: int
    """Those that lasted two steps or more, since no other has a stability."""


class Evolution:
    """Follows every trace, a step at a time."""

    def __init__(self) -> None:
        self._steps = 0
        self._sizes: list[int] = []
        self._ages: list[int] = []
        self._traces: list[_Trace] = []
        self._within: dict[str, set[_Trace]] = {}

    def add(self, step: int, sizes: Mapping[str, int], links: Mapping[str, Link]) -> None:
        """One step's communities, and the links to them from the last step's."""
        self._steps += 1
        within: dict[str, set[_Trace]] = {community: set() for community in sizes}
        for community, (successors, stability) in links.items():
            for successor in successors:
                within[successor] |= self._within[community]
            for trace in self._within[community] if successors else ():
                trace.span = step - trace.born + 1
                trace.stability += stability
                trace.links += 1
        for community, size in sizes.items():
            if not within[community]:
                self._traces.append(_Trace(step))
                within[community].add(self._traces[-1])
            self._sizes.append(size)
            self._ages.append(step - min(trace.born for trace in within[community]) + 1)
        self._within = within

    def measures(self) -> Measures:
        traces = [trace for trace in self._traces if trace.links]
        spans = [trace.span for trace in traces]
        stabilities = [round(trace.stability / trace.links, 9) for trace in traces]
        growth, metabolism = _correlation(self._sizes, self._ages), _correlation(spans, stabilities)
        return Measures(growth, metabolism, self._steps, len(self._sizes), len(traces))


def _correlation(x: Sequence[float], y: Sequence[float]) -> float | None:
    return round(correlation(x, y), 6) if len(set(x)) > 1 and len(set(y)) > 1 else None
