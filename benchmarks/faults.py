"""Run `coterie run` on three brokers under a live feed and many faults, and count what went wrong.

The job is killed again and again. In some of its lives a broker is killed or frozen, or the network between
the job and the brokers is cut, and after some its state folder is deleted.
"""

import argparse
import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from itertools import cycle, islice
from pathlib import Path
from subprocess import Popen
from typing import NamedTuple

from benchmarks.network import BROKER_HOSTS, JOB_HOST, Network, private_network
from coterie.connectors.kafka.write.shipper import Shipper
from tests.connectors.kafka.broker import Broker, fetch_jars, three_brokers
from tests.connectors.kafka.site import Site, await_line, eventually
from tests.connectors.kafka.traffic import batch_of, traffic

PARTITIONS = (0, 1, 2)
# The feed must end in the past, or its last records would be set aside.
DAYS_A_LIFE, MOST_DAYS = 10, 9000
FEED_SECONDS = 1.5
SENDS_A_LIFE = 20
# On both sides of the 9 seconds after which the cluster gives a broker up.
OUTAGE_SECONDS = (1, 25)

# On both sides of the 60 seconds after which the brokers abort a transaction. They look every 10 seconds.
SHORT, LONG = (3, 30), (72, 80)
WRITE_SECONDS, RECOVERY_SECONDS = 5, 180

Rows = list[tuple[str, str, int]]


class Cut(NamedTuple):
    """A network partition between the job and some of the brokers."""

    # Which packets are dropped: "requests", "answers" or "both".
    lost: str
    brokers: int
    # With None, it lasts until a standby on the brokers' side has taken over and read all the input.
    seconds: tuple[int, int] | None


# Taken in turn from the one that the seed numbers, so that a short run has very different ones.
CUTS = (
    Cut("both", 3, LONG),
    Cut("answers", 3, SHORT),
    Cut("both", 3, None),
    Cut("requests", 1, LONG),
    Cut("answers", 1, SHORT),
    Cut("requests", 3, SHORT),
    Cut("answers", 3, LONG),
    Cut("answers", 3, None),
    Cut("both", 2, SHORT),
    Cut("requests", 3, LONG),
)


def feed(shipper: Shipper, rows: Rows) -> None:
    size = len(rows) // SENDS_A_LIFE + 1
    for first in range(0, len(rows), size):
        shipper.send(batch_of(rows[first : first + size]))
        time.sleep(FEED_SECONDS / SENDS_A_LIFE)


def upset(site: Site, broker: Broker, rng: random.Random) -> None:
    """Kill or freeze a broker for a while, and wait until the cluster is whole again."""
    down, up = rng.choice([(broker.kill, broker.start), (broker.freeze, broker.thaw)])
    down()
    time.sleep(rng.uniform(*OUTAGE_SECONDS))
    up()
    eventually(site.in_sync, seconds=300)


def await_write(site: Site, brokers: list[Broker]) -> None:
    """Return as soon as events reach a broker's disk, when their transaction is most likely still open."""
    logs = [log for broker in brokers for log in broker.folder.glob(f"data/{site.output}-0/*.log")]
    before, deadline = [log.stat().st_size for log in logs], time.monotonic() + WRITE_SECONDS
    while [log.stat().st_size for log in logs] == before and time.monotonic() < deadline:
        time.sleep(0.002)


def isolate(
    site: Site, job: Popen[str], network: Network, brokers: list[Broker], cut: Cut, rng: random.Random
) -> None:
    """Cut the job off, if possible within a transaction. Afterwards it must go on, or stop if replaced."""
    hosts = [broker.host for broker in rng.sample(brokers, cut.brokers)]
    routes = [(JOB_HOST, host) for host in hosts if cut.lost != "answers"]
    routes += [(host, JOB_HOST) for host in hosts if cut.lost != "requests"]
    await_write(site, brokers)
    began = time.monotonic()
    with network.dropping(routes):
        time.sleep(1)
        moment = "within" if site.has_open_transaction() else "outside"
        if cut.seconds:
            time.sleep(rng.uniform(*cut.seconds))
        else:
            await_line(site.start("run", "--standby", state=site.folder / "standby"), "Reading")
            eventually(site.caught_up, RECOVERY_SECONDS)
    healed = time.monotonic()
    if cut.seconds:
        eventually(lambda: job.poll() is not None or site.caught_up(), RECOVERY_SECONDS)
    elif job.wait(RECOVERY_SECONDS) != 1 or "fenced" not in job.stderr.read():
        sys.exit("the job that was replaced did not end as fenced")
    print(
        f"\rlost {cut.lost} with {cut.brokers} of the brokers for {healed - began:.0f} s,",
        f"{moment} a transaction:",
        f"the job {'had caught up' if cut.seconds else 'was replaced, and ended'}",
        f"{time.monotonic() - healed:.0f} s later",
        file=sys.stderr,
    )


