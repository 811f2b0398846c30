import json
import logging
from datetime import datetime

import pytest
import typer

from coterie.cli.service_log import service_log
from coterie.config.sections.monitoring import LogSettings
from coterie.errors import UsageError
from tests.connectors.files.writing import postfix
from tests.connectors.kafka.traffic import traffic

NAME = "Zoë\nforged\x1b[2J\x9b\u2028\udcff%s"
LOG = logging.getLogger("coterie.test")


@pytest.fixture(autouse=True)
def _not_captured(monkeypatch):
    """pytest's workers cannot send on a captured record that holds half a surrogate pair."""
    monkeypatch.setattr(logging.getLogger("coterie"), "propagate", False)


def test_a_name_cannot_forge_a_line_of_text(capsys):
    with service_log(LogSettings()):
        LOG.info("Met %s.", NAME)
    assert capsys.readouterr() == ("", "Met Zoë\\nforged\\x1b[2J\\x9b\\u2028\\udcff%s.\n")


def test_a_name_stays_itself_in_json(capsys):
    with service_log(LogSettings(format="JSON", level="warning")):
        LOG.info("Too slight.")
        LOG.warning("Met %s.", NAME)
    [line] = capsys.readouterr().err.splitlines()
    entry = json.loads(line)
    assert line.isascii()
    assert datetime.fromisoformat(entry.pop("time")).utcoffset().total_seconds() == 0
    assert entry == {"level": "warning", "logger": "coterie.test", "message": f"Met {NAME}."}


@pytest.mark.parametrize(
    ("error", "status", "traced"),
    [(UsageError("no"), 2, False), (OSError("no"), 1, False), (KeyError(), 1, True)],
)
def test_the_last_failure_is_json_too(capsys, error, status, traced):
    with pytest.raises(typer.Exit) as ended, service_log(LogSettings(format="json")):
        raise error
    entry = json.loads(capsys.readouterr().err)
    assert (ended.value.exit_code, entry["level"], "traceback" in entry) == (status, "error", traced)


def test_every_line_of_a_run_is_json(office):
    office.log.write(postfix(traffic(days=2), "%b %e %H:%M:%S"))
    job = office.start("--until-end", "--set=log.format=json")
    _, said = job.communicate(timeout=600)
    messages = [json.loads(line)["message"] for line in said.splitlines()]
    assert (job.returncode, messages[0].split()[0], messages[-1].split()[0]) == (0, "Following", "Stopped.")
