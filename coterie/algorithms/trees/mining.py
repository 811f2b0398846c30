"""Every frequent tree, chain or sibling of a given size, each once.

A tree is written level by level, with each sender's receivers in order. It has one such spelling, and each
beginning of that is a smaller tree, so growing spellings edge by edge reaches it exactly once. A tree is
dropped as soon as nothing grown from it can be frequent, and a sender's next receiver is sought only among
those that survived beside the last one, as in Zaki's equivalence classes.

A frequent tree may have an infrequent part, because k siblings may spread over (k − 1)·δ: three can match
where no two do. So while a sender may still gain receivers, a tree is judged by the spread it could reach.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, sections 6.2 and 9.1.

>>> lists = pair_lists(np.int32([0, 1, 0, 1]), np.int32([1, 2, 1, 2]), np.array([0, 3, 50, 54]), 3, least=2)
>>> list(Miner(lists, Delays(tau_min=1, tau_max=5, delta=0), least=2, most_tries=100).chains(3))
[((0, 1), 2)]
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.trees.waves import Delays, match_waves

# A tree's edges, as numbers of pairs, and its count of waves.
Found = tuple[tuple[int, ...], int]


class PairLists(NamedTuple):
    """Directed pairs by sender, then receiver. Pair p's sorted times are `times[start[p] : stop[p]]`.

    Person v sends in the pairs `first[v] : first[v + 1]`.
    """

    first: Int64s
    sender: Int32s
    receiver: Int32s
    start: Int64s
    stop: Int64s
    times: Int64s


def pair_lists(sender: Int32s, receiver: Int32s, time: Int64s, people: int, least: int) -> PairLists:
    """The pairs with `least` messages or more, not counting repeats and mail to self."""
    pair = sender.astype(np.int64) * people + receiver
    order = np.lexsort((time, pair))
    pair, time = pair[order], time[order]
    kept = (sender != receiver)[order]
    kept[1:] &= (pair[1:] != pair[:-1]) | (time[1:] != time[:-1])
    pair, time = pair[kept], time[kept]
    start = np.flatnonzero(np.diff(pair, prepend=-1))
    stop = np.append(start[1:], len(pair))[: len(start)]
    busy = stop - start >= least
    start, stop = start[busy], stop[busy]
    sender, receiver = (column.astype(np.int32) for column in np.divmod(pair[start], max(people, 1)))
    return PairLists(sender.searchsorted(np.arange(people + 1)), sender, receiver, start, stop, time)


class OutOfTriesError(Exception):
    """The search was stopped before its end."""


class _Branch(NamedTuple):
    """A tree, and the pairs that may become its next edge, under the edge `above` (-1: the root)."""

    parent: tuple[int, ...]
    edges: tuple[int, ...]
    above: int
    candidates: Int64s


class Miner:
    """Finds shapes with `least` waves or more. A try is one candidate shape that it counts."""

    def __init__(self, lists: PairLists, delays: Delays, least: int, most_tries: float) -> None:
        self._lists, self._delays, self._least = lists, delays, least
        self._tries_left = most_tries
        self._followers: dict[int, Int64s] = {}

    def trees(self, size: int) -> Iterator[Found]:
        """Trees of `size` people."""
        return self._grow(size, deep=True)

    def siblings(self, size: int) -> Iterator[Found]:
        """One sender and `size` − 1 receivers, in any order."""
        return self._grow(size, deep=False)

    def chains(self, size: int) -> Iterator[Found]:
        """Chains of `size` people, three or more."""
        return self._walk(size, ordered_siblings=False)

    def ordered_siblings(self, size: int) -> Iterator[Found]:
        """One sender and a row of receivers. A row and its reverse are one shape, given lower end first."""
        found = self._walk(size, ordered_siblings=True)
        return ((edges, count) for edges, count in found if edges[0] < edges[-1])

    def _grow(self, size: int, deep: bool) -> Iterator[Found]:
        for root in np.unique(self._lists.sender).tolist():
            stack = [_Branch((), (), -1, self._sent_by(root))]
            while stack:
                branch = stack.pop()
                room = size - 1 - len(branch.edges)
                if not deep and len(branch.candidates) < room:
                    continue
                spare = min(room, len(branch.candidates)) - 1
                viable, counts = self._extend(branch, self._delays, spare)
                if room == 1:
                    yield from _completed(branch.edges, viable, counts)
                    continue
                parent = (*branch.parent, branch.above)
                # Backwards, so that the stack gives them back in order.
                for place in reversed(range(len(viable))):
                    edges = (*branch.edges, int(viable[place]))
                    if deep and counts[place] >= self._least:
                        for above in reversed(range(branch.above + 1, len(edges))):
                            if len(followers := self._following(edges[above])):
                                stack.append(_Branch(parent, edges, above, followers))
                    if place + 1 < len(viable):
                        stack.append(_Branch(parent, edges, branch.above, viable[place + 1 :]))

    def _walk(self, size: int, ordered_siblings: bool) -> Iterator[Found]:
        """Shapes in which each edge is bound only to the one before."""
        delays = self._delays.ordered() if ordered_siblings else self._delays
        shared = self._lists.sender if ordered_siblings else self._lists.receiver
        for first in range(len(shared)):
            stack: list[tuple[int, ...]] = [(first,)]
            while stack:
                edges = stack.pop()
                last = len(edges) - 1
                branch = _Branch(tuple(range(-1, last)), edges, last, self._sent_by(shared[edges[-1]]))
                viable, counts = self._extend(branch, delays, 0)
                if len(edges) == size - 2:
                    yield from _completed(edges, viable, counts)
                else:
                    stack.extend((*edges, pair) for pair in reversed(viable.tolist()))

    def _sent_by(self, person: int) -> Int64s:
        return np.arange(self._lists.first[person], self._lists.first[person + 1])

    def _following(self, pair: int) -> Int64s:
        """The pairs that make a frequent chain with this one: no other can hang from it in any tree."""
        if pair not in self._followers:
            branch = _Branch((-1,), (pair,), 0, self._sent_by(self._lists.receiver[pair]))
            self._followers[pair] = self._extend(branch, self._delays, 0)[0]
        return self._followers[pair]

    def _extend(self, branch: _Branch, delays: Delays, spare: int) -> tuple[Int64s, Int64s]:
        self._tries_left -= len(branch.candidates)
        if self._tries_left < 0:
            raise OutOfTriesError
        parent, edges = np.array((*branch.parent, branch.above)), np.array(branch.edges, np.int64)
        return _viable(self._lists, parent, edges, branch.candidates, delays, spare, self._least)


def _completed(edges: tuple[int, ...], last: Int64s, counts: Int64s) -> Iterator[Found]:
    return (((*edges, pair), count) for pair, count in zip(last.tolist(), counts.tolist(), strict=True))


@kernel
def _viable(
    lists: PairLists,
    parent: Int64s,
    edges: Int64s,
    candidates: Int64s,
    delays: Delays,
    spare: int,
    least: int,
) -> tuple[Int64s, Int64s]:
    """The candidates that bring a new person and leave room for `least` waves, and the waves with each."""
    start, stop = np.empty(len(parent), np.int64), np.empty(len(parent), np.int64)
    for place, pair in enumerate(edges):
        start[place], stop[place] = lists.start[pair], lists.stop[pair]
    viable, counts = np.empty(len(candidates), np.int64), np.empty(len(candidates), np.int64)
    found = 0
    for candidate in candidates:
        person = lists.receiver[candidate]
        new = True
        for pair in edges:
            new = new and person != lists.sender[pair] and person != lists.receiver[pair]
        if not new:
            continue
        start[-1], stop[-1] = lists.start[candidate], lists.stop[candidate]
        count = len(match_waves(parent, lists.times, start, stop, delays, spare))
        if count >= least:
            if spare:
                count = len(match_waves(parent, lists.times, start, stop, delays, 0))
            viable[found], counts[found] = candidate, count
            found += 1
    return viable[:found].copy(), counts[:found]
