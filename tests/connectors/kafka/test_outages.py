"""Brokers that freeze, throttle or lose records."""

import json
import os
import signal
import time
from contextlib import suppress

import pytest
from kafka.record import MemoryRecords

from coterie import CoterieError
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import Producer
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, days, record, traffic, windows

ROWS = traffic()
EARLY = [row for row in ROWS if row[2] < at(10)]
LATER = [row for row in ROWS if row[2] >= at(10)]


@pytest.mark.parametrize("stored", [0, 1, 2])
def test_a_record_that_was_stored_with_no_answer_is_not_shipped_again(site, monkeypatch, stored):
    write, failed = Producer.write, []

    def lose_the_answers(self, records, on_stored):
        if failed:
            return write(self, records, on_stored)
        failed.append(True)
        write(self, records[:stored], lambda record: None)
        raise Outage("broker 0 has left the cluster")

    monkeypatch.setattr(Producer, "write", lose_the_answers)
    site.create(site.input, 2)
    site.ship(EARLY)
    site.run_until_end()
    assert site.events() == site.replayed(EARLY)
    assert site.letters() == []


def test_a_freeze_in_mid_commit_is_not_silence(site, broker, monkeypatch):
    transact, frozen = Producer.transact, []

    def freeze_first(self, records, offsets):
        if len(records) > 1 and not frozen:
            broker.freeze()
            time.sleep(7)
            broker.thaw()
            frozen.append(True)
        transact(self, records, offsets)

    monkeypatch.setattr(Producer, "transact", freeze_first)
    site.overrides["time.idle_after"] = "6s"
    site.create(site.input, 2)
    site.send(EARLY, (0, 1))
    with site.running() as job:
        eventually(lambda: frozen)
        site.send(LATER[::2], [0])
        eventually(lambda: job.metric("coterie_arrivals_total") == len(EARLY + LATER[::2]))
        time.sleep(1)
        site.send(LATER[1::2], [1])
        eventually(lambda: job.metric("coterie_records_total", outcome="late") or job.has_reached(at(29)))
        eventually(lambda: len(windows(site.events())) == 29)
    site.run_until_end()
    assert site.letters() == []
    assert site.events() == site.replayed(ROWS)


def batches_on_disk(broker, topic):
    for segment in sorted((broker.folder / "data" / f"{topic}-0").glob("*.log")):
        # The cleaner may have replaced it meanwhile.
        with suppress(FileNotFoundError):
            yield from iter(MemoryRecords(segment.read_bytes()).next_batch, None)


def test_a_marker_that_compaction_emptied_is_passed_over(site, broker):
    compaction = {"segment_ms": 100, "min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0}
    site.create(site.input, cleanup_policy="compact", **compaction)
    with site.producer(transactional_id=site.group) as feeder:
        feeder.init_transactions()
        feeder.begin_transaction()
        feeder.send(site.input, b"aborted", key=b"").get(60)
        # Its marker is then all that the log has of the producer's new epoch, so the batch must stay.
        with site.producer(transactional_id=site.group) as successor:
            successor.init_transactions()

    def emptied():
        site.send([b"\n".join(record(*row) for row in EARLY)])
        return any(
            each.is_control_batch and not each.records_count for each in batches_on_disk(broker, site.input)
        )

    eventually(emptied)
    site.run_until_end()
    assert site.events() == site.replayed(EARLY)


def test_a_log_that_was_cut_back_and_has_regrown_is_a_loss(site, broker):
    def become(name):
        client, _, _ = name.partition(".")
        site.overrides |= {"state.dir": site.folder / name, "kafka.client": client}
        site.overrides["kafka.output_topic"] = site.output = f"{site.group}.{name}"

    stopped, running = ([f"{client}.{how}" for client in ("kafka-python", "confluent")] for how in "sr")
    site.create(site.input)
    site.send(days(ROWS, 0, 9))
    [segment] = (broker.folder / "data" / f"{site.input}-0").glob("*.log")
    kept = segment.stat().st_size
    site.send(days(ROWS, 9, 10))
    for name in stopped:
        become(name)
        site.run_until_end()
    jobs = []
    for name in running:
        become(name)
        jobs.append(site.start("run"))
        eventually(lambda: len(windows(site.events())) == 9)
        jobs[-1].send_signal(signal.SIGSTOP)
    # A restart gives the partition a new leader epoch, as an election does.
    broker.kill()
    os.truncate(segment, kept)
    broker.start()
    site.send(LATER)
    loss = f"cut back to offset {len(days(ROWS, 0, 9))}, as after an unclean leader election"
    for job in jobs:
        job.send_signal(signal.SIGCONT)
    for job in jobs:
        _, said = job.communicate(timeout=120)
        assert loss in said, said
    for name in stopped:
        become(name)
        with pytest.raises(CoterieError, match=loss):
            site.run_until_end()
    site.overrides["kafka.skip_lost_records"] = True
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)


def test_a_commit_too_large_for_its_time_is_divided(site, monkeypatch):
    transact, sizes = Producer.transact, []

    def at_most_40_kb(self, records, offsets):
        sizes.append(sum(each.size for each in records))
        if sizes[-1] > 40_000:
            raise Outage("no answer")
        transact(self, records, offsets)
        if len(sizes) % 3 == 0:
            raise Outage("the answer was lost")

    monkeypatch.setattr(Producer, "transact", at_most_40_kb)
    monkeypatch.setattr("coterie.connectors.kafka.client.connection._LONGEST_WAIT", 0.01)
    site.create(site.input, 2)
    bad = site.send([b"bad\nworse"] * 250, (0, 1))
    site.send(ROWS, (0, 1))
    site.run_until_end()
    assert max(sizes) > 40_000
    assert site.events() == site.replayed(ROWS)
    assert sorted(letter["origin"] for letter in site.letters()) == sorted(2 * bad)
    assert [letter["seq"] for letter in site.letters()] == list(range(1, 501))


def test_an_event_that_a_quota_holds_past_the_time_limit_gets_longer(site, broker, monkeypatch, caplog):
    broker.limit(site.group, bytes_a_second=50_000)
    monkeypatch.setattr("coterie.connectors.kafka.client.producer._WRITE_SECONDS", 2)
    site.overrides |= {
        "kafka.properties.client.id": site.group,
        "kafka.max_record_bytes": 16_384,
        "kafka.compression": "none",
        "output.snapshots": True,
    }
    site.create(site.input)
    rows = [("hub", f"{number:03}" + "x" * 300, at(0)) for number in range(400)]
    site.send(rows)
    site.run_until_end()
    assert "as under a quota" in caplog.text
    parts = [each for each in map(json.loads, site.events()) if each["seq"] == len(site.replayed(rows))]
    assert "".join(part["text"] for part in parts).encode() == site.replayed(rows)[-1]


def test_an_idle_job_learns_that_it_was_fenced(site, monkeypatch):
    monkeypatch.setattr("coterie.connectors.kafka.write.sink._IDLE_SECONDS", 0)
    site.create(site.input)
    with pytest.raises(CoterieError, match="fenced"), site.running() as job:  # noqa: PT012
        site.overrides |= {"state.dir": site.folder / "other", "kafka.transactional_id": site.group}
        site.run_until_end()
        eventually(lambda: not job.ready)
    with site.admin() as admin:
        assert admin.describe_transactions([site.group])
