"""Damaged lines are counted, and every way of reading them agrees."""

import random
from contextlib import suppress

import pytest

from coterie.errors import UsageError
from coterie.formats import lines as line_reading
from coterie.formats import rows, text
from tests.formats.reading import read_feed, read_file
from tests.formats.samples import LINE_SAMPLES, SAMPLES

SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\xff\"',;|\t <>@()[]{}\\#%:-+.09eTZ"),
    b"", b"<>", b' "', b"null", b"0x1", b"9" * 30, b"\\ud800", b"Feb 29",
    b"\xef\xbb\xbf", "é\u2028²٣".encode(),
]  # fmt: skip


def damaged(line, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(line) + 1)
        line = line[:start] + rng.choice(SPLINTERS) + line[start + rng.choice([0, 0, 1, 1, 5, 500]) :]
    return line


def summary(result):
    return result.records, result.account.rows, result.account.left_out, result.rejections


@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_a_damaged_feed_reads_the_same_in_any_batches(name):
    rng = random.Random(name)
    lines = LINE_SAMPLES[name].text.encode().splitlines()
    values = lines + [damaged(rng.choice(lines), rng) for _ in range(1500)]
    whole = read_feed(values, year=2026)
    assert whole.account.rejected == len(whole.rejections) > 0
    assert whole.records[: len(LINE_SAMPLES[name].records)] == LINE_SAMPLES[name].records
    assert summary(read_feed(values, 1, year=2026)) == summary(whole)
    assert summary(read_feed(values, 97, restart=True, year=2026)) == summary(whole)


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


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from,to,time", "p{0}@Example.org,p{1}@example.org,{2}"),
        ("time\tfrom\tto\tcc\tnote", "{2}.25\t{0}\t{1}\t\tx"),
        ("note from to time", "x {0} {1} {2}"),
        ("from;note;to;time", '"p{0}";"a ""b""; c";"p{1}";"2026-03-02 09:00:0{0}"'),
        ("", '{{"sender":"p{0}","receiver":{1},"time":"2026-03-02T09:00:0{0}Z","note":[1.5,"x"]}}'),
        ("", '{{"n": {0}.5, "To": ["p{1}"], "x": {{"From": "p1"}}, "From": {0}, "ts": {2}.25}}'),
        ("", '{{"time": {2}, "sender": "p{0}", "receiver": "p{1}"}}'),
        (
            "",
            '{{"sender":"p{0}","receiver":["p{1}", "p3","P{0}@x.org","p1"],'
            '"time":"2024-02-2{0} 23:59:5{1}.5-01:30"}}',
        ),
        ("", '{{"cc":[{0},{1}],"to":[{{"address":"p{1}"}}],"from":"p{0}","s":"\\u00e9\\"","ts":{2}}}'),
        ("", '{{"op":"add","source":"p{0}","target":"p{1}","time":{2}}}'),
        ("", '{{"sender":"p{0}","receiver":"p{1}","date":"2026-03-02","time":"{2}"}}'),
        ("from,to,cc,time", 'p{0}@x.org,"p{1}@x.org; A b <P{0}@x.org>;",p1@x.org| p3@x.org,{2}'),
        ("op,source,target,time", "Remove,{0},{1}; 3;{0};,2026-03-02T09:00:0{0}.1234567Z"),
    ],
)
def test_reading_by_columns_equals_reading_by_rows(tmp_path, monkeypatch, header, row):
    rng = random.Random(row)
    lines = [row.format(rng.randrange(9), rng.randrange(9), 1772442000 + i).encode() for i in range(4000)]
    lines = [damaged(line, rng) if at > 100 and rng.random() < 0.1 else line for at, line in enumerate(lines)]
    content, settings = b"\n".join([header.encode(), *lines]), {"encoding": "utf-8", "exclude": "p3*"}
    monkeypatch.setattr(line_reading, "_SMALLEST_PIECE", 200)
    monkeypatch.setattr(rows, "FEWEST_FOR_COLUMNS", 1)
    singly, read_one = [], line_reading.LineReader.read_line
    monkeypatch.setattr(line_reading.LineReader, "read_line", lambda *args: singly.append(read_one(*args)))
    by_columns = read_file(tmp_path, content, **settings)
    assert len(singly) < 0.8 * len(lines)
    monkeypatch.setattr(text, "BLOCK_BYTES", 5000)
    monkeypatch.setattr(rows, "FEWEST_FOR_COLUMNS", 10**9)
    assert by_columns.account.rejected > 50
    assert summary(by_columns) == summary(read_file(tmp_path, content, **settings))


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
