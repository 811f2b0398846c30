"""Kill `coterie run`, its folder and its three brokers under a live feed, and count what went wrong."""

import argparse
import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.write.shipper import Shipper
from coterie.stream.stop import Stop
from tests.connectors.kafka.broker import Broker, three_brokers
from tests.connectors.kafka.site import Site, eventually
from tests.connectors.kafka.traffic import batch_of, traffic

PARTITIONS = (0, 1, 2)
# The feed must end in the past, or its last records would be set aside.
DAYS_A_LIFE, MOST_DAYS = 10, 9000
FEED_SECONDS = 1.5
SENDS_A_LIFE = 20
# On both sides of the 9 seconds after which the cluster gives a broker up.
OUTAGE_SECONDS = (1, 25)

Rows = list[tuple[str, str, int]]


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


def disturb(site: Site, brokers: list[Broker], rows: Rows, options: argparse.Namespace) -> list[str]:
    """Give each life of the job a bad record and a share of the rows, and kill it. Gives the bad origins."""
    rng, bad, kills = random.Random(options.seed), [], options.kills
    share = len(rows) // kills
    with_outage, with_loss = (set(rng.sample(range(kills), n)) for n in (options.restarts, options.losses))
    startup = 0.0
    with (
        Connection(site.settings.kafka, Stop()) as connection,
        closing(Shipper(connection, site.settings)) as shipper,
        ThreadPoolExecutor(1) as feeder,
    ):
        for life in range(kills):
            bad += site.send([b"bad"], [rng.choice(PARTITIONS)])
            began, job = time.monotonic(), site.start("run")
            # One life in five is cut short while it restores and recovers.
            if life and life not in with_outage and rng.random() < 0.2:
                time.sleep(rng.uniform(0, startup))
                pause = 0.0
            else:
                said = ""
                while "Reading" not in said:
                    said += job.stderr.readline() or sys.exit(f"the job did not start: {said}")
                startup, pause = time.monotonic() - began, rng.uniform(0, FEED_SECONDS)
            feeding = feeder.submit(feed, shipper, rows[life * share : (life + 1) * share])
            time.sleep(pause)
            if life in with_outage:
                upset(site, rng.choice(brokers), rng)
            if job.poll() is not None:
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
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--client", choices=["kafka-python", "confluent"], default="kafka-python")
    options = parser.parse_args()
    if max(options.restarts, options.losses) > options.kills:
        parser.error("--restarts and --losses cannot be more than --kills")
    rows = traffic(min(DAYS_A_LIFE * options.kills, MOST_DAYS), options.seed)
    with (
        tempfile.TemporaryDirectory(prefix="coterie-faults-") as folder,
        three_brokers(folder) as brokers,
        closing(Site(",".join(broker.address for broker in brokers), Path(folder))) as site,
    ):
        site.overrides |= {"kafka.client": options.client, "state.changelog": options.losses > 0}
        site.create(site.input, len(PARTITIONS))
        expected = site.replayed(rows)
        bad = Counter(disturb(site, brokers, rows, options))
        before_the_end = len(site.events())
        site.run_until_end()
        events, all_letters = site.events(), site.letters()
        written = len(site.read(site.output, isolation="read_uncommitted"))
    letters = Counter(letter["origin"] for letter in all_letters)
    result = {
        "kills": options.kills,
        "broker kills and freezes": options.restarts,
        "losses of the folder": options.losses,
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