def disturb(
    site: Site, brokers: list[Broker], network: Network | None, rows: Rows, options: argparse.Namespace
) -> list[str]:
    """Give each life of the job a bad record and a share of the rows, and kill it. Gives the bad origins."""
    rng, bad, kills = random.Random(options.seed), [], options.kills
    share = len(rows) // kills
    with_outage, with_loss, with_cut = (
        set(rng.sample(range(kills), count))
        for count in (options.restarts, options.losses, options.partitions)
    )
    startup, cuts = 0.0, islice(cycle(CUTS), (options.seed - 1) % len(CUTS), None)
    with site.shipper() as shipper, ThreadPoolExecutor(1) as feeder:
        for life in range(kills):
            bad += site.send([b"bad"], [rng.choice(PARTITIONS)])
            began, job = time.monotonic(), site.start("run", prefix=network.at_job if network else ())
            cut = next(cuts) if life in with_cut else None
            # One life in five is cut short while it restores and recovers.
            if life and life not in with_outage and not cut and rng.random() < 0.2:
                time.sleep(rng.uniform(0, startup))
                pause = 0.0
            else:
                await_line(job, "Reading")
                startup, pause = time.monotonic() - began, rng.uniform(0, FEED_SECONDS / (2 if cut else 1))
            feeding = feeder.submit(feed, shipper, rows[life * share : (life + 1) * share])
            time.sleep(pause)
            if network and cut:
                isolate(site, job, network, brokers, cut, rng)
            if life in with_outage:
                upset(site, rng.choice(brokers), rng)
            if job.poll() is not None and not (cut and cut.seconds is None):
                sys.exit(f"the job ended by itself: {job.stderr.read()}")
            site.close()
            if life in with_loss:
                shutil.rmtree(site.state, ignore_errors=True)
            feeding.result()
            print(f"\rkill {life + 1} of {kills}", end="", file=sys.stderr, flush=True)
        feed(shipper, rows[kills * share :])
    print(file=sys.stderr)
    return bad


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--restarts", type=int, default=50, help="kills or freezes of a broker")
    parser.add_argument("--losses", type=int, default=20, help="losses of the state folder")
    parser.add_argument("--partitions", type=int, default=20, help="cuts of the network, which need root")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--client", choices=["kafka-python", "confluent"], default="kafka-python")
    options = parser.parse_args()
    if max(options.restarts, options.losses, options.partitions) > options.kills:
        parser.error("--restarts, --losses and --partitions cannot be more than --kills")
    rows = traffic(min(DAYS_A_LIFE * options.kills, MOST_DAYS), options.seed)
    # Maven could not fetch them from within the private network.
    fetch_jars()
    with (
        private_network() if options.partitions else nullcontext() as network,
        tempfile.TemporaryDirectory(prefix="coterie-faults-") as folder,
        three_brokers(folder, BROKER_HOSTS) if network else three_brokers(folder) as brokers,
        closing(Site(",".join(broker.address for broker in brokers), Path(folder))) as site,
    ):
        changelog = bool(options.losses or options.partitions)
        site.overrides |= {"kafka.client": options.client, "state.changelog": changelog}
        site.create(site.input, len(PARTITIONS))
        expected = site.replayed(rows)
        bad = Counter(disturb(site, brokers, network, rows, options))
        before_the_end = len(site.events())
        site.run_until_end()
        events, all_letters = site.events(), site.letters()
        written = len(site.read(site.output, isolation="read_uncommitted"))
    letters = Counter(letter["origin"] for letter in all_letters)
    result = {
        "kills": options.kills,
        "broker kills and freezes": options.restarts,
        "losses of the folder": options.losses,
        "network partitions": options.partitions,
        "events": len(expected),
        "events published under faults": before_the_end,
        "events in aborted transactions": written - len(events),
        "events lost": (Counter(expected) - Counter(events)).total(),
        "events repeated": (Counter(events) - Counter(expected)).total(),
        "dead letters lost": (bad - letters).total(),
        "dead letters repeated": sum(letters.values()) - len(letters),
        "wrongly late": sum(letter["cause"] == "late" for letter in all_letters),
        "equal to replay": events == expected,
    }
    print(json.dumps(result, indent=2))
    for letter in all_letters:
        if letter["origin"] not in bad:
            print("unexpected:", json.dumps(letter))
    sys.exit(0 if events == expected and letters == bad else 1)


if __name__ == "__main__":
    main()
