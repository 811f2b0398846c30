"""Kill `coterie run` and its broker at random under a live feed, and count what was lost or repeated."""

import argparse
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from coterie.stream.kafka.cluster import Cluster
from coterie.stream.kafka.shipper import Shipper
from coterie.stream.stop import Stop
from tests.kafka.broker import Broker
from tests.kafka.site import Site
from tests.kafka.traffic import batch_of, traffic

PARTITIONS = (0, 1, 2)
DAYS_A_LIFE = 10
FEED_SECONDS = 1.5
SENDS_A_LIFE = 20

Rows = list[tuple[str, str, int]]


def feed(shipper: Shipper, rows: Rows) -> None:
    size = len(rows) // SENDS_A_LIFE + 1
    for first in range(0, len(rows), size):
        shipper.send(batch_of(rows[first : first + size]))
        time.sleep(FEED_SECONDS / SENDS_A_LIFE)


def disturb(site: Site, broker: Broker, rows: Rows, kills: int, restarts: int, seed: int) -> list[str]:
    """Give each life of the job a bad record and a share of the rows, and kill it. Gives the bad origins."""
    rng, bad = random.Random(seed), []
    share = len(rows) // kills
    with_restart = set(rng.sample(range(kills), restarts))
    startup = 0.0
    with (
        Cluster(site.settings.kafka, Stop()) as cluster,
        closing(Shipper(cluster, site.settings)) as shipper,
        ThreadPoolExecutor(1) as feeder,
    ):
        for life in range(kills):
            bad += site.send([b"bad"], [rng.choice(PARTITIONS)])
            began, job = time.monotonic(), site.start("run")
            # One life in five is cut short while it restores and recovers.
            if life and life not in with_restart and rng.random() < 0.2:
                time.sleep(rng.uniform(0, startup))
                pause = 0.0
            else:
                said = ""
                while "Reading" not in said:
                    said += job.stderr.readline() or sys.exit(f"the job did not start: {said}")
                startup, pause = time.monotonic() - began, rng.uniform(0, FEED_SECONDS)
            feeding = feeder.submit(feed, shipper, rows[life * share : (life + 1) * share])
            time.sleep(pause)
            if life in with_restart:
                broker.kill()
                broker.start()
                feeding.result()
                time.sleep(rng.uniform(0, 15))
            if job.poll() is not None:
                sys.exit(f"the job ended by itself: {job.stderr.read()}")
            job.kill()
            job.wait()
            feeding.result()
            print(f"\rkill {life + 1} of {kills}", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return bad


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--restarts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--client", choices=["kafka-python", "confluent"], default="kafka-python")
    options = parser.parse_args()
    rows = traffic(DAYS_A_LIFE * options.kills, options.seed)
    with (
        tempfile.TemporaryDirectory(prefix="coterie-faults-") as folder,
        Broker(folder) as broker,
        closing(Site(broker.address, Path(folder))) as site,
    ):
        site.overrides["kafka.client"] = options.client
        site.create(site.input, len(PARTITIONS))
        expected = site.replayed(rows)
        bad = Counter(disturb(site, broker, rows, options.kills, options.restarts, options.seed))
        before_the_end = len(site.events())
        site.run_until_end()
        events, letters = site.events(), Counter(letter["origin"] for letter in site.letters())
        written = len(site.read(site.output, isolation="read_uncommitted"))
    result = {
        "kills": options.kills,
        "broker restarts": options.restarts,
        "events": len(expected),
        "events published under faults": before_the_end,
        "events in aborted transactions": written - len(events),
        "events lost": (Counter(expected) - Counter(events)).total(),
        "events repeated": (Counter(events) - Counter(expected)).total(),
        "dead letters lost": (bad - letters).total(),
        "dead letters repeated": (letters - bad).total(),
        "equal to replay": events == expected,
    }
    print(json.dumps(result, indent=2))
    sys.exit(0 if events == expected and letters == bad else 1)


if __name__ == "__main__":
    main()
