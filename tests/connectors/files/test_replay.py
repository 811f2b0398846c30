import json
import re
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

import coterie
from tests.cli.running import in_process
from tests.reader_internals import patch
from tests.stream.streams import SMALL, random_rows, write_csv

DAY = 86_400 * 10**6
ROWS = [row for row in random_rows(0, days=20) if not row[3]]
EARLY = [row for row in ROWS if row[2] < 12 * DAY]
LATER = ROWS[len(EARLY) :]
OTHER = [row for row in random_rows(1, days=20) if not row[3]]
WRONG_CLOCK = ("p1", "p2", 375_000 * DAY, 0)


def replay(folder, rows, *more, out="out", state="state", status=0):
    """Gives what the command said."""
    flags = [*(f"--set={key}={value}" for key, value in SMALL.items()), "--out", folder / out, *more]
    flags += ["--state", folder / state] if state else []
    return in_process("replay", write_csv(folder / "log.csv", rows), *flags, status=status).stderr


def run(folder, rows, *more, out="out", **options):
    """Gives the lines of the output."""
    replay(folder, rows, *more, out=out, **options)
    return (folder / out).read_bytes().splitlines()


def interrupted(folder, *more):
    """Replay until one more step is stored."""

    def stop(bar, done, *total):
        # Only the bar for reading is given a total.
        if not total:
            raise InterruptedError("stopped")

    with pytest.MonkeyPatch.context() as monkeypatch:
        patch(monkeypatch, commit_delay=0, show_progress=stop)
        assert "stopped" in replay(folder, ROWS, *more, status=1)


def causes(folder):
    path = folder / "out.rejected"
    return [json.loads(line)["cause"] for line in path.read_text().splitlines()] if path.exists() else []


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run(tmp_path_factory.mktemp("undisturbed"), ROWS, state=None)


def test_a_wrong_clock_does_not_make_the_next_file_late(tmp_path, undisturbed):
    for _ in range(2):
        run(tmp_path, [*EARLY, WRONG_CLOCK])
    run(tmp_path, [WRONG_CLOCK])
    assert run(tmp_path, LATER) == undisturbed
    assert causes(tmp_path) == ["future", "future"]


def test_a_wrong_clock_is_set_aside_without_state_too(tmp_path, undisturbed):
    assert run(tmp_path, [WRONG_CLOCK, *ROWS], state=None) == undisturbed
    assert causes(tmp_path) == ["future"]


@pytest.mark.parametrize("batch_rows", [1, 2, 9])
def test_only_a_leap_into_the_future_is_disbelieved(monkeypatch, batch_rows):
    patch(monkeypatch, sorted_batch_rows=batch_rows)
    days = [int(time.time()) // 86400 + day for day in (-9000, -10, 50, 100, 400, 401, 402)]
    rows, letters = [("a", "b", day * 86400) for day in days], []
    events = coterie.replay(rows, {"window.size": "1d"}, on_rejection=letters.append)
    assert sum(event.messages for event in events if isinstance(event, coterie.WindowClosed)) == 4
    assert [letter.cause for letter in letters] == ["future"] * 3


def test_a_replay_stopped_again_and_again_with_other_sort_memory_resumes(tmp_path, undisturbed):
    for memory in range(1, 8):
        interrupted(tmp_path, f"--set=input.sort_memory={memory}")
    assert run(tmp_path, ROWS) == undisturbed
    assert causes(tmp_path) == []


@pytest.mark.parametrize("theirs", [OTHER, OTHER[:100]], ids=["longer", "shorter"])
def test_another_jobs_output_is_refused(tmp_path, theirs):
    run(tmp_path, EARLY)
    before = run(tmp_path, theirs, out="theirs", state=None)
    assert "would not fit" in replay(tmp_path, LATER, out="theirs", status=2)
    assert (tmp_path / "theirs").read_bytes().splitlines() == before


def test_a_restored_state_that_is_given_other_records_stops(tmp_path):
    run(tmp_path, EARLY)
    shutil.copytree(tmp_path / "state", tmp_path / "backup")
    before = run(tmp_path, [row for row in LATER if row[2] < 14 * DAY])
    assert "would not fit" in replay(
        tmp_path, [row for row in OTHER if row[2] >= 12 * DAY], state="backup", status=2
    )
    assert (tmp_path / "out").read_bytes().splitlines() == before


def test_a_foreign_file_without_a_line_end_is_not_written_over(tmp_path):
    (tmp_path / "out").write_text("notes")
    assert "not Coterie's output" in replay(tmp_path, EARLY, status=2)
    assert (tmp_path / "out").read_text() == "notes"


def test_an_earlier_jobs_dead_letters_do_not_hide_new_ones(tmp_path):
    old = '{"cause":"late","seq":7}\n'
    (tmp_path / "out.rejected").write_text(old)
    run(tmp_path, [*EARLY, WRONG_CLOCK])
    assert causes(tmp_path) == ["future"]
    assert (tmp_path / "out.rejected.old").read_text() == old


def test_a_run_with_nothing_new_still_makes_its_output(tmp_path):
    run(tmp_path, EARLY)
    assert run(tmp_path, EARLY, out="again") == []


def test_a_failed_first_try_does_not_fix_the_settings(tmp_path, undisturbed):
    assert "no usable row" in replay(tmp_path, [], "--window=3d", status=2)
    assert run(tmp_path, ROWS) == undisturbed
    assert "10d, not 3d" in replay(tmp_path, ROWS, "--window=3d", status=2)


def test_a_damaged_event_that_retention_meets_is_one_line(tmp_path):
    run(tmp_path, EARLY)
    with closing(sqlite3.connect(tmp_path / "state" / "state.sqlite")) as database, database:
        database.execute("UPDATE events SET body = substr(body, 2) WHERE seq = 1")
    assert "damaged" in replay(tmp_path, LATER, "--set=state.retention=1d", status=1)


def test_a_resumed_replay_counts_each_record_once(tmp_path):
    def counts(**options):
        [line] = [line for line in replay(tmp_path, ROWS, **options).splitlines() if line.startswith("Used")]
        return {what: int(count.replace(",", "")) for count, what in re.findall(r"(\d[\d,]*) (\w+)", line)}

    for _ in range(2):
        interrupted(tmp_path)
    resumed, whole = counts(), counts(out="whole", state=None)
    assert 0 < resumed["taken"] < sum(resumed.values()) == sum(whole.values()) == len(ROWS)
    assert all(0 < resumed[outcome] <= whole[outcome] for outcome in ("records", "repeated", "to"))
