"""The state in Kafka, and the standbys that follow it."""

import json
import random
import shutil
import signal
from contextlib import closing

import pytest

from coterie import CoterieError, UsageError
from coterie.connectors.kafka.client.producer import Producer
from coterie.state.stored.database import FORMAT
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.store import Checkpoint, Store
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import days, traffic, windows

ROWS = traffic(60)


@pytest.fixture
def site(site, monkeypatch):
    monkeypatch.setattr("coterie.connectors.kafka.failover.heartbeat._BEAT_SECONDS", 0.25)
    monkeypatch.setattr("coterie.connectors.kafka.failover.takeover._LOOK_SECONDS", 0.1)
    site.overrides |= {"state.changelog": True, "state.takeover_after": "3s"}
    site.create(site.input)
    return site


def feed(site, first, end):
    site.send(days(ROWS, first, end))
    site.run_until_end()


def stored(folder, query):
    with closing(StoredHistory(folder)) as history:
        return history.query(query)


def test_turned_on_late_it_rebuilds_an_empty_folder_and_stays_bounded(site):
    site.overrides |= {"state.changelog": False, "state.retention": "20d"}
    feed(site, 0, 20)
    site.overrides["state.changelog"] = True
    for first, end in [(20, 22), (22, 40), (40, 60)]:
        bad = site.send([b"bad"])
        feed(site, first, end)
        decisions = stored(site.state, "SELECT * FROM decisions")
        shutil.rmtree(site.state)
    site.run_until_end()
    assert stored(site.state, "SELECT * FROM decisions") == decisions
    assert site.events() == site.replayed(ROWS)
    assert [letter["origin"] for letter in site.letters()][2:] == bad
    # Compaction leaves only the last snapshot and what follows it: one to two windows of events.
    left = site.table(site.settings.kafka.changelog_topic)
    head = json.loads(left.pop(b"head"))
    assert min(map(int, left)) == head["base"]["key"] > 0
    assert 7 <= stored(site.state, "SELECT count(*) FROM events WHERE type = 'window.closed'")[0][0] <= 14
    assert site.command("report", "--out", site.folder / "report.html")[0] == 0
    site.overrides |= {"state.dir": site.folder / "other", "window.size": "8d"}
    with pytest.raises(UsageError, match=r"the changelog was made with window\.size = 7d"):
        site.run_until_end()


def test_any_table_is_carried_and_half_an_entry_harms_nothing(site, monkeypatch):
    large = json.dumps(random.Random(1).randbytes(3_000_000).hex()).encode()
    save, transact = Store.save, Producer.transact

    def save_more(self, checkpoint, token=None):
        more = [] if token else [("unknown", "large", large), ("unknown", "gone", None)]
        save(self, checkpoint._replace(decisions=[*checkpoint.decisions, *more]), token)

    def die_in_mid_entry(self, records, offsets):
        transact(self, records, offsets)
        if sum(each.size for each in records) > 500_000:
            raise CoterieError("the machine is lost")

    feed(site, 0, 10)
    with closing(Store(site.state, site.settings)) as store:
        store.save(Checkpoint(None, [("unknown", "gone", b"1")], [], [], []))
    site.run_until_end()
    monkeypatch.setattr(Store, "save", save_more)
    with monkeypatch.context() as patch:
        patch.setattr(Producer, "transact", die_in_mid_entry)
        with pytest.raises(CoterieError, match="is lost"):
            feed(site, 10, 12)
    for _ in range(2):
        shutil.rmtree(site.state)
        site.run_until_end()
    assert stored(site.state, "SELECT key, value FROM decisions WHERE name = 'unknown'") == [("large", large)]
    assert site.events() == site.replayed(days(ROWS, 0, 12))


