import json

import pytest

from tests.formats.samples import ANA, BO, CY, LINE_SAMPLES, POSTFIX, at, postfix_from, postfix_to
from tests.reader_internals import Feed, patch, read_feed, read_file


def record(**fields):
    return json.dumps({"sender": ANA, "receiver": BO, "time": 1772442000} | fields)


WRAPPERS = {
    "bare": lambda line: line,
    "ended": lambda line: line + "\r\n",
    "filebeat": lambda line: json.dumps(
        {"@timestamp": at("23:00:00"), "message": line, "log": {"offset": 1}, "host": {"name": "relay"}}
    ),
    "vector": lambda line: json.dumps({"file": "/var/log/x", "message": line, "timestamp": at("23:00:00")}),
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_a_feed_gives_the_records_of_the_file_with_a_restart_at_every_line(name, wrapper):
    lines = list(map(WRAPPERS[wrapper], LINE_SAMPLES[name].text.splitlines()))
    for result in (read_feed(lines, year=2026), read_feed(lines, 1, restart=True, year=2026)):
        assert (result.records, result.rejections) == (LINE_SAMPLES[name].records, [])


@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_one_value_may_hold_a_whole_log(name):
    assert read_feed([LINE_SAMPLES[name].text], year=2026).records == LINE_SAMPLES[name].records


@pytest.mark.parametrize(
    "keys",
    [
        ("timereported", "hostname", "syslogtag", "msg"),
        ("timestamp", "host", "appname", "message"),
        ("@timestamp", "hostname", "process.program", "message"),
    ],
)
def test_syslog_lines_that_a_shipper_took_apart(tmp_path, keys):
    values = []
    for line in POSTFIX.text.splitlines():
        host, tag, text = line[16:].split(" ", 2)
        tag = tag if "syslogtag" in keys else tag.partition("[")[0]
        values.append(json.dumps(dict(zip(keys, (at(line[7:15]), host, tag, " " + text), strict=True))))
    for result in (read_feed(values), read_file(tmp_path, "\n".join(values))):
        assert (result.records, result.rejections) == (POSTFIX.records, [])


def test_an_old_line_takes_its_year_from_its_wrapping():
    lines = [postfix_from("Dec 31 23:59:58", "A1B", ANA), postfix_to("Dec 31 23:59:59", "A1B", BO)]
    values = [json.dumps({"@timestamp": "2020-01-01T00:00:02Z", "message": line}) for line in lines]
    assert read_feed(values, 1, restart=True).records == [(ANA, BO, "2019-12-31T23:59:59Z")]


def test_a_feeds_own_fields_beside_shipped_records():
    fields = {"fields.sender": "mail.from", "fields.receiver": "mail.to.addr,copy", "fields.time": "at"}
    own = {"mail": {"from": {"address": ANA}, "to": [{"addr": BO}]}, "copy": CY, "at": 1772442000, "op": "c"}
    result = read_feed([json.dumps(own), record(sender=CY)], **fields)
    assert [record[:2] for record in result.records] == [(ANA, BO), (ANA, CY), (CY, BO)]


def test_rows_and_rejections_name_their_values():
    values = [
        record(),
        None,
        f"{record(receiver=[BO, CY])}\nrubbish\n{record()}\n",
        "",
        record(time="soon"),
        record(),
    ]
    decoded = (feed := Feed()).read(values)
    assert feed.origins == [0, 2, 2, 2, 5]
    assert [(index, rejection.cause) for index, rejection in decoded.rejections] == [
        (2, "malformed"),
        (4, "malformed"),
    ]


@pytest.mark.parametrize(
    "value",
    [
        "null", "[]", "[1, 2]", "{}", "1 2 3", "a,b,c", "#\x01", "\0\0", b"\xff\xfe",
        "[" * 5000, '{"a":' * 5000,
        record(sender=None), record(sender=True), record(sender=[ANA, BO]), record(sender="\ud800"),
        record(receiver=[]), record(receiver={"a": 1}), record(receiver=1.5), record(time=None),
        record(time=True), record(time=1e300), record(time=float("nan")), record(time=10**400),
        record(op="drop"), record(op="add", sender=""), record()[:-1], record() + record(),
        record().encode().replace(b"ana", b"an\xe9"),
    ],
    ids=lambda value: ascii(value)[:60],
)  # fmt: skip
def test_a_malformed_value_costs_only_itself(value):
    result = read_feed([record(), value, record()])
    assert len(result.records) == 2
    assert [(index, rejection.cause) for index, rejection in result.rejections] == [(1, "malformed")]


def test_limits(tmp_path):
    def crowd(size):
        return record(receiver=[f"p{i}" for i in range(size)])

    values = [
        crowd(5000),
        crowd(50_001),
        record(sender="x" * 513),
        record(pad="x" * 16 * 2**20),
    ]
    for result in (read_feed(values), read_file(tmp_path, "\n".join(values))):
        assert (len(result.records), result.account.left_out) == (5000, {"oversized": 3})


def test_streams_do_not_see_each_others_half_messages():
    feed, delivery = Feed(), [postfix_to(at("09:00:01"), "A1B", BO)]
    feed.read([postfix_from(at("09:00:00"), "A1B", ANA)], "in:0")
    assert feed.read(delivery, "in:1").records == []
    assert feed.read(delivery, "in:0").records == [(ANA, BO, at("09:00:01"))]


def test_the_oldest_half_messages_are_forgotten_alike_after_a_restart(monkeypatch):
    patch(monkeypatch, queued_mails=3)
    lines = [postfix_from(at("09:00:00"), f"Q{i}0", f"p{i}@example.org") for i in (5, 1, 4, 5, 2, 3)]
    lines += [postfix_to(at("09:00:01"), f"Q{i}0", BO) for i in range(1, 6)]
    for result in (read_feed(lines), read_feed(lines, 1, restart=True)):
        assert [row[0][:2] for row in result.records] == ["p2", "p3", "p5"]


def test_a_feed_learns_day_and_month_in_the_order_of_its_records():
    values = [record(time=f"{day}/03/2026") for day in ["02"] * 20 + ["13", "04"]]
    for result in (read_feed(values), read_feed(values, 1, restart=True)):
        assert [row[2][:10] for row in result.records] == ["2026-03-13", "2026-03-04"]
        assert "input.time_format" in result.rejections[0][1].detail
