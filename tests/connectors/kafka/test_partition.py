"""One partition's reading, and the splitting of big values, with no broker."""

import json
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Partition
from coterie.connectors.kafka.progress_header import ProgressHeader
from coterie.connectors.kafka.read.batches import Fetched
from coterie.connectors.kafka.read.partition import PartitionReader, Position
from coterie.connectors.kafka.write.chunking import split
from coterie.formats import RecordDecoder
from coterie.state.ledger import Ledger
from coterie.times import SECOND
from tests.connectors.kafka.traffic import at, record

SETTINGS = Settings()
SENT = at(10)


def read(records, size=1000, sent=1000 * SENT, end=None):
    """From (value, headers) pairs: the accepted seconds, the watched ones, the letters and the place."""
    reader = PartitionReader(Partition("t", 0), Position("", 0), SETTINGS, RecordDecoder(SETTINGS, Ledger()))
    accepted, watched, letters = [], [], []
    for first in range(0, len(records), size):
        values, headers = zip(*records[first : first + size], strict=True)
        offsets = range(first, first + len(values))
        reading = reader.read(
            Fetched(offsets.stop, offsets, [sent] * len(values), values, headers), None, end
        )
        accepted += (reading.accepted.time // SECOND).tolist()
        watched += (reading.watched.time // SECOND).tolist()
        letters += reading.rejections
    return accepted, watched, letters, reader.position


def messages(*seconds):
    return [(record("a", "b", second), []) for second in seconds]


def causes(letters):
    return [(letter.cause, letter.origin) for letter in letters]


def test_a_time_is_bounded_by_when_its_record_was_sent():
    accepted, _, letters, position = read(messages(SENT + 3601, at(1), SENT + 3600))
    assert accepted == [at(1), SENT + 3600]
    assert causes(letters) == [("future", "t:0:0")]
    assert position.last_message.time == (SENT + 3600) * SECOND


@pytest.mark.parametrize("sent", [-1, 4_070_908_800_000, 2**63 - 1])
def test_the_clock_bounds_a_record_with_no_believable_time_of_its_own(sent):
    accepted, _, letters, _ = read(messages(4_070_908_800, at(1)), sent=sent)
    assert accepted == [at(1)]
    assert causes(letters) == [("future", "t:0:0")]


@pytest.mark.parametrize("ahead", [23 * 3600, 5 * 86_400])
@pytest.mark.parametrize("size", [1, 2, 1000])
def test_one_message_far_ahead_of_its_neighbours_makes_nothing_late(ahead, size):
    good = [at(1, 36_000 + 60 * minute) for minute in range(4)]
    stray = [(record("a", receiver, good[1] + ahead), []) for receiver in "bcd"]
    accepted, _, letters, position = read([*messages(*good[:2]), *stray, *messages(*good[2:])], size)
    assert (len(accepted), letters, position.newest) == (7, [], good[-1] * SECOND)


def test_a_second_message_confirms_a_leap():
    assert read(messages(at(1), at(1, 1), at(3)))[3].newest == at(1, 1) * SECOND
    assert read(messages(at(1), at(3), at(3, 1)))[3].newest == at(3, 1) * SECOND
    assert read([*messages(at(1), at(3)), (record("c", "d", at(3)), [])])[3].newest == at(3) * SECOND


def test_a_producer_whose_clock_is_23_hours_ahead_moves_nothing():
    now = int(time.time())
    ahead = now + 23 * 3600
    marked = (b"", [ProgressHeader(1, ahead * SECOND).header()])
    records = [*messages(now - 2, now - 1, ahead, ahead + 1), marked, *messages(now)]
    accepted, _, letters, position = read(records, sent=1000 * ahead)
    assert (len(accepted), letters, position.newest) == (5, [], now * SECOND)


def test_a_mark_counts_after_its_own_record():
    marked = (record("a", "b", at(1)), [ProgressHeader(1, at(5) * SECOND).header()])
    accepted, _, letters, _ = read([marked, *messages(at(1, 1))])
    assert accepted == [at(1)]
    assert causes(letters) == [("late", "t:0:1")]


@pytest.mark.parametrize("value", [None, b"\xff", b"[" * 10_000, b'{"partitions":1,"newest":%d}' % 10**19])
def test_an_unsound_mark_is_ignored(value):
    accepted, _, _, position = read([(b"", [("coterie.mark", value)]), *messages(at(1))])
    assert (accepted, position.newest) == ([at(1)], at(1) * SECOND)


def test_one_record_of_many_bad_lines_gives_few_letters():
    _, _, letters, _ = read([(b"{bad\n" * 5000, [])])
    assert len(letters) == 101
    assert letters[-1].detail.startswith("4900 more lines")


def test_what_came_after_the_end_is_left_unread():
    accepted, _, _, position = read(messages(at(1), at(2), at(3)), end=2)
    assert (accepted, position.offset) == ([at(1), at(2)], 2)


HOURS = st.integers(0, 24 * 11).map(lambda hour: at(0, 3600 * hour))
LINES = st.lists(HOURS.map(lambda second: record("a", "b", second)) | st.binary(max_size=8), max_size=3)
MARKS = st.lists(HOURS.map(lambda second: ProgressHeader(2, second * SECOND).header()), max_size=1)


@given(st.lists(st.tuples(LINES.map(b"\n".join), MARKS), max_size=12), st.integers(1, 4))
def test_batching_changes_nothing(records, size):
    assert read(records, size) == read(records)


@given(st.text('"\\é😀a\n', max_size=400), st.integers(210, 600))
def test_parts_fit_and_join(text, most):
    value = json.dumps({"text": text}, ensure_ascii=False).encode()
    parts = split(value, 2**63, most)
    assert max(map(len, parts)) <= most
    assert parts == [value] or "".join(json.loads(part)["text"] for part in parts).encode() == value


def test_a_mark_before_all_time_sets_no_watermark():
    _, _, _, position = read([(b"", [ProgressHeader(1, -(2**61)).header()])])
    assert position.newest == Position("", 0).newest
