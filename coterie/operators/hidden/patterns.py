"""Watched patterns: named trees, matched as the watermark moves.

Tree-Mine's next wave is the earliest on every edge. If any wave lies wholly before the watermark, so does
that one, and later records cannot change it. So matching what is before the watermark, again and again,
gives exactly the waves of the whole stream.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays, longest_wave, tree_mine
from coterie.config.sections.hidden import TripleSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.patterns import PatternMatched
from coterie.operators.hidden.counting.triples import delays_of
from coterie.state.batch import MESSAGE, Batch
from coterie.state.ledger import Ledger, Table
from coterie.times import format_time


class _Definition(Struct):
    """What a pattern meant when its times were stored."""

    edges: tuple[tuple[str, str], ...]
    delays: tuple[int, int, int]


class _Watch:
    """One pattern, and for each edge the sorted times that a wave may yet use."""

    def __init__(self, name: str, tree: Tree, delays: Delays, stored: Table[list[int]]) -> None:
        self.name = name
        self._parent, self._delays = tree.parent, delays
        self._longest = longest_wave(self._parent, delays)
        self._stored = stored
        self._lists = [
            np.array(stored.get(_key(name, edge), ()), np.int64) for edge in range(len(tree.edges))
        ]
        # Nothing can match or expire until the watermark is past this time.
        self.due = min((int(times[0]) for times in self._lists if len(times)), default=None)

    def add(self, edge: int, times: Int64s) -> None:
        self._keep(edge, np.union1d(self._lists[edge], times))
        first = int(times.min())
        self.due = first if self.due is None else min(self.due, first)

    def take_waves(self, watermark: int) -> list[list[int]]:
        """The waves that end before the watermark. Forgets them, and all that no later wave can use."""
        closed = [times[: times.searchsorted(watermark)] for times in self._lists]
        waves: list[list[int]] = tree_mine(self._parent, closed, self._delays).tolist()
        dues = []
        for edge, times in enumerate(self._lists):
            usable = watermark - self._longest
            if waves:
                usable = max(usable, waves[-1][edge] + 1)
            kept = times[times.searchsorted(usable) :]
            self._keep(edge, kept)
            if len(kept):
                dues.append(int(kept[0]) + self._longest)
            if len(closed[edge]) < len(times):
                dues.append(int(times[len(closed[edge])]))
        self.due = min(dues, default=None)
        return waves

    def _keep(self, edge: int, times: Int64s) -> None:
        """`times` is the edge's list with some added or with some dropped, never both."""
        if len(times) == len(self._lists[edge]):
            return
        # A copy, because a slice would hold on to what was dropped.
        self._lists[edge] = times.copy()
        if len(times):
            self._stored[_key(self.name, edge)] = times.tolist()
        else:
            del self._stored[_key(self.name, edge)]


class Patterns:
    """Matches trees, whose names have been through the same identity and privacy settings as the logs'.

    `observe` takes records as they arrive, and `advance` is called each time that the watermark rises.
    A pattern that is new since the last run, or whose tree or delays changed, starts with no messages.
    """

    def __init__(self, settings: TripleSettings, trees: Mapping[str, Tree], ledger: Ledger) -> None:
        delays = delays_of(settings)
        stored = ledger.table("pattern_times", list[int])
        wanted = {name: _Definition(tree.edges, (*delays,)) for name, tree in trees.items()}
        _redefine(ledger.table("patterns", _Definition), wanted, stored)

        self._watches = [_Watch(name, tree, delays, stored) for name, tree in trees.items()]
        self._numbers: dict[str, int] = {}
        self._edges_of: defaultdict[int, list[tuple[_Watch, int]]] = defaultdict(list)
        for watch in self._watches:
            for edge, people in enumerate(trees[watch.name].edges):
                sender, receiver = (self._numbers.setdefault(name, len(self._numbers)) for name in people)
                self._edges_of[sender << 32 | receiver].append((watch, edge))
        self._pairs = np.array(sorted(self._edges_of), np.int64)

    def observe(self, batch: Batch) -> None:
        """Note records at or after the last watermark, in any order. Repeats and deltas do no harm."""
        if not self._watches or not len(batch):
            return
        for pair, times in self._watched_messages(batch):
            for watch, edge in self._edges_of[pair]:
                watch.add(edge, times)

    def advance(self, watermark: int) -> list[PatternMatched]:
        """The waves whose last message is before the watermark, by that time and then by pattern name."""
        waves = sorted(
            (max(wave), watch.name, wave)
            for watch in self._watches
            if watch.due is not None and watch.due < watermark
            for wave in watch.take_waves(watermark)
        )
        return [
            PatternMatched(time=format_time(last), pattern=name, times=[format_time(time) for time in wave])
            for last, name, wave in waves
        ]

    def _watched_messages(self, batch: Batch) -> Iterator[tuple[int, Int64s]]:
        """Each watched pair that wrote, with its times."""
        # A slice of a large batch shares all its names, which would cost more to look up than its rows.
        if len(batch.names) > 2 * len(batch):
            batch = batch.compact()
        known = self._numbers.get
        number = np.array([known(name, -1) for name in batch.names], np.int64)
        # Negative where either person is in no pattern.
        pairs = number[batch.sender] << 32 | number[batch.receiver]
        rows = np.flatnonzero((pairs >= 0) & (batch.kind == MESSAGE))
        if not len(rows):
            return
        rows = rows[np.isin(pairs[rows], self._pairs)]
        rows = rows[pairs[rows].argsort()]
        found, starts = np.unique(pairs[rows], return_index=True)
        yield from zip(found.tolist(), np.split(batch.time[rows], starts)[1:], strict=True)


def watch_patterns(settings: Settings, rename: Callable[[str], str | None], ledger: Ledger) -> Patterns:
    """The patterns in the settings. `rename` does to a name what reading a log does."""
    return Patterns(settings.triples, watched_trees(settings, rename), ledger)


def watched_trees(settings: Settings, rename: Callable[[str], str | None]) -> dict[str, Tree]:
    trees = {}
    for name, text in settings.patterns.items():
        try:
            trees[name] = Tree.parse(text).renamed(rename)
        except UsageError as error:
            raise UsageError(f"bad setting patterns.{name}: {error}") from None
    return trees


def _key(name: str, edge: int) -> str:
    return f"{edge}:{name}"


def _redefine(
    defined: Table[_Definition], wanted: Mapping[str, _Definition], stored: Table[list[int]]
) -> None:
    """Forget the patterns that were removed or changed, and note the new ones."""
    for name, definition in list(defined.items()):
        if wanted.get(name) != definition:
            del defined[name]
            for edge in range(len(definition.edges)):
                stored.pop(_key(name, edge), None)
    defined.update({name: definition for name, definition in wanted.items() if name not in defined})
