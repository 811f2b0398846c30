"""Named columns, `input.where`, and what a column's name says."""

import random

import pytest

from coterie import UsageError
from tests.formats.containers import FEEDS, FILES
from tests.formats.samples import ANA, BO, CY, at
from tests.reader_internals import read_feed, read_file, read_paths

ROWS = [
    {"from": "ana", "to": to, "date": "2026-03-02 09:00:00", "Call Status": status}
    for to, status in [("bo", "Answered"), ("cy", "missed"), ("di", "busy")] * 15
]
CONTAINERS = ["table", "JSON Lines", "Parquet", "workbook"]


def saved(container, rows=ROWS):
    return FILES[container](rows, random.Random(1))


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_status_is_pointed_out_and_can_choose_rows(tmp_path, container):
    result = read_file(tmp_path, saved(container))
    assert len(result.records) == len(ROWS)
    assert sum("'input.where=Call Status=VALUE'" in note for note in result.account.notes) == 1
    for where in ("call_status=answered|Busy", "Call Status!=missed"):
        result = read_file(tmp_path, saved(container), where=where)
        assert [record[1] for record in result.records] == ["bo", "di"] * 15
        assert result.account.left_out == {"not matching input.where": 15}
        assert not any("input.where" in note for note in result.account.notes)


@pytest.mark.parametrize("feed", FEEDS)
def test_a_feed_is_filtered_but_not_what_was_shipped(feed):
    values = [*FEEDS[feed](ROWS, random.Random(1)), '{"sender":"x","receiver":"y","time":5}']
    result = read_feed(values, 7, restart=True, where="call status=answered")
    assert [record[1] for record in result.records] == ["bo"] * 15 + ["y"]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("setting", ["fields.sender", "fields.time", "fields.receiver", "where"])
def test_a_name_that_nothing_has_is_an_error(tmp_path, container, setting):
    value = {"fields.receiver": "to,absent", "where": "absent=1"}.get(setting, "absent")
    with pytest.raises(UsageError, match=r'"absent".* are from,to,date'):
        read_file(tmp_path, saved(container), **{setting: value})


def test_a_key_that_only_some_records_have_is_no_error(tmp_path):
    (tmp_path / "a").write_text('{"from": "ana", "to": "bo", "time": 1}')
    (tmp_path / "b").write_text('{"from": "ana", "to": "bo", "copy": "cy", "time": 2}')
    records = read_paths([tmp_path / "a", tmp_path / "b"], **{"fields.receiver": "to,copy"}).records
    assert [record[1] for record in records] == ["bo", "bo", "cy"]


def test_a_feed_names_what_is_missing():
    result = read_feed(["from,to,date", '{"from": "a", "to": "b", "date": 5}'], **{"fields.time": "dtae"})
    assert ['"dtae"' in rejection.detail for _, rejection in result.rejections] == [True, True]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Date (UTC-05:00)", "2026-03-02 04:00:00"),
        ("Time (GMT+5:30)", "2026-03-02 14:30:00"),
        ("Sent [Europe/Paris]", "2026-03-02 10:00:00"),
        ("Date (CET)", "2026-03-02 10:00:00"),
        ("Date (local time)", "2026-03-02 09:00:00"),
    ],
)
def test_the_zone_in_a_columns_name(tmp_path, container, name, cell):
    rows = [{name: cell, "Recipient": "bo", "Sender": "ana"}] * 40
    assert set(read_file(tmp_path, saved(container, rows)).records) == {("ana", "bo", at("09:00:00"))}


@pytest.mark.parametrize(
    ("sender", "cell", "receivers"),
    [
        ("2025550143", "Cole, Bo", ["Cole, Bo"]),
        ("Ana Bell", "van Cole, Bo; Dunn, Cy", ["van Cole, Bo", "Dunn, Cy"]),
        ("Ana", "Bo, Cy", ["Bo", "Cy"]),
        ("Ana Bell", "Bo Cole, Cy Dunn", ["Bo Cole", "Cy Dunn"]),
    ],
)
def test_a_comma_within_a_name(tmp_path, sender, cell, receivers):
    assert [
        record[1] for record in read_file(tmp_path, f'from,to,time\n{sender},"{cell}",5').records
    ] == receivers


def test_powershells_tracking_log_with_few_columns(tmp_path):
    stamp = {"value": "/Date(1772442000000)/", "DisplayHint": 2}
    rows = [
        {"Timestamp": stamp, "EventId": event, "Sender": ANA, "Recipients": [BO, CY]}
        for event in ("RECEIVE", "DELIVER")
    ]
    records = read_file(tmp_path, saved("JSON array", rows)).records
    assert records == [(ANA, BO, at("09:00:00")), (ANA, CY, at("09:00:00"))]
