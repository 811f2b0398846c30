"""Whether memory and stored state level off while people keep being replaced."""

import argparse
import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import COTERIE, cost_of
from coterie.config.loading import load_settings
from coterie.memory import map_large_arrays
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from coterie.synthetic.organisation import Organisation

WINDOW_DAYS, WINDOWS, RETAINED_WINDOWS = 28, 20, 2


def resident_bytes() -> int:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) * 1024


def traffic(people: int, state: Path, levels: list[tuple[int, int]]) -> Iterator[Batch]:
    """Each person is replaced by a stranger every two window lengths, each on a day of their own."""
    days, stay = WINDOW_DAYS * WINDOWS, 2 * WINDOW_DAYS
    for day, batch in enumerate(Organisation(people).traffic(people * days, days)):
        names = [f"{(day + person) // stay}.{name}" for person, name in enumerate(batch.names)]
        yield dataclasses.replace(batch, names=names)
        if (day + 1) % WINDOW_DAYS == 0:
            levels.append((resident_bytes(), sum(path.stat().st_size for path in state.iterdir())))
            print(f"| {len(levels)} | {levels[-1][0] / 1e6:.0f} | {levels[-1][1] / 1e6:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=10_000)
    people = parser.parse_args().people
    settings = load_settings(overrides={"state.retention": f"{RETAINED_WINDOWS * WINDOW_DAYS}d"})
    levels: list[tuple[int, int]] = []
    map_large_arrays()
    print("| Window lengths | Resident MB | Stored MB |\n|---|---|---|")
    with TemporaryDirectory() as folder:
        # Compiling in this process would raise the level that growth is measured from.
        cost_of([*COTERIE, "demo", "--out", Path(folder, "demo.html")])
        Path(folder, "demo.html").unlink()
        replay_into(Path(folder), traffic(people, Path(folder), levels), settings)
    memory, stored = zip(*levels, strict=True)
    # The store fills for the retention, and one more window of records to rebuild its oldest graph.
    growth = max(memory[1:]) / memory[1] - 1, max(stored) / max(stored[: RETAINED_WINDOWS + 3]) - 1
    print(f"Memory rose {growth[0]:.1%} after the second window length, and state {growth[1]:.1%} once full.")
    sys.exit(max(growth) > 0.1)


if __name__ == "__main__":
    main()
