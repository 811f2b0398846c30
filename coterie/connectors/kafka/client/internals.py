"""Every use of kafka-python that its documentation does not promise.

| Use | What pays for it | Without it |
|---|---|---|
| `read_whole_batches` | a record of 90 bytes takes 0.9 µs of CPU to fetch, not 7 to 9 | record by record |
| `_Control` | the client raises at a marker that compaction emptied | it does so |
| `make_client` | the client drops `allow_auto_create_topics`, and leaks its thread | it does so |
| `ask_end_of_epoch` | a log that was cut back is found in one request | `search_end_of_epoch` |
| `ask_brokers` | the client also asks for its rights on the cluster, which is logged as denied | it does so |
| `AbortingProducer` | a closed producer must not send what it still holds | a plain producer |
| `client_log` | only the log says why a login or a write fails | "no answer", after the time limit |
| `default_options` | `kafka.properties` are checked, and go to the right client | they are refused |

The first five need `AVAILABLE`, and the rest come to nothing by themselves if the client changes.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

import kafka
from kafka import KafkaProducer, TopicPartition, errors

from coterie.connectors.kafka.read.batches import Columns, unpack

try:
    from kafka.consumer.fetcher import Fetcher
    from kafka.net.compat import KafkaNetClient
    from kafka.protocol.consumer import OffsetForLeaderEpochRequest
    from kafka.protocol.metadata import MetadataRequest
    from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

    _needed = Fetcher.PartitionRecords, KafkaNetClient.cluster, DefaultRecordBatch._pos
    AVAILABLE: bool = kafka.__version__.startswith("3.0.")
except (ImportError, AttributeError):
    AVAILABLE = False

_FEWEST_RECORDS = 8
_TIMEOUTS = (errors.KafkaTimeoutError, errors.RequestTimedOutError)


def default_options(kind: Any) -> dict[str, Any]:
    """The options that a class of client takes."""
    return getattr(kind, "DEFAULT_CONFIG", {})


def make_client(kind: Any, options: Mapping[str, object]) -> Any:
    """A client that never makes a deleted topic again, and leaves nothing behind if it cannot connect."""
    if "allow_auto_create_topics" in default_options(kind):
        options = {**options, "allow_auto_create_topics": False}
    if not AVAILABLE:
        return kind(**options)
    networks = []

    def network(**config: object) -> Any:
        networks.append(KafkaNetClient(**config))
        networks[0].cluster.config["allow_auto_create_topics"] = False
        return networks[0]

    try:
        return kind(**options, kafka_client=network)
    except errors.KafkaError:
        for each in networks:
            each.close()
        raise


class AbortingProducer(KafkaProducer):  # type: ignore[misc]
    def flush(self, timeout: float | None = None) -> None:
        """`close` flushes first. Were that to raise, the client would live on and send its records later."""
        with suppress(errors.KafkaTimeoutError):
            super().flush(timeout)


def ask_brokers(admin: Any) -> set[int]:
    """The ids of those that are up, by a request that needs no right and that every client may send."""
    if not AVAILABLE:
        return {
            each["broker_id"] for each in admin.describe_cluster()["brokers"] if not each.get("is_fenced")
        }

    async def send() -> Any:
        return await admin._manager.send(MetadataRequest(topics=[], allow_auto_topic_creation=False))

    return {broker.node_id for broker in admin._manager.run(send).brokers}


def ask_end_of_epoch(admin: Any, leader: int, partition: TopicPartition, epoch: int) -> tuple[int, int]:
    """Send the leader the request of KIP-320, for which the admin client has no call."""
    wanted = OffsetForLeaderEpochRequest.OffsetForLeaderTopic.OffsetForLeaderPartition(
        partition=partition.partition, current_leader_epoch=-1, leader_epoch=epoch
    )
    request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(partition.topic, [wanted])])

    async def send() -> Any:
        return await admin._manager.send(request, node_id=leader)

    [answer] = admin._manager.run(send).topics[0].partitions
    if answer.error_code:
        raise errors.for_code(answer.error_code)(f"{partition.topic}:{partition.partition}")
    return answer.leader_epoch, answer.end_offset


def search_end_of_epoch(consumer: Any, partition: TopicPartition, epoch: int) -> tuple[int, int]:
    """The same by a binary search of the records' epochs, which cannot see those of transaction markers."""
    consumer.assign([partition])
    low, end = (
        consumer.beginning_offsets([partition])[partition],
        consumer.end_offsets([partition])[partition],
    )
    known, high, later = epoch, end, end
    while low < high:
        middle = (low + high) // 2
        consumer.seek(partition, middle)
        records: list[Any] = []
        while not records and consumer.position(partition) < end:
            records = consumer.poll(100, 1).get(partition, [])
        if records and records[0].leader_epoch <= epoch:
            known, low = records[0].leader_epoch, records[0].offset + 1
        else:
            high, later = middle, records[0].offset if records else later
    return known, later


