"""A log gives the same records whatever it arrives in, and whatever stands before its lines."""

import csv
import json
import random
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.formats.containers import FEEDS, FILES, OBJECTS, as_json, as_table, typed
from tests.formats.samples import SAMPLES
from tests.reader_internals import KEY, Feed, read_feed, read_file, read_objects

# The names that a database gives to the columns of these two.
UNNAMED = {
    "asterisk": "accountcode src dst dcontext clid channel dstchannel lastapp lastdata start answer end "
    "duration billsec disposition amaflags uniqueid userfield peeraccount linkedid sequence",
    "freeswitch": "caller_id_name caller_id_number destination_number context start_stamp answer_stamp "
    "end_stamp duration billsec hangup_cause uuid bleg_uuid accountcode read_codec write_codec",
}
SERVERS = ["postfix", "exim", "sendmail"]
TABLES = [name for name in SAMPLES if name not in (*SERVERS, "jsonl", "mbox")]


def rows_of(name, rng):
    """The sample's rows, with their columns in any order."""
    lines = SAMPLES[name].text.replace("#Fields: ", "").splitlines()
    rows = list(csv.reader(line for line in lines if not line.startswith(("#", "INTEGER"))))
    header = UNNAMED[name].split() if name in UNNAMED else rows.pop(0)
    order = rng.sample(range(len(header)), len(header))
    return [{header[at]: row[at] if at < len(row) else "" for at in order} for row in rows]


@pytest.mark.parametrize("name", TABLES)
def test_rows_mean_the_same_in_every_container(tmp_path, name):
    expected = SAMPLES[name].records
    for seed in range(4):
        rng = random.Random(f"{name} {seed}")
        records = rows_of(name, rng)
        form = {"format": name.split()[0]} if seed == 3 and name != "csv" else {}
        for container, write in FILES.items():
            result = read_file(tmp_path, write(records, rng), **form)
            assert (result.records, result.rejections) == (expected, []), (container, seed)
        for container, write in FEEDS.items():
            result = read_feed(write(records, rng), rng.choice([1, 99]), restart=True, **form)
            assert (result.records, result.rejections) == (expected, []), (container, seed)
        for container, make in OBJECTS.items():
            found = read_objects(make(rng.choice([records, typed(records)]))).records
            assert found == sorted(expected, key=lambda record: record[2]), (container, seed)


@pytest.mark.parametrize("name", ["m365 trace", "google"])
def test_many_records_are_not_read_past_their_rules(tmp_path, name):
    """So many alike would otherwise be read as plain columns."""
    rng = random.Random(name)
    records = rows_of(name, rng) * 40
    expected = read_file(tmp_path, as_table(records, rng)).records
    assert set(expected) == set(SAMPLES[name].records)
    for container in ("JSON Lines", "Parquet"):
        assert read_file(tmp_path, FILES[container](records, rng)).records == expected


def entries_of(name):
    """Each line's moment, host, program and text."""
    for line in SAMPLES[name].text.splitlines():
        if name == "exim":
            stamp = re.match(r"\S+ \S+( \+0100)?", line)[0]
            moment = datetime.fromisoformat(stamp.replace(" +", "+") if "+" in stamp else f"{stamp}Z")
            yield moment.astimezone(UTC), "mx1", "exim", line[len(stamp) + 1 :]
        else:
            host, program, text = re.fullmatch(r"(\S+) ([^\s\[:]+)\S* (.*)", line[16:]).groups()
            yield datetime.fromisoformat(f"2026-03-02T{line[7:15]}Z"), host, program, text


def iso(moment):
    return moment.isoformat(timespec="microseconds")


def nanoseconds(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}000Z"


# Whether a head shows its zone, and how it is written.
SYSLOG = [
    (False, "{t:%b %e %H:%M:%S.%f} {host} {program}[7]: "),
    (False, "<22>{t:%b %d %H:%M:%S.%f} {host} {program}[7]: [ID 801593 mail.info] "),
    (False, "{t:%b %e %H:%M:%S.%f} {host} mail.info {program}: "),
    (False, "{t:%a %b %e %H:%M:%S.%f %Y} {host} {program}[7]: "),
    (False, "{t:%Y %b %e %H:%M:%S.%f} {host} {program}[7]: "),
    (True, "{iso} {host} {program}[7]: "),
    (True, "{t:%Y-%m-%dT%H:%M:%S.%f%z} {host} {program}[7]: "),
    (True, '131 <22>1 {iso} {host} {program} 7 - [meta x="a\\]b"] '),
    (True, "{utc:%a %Y-%m-%d %H:%M:%S.%f} UTC {host} {program}[7]: "),
    (True, "{unix:.6f} {host} {program}[7]: "),
]
OUTER = {
    "Compose": (False, lambda t, line, rng: [f"mail-1  | {line}"]),
    "Compose in colour": (False, lambda t, line, rng: [f"\x1b[36mmail_1  |\x1b[0m {line}"]),
    "kubectl": (False, lambda t, line, rng: [f"[pod/mail-0/mta] {line}"]),
    "grep": (False, lambda t, line, rng: [f"/var/log/mail.log.1:{line}"]),
    "journal": (False, lambda t, line, rng: [f"{t:%b %d %H:%M:%S} node 0a1b2c3d4e5f[77]: {line}"]),
    "Docker": (True, lambda t, line, rng: [f"{nanoseconds(t)} {line}"]),
    "relay": (True, lambda t, line, rng: [f"{iso(t)} node docker/mail[77]: {line}"]),
    "CRI": (
        True,
        lambda t, line, rng: [
            f"{nanoseconds(t)} stdout {'P' if more else 'F'} {piece}" for piece, more in cut(line, rng)
        ],
    ),
}
SHIPPED = {
    "Docker's file": (True, lambda t, line: {"log": f"{line}\n", "stream": "stdout", "time": nanoseconds(t)}),
    "Filebeat": (False, lambda t, line: {"@timestamp": iso(t + timedelta(minutes=30)), "message": line}),
    "journalctl": (
        True,
        lambda t, line: {
            "__REALTIME_TIMESTAMP": str(round(t.timestamp() * 10**6)),
            "SYSLOG_IDENTIFIER": "mail",
            "MESSAGE": list(line.encode()) if "\x1b" in line else line,
        },
    ),
}