def test_a_folder_that_was_left_behind_catches_up_and_keeps_its_history(site):
    feed(site, 0, 30)
    with closing(Store(site.state, site.settings)) as store:
        store.save(Checkpoint(None, [("unknown", "never published", b"1")], [], [], []))
    site.overrides["state.dir"] = site.folder / "other"
    feed(site, 30, 33)
    site.expire(site.input)
    site.overrides["state.dir"] = site.state
    feed(site, 33, 40)
    assert stored(site.state, "SELECT * FROM decisions WHERE name = 'unknown'") == []
    history = [body for (body,) in stored(site.state, "SELECT body FROM events ORDER BY seq")]
    assert history == site.events() == site.replayed(days(ROWS, 0, 40))


def test_a_changelog_that_retention_cut_is_refused_and_a_deleted_one_written_again(site):
    feed(site, 0, 10)
    topic = site.settings.kafka.changelog_topic
    site.delete(topic)
    site.create(topic)
    feed(site, 10, 11)
    site.expire(topic, 1)
    shutil.rmtree(site.state)
    with pytest.raises(CoterieError, match="has lost part of the state"):
        site.run_until_end()


def test_a_changelog_of_an_older_format_is_read_and_one_of_a_newer_refused(site, monkeypatch):
    def feed_as(number, first, end):
        with monkeypatch.context() as patch:
            patch.setattr("coterie.connectors.kafka.failover.changelog.FORMAT", number)
            feed(site, first, end)
        shutil.rmtree(site.state)

    feed_as(FORMAT - 1, 0, 5)
    feed(site, 5, 10)
    assert site.events() == site.replayed(days(ROWS, 0, 10))
    assert json.loads(site.table(site.settings.kafka.changelog_topic)[b"head"])["format"] == FORMAT
    feed_as(FORMAT + 1, 10, 11)
    with pytest.raises(CoterieError, match=f"format {FORMAT + 1}.*Upgrade Coterie"):
        site.run_until_end()


def test_a_standby_takes_over_from_a_frozen_job_which_then_stands_by(site):
    def reach(day):
        eventually(lambda: len(windows(site.events())) == day - 1)

    site.send(days(ROWS, 0, 10))
    first = site.start("run", "--standby")
    reach(10)
    site.overrides["state.dir"] = site.folder / "second"
    with site.running(standby=True) as second:
        site.overrides["state.dir"] = site.folder / "third"
        with pytest.raises(CoterieError, match="start this one with --standby"):
            site.run_until_end()
        site.send(days(ROWS, 10, 20))
        reach(20)
        count = len(site.events())
        eventually(lambda: stored(site.folder / "second", "SELECT max(seq) FROM events") == [(count,)])
        assert (second.metric("coterie_standby"), second.metric("coterie_ready")) == (1, 0)
        first.send_signal(signal.SIGSTOP)
        site.send(days(ROWS, 20, 30))
        reach(30)
        first.send_signal(signal.SIGCONT)
        assert any("stands by again" in line for line in first.stderr)
        site.send(days(ROWS, 30, 40))
        reach(40)
        assert (second.metric("coterie_standby"), second.metric("coterie_ready")) == (0, 1)
    site.send(days(ROWS, 40, 60))
    reach(60)
    first.terminate()
    assert first.wait(60) == 0
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)


def test_without_a_changelog_a_standby_waits_for_the_folder_and_refuses_a_copy(site):
    site.overrides["state.changelog"] = False
    site.send(days(ROWS, 0, 10))
    active = site.start("run")
    eventually(site.events)
    with site.running(standby=True) as standby:
        assert "standby" in standby.metrics.readiness()
        active.kill()
        site.send(days(ROWS, 10, 20))
        eventually(lambda: len(windows(site.events())) == 19)
        assert site.command("backup", site.folder / "copy")[0] == 0
        site.overrides["state.dir"] = site.folder / "copy"
        with pytest.raises(UsageError, match="not the folder of the job"), site.running(standby=True) as copy:
            eventually(copy.outcome.done)
    site.run_until_end()
    assert site.events() == site.replayed(days(ROWS, 0, 20))
