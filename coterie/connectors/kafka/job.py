"""The whole live job over Kafka."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from functools import partial

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.failover.changelog import ChangelogWriter, read_head
from coterie.connectors.kafka.failover.follower import ChangelogFollower
from coterie.connectors.kafka.failover.heartbeat import sending_heartbeats
from coterie.connectors.kafka.failover.takeover import PreloadedPipeline, await_turn, require_shared_folder
from coterie.connectors.kafka.read.ray_readers import ActorReaders
from coterie.connectors.kafka.read.readers import LocalReaders, Readers
from coterie.connectors.kafka.read.source import KafkaSource, await_topics
from coterie.connectors.kafka.write.receipts import require_empty_output
from coterie.connectors.kafka.write.sink import KafkaSink
from coterie.connectors.standby import stand_by
from coterie.monitoring.metrics import Feed, Metrics
from coterie.state.ledger import Ledger
from coterie.state.stored.database import FILE_NAME
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.job import require_finished, run_on_store
from coterie.stream.loop import Loop
from coterie.stream.pipeline import Pipeline
from coterie.stream.stop import Stop
from coterie.times import SECOND

_MOST_DOUBLINGS = 4

_log = logging.getLogger("coterie.kafka")


def run_on_kafka(
    settings: Settings,
    stop: Stop,
    metrics: Metrics,
    serve: Callable[[], AbstractContextManager[str]],
    *,
    until_end: bool,
    standby: bool = False,
) -> None:
    """`serve` starts the HTTP server. No state is made for a job that Kafka's side would refuse."""
    metrics.standby = standby
    require_finished(settings.state.directory)
    with serve() as url, Connection(settings.kafka, stop) as connection:
        if not (standby or (settings.state.directory / FILE_NAME).exists()):
            rebuilding = (
                settings.state.changelog and connection.patiently(lambda: read_head(connection)).token
            )
            if not rebuilding:
                require_empty_output(connection)
        if until_end:
            await_topics(connection, patient=False)
        job = _KafkaJob(settings, connection, metrics, url, until_end, standby)
        if standby:
            stand_by(job.run, settings, stop, metrics)
        else:
            job.run()


@dataclass
class _KafkaJob:
    settings: Settings
    connection: Connection
    metrics: Metrics
    url: str
    until_end: bool
    standby: bool
    # How often this process has become the active one.
    terms: int = 0

    def run(self) -> None:
        settings, connection = self.settings, self.connection
        with ExitStack() as held:
            store = held.enter_context(closing(Store(settings.state.directory, settings)))
            preloaded = PreloadedPipeline(store)
            if settings.state.changelog:
                sink = self._become_active(store, preloaded, held)
            else:
                if self.standby:
                    require_shared_folder(connection, store)
                    self._leave_standby()
                sink = held.enter_context(closing(KafkaSink(connection, store)))
            if pipeline := preloaded.take():
                self._work(sink, pipeline, store)
            else:
                run_on_store(settings, store, partial(self._work, sink))

    def _become_active(self, store: Store, preloaded: PreloadedPipeline, held: ExitStack) -> KafkaSink:
        """Wait until no other job is active, fence the last one, and catch up with its changelog."""
        connection, follower = (
            self.connection,
            ChangelogFollower(self.connection, store, standby=self.standby),
        )
        # One that was fenced while alive waits longer each time, so two cannot keep trading places.
        patience = self.settings.state.takeover_after / SECOND * 2 ** min(self.terms, _MOST_DOUBLINGS)
        await_turn(connection, store, follower, preloaded, patience, standby=self.standby)
        self._leave_standby()
        held.enter_context(sending_heartbeats(connection, self.settings))
        sink = held.enter_context(closing(KafkaSink(connection, store, ChangelogWriter(connection, store))))
        with store.claiming("kafka"):
            sink.claim()
        # The job before may have committed up to the moment when it was fenced.
        connection.patiently(follower.catch_up)
        return sink

    def _leave_standby(self) -> None:
        if self.standby:
            _log.info("No other job is active, so this one takes over.")
        self.metrics.standby = False
        self.terms += 1

    def _work(self, sink: KafkaSink, pipeline: Pipeline, store: Store) -> None:
        settings, connection, kafka = self.settings, self.connection, self.settings.kafka
        readers = _readers(connection, settings, pipeline.ledger)
        with closing(
            KafkaSource(connection, settings, pipeline.ledger, readers, until_end=self.until_end)
        ) as source:
            sink.positions, source.on_survey = source.positions, sink.require_ownership
            with store.claiming("kafka"):
                committer = Committer(pipeline, store, sink)
            await_topics(connection, patient=True)
            if connection.patiently(source.choose_start):
                committer.commit()
            loop = Loop(pipeline, source, committer, connection.stop)
            feed = Feed(readers.account, source.lag, lambda: connection.reachable, activity=source.activity)
            with self.metrics.following(loop, store, feed):
                topics = kafka.topic_pattern or ", ".join(kafka.topics)
                _log.info("Reading %s into %s. Serving %s", topics, kafka.output_topic, self.url)
                loop.run()
            _log.info("%s", loop.account())


def _readers(connection: Connection, settings: Settings, ledger: Ledger) -> Readers:
    if settings.cluster.engine == "ray":
        return ActorReaders(settings, ledger)
    return LocalReaders(connection, settings, ledger)
