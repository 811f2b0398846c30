"""Sending records to the input topic."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import scan
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import RECORD_OVERHEAD, OutgoingRecord, Producer
from coterie.connectors.kafka.progress_header import ProgressHeader
from coterie.errors import CoterieError
from coterie.formats import encode_records
from coterie.state.batch import Batch
from coterie.stream.watermark import LastMessage, confirmed_times, longest_leap
from coterie.times import DISTANT_PAST

# Rows that each partition gets before all of them are waited for.
_ROUND = 10_000
_RECORD_BYTES = 256 << 10
_RECOUNT_SECONDS = 30


class Shipper:
    """Deals rows round all the partitions, many to a record, each with a `ProgressHeader`.

    So every partition is in the order of the input, and none is ever behind the others for long.

    `run` trusts the header's time. That is right for finished logs, which are sorted. In `growing` logs, a
    row far ahead of the rest may have a wrong clock, and stays out of the header until another confirms it.
    """

    def __init__(self, connection: Connection, settings: Settings, *, growing: bool = False) -> None:
        self.topic = settings.kafka.topics[0]
        self._connection, self._max_ahead = connection, settings.time.max_ahead
        self._most = min(_RECORD_BYTES, settings.kafka.max_record_bytes - RECORD_OVERHEAD)
        self._producer: Producer | None = None
        self._partitions: list[Partition] = []
        self._counted = 0.0
        self._in_doubt = False
        self._growing, self._last, self._leap = growing, LastMessage(), longest_leap(settings)

    def send(self, batch: Batch) -> None:
        """Return when the brokers hold all of it. An outage is waited out."""
        first = 0
        while first < len(batch):
            self._connection.patiently(self.count_partitions)
            rows = batch.take(slice(first, first + _ROUND * len(self._partitions)))
            self._send_round(rows)
            first += len(rows)

    def close(self) -> None:
        if self._producer:
            self._producer.close()
            self._producer = None

    def count_partitions(self) -> None:
        if not self._partitions or time.monotonic() - self._counted > _RECOUNT_SECONDS:
            partitions = self._connection.create({self.topic: {}})[self.topic].partitions
            if partitions != self._partitions:
                self.close()
            self._partitions, self._counted = partitions, time.monotonic()

    def deal(self, rows: Batch) -> list[OutgoingRecord]:
        """One round's records, for the partitions that were last counted."""
        # A far-future row will be set aside, and a header with its time would be ignored.
        future = rows.time > time.time_ns() // 1000 + self._max_ahead
        believed = rows.time[~future]
        if self._growing:
            believed, self._last = confirmed_times(rows, future, self._last, self._leap)
        newest = int(believed.max(initial=DISTANT_PAST))
        count, lines = len(self._partitions), encode_records(rows)
        last = ProgressHeader(count, None if newest == DISTANT_PAST else newest)
        records = []
        for partition in self._partitions:
            values = list(_packed(lines[partition.partition :: count], self._most))
            marks = [ProgressHeader(count)] * (len(values) - 1) + [last]
            records += [
                OutgoingRecord(partition, value, None, [mark.header()])
                for value, mark in zip(values, marks, strict=True)
            ]
        return records

    def _send_round(self, rows: Batch) -> None:
        unsent = {id(record): record for record in self.deal(rows)}
        self._connection.patiently(lambda: self._write(unsent))

    def _write(self, unsent: dict[int, OutgoingRecord]) -> None:
        self._producer = self._producer or Producer(self._connection)
        if self._in_doubt:
            self._drop_stored(unsent)
            self._in_doubt = False
        try:
            self._producer.write(list(unsent.values()), lambda record: unsent.pop(id(record), None))
        except Outage:
            self._in_doubt = True
            self.close()
            raise

    def _drop_stored(self, unsent: dict[int, OutgoingRecord]) -> None:
        """Drop the records that were stored though no answer came. A second copy's rows would be late."""
        counts = Counter(record.partition for record in list(unsent.values()))
        try:
            stored = {
                (partition, found.value)
                for partition, end in self._connection.offsets(counts, "end").items()
                for found in scan(self._connection, partition, end - counts[partition])
            }
        except CoterieError:
            # A shipper's login may be allowed to write and not to read.
            return
        for key, record in list(unsent.items()):
            if record.value and (record.partition, record.value) in stored:
                unsent.pop(key, None)


def _packed(lines: Sequence[bytes], most: int) -> Iterator[bytes]:
    """JSON Lines in pieces of at most `most` bytes. No lines give one empty piece, for the header."""
    text, start = b"\n".join(lines), 0
    while len(text) - start > most:
        end = text.rindex(b"\n", start, start + most + 1)
        yield text[start:end]
        start = end + 1
    yield text[start:]
