import subprocess
import sys

import pytest

from tests.cli.running import coterie
from tests.connectors.kafka.fixtures import broker, site  # noqa: F401
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, traffic
from tests.operators.circle_mail import circle_rows
from tests.stream.ray.nodes import nodes_with_actors, ray_nodes
from tests.stream.streams import random_rows, write_csv

RAY = ("--set", "cluster.engine=ray")
needs_ray = pytest.mark.skipif(sys.version_info >= (3, 15), reason="Ray has no build for this Python")


@pytest.fixture
def log(tmp_path):
    return write_csv(tmp_path / "log.csv", random_rows(0) + circle_rows(0))


@needs_ray
@pytest.mark.slow
def test_a_local_cluster_gives_the_local_engines_bytes(log):
    options = ("--window", "10d", "--set", "output.snapshots=true")
    on_ray = coterie("replay", log, *options, *RAY, "--set", "cluster.shards=2")
    assert on_ray.stdout == coterie("replay", log, *options).stdout
    assert '"group.found"' in on_ray.stdout
    assert '"circle.found"' in on_ray.stdout


@needs_ray
def test_killing_a_worker_node_in_mid_stream_changes_nothing(site):  # noqa: F811
    rows = traffic()
    early, later = [row for row in rows if row[2] < at(10)], [row for row in rows if row[2] >= at(10)]
    site.create(site.input, 3)
    site.send([*early, b"not a record"], (0, 1, 2))
    with ray_nodes(workers=2) as cluster:
        site.overrides |= {"cluster.engine": "ray", "cluster.shards": 3, "cluster.address": cluster.address}
        job = site.start("run", "--set", "time.idle_after=1h")
        eventually(lambda: job.poll() is not None or site.events(), 300)
        assert nodes_with_actors(cluster) == {node.node_id for node in cluster.worker_nodes}
        site.send(later, (0, 1, 2))
        cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)
        assert any("lost an actor" in line for line in job.stderr)
        eventually(lambda: sum(site.group_offsets().values()) == len(rows) + 1, 300)
        job.terminate()
        assert job.wait(120) == 0
    for key in ("engine", "shards", "address"):
        del site.overrides[f"cluster.{key}"]
    site.run_until_end()
    assert site.events() == site.replayed(rows)
    assert [letter["cause"] for letter in site.letters()] == ["malformed"]


def without_ray(*arguments):
    script = "import sys; sys.modules['ray'] = None; from coterie.cli.app import main; main()"
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


def test_ray_is_needed_only_when_asked_for(log, tmp_path):
    assert without_ray("replay", log, "--state", tmp_path / "state").returncode == 0
    refused = without_ray("replay", log, *RAY)
    assert refused.returncode == 2
    assert "pip install '.[ray]'" in refused.stderr
