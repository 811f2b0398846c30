"""A call is between the caller and whoever answered."""

import csv
import json
import re
from datetime import datetime, timedelta

import pytest

from coterie import UsageError
from tests.formats.samples import CUCM, FREESWITCH, LINE_SAMPLES
from tests.reader_internals import KEY, Feed, read_feed, read_file

OUTSIDE, OFFICE = "2025550143", "2025550101"


def cdr(src, dst, other, data, app="Dial", channel=None, status="ANSWERED", start="00", call=1, context="x"):
    channel = channel or f"PJSIP/{src}-00000001"
    times = f'"2026-03-02 09:00:{start}","2026-03-02 09:00:09","2026-03-02 09:01:00"'
    return (
        f'"","{src}","{dst}","{context}","","{channel}","{other}","{app}","{data}",{times},60,51,"{status}",'
        f'"DOCUMENTATION","1772442000.{call}",""'
    )


TRUNK = "PJSIP/carrier-0000000a"
QUEUE = cdr("101", "700", "Local/103@from-queue-00000001;1", "700,t", "Queue")
AGENT = {"channel": "Local/103@from-queue-00000001;2", "start": "04", "call": 2}
VOICEMAIL = cdr("101", "103", "", "103@default,u", "VoiceMail")


@pytest.mark.parametrize(
    ("rows", "calls"),
    [
        # Groups, queues and the site's own number.
        ([cdr("101", "600", "PJSIP/103-0000000a", "PJSIP/103,20")], [("101", "103")]),
        ([cdr("101", "600", "Local/FMPR-103@from-internal-0000000a;1", "Local/a&Local/b")], [("101", "103")]),
        ([cdr("101", "600", TRUNK, f"PJSIP/102&PJSIP/{OUTSIDE}@carrier")], [("101", OUTSIDE)]),
        ([cdr(OUTSIDE, OFFICE, "PJSIP/101-0000000b", "PJSIP/101", channel=TRUNK)], [(OUTSIDE, "101")]),
        ([cdr("101", "700", "SIP/103-0000000a", "support", "Queue")], [("101", "103")]),
        ([QUEUE, cdr("101", "103", "PJSIP/103-0000000b", "PJSIP/103", **AGENT)], [("101", "103")]),
        ([cdr("101", "104", "PJSIP/104-0000000b", "PJSIP/104", **AGENT), QUEUE], [("101", "104")]),
        ([cdr(OFFICE, OUTSIDE, TRUNK, f"SIP/carrier/{OUTSIDE}", channel="SIP/102-01")], [("102", OUTSIDE)]),
        # Devices and trunks are nobody.
        ([cdr("101", "102", "PJSIP/00aabbcc0102-0000000a", "PJSIP/00aabbcc0102")], [("101", "102")]),
        ([cdr("101", "102", "PJSIP/99102-0000000a", "PJSIP/102&PJSIP/99102")], [("101", "102")]),
        ([cdr("101", "102", "PJSIP/102-0000000a", "PJSIP/102/sip:84726153@192.0.2.5")], [("101", "102")]),
        ([cdr("101", "102", "SIP/5002-0000000a", "SIP/5002", channel="SIP/5001-01")], [("101", "102")]),
        ([cdr("101", f"9{OUTSIDE}", "SIP/4711-0a", f"SIP/4711/1{OUTSIDE}")], [("101", f"9{OUTSIDE}")]),
        ([cdr("101", OUTSIDE, "DAHDI/12-1", f"DAHDI/g0/{OUTSIDE}")], [("101", OUTSIDE)]),
        # Asterisk answered by itself.
        ([VOICEMAIL], []),
        ([cdr("101", "vmu103", "", "", "Hangup")], []),
        ([cdr("101", "700", "", "700,t", "Queue")], []),
        ([cdr("101", "800", "", "menu", "BackGround")], []),
        ([cdr("101", "103", "", "103@default,u", "VoiceMail", **AGENT), QUEUE], []),
    ],
)
def test_asterisk(rows, calls):
    result = read_feed(rows, 1, restart=True)
    assert ([record[:2] for record in result.records], result.rejections) == (calls, [])


