"""What can be checked of docker/ with no container engine."""

import re
import runpy
import subprocess
import tomllib
from pathlib import Path

import pytest

from coterie.config.loading import load_settings
from coterie.formats import encode_records
from coterie.synthetic.story import generate_story
from tests.cli.running import coterie
from tests.monitoring.tools import DOCKER, metrics_in, program

COMPOSE = (DOCKER / "compose.yaml").read_text()
TOKEN = "a-token-of-enough-characters"


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_prometheus_accepts_its_settings():
    promtool("check", "config", DOCKER / "prometheus" / "prometheus.yml")


def test_each_alert_fires_on_its_fault_and_none_in_ordinary_life():
    cases = Path(__file__).with_name("alerts_test.yml")
    promtool("test", "rules", cases, cases.with_name("alerts_over_days_test.yml"))
    alerts = re.findall(r"alert: (\w+)", (DOCKER / "prometheus" / "alerts.yml").read_text())
    assert set(alerts) == set(re.findall(r'alertname="(\w+)"', cases.read_text()))


def test_a_misspelt_metric_would_be_found():
    query = 'rate(cotrie_a{b="c"}[5m]) / ignoring (d) group_left () (up > 1e+07) and e'
    assert metrics_in(query) == {"cotrie_a", "up", "e"}


@pytest.mark.parametrize("token", [TOKEN, ""])
def test_compose_accepts_the_file_only_with_a_token(token, monkeypatch):
    monkeypatch.setenv("COTERIE_TOKEN", token)
    command = [program("docker-compose"), "--file", DOCKER / "compose.yaml", "config", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode == 0) == bool(token), done.stderr


def test_ports_are_on_loopback_and_mounted_files_exist():
    ports = re.findall(r'"(.*?)"', " ".join(re.findall(r"ports: (.*)", COMPOSE)))
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 4
    assert [(DOCKER / name).exists() for name in re.findall(r"\./([\w./]+):", COMPOSE)] == [True] * 4


def test_the_variables_are_settings(monkeypatch):
    text = COMPOSE + (DOCKER / "Dockerfile").read_text()
    for name, value in re.findall(r"(COTERIE_\w+__\w+)(?:: |=)(.*)", text):
        monkeypatch.setenv(name, TOKEN if value.startswith("$") else value)
    settings = load_settings()
    assert (settings.kafka.bootstrap_servers, settings.log.format) == (("kafka:19092",), "json")
    assert (settings.http.address[1], settings.http.token.get_secret_value()) == (9464, TOKEN)


def test_the_feed_goes_on_after_half_a_line(tmp_path):
    story = b"".join(record + b"\n" for record in encode_records(generate_story().messages))
    log = tmp_path / "mail.jsonl"
    log.write_bytes(story[:100_001])
    runpy.run_path(DOCKER / "feed.py")["play"](log, 0)
    assert log.read_bytes() == story


def test_the_images_warm_up_runs():
    [command] = re.findall(
        r"^RUN coterie (\w+) && chmod .*$", (DOCKER / "Dockerfile").read_text(), re.MULTILINE
    )
    assert "kernels are compiled" in coterie(command).stderr


def test_kuberay_is_told_the_version_of_ray_in_the_image():
    [declared] = re.findall(r'rayVersion: "(.*)"', (DOCKER / "kuberay.yaml").read_text())
    assert f"\nray=={declared}\n" in (DOCKER.parent / "constraints.txt").read_text()
    assert tuple(map(int, declared.split("."))) >= (2, 53)


def test_no_msgspec_is_allowed_whose_errors_are_not_value_errors():
    """Every reader of bad bytes catches ValueError, which msgspec's errors are from 0.21."""
    project = tomllib.loads((DOCKER.parent / "pyproject.toml").read_text())["project"]
    [bound] = [line.partition(">=")[2] for line in project["dependencies"] if line.startswith("msgspec")]
    assert tuple(map(int, bound.split("."))) >= (0, 21)
