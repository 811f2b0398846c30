"""`make upgrade`: kill a Kafka job of an earlier release under a live feed, and let this version go on.

The job has a changelog and a standby. It is upgraded in each of the two ways that docs/upgrading.md gives.
The output must be, to the byte, that of the release's `replay` up to the job's last checkpoint, followed by
this version's `replay` on that state.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.failover.changelog import read_head
from coterie.formats import encode_records
from coterie.state.stored.history import StoredHistory
from coterie.stream.stop import Stop
from coterie.synthetic.story import generate_story
from coterie.times import DAY, parse_time
from tests.connectors.kafka.broker import Broker
from tests.connectors.kafka.site import ROOT, Site, await_line, eventually
from tests.connectors.kafka.traffic import windows

RELEASE_0_2_0 = "b96909e"
# Days of the demo's story. A hidden group is active at the kill, and two teams merge after it.
BACKLOG, KILL, UPGRADED, END = 70, 80, 100, 130
PATIENCE = 600

MESSAGES = generate_story().messages
FIRST_DAY = int(MESSAGES.time[0]) // DAY * DAY


def between(start: int, end: int):
    return MESSAGES.take((MESSAGES.time >= start) & (MESSAGES.time < end))


def feed(site: Site, first: int, end: int, pause: float = 0) -> None:
    """A bad record, and then these days, one at a time."""
    site.bad += site.send([b"bad %d" % first])
    with site.shipper() as shipper:
        for day in range(first, end):
            shipper.send(between(FIRST_DAY + day * DAY, FIRST_DAY + (day + 1) * DAY))
            time.sleep(pause)


def await_day(site: Site, day: int) -> None:
    eventually(lambda: len(windows(site.events())) >= day, PATIENCE)


def kill_under_feed(site: Site, job: subprocess.Popen, then: Callable[[], int]) -> int:
    with ThreadPoolExecutor(1) as feeder:
        feeding = feeder.submit(feed, site, BACKLOG, UPGRADED, 0.5)
        await_day(site, KILL)
        job.kill()
        job.wait()
        last = then()
        feeding.result()
    return last


def in_place(site: Site, release: Path, job: subprocess.Popen) -> int:
    """Start this version on the killed job's folder. Gives the last event that the release stored."""
    copy = site.folder / "standby"
    old_standby = site.start("run", "--standby", checkout=release, state=copy)
    await_line(old_standby, "Rebuilt")
    jobs = []

    def restart() -> int:
        with closing(StoredHistory(site.state)) as history:
            last = history.retained()[1]
        jobs.append(site.start("run"))
        return last

    last = kill_under_feed(site, job, restart)
    await_line(old_standby, "holds a state of format")
    assert old_standby.wait(PATIENCE) == 1
    # The release's standby cannot follow any more. Upgraded on its own folder, it can, and take over too.
    standby = site.start("run", "--standby", state=copy)
    await_line(standby, "Standing by")
    await_day(site, UPGRADED - 1)
    jobs[0].kill()
    await_line(standby, "Reading")
    shutil.rmtree(site.state)
    return last


def standby_first(site: Site, release: Path, job: subprocess.Popen) -> int:
    """Let a standby of this version take over. Gives the last event in the release's changelog."""
    standby = site.start("run", "--standby", state=site.folder / "standby")
    await_line(standby, "Rebuilt")

    def last_in_changelog() -> int:
        # A commit may have been on its way.
        time.sleep(2)
        with Connection(site.settings.kafka, Stop()) as connection:
            return read_head(connection).events

    last = kill_under_feed(site, job, last_in_changelog)
    await_line(standby, "Reading")
    return last


def replayed(folder: Path, release: Path, upgrade: int) -> list[bytes]:
    """The events of one state that the release fills up to this time, and this version after it."""
    events = []
    for checkout, start, end in ((release, FIRST_DAY, upgrade), (ROOT, upgrade, FIRST_DAY + END * DAY)):
        (log := folder / f"{start}.jsonl").write_bytes(b"\n".join(encode_records(between(start, end))))
        command = [sys.executable, "-m", "coterie", "replay", log, "--state", folder / "replayed"]
        events += subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout.splitlines()
    return events


def communities(events: list[dict]) -> set[str]:
    born, died = (
        {event["community"] for event in events if event["type"] == kind}
        for kind in ("community.born", "community.died")
    )
    return born - died


def check(site: Site, release: Path, upgrade: Callable[[Site, Path, subprocess.Popen], int]) -> bool:
    del site.overrides["window.size"], site.overrides["patterns.relay"]
    site.overrides["state.changelog"] = True
    site.create(site.input, 3)
    # The origins of the bad records that it is fed.
    site.bad = []
    feed(site, 0, BACKLOG)
    job = site.start("run", checkout=release)
    await_day(site, BACKLOG - 1)
    last = upgrade(site, release, job)
    feed(site, UPGRADED, END)
    await_day(site, END - 1)
    # The first folder comes back, stale or empty, and closes the last day.
    site.close()
    status, said = site.command("run", "--until-end")
    assert status == 0, said

    published = site.events()
    events = [json.loads(event) for event in published]
    next_window = next(event["seq"] for event in events[last:] if event["type"] == "window.closed")
    before = communities(events[:last])
    results = {
        "seq has no gap or repeat": [event["seq"] for event in events] == list(range(1, len(events) + 1)),
        f"each of the {END} days closed once": [parse_time(each["time"]) for each in windows(published)]
        == [FIRST_DAY + (day + 1) * DAY for day in range(END)],
        "each dead letter came once": [letter["origin"] for letter in site.letters()] == site.bad,
        f"the {len(before)} communities kept their ids": communities(events[:next_window]) == before != set(),
        "the events are those of the two replays": published
        == replayed(site.folder, release, parse_time(events[last - 1]["time"])),
    }
    print(f"{upgrade.__name__.replace('_', ' ').capitalize()}, after event {last} of {len(events)}:")
    for claim, holds in results.items():
        print(f"  {'ok    ' if holds else 'FAILED'} {claim}", flush=True)
    return all(results.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default=RELEASE_0_2_0, help="its commit, or a checkout of it")
    release = parser.parse_args().release
    with TemporaryDirectory(prefix="coterie-upgrade-") as name, Broker(name) as broker:
        folder, passed = Path(name), True
        if not (checkout := Path(release).resolve()).is_dir():
            (checkout := folder / "release").mkdir()
            subprocess.run(["git", "archive", "-o", folder / "release.tar", release], cwd=ROOT, check=True)
            subprocess.run(["tar", "-xf", folder / "release.tar"], cwd=checkout, check=True)
        # Or a standby would take over while the new job compiles its kernels.
        subprocess.run([sys.executable, "-m", "coterie", "warmup"], cwd=ROOT, check=True)
        for upgrade in (in_place, standby_first):
            (home := folder / upgrade.__name__).mkdir()
            with closing(Site(broker.address, home)) as site:
                passed &= check(site, checkout, upgrade)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
