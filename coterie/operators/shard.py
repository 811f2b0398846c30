"""The half of a step that divides by person: the window's messages and the matching over them."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.triples.crossover import Days
from coterie.config.settings import Settings
from coterie.operators.communities.pairs import PairCounter, by_name
from coterie.operators.hidden.counting.horizon_search import LongMemory, memory_span
from coterie.operators.hidden.counting.triples import Contacts, Screened, TripleMatcher, TripleReport
from coterie.operators.protocol import Operator
from coterie.state.batch import Batch, PairChanges
from coterie.state.memory.window import Messages, Slide, Window
from coterie.state.people import People
from coterie.times import DAY


class ShardReport(NamedTuple):
    """What a step changed, by name. The reports of all the shards together tell each thing once."""

    pairs: PairChanges
    triples: TripleReport


def owners(names: Sequence[str], shards: int) -> Int32s:
    """The shard that owns each person."""
    if shards == 1:
        return np.zeros(len(names), np.int32)
    return np.array([zlib.crc32(name.encode()) % shards for name in names], np.int32)


class Shard(Operator[Batch, ShardReport]):
    """Holds every message to or from the people that it owns.

    A chain belongs to its middle person, and a sibling or a pair to its sender.
    """

    def __init__(
        self, settings: Settings, index: int = 0, shards: int = 1, people: People | None = None
    ) -> None:
        """A shard beside its coordinator shares that one's `people`, and leaves the sweeping to it."""
        self._index, self._shards = index, shards
        self._shared = people is not None
        self.people = People() if people is None else people
        self._owned = np.zeros(0, np.bool_)
        self._window = Window(self.people)
        self._pairs = PairCounter(settings, self.people)
        self._matcher = TripleMatcher(settings, self.people)
        self._memory = LongMemory(settings, self.people, self._matcher)
        self._remembers = bool(memory_span(settings))
        self._traffic: Counter[int] = Counter()

    def remember(self, messages: Batch, end: int) -> None:
        """On a restart, take back messages up to `end` that are older than the window, in time order."""
        number = self.people.number(messages.names)
        arrived = Messages(number[messages.sender], number[messages.receiver], messages.time)
        self._claim(messages, arrived)
        self._note(arrived, end)

    def restore(self, messages: Batch, start: int, end: int) -> ShardReport:
        """A shard makes no decisions, so the whole window is one more slide. `remember` comes first."""
        return self.update(messages, start, end)

    def update(self, messages: Batch, start: int, end: int) -> ShardReport:
        """Both halves of a step, for messages in time order."""
        slide, pairs = self.move(messages, start, end)
        return ShardReport(pairs if self._shared else by_name(pairs), self.match(slide))

    def move(self, messages: Batch, start: int, end: int) -> tuple[Slide, PairChanges]:
        """Move to the window `[start, end)`. The graph can take its changes while `match` runs.

        They go by this shard's numbers, whose names `match` may sweep away.
        """
        slide = self._window.slide(messages, start, end)
        self._claim(messages, slide.arrived)
        # Here and not in `match`, whose thread must not hold people while the coordinator does.
        self._note(slide.arrived, end)
        return slide, self._pairs.changes(slide, None if self._shared else self._owned)

    def match(self, slide: Slide) -> TripleReport:
        report = self._matcher.update(slide, self._owned)._replace(traffic=dict(self._traffic))
        self._traffic.clear()
        if not self._shared:
            self.people.sweep()
        return report

    def times(self, pairs: Sequence[tuple[str, str]], since: int | None = None) -> list[Int64s]:
        """The sorted times for each (sender, receiver); the sender is one of this shard's."""
        return self._matcher.times(pairs) if since is None else self._memory.times(pairs, since)

    def contacts(self, people: Sequence[str], since: int | None = None) -> list[Contacts]:
        """The traffic of each of these people, who are this shard's."""
        return self._matcher.contacts(people) if since is None else self._memory.contacts(people, since)

    def screen(self, days: Days, since: int) -> Screened:
        return self._memory.screen(days, since, self._owned)

    def _claim(self, messages: Batch, arrived: Messages) -> None:
        self._owned = grown(self._owned, self.people.capacity, self._shards == 1)
        if self._shards > 1:
            mine = owners(messages.names, self._shards) == self._index
            self._owned[arrived.sender] = mine[messages.sender]
            self._owned[arrived.receiver] = mine[messages.receiver]

    def _note(self, arrived: Messages, end: int) -> None:
        if self._remembers:
            self._memory.add(arrived, end, self._owned)
        time = arrived.time if self._shards == 1 else arrived.time[self._owned[arrived.sender]]
        start = 0
        while start < len(time):
            day = int(time[start]) // DAY
            stop = int(time.searchsorted((day + 1) * DAY))
            self._traffic[day] += stop - start
            start = stop
