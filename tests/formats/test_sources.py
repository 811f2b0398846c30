"""What holds for files, tables and rows alike, and which libraries reading loads."""

import json
import os
import subprocess
import sys
from datetime import date, datetime, time

import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.cli.running import refusal
from tests.formats.samples import ANA, BO, CY, at
from tests.reader_internals import read_file, read_objects, read_paths

READ_ALL = """
import sys
from tests.reader_internals import locate, read_feed, read_paths
setattr(*locate("rows_before_kernels"), 0)
paths = sys.argv[1:]
print(len(read_paths(paths).records), len(read_feed(open(paths[0]).readlines()).records))
"""


def test_only_a_large_input_loads_the_kernels(tmp_path):
    code = (
        "import sys; from tests.reader_internals import read_paths\n"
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
        assert read_objects(source).records == expected


@pytest.mark.parametrize("command", ["parse", "color"])
def test_a_zero_in_a_path_is_refused_in_words(command):
    assert "cannot read a" in refusal(command, "a\0b")


@pytest.mark.parametrize("form", ["auto", "%Y"])
@pytest.mark.parametrize("index", range(3))
def test_a_number_too_long_to_print_costs_only_its_row(index, form):
    good, bad = [ANA, BO, "2026"], [ANA, BO, "2026"]
    bad[index] = 10**5000
    result = read_objects([good, bad], time_format=form)
    assert (len(result.records), len(result.rejections)) == (1, 1)
