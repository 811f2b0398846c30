"""CPU time and size of the dashboard's answers, the report and the exports, on a large organisation."""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from coterie.config.loading import load_settings
from coterie.config.settings import Settings
from coterie.queries.export.plan import Export
from coterie.queries.naming.staff import StaffFile
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import Batch
from coterie.state.stored.history import StoredHistory
from coterie.stream.replay import replay_into
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY, format_time
from coterie.web.endpoints import ENDPOINTS, read_question
from coterie.web.names import with_names
from coterie.web.report import write_report


def timed(work: Callable[[], object]) -> str:
    start = time.process_time()
    work()
    return f"{time.process_time() - start:.2f} s"


def row(title: str, ask: Callable[[], bytes]) -> None:
    print(f"| {title} | {timed(ask)} | {timed(ask)} | {len(ask()) / 1000:.0f} kB |", flush=True)


def traffic_with_findings() -> Iterator[Batch]:
    """After three weeks the largest team falls silent, and twenty people change places in pairs."""
    organisation = Organisation(100_000)
    is_silent = organisation.team == np.bincount(organisation.team).argmax()
    place = np.arange(100_000, dtype=np.int32)
    place[::5000] = place[::5000][::-1].copy()
    for day, batch in enumerate(organisation.traffic(4_000_000, 40)):
        if day < 21:
            yield batch
        else:
            kept = batch.take(~(is_silent[batch.sender] | is_silent[batch.receiver]))
            yield Batch(kept.names, place[kept.sender], place[kept.receiver], kept.time, kept.kind)


def measure(state: Path, scratch: Path) -> None:
    organisation, people = Organisation(100_000), scratch / "staff.csv"
    rows = zip(organisation.names, organisation.team.tolist(), strict=True)
    people.write_text("".join(f"{name},Person {name[1:-12]},Unit {team // 12}\n" for name, team in rows))
    staff = StaffFile(load_settings(None, {"input.people": people}))
    reader = StateReader(state, staff.current)
    with closing(StoredHistory(state)) as history:
        start = format_time(history.query("SELECT max(time) FROM events")[0][0] - 12 * DAY)

    def export(out: Path) -> None:
        with StateReader(state).reading() as stored:
            Export.plan(out, None, None, None).write(stored)

    def ask(path: str, parameters: dict[str, str]) -> bytes:
        with reader.reading() as stored:
            answer = ENDPOINTS[path]
            return msgspec.json.encode(
                with_names(answer(stored, read_question(answer, parameters)), stored.staff)
            )

    print("| Answer | First | Again | Size |\n|---|---|---|---|")
    for path, parameters in {
        "/api/overview": {},
        "/api/timeline": {},
        "/api/people": {"text": "p12"},
        "/api/graph": {},
        "/api/person": {"name": "p12@example.org"},
        "/api/feed": {},
        "/api/communities": {},
        "/api/traffic": {},
        "/api/brokers": {},
        "/api/departments": {},
        "/api/diff": {"start": start},
        "/api/activity": {"name": "p12@example.org"},
        "/api/successors": {"name": "p12@example.org"},
        "/api/pairs": {},
        "/api/subteams": {},
    }.items():
        row(f"`{path}`", partial(ask, path, parameters))
    with reader.reading() as stored:
        findings = {one.type: one.seq for one in stored.event_index.news if one.since}
    for (kind, seq), path in product(sorted(findings.items()), ("/api/messages", "/api/evidence")):
        row(f"`{path}`, of a `{kind}`", partial(ask, path, {"seq": str(seq)}))
    report, gexf = scratch / "report.html", scratch / "all.gexf"
    for out, write in (
        (report, partial(write_report, state, report)),
        (gexf, partial(export, gexf)),
    ):
        print(f"| {out.name} | {timed(write)} | | {out.stat().st_size / 1e6:.1f} MB |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--state", type=Path, help="Stored state to read. Default: generate one.")
    state = parser.parse_args().state
    with TemporaryDirectory() as folder:
        if state is None:
            state = Path(folder) / "state"
            replay_into(state, traffic_with_findings(), Settings())
        measure(state, Path(folder))


if __name__ == "__main__":
    main()
