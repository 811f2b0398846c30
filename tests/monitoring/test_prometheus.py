"""A real Prometheus scrapes a consumer of Kafka and a follower of a log."""

import json
import re
import subprocess
from contextlib import ExitStack, closing
from typing import NamedTuple
from urllib.parse import urlencode

import pytest

from tests.connectors.files.office import Office
from tests.connectors.files.writing import postfix
from tests.connectors.kafka.broker import free_ports
from tests.connectors.kafka.site import ROOT, Site, eventually
from tests.connectors.kafka.traffic import at, traffic, windows
from tests.monitoring.tools import DOCKER, get, metrics_in, program

ROWS = traffic()
DASHBOARD = json.loads((DOCKER / "grafana" / "dashboards" / "coterie.json").read_text())


class Watched(NamedTuple):
    site: Site
    consumer: str
    follower: str
    prometheus: str

    def api(self, path, **question):
        status, text = get(f"http://{self.prometheus}/api/v1/{path}?{urlencode(question)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def values(self, query):
        return [float(series["value"][1]) for series in self.api("query", query=query)["result"]]

    def page(self, address):
        return get(f"http://{address}/metrics")[1]


@pytest.fixture(scope="module")
def watched(broker, tmp_path_factory):
    prometheus, folder = program("prometheus"), tmp_path_factory.mktemp("watched")
    with ExitStack() as started:
        site = started.enter_context(closing(Site(broker.address, folder)))
        office = Office(tmp_path_factory.mktemp("office"))
        watched = Watched(site, *(f"127.0.0.1:{port}" for port in free_ports(3)))
        site.overrides["http.listen"], office.overrides["http.listen"] = watched.consumer, watched.follower
        site.create(site.input, 2)
        site.send(ROWS[:1000], (0, 1))
        office.log.write(postfix(ROWS))
        site.start("run")
        started.callback(started.enter_context(office.start("--out", office.out)).kill)

        config = (DOCKER / "prometheus" / "prometheus.yml").read_text()
        for old, new in {
            '"coterie:9464"': f'"{watched.consumer}", "{watched.follower}"',
            "alerts.yml": str(DOCKER / "prometheus" / "alerts.yml"),
            "10s": "1s",
            "30s": "1s",
        }.items():
            assert old in config
            config = config.replace(old, new)
        (folder / "prometheus.yml").write_text(config)
        flags = [f"--web.listen-address={watched.prometheus}", "--log.level=error"]
        flags += ["--config.file=prometheus.yml", "--storage.tsdb.path=series"]
        started.callback(started.enter_context(subprocess.Popen([prometheus, *flags], cwd=folder)).kill)
        eventually(lambda: get(f"http://{watched.prometheus}/-/ready")[0] == 200)
        eventually(lambda: len(watched.values("coterie_window_people")) == 2, seconds=600)
        site.send(ROWS[1000:], (0, 1))
        site.send([b"{oops", ("a", "b", at(0)), ("a", "a", at(29, 80_000))])
        eventually(lambda: watched.values('coterie_events_total{type="window.closed"}') == [29, 29])
        eventually(lambda: 1 in watched.values('coterie_records_total{outcome="to_self"}'))
        yield watched


def test_what_prometheus_holds_is_what_the_job_published(watched):
    def value(name, labels=""):
        return sum(watched.values(f'coterie_{name}{{instance="{watched.consumer}",{labels}}}'))

    events = eventually(lambda: len(windows(found := watched.site.events())) == 29 and found)
    last = windows(events)[-1]
    assert watched.values("up") == [1, 1]
    assert value("events_total") == len(events)
    for field in ("messages", "people", "edges", "communities", "groups", "modularity", "change"):
        assert value(f"window_{field}") == last[field]
    assert value("window_end_timestamp_seconds") == at(29)
    assert value("arrivals_total") == len(ROWS) + 1
    assert value("records_total", 'outcome="accepted"') == len({row for row in ROWS if row[2] < at(29)})
    assert [value("records_total", f'outcome="{cause}"') for cause in ("late", "malformed")] == [1, 1]
    assert watched.values("coterie_skipped_lines_total") == [3 * len(ROWS)]
    assert len(watched.values("coterie_lag_records")) == 2
    assert value("source_records_total") == len(ROWS) + 1
    assert value("source_records_total", 'partition="1"') == len(ROWS) // 2
    assert value("source_last_record_timestamp_seconds", 'partition="1"') == ROWS[-1][2]
    assert watched.values('coterie_source_records_total{file=~".*/mail.log"}') == [len(ROWS)]
    assert watched.values('coterie_source_last_record_timestamp_seconds{file!=""}') == [ROWS[-1][2]]
    assert min(watched.values('coterie_operator_seconds_total{operator!="patterns"}')) > 0
    assert min(watched.values("coterie_checkpoint_seconds_sum") + watched.values("coterie_state_bytes")) > 0
    eventually(lambda: watched.values("coterie_checkpoint_age_seconds") == [0, 0])


def test_promtool_passes_the_metrics_and_they_name_nobody(watched):
    for page in map(watched.page, (watched.consumer, watched.follower)):
        check = [program("promtool"), "check", "metrics"]
        done = subprocess.run(check, input=page, text=True, capture_output=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")
        assert "coterie_window_people" in page
        assert not re.search(r'example\.org|"p\d+"', page)


def test_every_panel_has_data_and_names_only_metrics_that_exist(watched):
    existing = set(watched.api("label/__name__/values"))
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    assert len(queries) > 20
    for query in queries:
        query = query.replace("$__rate_interval", "10m").replace("$instance", ".*")
        assert set() < metrics_in(query) <= existing, query
        assert watched.values(query), query
    [(metric, label)] = re.findall(r"label_values\((\w+), (\w+)\)", json.dumps(DASHBOARD))
    assert len(watched.values(f'{metric}{{{label}!=""}}')) == 2


def test_every_alert_names_only_metrics_that_exist_and_none_fires(watched):
    existing = set(watched.api("label/__name__/values"))
    [group] = watched.api("rules")["groups"]
    for rule in group["rules"]:
        assert set() < metrics_in(rule["query"]) <= existing, rule["query"]
        assert (rule["health"], rule["state"] == "firing") == ("ok", False), rule
    documented = re.findall(
        r"^\| `(Coterie\w+)`", (ROOT / "docs" / "operations.md").read_text(), re.MULTILINE
    )
    assert documented == [rule["name"] for rule in group["rules"]]


def test_the_reference_has_every_metric_with_its_type_and_labels(watched):
    served = set()
    pages = watched.page(watched.consumer) + watched.page(watched.follower)
    for name, kind in re.findall(r"^# TYPE (coterie_\w+) (\w+)", pages, re.MULTILINE):
        labels = " ".join(re.findall(rf"^{name}(\{{.*\}})", pages, re.MULTILINE))
        served.add((name, kind, frozenset(re.findall(r'[{,](\w+)="', labels))))
    reference = (ROOT / "docs" / "operations.md").read_text()
    rows = re.findall(r"^\| `(coterie_\w+)` \| (\w+) \|(.*?)\|", reference, re.MULTILINE)
    assert {(name, kind, frozenset(re.findall(r"\w+", labels))) for name, kind, labels in rows} == served
