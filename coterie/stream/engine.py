"""Where the window's records live: in this process, or in Ray actors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.triples.crossover import DayWeights
from coterie.background import Background
from coterie.config.settings import Settings
from coterie.operators.circles import circle_span
from coterie.operators.coordinator import Reports
from coterie.operators.hidden.counting.horizon_search import memory_span
from coterie.operators.hidden.counting.triples import Contacts, Lookup, Screened, TripleReport
from coterie.operators.shard import Shard, ShardReport, StepTraffic, owners
from coterie.state.batch import MESSAGE, NO_RECORDS, Batch, tidy
from coterie.state.memory.steps import OpenSteps
from coterie.state.people import People
from coterie.state.stored.segments import Segment, encode_segment, read_segment

# A step is matched on a second thread if at least this many messages enter and leave the window.
_WORTH_A_THREAD = 3000


class ClosedStep(NamedTuple):
    """What the shards tell the coordinator. `records` and `repeats` count this step alone."""

    pairs: list[StepTraffic]
    deltas: Batch
    records: int
    repeats: int
    # The time of the step's last record, if it has one.
    latest: int | None


class Engine(Lookup, Protocol):
    """Holds the records, and runs the shards over them.

    A job with a stored state calls `restore` first. Records are then added in any order, but never to a step
    that has closed. Each step is one `close_step`, and then one `matching`. `take_segments` is called
    between steps, for each checkpoint.
    """

    # The coordinator's numbering of people, which the traffic from `close_step` uses.
    people: People

    def add(self, batch: Batch) -> None:
        """Keep records, none to oneself, until their steps close."""

    def add_routed(self, parts: Sequence[Any]) -> None:
        """Like `add`, for records that are already divided by shard."""

    def close_step(self, start: int, end: int) -> ClosedStep:
        """Slide the window to `[start, end)`, and begin to match triples over it."""

    def matching(self, then: Callable[[Reports], None]) -> Callable[[], Reports]:
        """A function that waits for the matching that `close_step` began, and returns the shards' reports.

        An engine with a spare thread also calls `then` there with the reports. No result may depend on that.
        """

    def take_segments(self) -> list[Segment]:
        """The records that the next checkpoint has to store."""

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        """Take back the window `[start, end)` and the open steps, and report the window as one change.

        The closed segments come in order of their steps, and reach back by `stored_span`.
        """


def stored_span(settings: Settings) -> int:
    """How far back from the last window's end a restart needs the records."""
    return max(settings.window.size, memory_span(settings), circle_span(settings))


class LocalEngine:
    """One shard with its open steps. Alone, it is the whole engine.

    A message is in the shards of both its people, and is counted and stored by its sender's.
    """

    def __init__(self, settings: Settings, durable: bool, shard: tuple[int, int] | None = None) -> None:
        """`shard` is this shard's index and the number of shards, if the coordinator is elsewhere."""
        self._index, self._shards = shard or (0, 1)
        self.people = People()
        self._shard = Shard(settings, self._index, self._shards, None if shard else self.people)
        self._durable, self._span = durable, stored_span(settings)
        self._open, self._unsaved = OpenSteps(settings.window.step), OpenSteps(settings.window.step)
        self._closed: list[Segment] = []
        # The paper's null model uses `People.rank`, as the coordinator does, and that is not thread-safe.
        self._background, self._may_thread = Background("triples"), not settings.triples.synthetic
        self._matching: list[Callable[[], TripleReport]] = []
        self._is_threaded = False

    def add(self, batch: Batch) -> None:
        self._open.add(batch)
        if self._durable:
            self._unsaved.add(self._own(batch))

    def add_routed(self, parts: Sequence[Batch]) -> None:
        self.add(parts[self._index])

    def close_step(self, start: int, end: int) -> ClosedStep:
        arrived = self._open.pop(end)
        # Dividing a batch reads every name in its list, so drop the unused ones. Otherwise keep the list:
        # batches share it, and the window caches its people's numbers.
        arrived = arrived.compact() if self._shards > 1 else arrived
        self._unsaved.discard(end)
        records = tidy(arrived)
        own = self._own(records)
        if self._durable and len(own):
            self._closed.append(Segment(end, True, encode_segment(own)))
        messages, deltas = records, NO_RECORDS
        if records.kind.any():
            is_message = records.kind == MESSAGE
            messages, deltas = records.take(is_message), records.take(~is_message).compact()
        slide, traffic = self._shard.move(messages, start, end)
        moved = len(slide.arrived.time) + len(slide.expired.time)
        self._is_threaded = self._may_thread and moved >= _WORTH_A_THREAD
        match = partial(self._shard.match, slide)
        self._matching.append(self._background.start(match) if self._is_threaded else match)
        latest = int(records.time[-1]) if len(records) else None
        return ClosedStep([traffic], deltas, len(own), len(self._own(arrived)) - len(own), latest)

    def matching(self, then: Callable[[Reports], None]) -> Callable[[], Reports]:
        if not self._may_thread:
            return self.triples
        # A small step is matched here, as it is mostly Python, which two threads cannot run at once.
        wait = self.triples if self._is_threaded else self.triples().copy

        def follow() -> Reports:
            then(reports := wait())
            return reports

        return self._background.start(follow)

    def triples(self) -> list[TripleReport]:
        return [self._matching.pop()()]

    def times(self, pairs: Sequence[tuple[str, str]], since: int | None = None) -> list[Int64s]:
        return self._shard.times(pairs, since)

    def contacts(self, people: Sequence[str], since: int | None = None) -> list[Contacts]:
        return self._shard.contacts(people, since)

    def screen(self, days: DayWeights, since: int) -> Screened:
        return self._shard.screen(days, since)

    def take_segments(self) -> list[Segment]:
        closed, self._closed = self._closed, []
        return closed + [Segment(end, False, encode_segment(batch)) for end, batch in self._unsaved.pop_all()]

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        def window() -> Iterator[Batch]:
            for (step_end, closed), parts in groupby(segments, lambda segment: (segment.end, segment.closed)):
                batch = Batch.concat([self._share(read_segment(directory, part.data)) for part in parts])
                if not closed:
                    self._open.add(batch)
                    continue
                batch = batch.take((batch.kind == MESSAGE) & (batch.time >= end - self._span))
                if (older := batch.time < start).any():
                    self._shard.remember(_in_order(batch.take(older).compact()), min(start, step_end))
                if not older.all():
                    yield batch.take(~older)

        return [self._shard.restore(_in_order(Batch.concat(window())), start, end)]

    def _share(self, batch: Batch) -> Batch:
        sender, receiver = homes(batch, self._shards)
        return batch.take((sender == self._index) | (receiver == self._index))

    def _own(self, batch: Batch) -> Batch:
        return batch if self._shards == 1 else batch.take(homes(batch, self._shards)[0] == self._index)


def _in_order(batch: Batch) -> Batch:
    is_sorted = (batch.time[1:] >= batch.time[:-1]).all()
    return batch if is_sorted else batch.take(np.argsort(batch.time, kind="stable"))


def homes(batch: Batch, shards: int) -> tuple[Int32s, Int32s]:
    """The shards of each record's sender and receiver. Deltas all go to the first, to stay in order."""
    owner, is_message = owners(batch.names, shards), batch.kind == MESSAGE
    return owner[batch.sender] * is_message, owner[batch.receiver] * is_message
