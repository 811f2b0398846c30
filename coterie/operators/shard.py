"""The half of a step that divides by person: the window's messages and the matching over them."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.config.settings import Settings
from coterie.operators.triples import Contacts, TripleMatcher, TripleReport
from coterie.state.batch import Batch, PairChanges, used_names
from coterie.state.people import People
from coterie.state.window import Slide, Window


class ShardReport(NamedTuple):
    """What a step changed, by name. The reports of all the shards together tell each thing once."""

    pairs: PairChanges
    triples: TripleReport


def owners(names: Sequence[str], shards: int) -> Int32s:
    """The shard that owns each person."""
    if shards == 1:
        return np.zeros(len(names), np.int32)
    return np.array([zlib.crc32(name.encode()) % shards for name in names], np.int32)


class Shard:
    """Holds every message to or from the people that it owns.

    A chain belongs to its middle person, and a sibling or a pair to its sender.
    """

    def __init__(
        self, settings: Settings, index: int = 0, shards: int = 1, people: People | None = None
    ) -> None:
        """A shard beside its coordinator shares that one's `people`, and leaves the sweeping to it."""
        self._index, self._shards = index, shards
        self._shared = people is not None
        self._people = People() if people is None else people
        self._owned = np.zeros(0, np.bool_)
        self._window = Window(self._people)
        self._matcher = TripleMatcher(settings, self._people)

    def slide(self, messages: Batch, start: int, end: int) -> ShardReport:
        """Both halves of a step. A restart gives the whole window as one slide."""
        slide, pairs = self.move(messages, start, end)
        return ShardReport(pairs, self.match(slide))

    def move(self, messages: Batch, start: int, end: int) -> tuple[Slide, PairChanges]:
        """Move to the window `[start, end)`. The graph can take its changes while `match` runs."""
        slide = self._window.slide(messages, start, end)
        self._owned = grown(self._owned, self._people.capacity, self._shards == 1)
        if self._shards > 1:
            mine = owners(messages.names, self._shards) == self._index
            self._owned[slide.arrived.sender] = mine[messages.sender]
            self._owned[slide.arrived.receiver] = mine[messages.receiver]
        return slide, self._pair_changes(slide)

    def match(self, slide: Slide) -> TripleReport:
        report = self._matcher.update(slide, self._owned)
        if not self._shared:
            self._people.sweep()
        return report

    def times(self, pairs: Sequence[tuple[str, str]]) -> list[Int64s]:
        """The window's sorted times for each (sender, receiver); the sender is one of this shard's."""
        return self._matcher.times(pairs)

    def contacts(self, people: Sequence[str]) -> list[Contacts]:
        """The window's traffic of each of these people, who are this shard's."""
        return self._matcher.contacts(people)

    def _pair_changes(self, slide: Slide) -> PairChanges:
        sender = np.concatenate((slide.arrived.sender, slide.expired.sender))
        receiver = np.concatenate((slide.arrived.receiver, slide.expired.receiver))
        change = np.ones(len(sender), np.int32)
        change[len(slide.arrived.sender) :] = -1
        if self._shared:
            return PairChanges(self._people.names, sender, receiver, change)
        mine = self._owned[sender]
        sender, receiver, change = _add_up(sender[mine], receiver[mine], change[mine])
        names, a, b = used_names(self._people.names, sender, receiver)
        # The sweep that follows may blank some of these names.
        return PairChanges(list(names), a, b, change)


def _add_up(a: Int32s, b: Int32s, change: Int32s) -> tuple[Int32s, Int32s, Int32s]:
    """One row for each pair whose count changed, so that less crosses the network."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    _, first, pair = np.unique(low.astype(np.int64) << 32 | high, return_index=True, return_inverse=True)
    total = np.bincount(pair, change, len(first)).astype(np.int32)
    changed = first[total != 0]
    return low[changed], high[changed], total[total != 0]
