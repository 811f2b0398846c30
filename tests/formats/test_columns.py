"""What is read as columns, and what that may not drag in."""

import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime, time

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from coterie.errors import UsageError
from coterie.formats import Account, RecordDecoder, read_objects, read_table
from coterie.formats import lines as line_reading
from coterie.formats.columns.cells import Cells, Interner, as_bytes
from coterie.formats.columns.times import read_times
from coterie.formats.containers.records import Records
from coterie.formats.times.stamps import TimeReader
from coterie.state.ledger import Ledger
from tests.formats.reading import KEY, read_feed, read_file, read_paths, records_of, settings_with
from tests.formats.samples import ANA, BO, CY, LINE_SAMPLES, at

READ_ALL = """
import sys
from coterie.formats import rows
from tests.formats.reading import read_feed, read_paths
rows.FEWEST_FOR_KERNELS = 0
paths = sys.argv[1:]
print(len(read_paths(paths).records), len(read_feed(open(paths[0]).readlines()).records))
"""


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
    monkeypatch.setattr(Records, "read", None)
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


def test_only_a_large_input_loads_the_kernels(tmp_path):
    code = (
        "import sys; from tests.formats.reading import read_paths\n"
        "for path in sys.argv[1:]: print(len(read_paths([path, path]).records), 'numba' in sys.modules)"
    )
    record = json.dumps({"sender": ANA, "receiver": BO, "time": 1772442000}) + "\n"
    table = "from,to,time\n" + f"{ANA},{BO},1772442000\n" * 4000
    for number, content in enumerate([record * 4000, table, record * 6000]):
        (tmp_path / str(number)).write_text(content)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", code, *"012"], capture_output=True, text=True, env=environment, cwd=tmp_path
    )
    assert done.stdout.splitlines() == ["8000 False", "8000 False", "12000 True"]


def test_reading_does_not_import_pandas(tmp_path):
    """PyArrow would, wherever it is installed, and that takes longer than reading most files."""
    (tmp_path / "pandas.py").write_text("import os; os._exit(3)")
    records = [{"sender": ANA, "receiver": [BO, CY], "time": at("09:00:00")}] * 50
    (tmp_path / "0").write_text("".join(json.dumps(record) + "\n" for record in records))
    (tmp_path / "1").write_text("from,to,time\n" + f"{ANA},{BO},1772442000\n" * 50)
    times = [
        pa.array([1772442000, None]),
        pa.array([at("09:00:00"), None]),
        pa.array([date(2026, 3, 2), None]),
    ]
    times += [
        pa.array([0, None], pa.timestamp(unit, zone)) for unit in ("us", "ns") for zone in (None, "UTC")
    ]
    for number, column in enumerate(times, 2):
        parquet.write_table(
            pa.table({"from": [1, 2], "to": [BO, CY], "time": column}), tmp_path / str(number)
        )
    paths = [tmp_path / str(number) for number in range(2 + len(times))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    done = subprocess.run(
        [sys.executable, "-c", READ_ALL, *paths], capture_output=True, text=True, env=environment
    )
    assert (done.returncode, done.stdout) == (0, "157 100\n")


@pytest.mark.parametrize("people", [("From", "To"), ("sender", "receiver")])
@pytest.mark.parametrize(
    ("day", "clock"),
    [
        ("2026-03-02", "09:15:00"),
        ("20260302", "0915"),
        ("2026-03-01", "2026-03-02T09:15:00Z"),
        ("2026-03-01", 1772442900),
        (date(2026, 3, 2), time(9, 15)),
        (datetime(2026, 3, 2), "9:15 AM"),
    ],
)
def test_the_day_and_the_clock_may_be_apart_in_any_source(tmp_path, people, day, clock):
    records = [{people[0]: ANA, people[1]: BO, "date": day, "time": clock}] * 40
    table, expected = pa.Table.from_pylist(records), [(ANA, BO, at("09:15:00"))] * 40
    parquet.write_table(table, tmp_path / "table")
    assert read_paths([tmp_path / "table"]).records == expected
    assert (
        read_file(tmp_path, "\n".join(json.dumps(each, default=str) for each in records)).records == expected
    )
    for source in (records, table):
        assert records_of(read_objects(source, settings_with(), Account())) == expected


def test_a_zero_in_a_path_is_refused_in_words():
    with pytest.raises(UsageError, match="cannot read a"):
        read_paths(["a\0b"])
    with pytest.raises(UsageError, match="cannot read a"):
        list(read_table("a\0b", settings_with(), {"person": ()}))


@pytest.mark.parametrize("form", ["auto", "%Y"])
@pytest.mark.parametrize("index", range(3))
def test_a_number_too_long_to_print_costs_only_its_row(index, form):
    good, bad, account = [ANA, BO, "2026"], [ANA, BO, "2026"], Account()
    bad[index] = 10**5000
    assert len(records_of(read_objects([good, bad], settings_with(time_format=form), account))) == 1
    assert account.rejected == 1


@pytest.mark.parametrize("name", ["asterisk", "freeswitch"])
def test_stored_keys_of_calls_depend_on_the_privacy_key(name):
    def stored(key):
        ledger = Ledger({})
        decoder = RecordDecoder(settings_with(privacy_key=key), ledger)
        decoder.decode(LINE_SAMPLES[name].text.encode().splitlines(), "in:0")
        return {key for table, key, _ in ledger.take_changes() if table.startswith("inputs.calls")}

    assert stored(KEY) == stored(KEY) != set()
    assert not stored(KEY) & stored(KEY + "!")
