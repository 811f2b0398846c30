"""Add the two live jobs' states to the sample of today's format: python -m tools.sample_live_states.

Each has read a Postfix log up to a mail whose sender is logged and whose delivery is not.
"""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from coterie.state.stored.database import FILE_NAME, FORMAT
from tests.cli.running import coterie
from tests.connectors.kafka.broker import Broker
from tests.connectors.kafka.site import Site
from tests.state.live import BEFORE, FOLDER, ON_KAFKA, TOPIC, move_logs


def keep(state: Path, target: Path) -> None:
    """Leave nothing of this machine or of deleted rows in the file."""
    with closing(sqlite3.connect(state / FILE_NAME, isolation_level=None)) as database:
        database.execute("UPDATE meta SET value = ? WHERE key = 'file'", [b'""'])
        database.execute("VACUUM")
    target.mkdir()
    shutil.copy(state / FILE_NAME, target)


def main() -> None:
    folder = Path(__file__).parents[1] / "tests" / "state" / "samples" / str(FORMAT)
    if (folder / "follow").exists():
        sys.exit(f"{folder / 'follow'} exists")
    run = ("run", "--until-end", "--set", "http.listen=127.0.0.1:0")
    with TemporaryDirectory() as name, Broker(name) as broker:
        work = Path(name)
        (work / "mail.log").write_text(BEFORE)
        coterie(*run, "--follow", "mail.log", "--state", "follow", cwd=work)
        move_logs(work / "follow", work.resolve(), FOLDER)
        keep(work / "follow", folder / "follow")
        with closing(Site(broker.address, work)) as site:
            site.input = TOPIC
            site.create(TOPIC)
            site.send(BEFORE.encode().splitlines())
            coterie(*run, *ON_KAFKA, f"--set=kafka.bootstrap_servers={broker.address}", cwd=work)
        keep(work / "kafka", folder / "kafka")


if __name__ == "__main__":
    main()
