"""Whole batches give the records that kafka-python gives one by one."""

import random
from types import SimpleNamespace

import pytest
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatchBuilder

from coterie.connectors.kafka.client.internals import read_whole_batches
from coterie.connectors.kafka.progress_header import ProgressHeader, read_progress_headers
from coterie.connectors.kafka.read.batches import as_fetched


def batch_of(rng, codec=0, headers=(), base=0):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**20)
    # Compaction leaves gaps.
    for offset in sorted(rng.sample(range(100), 30)):
        key, value = (rng.choice([None, b"", rng.randbytes(3), b"x" * 200]) for _ in range(2))
        builder.append(offset, 1772442000_000 + rng.randrange(10**6), key, value, list(headers))
    return base.to_bytes(8, "big") + bytes(builder.build())[8:]


def polled(data, first, whole):
    """How many records the client made, and what came of them. CRCs are off, to let damage through."""
    consumer = SimpleNamespace(_fetcher=SimpleNamespace(PartitionRecords=Fetcher.PartitionRecords))
    if whole:
        read_whole_batches(consumer, 20)
    part = consumer._fetcher.PartitionRecords(
        first, TopicPartition("t", 0), MemoryRecords(data), check_crcs=False
    )
    records, error = [], None
    try:
        while part:
            records += part.take()
    except Exception as fault:
        error = type(fault)
    _, *columns, headers, _, _ = as_fetched(records, first, 0)
    return sum(map(bool, records)), (
        columns,
        list(read_progress_headers(headers)),
        part.next_fetch_offset,
        error,
    )


@pytest.mark.parametrize("codec", range(5))
@pytest.mark.parametrize("first", [0, 50, 150])
def test_the_client_sees_few_records_of_a_batch(codec, first):
    rng = random.Random(codec)
    data = batch_of(rng, codec) + batch_of(rng, codec, [("trace", b"1"), ("", None)], base=100)
    made, result = polled(data, first, whole=True)
    assert made <= 4
    assert result == polled(data, first, whole=False)[1]


def test_the_brokers_time_stands_for_every_record():
    data = bytearray(batch_of(random.Random(1)))
    data[22] |= 0x08
    result = polled(data, 0, whole=True)[1]
    assert len(set(result[0][1])) == 1
    assert result == polled(data, 0, whole=False)[1]


@pytest.mark.parametrize("count", [1, 10])
def test_a_poll_holds_few_large_records(count):
    builder = DefaultRecordBatchBuilder(2, 4, False, -1, -1, -1, 2**30)
    for offset in range(count):
        builder.append(offset, 0, None, b" " * (2**20 // count), [])
    batch = bytes(builder.build())
    data = b"".join((count * number).to_bytes(8, "big") + batch[8:] for number in range(100))
    consumer = SimpleNamespace(_fetcher=SimpleNamespace(PartitionRecords=Fetcher.PartitionRecords))
    read_whole_batches(consumer, 1000)
    part = consumer._fetcher.PartitionRecords(0, TopicPartition("t", 0), MemoryRecords(data))
    assert len(as_fetched(part.take(1000), 0, 0).offsets) == 4 * count


def test_a_batch_of_over_a_million_records_is_not_opened():
    data = bytearray(batch_of(random.Random(1)))
    data[57:61] = (1_000_001).to_bytes(4)
    made, ((_, _, values), _, _, error) = polled(data, 0, whole=True)
    assert (made, values, error) == (1, [None], None)


def test_marks_are_kept():
    data = batch_of(random.Random(1), headers=[ProgressHeader(3).header()])
    assert polled(data, 0, whole=True)[1][1] == [(index, ProgressHeader(3)) for index in range(30)]


def test_a_damaged_batch_comes_to_the_same():
    rng, errors = random.Random(2), 0
    for _ in range(1500):
        data = bytearray(batch_of(rng, headers=rng.choice([[], [("trace", b"1")]])))
        for _ in range(rng.choice([1, 3])):
            data[rng.randrange(59, len(data))] = rng.choice([0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256)])
        result = polled(data, 0, whole=True)[1]
        assert result == polled(data, 0, whole=False)[1]
        errors += bool(result[-1])
    assert 100 < errors < 1400
