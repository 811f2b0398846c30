import bz2
import csv
import gzip
import io
import json
import lzma
import os
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from coterie import UsageError
from tests.cli.running import in_process
from tests.formats.samples import (
    ANA,
    ASTERISK,
    BO,
    CY,
    EXCHANGE,
    EXIM,
    JSON_LINES,
    M365_TRACE,
    MBOX,
    POSTFIX,
    SAMPLES,
    at,
    postfix_from,
    postfix_to,
)
from tests.reader_internals import patch, read_feed, read_file, read_paths

SAVED_AS = {
    "plain": str.encode,
    "marked": lambda log: log.encode("utf-8-sig"),
    "utf-16": lambda log: log.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda log: log.encode("utf-16-le"),
    "utf-16 big-endian": lambda log: log.encode("utf-16-be"),
    "utf-32": lambda log: log.encode("utf-32"),
    "old mac": lambda log: log.replace("\n", "\r").encode(),
    "unended": lambda log: log.rstrip().encode(),
    "blank around": lambda log: f"\n{log}\n\n".encode(),
    "code page in a subject": lambda log: log.replace("Secret", "Secrète").encode("cp1252"),
    "gzip": lambda log: gzip.compress(log.encode()),
    "bzip2": lambda log: bz2.compress(log.encode()),
    "xz": lambda log: lzma.compress(log.encode()),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_recognised_however_it_was_saved(tmp_path, name, saved):
    result = read_file(tmp_path, SAVED_AS[saved](SAMPLES[name].text), year=2026)
    assert (result.records, result.rejections) == (SAMPLES[name].records, [])


@pytest.mark.parametrize("name", SAMPLES)
def test_a_named_format_and_small_blocks_give_the_same(tmp_path, monkeypatch, name):
    patch(monkeypatch, block_bytes=61)
    content = SAVED_AS["utf-16"](SAMPLES[name].text)
    assert read_file(tmp_path, content, year=2026, format=name.split()[0]).records == SAMPLES[name].records


def test_every_postfix_line_is_accounted_for(tmp_path):
    account = read_file(tmp_path, POSTFIX.text).account
    assert (account.rows, account.records) == (23, 4)
    assert account.left_out == {
        "other log lines": 12,
        "not delivered": 4,
        "bounce notices": 1,
        "sender not in the log": 1,
        "passed to a filter or relay": 1,
    }


def mails_on(*days):
    return "".join(
        postfix_from(f"{day} 12:00:00", "A1B", ANA) + postfix_to(f"{day} 12:00:00", "A1B", BO) for day in days
    )


@pytest.mark.parametrize(
    ("written", "days", "dates"),
    [
        ("2026-01-02", ["Dec 31", "Jan  1"], ["2025-12-31", "2026-01-01"]),
        ("2026-01-02", ["Jan  1", "Dec 31", "Jan  1"], ["2026-01-01", "2025-12-31", "2026-01-01"]),
        ("2025-11-20", ["Mar  2"], ["2025-03-02"]),
        ("2026-03-05", ["Feb 28", "Feb 29", "Mar  1"], ["2024-02-28", "2024-02-29", "2024-03-01"]),
        ("2026-06-01", ["Dec 31", "Feb 29"], ["2023-12-31", "2024-02-29"]),
        (
            "2026-06-01",
            ["Apr  1", "Sep  1", "Jan 10", "May 30"],
            ["2025-04-01", "2025-09-01", "2026-01-10", "2026-05-30"],
        ),
    ],
)
def test_a_syslog_is_as_recent_as_its_file_allows(tmp_path, written, days, dates):
    path = tmp_path / "mail.log"
    path.write_text(mails_on(*days))
    os.utime(path, (0, datetime.fromisoformat(written).replace(tzinfo=UTC).timestamp()))
    assert [time[:10] for _, _, time in read_paths([path]).records] == dates


def test_the_year_is_that_of_the_first_line_and_not_the_first_delivery(tmp_path):
    log = postfix_from("Dec 31 23:59:59", "C2D", CY) + postfix_to("Jan  1 00:00:01", "C2D", BO)
    assert read_file(tmp_path, log, year=2019).records == [(CY, BO, "2020-01-01T00:00:01Z")]


def test_rows_of_one_call_are_linked_without_a_unique_id(tmp_path):
    log = ASTERISK.text.replace(',"1772442000.1",""', "").replace("101-00000007", "101-00000001")
    assert read_file(tmp_path, log).records == ASTERISK.records


def test_a_message_is_joined_across_a_rotation_and_new_year(tmp_path):
    (tmp_path / "old").write_text(mails_on("Dec 31") + postfix_from("Dec 31 23:59:59", "C2D", CY))
    (tmp_path / "quiet").write_text("Jan  1 00:00:00 mx1 postfix/master[1]: reload\n")
    (tmp_path / "new").write_text(postfix_to("Jan  1 00:00:01", "C2D", BO))
    records = read_paths([tmp_path / name for name in ("old", "quiet", "new")], year=2019).records
    assert records == [(ANA, BO, "2019-12-31T12:00:00Z"), (CY, BO, "2020-01-01T00:00:01Z")]


@pytest.mark.parametrize(
    "head",
    [
        "2026-03-02T10:00:00.000000+01:00 mx1 {}[5]: ",
        "2026-03-02T10:00:00+0100 mx1 {}[5]: ",
        "<22>Mar  2 10:00:00 mx1 {}[5]: ",
        "Mar 02 10:00:00 mx1 mail.info {}[5]: ",
        "Mar  2 10:00:00 {}[5]: ",
        "<22>1 2026-03-02T09:00:00Z mx1 {} 5 - - ",
    ],
)
def test_syslog_heads(tmp_path, head):
    log = f"{head.format('postfix/qmgr')}A1B: from=<{ANA}>, size=1\n"
    log += f"{head.format('postfix/local')}A1B: to=<{BO}>, orig_to=<root>, relay=local, status=sent (ok)\n"
    assert read_file(tmp_path, log, year=2026, timezone="Europe/Paris").records == [(ANA, BO, at("09:00:00"))]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1)])
