"""Sharding itself, with the actors played by plain objects so that many cases are quick."""

import gc
import pickle
import random
from contextlib import closing, nullcontext

import numpy as np
import pytest

from coterie.algorithms.kernel import internals
from coterie.connectors.files.job import run_on_files
from coterie.connectors.files.replay import FileReplay
from coterie.connectors.files.sinks import FileSink
from coterie.formats import Account, encode_records
from coterie.monitoring.metrics import Metrics
from coterie.state.batch import Batch
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.pipeline import Pipeline
from coterie.stream.ray import actors, shards
from coterie.stream.stop import Stop
from tests.operators.circle_mail import circle_rows
from tests.operators.hidden.harness import fortnightly
from tests.stream.streams import in_batches, lines_of, random_rows, small_settings


class PlainHost:
    def install(self, factory, *arguments):
        self.held = factory(*arguments)

    def call(self, method, *arguments):
        return as_ray_sends(getattr(self.held, method)(*as_ray_sends(arguments)))


def as_ray_sends(value):
    """A copy whose arrays are read-only."""
    buffers = []
    pickled = pickle.dumps(value, 5, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.fixture(autouse=True)
def no_ray(monkeypatch):
    monkeypatch.setattr(shards, "put", lambda value: value)
    monkeypatch.setattr(shards, "gather", list)


def run_once(folder, count, batch, **more):
    """With no shards it is the local engine, and with no batch the end."""
    settings = small_settings(
        **more, **({"cluster__engine": "ray", "cluster__shards": count} if count else {})
    )
    with closing(Store(folder / "state", settings)) as store:
        seats = [PlainHost() for _ in range(count)]
        pipeline = Pipeline(
            settings, store, shards.ShardedEngine(settings, store.directory, seats) if count else None
        )
        with closing(FileSink(folder / "out", folder / "rejected")) as sink:
            committer = Committer(pipeline, store, sink)
            if batch:
                pipeline.add(batch)
                pipeline.watch(batch)
            for events in pipeline.advance(int(batch.time[-1])) if batch else pipeline.finish():
                committer.emit(events)
            committer.commit()
    return pipeline.stats.records


def test_no_kernel_is_compiled_again_for_read_only_arrays(tmp_path):
    def read_only_signatures():
        kernels = [one for one in gc.get_objects() if type(one) is internals.Kernel]
        types = {(one, str(each)) for one in kernels for signature in one.signatures for each in signature}
        return {(one, name) for one, name in types if "readonly" in name}

    batch = Batch.of(sorted(random_rows(0) + circle_rows(0), key=lambda row: row[2]))
    for folder in ("local", "sharded"):
        (tmp_path / folder).mkdir()
    run_once(tmp_path / "local", 0, batch)
    before = read_only_signatures()
    run_once(tmp_path / "sharded", 2, batch)
    assert read_only_signatures() == before


@pytest.mark.parametrize("seed", range(4))
def test_the_engine_and_the_shard_count_may_change_at_every_restart(tmp_path, seed):
    rows, rng = sorted(random_rows(seed) + circle_rows(seed), key=lambda row: row[2]), random.Random(seed)
    batches = [*in_batches(rows, rng, largest=150), None]
    counts = [run_once(tmp_path, rng.choice([0, 1, 2, 5]), batch) for batch in batches]
    assert (tmp_path / "out").read_bytes().splitlines() == lines_of([Batch.of(rows)], small_settings())
    assert all(kind in (tmp_path / "out").read_text() for kind in ("circle.found", "circle.ended"))
    distinct = {row for row in rows if row[0] != row[1]}
    assert sum(each["accepted"] for each in counts) == len(distinct)
    assert sum(each.total() for each in counts) == len(rows)


def test_a_restart_on_any_engine_reads_the_horizon_back_from_the_stored_records(tmp_path):
    rng, more = (
        random.Random(0),
        {"triples__horizon": "112d", "state__retention": "112d", "window__step": "2d"},
    )
    rows = sorted(fortnightly(np.random.default_rng(0), 170), key=lambda row: row[2])
    for batch in (*in_batches(rows, rng, largest=200), None):
        run_once(tmp_path, rng.choice([0, 2, 3]), batch, **more)
    lines = (tmp_path / "out").read_bytes().splitlines()
    assert lines == lines_of([Batch.of(rows)], small_settings(**more))
    assert any(b"group.found" in line and b'"horizon":{' in line for line in lines)


@pytest.mark.parametrize("command", ["replay", "follow"])
@pytest.mark.slow
def test_an_actor_lost_in_any_call_changes_no_event_or_dead_letter(tmp_path, monkeypatch, command):
    rng, lost = random.Random(0), []

    class FailingActor(PlainHost):
        def call(self, method, *arguments):
            answer = super().call(method, *arguments)
            method = arguments[0] if method == "pickled" else method
            if method not in lost or rng.random() < 0.02:
                lost.append(method)
                raise actors.WorkerLostError
            return answer

    monkeypatch.setattr(actors, "Actor", FailingActor)
    monkeypatch.setattr(actors, "connected", nullcontext)
    monkeypatch.setattr("coterie.stream.loop._OUTPUT_DELAY", 0)
    records, log, out = Batch.of(random_rows(0)), tmp_path / "log.jsonl", tmp_path / "out"
    log.write_bytes(b"\n".join([*encode_records(records), b"not a record", b""]))
    settings = small_settings(cluster__engine="ray", cluster__shards=2, state__dir=tmp_path / "state")
    if command == "replay":
        FileReplay([str(log)], settings, out, None, lambda to: nullcontext(Account(to)), float).run()
    else:
        run_on_files({log: []}, settings, Stop(), Metrics(), nullcontext, out=out, until_end=True)
    assert {*lost} == {
        "restore",
        "add_encoded",
        "tell_step",
        "triples",
        "times",
        "contacts",
        "take_segments",
    }
    assert out.read_bytes().splitlines() == lines_of([records], small_settings())
    assert len((tmp_path / "out.rejected").read_bytes().splitlines()) == 1


def test_a_backup_has_the_shards_files_and_each_record_once(tmp_path):
    rows = random_rows(0)
    for batch in (Batch.of(rows), None):
        run_once(tmp_path, 3, batch)
    with closing(StoredHistory(tmp_path / "state")) as history:
        history.back_up(tmp_path / "backup")
    with closing(StoredHistory(tmp_path / "backup")) as backup:
        stored = [row for batch in backup.records(0, 2**60) for row in batch.rows()]
    assert sorted(stored) == sorted({row for row in rows if row[0] != row[1]})


def test_files_that_no_checkpoint_names_are_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr("coterie.state.stored.store._SWEEP_SECONDS", 0)
    for batch in in_batches(random_rows(0), random.Random(0)):
        run_once(tmp_path, 2, batch)
    run_once(tmp_path, 2, None)
    run_once(tmp_path, 2, Batch.of([("a", "b", 10**13)]))
    with closing(StoredHistory(tmp_path / "state")) as history:
        assert {path.name for path in (tmp_path / "state" / "segments").iterdir()} == {
            *history.segment_files()
        }
