import gzip
import json

import pytest

from coterie import UsageError
from tests.cli.running import in_process
from tests.formats.samples import at
from tests.reader_internals import patch, read_file, read_paths

RECORDS = [("ana", "bo", at("09:00:00")), ("bo", "cy", at("09:01:00"))]


@pytest.mark.parametrize(
    "table",
    [
        "Sender,Recipient,EventDate\nana,bo,1772442000\nbo,cy,1772442060\n",
        " TIMESTAMP ; Caller ; Callee \n1772442000 ; ana ; bo\n\n;;\n1772442060;bo;cy\n",
        "Calls from May to June\n\nExported:,2026-04-01\ndst,src,ts\nbo,ana,1772442000\ncy,bo,1772442060\n",
        "Calls from Ana to Bo by date\nfrom,to,time\nana,bo,1772442000\nbo,cy,1772442060\n",
        "# who wrote from where to whom, and when\nana bo 1772442000\nbo cy 1772442060\n",
        'from,to,time\nana,bo,１７７２４４２０００\nbo,cy,"1,772,442,060"\n',
        "sep=|\nfrom|to|time|\nana|bo|1772442000|\nbo|cy|1772442060|\n",
        "# A log\n# src dst unixts\nana\tbo\t1772442000\n% pause\nbo\tcy\t1772442060\n",
        "% asym positive\nana bo 1 1772442000\nbo   cy 1 1772442060 \n",
        "From To Date\nana bo 2026-03-02 09:00:00\nbo cy 2026-03-02 09:01:00\n",
        "ana bo 20260302 0900\nbo cy 20260302 0901\n",
        "20260302 0900,ana,bo\n20260302 0901,bo,cy\n",
        "Monthly report,,\n,,\nana,bo,2026-03-02 09:00\nbo,cy,2026-03-02 09:01\n",
        "Date,Time,From,To\n2026-03-02,09:00:00,ana,bo\n02.03.2026,9:01 AM,bo,cy\n",
        'from, to, time, body\n"ana", "bo", 1772442000, "two\nbo,ana,5,lines"\nbo, cy, 1772442060, 5" disk\n',
        "from,to,time\nana,bo,1772442000\n\ufeffto,from,time\ncy,bo,1772442060\n",
        "from,to,time\nana,bo,202603020900\nbo,cy,202603020901\n",
        "from,to,time,note\nana,bo,2026-03-02 09:00:00\nbo,cy,2026-03-02 09:01:00,x\n",
        "Source,Sender,Receiver,Time\nweb,ana,bo,1772442000\napp,bo,cy,1772442060\n",
    ],
)
def test_layouts(tmp_path, table):
    result = read_file(tmp_path, table)
    assert (result.records, result.rejections) == (RECORDS, [])


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ("bo,x,1772442000,ana\ncy,x,1772442060,bo\n", {"columns": "receiver,-,time,sender"}),
        ("a,b,c\n1772442000,ana,bo\n1772442060,bo,cy\n", {"columns": "time,sender,receiver"}),
        ("from,to,time\nbo,ana,1772442000\ncy,bo,1772442060\n", {"columns": "receiver,sender,time"}),
        ("sender,receiver,time\nana,bo,1772442000\nbo,cy,1772442060\n", {"columns": "time,sender,receiver"}),
        ("who,whom,at\nana,bo,1772442000\nbo,cy,1772442060\n", {"columns": "at,who,whom"}),
        ("from,to,time,end\nana,bo,1,1772442000\nbo,cy,2,1772442060\n", {"fields.time": "end"}),
        ("from,to,Time (UTC)\nana,bo,2026-03-02 09:00\nbo,cy,2026-03-02 09:01\n", {"timezone": "Asia/Tokyo"}),
        ("from,to,time\nana,bo,46083.375\nbo,cy,46083.375694\n", {"time_format": "excel"}),
        ("from,to,time\nana,bo,02/03/2026 09:00\nbo,cy,02/03/2026 09:01\n", {"time_format": "day-first"}),
        ("from,to,time\nana,bo,020326-0900\nbo,cy,020326-0901\n", {"time_format": "%d%m%y-%H%M"}),
    ],
)
def test_settings_settle_a_layout(tmp_path, table, settings):
    result = read_file(tmp_path, table, **settings)
    assert (result.records, result.rejections) == (RECORDS, [])


