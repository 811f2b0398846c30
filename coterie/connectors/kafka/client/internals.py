"""Every use of kafka-python that its documentation does not promise.

| Use | What pays for it | Without it |
|---|---|---|
| `read_whole_batches` | a record of 90 bytes takes 0.9 µs of CPU to fetch, not 7 to 9 | record by record |
| `_Unopened` | the client unpacks a batch of any size | it does so |
| `_Control` | the client raises at a marker that compaction emptied | it does so |
| `make_client` | the client drops `allow_auto_create_topics`, and leaks its thread | it does so |
| `ask_end_of_epoch` | a log that was cut back is found in one request | `search_end_of_epoch` |
| `ask_brokers` | the client also asks for its rights on the cluster, which is logged as denied | it does so |
| `AbortingProducer` | a closed producer must not send what it still holds | a plain producer |
| `client_log` | only the log says why a login or a write fails | "no answer", after the time limit |
| `default_options` | `kafka.properties` are checked, and go to the right client | they are refused |

The first six are used only if `AVAILABLE`. The rest just have no effect if the client changes.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

import kafka
from kafka import KafkaProducer, TopicPartition, errors

from coterie.connectors.kafka.client.compression import MAX_BATCH_BYTES, unpacks_too_far
from coterie.connectors.kafka.read.batches import Fault, Fetched, unpack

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

# A batch with fewer records is quicker to read one by one, and one with more is not read at all.
_FEWEST_RECORDS, _MOST_RECORDS = 8, 1_000_000
# So many unpacked bytes count as one record towards the size of a poll.
_BYTES_A_RECORD = 4096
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
    """The ids of the brokers that are up, from a metadata request, which needs no right."""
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
    """Like `ask_end_of_epoch`, by a binary search of the records. It cannot see transaction markers."""
    consumer.assign([partition])
    low = consumer.beginning_offsets([partition])[partition]
    end = consumer.end_offsets([partition])[partition]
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
    """Show a KafkaConsumer each batch as one record, whose value is a `Fetched` of up to `most` records.

    The client still checks the CRC, drops aborted transactions and keeps the position. A poll then gives such
    records, plain ones, and None as padding. With `most` = 0 it gives only plain ones, keys included.

    A batch within a partition's `skipped` offsets is not unpacked, and its records have no values. A batch
    that is too large to unpack is one record at its last offset, whose value is a `Fault`.
    """

    def records(plain: Any, offset: int, partition: Any, batches: Any, *rest: Any, **options: Any) -> Any:
        batches = _Batches(batches, most=most, skipped=skipped.get(partition, ()))
        part = plain(offset, partition, batches, *rest, **options)
        if most:
            part.record_iterator = _padded(part.record_iterator)
        return part

    if AVAILABLE:
        consumer._fetcher.PartitionRecords = partial(records, consumer._fetcher.PartitionRecords)


def _padded(records: Iterable[Any]) -> Iterator[Any]:
    """The client limits a poll by its records. Make a whole batch count in full, and a large value more."""
    for record in records:
        yield record
        if isinstance(whole := record.value, Fetched):
            count, size = len(whole.offsets), sum(map(len, filter(None, whole.values)))
        else:
            count, size = 1, record.serialized_key_size + len(whole or b"") + record.serialized_header_size
        yield from repeat(None, max(count - 1, size // _BYTES_A_RECORD))


class _Proxy:
    """Stands in for one of the client's objects, with some attributes of its own."""

    def __init__(self, plain: Any, **own: Any) -> None:
        vars(self).update(own, _plain=plain)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)


class _Batches(_Proxy):
    """The batches of one fetch from one partition."""

    def next_batch(self) -> Any:
        batch = self._plain.next_batch()
        if batch is None or batch.magic != 2:
            return batch
        if batch.is_control_batch:
            return _Control(batch)
        first, last, count = batch.base_offset, batch.last_offset, batch.records_count
        if any(first in span and last in span for span in self.skipped):
            return _Unopened(batch, offsets=range(first, last + 1), value=None)
        if not self.most:
            return batch
        packed = memoryview(batch._buffer)[batch._pos :]
        if count > _MOST_RECORDS or unpacks_too_far(batch.compression_type, packed):
            limits = f"{MAX_BATCH_BYTES >> 20} MiB or {_MOST_RECORDS:,} records"
            detail = f"the batch of the offsets {first} to {last} unpacks to more than {limits}"
            return _Unopened(batch, offsets=[last], value=Fault("oversized", detail))
        return _WholeBatch(batch, most=self.most) if count >= _FEWEST_RECORDS else batch


class _Control(_Proxy):
    """Compaction may take a transaction's marker and leave its batch, which the client does not expect."""

    def __next__(self) -> Any:
        return next(iter(self._plain), None)


class _Unopened(_Proxy):
    """A batch that stays packed, and gives a record with `value` at each of `offsets`."""

    def __iter__(self) -> Iterator[Any]:
        for offset in self.offsets:
            yield DefaultRecord(0, offset, self.max_timestamp, self.timestamp_type, None, self.value, [])


class _WholeBatch(_Proxy):
    """A batch that gives its first record in place of up to `most`, with all of those as its value."""

    def __iter__(self) -> Iterator[Any]:
        # This decompresses it.
        records = iter(self._plain)
        if not (whole := unpack(self._plain, bytes(self._plain._buffer[self._plain._pos :]))):
            yield from records
            return
        first = next(records)
        for start in range(0, len(whole.offsets), self.most):
            part = whole.take(start, start + self.most)
            yield _Proxy(first, offset=part.offsets[-1], value=part)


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
