"""confluent-kafka behind the `Consumer` interface. It reads several times as fast as kafka-python."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import Any

import confluent_kafka as client
from confluent_kafka import KafkaError, Message, TopicPartition

from coterie.config.kafka import KafkaSettings
from coterie.stream.kafka.cluster import Cluster, Partition
from coterie.stream.kafka.consumer import (
    FETCH_BYTES,
    FETCH_WAIT_MS,
    POLL_RECORDS,
    POLL_SECONDS,
    Fetched,
)
from coterie.stream.kafka.failures import Outage
from coterie.stream.kafka.marks import Headers


class ConfluentConsumer:
    def __init__(self, cluster: Cluster, positions: Mapping[Partition, int]) -> None:
        self._cluster = cluster
        self._positions = dict(positions)
        self._paused: Set[Partition] = frozenset()
        self._client = client.Consumer(_options(cluster.settings))
        self._client.assign([TopicPartition(*partition, offset) for partition, offset in positions.items()])

    def poll(self, paused: Set[Partition]) -> dict[Partition, Fetched]:
        if paused != self._paused:
            self._client.pause(_named(paused - self._paused))
            self._client.resume(_named(self._paused - paused))
            self._paused = frozenset(paused)
        # Asked for many, it would wait for them all.
        messages = self._client.consume(1, POLL_SECONDS)
        if messages:
            messages += self._client.consume(POLL_RECORDS, 0)
        grouped: dict[Any, list[Message]] = defaultdict(list)
        for message in messages:
            grouped[message.topic(), message.partition()].append(message)
        moved = {}
        for name, group in grouped.items():
            fetched, partition = _columns(group), Partition(*name)
            if fetched.position > self._positions[partition]:
                moved[partition], self._positions[partition] = fetched, fetched.position
        return moved

    def close(self) -> None:
        self._cluster.discard(self._client.close)


def _columns(messages: list[Any]) -> Fetched:
    """The notice of a partition's end carries the position beyond any transaction markers."""
    last = messages[-1]
    position = last.offset() if last.error() else last.offset() + 1
    if faults := list(filter(None, map(Message.error, messages))):
        for fault in faults:
            if fault.code() != KafkaError._PARTITION_EOF:
                raise Outage(fault.str())
        messages = [message for message in messages if not message.error()]
    return Fetched(
        position,
        [message.offset() for message in messages],
        [message.timestamp()[1] for message in messages],
        [message.value() for message in messages],
        _headers(messages),
    )


def _headers(messages: list[Any]) -> list[Headers | None]:
    """A name that is not UTF-8 makes the client return with an error set, which a direct call may miss."""
    found: list[Headers | None] = []
    remaining: Iterable[Any] = map(Message.headers, messages)
    while len(found) < len(messages):
        try:
            found.extend(remaining)
        except (UnicodeError, SystemError):
            found.append(None)
    return found


def _named(partitions: Iterable[Partition]) -> list[TopicPartition]:
    return [TopicPartition(*partition) for partition in partitions]


def _options(settings: KafkaSettings) -> dict[str, Any]:
    options = {
        "bootstrap.servers": ",".join(settings.bootstrap_servers),
        "client.id": "coterie",
        "group.id": settings.group_id,
        "enable.auto.commit": False,
        "auto.offset.reset": "error",
        "isolation.level": "read_committed",
        "enable.partition.eof": True,
        "check.crcs": True,
        "fetch.max.bytes": FETCH_BYTES,
        "fetch.wait.max.ms": FETCH_WAIT_MS,
        "fetch.queue.backoff.ms": 10,
        "queued.max.messages.kbytes": FETCH_BYTES >> 10,
        "reconnect.backoff.max.ms": 1000,
        "logger": logging.getLogger("kafka.confluent"),
        "security.protocol": settings.security_protocol,
        "ssl.ca.location": settings.ssl_cafile and str(settings.ssl_cafile),
        "ssl.certificate.location": settings.ssl_certfile and str(settings.ssl_certfile),
        "ssl.key.location": settings.ssl_certfile and str(settings.ssl_keyfile or settings.ssl_certfile),
        "ssl.key.password": settings.ssl_password and settings.ssl_password.get_secret_value(),
        "sasl.mechanism": settings.sasl_password and settings.sasl_mechanism,
        "sasl.username": settings.sasl_username,
        "sasl.password": settings.sasl_password and settings.sasl_password.get_secret_value(),
    }
    return {key: value for key, value in options.items() if value is not None}
