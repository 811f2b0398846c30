import random
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

from coterie.connectors.files.sinks import FileSink
from coterie.errors import CoterieError
from coterie.events.codec import decode_event
from coterie.state.batch import ADD, Batch
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.store import Checkpoint, Store
from coterie.stream.commit import Committer
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import replay_into
from coterie.times import DAY
from tests.stream.streams import in_batches, lines_of, random_rows, small_settings


def run_once(folder, settings, batch, finish=False):
    with closing(Store(folder / "state", settings)) as store:
        pipeline = Pipeline(settings, store)
        with closing(FileSink(folder / "out", folder / "rejected")) as sink:
            committer = Committer(pipeline, store, sink)
            pipeline.add(batch)
            pipeline.watch(batch)
            for events in pipeline.finish() if finish else pipeline.advance(int(batch.time[-1])):
                committer.emit(events)
            committer.commit()


@pytest.fixture
def state(tmp_path):
    replay_into(tmp_path / "state", [Batch.of(random_rows(0))], small_settings())
    return tmp_path / "state"


def refusal(state, settings=None):
    before = (state / "state.sqlite").read_bytes()
    settings = settings or small_settings()
    with pytest.raises(CoterieError) as raised, closing(Store(state, settings)) as store:
        Pipeline(settings, store)
    assert (state / "state.sqlite").read_bytes() == before
    return str(raised.value)


def change(state, sql):
    with closing(sqlite3.connect(state / "state.sqlite")) as database, database:
        database.execute(sql)


@pytest.mark.parametrize(
    "more",
    [{}, {"window__size": "60h"}, {"communities__method": "gad"}, {"state__retention": "1d"}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_a_restart_after_every_batch_changes_no_byte(tmp_path, seed, more):
    rows, settings = random_rows(seed), small_settings(**more)
    for batch in in_batches(rows, random.Random(seed), largest=80):
        run_once(tmp_path, settings, batch)
    run_once(tmp_path, settings, Batch.of([]), finish=True)
    assert (tmp_path / "out").read_bytes().splitlines() == lines_of([Batch.of(rows)], settings)


def test_retention_drops_history_and_keeps_what_it_left_standing(tmp_path):
    rows = [row for row in random_rows(1) if row[2] < 25 * DAY]
    settings = small_settings(window__size="4d", state__retention="6d")
    for batch in in_batches(rows, random.Random(1), largest=40):
        run_once(tmp_path, settings, batch)
    published = [decode_event(line) for line in (tmp_path / "out").read_bytes().splitlines()]
    with closing(StoredHistory(tmp_path / "state")) as history:
        kept = history.events()
        edge = published[kept[0].seq - 2]
        assert (edge.type, edge.time[:10]) == ("window.closed", "1970-01-19")
        standing = {e.community: e.members for e in history.standing() if e.type == "community.born"}
        assert standing == edge.snapshot.communities
        assert next(history.segments()).end == 15 * DAY
        deltas = sorted((r for r in rows if r[3] and r[2] < 14 * DAY), key=lambda row: row[2:])
        last = {tuple(sorted(row[:2])): row[3] for row in deltas}
        assert history.standing_edges() == sorted(pair for pair, kind in last.items() if kind == ADD)


def test_a_second_writer_is_refused_and_a_reader_is_not(state):
    with closing(Store(state, small_settings())):
        assert "another Coterie process" in refusal(state)
        with closing(StoredHistory(state)) as history:
            assert history.events(limit=1)[0].seq == 1


def test_other_settings_are_refused_by_name(state):
    assert "window.size = 10d, not 7d" in refusal(state, small_settings(window__size="7d"))
    assert "input.privacy_key" in refusal(state, small_settings(input__privacy_key="k" * 32))


def test_lateness_and_patterns_may_change(state):
    settings = small_settings(window__lateness="3h", patterns__other="p1>p2,p2>p3")
    with closing(Store(state, settings)) as store:
        assert Pipeline(settings, store).closed == 45 * DAY


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("PRAGMA user_version = 99", "format 99"),
        ("UPDATE decisions SET value = CAST('1' AS BLOB) WHERE name = 'pipeline'", "damaged"),
        ("DELETE FROM decisions WHERE name = 'pipeline'", "damaged"),
        ("UPDATE segments SET data = substr(data, 1, 40)", "damaged"),
        ("DELETE FROM segments WHERE id = (SELECT max(id) FROM segments)", "damaged"),
        ("DELETE FROM meta WHERE key = 'last'", "damaged"),
        ("DROP TABLE decisions", "damaged"),
    ],
)
def test_newer_or_damaged_state_is_refused_and_left_alone(state, sql, words):
    change(state, sql)
    assert words in refusal(state)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"x" * 9999]
)
def test_a_broken_file_is_refused_and_left_alone(state, damage):
    path = state / "state.sqlite"
    path.write_bytes(damage(path.read_bytes()))
    assert "Restore a backup" in refusal(state)


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path):
    rows, settings = random_rows(2), small_settings()
    early, rest = Batch.of(rows[:400]), Batch.of(rows[400:])
    run_once(tmp_path, settings, early)
    with closing(Store(tmp_path / "state", settings)) as store:
        pipeline = Pipeline(settings, store)
        committer = Committer(pipeline, store, FileSink(tmp_path / "out", tmp_path / "rejected"))
        store.query("PRAGMA max_page_count = 1")
        pipeline.add(rest)
        for events in pipeline.finish():
            committer.emit(events)
        with pytest.raises(CoterieError, match="free some space"):
            committer.commit()
    run_once(tmp_path, settings, rest, finish=True)
    assert (tmp_path / "out").read_bytes().splitlines() == lines_of([Batch.of(rows)], settings)


