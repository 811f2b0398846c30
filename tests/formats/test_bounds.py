"""A small record or file that unpacks to a great deal is set aside, quickly and in little memory."""

import gzip
import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.samples import ANA, BO
from tests.reader_internals import patch, read_feed, read_file, read_paths

RECORD = json.dumps({"sender": ANA, "receiver": BO, "time": 1772442000}).encode()
LONG = "x" * 2**20
# As the manual gives them.
MAX_VALUE_BYTES, MAX_VALUE_ROWS = 32 * 2**20, 100_000


@pytest.mark.parametrize(
    "value",
    [
        lambda: b"\n" * 100 * 2**20,
        lambda: b"\r" * (MAX_VALUE_ROWS + 1),
        lambda: b"[" + RECORD + b",{}" * MAX_VALUE_ROWS + b"]",
        lambda: (b" " * 2**20 + b"\n") * (MAX_VALUE_BYTES // 2**20),
    ],
    ids=["newlines", "returns", "objects", "bytes"],
)
def test_a_value_that_holds_too_much_costs_only_itself(value):
    result = read_feed([RECORD, value(), b"rubbish", RECORD])
    assert [(index, each.cause) for index, each in result.rejections] == [(1, "oversized"), (2, "malformed")]
    assert (len(result.records), result.account.rows) == (2, 4)


def test_a_value_at_the_limit_is_read():
    assert len(read_feed([b"\n".join([RECORD] * MAX_VALUE_ROWS)]).records) == MAX_VALUE_ROWS


def test_a_million_items_that_are_no_records_are_one_fault():
    result = read_feed([b"[" + RECORD + b",0" * 10**6 + b"]"])
    assert (len(result.records), len(result.rejections)) == (1, 1)


def stray_cell(place):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["From", "To", "Date"])
        book.active.append([ANA, BO, "2026-03-02 09:00"])
        book.active[place] = "x"
        book.save(path)

    return write


def one_long_name(shape, **options):
    def write(path):
        names = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), [LONG])
        table = pa.table({"sender": [ANA] * 20_000, "receiver": shape(names), "time": range(20_000)})
        pq.write_table(table, path, dictionary_pagesize_limit=2**22, **options)

    return write


def compressed(first, mebibyte):
    def write(path):
        path.write_bytes(gzip.compress(first) + gzip.compress(mebibyte) * 256)

    return write


BOMBS = {
    "a cell at Z1048576": stray_cell("Z1048576"),
    "a cell at XFD1048576": stray_cell("XFD1048576"),
    "a dictionary": one_long_name(lambda names: names),
    "a dictionary that is read as text": one_long_name(lambda names: names, store_schema=False),
    "a dictionary in lists": one_long_name(lambda names: pa.ListArray.from_arrays(range(20_001), names)),
    "blank lines": compressed(b"", b"\n" * 2**20),
    "short lines under a header": compressed(b"from,to,time\n", b"x\n" * 2**19),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_file_that_unpacks_to_too_much_is_refused_within_bounds(tmp_path, name):
    BOMBS[name](tmp_path / "log")
    command = [sys.executable, "-m", "coterie", "parse", tmp_path / "log"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read()
        _, status, used = os.wait4(process.pid, 0)
    assert (os.waitstatus_to_exitcode(status), "is oversized" in said) == (2, True), said
    assert used.ru_utime + used.ru_stime < 20
    assert used.ru_maxrss < 2**20


def test_a_stray_cell_near_enough_costs_only_its_row(tmp_path):
    stray_cell("C200000")(tmp_path / "log")
    result = read_paths([tmp_path / "log"])
    assert (len(result.records), [each.origin[-7:] for each in result.rejections]) == (1, [":200000"])


def test_one_long_name_in_a_parquet_file_costs_only_its_row(tmp_path):
    pq.write_table(
        pa.table({"from": [LONG, *[ANA] * 99], "to": [BO] * 100, "time": range(100)}), tmp_path / "t"
    )
    result = read_paths([tmp_path / "t"])
    assert (len(result.records), result.account.left_out) == (99, {"oversized": 1})


def test_blank_lines_keep_their_numbers(tmp_path, monkeypatch):
    patch(monkeypatch, block_bytes=2**15)
    result = read_file(tmp_path, b"from,to,time\na,b,1\n" + b"\n" * 7_000_000 + b"a,b,never\n")
    assert [each.origin.rpartition(":")[2] for each in result.rejections] == ["7000003"]
