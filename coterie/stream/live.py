"""The pipeline over a feed that is still being written."""

from collections import Counter
from collections.abc import Iterable
from time import monotonic

from coterie.events.base import Event
from coterie.stream.commit import Committer
from coterie.stream.pipeline import Pipeline
from coterie.stream.source import Source
from coterie.stream.stop import Stop

# Seconds from one commit to the next: the most with output waiting, and with none.
_OUTPUT_DELAY = 2.0
_QUIET_DELAY = 5.0
_MOST_WAITING = 20_000


class LiveLoop:
    """Polls, advances and commits until the source ends or the stop is requested."""

    def __init__(self, pipeline: Pipeline, source: Source, committer: Committer, stop: Stop) -> None:
        self.pipeline = pipeline
        self.left_out: Counter[str] = Counter()
        self._source, self._committer, self._stop = source, committer, stop
        self._accepted = 0
        self._unsaved = False
        self._committed = monotonic()
        self._output_delay = 0.0

    def run(self) -> None:
        while not (self._stop.requested or self._source.finished):
            self._read()
            if (watermark := self._source.watermark) is not None:
                self._emit(self.pipeline.advance(watermark))
            self._commit_if_due()
        if not self._stop.requested:
            self._emit(self.pipeline.finish())
        self._committer.commit()

    def account(self) -> str:
        """What this loop has done, for a person."""
        stats = self.pipeline.stats
        counts = [("taken in", self._accepted), *sorted((+self.left_out).items())]
        records = ", ".join(f"{count:,} {outcome}" for outcome, count in counts)
        return f"Stopped. Records: {records}. Windows closed: {stats.events['window.closed']:,}."

    def _read(self) -> None:
        for reading in self._source.poll(self.pipeline.closed):
            self._unsaved = True
            if len(reading.accepted):
                self._accepted += len(reading.accepted)
                self.pipeline.add(reading.accepted)
                self.pipeline.watch(reading.watched)
            for rejection in reading.rejections:
                self._committer.reject(rejection)
            self.left_out.update(reading.left_out)

    def _emit(self, steps: Iterable[list[Event]]) -> None:
        for events in steps:
            self._committer.emit(events)
            if self._stop.requested:
                break
            if monotonic() - self._committed >= _OUTPUT_DELAY:
                self._commit_if_due()

    def _commit_if_due(self) -> None:
        waiting, began = self._committer.waiting, monotonic()
        delay = self._output_delay if waiting else _QUIET_DELAY
        if waiting >= _MOST_WAITING or ((waiting or self._unsaved) and began - self._committed >= delay):
            self._committer.commit()
            self._unsaved, self._committed = False, monotonic()
            # Output goes out at once, unless commits would then take over a twentieth of the time.
            self._output_delay = min(20 * (self._committed - began), _OUTPUT_DELAY)
