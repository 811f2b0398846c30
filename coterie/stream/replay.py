"""Records that are all there, in time order, as the loop's source."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

from msgspec import Struct

from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.rejection import Rejection
from coterie.formats import encode_records
from coterie.state.batch import Batch
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer, Output
from coterie.stream.loop import Loop
from coterie.stream.pipeline import Pipeline, Stats
from coterie.stream.source import Reading
from coterie.stream.stop import Stop
from coterie.times import DISTANT_PAST, format_time, step_end

_INPUTS_REMEMBERED = 1000


def replay_batches(batches: Iterable[Batch], settings: Settings) -> Iterator[Event]:
    """The events of a job that keeps no state."""
    return chain.from_iterable(Replay(Pipeline(settings)).steps(batches))


def replay_into(
    directory: Path,
    batches: Iterable[Batch],
    settings: Settings,
    on_step: Callable[[int], None] = lambda done: None,
) -> Stats:
    """Run a job whose only output is its state. `on_step` hears how many records are done."""
    with closing(Store(directory, settings)) as store:
        pipeline = Pipeline(settings, store)
        for _ in Replay(pipeline, Committer(pipeline, store)).steps(batches):
            on_step(pipeline.stats.records.total())
    return pipeline.stats


class _Visit(Struct):
    """How far one input was taken in: the steps in `[first, reached)` have its records."""

    number: int
    first: int | None
    reached: int | None
    rejections: int = 0
    # How many of its sorted rows the state has been given, those of open steps included.
    rows: int = 0


class Replay:
    """With state, it can be killed and run again, or followed by the next file's.

    `fingerprint` names the input's content. Of an input seen before, what was taken in then is passed
    over, where the same records from another input would be late.

    With `limit` the watermark does not pass that time, and later steps stay open for a feed to go on with.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        output: Output | None = None,
        origin: str = "records",
        fingerprint: str | None = None,
        limit: int | None = None,
    ) -> None:
        self.watermark: int | None = None
        self.finished = False
        self._limit, self._stop = limit, Stop()
        self._loop = Loop(pipeline, self, output or Output(), self._stop)
        self._step, self._origin, self._fingerprint = pipeline.step, origin, fingerprint
        self._visits = pipeline.ledger.table("replay.inputs", _Visit)
        number = max((visit.number for visit in self._visits.values()), default=0) + 1
        self._visit = self._visits.get(fingerprint or "", _Visit(number, pipeline.closed, pipeline.closed))
        self._taken_until = self._visit.reached
        self._rejections = self._rows = 0
        self._last: int | None = None
        for key in [key for key, visit in self._visits.items() if visit.number < number - _INPUTS_REMEMBERED]:
            del self._visits[key]

    def steps(self, batches: Iterable[Batch]) -> Iterator[list[Event]]:
        """The events a step at a time, up to the first window that holds the last record."""
        self._batches = filter(len, batches)
        return self._loop.steps()

    def reject(self, rejection: Rejection) -> None:
        """An input gives its rejections in the same order each time, so a count keeps them from repeating."""
        self._rejections += 1
        if self._rejections > self._visit.rejections:
            self._visit.rejections = self._rejections
            self._note_visit(None)
            self._loop.reject(rejection)

    def poll(self, closed: int | None) -> Sequence[Reading]:
        batch, left_out = next(self._batches, None), Counter[str]()
        if batch is None:
            self._end(closed)
            return []
        first_open = 0 if closed is None else int(batch.time.searchsorted(closed))
        if closed is not None and first_open:
            left_out = self._set_aside(batch.take(slice(first_open)), closed)
        # An interrupted run stored these in open steps, where they are counted when the step closes.
        first_new = min(max(first_open, self._visit.rows - self._rows), len(batch))
        stored = batch.take(slice(first_open, first_new))
        left_out["to_self"] = int((stored.sender == stored.receiver).sum())
        self._rows += len(batch)
        self._visit.rows = max(self._visit.rows, self._rows)
        if first_open < len(batch):
            self._last = int(batch.time[-1])
            self._reach(self._last)
        new = batch.take(slice(first_new, None))
        return [Reading(new, new, [], left_out)]

    def _reach(self, time: int) -> None:
        if self._limit != DISTANT_PAST:
            self.watermark = time if self._limit is None else min(time, self._limit)
            self._note_visit(self.watermark // self._step * self._step)

    def _end(self, closed: int | None) -> None:
        end = None if self._last is None else step_end(self._last, self._step)
        if self._limit is None:
            self.finished = True
            self._note_visit(closed if end is None else end)
        elif end is None:
            # A stop, unlike an end, leaves the open steps open.
            self._stop.requested = True
        else:
            self._reach(end)
            self._last = None

    def _set_aside(self, behind: Batch, closed: int) -> Counter[str]:
        """Reject the records of closed steps, unless this input gave them before."""
        first = DISTANT_PAST if self._visit.first is None else self._visit.first
        until = DISTANT_PAST if self._taken_until is None else self._taken_until
        late = behind.take((behind.time < first) | (behind.time >= until))
        detail = f"the state has closed every step up to {format_time(closed)}"
        for record in encode_records(late):
            self.reject(Rejection("late", detail, self._origin, record.decode().rstrip()))
        return Counter(late=len(late), seen_before=len(behind) - len(late))

    def _note_visit(self, reached: int | None) -> None:
        if reached is not None and (self._visit.reached is None or reached > self._visit.reached):
            self._visit.reached = reached
        if self._fingerprint:
            self._visits[self._fingerprint] = self._visit
