"""Reading partitions: the small interface that a client must fit, and kafka-python behind it."""

from collections.abc import Iterator, Mapping, Set
from contextlib import closing
from time import monotonic
from typing import Any, Protocol, TypeVar

import msgspec
from kafka import KafkaConsumer, TopicPartition, errors

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import Outage, classified
from coterie.connectors.kafka.client.internals import read_whole_batches
from coterie.connectors.kafka.read.batches import Fault, Fetched, as_fetched
from coterie.errors import CoterieError

Value = TypeVar("Value")

POLL_SECONDS = 0.25
POLL_RECORDS = 10_000
FETCH_BYTES = 8 << 20
# How long the broker holds a fetch that finds nothing. Its other partitions cannot be fetched meanwhile.
FETCH_WAIT_MS = 200

_READ_SECONDS = 20
_UNDECODABLE = Fault("malformed", "the Kafka client cannot decode it")


class Consumer(Protocol):
    """Made from a connection and each partition's first offset. It never skips deleted records by itself."""

    def poll(self, paused: Set[Partition]) -> dict[Partition, Fetched]:
        """The partitions that moved within a moment. After `Outage`, close this consumer and make another."""

    def close(self) -> None: ...


class _Undecodable(Outage):
    """kafka-python could not decode a record, and does not say of which partition."""


class _Fetcher:
    """A kafka-python consumer of committed records. `batch_size` is as in `read_whole_batches`."""

    def __init__(self, connection: Connection, positions: Mapping[Partition, int], batch_size: int) -> None:
        self._connection = connection
        self.client = connection.client(
            KafkaConsumer,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            metrics_enabled=False,
            fetch_max_bytes=FETCH_BYTES,
            fetch_max_wait_ms=FETCH_WAIT_MS,
        )
        read_whole_batches(self.client, batch_size, connection.settings.skipped)
        self.positions: dict[Partition, int] = {}
        self.client.assign([TopicPartition(*partition) for partition in positions])
        for partition, offset in positions.items():
            self.seek(partition, offset)

    def seek(self, partition: Partition, offset: int) -> None:
        self.positions[partition] = offset
        self.client.seek(TopicPartition(*partition), offset)

    def poll(self, seconds: float, most: int) -> dict[Partition, list[Any]]:
        """The records of each partition that moved. Transaction markers move one without any record."""
        with classified():
            try:
                records = self.client.poll(1000 * seconds, most)
            except errors.CorruptRecordError as error:
                raise _Undecodable(str(error)) from None
            moved = {}
            for partition, before in self.positions.items():
                name = TopicPartition(*partition)
                if (position := self.client.position(name, timeout_ms=0)) not in (None, before):
                    self.positions[partition], moved[partition] = position, records.get(name, [])
            return moved

    def read(self, partition: Partition, most: int) -> list[Any]:
        """Poll a partition that is known to have more, until it moves."""
        deadline = monotonic() + _READ_SECONDS
        while monotonic() < deadline:
            self._connection.stop.sleep(0)
            if moved := self.poll(POLL_SECONDS, most):
                return moved[partition]
        raise Outage(f"no answer in {_READ_SECONDS} s")

    def close(self) -> None:
        self._connection.discard(self.client.close)


class PythonConsumer:
    """kafka-python, kept from spinning for ever after a record that it cannot decode."""

    def __init__(self, connection: Connection, positions: Mapping[Partition, int]) -> None:
        self._connection = connection
        self._fetcher = _Fetcher(connection, positions, POLL_RECORDS)
        self._paused: Set[Partition] = frozenset()

    def poll(self, paused: Set[Partition]) -> dict[Partition, Fetched]:
        fetcher, before = self._fetcher, dict(self._fetcher.positions)
        try:
            if paused == self._paused:
                moved = fetcher.poll(POLL_SECONDS, POLL_RECORDS)
            else:
                # An error that the last poll held back is lost if its partition is paused first.
                moved = fetcher.poll(0, 1)
                fetcher.client.pause(*(TopicPartition(*each) for each in paused - self._paused))
                fetcher.client.resume(*(TopicPartition(*each) for each in self._paused - paused))
                self._paused = frozenset(paused)
        except _Undecodable:
            return self._step_over_undecodable(before)
        return {each: as_fetched(moved[each], before[each], fetcher.positions[each]) for each in moved}

    def close(self) -> None:
        self._fetcher.close()

    def _step_over_undecodable(self, positions: dict[Partition, int]) -> dict[Partition, Fetched]:
        """Try each partition's next records one by one. A bad record spoils the rest of its batch."""
        self._fetcher.close()
        moved = {}
        for partition, end in self._connection.offsets(positions, "committed").items():
            first = offset = positions[partition]
            if first >= end:
                continue
            with closing(_Fetcher(self._connection, {partition: first}, POLL_RECORDS)) as fetcher:
                while offset < min(end, first + POLL_RECORDS):
                    try:
                        fetcher.read(partition, 1)
                        break
                    except _Undecodable:
                        fetcher.seek(partition, offset := offset + 1)
            if nothing := [None] * (offset - first):
                faults = dict.fromkeys(range(len(nothing)), _UNDECODABLE)
                times = [-1] * len(nothing)
                moved[partition] = Fetched(offset, range(first, offset), times, nothing, nothing, faults)
                positions[partition] = offset
        self._fetcher, self._paused = _Fetcher(self._connection, positions, POLL_RECORDS), frozenset()
        return moved


def scan(connection: Connection, partition: Partition, first: int) -> Iterator[Any]:
    """The client's committed records, with their keys, from `first` to at least the present end."""
    first = max(first, connection.offset(partition, "start"))
    return _records(connection, partition, first, connection.offset(partition, "committed"))


def last_value(connection: Connection, partition: Partition) -> bytes | None:
    """The value of the last committed record, if there is one. Any number of aborted ones may follow it."""
    start, end = connection.offset(partition, "start"), connection.offset(partition, "committed")
    reach, value = 16, None
    while value is None and end > start:
        first = max(start, end - reach)
        for record in _records(connection, partition, first, end):
            value = record.value or b""
        end, reach = first, 8 * reach
    return value


def last_json(connection: Connection, topic: str, kind: type[Value]) -> Value | None:
    """The last committed record of one of the job's own topics, if that exists and has any."""
    value = last_value(connection, Partition(topic, 0)) if connection.topics([topic]) else None
    try:
        return None if value is None else msgspec.json.decode(value, type=kind)
    except ValueError:
        raise CoterieError(
            f"the last record of {topic} is not Coterie's: delete that topic, or set another"
            " kafka.output_topic"
        ) from None


def _records(connection: Connection, partition: Partition, first: int, end: int) -> Iterator[Any]:
    with closing(_Fetcher(connection, {partition: first}, 0)) as fetcher:
        while fetcher.positions[partition] < end:
            yield from fetcher.read(partition, POLL_RECORDS)
