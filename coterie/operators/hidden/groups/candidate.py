"""A group as the messages now show it, before it is given an id."""

import copy
from collections.abc import Sequence
from itertools import product

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.algorithms.triples.matching import match_count
from coterie.algorithms.triples.shift_test import ShiftNull
from coterie.operators.hidden.counting.triples import Pair, TripleKey

LARGEST_TREE = 64
_MOST_SHIFTS = 16


class CandidateGroup:
    """A tree that Tree-Mine has confirmed, and the pairs and significant triples that belong with it.

    `tree` has each edge's time list: the window's, or for a slow group all the times `since` an earlier one.
    The first of `triples` is the seed that it grew from.
    """

    def __init__(
        self, seed: TripleKey, lists: Sequence[Int64s], delays: Delays, since: int | None = None
    ) -> None:
        self.since = since
        self.triples = [seed]
        self.root = seed.a
        self.tree = dict(zip(seed.pairs, lists, strict=True))
        self._in_tree = set(seed.people)
        self.members = set(seed.people)
        # The times of each pair's messages that belong to the waves.
        self.marked: dict[Pair, Int64s] = {}
        # The strength with which each member was seen to pass the waves on, corrected for the lists tried.
        self.relays: dict[str, int] = {}
        # Whether it is sure enough to be published as a new group. One that inherits an id need not be.
        self.is_founded = False
        self._delays = delays
        # Pairs that keep time with the waves, but with which too few waves are whole.
        self._branches: set[Pair] = set()

    def fits(self, pair: Pair) -> bool:
        """Whether the tree has room for this pair, as a new leaf or a new root."""
        if len(self._in_tree) == LARGEST_TREE:
            return False
        if pair[0] in self._in_tree:
            return pair[1] not in self._in_tree
        return pair[1] == self.root

    def extend(self, pair: Pair, times: Int64s, least: int) -> bool:
        """Add a pair that fits, unless the whole tree would then have fewer than `least` waves."""
        tree = {**self.tree, pair: times}
        if len(tree_mine(parents(list(tree)), list(tree.values()), self._delays)) < least:
            return False
        self.tree = tree
        if pair[1] == self.root:
            self.root = pair[0]
        self._in_tree.update(pair)
        self.members.update(pair)
        return True

    def reaches(self, pair: Pair) -> bool:
        """Whether this pair would bring in someone new, below a member or above the root."""
        if len(self.members) >= LARGEST_TREE:
            return False
        return pair[1] not in self.members if pair[0] in self.members else pair[1] == self.root

    def branch(self, pair: Pair) -> None:
        """Add a pair that `reaches` allows, as a link outside the tree."""
        self._branches.add(pair)
        self.members.update(pair)

    def include(self, triple: TripleKey) -> None:
        self.triples.append(triple)
        self.members.update(triple.people)

    def shares_waves(self, other: "CandidateGroup", least: int, window_start: int) -> bool:
        """Whether one person sends in both, at the same moments for half of the waves of either.

        `least` waves must be shared. Unless both groups are slow, only those in the window are compared.
        """
        start = window_start if self.since is None or other.since is None else self.since
        delta = self._delays.delta
        for (pair, ours), (other_pair, theirs) in product(self.marked.items(), other.marked.items()):
            if pair[0] == other_pair[0]:
                fewer = min(len(times) - times.searchsorted(start) for times in (ours, theirs))
                if match_count(ours, theirs, -delta, delta) >= max(least, fewer / 2):
                    return True
        return False

    def merge(self, other: "CandidateGroup", least: int) -> None:
        """Take in a group of the same waves. Its edges join the tree where they can, and else are links."""
        for pair in other.edges():
            if other.since == self.since and self.fits(pair):
                self.extend(pair, other.tree[pair], least)
        self._branches.update(other.tree, other._branches)
        self.members |= other.members
        self.triples += other.triples
        self.marked = other.marked | self.marked
        self.is_founded |= other.is_founded

    def cut(self, start: int) -> "CandidateGroup":
        """The same tree with only the messages from `start` on."""
        recent = copy.copy(self)
        recent.tree = {pair: times[times.searchsorted(start) :] for pair, times in self.tree.items()}
        return recent

    def edges(self) -> list[Pair]:
        """The tree, level by level and by name."""
        below: dict[str, list[Pair]] = {}
        for pair in sorted(self.tree):
            below.setdefault(pair[0], []).append(pair)
        edges = below[self.root]
        for _, receiver in edges:
            edges.extend(below.get(receiver, ()))
        return edges

    def links(self) -> list[Pair]:
        pairs = self._branches.union(*(triple.pairs for triple in self.triples))
        return sorted(pairs - self.tree.keys())

    def waves(self) -> Int64s:
        """A row of times for each wave, with a column for each of `edges`."""
        edges = self.edges()
        return tree_mine(parents(edges), [self.tree[edge] for edge in edges], self._delays)

    def expected_waves(self, start: int, null: ShiftNull) -> float:
        """The mean number of waves when each sender's mail is shifted round the window by its own amount.

        A sender's messages move together, since a mail to several people is one act; but where there is
        one sender, each list moves alone.
        """
        edges = self.edges()
        movers = [sender for sender, _ in edges]
        if len(set(movers)) == 1:
            movers = [receiver for _, receiver in edges]
        turns = max(2, null.window // null.unit)
        lists, parent = [self.tree[edge] - start for edge in edges], parents(edges)
        # Neighbours in this order, and so a parent and its first child, are never shifted alike.
        order = {mover: place for place, mover in enumerate(dict.fromkeys(movers))}
        shifts = np.unique(np.linspace(1, turns - 1, _MOST_SHIFTS).astype(np.int64)) * null.unit
        moved = [
            np.sort((times + order[mover] * shifts[:, None]) % (turns * null.unit))
            for mover, times in zip(movers, lists, strict=True)
        ]
        counts = [len(tree_mine(parent, turn, self._delays)) for turn in zip(*moved, strict=True)]
        return sum(counts) / len(counts)


def merge_overlapping(
    candidates: Sequence[CandidateGroup], least: int, window_start: int
) -> list[CandidateGroup]:
    """The candidates, with each merged into the earliest one that has the same waves."""
    kept: list[CandidateGroup] = []
    sending: dict[str, set[int]] = {}
    for candidate in candidates:
        senders = {sender for sender, _ in candidate.marked}
        near = sorted({index for sender in senders for index in sending.get(sender, ())})
        index = next((i for i in near if kept[i].shares_waves(candidate, least, window_start)), len(kept))
        if index < len(kept):
            kept[index].merge(candidate, least)
        else:
            kept.append(candidate)
        for sender in senders:
            sending.setdefault(sender, set()).add(index)
    return kept


def parents(edges: Sequence[Pair]) -> list[int]:
    """For each edge, the one that ends at its sender, or -1."""
    reaching = {receiver: edge for edge, (_, receiver) in enumerate(edges)}
    return [reaching.get(sender, -1) for sender, _ in edges]
