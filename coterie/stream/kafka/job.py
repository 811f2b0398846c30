"""The whole live job over Kafka."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, closing

from coterie.config.settings import Settings
from coterie.state.database import FILE_NAME
from coterie.state.store import Store
from coterie.stream.cluster.readers import ActorReaders
from coterie.stream.cluster.shards import ShardedEngine
from coterie.stream.commit import Committer
from coterie.stream.job import run_job
from coterie.stream.kafka.cluster import Cluster
from coterie.stream.kafka.readers import LocalReaders, Readers
from coterie.stream.kafka.sink import KafkaSink, require_empty_output
from coterie.stream.kafka.source import KafkaSource, await_topics
from coterie.stream.live import LiveLoop
from coterie.stream.metrics import Feed, Metrics
from coterie.stream.pipeline import Pipeline
from coterie.stream.stop import Stop

_log = logging.getLogger("coterie.kafka")


def run_on_kafka(
    settings: Settings,
    stop: Stop,
    metrics: Metrics,
    serve: Callable[[], AbstractContextManager[str]],
    *,
    until_end: bool,
) -> None:
    """`serve` starts the HTTP server. No state is made for a job that Kafka's side would refuse."""
    kafka, directory = settings.kafka, settings.state.directory

    def work(pipeline: Pipeline, store: Store) -> None:
        readers = _readers(cluster, settings, pipeline)
        with (
            closing(KafkaSource(cluster, settings, pipeline.ledger, readers, until_end=until_end)) as source,
            closing(KafkaSink(cluster, source.places)) as sink,
        ):
            with store.claiming("kafka"):
                loop = LiveLoop(pipeline, source, Committer(pipeline, store, sink), stop)
            await_topics(cluster, patient=True)
            with metrics.following(loop, store, Feed(readers.account, source.lag, lambda: cluster.reachable)):
                _log.info("Reading %s into %s. Serving %s", ", ".join(kafka.topics), kafka.output_topic, url)
                loop.run()
            _log.info("%s", loop.account())

    with serve() as url, Cluster(kafka, stop) as cluster:
        if not (directory / FILE_NAME).exists():
            require_empty_output(cluster)
        if until_end:
            await_topics(cluster, patient=False)
        run_job(settings, directory, work)


def _readers(cluster: Cluster, settings: Settings, pipeline: Pipeline) -> Readers:
    if isinstance(pipeline.engine, ShardedEngine):
        return ActorReaders(settings, pipeline, pipeline.engine)
    return LocalReaders(cluster, settings, pipeline.ledger)
