"""A record, a clock or a cluster's rule that would hold a job up for good."""

import pytest
from kafka import KafkaAdminClient
from kafka.record.default_records import DefaultRecordBatch

from coterie import CoterieError, UsageError, replay
from coterie.connectors.kafka.client.connection import Connection
from coterie.formats import RecordDecoder
from coterie.stream.stop import Stop
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, traffic, windows

ROWS = traffic(4)


@pytest.mark.usefixtures("either_client")
def test_a_record_that_stops_the_job_is_named_and_can_be_skipped(site, monkeypatch):
    def decode(self, values, stream, plain=RecordDecoder.decode):
        if b"poison" in values:
            raise MemoryError
        return plain(self, values, stream)

    monkeypatch.setattr(RecordDecoder, "decode", decode)
    site.create(site.input)
    origin = site.send([*ROWS[:100], b"poison", *ROWS[100:]])[100]
    with pytest.raises(CoterieError, match=f"MemoryError.*kafka.skip_offsets={origin}$"):
        site.run_until_end()
    site.overrides["kafka.skip_offsets"] = origin
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    [letter] = site.letters()
    assert (letter["origin"], "kafka.skip_offsets" in letter["detail"]) == (origin, True)


def test_a_batch_that_is_skipped_whole_is_not_unpacked(site, monkeypatch):
    def unpack(self, plain=DefaultRecordBatch._maybe_uncompress):
        assert self.compression_type != self.CODEC_GZIP
        plain(self)

    site.create(site.input)
    site.send(ROWS[:100])
    origins = site.send([b"\n" * 2000] * 3, compression_type="gzip")
    site.send(ROWS[100:])
    monkeypatch.setattr(DefaultRecordBatch, "_maybe_uncompress", unpack)
    site.overrides["kafka.skip_offsets"] = f"{site.input}:0:100-102"
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    assert [letter["origin"] for letter in site.letters()] == origins


@pytest.mark.parametrize("codec", ["gzip", "lz4", "zstd"])
def test_a_batch_that_unpacks_too_far_is_one_dead_letter(site, monkeypatch, codec):
    def unpack(self, plain=DefaultRecordBatch._maybe_uncompress):
        plain(self)
        assert len(self._buffer) <= 500_000

    monkeypatch.setattr("coterie.connectors.kafka.client.compression.MAX_BATCH_BYTES", 500_000)
    monkeypatch.setattr(DefaultRecordBatch, "_maybe_uncompress", unpack)
    site.create(site.input)
    site.send(ROWS[:100], compression_type=codec)
    origins = site.send([b" " * 600_000], compression_type=codec)
    site.send(ROWS[100:], compression_type=codec)
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    [letter] = site.letters()
    assert (letter["cause"], letter["origin"]) == ("oversized", origins[0])
    assert "offsets 100 to 100" in letter["detail"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coterie.input:7", "topic:partition:offset"),
        ("coterie.input:0:9-8", "span"),
        ("x:0:1", "not an input"),
    ],
)
def test_a_wrong_offset_to_skip_is_refused(text, message):
    with pytest.raises(UsageError, match=message):
        replay([], {"kafka.skip_offsets": text})


def test_a_followed_message_23_hours_ahead_does_not_close_the_day(site):
    morning = [row for row in ROWS if row[2] < at(2, 36_000)]
    stray = [("a", receiver, morning[-1][2] + 23 * 3600) for receiver in "bcd"]
    site.create(site.input, 2)
    site.ship([*morning, *stray], growing=True)
    with site.running() as job:
        eventually(
            lambda: job.metric("coterie_arrivals_total") == len(morning) + 3 and job.has_reached(at(2))
        )
    assert len(windows(site.events())) == 2
    site.ship(ROWS[len(morning) :])
    site.run_until_end()
    assert (site.events(), site.letters()) == (site.replayed(ROWS + stray), [])


def test_a_topic_setting_that_the_cluster_refuses_is_not_tried_again(site):
    with Connection(site.settings.kafka, Stop()) as connection, pytest.raises(CoterieError) as refusal:
        connection.create({site.output: {"configs": {"segment.ms": "0"}}})
    assert "Error 40" in str(refusal.value)
    assert "create the topics yourself" in str(refusal.value)


def test_the_brokers_are_counted_without_describing_the_cluster(site, monkeypatch):
    monkeypatch.setattr(KafkaAdminClient, "describe_cluster", None)
    with Connection(site.settings.kafka, Stop()) as connection:
        assert connection.brokers() == {0}
