import json
import resource
import shutil
import signal
import threading
from contextlib import ExitStack

import pytest

from coterie import CoterieError
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import Producer
from tests.connectors.kafka.crash import STEPS
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, traffic, windows

ROWS = traffic()
EARLY = [row for row in ROWS if row[2] < at(10)]
MIDDLE = [row for row in ROWS if at(10) <= row[2] < at(20)]
LATER = [row for row in ROWS if row[2] >= at(20)]
THREE = (0, 1, 2)
BAD = [b"not json"] * 3


def origins(site):
    return sorted(letter["origin"] for letter in site.letters())


def back_up(site):
    assert site.command("backup", site.folder / "backup")[0] == 0


def restore(site):
    shutil.rmtree(site.state)
    shutil.copytree(site.folder / "backup", site.state)


@pytest.mark.parametrize("step", STEPS)
def test_a_kill_at_any_step_of_the_commit_changes_nothing(site, step):
    site.create(site.input, 3)
    site.send(BAD + ROWS, THREE)
    status, said = site.command(step, "run", "--until-end", module="tests.connectors.kafka.crash")
    assert status == -signal.SIGKILL, said
    expected = site.replayed(ROWS)
    assert 0 < len(site.events()) < len(expected)
    site.run_until_end()
    assert site.events() == expected
    assert origins(site) == [f"{site.input}:{number}:0" for number in THREE]


def test_a_commit_whose_answer_is_lost_is_not_made_twice(site, monkeypatch):
    transact, lost = Producer.transact, []

    def lose_the_answer(self, records, offsets):
        transact(self, records, offsets)
        if len(records) > 1 and not lost:
            lost.append(records)
            raise Outage("no answer")

    monkeypatch.setattr(Producer, "transact", lose_the_answer)
    site.create(site.input)
    site.send(BAD + ROWS)
    site.run_until_end()
    assert lost
    assert site.events() == site.replayed(ROWS)
    assert len(site.letters()) == len(BAD)


@pytest.mark.parametrize("expired", [False, True], ids=["kept", "output and offsets expired"])
def test_a_restored_backup_repeats_nothing(site, expired):
    site.create(site.input, 3)
    site.send(EARLY, THREE)
    site.run_until_end()
    back_up(site)
    site.send(BAD + MIDDLE, THREE)
    site.run_until_end()
    events, letters = [], []
    if expired:
        events, letters = site.events(), site.letters()
        site.expire(site.output)
        site.expire(site.rejected)
        with site.admin() as admin:
            assert admin.delete_groups([site.group]) == {site.group: "OK"}
    restore(site)
    site.send(BAD + LATER, THREE)
    site.run_until_end()
    assert events + site.events() == site.replayed(ROWS)
    letters += site.letters()
    assert [letter["seq"] for letter in letters] == [1, 2, 3, 4, 5, 6]
    assert len({letter["origin"] for letter in letters}) == 6


def test_a_restored_backup_that_arrives_at_other_events_stops(site):
    site.create(site.input)
    site.send(EARLY)
    site.run_until_end()
    back_up(site)
    site.send(MIDDLE)
    site.run_until_end()
    published = site.events()
    # The step that the end of input closed is still open for the restored state.
    site.send([("x", "y", at(20, -1)), *LATER])
    restore(site)
    for _ in range(2):
        with pytest.raises(CoterieError, match=r"is not the one in .* Restore a newer backup"):
            site.run_until_end()
    assert site.events() == published


def test_a_deleted_progress_topic_is_made_good_from_the_output(site):
    site.create(site.input)
    site.send(EARLY)
    site.run_until_end()
    site.delete(site.settings.kafka.progress_topic)
    site.send(MIDDLE)
    site.run_until_end()
    assert site.events() == site.replayed(EARLY + MIDDLE)


def test_lost_state_beside_published_events_is_refused_until_the_output_is_new(site):
    site.create(site.input)
    site.send(EARLY)
    site.run_until_end()
    published = site.events()
    shutil.rmtree(site.state)
    with pytest.raises(CoterieError, match=r"has events that the state does not know.* Restore a backup"):
        site.run_until_end()
    assert not site.state.exists()
    assert site.events() == published
    site.delete(site.output)
    site.run_until_end()
    assert site.events() == published


def test_a_wrong_start_leaves_the_running_job_alone(site):
    site.create(site.input)
    own = dict(site.overrides)
    other = {"state.dir": site.folder / "other"}
    site.overrides |= other | {"kafka.output_topic": f"{site.output}2"}
    site.run_until_end()
    site.overrides = dict(own)
    site.send(EARLY)
    with site.running():
        eventually(site.events)
        with pytest.raises(CoterieError, match="another Coterie process is using the state"):
            site.run_until_end()
        site.overrides |= other
        with pytest.raises(CoterieError, match="has events that the state does not know"):
            site.run_until_end()
        site.send(MIDDLE)
        eventually(lambda: len(windows(site.events())) == 19)


def test_a_zombie_is_fenced(site):
    site.create(site.input)
    site.send(EARLY)
    zombie = site.start("run")
    eventually(site.events)
    zombie.send_signal(signal.SIGSTOP)
    back_up(site)
    site.overrides["state.dir"] = site.folder / "backup"
    with site.running():
        site.send(MIDDLE)
        zombie.send_signal(signal.SIGCONT)
        _, said = zombie.communicate(timeout=120)
        site.send(LATER)
        eventually(lambda: len(windows(site.events())) == 29)
    assert zombie.returncode == 1
    assert said.splitlines()[-1].startswith("coterie: fenced: another Coterie process now publishes")
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)


