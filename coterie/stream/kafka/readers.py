"""Fetching, decoding and judging a set of partitions."""

from collections.abc import Callable, Mapping, Set
from typing import NamedTuple, Protocol

from coterie.config.kafka import KafkaSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.state.ledger import Ledger
from coterie.stream.inputs import Account, RecordDecoder
from coterie.stream.kafka.cluster import Cluster, Partition
from coterie.stream.kafka.consumer import Consumer, PythonConsumer
from coterie.stream.kafka.partition import PartitionReader, Place
from coterie.stream.source import Reading


class Taken(NamedTuple):
    """A reading, and its partition's `PartitionReader.place` and `fellows` after it."""

    partition: Partition
    reading: Reading
    place: Place
    fellows: int


class Readers(Protocol):
    """After `Outage`, close them and open them again."""

    account: Account

    def open(self, places: Mapping[Partition, Place]) -> None: ...

    def poll(self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]) -> list[Taken]:
        """Rows before `closed` are late. A partition in `ends` is not read past that offset."""

    def close(self) -> None: ...


class LocalReaders:
    """One consumer, in this process."""

    def __init__(self, cluster: Cluster, settings: Settings, ledger: Ledger) -> None:
        self._cluster, self._settings = cluster, settings
        self._decoder = RecordDecoder(settings, ledger)
        self.account = self._decoder.account
        self._connect = consumer_class(settings.kafka)
        self._consumer: Consumer | None = None
        self._readers: dict[Partition, PartitionReader] = {}

    def open(self, places: Mapping[Partition, Place]) -> None:
        self._readers = {
            each: PartitionReader(each, place, self._settings, self._decoder)
            for each, place in places.items()
        }
        self._consumer = self._connect(self._cluster, {each: place.offset for each, place in places.items()})

    def poll(self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]) -> list[Taken]:
        assert self._consumer
        taken = []
        for partition, fetched in self._consumer.poll(self._readers.keys() & paused).items():
            reader = self._readers[partition]
            reading = reader.read(fetched, closed, ends.get(partition))
            taken.append(Taken(partition, reading, reader.place, reader.fellows))
        return taken

    def close(self) -> None:
        if self._consumer:
            self._consumer.close()
            self._consumer = None


def consumer_class(settings: KafkaSettings) -> Callable[[Cluster, Mapping[Partition, int]], Consumer]:
    if settings.client == "kafka-python":
        return PythonConsumer
    try:
        from coterie.stream.kafka.confluent import ConfluentConsumer
    except ImportError:
        raise UsageError(
            "kafka.client = confluent needs its extra: in Coterie's checkout, run pip install '.[confluent]'"
        ) from None
    return ConfluentConsumer
