import json
import shutil
from pathlib import Path

import pytest

from coterie.state.stored.database import FORMAT
from tests.cli.running import coterie
from tests.state.live import AFTER, ON_KAFKA, TOPIC


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_kafka_job_knows_its_topic_and_its_half_joined_mail(site, number):
    shutil.copytree(
        Path(__file__).parents[2] / "state" / "samples" / str(number) / "kafka", site.folder / "kafka"
    )
    site.input = TOPIC
    site.create(TOPIC)
    site.send([AFTER.encode()])
    keys = ("kafka.bootstrap_servers", "kafka.output_topic", "http.listen")
    run = ("run", "--until-end", *ON_KAFKA, *(f"--set={key}={site.overrides[key]}" for key in keys))
    assert "made again" in coterie(*run, cwd=site.folder, status=1).stderr
    coterie(*run, "--set=kafka.skip_lost_records=true", cwd=site.folder)
    site.delete(TOPIC)
    closed = json.loads(site.events()[-1])
    assert (closed["time"], closed["messages"], closed["edges"]) == ("2025-03-05T00:00:00Z", 3, 3)