def test_a_backup_taken_while_open_goes_on_without_repeating(tmp_path):
    rows, settings = random_rows(3), small_settings()
    run_once(tmp_path, settings, Batch.of(rows[:400]))
    with closing(Store(tmp_path / "state", settings)), closing(StoredHistory(tmp_path / "state")) as history:
        history.back_up(tmp_path / "backup")
    run_once(tmp_path, settings, Batch.of(rows[400:800]))
    (tmp_path / "state").rename(tmp_path / "lost")
    (tmp_path / "backup").rename(tmp_path / "state")
    run_once(tmp_path, settings, Batch.of(rows[400:]), finish=True)
    assert (tmp_path / "out").read_bytes().splitlines() == lines_of([Batch.of(rows)], settings)


def test_times_before_1970_give_the_same_with_state(tmp_path):
    rows = [(a, b, time - 900 * DAY, kind) for a, b, time, kind in random_rows(0)]
    settings = small_settings(window__step="5d")
    run_once(tmp_path, settings, Batch.of(rows), finish=True)
    assert (tmp_path / "out").read_bytes().splitlines() == lines_of([Batch.of(rows)], settings)


@pytest.mark.parametrize(
    ("first", "second", "refused"),
    [
        ("follow", "kafka", True),
        ("kafka", "follow", True),
        ("kafka", "replay", True),
        ("kafka", "kafka", False),
        ("follow", "replay", False),
    ],
)
def test_a_replayed_state_goes_to_one_live_job(state, first, second, refused):
    with closing(Store(state, small_settings())) as store:
        with pytest.raises(ZeroDivisionError), store.claiming(second):
            raise ZeroDivisionError
        with store.claiming(first):
            pass
        expected = pytest.raises(CoterieError, match="a folder of its own") if refused else nullcontext()
        with expected, store.claiming(second):
            pass
        assert store.meta("job") == first


def save_decisions(store, decisions):
    store.save(Checkpoint(None, decisions, [], [], []))


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="only Linux counts the bytes read")
def test_a_checkpoint_does_not_read_the_large_values_that_it_leaves_alone(tmp_path):
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    with closing(Store(tmp_path, small_settings())) as store:
        save_decisions(store, [("contacts", str(day), bytes(2_500_000)) for day in range(12)])
        before = bytes_read()
        save_decisions(store, [("members", str(person), b"1") for person in range(200)])
        assert bytes_read() - before < 2_500_000


@pytest.mark.parametrize("seed", range(3))
def test_the_count_of_decisions_follows_additions_changes_and_deletions(tmp_path, seed):
    chance, rows = random.Random(seed), {}
    with closing(Store(tmp_path, small_settings())) as store:
        for _ in range(40):
            changes = {key: chance.choice([None, b"1", b"2"]) for key in chance.sample("abcdef", 3)}
            save_decisions(store, [("table", *change) for change in changes.items()])
            rows = {key: value for key, value in (rows | changes).items() if value}
            assert dict(store.query("SELECT key, value FROM decisions")) == rows
            assert store.meta("rows") == [len(rows), 0]
