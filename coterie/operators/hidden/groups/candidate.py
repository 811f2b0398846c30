"""A group as the messages now show it, before it has an id."""

import copy
from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.algorithms.triples.shift_test import ShiftNull
from coterie.operators.hidden.counting.triples import Pair, Triple

LARGEST_TREE = 64
_MOST_SHIFTS = 16


class Draft:
    """A tree that Tree-Mine has confirmed, and the significant triples that belong with it.

    Its lists are the window's, or a slow group's all those `since` an earlier time.
    """

    def __init__(
        self, seed: Triple, lists: Sequence[Int64s], delays: Delays, since: int | None = None
    ) -> None:
        self.since = since
        self.triples = [seed]
        self.root = seed.a
        self.tree = dict(zip(seed.pairs, lists, strict=True))
        self._in_tree = set(seed.people)
        self.members = set(seed.people)
        # For each person who was seen to pass the waves on: the strength of that, for the lists searched.
        self.relays: dict[str, int] = {}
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
        """Add a pair that it reaches, outside the tree."""
        self._branches.add(pair)
        self.members.update(pair)

    def include(self, triple: Triple) -> None:
        self.triples.append(triple)
        self.members.update(triple.people)

    def cut(self, start: int) -> "Draft":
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
        return sum(len(tree_mine(parent, turn, self._delays)) for turn in zip(*moved, strict=True)) / len(
            shifts
        )


def parents(edges: Sequence[Pair]) -> list[int]:
    """For each edge, the one that ends at its sender, or -1."""
    reaching = {receiver: edge for edge, (_, receiver) in enumerate(edges)}
    return [reaching.get(sender, -1) for sender, _ in edges]
