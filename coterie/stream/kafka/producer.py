"""Writing records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition, errors

from coterie.stream.kafka.cluster import Cluster, Partition
from coterie.stream.kafka.failures import within

# Room for the headers of a record and of its batch.
RECORD_OVERHEAD = 1024

_WRITE_SECONDS = 45
_NO_TRANSACTIONS = (
    "with fewer than three brokers, lower transaction.state.log.replication.factor and"
    " transaction.state.log.min.isr: transactions did not start"
)


class Outgoing(NamedTuple):
    partition: Partition
    value: bytes
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class _Client(KafkaProducer):  # type: ignore[misc]
    def flush(self, timeout: float | None = None) -> None:
        """`close` flushes first. Were that to raise, the client would live on and send its records later."""
        with suppress(errors.KafkaTimeoutError):
            super().flush(timeout)


class Producer:
    """Writes in order and without repeats. After `Outage`, close it and make another."""

    def __init__(self, cluster: Cluster, transactional_id: str | None = None) -> None:
        self._cluster = cluster
        settings = cluster.settings
        self._client = cluster.client(
            _Client,
            transactional_id=transactional_id,
            enable_idempotence=True,
            compression_type=None if settings.compression == "none" else settings.compression,
            max_request_size=settings.max_record_bytes,
            batch_size=settings.max_record_bytes // 2,
            linger_ms=20,
            retry_backoff_ms=20,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )

    def write(self, records: Iterable[Outgoing], on_stored: Callable[[Outgoing], object]) -> None:
        """Return when the brokers hold every record."""
        within(_WRITE_SECONDS, lambda: self._send(records, on_stored), self._cluster.stop)

    def fence(self) -> None:
        """Shut out earlier producers of this transactional id, and settle their open transaction."""
        within(_WRITE_SECONDS, self._client.init_transactions, self._cluster.stop, _NO_TRANSACTIONS)

    def transact(self, records: Iterable[Outgoing], offsets: Mapping[Partition, int]) -> None:
        """Write the records and commit the group's offsets, all or none."""

        def transaction() -> None:
            self._client.begin_transaction()
            self._send(records)
            if offsets:
                self._client.send_offsets_to_transaction(
                    {TopicPartition(*each): OffsetAndMetadata(at, "", -1) for each, at in offsets.items()},
                    self._cluster.settings.group_id,
                )
            self._client.commit_transaction()

        within(_WRITE_SECONDS, transaction, self._cluster.stop)

    def close(self) -> None:
        self._cluster.discard(lambda: self._client.close(timeout=0))

    def _send(
        self, records: Iterable[Outgoing], on_stored: Callable[[Outgoing], object] | None = None
    ) -> None:
        futures: list[Any] = []
        for record in records:
            topic, number = record.partition
            futures.append(self._client.send(topic, record.value, record.key, list(record.headers), number))
            if on_stored:
                futures[-1].add_callback(lambda _, record=record: on_stored(record))
        self._client.flush(_WRITE_SECONDS)
        for future in futures:
            future.get(_WRITE_SECONDS)
