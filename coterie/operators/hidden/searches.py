"""Questions about a whole log: its frequent chains, siblings and trees, and one tree's waves.

Each takes records in any order, and passes over repeats, deltas and mail to self.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.mining import Found, Miner, OutOfTriesError, pair_lists
from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.scored_matching import best_matching
from coterie.algorithms.trees.waves import tree_mine
from coterie.config.searches import SearchLimits, TreeSearch, TripleSearch
from coterie.config.sections.hidden import TripleSettings
from coterie.operators.hidden.counting.triples import delays_of
from coterie.state.batch import MESSAGE, Batch
from coterie.times import format_time

Result = TypeVar("Result")


class Triple(Struct, omit_defaults=True):
    """A chain in its order, or a sender and their receivers. `score` is the best matching's, if asked for."""

    kind: Literal["chain", "sibling"]
    people: list[str]
    count: int
    score: float | None = None


class FrequentTree(Struct):
    """`tree` is `edges` as `Tree.parse` reads them, and `size` counts people."""

    tree: str
    size: int
    count: int
    edges: tuple[tuple[str, str], ...]


class TreeCount(Struct):
    """Each occurrence has one time for each of the tree's edges, in the order written."""

    count: int
    occurrences: list[list[str]]


@dataclass(frozen=True)
class Findings(Generic[Result]):
    """`stopped` is None if the search came to its end, else which cap it met and what is missing."""

    results: list[Result]
    stopped: str | None


def count_tree(batch: Batch, settings: TripleSettings, tree: Tree) -> TreeCount:
    """The most disjoint occurrences of a tree, earliest first."""
    waves = tree_mine(tree.parent, edge_times(batch, tree), delays_of(settings)).tolist()
    return TreeCount(len(waves), [[format_time(time) for time in wave] for wave in waves])


def edge_times(batch: Batch, tree: Tree) -> list[Int64s]:
    """For each of a tree's edges, the sorted times of its messages."""
    number = {name: place for place, name in enumerate(batch.names)}
    lists = []
    for sender, receiver in tree.edges:
        sent = batch.take(batch.receiver == number.get(receiver, -1))
        lists.append(np.unique(sent.time[(sent.sender == number.get(sender, -1)) & (sent.kind == MESSAGE)]))
    return lists


def find_triples(batch: Batch, settings: TripleSettings, search: TripleSearch) -> Findings[Triple]:
    """Frequent chains and siblings, by falling score and count, then by kind and people."""
    log = _Log(batch, search)
    delays = delays_of(settings)
    capped = search.size > 3
    miner = Miner(log.lists, delays, search.min_count, search.max_tries if capped else math.inf)

    def triples(kind: Literal["chain", "sibling"], found: Iterable[Found]) -> Iterator[Triple]:
        low, high, _ = delays if kind == "chain" else delays.ordered()
        for edges, count in found:
            triple = Triple(kind, log.people(edges), count)
            if search.score is not None:
                first, second = map(log.times, edges)
                triple.score = best_matching(
                    first, second, low, high, search.score, crossing=search.crossing
                ).score
            if (triple.score or 0) >= search.min_score:
                yield triple

    siblings = miner.ordered_siblings if search.ordered else miner.siblings
    parts: list[tuple[str, Iterable[Triple]]] = []
    if search.kind != "sibling":
        parts.append(("chains", triples("chain", miner.chains(search.size))))
    if search.kind != "chain":
        parts.append(("siblings", triples("sibling", siblings(search.size))))
    findings = _collect(parts, search, search.max_results if capped else math.inf)
    findings.results.sort(key=lambda found: (-(found.score or 0), -found.count, found.kind, found.people))
    return findings


def mine_trees(batch: Batch, settings: TripleSettings, search: TreeSearch) -> Findings[FrequentTree]:
    """Frequent trees, by rising size and falling count, then by their edges."""
    log = _Log(batch, search)
    miner = Miner(log.lists, delays_of(settings), search.min_count, search.max_tries)

    def trees(size: int) -> Iterator[FrequentTree]:
        for pairs, count in miner.trees(size):
            edges = tuple(map(log.edge, pairs))
            yield FrequentTree(str(Tree(edges)), size, count, edges)

    # Everyone but the root receives.
    sizes = range(search.min_size, min(search.max_size, len(np.unique(log.lists.receiver)) + 1) + 1)
    findings = _collect(
        ((f"trees of {size} people", trees(size)) for size in sizes), search, search.max_results
    )
    findings.results.sort(key=lambda found: (found.size, -found.count, found.edges))
    return findings


class _Log:
    """The pairs that are busy enough. People are numbered by name, so a capped search always stops alike."""

    def __init__(self, batch: Batch, search: SearchLimits) -> None:
        order = sorted(range(len(batch.names)), key=batch.names.__getitem__)
        self._names = [batch.names[person] for person in order]
        rank = np.argsort(order).astype(np.int32)
        messages = batch.take(batch.kind == MESSAGE)
        self.lists = pair_lists(
            rank[messages.sender], rank[messages.receiver], messages.time, len(order), search.min_count
        )

    def edge(self, pair: int) -> tuple[str, str]:
        return self._names[self.lists.sender[pair]], self._names[self.lists.receiver[pair]]

    def people(self, pairs: tuple[int, ...]) -> list[str]:
        """The first sender, and every receiver."""
        return [self.edge(pairs[0])[0], *(self._names[self.lists.receiver[pair]] for pair in pairs)]

    def times(self, pair: int) -> Int64s:
        return self.lists.times[self.lists.start[pair] : self.lists.stop[pair]]


def _collect(
    parts: Iterable[tuple[str, Iterable[Result]]], search: SearchLimits, most: float
) -> Findings[Result]:
    """Run the named parts of a search in turn, until a cap is met."""
    results: list[Result] = []

    def stopped(part: str, cap: str, flag: str) -> Findings[Result]:
        return Findings(
            results,
            f"stopped at the cap of {cap}, so the list is incomplete from {part} on: "
            f"raise min-count or {flag}",
        )

    for part, found in parts:
        try:
            for result in found:
                if len(results) == most:
                    return stopped(part, f"{most:,} results", "max-results")
                results.append(result)
        except OutOfTriesError:
            return stopped(part, f"{search.max_tries:,} candidates tried", "max-tries")
    return Findings(results, None)
