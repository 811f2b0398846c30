"""Spreadsheets, as people keep them."""

import io
import random
from contextlib import suppress
from datetime import date, datetime, time

import openpyxl
import pytest

from coterie import UsageError
from tests.formats.samples import at
from tests.reader_internals import read_file

NINE = datetime(2026, 3, 2, 9)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_every_sheet_that_is_shown_and_holds_a_log(tmp_path):
    content = workbook(
        notes=[["Exported by the switchboard"]],
        march=[["From", "To", "Date"], [2025550143, "007", NINE], [101, 102, "soon"]],
        april=[[], [None, "Date", "Time", "From", "To"], [None, date(2026, 4, 1), time(9, 30), "ana", "bo"]],
        hidden=[["From", "To", "Date"], ["cy", "di", NINE]],
    )
    result = read_file(tmp_path, content)
    assert result.records == [("2025550143", "007", at("09:00:00")), ("ana", "bo", "2026-04-01T09:30:00Z")]
    assert [rejection.origin for rejection in result.rejections] == [f"{tmp_path}/log[march]:3"]
    assert result.account.notes == [f"{tmp_path}/log[notes] holds no log, and was passed over."]


def test_a_refusal_is_about_the_largest_sheet(tmp_path):
    with pytest.raises(UsageError, match=r"log\[calls\]: the header \(Who,Whom,At\)"):
        read_file(tmp_path, workbook(notes=[["x"]], calls=[["Who", "Whom", "At"], ["ana", "bo", NINE]]))


def test_aliases_may_be_a_workbook(tmp_path):
    (tmp_path / "people.xlsx").write_bytes(workbook(people=[["person", "alias"], ["ana", 101]]))
    result = read_file(tmp_path, "from,to,time\n101,bo,1772442000\n", aliases=tmp_path / "people.xlsx")
    assert result.records == [("ana", "bo", at("09:00:00"))]


def test_a_damaged_workbook_is_read_or_refused_in_words(tmp_path):
    content, rng, read = workbook(calls=[["From", "To", "Date"], ["ana", "bo", NINE]]), random.Random(1), 0
    for _ in range(60):
        place = rng.randrange(len(content))
        with suppress(UsageError):
            damaged = content[:place] + rng.randbytes(3) + content[place + rng.choice([3, 9999]) :]
            assert read_file(tmp_path, damaged).records == [("ana", "bo", at("09:00:00"))]
            read += 1
    assert 0 < read < 60
