"""Damaged lines are counted, and every way of reading them agrees."""

import random
from contextlib import suppress

import pytest

from coterie import UsageError
from tests.formats.junk import damaged
from tests.formats.samples import LINE_SAMPLES, SAMPLES
from tests.reader_internals import read_feed, read_file


@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_a_damaged_feed_reads_the_same_in_any_batches(name):
    rng = random.Random(name)
    lines = LINE_SAMPLES[name].text.encode().splitlines()
    values = lines + [damaged(rng.choice(lines), rng) for _ in range(1500)]
    whole = read_feed(values, year=2026)
    assert whole.account.rejected == len(whole.rejections) > 0
    assert whole.records[: len(LINE_SAMPLES[name].records)] == LINE_SAMPLES[name].records
    assert read_feed(values, 1, year=2026).summary() == whole.summary()
    assert read_feed(values, 97, restart=True, year=2026).summary() == whole.summary()


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path, name):
    rng, rejected = random.Random(name), 0
    for _ in range(100):
        lines = SAMPLES[name].text.encode().splitlines()
        content = b"\n".join(damaged(line, rng) if rng.random() < 0.3 else line for line in lines)
        with suppress(UsageError):
            result = read_file(tmp_path, content)
            assert result.account.rejected == len(result.rejections)
            assert result.account.records == len(result.records) > 0
            rejected += result.account.rejected
    assert rejected


@pytest.mark.parametrize("splinter", [*'"<(@ ,\\1', "=?a?q?", '\\"', "a=b, ", '"a', "[]", "a:", "<a"])
def test_long_runs_of_one_mark_do_not_hang_a_parser(splinter):
    """Quadratic work on any of these would take minutes."""
    run = (splinter * 200_000)[:200_000].encode()
    for name, marks in {
        "postfix": (b"to=<", b", relay"),
        "exim": (b"=> ",),
        "csv": (b"@",),
        "jsonl": (b"@",),
    }.items():
        lines = LINE_SAMPLES[name].text.encode().splitlines()
        values = [next(line for line in lines if mark in line).replace(mark, mark + run, 1) for mark in marks]
        result = read_feed([*lines, *values, run], year=2026)
        assert result.records[: len(LINE_SAMPLES[name].records)] == LINE_SAMPLES[name].records
