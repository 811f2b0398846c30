"""Rows that an API has wrapped, and a mail server's lines as search tools export them."""

import csv
import io
import json
import random

import pytest

from coterie import UsageError
from tests.formats.samples import ANA, BO, CY, at
from tests.reader_internals import patch, read_feed, read_file

ROWS = [{"from": ANA, "to": to, "date": at("09:00:00")} for to in (BO, CY)]
WRAPPERS = [
    lambda rows: {"uri": "/calls", "records": rows, "paging": {"page": 1}, "links": [{"rel": "next"}]},
    lambda rows: {"message": "The request has succeeded", "data": rows},
    lambda rows: {"response": {"count": 2, "callHistory": rows}},
]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrap", WRAPPERS)
def test_wrapped_rows(tmp_path, wrap, indent):
    page = json.dumps(wrap(ROWS), indent=indent)
    for result in (read_file(tmp_path, page), read_feed([page])):
        assert ([record[1] for record in result.records], result.rejections) == ([BO, CY], [])


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrap", WRAPPERS)
def test_a_wrapper_may_be_longer_than_any_record(tmp_path, monkeypatch, wrap, indent):
    patch(monkeypatch, block_bytes=4096)
    patch(monkeypatch, longest_document=8192)
    patch(monkeypatch, long_json_line=1024)
    page = json.dumps(wrap(ROWS * 300), indent=indent)
    result = read_file(tmp_path, f"{page}\n{page}")
    assert ([record[1] for record in result.records], result.rejections) == ([BO, CY] * 600, [])
    with pytest.raises(UsageError, match="not valid JSON from record"):
        read_file(tmp_path, page[:20_000])


LINES = [
    ("09:00:00", "smtpd", "A1B2C3: client=desk[192.0.2.1]"),
    ("09:00:00", "qmgr", f"A1B2C3: from=<{ANA}>, size=900, nrcpt=1 (queue active)"),
    ("09:00:02", "smtp", f"A1B2C3: to=<{BO}>, relay=mx[192.0.2.9]:25, dsn=2.0.0, status=sent (250 OK)"),
    ("09:00:02", "qmgr", "A1B2C3: removed"),
    ("09:05:00", "qmgr", f"D4E5F6: from=<{BO}>, size=900, nrcpt=2 (queue active)"),
    ("09:05:00", "smtp", f"D4E5F6: to=<{ANA}>, relay=none, dsn=4.1.1, status=SOFTBOUNCE (no such host)"),
    ("09:05:00", "smtp", f"D4E5F6: to=<{CY}>, relay=mx[192.0.2.9]:25, dsn=2.0.0, status=sent (250 OK)"),
    ("09:05:00", "qmgr", "D4E5F6: removed"),
]


def table(records):
    writer = csv.DictWriter(content := io.StringIO(), list(records[0]))
    writer.writeheader()
    writer.writerows(records)
    return content.getvalue()


def json_lines(records):
    return "\n".join(map(json.dumps, records))


def hits(records):
    return json.dumps({"took": 3, "hits": {"total": {"value": 8}, "hits": [{"_source": r} for r in records]}})


def whole(clock, daemon, words):
    return f"Mar  2 {clock} mx postfix/{daemon}[7]: {words}"


def graylog(clock, daemon, words):
    return {"timestamp": at(clock), "source": "mx", "message": f"mx postfix/{daemon}[7]: {words}"}


def bare(clock, _, words):
    return {"timestamp": at(clock), "source": "mx", "message": words}


def splunk(*line):
    return {
        "_raw": whole(*line),
        "_time": f"2026-03-02T{line[0]}.000+0000",
        "from": "",
        "to": "",
        "host": "mx",
    }


def kibana(clock, daemon, words):
    return {"@timestamp": f"Mar 2, 2026 @ {clock}.000", "process.name": f"postfix/{daemon}", "message": words}


EXPORTS = {
    "Graylog's table": (graylog, table),
    "under a title": (
        graylog,
        lambda records: "Search results\n\n" + table(records).replace("message", "Message"),
    ),
    "Graylog's JSON": (graylog, json_lines),
    "Graylog without the program": (bare, table),
    "Splunk's table": (splunk, table),
    "Splunk's JSON": (lambda *line: {"preview": False, "result": splunk(*line)}, json_lines),
    "Splunk's raw events": (whole, "\n".join),
    "Kibana's table": (kibana, table),
    "Elastic's answer": (lambda *line: {"@timestamp": at(line[0]), "message": whole(*line)}, hits),
}


@pytest.mark.parametrize(
    "order", ["oldest first", "newest first", "newest first, with any order in a second"]
)
@pytest.mark.parametrize("name", EXPORTS)
def test_an_exported_search(tmp_path, name, order):
    lines = random.Random(name).sample(LINES, len(LINES)) if "any" in order else LINES
    lines = sorted(lines, key=lambda line: line[0])[:: 1 if order == "oldest first" else -1]
    record, container = EXPORTS[name]
    result = read_file(tmp_path, container([record(*line) for line in lines]), year=2026)
    assert result.records == [(ANA, BO, at("09:00:02")), (BO, CY, at("09:05:00"))]
    assert (result.rejections, result.account.left_out["not delivered"]) == ([], 1)
