"""The compiled column readers, against the plain ones that read row by row."""

import json
import random
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from coterie.formats import lines as line_reading
from coterie.formats import rows
from coterie.formats.columns.arrow import read_arrow_times
from coterie.formats.columns.cells import Cells, Interner, as_bytes
from coterie.formats.columns.times import read_times
from coterie.formats.containers.records import RecordParser
from coterie.formats.times.stamps import UNREAD, TimeReader, zone_named
from tests.formats.junk import damaged
from tests.formats.samples import ANA, BO, CY, at
from tests.reader_internals import patch, read_feed, read_file, read_paths


def cells_of(texts):
    edges = np.cumsum([0, *map(len, texts)])
    return Cells(as_bytes(b"".join(texts)), edges[:-1].copy(), edges[1:].copy())


def test_cells_are_numbered_as_a_dictionary_would():
    rng, interner, numbered = np.random.default_rng(1), Interner(), {}
    for size in (0, 5, 3000, 20_000):
        texts = [rng.bytes(length) for length in rng.choice([0, 1, 2, 2, 40, 3000], size)]
        known = len(numbered)
        expected = [numbered.setdefault(text, len(numbered)) for text in texts]
        numbers, new = interner.number(cells_of(texts))
        assert (numbers.tolist(), new) == (expected, list(numbered)[known:])


@given(st.datetimes(datetime(401, 1, 1), datetime(9598, 1, 1)), st.sampled_from(["", "Z", "+05:45", "-0800"]))
def test_any_date_of_rfc_3339_is_read_as_a_column(moment, zone):
    text, reader = moment.isoformat() + zone, TimeReader(UTC)
    assert read_times(cells_of([text.encode()]), reader).tolist() == [reader.read(text)]


def test_lists_and_deltas_are_never_read_one_by_one(tmp_path, monkeypatch):
    monkeypatch.setattr(line_reading.LineReader, "read_line", None)
    monkeypatch.setattr(RecordParser, "read", None)
    when = at("09:00:00")
    lists = [[BO], [BO, CY], [CY, BO.upper(), CY]] * 20
    expected = [(ANA, name, when) for name in (BO, BO, CY, CY, BO)] * 20
    records = [{"sender": ANA, "receiver": names, "time": when} for names in lists]
    parquet.write_table(pa.Table.from_pylist(records), tmp_path / "table")
    assert read_paths([tmp_path / "table"]).records == expected
    table = "".join(f"{ANA},{'; '.join(names)},{when}\n" for names in lists)
    assert read_file(tmp_path, "from,to,time\n" + table).records == expected
    deltas = [{"op": op, "source": ANA, "target": BO, "time": when} for op in ("add", "remove")] * 20
    changes = [(ANA, BO, when, 1), (ANA, BO, when, 2)] * 20
    assert read_feed(map(json.dumps, records + deltas)).records == expected + changes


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
    patch(monkeypatch, block_bytes=5000)
    monkeypatch.setattr(rows, "FEWEST_FOR_COLUMNS", 10**9)
    assert by_columns.account.rejected > 50
    assert by_columns.summary() == read_file(tmp_path, content, **settings).summary()


def reader(zone="UTC", form="auto"):
    return TimeReader(zone_named(zone), form)


MOMENTS = st.datetimes() | st.datetimes(datetime(2026, 10, 4), datetime(2026, 10, 4, 4))
INTEGERS = st.integers(0, 19).flatmap(lambda digits: st.integers(-5, min(10**digits, 2**63 - 1)))
KINDS = [
    INTEGERS,
    INTEGERS.map(str),
    st.floats(0, 1e19),
    st.floats(0, 2e9).map("{:.7f}".format),
    MOMENTS.map(str),
    st.builds("{:%Y-%m-%dT%H:%M:%S}{}".format, MOMENTS, st.sampled_from(["Z", "+01", "-0530", ".5+01:00"])),
    st.text("0123456789-:T Zx./", max_size=22),
]


@pytest.mark.parametrize("kind", [*KINDS, st.one_of(KINDS)], ids=range(len(KINDS) + 1))
@given(
    data=st.data(),
    zone=st.sampled_from(["UTC", "Australia/Lord_Howe"]),
    form=st.sampled_from(["auto", "auto", "s", "ms", "ns", "excel", "%Y-%d-%m %H:%M:%S"]),
)
def test_a_column_reads_as_its_values_do_alone(kind, data, zone, form):
    values = data.draw(st.lists(kind, min_size=1, max_size=4))
    if len(set(map(type, values))) > 1:
        values = list(map(str, values))
    column = read_arrow_times(pa.array(values), reader(zone, form))
    for value, time in zip(values, column.tolist(), strict=True):
        assert time == UNREAD or time == reader(zone, form).read(value)


@pytest.mark.parametrize(
    "value", ["5", "1773522900000", "1773522900.5", "2026-03-14 21:15:00", "2026-03-14T21:15:00Z"]
)
def test_ordinary_columns_are_read_whole(value):
    assert read_arrow_times(pa.array([value]), reader("Europe/Paris")).tolist() == [
        reader("Europe/Paris").read(value)
    ]
