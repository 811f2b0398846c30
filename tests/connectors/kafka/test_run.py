"""Reading topics, with each client."""

import json
import time
from contextlib import ExitStack

import pytest

from coterie import CoterieError
from coterie.connectors.kafka.client.producer import Producer
from coterie.connectors.kafka.read import source
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline
from tests.connectors.kafka.broker import PASSWORD, USER
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, record, traffic, windows

pytestmark = pytest.mark.usefixtures("either_client")

ROWS = traffic()
EARLY = [row for row in ROWS if row[2] < at(10)]
LATER = [row for row in ROWS if row[2] >= at(10)]
THREE = (0, 1, 2)


def test_three_partitions_give_what_replay_gives_and_only_once(site):
    site.create(site.input, 3)
    site.send(ROWS, THREE)
    for _ in range(2):
        site.run_until_end()
        assert site.events() == site.replayed(ROWS)
    assert {"community.born", "pattern.matched"} <= {json.loads(event)["type"] for event in site.events()}
    assert site.letters() == []
    assert site.group_offsets() == dict.fromkeys(THREE, len(ROWS) // 3)


def test_compressed_input(site):
    site.create(site.input)
    for index, codec in enumerate(["gzip", "lz4", "snappy", "zstd"]):
        quarter = len(ROWS) // 4
        site.send(ROWS[index * quarter : (index + 1) * quarter], compression_type=codec)
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_sasl_over_tls(site, broker, mechanism):
    site.create(site.input)
    site.send(EARLY)
    site.overrides |= {
        "kafka.bootstrap_servers": broker.secure_address,
        "kafka.security_protocol": "SASL_SSL",
        "kafka.sasl_mechanism": mechanism,
        "kafka.sasl_username": USER,
        "kafka.sasl_password": PASSWORD,
        "kafka.ssl_cafile": broker.certificate,
    }
    site.run_until_end()
    assert site.events() == site.replayed(EARLY)


def test_bad_records_are_set_aside_once_with_cause_and_origin(site):
    bad = [
        (b"\xff\x00{", "malformed"),
        (record("a", "b", "yesterday"), "malformed"),
        (record("a", "x" * 10_000, at(9)), "oversized"),
        (record("a", "b", "2099-01-01T00:00:00Z"), "future"),
        (record("a", ["b", "c"], at(2)), "late"),
    ]
    site.create(site.input)
    site.send([*EARLY, *(value for value, _ in bad), None, b"", *LATER])
    site.run_until_end()
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    letters = site.letters()
    assert [(letter["cause"], letter["origin"]) for letter in letters] == [
        (cause, f"{site.input}:0:{offset}") for offset, (_, cause) in enumerate(bad, len(EARLY))
    ]
    assert [json.loads(line)["receiver"] for line in letters[-1]["record"].splitlines()] == ["b", "c"]


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


def test_a_header_that_is_not_text_does_not_wedge_the_job(site):
    site.create(site.input, 2)
    site.send(EARLY, (0, 1))
    with site.producer() as producer:
        producer.send(site.input, record(*EARLY[-1]), partition=1, headers=[(Latin1("é"), b"")]).get(60)
    site.send(LATER, (0, 1))
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    unreadable = [f"{site.input}:1:{len(EARLY) // 2}"] if site.settings.kafka.client == "kafka-python" else []
    assert [letter["origin"] for letter in site.letters()] == unreadable


def test_aborted_input_is_not_read_and_markers_do_not_hold_the_end(site):
    site.create(site.input)
    with site.producer(transactional_id=site.group) as producer:
        producer.init_transactions()
        for rows, settle in [(EARLY, producer.commit_transaction), (LATER, producer.abort_transaction)]:
            producer.begin_transaction()
            for row in rows:
                producer.send(site.input, record(*row))
            producer.flush()
            settle()
        # Returns once the abort is in the log.
        with site.producer(transactional_id=site.group) as successor:
            successor.init_transactions()
    site.run_until_end()
    assert site.events() == site.replayed(EARLY)
    assert site.group_offsets() == {0: len(ROWS) + 2}


def test_a_partition_far_ahead_is_paused_not_buffered(site, monkeypatch):
    add, advance, held = Pipeline.add, Pipeline.advance, [[]]

    def adding(self, batch):
        held.append(held[-1] + batch.time.tolist())
        add(self, batch)

    def advancing(self, watermark):
        held.append([time for time in held[-1] if time > watermark])
        return advance(self, watermark)

    monkeypatch.setattr(source, "_MOST_AHEAD", 100)
    monkeypatch.setattr("coterie.connectors.kafka.client.consumer.POLL_RECORDS", 50)
    monkeypatch.setattr("coterie.connectors.kafka.client.confluent.POLL_RECORDS", 50)
    site.create(site.input, 2)
    site.send(ROWS[::2], [0])
    site.send(ROWS[1::2], [1])
    expected = site.replayed(ROWS)
    monkeypatch.setattr(Pipeline, "add", adding)
    monkeypatch.setattr(Pipeline, "advance", advancing)
    site.run_until_end()
    assert site.events() == expected
    assert max(map(len, held)) < 400


def test_an_empty_partition_and_a_new_one(site):
    site.overrides["time.idle_after"] = "3s"
    site.create(site.input, 2)
    site.send(EARLY)
    with site.running() as job:
        eventually(lambda: job.has_reached(at(9)))
        with site.admin() as admin:
            admin.create_partitions({site.input: 3})
        eventually(lambda: job.metric("coterie_lag_records", topic=site.input, partition="2") == 0)
        site.send([("too", "late", at(8)), *LATER], [2])
        eventually(lambda: job.has_reached(at(29)))
        assert job.metric("coterie_records_total", outcome="late") == 1
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    assert [letter["origin"] for letter in site.letters()] == [f"{site.input}:2:0"]


def test_a_silent_feed_is_closed_by_the_clock_and_then_nothing_is_written(site, monkeypatch):
    site.overrides |= {"time.idle_after": "500ms", "time.close_by_clock": True}
    site.create(site.input)
    site.send(EARLY)
    with site.running() as job, monkeypatch.context() as patch:
        eventually(lambda: [window for window in windows(site.events()) if not window["messages"]])
        assert job.has_reached(time.time() - 7200)
        calls = []
        patch.setattr(Store, "save", lambda *_: calls.append("save"))
        patch.setattr(Producer, "transact", lambda *_: calls.append("transact"))
        patch.setattr("coterie.stream.loop._QUIET_DELAY", 0)
        time.sleep(1.5)
        assert calls == []
    assert len(windows(site.events())) == 10 + 7


def test_records_that_retention_deleted_stop_the_job_unless_skipped(site):
    site.create(site.input)
    site.send(EARLY)
    site.run_until_end()
    site.send(LATER)
    site.expire(site.input, len(EARLY) + 5)
    with pytest.raises(
        CoterieError, match=rf"offsets {len(EARLY)} to {len(EARLY) + 4} were deleted.*skip_lost"
    ):
        site.run_until_end()
    site.overrides["kafka.skip_lost_records"] = True
    site.run_until_end()
    assert site.events() == site.replayed(EARLY + LATER[5:])


def test_an_input_topic_made_again_is_not_taken_for_the_old_one(site):
    site.create(site.input)
    site.send([b"bad", *EARLY])
    site.run_until_end()
    site.delete(site.input)
    site.create(site.input)
    site.send([b"bad again", *LATER])
    with pytest.raises(CoterieError, match="the topic was deleted and made again"):
        site.run_until_end()
    site.overrides["kafka.skip_lost_records"] = True
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    assert [letter["origin"] for letter in site.letters()] == [f"{site.input}:0:0"] * 2


@pytest.mark.parametrize("meanwhile", ["stopped", "running"])
def test_an_input_topic_made_again_with_fewer_partitions(site, meanwhile):
    site.overrides |= {"kafka.skip_lost_records": True, "time.idle_after": "1h"}
    site.create(site.input, 3)
    site.send(EARLY, THREE)
    with ExitStack() as running:
        job = running.enter_context(site.running())
        eventually(lambda: job.has_reached(at(9)))
        if meanwhile == "stopped":
            running.close()
        site.delete(site.input)
        site.create(site.input)
        site.send(LATER)
        if meanwhile == "stopped":
            job = running.enter_context(site.running())
        eventually(lambda: job.has_reached(at(29)))
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    assert site.group_offsets() == {0: len(LATER)}
