"""`/healthz` and `/readyz` of a running job."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numba
import pytest
from numba.extending import overload

from coterie.cli.monitoring import monitored
from coterie.connectors.files.job import run_on_files
from coterie.connectors.kafka.job import run_on_kafka
from coterie.errors import CoterieError
from coterie.monitoring.metrics import Metrics
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline
from coterie.stream.stop import Stop, Stopped
from tests.connectors.files.writing import postfix
from tests.connectors.kafka.broker import free_ports
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, traffic, windows
from tests.monitoring.tools import get

ROWS = traffic(days=5)


class Gate:
    """Holds whoever comes until it is opened."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def hold(self):
        self.reached.set()
        self.opened.wait(120)


@contextmanager
def served(place, run):
    """Gives a function that gets a path from the job's server."""
    address = f"127.0.0.1:{free_ports(1)[0]}"
    place.overrides |= {"http.listen": address, "health.stuck_after": "2s"}
    settings, stop, metrics = place.settings, Stop(), Metrics()
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(run, settings, stop, metrics, lambda: monitored(settings, metrics))
        try:
            yield lambda path: get(f"http://{address}/{path}")
        finally:
            stop.requested = True
            with suppress(Stopped):
                outcome.result()


def following(office):
    return served(office, lambda *job: run_on_files({office.log.path: []}, *job, out=office.out))


def before(monkeypatch, owner, name, action):
    method = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: (action(), method(*arguments))[1])


def statuses(ask, seconds=3):
    """Every answer of /healthz over longer than `health.stuck_after`."""
    return {(time.sleep(0.1), ask("healthz")[0])[1] for _ in range(10 * seconds)}


def test_a_long_restore_is_healthy_and_not_ready(office, monkeypatch):
    gate = Gate()
    before(monkeypatch, Store, "_check_whole", gate.hold)
    with following(office) as ask:
        assert gate.reached.wait(120)
        assert (statuses(ask), ask("readyz")[0]) == ({200}, 503)
        assert "coterie_ready 0.0" in ask("metrics")[1]
        gate.opened.set()
        eventually(lambda: ask("readyz")[0] == 200)
        assert statuses(ask) == {200}


def test_a_stuck_loop_is_unhealthy_until_it_moves(office, monkeypatch):
    gate = Gate()
    before(monkeypatch, Pipeline, "add", gate.hold)
    office.log.write(postfix(ROWS[:1]))
    with following(office) as ask:
        assert gate.reached.wait(120)
        eventually(lambda: ask("healthz")[0] == 503)
        assert "the loop has not moved" in ask("healthz")[1]
        assert "coterie_checkpoint_age_seconds 0.0\n" not in ask("metrics")[1]
        gate.opened.set()
        eventually(lambda: ask("healthz")[0] == 200)


def test_a_long_compile_is_healthy(office, monkeypatch):
    gate = Gate()

    def slow_to_compile():
        pass

    @overload(slow_to_compile)
    def _compile():
        gate.hold()
        return lambda: None

    before(monkeypatch, Pipeline, "add", numba.njit(lambda: slow_to_compile()))
    office.log.write(postfix(ROWS[:1]))
    with following(office) as ask:
        assert gate.reached.wait(120)
        seen = statuses(ask)
        gate.opened.set()
    assert seen == {200}


def test_an_outage_that_is_waited_out_is_healthy(site, broker):
    site.create(site.input)
    with served(site, lambda *job: run_on_kafka(*job, until_end=False)) as ask:
        eventually(lambda: ask("readyz")[0] == 200)
        broker.kill()
        try:
            eventually(lambda: "coterie_feed_up 0.0" in ask("metrics")[1])
            assert (statuses(ask, seconds=8), ask("readyz")[0]) == ({200}, 200)
        finally:
            broker.start()
        eventually(lambda: "coterie_feed_up 1.0" in ask("metrics")[1])


def test_the_last_windows_figures_outlive_a_restart(office):
    office.log.write(postfix(ROWS))
    office.run()
    with office.running():
        assert office.metric("coterie_window_end_timestamp_seconds") == at(5)
        assert office.metric("coterie_window_people") == windows(office.events())[-1]["people"]
        assert office.metric("coterie_events_total", type="window.closed") == 0


def test_a_second_start_is_told_of_the_state_and_another_job_of_the_port(office):
    with following(office) as ask:
        eventually(lambda: ask("readyz")[0] == 200)
        with (
            pytest.raises(CoterieError, match="another Coterie process"),
            monitored(office.settings, Metrics()),
        ):
            pass
        office.overrides["state.dir"] = office.folder / "other"
        with pytest.raises(CoterieError, match="cannot listen"), monitored(office.settings, Metrics()):
            pass


@pytest.mark.slow
def test_a_standby_for_a_followed_log_takes_over_when_the_folder_is_free(office):
    office.log.write(postfix(ROWS[:100]))
    with following(office) as ask:
        eventually(lambda: ask("readyz")[0] == 200)
        address = office.overrides["http.listen"] = f"127.0.0.1:{free_ports(1)[0]}"
        standby = office.start("--standby", "--until-end", "--out", office.out)
        assert any(b"Standing by" in line for line in standby.stderr)
        assert (get(f"http://{address}/healthz")[0], get(f"http://{address}/readyz")[0]) == (200, 503)
        office.log.write(postfix(ROWS[100:]))
    with standby:
        assert standby.wait(120) == 0
    assert len(windows(office.events())) == 5
