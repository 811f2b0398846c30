"""The half of a step that divides by person: the window's messages and the matching over them."""

import zlib
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.triples.crossover import DayWeights
from coterie.config.settings import Settings
from coterie.operators.circles import circle_span, find_group_mails
from coterie.operators.communities.pairs import PairCounter, by_name
from coterie.operators.hidden.counting.horizon_search import LongMemory, memory_span
from coterie.operators.hidden.counting.triples import Contacts, Screened, TripleMatcher, TripleReport
from coterie.operators.protocol import Operator
from coterie.state.batch import Batch, PairChanges
from coterie.state.memory.window import Messages, Slide, Window
from coterie.state.people import People
from coterie.times import DAY


class StepTraffic(NamedTuple):
    """What a shard can tell of a step before its triples are matched."""

    pairs: PairChanges
    group_mails: Batch


class ShardReport(NamedTuple):
    """What a step changed, by name. The reports of all the shards together tell each thing once."""

    pairs: PairChanges
    group_mails: Batch
    triples: TripleReport


def owners(names: Sequence[str], shards: int) -> Int32s:
    """The shard that owns each person."""
    if shards == 1:
        return np.zeros(len(names), np.int32)
    return np.array([zlib.crc32(name.encode()) % shards for name in names], np.int32)


class Shard(Operator[Batch, ShardReport]):
    """Holds every message to or from the people that it owns, and reports how the window changed.

    A chain is reported by the shard of its middle person. A sibling, a pair's count and a group mail are
    reported by that of their sender. A shard decides nothing, so it has no table in the ledger.

    Each step is one call of `update`, or of its two halves: `move`, and then `match`, which may run on
    another thread. Messages come in time order, without repeats or mail to self. After `match`, and until
    the next step, `times`, `contacts` and `screen` answer the coordinator's questions. A restart calls
    `remember` for the stored messages that are older than the window, oldest first, and then `restore`.
    """

    def __init__(
        self, settings: Settings, index: int = 0, shards: int = 1, people: People | None = None
    ) -> None:
        """A shard in the coordinator's process is given the coordinator's `people`, and never sweeps them."""
        self._settings, self._index, self._shards = settings, index, shards
        self._shared = people is not None
        self.people = People() if people is None else people
        self._owned = np.zeros(0, np.bool_)
        self._window = Window(self.people)
        self._pairs = PairCounter(settings, self.people)
        self._matcher = TripleMatcher(settings, self.people)
        self._memory = LongMemory(settings, self.people, self._matcher)
        self._remembers = bool(memory_span(settings))
        self._traffic: Counter[int] = Counter()
        # The group mails that `remember` has found, by the end of each call, until `restore` reports them.
        self._older_mails: deque[tuple[int, Batch]] = deque()

    def remember(self, messages: Batch, end: int) -> None:
        """On a restart, take back messages up to `end` that are older than the window, in time order."""
        number = self.people.number(messages.names)
        arrived = Messages(number[messages.sender], number[messages.receiver], messages.time)
        self._claim(messages, arrived)
        if self._remembers:
            self._note(arrived, end)
        self._older_mails.append((end, self._group_mails(arrived)))
        while self._older_mails[0][0] <= end - circle_span(self._settings):
            self._older_mails.popleft()

    def restore(self, messages: Batch, start: int, end: int) -> ShardReport:
        """Take the whole window as one step. The report also has the group mails from before the window."""
        slide, (pairs, mails) = self.move(messages, start, end)
        mails = Batch.concat([*(older for _, older in self._older_mails), mails])
        self._older_mails.clear()
        return self._report(slide, pairs, mails)

    def update(self, messages: Batch, start: int, end: int) -> ShardReport:
        """Both halves of a step, for messages in time order."""
        slide, traffic = self.move(messages, start, end)
        return self._report(slide, *traffic)

    def move(self, messages: Batch, start: int, end: int) -> tuple[Slide, StepTraffic]:
        """Move to the window `[start, end)`. The coordinator can work on the traffic while `match` runs.

        The traffic shares this shard's list of names, in which `match` blanks those who have left the window.
        """
        slide = self._window.slide(messages, start, end)
        self._claim(messages, slide.arrived)
        # Here and not in `match`, whose thread must not hold people while the coordinator does.
        self._note(slide.arrived, end)
        pairs = self._pairs.changes(slide, None if self._shared else self._owned)
        return slide, StepTraffic(pairs, self._group_mails(slide.arrived))

    def match(self, slide: Slide) -> TripleReport:
        """Bring the counts of triples up to date with the slide that `move` gave."""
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

    def screen(self, days: DayWeights, since: int) -> Screened:
        """Search the horizon for triples around those of this shard's people whose turn it is today."""
        return self._memory.screen(days, since, self._owned)

    def _report(self, slide: Slide, pairs: PairChanges, mails: Batch) -> ShardReport:
        if not self._shared:
            mails = mails.compact()
            pairs, mails = by_name(pairs), replace(mails, names=list(mails.names))
        return ShardReport(pairs, mails, self.match(slide))

    def _group_mails(self, messages: Messages) -> Batch:
        if self._shards > 1:
            mine = self._owned[messages.sender]
            messages = Messages(messages.sender[mine], messages.receiver[mine], messages.time[mine])
        return find_group_mails(messages, self.people, self._settings)

    def _claim(self, messages: Batch, arrived: Messages) -> None:
        """Mark which of the messages' people this shard owns."""
        self._owned = grown(self._owned, self.people.capacity, self._shards == 1)
        if self._shards > 1:
            mine = owners(messages.names, self._shards) == self._index
            self._owned[arrived.sender] = mine[messages.sender]
            self._owned[arrived.receiver] = mine[messages.receiver]

    def _note(self, arrived: Messages, end: int) -> None:
        """Add messages to the horizon, and to the daily totals that the next report gives."""
        if self._remembers:
            self._memory.add(arrived, end, self._owned)
        time = arrived.time if self._shards == 1 else arrived.time[self._owned[arrived.sender]]
        start = 0
        while start < len(time):
            day = int(time[start]) // DAY
            stop = int(time.searchsorted((day + 1) * DAY))
            self._traffic[day] += stop - start
            start = stop
