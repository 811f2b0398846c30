"""Getting events out exactly once: store first, then publish what the sink lacks."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Protocol

import msgspec

from coterie.errors import CoterieError
from coterie.events.base import Event
from coterie.events.codec import encode_event
from coterie.events.rejection import Rejection
from coterie.state.stored.history import StoredEvent
from coterie.state.stored.store import Checkpoint, Progress, Store
from coterie.stream.pipeline import Pipeline
from coterie.times import parse_time

# Events in one call to a sink, so that a backlog is not one huge transaction.
_PAGE = 5000

_time_of = lru_cache(maxsize=1)(parse_time)


class Sink(Protocol):
    def recover(self, store: Store) -> Progress:
        """How far the output has come. It may be ahead of a state restored from a backup."""

    def publish(
        self, events: Sequence[StoredEvent], rejections: Sequence[tuple[int, bytes]], reached: Progress
    ) -> None:
        """Write these, so that `recover` would answer `reached`.

        Every commit calls it, even with nothing to write, and gives all its dead letters in the first call.
        """


class Output:
    """Where the loop puts events and dead letters. This one keeps none, for a caller who reads the steps."""

    @property
    def waiting(self) -> int:
        """Events and dead letters that the next commit will publish."""
        return 0

    def emit(self, events: Iterable[Event]) -> None:
        """Take a step's events."""

    def reject(self, rejection: Rejection) -> None:
        """Take a dead letter, and give it its `seq`."""

    def commit(self) -> None:
        """Make lasting what was taken. The pipeline is between two steps."""


class Committer(Output):
    """Commits a job's output together with the pipeline's state. With no sink it stays in the state."""

    def __init__(self, pipeline: Pipeline, store: Store, sink: Sink | None = None) -> None:
        self._pipeline, self._store, self._sink = pipeline, store, sink
        self._events: list[StoredEvent] = []
        self._rejections: list[tuple[int, bytes]] = []
        self._sent = sink.recover(store) if sink else store.last
        self._publish()

    @property
    def waiting(self) -> int:
        return len(self._events) + len(self._rejections)

    def emit(self, events: Iterable[Event]) -> None:
        self._events += [StoredEvent(e.seq, _time_of(e.time), e.type, encode_event(e)) for e in events]

    def reject(self, rejection: Rejection) -> None:
        rejection.seq = self._store.last.rejections + len(self._rejections) + 1
        self._rejections.append((rejection.seq, msgspec.json.encode(rejection)))

    def commit(self) -> None:
        """A crash before the store's transaction ends redoes the work; one after it only the publishing."""
        checkpoint = Checkpoint(
            self._pipeline.published_end,
            self._pipeline.ledger.take_changes(),
            self._pipeline.engine.take_segments(),
            self._events,
            self._rejections,
        )
        self._events, self._rejections = [], []
        if checkpoint.decisions or checkpoint.segments or checkpoint.events or checkpoint.rejections:
            with self._pipeline.stats.timed("checkpoint"):
                self._store.save(checkpoint)
        with self._pipeline.stats.timed("publish"):
            self._publish()

    def _publish(self) -> None:
        last = self._store.last
        while self._sink:
            events = self._store.events(self._sent.events, _PAGE)
            rejections = self._store.rejections(self._sent.rejections, last.rejections)
            if (events[0].seq - 1 if events else last.events) > self._sent.events:
                raise CoterieError(
                    f"the output ends at event {self._sent.events}, and the state no longer holds the next."
                    " Give the output that this state was writing, or start over with a new state folder"
                )
            reached = Progress(
                events[-1].seq if events else self._sent.events,
                rejections[-1][0] if rejections else self._sent.rejections,
            )
            self._sink.publish(events, rejections, reached)
            self._sent = reached
            if reached.events >= last.events:
                break
        if self._store.published != last:
            self._store.mark_published(last)
