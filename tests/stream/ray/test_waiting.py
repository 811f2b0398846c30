"""A cluster that fails or does not answer. Ray is played by a stand-in, and is never started."""

import signal
import socket
from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import pytest

from coterie.config.sections.engine import EngineSettings
from coterie.connectors.files.sinks import FileSink
from coterie.connectors.kafka.client.connection import Partition
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.read import ray_readers as readers
from coterie.errors import CoterieError, UsageError
from coterie.formats import Account
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.stream.commit import Committer
from coterie.stream.engine import LocalEngine
from coterie.stream.job import run_job
from coterie.stream.ray import actors, shards, stopping
from coterie.stream.stop import Stopped, stop_on_signals
from tests.stream.streams import small_settings


@pytest.fixture
def ray(monkeypatch):
    base = type("RayError", (Exception,), {})
    kinds = ("RayTaskError", "RayActorError", "ObjectLostError", "WorkerCrashedError", "GetTimeoutError")
    errors = SimpleNamespace(RayError=base, **{kind: type(kind, (base,), {}) for kind in kinds})
    ray = mock.Mock(exceptions=errors, is_initialized=lambda: False)
    monkeypatch.setattr(actors, "_ray", lambda: ray)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    return ray


def joined(address="auto"):
    return actors.connected(EngineSettings(engine="ray", address=address))


def test_an_address_where_nothing_listens_is_told_without_asking_ray(ray):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(CoterieError, match=r"refused.*check cluster\.address"), joined(address):
            pass
    ray.init.assert_not_called()


@pytest.mark.parametrize("address", ["local", "127.0.0.1", "ray://127.0.0.1:1", "127.0.0.1:x", ":1"])
def test_an_address_of_another_form_is_refused(ray, address):
    with pytest.raises(UsageError, match="host:port"), joined(address):
        pass


def test_a_stop_gives_ray_its_grace_and_then_ends_the_wait(ray, monkeypatch):
    late = ray.exceptions.GetTimeoutError
    with stop_on_signals() as stop, joined():
        signal.raise_signal(signal.SIGTERM)
        assert stop.requested
        ray.get.side_effect = [late, ["answer"]]
        assert actors.gather(["ref"]) == ["answer"]
        monkeypatch.setattr(stopping, "_GRACE_SECONDS", 0)
        ray.get.side_effect = [late, ["answer"]]
        with pytest.raises(Stopped):
            actors.gather(["ref"])


def test_a_lost_actor_is_rebuilt_unless_the_job_is_stopping(ray):
    ray.get.side_effect = ray.exceptions.RayActorError
    with stop_on_signals(), joined():
        with pytest.raises(actors.WorkerLostError):
            actors.gather(["ref"])
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(Stopped):
            actors.gather(["ref"])


def test_sigterm_while_ray_starts_is_an_ordinary_stop(ray):
    def init(*_, **__):
        signal.signal(signal.SIGTERM, mock.Mock(side_effect=SystemExit(15)))
        signal.raise_signal(signal.SIGTERM)

    ray.init = init
    with stop_on_signals() as stop, pytest.raises(Stopped), joined():
        pass
    assert stop.requested


@pytest.mark.parametrize("storing", [True, False])
def test_only_losses_with_nothing_stored_between_them_end_the_job(ray, monkeypatch, tmp_path, storing):
    monkeypatch.setattr(shards, "ShardedEngine", lambda settings, *_: LocalEngine(settings, True))
    tries = []

    def work(pipeline, store):
        tries.append(store.last.events)
        if storing:
            pipeline.add(Batch.of([("a", "b", len(tries))]))
        Committer(pipeline, store, FileSink(tmp_path / "out", tmp_path / "rejected")).commit()
        if len(tries) < 12:
            raise actors.WorkerLostError

    with nullcontext() if storing else pytest.raises(CoterieError, match="10 times"):
        run_job(small_settings(cluster__engine="ray", cluster__address="auto"), tmp_path / "state", work)
    assert tries == [0] * (12 if storing else 10)


def test_an_outage_that_only_the_actors_see_is_told_at_once(ray):
    actors = readers.ActorReaders(small_settings(), Ledger())
    ray.get.return_value = [readers._PollResult([], [], Account(), "no route")]
    actors.open({Partition("input", 0): None})
    with pytest.raises(Outage, match="no route"):
        actors.poll(set(), None, {})
