"""Ordinary logs that are easily read wrongly without a word."""

import pytest

from tests.formats.samples import ANA, BO, at
from tests.reader_internals import KEY, read_feed, read_file, read_paths

CALL = (
    '"","101","102","from-internal","""Ana"" <101>","PJSIP/101-01","PJSIP/102-02","Dial","PJSIP/102,30",'
    '"2026-03-02 09:00:00","2026-03-02 09:00:05","2026-03-02 09:01:00",60,55,"ANSWERED","DOCUMENTATION"'
)
LEG = (
    '"Ana","1001","1002","default","2026-03-02 09:00:00","2026-03-02 09:00:05","2026-03-02 09:02:00",'
    '"120","115","NORMAL_CLEARING","u1","u2","","PCMU","PCMU"'
)


def delivery(relay):
    return [
        f"Mar  2 09:15:00 mx postfix/qmgr[2]: 4AbC12: from=<{ANA}>, size=1, nrcpt=1 (queue active)",
        f"Mar  2 09:15:01 mx postfix/pipe[3]: 4AbC12: to=<{BO}>, relay={relay}, status=sent (delivered)",
    ]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Start Time", "2026-03-02,09:15:00"),
        ("Date,Time (UTC)", "2026-03-02,09:15:00"),
        ("Call Date,Time", "2026-03-02,9:15 AM"),
        ("Datum,Uhrzeit", "02.03.2026,09:15"),
        ("Date,Time", "2026-03-02 00:00:00,09:15:00"),
        ("Date,Time", "2026-03-02,2026-03-02 09:15:00"),
        ("calldate,calltime", "2026-03-02 09:15:00,35"),
        ("calldate,calltime", "2026-03-02 09:15:00,00:00:35"),
        ("time", "2026-03-02 09.15"),
        ("time", "2.3.2026 9.15.00"),
    ],
)
def test_the_clock_is_found_beside_the_day(tmp_path, header, cells):
    lines = [f"from,to,{header}", f"a,b,{cells}"]
    assert read_file(tmp_path, "\n".join(lines)).records == [("a", "b", at("09:15:00"))]
    assert read_feed(lines).records == [("a", "b", at("09:15:00"))]


def test_month_first_holds_for_dates_with_dots(tmp_path):
    read = read_file(tmp_path, "from,to,time\na,b,03.02.2026 09:15\n", time_format="month-first")
    assert read.records == [("a", "b", at("09:15:00"))]


def test_a_database_null_as_a_person_is_pointed_out(tmp_path):
    table = "from,to,time\na,NULL,1772442900\na,b,1772442900\n"
    assert "input.exclude" in read_file(tmp_path, table).account.notes[0]
    assert read_file(tmp_path, table, exclude="NULL").records == [("a", "b", at("09:15:00"))]


def test_a_filter_that_also_delivers_is_a_delivery(tmp_path):
    read = read_file(tmp_path, "\n".join(delivery("spamass-dovecot")), year=2026)
    assert read.records == [(ANA, BO, at("09:15:01"))]


def test_an_automatic_reply_is_no_second_delivery(tmp_path):
    log = (
        f"2026-03-02 09:15:00 1vAbCd-0001Ab-2x <= {ANA} H=x [192.0.2.1] P=esmtp S=1\n"
        f"2026-03-02 09:15:01 1vAbCd-0001Ab-2x => >{ANA} <{BO}> R=vacation T=vacation_reply\n"
        f"2026-03-02 09:15:02 1vAbCd-0001Ab-2x => bo <{BO}> R=local_user T=mail_spool\n"
    )
    assert read_file(tmp_path, log).records == [(ANA, BO, at("09:15:02"))]


@pytest.mark.parametrize("first", ["", "from,to,Date (UTC)"])
@pytest.mark.parametrize("size", [1, 9])
def test_a_table_on_a_partition_does_not_shut_out_other_logs(first, size):
    lines = [first, CALL, *delivery("dovecot"), LEG]
    read = read_feed(lines, size, restart=True, year=2026, timezone="Europe/Paris")
    assert read.records == [
        ("101", "102", at("08:01:00")),
        (ANA, BO, at("08:15:01")),
        ("1001", "1002", at("08:02:00")),
    ]


def test_under_a_key_a_mail_folder_does_not_name_its_owner(tmp_path):
    folder = tmp_path / "ana.lopez" / "cur"
    folder.mkdir(parents=True)
    (folder / "1").write_text(f"From: {ANA}\nTo: {BO}\nDate: 2 Mar 2026 09:15 +0000\n\n")
    (folder / "2").write_text(f"From: {ANA}\nTo: {BO}\nDate: never\n\n")
    [letter] = read_paths([tmp_path], privacy_key=KEY).rejections
    assert letter.origin == f"{tmp_path}/.../2:1"


@pytest.mark.parametrize("size", [1, 99])
def test_a_stray_header_does_not_change_the_unit_of_json_records(size):
    records = ['{"sender":"a","receiver":"b","time":1772442900}'] * 40
    read = read_feed(["from,to,time_ms", *records, "c,d,5000"], size)
    assert read.records == [*[("a", "b", at("09:15:00"))] * 40, ("c", "d", "1970-01-01T00:00:05Z")]