@pytest.mark.parametrize("relay", ["localhost[127.0.0.1]:10024", "filter.example.org[192.0.2.7]:25"])
@pytest.mark.parametrize("host", ["mx1", "store"])
def test_mail_that_is_logged_twice_counts_once(tmp_path, order, relay, host):
    time = at("09:00:00")
    lines = [
        postfix_from(time, "AAA111", ANA),
        postfix_to(time, "AAA111", BO, "sent (250 2.0.0 Ok: queued as BBB222)", relay),
        postfix_from(time, "BBB222", ANA, host=host),
        postfix_to(time, "BBB222", BO, host=host),
    ]
    assert read_file(tmp_path, "".join(lines[i] for i in order)).records == [(ANA, BO, time)]


def test_exim_through_syslog(tmp_path):
    log = "".join(f"Mar  2 {line[11:19]} mx1 exim[4]: {line[20:]}\n" for line in EXIM.text.splitlines()[:10])
    assert read_file(tmp_path, log, year=2026).records == EXIM.records[:2]


def test_an_exchange_log_saved_again_by_a_spreadsheet(tmp_path):
    saved = io.StringIO()
    csv.writer(saved, quoting=csv.QUOTE_ALL).writerows(csv.reader(EXCHANGE.text.splitlines()))
    assert read_file(tmp_path, saved.getvalue()).records == EXCHANGE.records


def test_microsoft_365_times_are_utc_in_any_zone(tmp_path):
    assert read_file(tmp_path, M365_TRACE.text, timezone="Asia/Tokyo").records == M365_TRACE.records


def test_calls_are_local_and_unanswered_ones_are_a_setting(tmp_path):
    records = read_file(tmp_path, ASTERISK.text, timezone="America/New_York", unanswered_calls=True).records
    assert records == [
        ("101", "600", at("14:00:05")),
        ("102", "101", at("14:05:20")),
        ("007", "101", at("14:07:00")),
        ("101", "600", at("14:09:00")),
    ]


