"""Every stored format's sample opens whole and carries on. The scripts in `tools` say what is in one."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.cli.running import coterie
from tests.state.live import AFTER, BEFORE, FOLDER, move_logs

SAMPLES = Path(__file__).parent / "samples"
# A state that carries on must end in this format, so a new format fails here until it has its sample.
FORMAT = max(int(folder.name) for folder in SAMPLES.iterdir())


def fold(events):
    members = {}
    for event in events:
        if event["type"] == "community.born":
            assert event["community"] not in members
            members[event["community"]] = set(event["members"])
        elif event["type"] == "community.changed":
            members[event["community"]] ^= {*event["joined"], *event["left"]}
        elif event["type"] == "community.died":
            del members[event["community"]]
    return {community: sorted(people) for community, people in members.items()}


def schema(state):
    with closing(sqlite3.connect(state / "state.sqlite")) as database:
        return set(database.execute("SELECT name, sql FROM sqlite_master"))


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_state_carries_on(number, tmp_path):
    shutil.copytree(SAMPLES / str(number), tmp_path, dirs_exist_ok=True)
    common = ("--state", "state", "--config", "settings.toml")
    coterie("report", *common, "--out", "report.html", cwd=tmp_path)
    done = coterie("replay", "next.jsonl.gz", *common, "--set", "output.snapshots=true", cwd=tmp_path)
    old = [json.loads(line) for line in (tmp_path / "published.jsonl").read_text().splitlines()]
    new = [json.loads(line) for line in done.stdout.splitlines()]

    assert [event["seq"] for event in old + new] == list(range(1, len(old + new) + 1))
    first, *_, last = (event for event in new if event["type"] == "window.closed")
    # The window, the open step and the explicit edge are all there.
    assert (first["time"], first["messages"], first["edges"]) == ("2025-04-02T00:00:00Z", 3944, 837)
    assert first["snapshot"]["communities"].keys() == fold(old).keys()
    assert list(first["snapshot"]["groups"]) == ["g1"]
    assert fold(old + new) == last["snapshot"]["communities"]
    # The wave that the stop cut in two is matched, and the merge is told with the old ids.
    wave = next(event for event in new if event["type"] == "pattern.matched")
    assert min(wave["times"]) == "2025-04-01T14:09:45Z"
    [merge] = [event for event in new if event["type"] == "community.merged"]
    assert set(merge["from"]) <= fold(old).keys()
    with closing(sqlite3.connect(tmp_path / "state" / "state.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (FORMAT,)
    assert schema(tmp_path / "state") == schema(
        shutil.copytree(SAMPLES / str(FORMAT) / "state", tmp_path / "new")
    )


def test_a_state_of_format_1_gives_the_same_bytes_however_often_it_is_restarted(tmp_path):
    lines = gzip.decompress((SAMPLES / "1" / "next.jsonl.gz").read_bytes()).splitlines(True)
    early = [line for line in lines if json.loads(line)["time"] < "2025-04-03"]
    results = []
    for name, parts in (("whole", [lines]), ("cut", [early, lines[len(early) :]])):
        folder = shutil.copytree(SAMPLES / "1", tmp_path / name)
        results.append("")
        for number, part in enumerate(parts):
            (folder / f"{number}.jsonl").write_bytes(b"".join(part))
            flags = ("--state", "state", "--config", "settings.toml")
            results[-1] += coterie("replay", f"{number}.jsonl", *flags, cwd=folder).stdout
    assert results[0] == results[1]
    assert '"evidence"' in results[0]


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_follower_knows_its_place_and_its_half_joined_mail(number, tmp_path):
    shutil.copytree(SAMPLES / str(number) / "follow", tmp_path / "state")
    move_logs(tmp_path / "state", FOLDER, tmp_path.resolve())
    (tmp_path / "mail.log").write_text(BEFORE + AFTER)
    flags = ("--until-end", "--state", "state", "--set", "http.listen=127.0.0.1:0")
    done = coterie("run", "--follow", "mail.log", *flags, cwd=tmp_path)
    assert "Records: 1 taken in." in done.stderr
    closed = json.loads(done.stdout.splitlines()[-1])
    assert (closed["time"], closed["messages"], closed["edges"]) == ("2025-03-05T00:00:00Z", 3, 3)
