"""A live job goes on from its rebuilt state, with no input lost or read twice."""

import shutil

import pytest

from coterie import CoterieError
from tests.connectors.files.writing import Log, postfix, replayed
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, days, record, traffic
from tests.connectors.rebuild.rebuilding import holds, rebuild

ROWS = traffic(14)
LOST = days(ROWS, 3, 6)
# The old job is stopped in the middle of a day.
BEFORE = [row for row in ROWS if row[2] < at(9, 40_000) and row not in LOST]
AFTER = [row for row in ROWS if row[2] >= at(9, 40_000)]


@pytest.mark.parametrize("changes", [{}, {"input.privacy_key": "a-key-of-enough-characters"}])
def test_a_followed_log(office, tmp_path, changes):
    # Two mails are in the queue at the stop: one from a person who gets an alias, and one from the erased.
    queued = postfix([*BEFORE, ("p1", "p2", AFTER[0][2]), ("p4", "p2", AFTER[0][2]), *AFTER]).splitlines(True)
    first, second = 4 * len(BEFORE), 4 * len(BEFORE) + 4
    office.log.write(b"".join([*queued[: first + 1], queued[second]]))
    with office.running():
        office.catch_up()
    (tmp_path / "aliases.csv").write_text("newcomer@example.org,p1@example.org\n")
    old, office.out = office.overrides["state.dir"], tmp_path / "new.jsonl"
    office.overrides |= changes | {"state.dir": tmp_path / "new", "window.size": "4d", "window.step": "2d"}
    office.overrides |= {"input.aliases": tmp_path / "aliases.csv", "input.exclude": "p4@example.org"}
    week, whole = Log(tmp_path / "week"), Log(tmp_path / "whole")
    week.write(postfix(LOST))
    rebuild(old, office.overrides, week.path)
    assert holds(old, "p4@example.org")
    assert not holds(tmp_path / "new", "@example.org" if changes else "p4@example.org")
    office.log.write(b"".join([*queued[first + 1 : second], *queued[second + 1 :]]))
    office.run()
    whole.write(week.path.read_bytes() + office.log.path.read_bytes())
    assert office.events() == replayed(whole.path, office.overrides)
    assert not (tmp_path / "new.jsonl.rejected").exists()


def test_a_kafka_job(site, tmp_path):
    site.create(site.input, 2)
    site.send(BEFORE, (0, 1))
    with site.running() as job:
        eventually(lambda: job.metric("coterie_arrivals_total") == len(BEFORE) and job.has_reached(at(9)))
    (week := tmp_path / "week").write_bytes(b"".join(record(*row) + b"\n" for row in LOST))
    site.overrides |= {"state.dir": tmp_path / "new", "window.size": "4d", "state.retention": "4d"}
    printed = rebuild(site.state, site.overrides, week)
    site.send(AFTER[:200], (0, 1))
    with pytest.raises(CoterieError, match=r"new kafka\.output_topic, as a rebuilt state"):
        site.run_until_end()
    site.output += ".2"
    site.overrides |= {"kafka.output_topic": site.output, "state.changelog": True}
    with site.running() as job:
        eventually(lambda: job.metric("coterie_arrivals_total") == 200)
    # The new topic's changelog alone is enough to go on from.
    shutil.rmtree(tmp_path / "new")
    site.send(AFTER[200:], (0, 1))
    site.run_until_end()
    assert (site.events(), site.letters()) == (site.replayed(ROWS), [])
    assert printed == site.events()[: len(printed)] != []
