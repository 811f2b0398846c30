"""Where the window's records live: in this process, or in shards on a cluster."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.config.settings import Settings
from coterie.operators.shard import Shard, ShardReport, owners
from coterie.operators.triples import Contacts, Lookup
from coterie.state.batch import MESSAGE, NO_RECORDS, Batch, tidy
from coterie.state.segments import Segment, encode_segment, read_segment
from coterie.state.steps import OpenStep, OpenSteps


class ClosedStep(NamedTuple):
    """What the shards tell the coordinator. `records` and `repeats` count this step alone."""

    reports: list[ShardReport]
    deltas: Batch
    records: int
    repeats: int
    # The time of the step's last record, if it has one.
    latest: int | None


class Engine(Lookup, Protocol):
    def add(self, batch: Batch) -> None:
        """Keep records, none to oneself, until their steps close."""

    def close_step(self, start: int, end: int) -> ClosedStep:
        """Slide the window to `[start, end)`."""

    def take_segments(self) -> list[Segment]:
        """The records that the next checkpoint has to store."""

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        """Take back the window `[start, end)` and the open steps, and report the window as one change."""


class LocalEngine:
    """One shard with its open steps. Alone, it is the whole engine.

    A message is in the shards of both its people, and is counted and stored by its sender's.
    """

    def __init__(self, settings: Settings, durable: bool, index: int = 0, shards: int = 1) -> None:
        self._index, self._shards = index, shards
        self._open = OpenSteps(settings.window.step)
        self._shard = Shard(settings, index, shards)
        self._unsaved: list[Segment] | None = [] if durable else None

    def add(self, batch: Batch) -> None:
        self._open.add(batch)

    def close_step(self, start: int, end: int) -> ClosedStep:
        arrived = self._open.pop(end)
        records = tidy(arrived)
        own = self._own(records)
        if self._unsaved is not None and len(own):
            self._unsaved.append(Segment(end, True, encode_segment(own)))
        is_message = records.kind == MESSAGE
        only_messages = is_message.all()
        return ClosedStep(
            [self._shard.slide(records if only_messages else records.take(is_message), start, end)],
            NO_RECORDS if only_messages else records.take(~is_message).compact(),
            len(own),
            len(self._own(arrived)) - len(own),
            int(records.time[-1]) if len(records) else None,
        )

    def times(self, pairs: Sequence[tuple[str, str]]) -> list[Int64s]:
        return self._shard.times(pairs)

    def contacts(self, people: Sequence[str]) -> list[Contacts]:
        return self._shard.contacts(people)

    def take_segments(self) -> list[Segment]:
        segments, self._unsaved = self._unsaved or [], []
        for end, batch in self._open.take_unsaved():
            if len(own := self._own(batch)):
                segments.append(Segment(end, False, encode_segment(own)))
        return segments

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        window = OpenStep()
        for segment in segments:
            batch = read_segment(directory, segment.data)
            sender, receiver = homes(batch, self._shards)
            batch = batch.take((sender == self._index) | (receiver == self._index))
            if segment.closed:
                window.add(batch.take((batch.kind == MESSAGE) & (batch.time >= start)))
            else:
                self._open.add(batch)
        self._open.take_unsaved()
        messages = window.batch()
        del window
        if (messages.time[1:] < messages.time[:-1]).any():
            messages = messages.take(np.argsort(messages.time, kind="stable"))
        return [self._shard.slide(messages, start, end)]

    def _own(self, batch: Batch) -> Batch:
        return batch if self._shards == 1 else batch.take(homes(batch, self._shards)[0] == self._index)


def homes(batch: Batch, shards: int) -> tuple[Int32s, Int32s]:
    """The shards of each record's sender and receiver. Deltas all go to the first, to stay in order."""
    owner, is_message = owners(batch.names, shards), batch.kind == MESSAGE
    return owner[batch.sender] * is_message, owner[batch.receiver] * is_message
