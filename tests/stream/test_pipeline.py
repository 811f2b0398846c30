"""The pipeline gives the same bytes however its records are batched, ordered or shared among threads."""

import random

import pytest

from coterie.events.codec import decode_event, encode_event
from coterie.state.batch import Batch
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import replay_batches
from coterie.times import DAY
from tests.stream.streams import in_batches, lines_of, random_rows, small_settings


@pytest.mark.parametrize("seed", range(6))
def test_batching_and_the_order_of_ties_change_no_byte(seed):
    rows, settings = random_rows(seed), small_settings()
    assert lines_of(in_batches(rows, random.Random(seed)), settings) == lines_of([Batch.of(rows)], settings)


@pytest.mark.parametrize("seed", range(3))
def test_arrival_order_inside_the_watermark_changes_no_byte(seed):
    rows, settings, rng = random_rows(seed), small_settings(), random.Random(seed)
    arriving = sorted(rows, key=lambda row: row[2] + rng.randrange(3 * DAY))
    pipeline, events = Pipeline(settings), []
    for first in range(0, len(arriving), 50):
        batch = Batch.of(arriving[first : first + 50])
        pipeline.add(batch)
        pipeline.watch(batch)
        events += pipeline.advance(int(batch.time.max()) - 3 * DAY)
    events += pipeline.finish()
    assert [encode_event(event) for step in events for event in step] == lines_of([Batch.of(rows)], settings)


def test_repeats_and_mail_to_self_are_dropped_and_counted():
    pipeline = Pipeline(small_settings())
    pipeline.add(Batch.of([("a", "b", 1), ("a", "a", 1), ("b", "a", 1)]))
    pipeline.add(Batch.of([("a", "b", 1)]))
    [events] = pipeline.finish()
    assert events[-1].messages == 2
    assert pipeline.stats.records == {"accepted": 2, "repeated": 1, "to_self": 1}


def test_every_event_decodes_to_itself():
    events = list(replay_batches([Batch.of(random_rows(0))], small_settings()))
    assert [decode_event(encode_event(event)) for event in events] == events


@pytest.mark.parametrize("seed", range(3))
def test_a_second_thread_changes_no_byte(seed, monkeypatch):
    batches, settings = [Batch.of(random_rows(seed))], small_settings()
    alone = lines_of(batches, settings)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr("coterie.stream.engine._WORTH_A_THREAD", 0)
    monkeypatch.setattr("coterie.operators.communities.detection._EDITS_WORTH_A_THREAD", 0)
    assert lines_of(batches, settings) == alone
