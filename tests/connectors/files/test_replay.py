import json
import shutil
import sqlite3
import time
from contextlib import closing, nullcontext

import pytest

from coterie.connectors.files.replay import FileReplay
from coterie.errors import CoterieError, UsageError
from coterie.formats import Account
from coterie.state.batch import Batch
from coterie.stream.future import without_future
from coterie.times import DAY, parse_time
from tests.stream.streams import lines_of, random_rows, small_settings, write_csv

ROWS = [row for row in random_rows(0, days=20) if not row[3]]
EARLY = [row for row in ROWS if row[2] < 12 * DAY]
LATER = ROWS[len(EARLY) :]
OTHER = [row for row in random_rows(1, days=20) if not row[3]]
WRONG_CLOCK = ("p1", "p2", parse_time("2999-01-01"), 0)


def run(folder, rows, out="out", state="state", on_step=lambda share: None, **more):
    """Gives the lines of the output."""
    settings = small_settings(**more, **({"state.dir": folder / state} if state else {}))
    log = str(write_csv(folder / "log.csv", rows))
    FileReplay([log], settings, folder / out, None, lambda tell: nullcontext(Account(tell)), on_step).run()
    return (folder / out).read_bytes().splitlines()


def causes(folder):
    path = folder / "out.rejected"
    return [json.loads(line)["cause"] for line in path.read_text().splitlines()] if path.exists() else []


@pytest.fixture(scope="module")
def undisturbed():
    return lines_of([Batch.of(ROWS)], small_settings())


def test_a_wrong_clock_does_not_make_the_next_file_late(tmp_path, undisturbed):
    for _ in range(2):
        run(tmp_path, [*EARLY, WRONG_CLOCK])
    run(tmp_path, [WRONG_CLOCK])
    assert run(tmp_path, LATER) == undisturbed
    assert causes(tmp_path) == ["future", "future"]


def test_a_wrong_clock_is_set_aside_without_state_too(tmp_path, undisturbed):
    assert run(tmp_path, [WRONG_CLOCK, *ROWS], state=None) == undisturbed
    assert causes(tmp_path) == ["future"]


@pytest.mark.parametrize("size", [1, 2, 9])
def test_only_a_leap_into_the_future_is_disbelieved(size):
    days = [-9000, -10, 50, 100, 400, 401, 402]
    batch = Batch.of([("a", "b", (int(time.time()) // 86400 + day) * DAY) for day in days])
    batches = [batch.take(slice(first, first + size)) for first in range(0, len(days), size)]
    account = Account(records=len(days))
    kept = Batch.concat(list(without_future(batches, small_settings(), account, "log")))
    assert kept.rows() == batch.rows()[:4]
    assert (account.records, account.left_out) == (4, {"future": 3})


def test_a_replay_stopped_again_and_again_with_other_sort_memory_resumes(tmp_path, undisturbed, monkeypatch):
    def stop(share):
        raise InterruptedError

    monkeypatch.setattr("coterie.stream.loop._OUTPUT_DELAY", 0)
    for memory in range(1, 8):
        with pytest.raises(InterruptedError):
            run(tmp_path, ROWS, on_step=stop, input__sort_memory=memory)
    assert run(tmp_path, ROWS) == undisturbed
    assert causes(tmp_path) == []


@pytest.mark.parametrize("theirs", [OTHER, OTHER[:100]], ids=["longer", "shorter"])
def test_another_jobs_output_is_refused(tmp_path, theirs):
    run(tmp_path, EARLY)
    before = run(tmp_path, theirs, out="theirs", state=None)
    with pytest.raises(UsageError, match="would not fit"):
        run(tmp_path, LATER, out="theirs")
    assert (tmp_path / "theirs").read_bytes().splitlines() == before


def test_a_restored_state_that_is_given_other_records_stops(tmp_path):
    run(tmp_path, EARLY)
    shutil.copytree(tmp_path / "state", tmp_path / "backup")
    before = run(tmp_path, [row for row in LATER if row[2] < 14 * DAY])
    with pytest.raises(UsageError, match="would not fit"):
        run(tmp_path, [row for row in OTHER if row[2] >= 12 * DAY], state="backup")
    assert (tmp_path / "out").read_bytes().splitlines() == before


def test_a_foreign_file_without_a_line_end_is_not_written_over(tmp_path):
    (tmp_path / "out").write_text("notes")
    with pytest.raises(UsageError, match="not Coterie's output"):
        run(tmp_path, EARLY)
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
    with pytest.raises(UsageError, match="no usable row"):
        run(tmp_path, [], window__size="3d")
    assert run(tmp_path, ROWS) == undisturbed
    with pytest.raises(UsageError, match="10d, not 3d"):
        run(tmp_path, ROWS, window__size="3d")


def test_a_damaged_event_that_retention_meets_is_one_line(tmp_path):
    run(tmp_path, EARLY)
    with closing(sqlite3.connect(tmp_path / "state" / "state.sqlite")) as database, database:
        database.execute("UPDATE events SET body = substr(body, 2) WHERE seq = 1")
    with pytest.raises(CoterieError, match="damaged"):
        run(tmp_path, LATER, state__retention="1d")


def test_a_resumed_replay_counts_each_record_once(tmp_path, monkeypatch):
    def counts(state, on_step=lambda share: None):
        settings = small_settings(state__dir=tmp_path / state)
        job = FileReplay([log], settings, tmp_path / f"{state}.out", None, reading, on_step)
        return job.run().records

    def reading(tell):
        return nullcontext(Account(tell))

    def stop(share):
        raise InterruptedError

    log = str(write_csv(tmp_path / "log.csv", ROWS))
    monkeypatch.setattr("coterie.stream.loop._OUTPUT_DELAY", 0)
    for _ in range(2):
        with pytest.raises(InterruptedError):
            counts("resumed", stop)
    resumed, whole = counts("resumed"), counts("whole")
    assert 0 < resumed["seen_before"] < resumed.total() == whole.total() == len(ROWS)
    assert all(0 < resumed[outcome] <= whole[outcome] for outcome in ("accepted", "repeated", "to_self"))
