"""`run` and `ship` as a person meets them."""

import json
import re
import urllib.request
from contextlib import closing

import pytest

from coterie import CoterieError, UsageError, replay
from coterie.connectors.kafka.write import shipper
from tests.connectors.kafka.broker import PASSWORD, USER, free_ports
from tests.connectors.kafka.site import Site, eventually
from tests.connectors.kafka.traffic import at, record, traffic, windows

ROWS = traffic()


def test_an_unsorted_file_shipped_and_run_gives_what_replay_gives(site):
    log = site.folder / "log.jsonl"
    log.write_bytes(b"\n".join(record(*row) for row in reversed(ROWS)))
    site.create(site.input, 3)
    status, said = site.command("ship", log)
    assert status == 0, said
    values = [value for number in range(3) for value in site.read(site.input, number)]
    assert len(values) == 3
    assert sum(len(value.splitlines()) for value in values) == len(ROWS)
    status, said = site.command("run", "--until-end")
    assert status == 0, said
    assert said.splitlines()[-1] == f"Stopped. Records: {len(ROWS):,} taken in. Windows closed: 30."
    assert site.events() == site.replayed(ROWS)


@pytest.mark.usefixtures("either_client")
def test_what_is_shipped_never_leaves_a_partition_to_wait_for(site):
    site.overrides["time.idle_after"] = "1h"
    site.create(site.input, 3)
    with site.running():
        site.ship([("a", "b", at(0)), ("a", "b", at(5, 7200))])
        eventually(lambda: len(windows(site.events())) == 5)
        site.ship([("a", "b", at(6, 7200)), ("a", "b", 4_070_908_800)])
        eventually(lambda: len(windows(site.events())) == 6)
    assert [letter["cause"] for letter in site.letters()] == ["future"]


def test_shipping_to_a_job_that_has_long_been_idle_makes_nothing_late(site, monkeypatch):
    monkeypatch.setattr(shipper, "_ROUND", 200)
    site.overrides |= {"time.idle_after": "2s", "kafka.max_record_bytes": 16_384}
    site.create(site.input, 4)
    early = [row for row in ROWS if row[2] < at(3)]
    site.send(early)
    with site.running() as job:
        eventually(lambda: job.has_reached(at(2)))
        site.ship(ROWS[len(early) :])
        eventually(lambda: job.has_reached(at(29)))
    site.run_until_end()
    assert site.letters() == []
    assert site.events() == site.replayed(ROWS)


def test_run_waits_for_its_topic_serves_metrics_and_stops_on_sigterm(site):
    job = site.start("run")
    assert any(f"Waiting for the topic {site.input}" in line for line in job.stderr)
    site.ship(ROWS)
    url = next(match[0] for line in job.stderr if (match := re.search(r"http://\S+", line)))
    eventually(lambda: len(windows(site.events())) == 29)
    with urllib.request.urlopen(f"{url}/metrics") as response:
        metrics = response.read().decode()
    assert 'coterie_events_total{type="window.closed"} 29.0' in metrics
    assert f'coterie_lag_records{{partition="0",topic="{site.input}"}} 0.0' in metrics
    job.terminate()
    _, said = job.communicate(timeout=60)
    assert job.returncode == 0, said
    assert site.group_offsets() == {0: 1}
    with site.admin() as admin:
        made = admin.describe_topics([site.output, site.rejected])
    assert [len(topic["partitions"]) for topic in made] == [1, 1]


def test_until_end_refuses_a_missing_topic_and_accepts_an_empty_one(site):
    with pytest.raises(UsageError, match=f"there is no topic {site.input}"):
        site.run_until_end()
    assert not site.state.exists()
    site.create(site.input, 2)
    site.run_until_end()
    assert site.events() == []


@pytest.mark.parametrize("command", [["run"], ["ship", "README.md"]], ids=["run", "ship"])
def test_an_unreachable_broker_is_one_line(tmp_path, command):
    with closing(Site(f"127.0.0.1:{free_ports(1)[0]}", tmp_path)) as site:
        status, said = site.command(*command)
    assert status == 1
    [line] = said.splitlines()
    assert line.startswith(f"coterie: cannot reach Kafka at {site.address}")
    assert not site.state.exists()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"kafka.sasl_password": "a-wrong-secret"}, "kafka.sasl_username, sasl_password"),
        ({"kafka.sasl_mechanism": "SCRAM-SHA-256"}, "sasl_mechanism"),
        ({"kafka.ssl_cafile": None}, "certificate verify failed"),
        ({"kafka.ssl_cafile": "absent.pem"}, "cannot use kafka.ssl_cafile absent.pem: No such file"),
        ({"kafka.ssl_certfile": "README.md"}, "cannot use kafka.ssl_certfile README.md"),
    ],
)
def test_wrong_credentials_are_named_and_never_shown(site, broker, caplog, capfd, wrong, message):
    caplog.set_level("DEBUG")
    secure = {
        "kafka.bootstrap_servers": broker.secure_address,
        "kafka.security_protocol": "SASL_SSL",
        "kafka.sasl_username": USER,
        "kafka.sasl_password": PASSWORD,
        "kafka.ssl_cafile": broker.certificate,
    }
    site.overrides |= secure | wrong
    settings = site.settings
    with pytest.raises(CoterieError, match=message) as refusal:
        site.run_until_end()
    shown = [
        str(refusal.value),
        caplog.text,
        *capfd.readouterr(),
        repr(settings),
        json.dumps(settings.fixed()),
    ]
    assert settings.kafka.sasl_password.get_secret_value() not in "".join(shown)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"kafka.bootstrap_servers": "localhost:port"}, "host:port"),
        ({"kafka.bootstrap_servers": "localhost:70000"}, "host:port"),
        ({"kafka.topics": "a b"}, "a topic's name"),
        ({"kafka.topics": "a,coterie.changes"}, "coterie.changes is named twice"),
        ({"kafka.security_protocol": "SASL_SSL"}, "needs sasl_username and sasl_password"),
        ({"kafka.sasl_password": "secret"}, "needs security_protocol SASL_SSL"),
        ({"kafka.ssl_cafile": "ca.pem"}, "needs security_protocol SSL"),
        ({"time.idle_after": "0"}, "time.idle_after"),
    ],
)
def test_bad_settings_are_refused(overrides, message):
    with pytest.raises(UsageError, match=message):
        replay([], overrides)
