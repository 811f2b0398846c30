"""A rebuild is a replay of the same records."""

import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.cli.running import in_process
from tests.connectors.rebuild.rebuilding import contents, events_of, holds, rebuild, refused, run
from tests.stream.streams import SMALL, random_rows

ROOT, DAY = Path(__file__).parents[3], 86_400 * 10**6
ERASED = "erased@example.org"
ROWS = [(*(ERASED if name == "p3" else name for name in row[:2]), *row[2:]) for row in random_rows(0, 24)]
LOST = [row for row in ROWS if 8 * DAY <= row[2] < 15 * DAY]
KEPT = [row for row in ROWS if row not in LOST]
SECRET = "a-key-of-enough-characters"
KEY = {"input.privacy_key": SECRET}
# It dies as a power cut would leave it, with some steps committed.
KILLED = """
import os, signal, sys
from tests.cli.running import main
from tests.reader_internals import internal, locate

def dying(self, plain=internal("commit"), out=sys.argv[sys.argv.index("--out") + 1]):
    plain(self)
    if os.path.exists(out) and len(open(out).readlines()) > 8:
        os.kill(os.getpid(), signal.SIGKILL)

setattr(*locate("commit"), dying)
setattr(*locate("commit_delay"), 0)
main()
"""


def log_of(path, rows):
    def record(a, b, time, kind):
        people = (
            {"op": ["add", "remove"][kind - 1], "source": a, "target": b}
            if kind
            else {"sender": a, "receiver": b}
        )
        return json.dumps(people | {"time": time // 10**6}) + "\n"

    path.write_text("".join(record(*row) for row in rows))
    return path


def replay(state, rows, overrides=SMALL, status=0):
    """Gives the events, or the message of a command that is to fail."""
    log = log_of(state.with_suffix(".log"), rows)
    said = run(overrides | {"state.dir": state}, "replay", log, status=status)
    return said if status else events_of(state)


def query(state, statement):
    with closing(sqlite3.connect(state / "state.sqlite")) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def old(tmp_path):
    replay(tmp_path / "old", KEPT)
    return tmp_path / "old"


@pytest.fixture
def mended(tmp_path):
    """The new state's settings."""
    (tmp_path / "aliases.csv").write_text("p1,p2\nnewcomer,p11\n")
    changes = {"input.aliases": tmp_path / "aliases.csv", "input.exclude": ERASED, "window.size": "6d"}
    return SMALL | changes | {"state.dir": tmp_path / "new"}


@pytest.mark.parametrize(("was", "now"), [({}, {}), ({}, KEY), (KEY, KEY)], ids=["clear", "new key", "key"])
def test_a_lost_week_an_alias_an_exclusion_and_another_window(tmp_path, mended, was, now):
    old, new = tmp_path / "old", tmp_path / "new"
    replay(old, KEPT, SMALL | was)
    before = contents(old)
    events = rebuild(old, mended | now, log_of(tmp_path / "week.log", LOST))
    assert events == replay(tmp_path / "whole", ROWS, mended | now)
    assert contents(old) == before
    pseudonym = json.loads(in_process("lookup", ERASED, f"--set=input.privacy_key={SECRET}").stdout)[
        "pseudonym"
    ]
    assert holds(old, pseudonym if was else ERASED)
    assert not holds(new, ERASED)
    assert not holds(new, pseudonym)


@pytest.mark.slow
def test_a_killed_rebuild_is_refused_by_a_job_and_can_be_run_again(tmp_path, old, mended):
    flags = [f"--set={key}={value}" for key, value in mended.items()]
    week = log_of(tmp_path / "week.log", LOST)
    command = ["rebuild", week, "--from", old, "--out", tmp_path / "new.jsonl", *flags]
    killed = subprocess.run([sys.executable, "-c", KILLED, *command], capture_output=True, cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    assert "has not finished" in replay(tmp_path / "new", ROWS, mended, status=2)
    assert "window.size was 10d, and is now 6d" in (said := in_process(*command).stderr)
    assert "Rebuilding: " in said
    assert (tmp_path / "new.jsonl").read_bytes().splitlines() == replay(tmp_path / "whole", ROWS, mended)


def test_a_finished_rebuild_is_done_again_only_by_the_same_command_and_while_unused(old, mended):
    assert rebuild(old, mended) == rebuild(old, mended)
    assert "already holds a state" in refused(old, mended | {"window.size": "5d"})
    replay(mended["state.dir"], [("p1", "p5", 40 * DAY, 0)], mended)
    assert "already holds a state" in refused(old, mended)


def test_late_dead_letters_are_taken_in_whatever_the_feeds_own_columns(tmp_path, old):
    replay(old, LOST)
    letters = tmp_path / "old.jsonl.rejected"
    with letters.open("a") as file:
        file.write(
            json.dumps({"cause": "malformed", "detail": "", "origin": "", "record": "{"}, separators=",:")
        )
    settings = SMALL | {"state.dir": tmp_path / "new", "input.columns": "time,receiver,sender"}
    assert rebuild(old, settings, letters) == replay(tmp_path / "whole", ROWS)


def test_an_edge_outlasts_the_retention_of_its_record(tmp_path):
    rows = [("x", "y", 0, 1), *(("a", "b", day * DAY, 0) for day in range(9))]
    short = {"window.size": "2d", "state.retention": "2d"}
    before = replay(tmp_path / "old", rows, short)
    said = run(short | {"state.dir": tmp_path / "new"}, "rebuild", "--from", tmp_path / "old")
    after = events_of(tmp_path / "new")
    assert json.loads(after[-1])["edges"] == json.loads(before[-1])["edges"] == 2
    assert "Retention has removed" in said


def test_a_state_in_use_can_be_read(tmp_path, office):
    log_of(office.log.path, KEPT)
    office.run()
    with office.running():
        events = rebuild(tmp_path / "state", office.overrides | {"state.dir": tmp_path / "new"})
    assert events == office.events() != []


@pytest.mark.parametrize("sample", ["1/state", "1/kafka", "2/follow"])
def test_the_states_of_earlier_formats_can_be_rebuilt(tmp_path, sample):
    old = shutil.copytree(ROOT / "tests" / "state" / "samples" / sample, tmp_path / "old")
    events = rebuild(old, {"state.dir": tmp_path / "new"})
    [(last,)] = query(old, "SELECT body FROM events ORDER BY seq DESC LIMIT 1")
    assert json.loads(events[-1])["time"] == json.loads(last)["time"]


def test_what_would_lose_something_is_refused(tmp_path, old, mended):
    before = contents(old)
    for state in (old, old / "inner"):
        assert "never writes to the old" in refused(old, mended | {"state.dir": state})
    for wrong in (tmp_path / "absent", old.with_suffix(".jsonl")):
        assert "no state in" in refused(wrong, mended)
    (tmp_path / "new.jsonl").write_text("kept\n")
    assert "not empty" in refused(old, mended)
    assert (contents(old), (tmp_path / "new.jsonl").read_text()) == (before, "kept\n")
    assert not (tmp_path / "new").exists()
    query(old, "DELETE FROM segments WHERE id = (SELECT min(id) FROM segments)")
    assert "rows are missing" in refused(old, mended, status=1)


def test_pseudonyms_need_their_key_and_patterns_cannot_reach_them(tmp_path):
    replay(tmp_path / "old", KEPT[:50], KEY)
    new = {"state.dir": tmp_path / "new", "input.exclude": "*@example.org"}
    assert "not the key that made them" in refused(tmp_path / "old", new)
    assert "only to new input: *@example.org" in run(new | KEY, "rebuild", "--from", tmp_path / "old")


@pytest.mark.parametrize("changed", [{"window.size": "6d"}, KEY])
def test_the_refusal_of_a_changed_setting_points_here(old, changed):
    assert "coterie rebuild" in replay(old, LOST, SMALL | changed, status=2)


def test_the_advice_on_a_stored_states_window_points_here(tmp_path):
    replay(tmp_path / "old", KEPT[:200], {})
    said = in_process("diff", "--state", tmp_path / "old").stderr
    assert re.search("Try --window .*coterie rebuild", said)
