"""What each Ray shard and the coordinator cost as shards are added, and whether the output stays the same."""

import argparse
import hashlib
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import COTERIE, timed
from coterie.config.loading import load_settings
from coterie.connectors.files.sinks import FileSink
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.job import run_job
from coterie.stream.pipeline import Pipeline
from coterie.stream.ray.shards import ShardedEngine, Usage
from coterie.stream.replay import Replay
from coterie.synthetic.organisation import Organisation

PEOPLE, DAYS = 100_000, 42
COUNTS = (1, 2, 4, 8)


def same_output(data: Path) -> None:
    for name in ("email-Eu-core-temporal.txt.gz", "enron.csv"):
        command = [*COTERIE, "replay", data / name, "--window", "56d", "--set", "output.snapshots=true"]
        engines = [
            [],
            *(["--set=cluster.engine=ray", f"--set=cluster.shards={count}"] for count in (1, 2, 5)),
        ]
        outputs = [subprocess.run(command + more, capture_output=True, check=True).stdout for more in engines]
        if len(set(outputs)) > 1:
            sys.exit(f"{name}: the engines differ")
        print(f"{name}: the same {len(outputs[0].splitlines()):,} events locally and with 1, 2 and 5 shards.")


def measure(count: int) -> None:
    """One row. CPU time and memory are what a process gained after its first day, which loads the kernels."""
    settings = load_settings(overrides={"cluster.engine": "ray", "cluster.shards": count})
    days = list(Organisation(PEOPLE).traffic(PEOPLE * DAYS, DAYS))

    def work(pipeline: Pipeline, store: Store) -> None:
        assert isinstance(pipeline.engine, ShardedEngine)
        out = store.directory / "out"
        committer = Committer(pipeline, store, FileSink(out, store.directory / "rejected"))
        timed(Replay(pipeline, committer).steps([days[0].take(slice(20_000))]))
        before, began = [Usage.here(), *pipeline.engine.usage()], time.perf_counter()
        timed(Replay(pipeline, committer).steps(days[1:]))
        after, wall = [Usage.here(), *pipeline.engine.usage()], time.perf_counter() - began
        own_cpu, *cpu = (now.cpu_seconds - then.cpu_seconds for then, now in zip(before, after, strict=True))
        own_memory, *memory = (
            (b.peak_bytes - a.peak_bytes) / 1e6 for a, b in zip(before, after, strict=True)
        )
        cells = (
            count,
            f"{statistics.mean(cpu):.1f} s",
            f"{max(cpu) / statistics.mean(cpu):.2f}",
            f"{statistics.mean(memory):.0f} MB",
            f"{max(memory) / statistics.mean(memory):.2f}",
            f"{own_cpu:.1f} s, {own_cpu / (own_cpu + sum(cpu)):.0%}",
            f"{own_memory:.0f} MB",
            f"{wall:.0f} s",
            hashlib.sha256(out.read_bytes()).hexdigest()[:8],
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    with TemporaryDirectory() as folder:
        run_job(settings, Path(folder), work)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    parser.add_argument("--shards", type=int, help="measure this count alone")
    arguments = parser.parse_args()
    if arguments.shards:
        measure(arguments.shards)
        return
    if arguments.data:
        same_output(arguments.data)
    print("| Shards | Shard CPU | Skew | Shard memory | Skew | Coordinator CPU | Memory | Wall | Output |")
    print("|---" * 9 + "|", flush=True)
    # A process for each, so that no peak carries over.
    for count in COUNTS:
        subprocess.run([sys.executable, "-m", __spec__.name, f"--shards={count}"], check=True)


if __name__ == "__main__":
    main()
