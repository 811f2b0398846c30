"""One short case of what `make faults` does at length."""

import shutil
from contextlib import closing

import pytest

from coterie.connectors.kafka.client.connection import Connection
from coterie.stream.stop import Stop
from tests.connectors.kafka.broker import three_brokers
from tests.connectors.kafka.site import Site, eventually
from tests.connectors.kafka.traffic import days, traffic, windows

ROWS = traffic()
THREE = (0, 1, 2)


@pytest.mark.usefixtures("broker")
def test_a_lost_broker_and_then_a_lost_folder(tmp_path, caplog):
    with (
        three_brokers(tmp_path) as brokers,
        closing(Site(",".join(broker.address for broker in brokers), tmp_path)) as site,
    ):
        site.overrides |= {"state.changelog": True, "state.takeover_after": "3s"}
        with Connection(
            site.settings.kafka.model_copy(update={"replication_factor": 1}), Stop()
        ) as connection:
            connection.create({"lonely": {}})
        assert "lonely got one replica on a cluster of 3 brokers" in caplog.text
        site.create(site.input, 3)
        site.create(site.rejected, min_insync_replicas=3)
        site.send(days(ROWS, 0, 10), THREE)
        with site.running() as job:
            eventually(lambda: len(windows(site.events())) == 9)
            with site.admin() as admin:
                [topic] = admin.describe_topics([site.output])
            leader = brokers[topic["partitions"][0]["leader_id"]]
            leader.kill()
            site.send(days(ROWS, 10, 20), THREE)
            eventually(lambda: len(windows(site.events())) == 19)

            # That topic alone cannot do without the broker.
            caplog.clear()
            bad = site.send([b"bad"])
            eventually(lambda: "too few replicas are in sync" in caplog.text)
            assert f"{site.rejected}:0 has 2 of its 3 replicas in sync" in caplog.text
            assert job.metric("coterie_feed_up") == 0
            site.configure(site.rejected, min_insync_replicas=2)
            eventually(site.letters)
        shutil.rmtree(site.state)
        site.send(days(ROWS, 20, 30), THREE)
        site.run_until_end()
        assert site.events() == site.replayed(ROWS)
        assert [letter["origin"] for letter in site.letters()] == bad
