"""Writing records."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from time import monotonic
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import Outage, Overdue, within
from coterie.connectors.kafka.client.internals import AbortingProducer, client_log

# Room for the headers of a record and of its batch.
RECORD_OVERHEAD = 1024
# In place of a partition's number: the one that the Java client would choose for the key.
BY_KEY = -1

_WRITE_SECONDS = 45
# The transaction timeout, as a multiple of our own limit. Both can grow to the brokers' default maximum, 15m.
_BROKERS_MARGIN = 4 / 3
_MOST_PATIENCE = 15
# A write that got this far before its time ran out was slow, not stuck.
_HEADWAY_BYTES = 4096
# A write that has been silent for so long makes us ask the brokers why, and again as often.
_DOUBT_SECONDS = 2
_NO_TRANSACTIONS = (
    "transactions did not start: too few brokers are up for transaction.state.log.replication.factor or"
    " transaction.state.log.min.isr, which a cluster of fewer than three must lower"
)


class OutgoingRecord(NamedTuple):
    partition: Partition
    value: bytes | None
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()

    @property
    def size(self) -> int:
        return len(self.value or b"") + len(self.key or b"")


_OnStored = Callable[[OutgoingRecord], object] | None


class Producer:
    """Writes in order and without repeats. After `Outage`, close it and make another."""

    def __init__(self, connection: Connection, transactional_id: str | None = None) -> None:
        self._connection = connection
        settings = connection.settings
        self._seconds = _WRITE_SECONDS * connection.patience
        self._brokers = connection.brokers()
        self._progress, self._stored = [0.0], 0
        self._client = connection.client(
            AbortingProducer,
            transactional_id=transactional_id,
            enable_idempotence=True,
            compression_type=None if settings.compression == "none" else settings.compression,
            max_request_size=settings.max_record_bytes,
            batch_size=settings.max_record_bytes // 2,
            transaction_timeout_ms=round(1000 * self._seconds * _BROKERS_MARGIN),
            # A broker that enforces a quota is silent for long, and a lost one is noticed by `_guarded`.
            request_timeout_ms=1000 * self._seconds,
            delivery_timeout_ms=3000 * self._seconds,
            linger_ms=20,
            retry_backoff_ms=20,
            metrics_enabled=False,
        )

    def write(self, records: Sequence[OutgoingRecord], on_stored: _OnStored = None) -> None:
        """Return when the brokers hold every record. `on_stored` is told of each, on the client's thread."""
        self._guarded(lambda: self._send(records, on_stored), _topics(records))

    def fence(self) -> None:
        """Shut out earlier producers of this transactional id, and settle their open transaction."""
        try:
            self._guarded(self._client.init_transactions, ())
        except Overdue as overdue:
            raise Outage(f"{overdue}; {_NO_TRANSACTIONS}") from None

    def transact(self, records: Sequence[OutgoingRecord], offsets: Mapping[Partition, int]) -> None:
        """Write the records and commit the group's offsets, all or none."""

        def transaction() -> None:
            self._client.begin_transaction()
            self._send(records)
            if offsets:
                self._client.send_offsets_to_transaction(
                    {TopicPartition(*each): OffsetAndMetadata(at, "", -1) for each, at in offsets.items()},
                    self._connection.settings.group_id,
                )
            self._client.commit_transaction()

        self._guarded(transaction, _topics(records))

    def close(self) -> None:
        self._connection.discard(lambda: self._client.close(timeout=0))

    def _guarded(self, call: Callable[[], object], topics: Collection[str]) -> None:
        """Run a write under its time limit, and give up early if the cluster cannot complete it."""
        connection, looked = self._connection, 0.0

        def watch() -> None:
            nonlocal looked
            if monotonic() - max(looked, self._progress[0]) >= _DOUBT_SECONDS:
                self._fail_if_hopeless(topics)
                looked = monotonic()

        self._stored = 0
        for topic in topics:
            client_log.retried.pop(topic, None)
        with connection.waiting() as self._progress:
            try:
                within(self._seconds, call, connection.stop, watch)
            except Outage as outage:
                if isinstance(outage, Overdue) and self._stored > _HEADWAY_BYTES:
                    connection.patience = min(2 * connection.patience, _MOST_PATIENCE)
                    outage = Outage(f"a write took over {self._seconds} s, as under a quota")
                raise (connection.explained(outage, topics) if topics else outage) from None

    def _fail_if_hopeless(self, topics: Collection[str]) -> None:
        if any("NotEnoughReplicas" in client_log.retried.get(topic, "") for topic in topics):
            raise Outage("too few replicas are in sync for min.insync.replicas")
        if gone := self._brokers - self._connection.brokers():
            # The client would go on waiting for it. A new one finds its successors at once.
            raise Outage(f"broker {min(gone)} has left the cluster")

    def _send(self, records: Iterable[OutgoingRecord], on_stored: _OnStored = None) -> None:
        def stored(record: OutgoingRecord, _: object) -> None:
            self._progress[0], self._stored = monotonic(), self._stored + record.size
            if on_stored:
                on_stored(record)

        futures: list[Any] = []
        for record in records:
            topic, number = record.partition
            chosen = None if number == BY_KEY else number
            futures.append(self._client.send(topic, record.value, record.key, list(record.headers), chosen))
            futures[-1].add_callback(stored, record)
        self._client.flush(2 * self._seconds)
        for future in futures:
            future.get(self._seconds)


def _topics(records: Iterable[OutgoingRecord]) -> set[str]:
    return {record.partition.topic for record in records}