@pytest.mark.parametrize(
    ("table", "first"),
    [
        ("1 2 10\n2 3 20\n", ("1", "2", "1970-01-01T00:00:10Z")),
        ("20 101 102\n40 102 103\n", ("101", "102", "1970-01-01T00:00:20Z")),
        ("ana bo 0\nbo cy 5\n", ("ana", "bo", "1970-01-01T00:00:00Z")),
        ("2025550143,2025550144,1772442000\n", ("2025550143", "2025550144", at("09:00:00"))),
        ("i,j,time_ms\n1,2,1500\n", ("1", "2", "1970-01-01T00:00:01.500000Z")),
    ],
)
def test_the_time_among_numbers(tmp_path, table, first):
    assert read_file(tmp_path, table).records[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no usable row"),
        ("from,to,time\n", "no usable row"),
        ("from,to,time\nana,bo,soon\n", "no usable row: 1 malformed; line 2: the time cannot be read"),
        ("source target\n1 2\n2 3\n", "--columns"),
        ("1 2 3\n2 3 1\n3 1 2\n", "first or its third column"),
        ("whom,who,at\nana,bo,1772442000\n", "--columns"),
        ("from,to,time\nana,bo,02/03/2026 09:00\n", "input.time_format=day-first"),
        ("from,to,time\nana,bo,46083.375\n", "input.time_format=excel"),
        ('{"from": "ana", "to": "bo", "date": 46083.375}\n', "input.time_format=excel"),
        ('{"sender": "ana", "receiver": "bo", "time": 46083.37569444}\n', "input.time_format=excel"),
        ("31,220\t1\t2\n31,240\t2\t3\n", "mark for thousands"),
        ("from;to;time\n1;2;184\n2;3;3.920\n", "mark for thousands"),
        ("31 220\t1 558\t1 567\t3B\t3B\n", "--columns"),
        ("x,101,102,a,b,c,d,e,f,2026-03-02 09:00:00\n", "--columns"),
        ("time,from,to\n#N/A,1,2\n5,#REF!,2\n", "2 malformed"),
        ("from,to,time\nana,bo,20260302\n", "input.time_format=%Y%m%d"),
        ("from,to,time\nana,bo,1.77244E+09\n", "rounded"),
        ("from,to,time\nana,bo,1\nJosé,bo,2\n".encode("cp1252"), "log:3: .*input.encoding=cp1252"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (gzip.compress(b"from,to,time\nana,bo,1\n", mtime=0)[:-6], "cut short"),
        (bytes(range(256)) * 9, "--format"),
    ],
)
def test_what_is_ambiguous_or_useless_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(UsageError, match=message):
        read_file(tmp_path, content)


def test_a_missing_file_is_found_before_any_is_read(tmp_path):
    (tmp_path / "good").write_text("not a log")
    with pytest.raises(UsageError, match=r"cannot read .*absent: No such file"):
        read_paths([tmp_path / "good", tmp_path / "absent"])


def test_ids_that_a_spreadsheet_may_have_rewritten_stay_text_and_are_remarked_on(tmp_path):
    result = read_file(tmp_path, "from,to,time\n1.0,1,1772442000\n")
    assert result.records == [("1.0", "1", at("09:00:00"))]
    assert "kept as text" in result.account.notes[0]


def test_a_named_code_page(tmp_path):
    table = "from,to,time\nЖеня,bo,1772442000\n".encode("cp1251")
    assert read_file(tmp_path, table, encoding="cp1251").records == [("Женя", "bo", at("09:00:00"))]


@pytest.mark.parametrize(("last", "day"), [("13/03/2026", "2026-03-02"), ("03/13/2026", "2026-02-03")])
def test_a_date_far_down_the_file_tells_day_from_month(tmp_path, monkeypatch, last, day):
    patch(monkeypatch, block_bytes=4096)
    table = (
        "from,to,time,subject\n"
        + "ana,bo,02/03/2026 09:00,due 25/12/2026\n" * 5000
        + f"bo,cy,{last} 09:00,x\n"
    )
    records = read_file(tmp_path, table).records
    assert (len(records), records[0][2], records[-1][2]) == (5001, f"{day}T09:00:00Z", "2026-03-13T09:00:00Z")


@pytest.mark.parametrize(
    ("sender", "cell", "receivers"),
    [
        ("1", "2;3", ["2", "3"]),
        ("ana", "bo, cy", ["bo", "cy"]),
        ("ana", "b@example.org c@example.org", ["b@example.org", "c@example.org"]),
        ("ana", "'b@example.org'; Cy Roe", ["b@example.org", "Cy Roe"]),
        ("ana", "['b@example.org', 'c@example.org']", ["b@example.org", "c@example.org"]),
        ("ana", "b@example.org\nc@example.org", ["b@example.org", "c@example.org"]),
        ("Doe, J", "Roe, K", ["Roe, K"]),
        ("Doe, J", "Roe, K; Poe, E", ["Roe, K", "Poe, E"]),
    ],
)
def test_several_receivers_in_a_cell(tmp_path, sender, cell, receivers):
    records = read_file(tmp_path, f'from,to,time\n"{sender}","{cell}",5\n').records
    assert [receiver for _, receiver, _ in records] == receivers


def test_bad_rows_are_told_by_line_and_cost_nothing_else(tmp_path):
    table = 'from,to,time\n1,2,10\n1,2\n"3,4,20\n,4,30\n1,2,3,40\n5,6,never\n7,8,50\n'
    result = read_file(tmp_path, table)
    assert [record[:2] for record in result.records] == [("1", "2"), ("7", "8")]
    assert [rejection.origin.rpartition(":")[2] for rejection in result.rejections] == list("34567")
    assert result.account.lines()[1:] == ["Read 7 rows, made 2 records, left out 5 rows: 5 malformed."]


@pytest.mark.parametrize(
    "content",
    [
        "Who came\n\nName;Step;Group\nAna B;1;E1\n;;\nBo;2;E2\n".encode("utf-16"),
        b"1,E1,Ana B\r\n2,E2,Bo\r\n",
        gzip.compress(b'step group person\n1 E1 "Ana B"\n2 E2 Bo\n', mtime=0),
    ],
)
def test_other_tables_open_in_the_same_way(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    found = json.loads(in_process("color", tmp_path / "t").stdout)
    assert [(each["step"], each["group"]) for each in found["groups"]] == [(1, "E1"), (2, "E2")]
    assert list(found["people"]) == ["Ana B", "Bo"]