def cut(text, rng):
    """Pieces, each with whether more follow."""
    size = rng.choice([31, 57, 870])
    return [(text[at : at + size], at + size < len(text)) for at in range(0, len(text), size)]


def split_by_server(name, text, rng):
    queue_id, _, rest = text.partition(": ")
    pieces = cut(text if name == "exim" else rest, rng)
    if len(pieces) < 2 or name == "postfix" or (name == "sendmail" and len(queue_id) != 14):
        return [text]
    if name == "exim":
        return [f"[{n}/{len(pieces)}] {piece}" for n, (piece, _) in enumerate(pieces, 1)]
    return [f"{queue_id}[{n}]: {piece}{' ...' * more}" for n, (piece, more) in enumerate(pieces, 1)]


def wrapped_log(name, rng):
    """The lines, and the heads that were chosen. The server keeps local time if a head shows the zone."""
    own_file = name == "exim" and rng.random() < 0.5
    zoned, head = (False, "") if own_file else rng.choice(SYSLOG)
    outer = rng.sample(sorted(OUTER), rng.randrange(4))
    shipper = rng.choice([None, None, *SHIPPED])
    zoned |= any(OUTER[each][0] for each in outer) or bool(shipper and SHIPPED[shipper][0])
    zone = timezone(timedelta(minutes=rng.choice([-480, 60, 345]))) if zoned else UTC
    own_stamp, log = own_file or (name == "exim" and rng.random() < 0.5), []
    for moment, host, program, text in entries_of(name):
        t = moment.astimezone(zone)
        start = head.format(t=t, utc=moment, iso=iso(t), unix=t.timestamp(), host=host, program=program)
        text = f"{t:%Y-%m-%d %H:%M:%S.%f} {text}" if own_stamp else text
        lines = [text] if own_file else [start + piece for piece in split_by_server(name, text, rng)]
        for each in outer:
            t += timedelta(milliseconds=rng.randrange(900))
            lines = [piece for line in lines for piece in OUTER[each][1](t, line, rng)]
        log += [json.dumps(SHIPPED[shipper][1](t, line)) if shipper else line for line in lines]
    return log, (head, outer, shipper)


@pytest.mark.parametrize("name", SERVERS)
def test_a_servers_lines_mean_the_same_under_any_heads(tmp_path, name):
    for seed in range(60):
        rng = random.Random(f"{name} {seed}")
        lines, heads = wrapped_log(name, rng)
        for result in (
            read_file(tmp_path, "\n".join(lines), year=2026),
            read_feed(lines, rng.choice([3, 99]), restart=True, year=2026),
        ):
            assert (result.records, result.rejections) == (SAMPLES[name].records, []), (seed, heads)


@pytest.mark.parametrize("name", ["asterisk", "freeswitch", "m365 trace"])
@pytest.mark.parametrize("head", sorted(set(OUTER) - {"grep"}))
def test_calls_and_records_may_be_sent_through_a_log(tmp_path, name, head):
    rng, now = random.Random(head), datetime(2026, 3, 2, 9, tzinfo=UTC)
    rows = SAMPLES[name].text.splitlines() if name in UNNAMED else as_json(rows_of(name, rng), rng)
    lines = [line for row in rows for line in OUTER[head][1](now, row, rng)]
    assert read_file(tmp_path, "\n".join(lines)).records == read_feed(lines).records == SAMPLES[name].records


def test_a_head_gives_the_year_that_its_line_lacks(tmp_path):
    lines = [
        f"2019-03-02T09:{line[10:15]}.000000000Z {line}" for line in SAMPLES["postfix"].text.splitlines()
    ]
    result = read_file(tmp_path, "\n".join(lines))
    assert result.records == [(a, b, f"2019{time[4:]}") for a, b, time in SAMPLES["postfix"].records]
    assert result.account.notes == []


def test_under_a_key_pieces_are_joined_and_never_stored():
    head, feed = "2026-03-02T09:00:00Z mx exim[7]:", Feed(privacy_key=KEY)
    lines = ["1vAAAA-000001-AA <= ana@example.org P=local", "[1/2] 1vAAAA-000001-AA => bo@example.o"]
    feed.read([f"{head} {line}" for line in lines])
    assert "example" not in repr(feed.stored)
    assert not any(table.startswith("inputs.pieces") for table in feed.stored)
    assert len(feed.read([f"{head} [2/2] rg R=a T=b"]).records) == 1
