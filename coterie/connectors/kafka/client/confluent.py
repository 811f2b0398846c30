"""confluent-kafka behind the `Consumer` interface. Only the input is read through it."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import Any

import confluent_kafka as client
from confluent_kafka import KafkaError, Message, TopicPartition
from kafka import errors

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import FETCH_BYTES, FETCH_WAIT_MS, POLL_RECORDS, POLL_SECONDS
from coterie.connectors.kafka.client.failures import Outage, refusal
from coterie.connectors.kafka.client.properties import allowed_properties
from coterie.connectors.kafka.progress_header import Headers
from coterie.connectors.kafka.read.batches import Fetched
from coterie.errors import CoterieError, UsageError

# librdkafka gives one code for a login that is refused and for one that is cut off. These are the refusals.
_REFUSED = re.compile(
    "Authentication failed|Unsupported SASL mechanism|invalid_token|insufficient_scope"
    "|certificate verify failed|bad certificate|certificate required"
)


class ConfluentConsumer:
    def __init__(self, connection: Connection, positions: Mapping[Partition, int]) -> None:
        self._connection = connection
        self._positions = dict(positions)
        self._paused: Set[Partition] = frozenset()
        self._errors: list[KafkaError] = []
        self._has_worked = False
        try:
            self._client = client.Consumer(_options(connection) | {"error_cb": self._errors.append})
        except client.KafkaException as error:
            raise UsageError(
                f"the confluent client refuses its settings ({error.args[0].str()}):"
                " check kafka.confluent_properties and kafka.sasl_mechanism"
            ) from None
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
        self._check_login()
        self._has_worked |= bool(messages)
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
        self._connection.discard(self._client.close)

    def _check_login(self) -> None:
        """librdkafka would try for ever. If this one has worked, a new one with a fresh token gets a try."""
        while self._errors:
            error = self._errors.pop()
            if error.code() in (KafkaError._AUTHENTICATION, KafkaError._SSL):
                if self._has_worked or not _REFUSED.search(error.str()):
                    raise Outage(f"the confluent client cannot log in: {error.str()}")
                raise CoterieError(
                    f"the confluent client cannot log in ({error.str()}): check kafka.confluent_properties,"
                    " the login and the certificates"
                )


def _columns(messages: list[Any]) -> Fetched:
    """One partition's messages. An end-of-partition notice has the position after any transaction markers."""
    last = messages[-1]
    position = last.offset() if last.error() else last.offset() + 1
    if faults := list(filter(None, map(Message.error, messages))):
        for fault in faults:
            if fault.code() != KafkaError._PARTITION_EOF:
                raise refusal(errors.for_code(fault.code())(fault.str())) or Outage(fault.str())
        messages = [message for message in messages if not message.error()]
    epoch = messages[-1].leader_epoch() if messages else None
    return Fetched(
        position,
        [message.offset() for message in messages],
        [message.timestamp()[1] for message in messages],
        [message.value() for message in messages],
        _headers(messages),
        leader_epoch=-1 if epoch is None else epoch,
    )


def _headers(messages: list[Any]) -> list[Headers | None]:
    """None for a record with a header name that is not UTF-8. Only under `map` does that reliably raise."""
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


def _options(connection: Connection) -> dict[str, Any]:
    settings = connection.settings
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
        # So that it gives up on a frozen broker about as soon as the cluster does.
        "socket.timeout.ms": 10_000,
        "logger": logging.getLogger("kafka.confluent"),
    }
    further = allowed_properties("confluent_properties", settings.confluent_properties)
    return options | connection.login.confluent_options() | further
