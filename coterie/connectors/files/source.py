"""Followed logs as the feed of a live job. Each log is judged as a Kafka partition is."""

import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import itemgetter
from time import monotonic

from coterie.algorithms.arrays import Bools
from coterie.config.settings import Settings
from coterie.connectors.files.logs import POLL_SECONDS, Arrival, FollowedLogs
from coterie.events.rejection import Cause, Rejection
from coterie.stream.source import (
    NOT_WAITED_FOR,
    Reading,
    SourceActivity,
    accepted_and_watched,
    records_by_origin,
)
from coterie.stream.watermark import Watermark, judge
from coterie.times import SECOND, format_duration


class FileSource:
    def __init__(self, logs: FollowedLogs, settings: Settings, *, until_end: bool) -> None:
        self._logs, self._settings, self._until_end = logs, settings, until_end
        self._watermark = Watermark(settings.window.lateness, settings.time.idle_after / SECOND)
        for log in logs.tails:
            self._watermark.add(log, logs.newest(log), monotonic(), logs.last_time(log))
        self._arrivals: Counter[str] = Counter()

    @property
    def watermark(self) -> int | None:
        return self._watermark.value

    @property
    def finished(self) -> bool:
        return self._until_end and not any(tail.behind for tail in self._logs.tails.values())

    def activity(self) -> dict[str, SourceActivity]:
        """Each log's count of records and its latest time. It is safe to call from any thread."""
        return {
            log: SourceActivity(self._arrivals[log], self._logs.last_time(log)) for log in self._logs.tails
        }

    def poll(self, closed: int | None) -> Sequence[Reading]:
        clock, now = time.time_ns() // 1000, monotonic()
        arrivals = list(self._logs.read())
        for arrival in arrivals:
            # A log that has only other programs' lines must be able to fall idle.
            if len(arrival.batch):
                log = arrival.log
                self._watermark.heard(log, self._logs.newest(log), now, self._logs.last_time(log))
        for log, tail in self._logs.tails.items():
            if not self._until_end:
                # A log that exists but cannot be read is not idle: it holds the watermark, as a silent broker
                # does.
                heard = tail.readable or not os.path.exists(log)
                self._watermark.checked(log, heard and not tail.behind, now)
            elif not tail.behind:
                self._watermark.finish(log)
        if self._settings.time.close_by_clock:
            self._watermark.follow_clock(clock)
        if not arrivals and not self.finished:
            time.sleep(POLL_SECONDS)
        return [self._judged(arrival, closed) for arrival in arrivals]

    def _judged(self, arrival: Arrival, closed: int | None) -> Reading:
        batch, future, window = arrival.batch, arrival.future, self._settings.window
        late, watched = judge(batch.time, arrival.newest, closed, window.step, window.lateness)
        late &= ~future
        left_out = Counter[str](rejection.cause for _, rejection in arrival.damaged)
        left_out.update(late=int(late.sum()), future=int(future.sum()))
        ahead = format_duration(self._settings.time.max_ahead)
        letters = [
            *arrival.damaged,
            *_letters(arrival, future, "future", f"its time is over {ahead} ahead of the clock"),
            *_letters(arrival, late, "late", NOT_WAITED_FOR),
        ]
        rejections = [letter for _, letter in sorted(letters, key=itemgetter(0))]
        accepted, seen = accepted_and_watched(batch, ~(late | future), watched & ~future)
        self._arrivals[arrival.log] += len(accepted)
        return Reading(accepted, seen, rejections, left_out)


def _letters(arrival: Arrival, chosen: Bools, cause: Cause, detail: str) -> Iterator[tuple[int, Rejection]]:
    """A dead letter for each line that gave any of the chosen records, with the line's number."""
    for line, records in records_by_origin(arrival.batch, arrival.lines, chosen):
        yield line, Rejection(cause, detail, f"{arrival.file}:{line}", records)
