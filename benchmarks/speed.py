"""The whole job's speed and memory, beside its peers in the same run. Run it on an otherwise idle machine."""

import argparse
import gzip
import statistics
import sys
import time
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import igraph
import numpy as np

from benchmarks import leiden_windows, live, scan
from benchmarks.measure import COTERIE, cost_of, median_costs, row, timed, write_json_lines, write_log
from coterie.config.loading import load_settings
from coterie.memory import map_large_arrays
from coterie.state.batch import Batch
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import Replay, replay_into
from coterie.synthetic.organisation import Organisation
from coterie.synthetic.story import generate_story

PEOPLE, MESSAGES, DAYS, WINDOW_DAYS = 100_000, 10_000_000, 100, 28


def large_days(days: int) -> list[Batch]:
    traffic = Organisation(PEOPLE).traffic(MESSAGES, DAYS)
    return [next(traffic) for _ in range(days)]


def eu_core(folder: Path, options: argparse.Namespace) -> None:
    if not options.data:
        row("Eu-core", "not run: give the data folder")
        return
    log = folder / "eu-core.txt"
    with gzip.open(options.data / "email-Eu-core-temporal.txt.gz", "rt") as lines:
        log.write_text("".join(line for line in lines if int(line.split()[2]) < 526 * 86_400))
    commands = [[*coterie, "replay", log] for coterie in versions(options).values()]
    for command in commands:
        # It may compile.
        cost_of(command)
    *before, ours, theirs = median_costs([*commands, [sys.executable, leiden_windows.__file__, log]], runs=5)
    for name, other in zip(("Leiden", "baseline"), (theirs, *before), strict=False):
        figures = (
            f"{ours.seconds:.2f} s, {ours.peak_bytes / 1e6:.0f} MB;"
            f" {name} {other.seconds:.2f} s, {other.peak_bytes / 1e6:.0f} MB"
        )
        row(f"Eu-core, whole process, beside {name}", figures, f"{other.seconds / ours.seconds:.2f}×")


def plm_seconds(graph: igraph.Graph, weights: list[int]) -> float:
    """NetworKit's parallel Louvain on two threads, without building its graph."""
    import networkit

    networkit.setNumberOfThreads(2)
    first, second = np.array(graph.get_edgelist(), np.uint64).T.copy()
    theirs = networkit.Graph(graph.vcount(), weighted=True)
    theirs.addEdges((np.array(weights, float), (first, second)))
    began = time.perf_counter()
    networkit.community.PLM(theirs).run()
    return time.perf_counter() - began


class Peers:
    """Their search alone, without building the window's graph."""

    def __init__(self) -> None:
        self._last = np.arange(PEOPLE)

    def seconds(self, days: list[Batch]) -> tuple[float, float, float]:
        """Leiden from scratch; Leiden for one iteration from the last call's communities; and PLM."""
        window = Batch.concat(days)
        graph, weights = leiden_windows.window_graph(window.sender, window.receiver)
        people = np.union1d(window.sender, window.receiver)
        start = np.unique(self._last[people], return_inverse=True)[1].tolist()
        began = time.perf_counter()
        leiden_windows.leiden(graph, weights)
        between = time.perf_counter()
        found = graph.community_leiden("modularity", weights, initial_membership=start, n_iterations=1)
        ended = time.perf_counter()
        self._last = PEOPLE + np.arange(PEOPLE)
        self._last[people] = found.membership
        return between - began, ended - between, plm_seconds(graph, weights)


