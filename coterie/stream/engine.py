"""Where the window's records live: in this process, or in shards on a cluster."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.config.settings import Settings
from coterie.operators.shard import Shard, ShardReport
from coterie.state.batch import MESSAGE, Batch, tidy
from coterie.state.segments import Segment, encode_segment, read_segment
from coterie.state.steps import OpenSteps


class ClosedStep(NamedTuple):
    """What the shards tell the coordinator. `records` and `repeats` count this step alone."""

    reports: list[ShardReport]
    deltas: Batch
    records: int
    repeats: int
    # The time of the step's last record, if it has one.
    latest: int | None


class Engine(Protocol):
    def add(self, batch: Batch) -> None:
        """Keep records, none to oneself, until their steps close."""

    def close_step(self, start: int, end: int) -> ClosedStep:
        """Slide the window to `[start, end)`."""

    def times(self, pairs: Sequence[tuple[str, str]]) -> list[Int64s]:
        """The window's sorted times for each (sender, receiver)."""

    def take_segments(self) -> list[Segment]:
        """The records that the next checkpoint has to store."""

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        """Take back the window `[start, end)` and the open steps, and report the window as one change."""

    def close(self) -> None:
        """Let go of the shards."""


class LocalEngine:
    """One shard, in this process."""

    def __init__(self, settings: Settings, durable: bool) -> None:
        self._open = OpenSteps(settings.window.step)
        self._shard = Shard(settings)
        self._unsaved: list[Segment] | None = [] if durable else None

    def add(self, batch: Batch) -> None:
        self._open.add(batch)

    def close_step(self, start: int, end: int) -> ClosedStep:
        arrived = self._open.pop(end)
        records = tidy(arrived)
        if self._unsaved is not None and len(records):
            self._unsaved.append(Segment(end, True, encode_segment(records)))
        is_message = records.kind == MESSAGE
        return ClosedStep(
            [self._shard.slide(records.take(is_message), start, end)],
            records.take(~is_message).compact(),
            len(records),
            len(arrived) - len(records),
            int(records.time[-1]) if len(records) else None,
        )

    def times(self, pairs: Sequence[tuple[str, str]]) -> list[Int64s]:
        return self._shard.times(pairs)

    def take_segments(self) -> list[Segment]:
        closed, self._unsaved = self._unsaved or [], []
        return closed + [
            Segment(end, False, encode_segment(batch)) for end, batch in self._open.take_unsaved()
        ]

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        window = []
        for segment in segments:
            batch = read_segment(directory, segment.data)
            if segment.closed:
                window.append(batch.take((batch.kind == MESSAGE) & (batch.time >= start)))
            else:
                self._open.add(batch)
        self._open.take_unsaved()
        messages = Batch.concat(window)
        return [self._shard.slide(messages.take(np.argsort(messages.time, kind="stable")), start, end)]

    def close(self) -> None:
        """Nothing lives outside this process."""
