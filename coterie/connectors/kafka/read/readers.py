"""Fetching, decoding and judging a set of partitions."""

from collections.abc import Callable, Mapping, Set
from time import monotonic
from typing import NamedTuple, Protocol

from coterie.config.sections.kafka import KafkaSettings
from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import Consumer, PythonConsumer
from coterie.connectors.kafka.client.extras import require_extra
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.read.batches import Fetched
from coterie.connectors.kafka.read.losses import common_end
from coterie.connectors.kafka.read.partition import PartitionReader, Position
from coterie.connectors.kafka.read.skipping import naming_the_record, without_skipped
from coterie.connectors.kafka.schemas.framing import SchemaDecoder
from coterie.formats import Account, RecordDecoder
from coterie.state.ledger import Ledger
from coterie.stream.source import Reading

# How often topic ids are compared: less than it takes to delete a topic, make it again and fill it.
_COMPARE_SECONDS = 0.2


class PartitionReading(NamedTuple):
    """A reading, and its partition's `PartitionReader.position` and `active_partitions` after it."""

    partition: Partition
    reading: Reading
    position: Position
    active_partitions: int


class Readers(Protocol):
    """After `Outage`, close them and open them again."""

    account: Account

    def open(self, positions: Mapping[Partition, Position]) -> None: ...

    def poll(
        self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]
    ) -> list[PartitionReading]:
        """Rows before `closed` are late. A partition in `ends` is not read past that offset."""

    def close(self) -> None: ...


class LocalReaders:
    """One consumer, in this process."""

    def __init__(self, connection: Connection, settings: Settings, ledger: Ledger) -> None:
        self._connection, self._settings = connection, settings
        self._decoder = RecordDecoder(settings, ledger)
        self.account = self._decoder.account
        self._connect = _consumer_class(settings.kafka)
        self._consumer: Consumer | None = None
        self._readers: dict[Partition, PartitionReader] = {}
        self._framing = SchemaDecoder(connection)
        self._compared = 0.0

    def open(self, positions: Mapping[Partition, Position]) -> None:
        self._readers = {
            each: PartitionReader(each, position, self._settings, self._decoder)
            for each, position in positions.items()
        }
        self._consumer = self._connect(
            self._connection, {each: position.offset for each, position in positions.items()}
        )

    def poll(
        self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]
    ) -> list[PartitionReading]:
        assert self._consumer
        taken, moved = [], self._consumer.poll(self._readers.keys() & paused)
        self._require_same_logs(moved)
        skipped = self._settings.kafka.skipped
        # All of them before any position moves, since the registry may raise `Outage`.
        moved = {
            partition: self._framing.unpack(partition, without_skipped(fetched, skipped.get(partition, ())))
            for partition, fetched in moved.items()
        }
        for partition, fetched in moved.items():
            reader = self._readers[partition]
            with naming_the_record(partition, fetched, self._settings):
                reading = reader.read(fetched, closed, ends.get(partition))
            taken.append(PartitionReading(partition, reading, reader.position, reader.active_partitions))
        return taken

    def close(self) -> None:
        if self._consumer:
            self._consumer.close()
            self._consumer = None

    def _require_same_logs(self, moved: Mapping[Partition, Fetched]) -> None:
        """Clients go by name and offset, and so would read on in a log that is no longer the same."""
        if moved and monotonic() - self._compared >= _COMPARE_SECONDS:
            self._compared = monotonic()
            topics = self._connection.topics({each.topic for each in self._readers})
            for (name, _), reader in self._readers.items():
                if name not in topics or topics[name].id != reader.position.topic_id:
                    raise Outage(f"the topic {name} was deleted")
        for partition, fetched in moved.items():
            position = self._readers[partition].position
            new_leader = fetched.offsets and position.last and fetched.leader_epoch != position.last[0]
            if new_leader and common_end(self._connection, partition, position) < position.offset:
                raise Outage(f"the new leader of {partition} may lack offsets that were read")


def _consumer_class(settings: KafkaSettings) -> Callable[[Connection, Mapping[Partition, int]], Consumer]:
    if settings.client == "kafka-python":
        return PythonConsumer
    require_extra("confluent_kafka", "confluent", "kafka.client = confluent")
    from coterie.connectors.kafka.client.confluent import ConfluentConsumer

    return ConfluentConsumer