def read_whole_batches(consumer: Any, most: int, skipped: Mapping[Any, Sequence[range]] = {}) -> None:
    """Show a KafkaConsumer each batch as one record, whose value holds `Columns` of up to `most` records.

    The client still checks the CRC, drops aborted transactions and keeps the position. With 0 the records
    stay as they are, keys included. A batch that lies within a partition's `skipped` offsets is never
    unpacked, and its records have no values.
    """

    def records(plain: Any, offset: int, partition: Any, batches: Any, *rest: Any, **options: Any) -> Any:
        part = plain(offset, partition, _Batches(batches, most, skipped.get(partition, ())), *rest, **options)
        part.record_iterator = _padded(part.record_iterator)
        return part

    if AVAILABLE:
        consumer._fetcher.PartitionRecords = partial(records, consumer._fetcher.PartitionRecords)


def _padded(records: Iterable[Any]) -> Iterator[Any]:
    """A batch must count for all its records towards the size of a poll."""
    for record in records:
        yield record
        if isinstance(record.value, Columns):
            yield from repeat(None, len(record.value.offsets) - 1)


class _Proxy:
    def __init__(self, plain: Any, most: int = 0) -> None:
        self._plain, self._most = plain, most

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)


class _Batches(_Proxy):
    def __init__(self, plain: Any, most: int, skipped: Sequence[range]) -> None:
        super().__init__(plain, most)
        self._skipped = skipped

    def next_batch(self) -> Any:
        batch = self._plain.next_batch()
        if batch is None or batch.magic != 2:
            return batch
        if batch.is_control_batch:
            return _Control(batch)
        if any(batch.base_offset in span and batch.last_offset in span for span in self._skipped):
            return _Unopened(batch)
        return _Batch(batch, self._most) if self._most and batch.records_count >= _FEWEST_RECORDS else batch


class _Control(_Proxy):
    """Compaction may take a transaction's marker and leave its batch, which the client does not expect."""

    def __next__(self) -> Any:
        return next(iter(self._plain), None)


class _Unopened(_Proxy):
    def __iter__(self) -> Iterator[Any]:
        batch = self._plain
        for offset in range(batch.base_offset, batch.last_offset + 1):
            yield DefaultRecord(0, offset, batch.max_timestamp, batch.timestamp_type, None, None, [])


class _Batch(_Proxy):
    def __iter__(self) -> Iterator[Any]:
        # This decompresses it.
        records = iter(self._plain)
        if not (columns := unpack(self._plain, bytes(self._plain._buffer[self._plain._pos :]))):
            yield from records
            return
        first = next(records)
        for start in range(0, len(columns.offsets), self._most):
            yield _Whole(first, columns.take(slice(start, start + self._most)))


class _Whole(_Proxy):
    """A batch's first record, standing for many."""

    def __init__(self, first: Any, columns: Columns) -> None:
        super().__init__(first)
        self.offset, self.value = columns.offsets[-1], columns


class _ClientLog(logging.Handler):
    """The client only logs why it cannot connect or write. Nothing else is kept: it may hold secrets."""

    error: BaseException | None = None

    def __init__(self) -> None:
        super().__init__()
        # By topic, the error for which a write is being tried again.
        self.retried: dict[str, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if "error produce response" in str(record.msg) and isinstance(record.args, tuple):
            self.retried[getattr(record.args[1], "topic", "")] = str(record.args[3])
        if record.name in ("kafka.net.manager", "kafka.net.connection") and isinstance(record.args, tuple):
            for arg in record.args:
                # The last try is always cut short by the time limit, which says nothing.
                if isinstance(arg, BaseException) and not isinstance(arg, _TIMEOUTS):
                    self.error = arg


client_log = _ClientLog()
_logger = logging.getLogger("kafka")
_logger.addHandler(client_log)
_logger.setLevel(logging.ERROR)
_logger.propagate = False
logging.getLogger("kafka.producer.sender").setLevel(logging.WARNING)
