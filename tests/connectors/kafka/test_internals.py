"""These fail when kafka-python changes what `internals` leans on, and show that a job runs without it."""

import re
import socket
import threading
from contextlib import closing
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors

import coterie
from coterie.connectors.kafka.client import internals
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.read.batches import Fetched
from coterie.stream.stop import Stop
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, traffic

ROWS = traffic(12)
EARLY = [row for row in ROWS if row[2] < at(9)]
DOCUMENTED = {"kafka", "kafka.admin", "kafka.net.sasl.oauth"}


def test_the_installed_client_is_one_that_is_known():
    assert internals.AVAILABLE
    for kind in (KafkaAdminClient, KafkaConsumer, KafkaProducer):
        assert "client_id" in internals.default_options(kind)


def test_no_other_module_reaches_into_the_client():
    for path in Path(coterie.__file__).parent.rglob("*.py"):
        if path != Path(internals.__file__):
            source = path.read_text()
            assert set(re.findall(r"^ *(?:from|import) (kafka[\w.]*)", source, re.MULTILINE)) <= DOCUMENTED
            assert not re.search(r"(admin|client|consumer|producer)\._[a-z]|DEFAULT_CONFIG", source), path


def test_a_consumer_gives_whole_batches(site):
    site.create(site.input)
    site.send(ROWS[:100])
    name = TopicPartition(site.input, 0)
    with closing(KafkaConsumer(bootstrap_servers=site.address, auto_offset_reset="earliest")) as consumer:
        internals.read_whole_batches(consumer, 100)
        consumer.assign([name])
        eventually(
            lambda: any(each and type(each.value) is Fetched for each in consumer.poll(99).get(name, []))
        )


def test_a_client_that_cannot_connect_says_why_and_leaves_no_thread():
    before, internals.client_log.error = set(threading.enumerate()), None
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        options = {"bootstrap_servers": "{}:{}".format(*unheard.getsockname()), "bootstrap_timeout_ms": 300}
        with pytest.raises(errors.KafkaError):
            internals.make_client(KafkaAdminClient, options)
    assert "refused" in str(internals.client_log.error).lower()
    eventually(lambda: set(threading.enumerate()) <= before, 20)


def test_no_client_asks_for_topics_to_be_made(site):
    with closing(internals.make_client(KafkaConsumer, {"bootstrap_servers": site.address})) as consumer:
        assert consumer._client.cluster.metadata_request().allow_auto_topic_creation is False


def test_the_log_tells_why_a_write_waits_and_closing_gives_it_up(site):
    site.create(site.input)
    options = {"bootstrap_servers": site.address, "retry_backoff_ms": 20}
    producer = internals.make_client(internals.AbortingProducer, options)
    complete = producer._sender._complete_batch

    def refuse(batch, answer):
        """One broker cannot have too few replicas in sync."""
        answer.error_code = errors.NotEnoughReplicasError.errno
        complete(batch, answer)

    producer._sender._complete_batch = refuse
    sent = producer.send(site.input, b"held")
    eventually(lambda: "NotEnoughReplicas" in internals.client_log.retried.get(site.input, ""), 20)
    producer.close(timeout=0)
    eventually(sent.failed, 20)


def test_without_internals_a_job_gives_the_same_events(site, monkeypatch):
    monkeypatch.setattr(internals, "AVAILABLE", False)
    site.create(site.input, 2)
    for part in (EARLY, ROWS[len(EARLY) :]):
        site.send(part, (0, 1))
        site.run_until_end()
    assert site.events() == site.replayed(ROWS)


def test_without_internals_an_epoch_ends_at_the_same_offset(site, broker, monkeypatch):
    site.create(site.input)
    site.send([b"before"] * 11)
    # A restart gives the partition a new leader epoch.
    broker.kill()
    broker.start()
    site.send([b"after"] * 6)
    epochs = sorted({record.leader_epoch for record in site.records(site.input)})
    with Connection(site.settings.kafka, Stop()) as connection:
        for available in (True, False):
            monkeypatch.setattr(internals, "AVAILABLE", available)
            ends = [connection.end_of_epoch(Partition(site.input, 0), epoch) for epoch in epochs]
            assert ends == list(zip(epochs, (11, 17), strict=True))
