"""Event time in a live feed: which records are late, and how far windows may close. No I/O, no clock."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.config.settings import Settings
from coterie.state.batch import Batch
from coterie.times import DAY, DISTANT_PAST

# Seconds between two looks at a feed, beyond which the job was not listening.
_LONGEST_PAUSE = 1.0


class Verdict(NamedTuple):
    """For each row, whether it is late and whether the watched patterns see it."""

    late: Bools
    watched: Bools


class LastMessage(NamedTuple):
    """The last that a partition gave. Rows of one time and sender are one message to several people."""

    time: int = DISTANT_PAST
    # CRC-32 of the name.
    sender: int = 0


def longest_leap(settings: Settings) -> int:
    """How far one message may move its partition's time by itself."""
    return max(settings.time.max_ahead, settings.window.lateness)


def confirmed_times(batch: Batch, doubted: Bools, last: LastMessage, leap: int) -> tuple[Int64s, LastMessage]:
    """The time that each row shows its partition to have reached, and the last message after them all.

    A message more than `leap` after the one before may have a wrong clock, and so shows only that the one
    before was reached. If the next message is as far on, that shows it. The very first has nothing to be
    ahead of. `doubted` rows are passed over.

    >>> batch = Batch.of([("a", "b", time) for time in (11, 99, 12, 50, 51)])
    >>> confirmed_times(batch, np.zeros(5, np.bool_), LastMessage(10), leap=5)[0].tolist()
    [11, 11, 12, 12, 51]
    """
    if doubted.any():
        confirmed = np.full(len(batch), DISTANT_PAST, np.int64)
        confirmed[~doubted], last = confirmed_times(batch.take(~doubted), doubted[:0], last, leap)
        return confirmed, last
    if not len(batch):
        return batch.time, last
    times, before = batch.time, np.concatenate([[last.time], batch.time[:-1]])
    confirmed = np.where(times - before > leap, before, times)
    if last.time == DISTANT_PAST:
        confirmed[0] = times[0]
    same_message = times == before
    same_message[1:] &= batch.sender[1:] == batch.sender[:-1]
    same_message[0] &= _message(batch, 0) == last
    np.putmask(confirmed, same_message, DISTANT_PAST)
    return confirmed, _message(batch, -1)


def _message(batch: Batch, row: int) -> LastMessage:
    sender = batch.names[batch.sender[row]]
    return LastMessage(int(batch.time[row]), zlib.crc32(sender.encode(errors="surrogatepass")))


def newest_before(times: Int64s, newest: int) -> Int64s:
    """For each row of a partition, the newest time that came before it."""
    return np.maximum.accumulate(np.concatenate([[newest], times]))[:-1]


def judge(times: Int64s, newest: Int64s, closed: int | None, step: int, lateness: int) -> Verdict:
    """A row is late if its step ended more than `lateness` before its `newest`, or is closed.

    >>> times = np.array([25, 19, 26, 19])
    >>> judge(times, newest_before(times, DISTANT_PAST), None, step=10, lateness=5).late.tolist()
    [False, False, False, True]
    """
    oldest = newest - lateness
    late = (times // step + 1) * step < oldest
    if closed is not None:
        late |= times < closed
    return Verdict(late, ~late & (times >= oldest))


@dataclass(slots=True)
class _Partition:
    newest: int
    # The time of its last message, which may be ahead of `newest` and wait to be confirmed.
    last: int
    heard: float
    idle: bool = False
    finished: bool = False


class Watermark:
    """The time before which no record is waited for: that of the slowest partition that is not idle.

    `now` is any steady clock, in seconds. Silence is only counted between calls that follow each other
    closely: in a longer pause the job was computing, committing or frozen, and could not have heard a record.
    """

    def __init__(self, lateness: int, idle_after: float, longest_pause: float = _LONGEST_PAUSE) -> None:
        # A record exactly `lateness` behind is not late, so its step must stay open a moment longer.
        self._behind = lateness + 1
        self._lateness, self._idle_after = lateness, idle_after
        self._longest_pause, self._listened = longest_pause, 0.0
        self._by_clock = DISTANT_PAST
        self._partitions: dict[str, _Partition] = {}

    @property
    def value(self) -> int | None:
        partitions = self._partitions.values()
        awaited = [each.newest for each in partitions if not (each.idle or each.finished)]
        newest = min(awaited) if awaited else max((each.newest for each in partitions), default=DISTANT_PAST)
        if self.silent:
            # No message may come to confirm the last, so silence must. It says nothing of a leap of up
            # to a day, which a wrong zone would explain as well, and waiting that out costs little.
            newest = max([newest, *(each.last for each in partitions if each.last - each.newest > DAY)])
        return None if newest == DISTANT_PAST else max(newest - self._behind, self._by_clock)

    @property
    def silent(self) -> bool:
        return all(each.idle for each in self._partitions.values())

    def follow_clock(self, clock: int) -> None:
        """If the whole feed is silent, stop waiting for what is `lateness` older than this time of day."""
        if self.silent:
            self._by_clock = clock - self._lateness

    def of(self, name: str) -> int:
        """How far this partition alone would let windows close."""
        return self._partitions[name].newest - self._behind

    def listen(self, now: float) -> None:
        """The job is able to read."""
        pause, self._listened = now - self._listened, now
        if pause > self._longest_pause:
            for partition in self._partitions.values():
                partition.heard += pause
            # Whatever held the job for so long may have held the producers too.
            if pause >= self._idle_after:
                self.await_all(now)

    def add(self, name: str, newest: int, now: float, last: int = DISTANT_PAST) -> None:
        self.listen(now)
        self._partitions[name] = _Partition(newest, last, now)

    def remove(self, name: str) -> None:
        self._partitions.pop(name, None)

    def heard(self, name: str, newest: int, now: float, last: int = DISTANT_PAST) -> None:
        """The partition gave records."""
        self._partitions[name].newest, self._partitions[name].last = newest, last
        self._stir(name, now)

    def await_records(self, name: str, now: float) -> None:
        """Records are on their way to this partition, so it is not idle."""
        self.listen(now)
        if partition := self._partitions.get(name):
            partition.idle, partition.heard = False, now

    def await_all(self, now: float) -> None:
        """Start every partition's silence afresh, as when nothing could be heard for a while."""
        for name in self._partitions:
            self.await_records(name, now)

    def checked(self, name: str, caught_up: bool, now: float) -> None:
        """The partition's end was looked up. Only this makes it idle: silence alone may be an outage."""
        self.listen(now)
        partition = self._partitions[name]
        if not caught_up:
            self._stir(name, now)
        elif now - partition.heard >= self._idle_after:
            partition.idle = True

    def finish(self, name: str) -> None:
        """Nothing more will be read from this partition."""
        self._partitions[name].finished = True

    def _stir(self, name: str, now: float) -> None:
        # When a feed comes back, the first partition to be read must not close windows on the rest.
        if self._partitions[name].idle:
            self.await_all(now)
        else:
            self.await_records(name, now)
