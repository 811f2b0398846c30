"""The one pipeline: records and a watermark in, events out."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from msgspec import Struct
from sortedcontainers import SortedSet

from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.window import WindowClosed
from coterie.formats import NameMapping
from coterie.operators.coordinator import Coordinator
from coterie.operators.hidden.patterns import watch_patterns
from coterie.operators.stopwatch import Stopwatch
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.state.memory.steps import by_step
from coterie.state.stored.store import Store
from coterie.stream.engine import Engine, LocalEngine, stored_span
from coterie.stream.source import Routed
from coterie.times import DISTANT_PAST, format_time


class _Frontier(Struct):
    """How far the job has come in event time."""

    seq: int = 0
    # No record before this is waited for.
    watermark: int | None = None
    # The end of the last window that was published, and the time of the last record before it.
    published_end: int | None = None
    latest: int | None = None


def without_self_mail(batch: Batch) -> Batch:
    to_self = batch.sender == batch.receiver
    return batch.take(~to_self) if to_self.any() else batch


def step_ends(batch: Batch, step: int) -> list[int]:
    return [end for end, _ in by_step(batch, step)]


class Stats:
    """What the pipeline has done since the process began."""

    def __init__(self) -> None:
        # accepted and repeated are counted when their step closes; the other outcomes on arrival.
        self.records: Counter[str] = Counter()
        self.events: Counter[str] = Counter()
        self.timed = Stopwatch()
        self.last_window: WindowClosed | None = None

    @property
    def refused(self) -> dict[str, int]:
        """Records that never reached the pipeline, by cause."""
        return {key: n for key, n in self.records.items() if key not in ("accepted", "repeated", "to_self")}


class Pipeline:
    """Goes on from the last checkpoint of `store`, if it is given one."""

    def __init__(self, settings: Settings, store: Store | None = None, engine: Engine | None = None) -> None:
        self.ledger = store.ledger() if store else Ledger()
        self.engine = engine or LocalEngine(settings, self.ledger.durable)
        self.stats = Stats()
        self._size, self.step = settings.window.size, settings.window.step
        self._stored = self.ledger.table("pipeline", _Frontier)
        self._frontier = self._stored.get("position", _Frontier())
        self._open_ends = SortedSet()
        names = NameMapping(settings.input)
        _check_key(self.ledger, names.fingerprint)
        self._patterns = watch_patterns(settings, names, self.ledger)
        self._coordinator = Coordinator(
            settings, self.ledger, self.engine, self.engine.people, self.stats.timed
        )
        if store:
            self._restore(store, stored_span(settings))

    @property
    def watermark(self) -> int | None:
        return self._frontier.watermark

    @property
    def closed(self) -> int | None:
        """Every step that ends at or before this is closed, so a record before it is late."""
        return None if self.watermark is None else self.watermark // self.step * self.step

    @property
    def published_end(self) -> int | None:
        """The end of the last window that gave events. Empty ones after it may have closed too."""
        return self._frontier.published_end

    @property
    def left_out(self) -> dict[str, int]:
        return self._coordinator.left_out

    def add(self, batch: Batch) -> None:
        """Take records, in any order, at or after `closed`."""
        if len(batch):
            kept = without_self_mail(batch)
            self._open(step_ends(kept, self.step), len(batch) - len(kept))
            self.engine.add(kept)

    def add_routed(self, routed: Routed) -> None:
        self._open(routed.ends, routed.to_self)
        self.engine.add_routed(routed.parts)

    def watch(self, batch: Batch) -> None:
        """Show records to the watched patterns, which ignore those behind the watermark."""
        if self.watermark is not None and len(batch) and batch.time.min() < self.watermark:
            batch = batch.take(batch.time >= self.watermark)
        self._patterns.observe(batch)

    def advance(self, watermark: int) -> Iterator[list[Event]]:
        """Stop waiting for records before `watermark`, and give the events a step at a time.

        A checkpoint may be taken between any two of the lists.
        """
        while (end := self._next_end()) is not None and end <= watermark:
            yield self._pass(end) + self._close(end)
        if (self.watermark is None or watermark > self.watermark) and (matches := self._pass(watermark)):
            yield matches

    def finish(self) -> Iterator[list[Event]]:
        """Close windows up to the first that holds the last record."""
        if self._open_ends:
            yield from self.advance(self._open_ends[-1])

    def _open(self, ends: list[int], to_self: int) -> None:
        if ends and self.closed is not None and ends[0] <= self.closed:
            raise ValueError(f"the step that ends at {format_time(ends[0])} is closed")
        self._open_ends.update(ends)
        self.stats.records["to_self"] += to_self

    def _next_end(self) -> int | None:
        """The window after a non-empty one closes. After an empty one, the next with a record does."""
        end, latest = self._frontier.published_end, self._frontier.latest
        if end is not None and latest is not None and latest >= end - self._size:
            return end + self.step
        return self._open_ends[0] if self._open_ends else None

    def _pass(self, watermark: int) -> list[Event]:
        self._frontier.watermark = watermark
        self._stored["position"] = self._frontier
        with self.stats.timed("patterns"):
            return self._numbered([*self._patterns.advance(watermark)])

    def _close(self, end: int) -> list[Event]:
        start = end - self._size
        with self.stats.timed("window"):
            step = self.engine.close_step(start, end)
        events = self._coordinator.step(step.pairs, step.deltas, self.engine.matching, start, end)
        self._open_ends.discard(end)
        self._frontier.published_end = end
        if step.latest is not None:
            self._frontier.latest = step.latest
        self.stats.records.update(accepted=step.records, repeated=step.repeats)
        time = format_time(end)
        for event in events:
            event.time = time
        return self._numbered(events)

    def _numbered(self, events: list[Event]) -> list[Event]:
        for event in events:
            event.seq = self._frontier.seq = self._frontier.seq + 1
            self.stats.events[event.type] += 1
        if events and isinstance(events[-1], WindowClosed):
            self.stats.last_window = events[-1]
        return events

    def _restore(self, store: Store, span: int) -> None:
        self._open_ends.update(store.open_step_ends())
        end = DISTANT_PAST if self.published_end is None else self.published_end
        start = end - self._size
        segments = chain(store.segments(end - span), store.segments(closed=False))
        reports = self.engine.restore(store.directory, segments, start, end)
        if end != DISTANT_PAST:
            self._coordinator.restore(reports, start, end)


def _check_key(ledger: Ledger, fingerprint: str) -> None:
    """Under another key everyone would be a stranger, and every community would die and be born."""
    if ledger.table("privacy", str).setdefault("key", fingerprint) != fingerprint:
        raise UsageError(
            "input.privacy_key is not what it was when this state was made."
            " Set it back. `coterie rebuild` can add a key to a state that had none; otherwise start over"
        )
