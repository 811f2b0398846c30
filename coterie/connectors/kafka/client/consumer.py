"""Reading partitions: the small interface that a client must fit, and kafka-python behind it."""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import closing
from time import monotonic
from typing import NamedTuple, Protocol

from kafka import KafkaConsumer, TopicPartition, errors

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import Outage, classified
from coterie.connectors.kafka.client.internals import read_whole_batches
from coterie.connectors.kafka.progress_header import Headers
from coterie.connectors.kafka.read.batches import record_columns

POLL_SECONDS = 0.25
POLL_RECORDS = 10_000
FETCH_BYTES = 8 << 20
# How long the broker holds a fetch that finds nothing. Meanwhile no other partition of its can be fetched.
FETCH_WAIT_MS = 200

_READ_SECONDS = 20


class Fetched(NamedTuple):
    """The next committed records of one partition, as columns."""

    # Where to go on. Transaction markers move it without a record.
    position: int
    offsets: Sequence[int] = ()
    # Milliseconds, or -1.
    timestamps: Sequence[int] = ()
    values: Sequence[bytes | None] = ()
    # Those of a record without a mark may be left out.
    headers: Sequence[Headers | None] = ()
    # Offsets after the records' that the client could not decode.
    unreadable: Sequence[int] = ()
    # Of the leader that wrote the last record, or -1.
    leader_epoch: int = -1
    # By index, why a value could not be taken out of its framing. It is then None.
    faults: Mapping[int, str] = {}


class Consumer(Protocol):
    """Made from the cluster and where to start in each partition. It never moves past a gap by itself."""

    def poll(self, paused: Set[Partition]) -> dict[Partition, Fetched]:
        """The partitions that moved within a moment. After `Outage`, close this consumer and make another."""

    def close(self) -> None: ...


class _Unreadable(Outage):
    """kafka-python could not decode a record, and does not say of which partition."""


class _Fetcher:
    """A kafka-python consumer with safe defaults."""

    def __init__(
        self, connection: Connection, positions: Mapping[Partition, int], *, keyed: bool = False
    ) -> None:
        self._connection = connection
        self.positions = dict(positions)
        self.client = connection.client(
            KafkaConsumer,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            metrics_enabled=False,
            fetch_max_bytes=FETCH_BYTES,
            fetch_max_wait_ms=FETCH_WAIT_MS,
        )
        read_whole_batches(self.client, 0 if keyed else POLL_RECORDS, connection.settings.skipped)
        self._names = {partition: TopicPartition(*partition) for partition in positions}
        self.client.assign(list(self._names.values()))
        for partition, offset in positions.items():
            self.client.seek(self._names[partition], offset)

    def fetch(self, seconds: float, most: int) -> dict[Partition, Fetched]:
        with classified():
            try:
                records = self.client.poll(1000 * seconds, most)
            except errors.CorruptRecordError as error:
                raise _Unreadable(str(error)) from None
            moved = {}
            for partition, name in self._names.items():
                position = self.client.position(name, timeout_ms=0)
                if position != self.positions[partition]:
                    polled = records.get(name, ())
                    columns = record_columns(polled, self.positions[partition])
                    epoch = next((each.leader_epoch for each in reversed(polled) if each), -1)
                    moved[partition] = Fetched(position, *columns, leader_epoch=epoch)
                    self.positions[partition] = position
            return moved

    def read(self, most: int) -> dict[Partition, Fetched]:
        """Fetch where there is known to be something."""
        deadline = monotonic() + _READ_SECONDS
        while not (moved := self.fetch(POLL_SECONDS, most)):
            self._connection.stop.sleep(0)
            if monotonic() > deadline:
                raise Outage(f"no answer in {_READ_SECONDS} s")
        return moved

    def close(self) -> None:
        self._connection.discard(self.client.close)


class PythonConsumer:
    """kafka-python, kept from spinning for ever after a record that it cannot decode."""

    def __init__(self, connection: Connection, positions: Mapping[Partition, int]) -> None:
        self._connection = connection
        self._fetcher = _Fetcher(connection, positions)
        self._paused: Set[Partition] = frozenset()

    def poll(self, paused: Set[Partition]) -> dict[Partition, Fetched]:
        try:
            if paused == self._paused:
                return self._fetcher.fetch(POLL_SECONDS, POLL_RECORDS)
            # An error that the last poll held back is lost if its partition is paused first.
            moved = self._fetcher.fetch(0, 1)
            self._fetcher.client.pause(*(TopicPartition(*each) for each in paused - self._paused))
            self._fetcher.client.resume(*(TopicPartition(*each) for each in self._paused - paused))
            self._paused = frozenset(paused)
            return moved
        except _Unreadable:
            return self._step_over_unreadable()

    def close(self) -> None:
        self._fetcher.close()

    def _step_over_unreadable(self) -> dict[Partition, Fetched]:
        positions = self._fetcher.positions
        self._fetcher.close()
        moved = {}
        for partition, end in self._connection.offsets(positions, "committed").items():
            if skipped := _unreadable_run(self._connection, partition, positions[partition], end):
                moved[partition] = Fetched(skipped.stop, unreadable=skipped)
                positions[partition] = skipped.stop
        self._fetcher, self._paused = _Fetcher(self._connection, positions), frozenset()
        return moved


def last_value(connection: Connection, partition: Partition) -> bytes | None:
    """The value of the partition's last committed record, if it has one."""
    start = connection.offsets([partition], "start")[partition]
    end = connection.offsets([partition], "committed")[partition]
    reach = 16
    while end > start:
        first, value = max(start, end - reach), None
        with closing(_Fetcher(connection, {partition: first})) as fetcher:
            while fetcher.positions[partition] < end:
                if values := fetcher.read(POLL_RECORDS)[partition].values:
                    value = values[-1] or b""
        if value is not None:
            return value
        end, reach = first, 8 * reach
    return None


def scan(
    connection: Connection, partition: Partition, first: int
) -> Iterator[tuple[int, bytes, bytes | None]]:
    """The offset, key and value of the committed records from `first` to at least the present end."""
    first = max(first, connection.offsets([partition], "start")[partition])
    end, name = connection.offsets([partition], "committed")[partition], TopicPartition(*partition)
    with closing(_Fetcher(connection, {partition: first}, keyed=True)) as fetcher:
        heard = monotonic()
        while first < end:
            connection.stop.sleep(0)
            with classified():
                records = fetcher.client.poll(1000 * POLL_SECONDS, POLL_RECORDS).get(name, ())
                before, first = first, fetcher.client.position(name, timeout_ms=0) or first
            for record in records:
                yield record.offset, record.key or b"", record.value
            if first > before:
                heard = monotonic()
            elif monotonic() - heard > _READ_SECONDS:
                raise Outage(f"no answer in {_READ_SECONDS} s")


def _unreadable_run(connection: Connection, partition: Partition, first: int, end: int) -> range:
    """The offsets from `first` that cannot be decoded. A bad record spoils the rest of its batch."""
    offset = first
    if first < end:
        with closing(_Fetcher(connection, {partition: first})) as fetcher:
            while offset < min(end, first + POLL_RECORDS):
                try:
                    fetcher.read(1)
                    break
                except _Unreadable:
                    offset = fetcher.positions[partition] = offset + 1
                    fetcher.client.seek(TopicPartition(*partition), offset)
    return range(first, offset)