def test_voicemail_is_one_unanswered_call(tmp_path):
    rang = cdr("101", "103", "PJSIP/103-0000000a", "PJSIP/103,20", status="NO ANSWER")
    for rows in ([rang, VOICEMAIL], [VOICEMAIL]):
        assert [record[:2] for record in read_feed(rows, unanswered_calls=True).records] == [("101", "103")]
    records = read_file(tmp_path, CUCM.text, unanswered_calls=True).records
    assert [record[:2] for record in records] == [("101", "103"), *[("102", "101")] * 2, (OUTSIDE, "102")]


def test_a_dump_of_asterisks_table(tmp_path):
    row = "2026-03-02 09:00:00,,101,600,x,SIP/101-01,SIP/103-02,Dial,SIP/102&SIP/103,50,45,ANSWERED,3,,1.1"
    assert read_file(tmp_path, row).records == [("101", "103", "2026-03-02T09:00:50Z")]


def test_a_layout_that_the_first_release_stored_gains_the_channels():
    columns = {"sender": [1], "receiver": [2], "time": [11], "start": [9], "status": [14], "channel": [5]}
    layout = {"format": "asterisk", "delimiter": ",", "width": 18, "columns": columns}
    feed = Feed({"inputs.streams": {"calls": json.dumps({"layout": layout}).encode()}})
    assert [record[:2] for record in feed.read([QUEUE], "calls").records] == [("101", "103")]


def test_numbers_that_pandas_rewrote(tmp_path):
    assert read_file(tmp_path, FREESWITCH.text.replace('"1001"', "1001.0")).records == FREESWITCH.records


def test_freeswitchs_loopback_leg_shows_voicemail_in_the_default_template():
    times = '"2026-03-02 09:00:00","2026-03-02 09:00:05","2026-03-02 09:02:00","120","115","NORMAL_CLEARING"'
    legs = [("voicemail", "u2", ""), ("1003", "u1", "u2"), ("1002", "u3", "u4")]
    rows = [
        f'"Ana","1001","{to}","default",{times},"{leg}","{other}","","PCMU","PCMU"' for to, leg, other in legs
    ]
    assert [record[1] for record in read_feed(rows, 1, restart=True).records] == ["1002"]


def test_teams_calling_plan_export(tmp_path):
    kinds = ["user_out", "user_out_conf", "conf_out", "oc_ucap_in", "dr_in_bot"]
    rows = [
        f"a@example.org,{OFFICE},{kind},France,10{n},2026-03-02T09:00:00Z,50" for n, kind in enumerate(kinds)
    ]
    header = "UPN,Caller ID,Call Type,Destination Dialed,Destination Number,Start Time,Duration Seconds"
    assert [record[1] for record in read_file(tmp_path, "\n".join([header, *rows])).records] == ["100", "101"]


@pytest.mark.parametrize("name", ["asterisk", "freeswitch"])
def test_stored_keys_of_calls_depend_on_the_privacy_key(name):
    def stored(key):
        feed = Feed(privacy_key=key)
        feed.read(LINE_SAMPLES[name].text.splitlines())
        return set(feed.stored["inputs.calls:mail:0"])

    assert stored(KEY) == stored(KEY) != set()
    assert not stored(KEY) & stored(KEY + "!")


@pytest.mark.parametrize("name", ["asterisk", "freeswitch"])
def test_calls_whose_dates_a_spreadsheet_turned_into_day_numbers(tmp_path, name):
    def day_number(stamp):
        return f"{(datetime.fromisoformat(stamp[0]) - datetime(1899, 12, 30)) / timedelta(days=1):.10f}"

    lines = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", day_number, LINE_SAMPLES[name].text).splitlines()
    # A spreadsheet also makes all the rows equally wide.
    log = "".join(f"{line}{',' * (21 - len(next(csv.reader([line]))))}\n" for line in lines)
    with pytest.raises(UsageError, match="time_format=excel"):
        read_file(tmp_path, log)
    assert read_file(tmp_path, log, time_format="excel").records == LINE_SAMPLES[name].records
