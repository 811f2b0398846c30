"""Reading one partition. It needs nothing of the others but the last closed step."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

import msgspec
import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Partition
from coterie.connectors.kafka.progress_header import read_progress_headers
from coterie.connectors.kafka.read.batches import Fetched
from coterie.events.rejection import Cause, Rejection
from coterie.formats import Decoded, RecordDecoder
from coterie.stream.source import NOT_WAITED_FOR, Reading, accepted_and_watched, records_by_origin
from coterie.stream.watermark import LastMessage, confirmed_times, judge, longest_leap, newest_before
from coterie.times import DAY, DISTANT_PAST, format_duration, format_time

# Damaged lines of one Kafka record that get a dead letter each.
_MOST_LETTERS = 100

# A dead letter with no origin yet, after its record's index among those fetched.
_Letter = tuple[int, Rejection]


class Position(msgspec.Struct, frozen=True):
    """How far a partition has been read."""

    topic_id: str
    offset: int
    # The newest event time that counts for the watermark.
    newest: int = DISTANT_PAST
    # Rises when lost records are skipped, since offsets may then start again.
    epoch: int = 0
    # The leader epoch and offset of the last record read, by which a truncated log is known.
    last: tuple[int, int] | None = None
    last_message: LastMessage = LastMessage()


class PartitionReader:
    """Decodes and judges a partition's records, the same however they are batched."""

    def __init__(
        self, partition: Partition, position: Position, settings: Settings, decoder: RecordDecoder
    ) -> None:
        self.position = position
        # How many of the topic's partitions are getting records too, by the last reading's progress headers.
        self.active_partitions = 0
        self._name, self._decoder = str(partition), decoder
        self._window, self._max_ahead = settings.window, settings.time.max_ahead
        self._leap = longest_leap(settings)

    def read(self, fetched: Fetched, closed: int | None, end: int | None = None) -> Reading:
        """Rows before `closed` are late. Offsets from `end` are left unread."""
        if end is not None and fetched.position > end:
            fetched = fetched.take(0, bisect_left(fetched.offsets, end))._replace(position=end)
        decoded = self._decoder.decode(fetched.values, self._name)
        batch, source = decoded.batch, decoded.source
        clock = time.time_ns() // 1000
        latest_allowed = _sending_times(fetched.timestamps, clock) + self._max_ahead
        future = batch.time > latest_allowed[source]
        # A producer whose clock is ahead stamps the Kafka record wrongly too. Such rows are kept, as they
        # would be if read a day later, but they move nothing.
        horizon = clock + self._max_ahead
        doubted = future | (batch.time > horizon)
        believed, last_message = confirmed_times(batch, doubted, self.position.last_message, self._leap)
        marked = self._announced(fetched, np.minimum(latest_allowed, horizon))
        newest = np.maximum(newest_before(believed, self.position.newest), marked[source])
        late, watched = judge(batch.time, newest, closed, self._window.step, self._window.lateness)
        late &= ~future
        has_epoch = fetched.offsets and fetched.leader_epoch >= 0
        self.position = msgspec.structs.replace(
            self.position,
            offset=fetched.position,
            newest=int(believed.max(initial=marked[-1])),
            last=(fetched.leader_epoch, fetched.offsets[-1]) if has_epoch else self.position.last,
            last_message=last_message,
        )
        damaged = [_letter(index, *fault, "") for index, fault in fetched.faults.items()]
        self._decoder.account.rows += len(damaged)
        for _, letter in damaged:
            self._decoder.account.reject(letter)
        damaged += decoded.rejections
        left_out = Counter[str](rejection.cause for _, rejection in damaged)
        left_out.update(late=int(late.sum()), future=int(future.sum()))
        letters = [*_capped(damaged), *self._untimely(decoded, late, future, latest_allowed)]
        letters.sort(key=itemgetter(0))
        for index, letter in letters:
            letter.origin = f"{self._name}:{fetched.offsets[index]}"
        rejections = [letter for _, letter in letters]
        return Reading(
            *accepted_and_watched(batch, ~(late | future), watched & ~future), rejections, left_out
        )

    def _announced(self, fetched: Fetched, latest_allowed: Int64s) -> Int64s:
        """The newest time that progress headers have given before each record, and after the last."""
        marked = np.full(len(fetched.values) + 1, self.position.newest, np.int64)
        self.active_partitions = 0
        for index, mark in read_progress_headers(fetched.headers):
            self.active_partitions = max(self.active_partitions, mark.partitions)
            if mark.newest is not None and self.position.newest < mark.newest <= int(latest_allowed[index]):
                marked[index + 1] = mark.newest
        return np.maximum.accumulate(marked)

    def _untimely(self, decoded: Decoded, late: Bools, future: Bools, latest: Int64s) -> Iterator[_Letter]:
        for index, rows in records_by_origin(decoded.batch, decoded.source, future):
            sent = format_time(latest[index] - self._max_ahead)
            ahead = format_duration(self._max_ahead)
            yield _letter(index, "future", f"its time is over {ahead} after it was sent, at {sent}", rows)
        for index, rows in records_by_origin(decoded.batch, decoded.source, late):
            yield _letter(index, "late", NOT_WAITED_FOR, rows)


def _letter(index: int, cause: Cause, detail: str, rows: str) -> _Letter:
    return index, Rejection(cause, detail, "", rows)


def _capped(letters: Sequence[_Letter]) -> Iterator[_Letter]:
    """One record of a million bad lines must not become a million records."""
    for index, group in groupby(letters, itemgetter(0)):
        of_record = list(group)
        yield from of_record[:_MOST_LETTERS]
        if (more := len(of_record) - _MOST_LETTERS) > 0:
            yield _letter(index, "malformed", f"{more} more lines of this record were left out", "")


def _sending_times(timestamps: Sequence[int], clock: int) -> Int64s:
    """Our own clock stands in where a record has no time, or one that an older broker let through."""
    milliseconds = np.array(timestamps, np.int64)
    now = clock // 1000
    believable = (milliseconds > 0) & (milliseconds < now + DAY // 1000)
    # The end of the millisecond, since Kafka drops the fraction.
    times: Int64s = np.where(believable, milliseconds, now) * 1000 + 999
    return times
