"""The connection to the brokers: making clients, asking about topics and offsets, and retrying."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from time import monotonic
from typing import Any, Literal, NamedTuple, Self, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors
from kafka.admin import OffsetSpec

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client import internals
from coterie.connectors.kafka.client.failures import Outage, connection_failure, within
from coterie.connectors.kafka.client.internals import client_log
from coterie.connectors.kafka.client.login import Login
from coterie.connectors.kafka.client.properties import python_properties
from coterie.errors import CoterieError
from coterie.stream.stop import Stop

Result = TypeVar("Result")
# Where a partition starts, where its first open transaction does, or where it ends.
Edge = Literal["start", "committed", "end"]

_CONNECT_SECONDS, _TURN_SECONDS = 5, 3
_ANSWER_SECONDS = 20
# After this a request to a frozen broker is given up, and another broker is asked.
_REQUEST_SECONDS = 8
_STALL_SECONDS = 5
_SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 10.0
_REMINDER_SECONDS = 60

_DEFAULTS = {
    "client_id": "coterie",
    "bootstrap_timeout_ms": 1000 * _CONNECT_SECONDS,
    "request_timeout_ms": 1000 * _REQUEST_SECONDS,
    "reconnect_backoff_max_ms": 1000,
}

ONE_PARTITION: dict[str, object] = {"num_partitions": 1}
COMPACTED: dict[str, object] = {"configs": {"cleanup.policy": "compact", "segment.ms": "3600000"}}

_log = logging.getLogger("coterie.kafka")


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}:{self.partition}"


class Topic(NamedTuple):
    # Differs when a topic is deleted and made again.
    id: str
    partitions: list[Partition]
    replicas: int


class Connection:
    """Its calls raise `Outage`, `CoterieError` or `Stopped`, and none waits without limit."""

    def __init__(self, settings: KafkaSettings, stop: Stop, *, client_suffix: str = "") -> None:
        self.settings, self.stop = settings, stop
        self.address = ",".join(settings.bootstrap_servers)
        self.login, self._client_suffix = Login(settings), client_suffix
        self._properties = python_properties(settings)
        # The first is the one that answered last.
        self._servers = list(settings.bootstrap_servers)
        self._admin: Any = None
        self._wait = 0.0
        # Counts failed tries, whoever made them.
        self.outages = 0
        self._complained: float | None = None
        # For each call under way, a cell with the time of its last progress.
        self._waits: list[list[float]] = []
        # Multiplies the time that a transaction may take. It rises when one is too slow, as under a quota.
        self.patience = 1

    def __enter__(self) -> Self:
        """No answer at the start most likely means a wrong address, so it is not waited out."""
        try:
            self._ask(lambda admin: None)
        except Outage as outage:
            raise CoterieError(
                f"cannot reach Kafka at {self.address} ({outage}): start it, or check kafka.bootstrap_servers"
                " and kafka.security_protocol"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The next call connects again."""
        if self._admin:
            self.discard(self._admin.close)
            self._admin = None

    @property
    def reachable(self) -> bool:
        """False during an outage, and while a call has stalled. Any thread may ask."""
        return not self._wait and all(monotonic() - since < _STALL_SECONDS for [since] in self._waits[:])

    @contextmanager
    def waiting(self) -> Iterator[list[float]]:
        """Around a call that may stall. To show progress, put `monotonic()` in the cell that this gives."""
        self._waits.append([monotonic()])
        try:
            yield self._waits[-1]
        finally:
            self._waits.pop()

    def client(self, kind: Any, **options: object) -> Any:
        """A connected kafka-python client of this class."""
        servers = self._servers
        with self.waiting():
            within(_ANSWER_SECONDS, self.login.prepare, self.stop)
        # The client would spend all its time on a frozen broker, so each is asked alone and in turn.
        for _ in servers[1:]:
            with suppress(Outage):
                return self._connect(kind, options | {"bootstrap_timeout_ms": 1000 * _TURN_SECONDS})
            servers.append(servers.pop(0))
        try:
            return self._connect(kind, options)
        except Outage:
            servers.append(servers.pop(0))
            raise

    def _connect(self, kind: Any, options: Mapping[str, object]) -> Any:
        known = internals.default_options(kind)
        config = {**_DEFAULTS, **self.login.python_options(), **options}
        config |= {name: value for name, value in self._properties.items() if name in known}
        config["client_id"] = f"{config['client_id']}{self._client_suffix}"

        def connect() -> Any:
            client_log.error = None
            try:
                return internals.make_client(kind, config | {"bootstrap_servers": self._servers[0]})
            except errors.KafkaError as error:
                raise connection_failure(error, self.settings) from None

        with self.waiting():
            return within(_ANSWER_SECONDS, connect, self.stop)

    def discard(self, close: Callable[[], object]) -> None:
        """Close a client that may be broken."""
        with suppress(Outage, CoterieError):
            within(2, close, Stop())

    def topics(self, names: Collection[str]) -> dict[str, Topic]:
        """Those of the named topics that exist."""

        def describe(admin: Any) -> dict[str, Topic]:
            found = {}
            for topic in admin.describe_topics(list(names)):
                name, error = topic["name"], errors.for_code(topic["error_code"])
                if error is errors.NoError:
                    partitions = [Partition(name, number) for number in range(len(topic["partitions"]))]
                    replicas = min((len(each["replica_nodes"]) for each in topic["partitions"]), default=0)
                    found[name] = Topic(str(topic.get("topic_id") or ""), partitions, replicas)
                elif error is not errors.UnknownTopicOrPartitionError:
                    raise error(name)
            return found

        return self._ask(describe) if names else {}

    def topic_names(self) -> list[str]:
        return self._ask(lambda admin: list(admin.list_topics()))

    def create(self, wanted: Mapping[str, Mapping[str, object]]) -> dict[str, Topic]:
        """Describe these topics, having first made the missing ones with the options given."""

        def make(admin: Any) -> None:
            for name in missing:
                with suppress(errors.TopicAlreadyExistsError):
                    admin.create_topics({name: {**wanted[name], "replication_factor": replicas}})
                    _log.info("Created the topic %s.", name)
            admin.wait_for_topics(missing)

        topics, replicas = self.topics(wanted), self.settings.replication_factor or -1
        if missing := [name for name in wanted if name not in topics]:
            self._ask(make)
            topics = self.topics(wanted)
            alone = [name for name in missing if name in topics and topics[name].replicas == 1]
            if alone and (brokers := len(self.brokers())) > 1:
                _log.warning(
                    "%s got one replica on a cluster of %s brokers, and would be lost with one disk."
                    " Add replicas, and set kafka.replication_factor.",
                    *(", ".join(alone), brokers),
                )
        if len(topics) < len(wanted):
            raise Outage("a new topic is not yet known to every broker")
        return topics

    def offset(self, partition: Partition, edge: Edge) -> int:
        return self.offsets([partition], edge)[partition]

    def offsets(self, partitions: Collection[Partition], edge: Edge) -> dict[Partition, int]:
        spec = OffsetSpec.EARLIEST if edge == "start" else OffsetSpec.LATEST
        specs = {TopicPartition(*partition): spec for partition in partitions}
        isolation = "read_committed" if edge == "committed" else "read_uncommitted"
        try:
            found = self._ask(lambda admin: admin.list_partition_offsets(specs, isolation))
        except Outage as outage:
            raise self.explained(outage, {each.topic for each in partitions}) from None
        return {Partition(*partition): answer.offset for partition, answer in found.items()}

    def offsets_at(self, partitions: Collection[Partition], time: int) -> dict[Partition, int]:
        """The first record with a Kafka timestamp at or after this time, where there is one."""
        specs = {TopicPartition(*partition): max(0, time // 1000) for partition in partitions}
        found = self._ask(lambda admin: admin.list_partition_offsets(specs, "read_committed"))
        return {
            Partition(*partition): answer.offset for partition, answer in found.items() if answer.offset >= 0
        }

    def end_of_epoch(self, partition: Partition, leader_epoch: int) -> tuple[int, int]:
        """The newest epoch up to this one that the leader's log has, and the offset at which it ends."""
        name = TopicPartition(*partition)

        def ask(admin: Any) -> tuple[int, int]:
            [topic] = admin.describe_topics([partition.topic])
            states = [each for each in topic["partitions"] if each["partition_index"] == partition.partition]
            if not states or states[0]["leader_id"] < 0:
                raise Outage(f"{partition} has no leader")
            return internals.ask_end_of_epoch(admin, states[0]["leader_id"], name, leader_epoch)

        if internals.AVAILABLE:
            return self._ask(ask)
        consumer = self.client(KafkaConsumer, auto_offset_reset="none", check_crcs=False)
        try:
            search = partial(internals.search_end_of_epoch, consumer, name, leader_epoch)
            return within(_ANSWER_SECONDS, search, self.stop)
        finally:
            self.discard(consumer.close)

    def brokers(self) -> set[int]:
        """The ids of the brokers that are up."""
        return self._ask(internals.ask_brokers)

    def explained(self, outage: Outage, topics: Collection[str]) -> Outage:
        """The outage, with what the brokers can tell of these topics."""
        causes = [
            f"writes to {name} get {error}" for name in topics if (error := client_log.retried.pop(name, ""))
        ]
        with suppress(Outage, CoterieError):
            for topic in self._ask(lambda admin: admin.describe_topics(list(topics))):
                causes += islice(_replica_problems(topic), 1)
        return Outage("; ".join([str(outage), *causes]))

    def patiently(self, attempt: Callable[[], Result]) -> Result:
        """Retry after each `Outage`, with growing pauses, until it works or the job is stopped."""
        while True:
            try:
                result = attempt()
            except Outage as outage:
                self.stop.sleep(self.failed(outage))
            else:
                self.worked()
                return result

    def failed(self, outage: Outage) -> float:
        """Note an outage, and give the seconds to wait before the next try."""
        self.outages += 1
        self._wait = min(max(2 * self._wait, _SHORTEST_WAIT), _LONGEST_WAIT)
        if self._complained is None or monotonic() - self._complained >= _REMINDER_SECONDS:
            _log.warning("Waiting for Kafka at %s (%s).", self.address, outage)
            self._complained = monotonic()
        return self._wait

    def worked(self) -> None:
        if self._wait:
            _log.info("Kafka answers again.")
        self._wait, self._complained = 0.0, None

    def _ask(self, question: Callable[[Any], Result]) -> Result:
        admin = self._admin = self._admin or self.client(KafkaAdminClient)
        try:
            with self.waiting():
                return within(_ANSWER_SECONDS, lambda: question(admin), self.stop)
        except Outage:
            self.close()
            raise


def _replica_problems(topic: Mapping[str, Any]) -> Iterator[str]:
    for each in topic["partitions"]:
        name = Partition(topic["name"], each["partition_index"])
        in_sync, replicas = len(each["isr_nodes"]), len(each["replica_nodes"])
        if each["leader_id"] < 0:
            yield f"{name} has no leader"
        elif in_sync < replicas:
            yield f"{name} has {in_sync} of its {replicas} replicas in sync"