def test_a_full_disk_stops_the_job_with_its_state_whole(site):
    site.create(site.input)
    site.send(EARLY)
    job = site.start("run")
    eventually(lambda: len(windows(site.events())) == 9)
    resource.prlimit(job.pid, resource.RLIMIT_FSIZE, (1, 1))
    site.send(MIDDLE)
    _, said = job.communicate(timeout=120)
    assert job.returncode == 1
    assert "free some space" in said.splitlines()[-1]
    site.run_until_end()
    assert site.events() == site.replayed(EARLY + MIDDLE)


def senders():
    return {thread for thread in threading.enumerate() if thread.name == "coterie-network-thread"}


def test_an_outage_is_waited_out_while_reading_or_publishing_and_can_be_stopped_in(site, broker, monkeypatch):
    transact, crashed = Producer.transact, []

    def crash_the_broker_first(self, records, offsets):
        if not crashed and records[0].partition.topic == outputs["publishing"]:
            broker.kill()
            crashed.append(senders())
        transact(self, records, offsets)

    def become(name, client="kafka-python"):
        site.overrides |= {"state.dir": site.folder / name, "kafka.output_topic": outputs[name]}
        site.overrides["kafka.client"] = client

    def published(name):
        return site.read(outputs[name])

    outputs = {
        name: f"{site.output}.{name}" for name in ("stopped", "kafka-python", "confluent", "publishing")
    }
    site.create(site.input, 3)
    site.send(EARLY, THREE)
    become("stopped")
    stopped = site.start("run")
    eventually(lambda: published("stopped"))
    with ExitStack() as jobs:
        for client in ("kafka-python", "confluent"):
            become(client, client)
            jobs.enter_context(site.running())
            eventually(lambda client=client: len(windows(published(client))) == 9)
        others = senders()
        monkeypatch.setattr(Producer, "transact", crash_the_broker_first)
        monkeypatch.setattr("coterie.connectors.kafka.client.producer._WRITE_SECONDS", 5)
        become("publishing")
        jobs.enter_context(site.running())
        [sender] = eventually(lambda: crashed)[0] - others
        try:
            assert any("Waiting for Kafka" in line for line in stopped.stderr)
            stopped.terminate()
            _, said = stopped.communicate(timeout=60)
            # A producer that was given up must not wake and send.
            eventually(lambda: not sender.is_alive())
        finally:
            broker.start()
        assert stopped.returncode == 0, said
        site.send(MIDDLE, THREE)
        eventually(lambda: all(len(windows(published(name))) == 19 for name in list(outputs)[1:]))
    for name in outputs:
        become(name)
        site.run_until_end()
        assert published(name) == site.replayed(EARLY + MIDDLE)


def test_an_event_too_big_for_a_record_comes_in_parts(site):
    site.overrides |= {
        "kafka.max_record_bytes": 16_384,
        "output.snapshots": True,
        "kafka.compression": "none",
    }
    site.create(site.input)
    site.create(site.output, max_message_bytes=16_384)
    rows = [("hub", f"{number:03}" + "é😀" * 30, at(0)) for number in range(300)]
    site.send(rows)
    site.run_until_end()
    joined, texts = [], []
    for value in site.events():
        part = json.loads(value)
        if part["type"] != "part":
            joined.append(value)
            continue
        texts.append(part["text"])
        if part["part"] == part["parts"]:
            joined.append("".join(texts).encode())
            texts = []
    assert joined == site.replayed(rows)
    assert max(map(len, joined)) > 3 * 16_384


def test_a_topic_that_takes_less_than_the_setting_says_so(site):
    site.overrides["kafka.compression"] = "none"
    site.create(site.input)
    site.create(site.output, max_message_bytes=100)
    site.send(EARLY)
    with pytest.raises(CoterieError, match=r"lower kafka\.max_record_bytes"):
        site.run_until_end()


def test_a_kafka_job_goes_on_from_a_replay_and_then_keeps_its_state_to_itself(site):
    log = site.folder / "early.csv"
    log.write_text("sender,receiver,time\n" + "".join(f"{a},{b},{time}\n" for a, b, time in EARLY))
    assert site.command("replay", log, "--out", site.folder / "early.jsonl")[0] == 0
    early = (site.folder / "early.jsonl").read_bytes().splitlines()
    site.create(site.input)
    site.send(MIDDLE)
    status, said = site.command("run", "--until-end")
    assert status == 0
    assert f"will lack the {len(early)} events" in said
    assert early + site.events() == site.replayed(EARLY + MIDDLE)
    for other in (["replay", log], ["run", "--until-end", "--follow", log]):
        status, said = site.command(*other)
        assert status == 2
        assert "belongs to `run` on Kafka" in said


def test_an_output_that_retention_emptied_is_still_its_jobs(site):
    site.create(site.input)
    own = dict(site.overrides)
    site.overrides |= {"state.dir": site.folder / "other", "kafka.output_topic": f"{site.output}2"}
    site.run_until_end()
    site.overrides = own
    site.send(EARLY)
    with site.running():
        early = eventually(lambda: len(windows(found := site.events())) == 9 and found)
        site.expire(site.output)
        for folder in ("empty", "other"):
            site.overrides["state.dir"] = site.folder / folder
            with pytest.raises(CoterieError, match="has events that the state does not know"):
                site.run_until_end()
        site.send(MIDDLE)
        eventually(site.events)
    site.overrides["state.dir"] = site.state
    site.run_until_end()
    assert early + site.events() == site.replayed(EARLY + MIDDLE)