def steps(folder: Path, options: argparse.Namespace) -> None:
    """The second week after the window has filled. Each day's steps take turns with the peers."""
    days = large_days(WINDOW_DAYS + 15)
    for step, a_day in (("1h", 24), ("1d", 1)):
        closing_steps = Replay(Pipeline(load_settings(overrides={"window.step": step}))).steps(days)
        timed(islice(closing_steps, (WINDOW_DAYS + 7) * a_day))
        week, theirs, peer = [], [], Peers()
        peer.seconds(days[7 : WINDOW_DAYS + 7])
        for end in range(WINDOW_DAYS + 8, WINDOW_DAYS + 15):
            week += timed(islice(closing_steps, a_day))
            theirs.append(peer.seconds(days[end - WINDOW_DAYS : end]))
        mean, (leiden, warm, plm) = statistics.mean(week), np.mean(theirs, axis=0)
        figures = (
            f"mean {mean * 1e3:.0f} ms, median {statistics.median(week) * 1e3:.0f},"
            f" slowest {max(week) * 1e3:.0f}; Leiden {leiden * 1e3:.0f} ms, warm {warm * 1e3:.0f};"
            f" PLM {plm * 1e3:.0f}"
        )
        row(f"Large, {step} step", figures, f"{min(warm, plm) / mean:.1f}×", "1×", mean < min(warm, plm))


def scale(folder: Path, options: argparse.Namespace) -> None:
    """One whole process for each size, as each takes minutes."""
    log, cost_a_message = folder / "log.jsonl", []
    for people, messages in ((PEOPLE // 10, MESSAGES // 10), (PEOPLE, MESSAGES), (10 * PEOPLE, 2 * MESSAGES)):
        written = write_json_lines(log, Organisation(people).traffic(messages, DAYS))
        for name, coterie in versions(options).items():
            if not cost_a_message:
                # It may compile.
                cost_of([*coterie, "replay", log])
            seconds, peak = cost_of([*coterie, "replay", log])
            figures = f"{seconds:.1f} s, {written / seconds:,.0f} messages a second, {peak / 1e6:,.0f} MB"
            row(f"`replay`, {people:,} people and {messages:,} messages{name}", figures)
        cost_a_message.append(seconds / written)
    ratio = cost_a_message[2] / cost_a_message[1]
    row("A message's cost among ten times Large's people", "", f"{ratio:.1f}×", "at most 1.5×", ratio <= 1.5)


def versions(options: argparse.Namespace) -> dict[str, list[str]]:
    """The commands to compare, by what a row says of them. This checkout's is last."""
    other = ["env", f"PYTHONPATH={options.baseline}", sys.executable, "-P", "-m", "coterie"]
    return ({", baseline": other} if options.baseline else {}) | {"": COTERIE}


def restore(folder: Path, options: argparse.Namespace) -> None:
    settings, seconds = load_settings(), []
    replay_into(folder / "state", large_days(WINDOW_DAYS + 7), settings)
    for _ in range(3):
        began = time.perf_counter()
        with closing(Store(folder / "state", settings)) as store:
            Pipeline(settings, store)
            seconds.append(time.perf_counter() - began)
            size = store.size()
    row("Large, restore", f"{statistics.median(seconds):.1f} s, from {size / 1e6:.0f} MB of state")


def start_up(folder: Path, options: argparse.Namespace) -> None:
    log = folder / "fortnight.csv"
    write_log(log, [generate_story().messages.take(slice(4500))])
    for name, coterie in versions(options).items():
        cache = {"NUMBA_CACHE_DIR": str(folder / f"kernels{name}")}
        cold, *warm = (cost_of([*coterie, "replay", log], cache).seconds for _ in range(6))
        [helping] = median_costs([[*coterie, "--help"]], runs=5)
        figures = f"cold kernels {cold:.0f} s, warm {statistics.median(warm):.2f} s"
        row(f"Start-up: a replay of 4,500 messages{name}", f"{figures}; `--help` {helping.seconds:.2f} s")


def main() -> None:
    parts = {
        "eu-core": eu_core,
        "steps": steps,
        "scan": lambda folder, options: scan.compare(),
        "live": lambda folder, options: live.compare(folder),
        "scale": scale,
        "restore": restore,
        "start-up": start_up,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("--baseline", type=Path, help="another checkout, to time beside this one")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    map_large_arrays()
    print("| Measure | Figures | Result | Target |\n|---|---|---|---|")
    for name in arguments.parts or parts:
        with TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments)


if __name__ == "__main__":
    main()
