"""`run --follow` gives what `replay` gives."""

import os
from datetime import UTC, datetime

import pytest

from coterie import UsageError
from tests.cli.running import in_process
from tests.connectors.files.writing import Log, cut, postfix, replayed
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, record, traffic, windows
from tests.formats.samples import EXIM
from tests.reader_internals import patch

ROWS = traffic(days=20)


def table(header, row, encoding="utf-8"):
    rows = [
        row.format(a=a, b=b, second=second, t=datetime.fromtimestamp(second, UTC)) for a, b, second in ROWS
    ]
    return "".join([header, *rows]).encode(encoding)


def jsonl(rows):
    return b"".join(record(*row) + b"\n" for row in rows)


LOGS = {
    "postfix": postfix(ROWS),
    "postfix without a year": postfix(ROWS, "%b %e %H:%M:%S"),
    "records": jsonl(ROWS),
    "no header": table("", "{a} {b} {second}\n"),
    "title, UTF-16": table("Export\r\n\r\nFrom;To;Date\r\n", "{a};{b};{t:%Y-%m-%d %H:%M:%S}\r\n", "utf-16"),
    "cells of several lines": table("sender,receiver,note,time\n", '{a},{b},"one\ntwo\nthree",{second}\n'),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_that_grows_and_is_rotated_across_restarts(office, name):
    data, whole = LOGS[name], Log(office.folder / "whole")
    whole.write(data)
    parts = iter(cut(data, 23))
    office.log.write(next(parts))
    for turn in range(2):
        with office.running():
            for _ in range(10):
                office.catch_up()
                office.log.write(next(parts))
            office.catch_up()
        office.log.write(next(parts))
        # A row of several lines, or UTF-16's mark, does not survive being cut into two files.
        if name.startswith(("postfix", "records", "no header")):
            office.log.copy_and_truncate()
            if turn:
                office.log.compress()
    office.run()
    assert len(windows(office.events())) == 20
    assert office.events() == replayed(whole.path, office.overrides)
    assert office.letters() == []


def test_each_rotated_table_has_a_title_and_columns_of_its_own(office):
    office.log.write(b"Export\nsender,receiver,time\n" + b"a,b,%d\n" % at(0))
    with office.running():
        office.log.rename()
        office.log.write(b"Export\ntime;to;from\n" + b"%d;c;b\n" % at(0, 60))
    office.run()
    assert [(each["messages"], each["people"]) for each in windows(office.events())] == [(2, 3)]
    assert office.letters() == []


@pytest.mark.parametrize(
    ("quiet", "lines"), [("", 0), ("Start queue run: pid=101", 3), ("cron started", 3), ("all is well", 60)]
)
def test_a_quiet_log_waits_to_be_recognised(office, quiet, lines):
    office.log.write(f"2026-03-02 09:00:00 {quiet}\n".encode() * lines)
    with office.running():
        office.catch_up()
        office.log.write(EXIM.text.encode())
        office.catch_up()
    office.run()
    assert (windows(office.events())[0]["messages"], office.letters()) == (len(EXIM.records), [])


def test_the_first_rows_of_a_table_wait_until_they_show_its_columns(office):
    office.log.write(b"%d ana bo\n" % at(0))
    with office.running():
        office.catch_up()
        office.log.write(b"%d bo ana\n" % at(0, 60))
        office.catch_up()
    office.run()
    assert (windows(office.events())[0]["messages"], office.letters()) == (2, [])


def test_a_later_row_settles_which_of_day_and_month_is_first(office):
    office.log.write(table("sender,receiver,time\n", "{a},{b},{t:%d/%m/%Y %H:%M:%S}\n"))
    office.run()
    assert (office.events(), office.letters()) == (replayed(office.log.path, office.overrides), [])


def test_a_real_log(office, real_data):
    whole = real_data / "copenhagen-calls.csv"
    office.log.write(whole.read_bytes())
    office.run()
    assert office.events() == replayed(whole, office.overrides)


@pytest.mark.slow
def test_a_killed_job_writes_each_event_once(office):
    office.overrides["patterns.relay"] = "a@example.org>b@example.org,b@example.org>c@example.org"
    whole = Log(office.folder / "whole")
    whole.write(data := postfix(ROWS))
    for part in cut(data, 3, whole_lines=True):
        office.log.write(part)
        written = len(office.events())
        with office.start("--out", office.out) as job:
            try:
                eventually(lambda before=written: len(office.events()) > before or job.poll() is not None)
            finally:
                job.kill()
        office.log.rename()
        office.log.compress()
    office.out.write_bytes(office.out.read_bytes()[:-20])
    office.run()
    assert b"pattern.matched" in office.out.read_bytes()
    assert office.events() == replayed(whole.path, office.overrides)


def test_events_go_to_standard_output_and_words_do_not(office):
    office.log.write(jsonl(ROWS).rstrip())
    job = office.start("--until-end")
    out, said = job.communicate(timeout=600)
    assert job.returncode == 0, said
    assert out.splitlines() == replayed(office.log.path, office.overrides)
    assert f"Read {len(ROWS):,} rows, made {len(ROWS):,} records" in said.decode()


def test_late_future_and_damaged_lines_are_dead_letters_with_their_place(office):
    rows = [("a", "b", at(3, 7200)), ("a", "c", at(2)), ("a", "d", 4_070_908_800), ("a", "e", at(3))]
    office.log.write(jsonl(rows) + b"{oops\n")
    office.run()
    assert office.letters() == [("late", "mail.log:2"), ("future", "mail.log:3"), ("malformed", "mail.log:5")]
    assert [window["messages"] for window in windows(office.events())] == [2]


def test_a_backlog_in_several_logs_makes_nothing_late(office, monkeypatch):
    patch(monkeypatch, tail_bytes=5000)
    other, whole = Log(office.folder / "other.log"), Log(office.folder / "whole")
    office.paths.append(other.path)
    office.log.write(jsonl(row for index, row in enumerate(ROWS) if index % 9))
    other.write(jsonl(ROWS[::9]))
    whole.write(jsonl(ROWS))
    office.run()
    assert (office.events(), office.letters()) == (replayed(whole.path, office.overrides), [])


def test_a_silent_log_holds_windows_open_only_until_it_is_idle(office):
    office.paths.append(Log(office.folder / "other.log").path)
    office.log.write(jsonl(ROWS))
    office.overrides["time.idle_after"] = "1h"
    with office.running():
        office.catch_up()
    assert office.events() == []
    office.overrides["time.idle_after"] = "200ms"
    with office.running():
        eventually(lambda: len(windows(office.events())) == 19)


def test_a_quiet_log_can_be_closed_by_the_clock(office):
    office.overrides |= {"time.idle_after": "200ms", "time.close_by_clock": True}
    office.log.write(jsonl([("a", "b", at(0))]))
    with office.running():
        eventually(lambda: len(windows(office.events())) == 8)


def test_the_state_keeps_no_text_of_the_log(office):
    office.overrides["input.privacy_key"] = "a key of enough characters"
    office.log.write(postfix(ROWS[:50]).rpartition(b" from local")[0])
    with office.running():
        office.catch_up()
    stored = b"".join(path.read_bytes() for path in (office.folder / "state").glob("state.*"))
    assert b"follow.logs" in stored
    assert b"example.org" not in stored
    assert b"secret" not in stored


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"From a@example.org Mon Mar  2 09:00:00 2026\nFrom: a@example.org\nTo: b@example.org\n", "replay"),
        (b'[\n {"sender": "a",\n  "receiver": "b", "time": 1}]\n', "one record a line"),
        (b"PK\3\4\n", "zip archive"),
        (b"just some prose\n" * 60, "--format"),
        (b"sender,receiver,time\na,b,01/02/2020 10:00\n", "day-first"),
    ],
)
def test_what_cannot_be_followed_is_refused_and_not_passed(office, content, message):
    office.log.write(content)
    for _ in range(2):
        with pytest.raises(UsageError, match=message):
            office.run()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "No such file"),
        (".", "Is a directory"),
        ("pipe", "not a regular file"),
        ("a.gz", "live log"),
    ],
)
def test_a_wrong_file_is_refused_before_any_state_is_made(office, name, message):
    os.mkfifo(office.folder / "pipe")
    office.paths = [office.folder / name]
    with pytest.raises(UsageError, match=message):
        office.run()
    assert not (office.folder / "state").exists()


@pytest.mark.parametrize("name", ["mail.log", "mail.log.1"])
def test_the_output_may_not_become_input(office, name):
    office.out = office.folder / name
    with pytest.raises(UsageError, match="give another file"):
        office.run()


@pytest.mark.parametrize(
    "arguments",
    [["run", "--follow"], ["run", "mail.log"], ["run", "--out", "x"], ["ship", "x", "--state", "y"]],
)
def test_flags_that_belong_together(arguments):
    [line] = in_process(*arguments, status=2).stderr.splitlines()
    assert "--follow" in line


def test_one_line_23_hours_ahead_does_not_close_the_day(office):
    office.overrides["time.idle_after"] = "1ms"
    morning = [row for row in ROWS if row[2] < at(3, 36_000)]
    office.log.write(jsonl([*morning, ("a", "b", morning[-1][2] + 23 * 3600)]))
    for _ in range(2):
        with office.running():
            office.catch_up()
        assert len(windows(office.events())) == 3
    office.log.write(jsonl(ROWS[len(morning) :]))
    office.run()
    assert (office.events(), office.letters()) == (replayed(office.log.path, office.overrides), [])
