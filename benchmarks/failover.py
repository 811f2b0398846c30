"""How soon a standby publishes after the active job is killed, and how long an empty folder takes to fill."""

import argparse
import json
import tempfile
import time
from contextlib import closing
from pathlib import Path
from subprocess import Popen

from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.write.receipts import read_receipt
from coterie.connectors.kafka.write.shipper import Shipper
from coterie.state.stored.history import StoredHistory
from coterie.stream.stop import Stop
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY
from tests.connectors.kafka.broker import Broker
from tests.connectors.kafka.site import Site, await_line, eventually

PATIENCE = 1800


def reached(folder: Path) -> int:
    with closing(StoredHistory(folder)) as history:
        return history.query("SELECT max(time) FROM events")[0][0] or 0


def measure(
    site: Site, connection: Connection, shipper: Shipper, options: argparse.Namespace
) -> dict[str, object]:
    def start(name: str, *flags: str) -> tuple[Popen[str], Path]:
        return site.start("run", *flags, state=site.folder / name), site.folder / name

    def published() -> int:
        return read_receipt(connection).events

    total = options.days + options.takeovers
    days = list(Organisation(options.people).traffic(options.people * total, total))
    for day in days[: options.days]:
        shipper.send(day)
    began, (active, _) = time.monotonic(), start("first")
    await_line(active, "Reading")
    last_end = int(days[options.days - 1].time[-1]) // DAY * DAY
    eventually(lambda: reached(site.folder / "first") >= last_end, PATIENCE)
    active.terminate()
    await_line(active, "Stopped")
    result: dict[str, object] = {"seconds to read the backlog": round(time.monotonic() - began, 1)}
    active.wait()
    result["MB in the changelog"] = round(
        sum(map(len, site.table(connection.settings.changelog_topic).values())) / 1e6
    )

    began, (active, folder) = time.monotonic(), start("rebuilt")
    result["seconds to rebuild"] = float(await_line(active, r"Rebuilt .* in ([0-9.]+) s")[1])
    await_line(active, "Reading")
    result["seconds from an empty folder to ready"] = round(time.monotonic() - began, 1)

    readies, takeovers = [], []
    for number, day in enumerate(days[options.days :]):
        standby, copy = start(f"standby{number}", "--standby")
        await_line(standby, "Rebuilt")
        eventually(lambda copy=copy, folder=folder: reached(copy) == reached(folder), PATIENCE)
        time.sleep(3)
        active.kill()
        began, before = time.monotonic(), published()
        shipper.send(day)
        await_line(standby, "Reading")
        readies.append(round(time.monotonic() - began, 1))
        eventually(lambda before=before: published() > before, PATIENCE)
        takeovers.append(round(time.monotonic() - began, 1))
        time.sleep(5)
        active, folder = standby, copy
    return result | {"seconds from a kill to ready": readies, "and to the standby's first events": takeovers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=100_000)
    parser.add_argument("--days", type=int, default=70)
    parser.add_argument("--takeovers", type=int, default=3)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(prefix="coterie-failover-") as folder,
        Broker(folder) as broker,
        closing(Site(broker.address, Path(folder))) as site,
    ):
        del site.overrides["window.size"], site.overrides["patterns.relay"]
        # Each day's first records then close the day before.
        site.overrides |= {"state.changelog": True, "window.lateness": "0s"}
        site.create(site.input, 3)
        with Connection(site.settings.kafka, Stop()) as connection, site.shipper() as shipper:
            print(json.dumps(measure(site, connection, shipper, options), indent=2))


if __name__ == "__main__":
    main()