def test_a_changed_freeswitch_template(tmp_path):
    log = '"a-1","1001","1002","2026-03-02 09:00:00","60","56"\n'
    log += '"a-2","1002","1001","2026-03-02 09:05:00","9","0"\n'
    with pytest.raises(UsageError, match="--columns"):
        read_file(tmp_path, log, format="freeswitch")
    columns = "uuid,caller_id_number,destination_number,start_stamp,duration,billsec"
    assert read_file(tmp_path, log, columns=columns).records == [("1001", "1002", at("09:01:00"))]
    assert read_feed(log.splitlines(), columns=columns).records == [("1001", "1002", at("09:01:00"))]


def test_a_maildir_with_subfolders(tmp_path):
    first, second = (part.partition("\n")[2] for part in MBOX.text.split("\nFrom " + BO + " "))
    files = {
        "cur/1:2,S": first,
        ".Sent/new/2": second.partition("\n\n")[2].partition("\n")[2],
        "tmp/3": first,
    }
    for name, content in {**files, "dovecot-uidlist": "3 V1", "new/4": "rubbish"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    result = read_paths([tmp_path])
    assert sorted(result.records) == sorted(MBOX.records)
    assert [rejection.origin for rejection in result.rejections] == [f"{tmp_path}/new/4:1"]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array(tmp_path, monkeypatch, indent):
    patch(monkeypatch, block_bytes=50)
    document = json.dumps([json.loads(line) for line in JSON_LINES.text.splitlines()], indent=indent)
    assert read_file(tmp_path, document).records == read_feed([document]).records == JSON_LINES.records


NINE = datetime(2026, 3, 2, 9)


@pytest.mark.parametrize(
    "times",
    [
        pa.array([NINE] * 2, pa.timestamp("ns", "UTC")),
        pa.array([NINE.replace(hour=10)] * 2, pa.timestamp("ms")),
        pa.array([1772442000] * 2),
        pa.array([1772442000.0] * 2),
        pa.array([at("09:00:00")] * 2),
        pa.array([at("09:00:00")] * 2).dictionary_encode(),
    ],
)
@pytest.mark.parametrize("receivers", [[BO, CY], [[BO], [CY]]])
def test_parquet(tmp_path, times, receivers):
    pq.write_table(
        pa.table({"From": [7, 7], "To": receivers, "Date": times, "Body": ["x", "y"]}), tmp_path / "p"
    )
    records = read_paths([tmp_path / "p"], timezone="Europe/Paris").records
    assert records == [("7", BO, at("09:00:00")), ("7", CY, at("09:00:00"))]


def test_parquet_with_deltas_nulls_and_damage(tmp_path):
    columns = {
        "sender": [ANA, None, None],
        "receiver": [BO, None, CY],
        "op": [None, "add", None],
        "source": [None, ANA, None],
        "target": [None, CY, None],
        "time": [1772442000] * 3,
    }
    pq.write_table(pa.table(columns), tmp_path / "p")
    result = read_paths([tmp_path / "p"])
    assert result.records == [(ANA, BO, at("09:00:00")), (ANA, CY, at("09:00:00"), 1)]
    assert [rejection.detail for rejection in result.rejections] == ["the record has no sender"]
    with pytest.raises(UsageError, match="as Parquet"):
        read_file(tmp_path, (tmp_path / "p").read_bytes()[:-20])


@pytest.mark.parametrize(
    ("name", "rows", "first"),
    [
        ("email-Eu-core-temporal.txt.gz", 332_334, ("582", "364", "1970-01-01T00:00:00Z")),
        ("enron.csv", 125_409, ("24", "153", "1979-12-31T21:00:00Z")),
        ("copenhagen-calls.csv", 3_600, ("300", "301", "1970-01-01T00:03:04Z")),
        ("primaryschool.csv", 125_773, ("1558", "1567", "1970-01-01T08:40:20Z")),
        ("thiers_2012.csv", 45_047, ("1170", "1644", "2012-11-19T05:36:20Z")),
        ("tij_InVS15.dat", 78_249, ("574", "1362", "1970-01-01T08:00:40Z")),
    ],
)
def test_public_logs_need_no_flags(real_data, name, rows, first):
    done = in_process("parse", real_data / name)
    assert f"Read {rows:,} rows, made {rows:,} records" in done.stderr
    assert tuple(json.loads(done.stdout.partition("\n")[0]).values()) == first
