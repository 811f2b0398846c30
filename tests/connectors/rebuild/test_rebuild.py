"""A rebuild is a replay of the same records."""

import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from coterie.config.loading import load_settings
from coterie.connectors.files.replay import FileReplay
from coterie.errors import CoterieError, UsageError
from coterie.formats import NameMapping, encode_records
from coterie.queries.advice import short_history
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import ADD, Batch
from coterie.state.stored.history import History
from coterie.state.stored.store import Store
from coterie.times import DAY
from tests.cli.running import coterie
from tests.connectors.rebuild.rebuilding import accounting, contents, holds, rebuild
from tests.stream.streams import SMALL, random_rows

ERASED = "erased@example.org"
ROWS = [(*(ERASED if name == "p3" else name for name in row[:2]), *row[2:]) for row in random_rows(0, 24)]
LOST = [row for row in ROWS if 8 * DAY <= row[2] < 15 * DAY]
KEPT = [row for row in ROWS if row not in LOST]
KEY = {"input.privacy_key": "a-key-of-enough-characters"}
# It dies as a power cut would leave it, with some steps committed.
KILLED = """
import os, signal
from coterie.cli.app import main
from coterie.stream import commit, loop
def dying(self, plain=commit.Committer.commit):
    plain(self)
    if self._store.last.events > 8:
        os.kill(os.getpid(), signal.SIGKILL)
commit.Committer.commit, loop._OUTPUT_DELAY = dying, 0
main()
"""


def log_of(path, rows):
    path.write_bytes(b"\n".join(encode_records(Batch.of(rows))) + b"\n")
    return path


def replay(state, rows, overrides=SMALL):
    settings, out = load_settings(overrides=overrides | {"state.dir": state}), state.with_suffix(".jsonl")
    log = str(log_of(state.with_suffix(".log"), rows))
    FileReplay([log], settings, out, None, accounting, lambda share: None).run()
    return out.read_bytes().splitlines()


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
    pseudonym = NameMapping(load_settings(overrides=KEY).input)(ERASED)
    assert holds(old, pseudonym if was else ERASED)
    assert not holds(new, ERASED)
    assert not holds(new, pseudonym)


@pytest.mark.slow
def test_a_killed_rebuild_is_refused_by_a_job_and_can_be_run_again(tmp_path, old, mended):
    flags = [f"--set={key}={value}" for key, value in mended.items()]
    week = log_of(tmp_path / "week.log", LOST)
    command = ["rebuild", week, "--from", old, "--out", tmp_path / "new.jsonl", *flags]
    killed = subprocess.run([sys.executable, "-c", KILLED, *command], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    with pytest.raises(UsageError, match="has not finished"):
        replay(tmp_path / "new", ROWS, mended)
    assert "window.size was 10d, and is now 6d" in (said := coterie(*command).stderr)
    assert "Rebuilding: " in said
    assert (tmp_path / "new.jsonl").read_bytes().splitlines() == replay(tmp_path / "whole", ROWS, mended)


def test_a_finished_rebuild_is_done_again_only_by_the_same_command_and_while_unused(old, mended):
    assert rebuild(old, mended) == rebuild(old, mended)
    with pytest.raises(UsageError, match="already holds a state"):
        rebuild(old, mended | {"window.size": "5d"})
    replay(mended["state.dir"], [("p1", "p5", 40 * DAY, 0)], mended)
    with pytest.raises(UsageError, match="already holds a state"):
        rebuild(old, mended)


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
    rows = [("x", "y", 0, ADD), *(("a", "b", day * DAY, 0) for day in range(9))]
    short = {"window.size": "2d", "state.retention": "2d"}
    before, remarks = replay(tmp_path / "old", rows, short), []
    after = rebuild(tmp_path / "old", short | {"state.dir": tmp_path / "new"}, tell=remarks.append)
    assert json.loads(after[-1])["edges"] == json.loads(before[-1])["edges"] == 2
    assert "Retention has removed" in remarks[0]


def test_a_state_in_use_can_be_read(tmp_path, old):
    with closing(Store(old, load_settings(overrides=SMALL))):
        events = rebuild(old, SMALL | {"state.dir": tmp_path / "new"})
    assert events == old.with_suffix(".jsonl").read_bytes().splitlines()


@pytest.mark.parametrize("sample", ["1/state", "1/kafka", "2/follow"])
def test_the_states_of_earlier_formats_can_be_rebuilt(tmp_path, sample):
    old = shutil.copytree(Path(__file__).parents[2] / "state" / "samples" / sample, tmp_path / "old")
    events = rebuild(old, {"state.dir": tmp_path / "new"})
    with closing(History(old)) as history:
        assert (
            json.loads(events[-1])["time"] == json.loads(history.last_of_type("window.closed").body)["time"]
        )


def test_what_would_lose_something_is_refused(tmp_path, old, mended):
    before = contents(old)
    for state in (old, old / "inner"):
        with pytest.raises(UsageError, match="never writes to the old"):
            rebuild(old, mended | {"state.dir": state})
    for wrong in (tmp_path / "absent", old.with_suffix(".jsonl")):
        with pytest.raises(UsageError, match="no state in"):
            rebuild(wrong, mended)
    (tmp_path / "new.jsonl").write_text("kept\n")
    with pytest.raises(UsageError, match="not empty"):
        rebuild(old, mended)
    assert (contents(old), (tmp_path / "new.jsonl").read_text()) == (before, "kept\n")
    assert not (tmp_path / "new").exists()
    with closing(History(old, writable=True)) as history:
        history.query("DELETE FROM segments WHERE id = (SELECT min(id) FROM segments)")
    with pytest.raises(CoterieError, match="rows are missing"):
        rebuild(old, mended)


def test_pseudonyms_need_their_key_and_patterns_cannot_reach_them(tmp_path):
    replay(tmp_path / "old", KEPT[:50], KEY)
    new, remarks = {"state.dir": tmp_path / "new", "input.exclude": "*@example.org"}, []
    with pytest.raises(UsageError, match="not the key that made them"):
        rebuild(tmp_path / "old", new)
    rebuild(tmp_path / "old", new | KEY, tell=remarks.append)
    assert "only to new input: *@example.org" in remarks[0]


@pytest.mark.parametrize("changed", [{"window.size": "6d"}, KEY])
def test_the_refusal_of_a_changed_setting_points_here(old, changed):
    with pytest.raises(UsageError, match="coterie rebuild"):
        replay(old, LOST, SMALL | changed)


def test_the_advice_on_a_stored_states_window_points_here(tmp_path):
    replay(tmp_path / "old", KEPT[:200], {})
    with StateReader(tmp_path / "old").reading() as archive:
        assert re.search("Try --window .*coterie rebuild", short_history(archive))
