"""How well the communities follow the evolving ones of DynBenchmark (Brisson, Bothorel and Duminy, 2025).

python -m benchmarks.dynbenchmark [--seeds 5]
"""

import argparse
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.communities import Labels, adjusted_rand, graph_of, leiden
from coterie.config.loading import load_settings
from coterie.events.window import WindowClosed
from coterie.state.batch import ADD, REMOVE, Batch, tidy
from coterie.stream.replay import replay_batches
from coterie.times import DAY, parse_time

MAIL_DAYS, MESSAGES_AN_EDGE = 42, 10


class Snapshot(NamedTuple):
    edges: list[tuple[str, str]]
    truth: Labels


def story(seed: int) -> list[Snapshot]:
    """The snapshots of the generator's default story."""
    from dyn.benchmark.generator.groundtruth_generator import GroundtruthGenerator

    made = GroundtruthGenerator(seed=seed).generate()
    return [
        Snapshot(
            sorted({tuple(sorted(map(str, edge))) for edge in graph.edges if edge[0] != edge[1]}),
            {str(row.node_id): row.static_community_id for row in made.tcommlist if row.snapshot == step},
        )
        for step, graph in sorted(made.graphs.items())
    ]


def as_deltas(snapshots: list[Snapshot]) -> Batch:
    """A snapshot a day."""
    rows, standing = [], set()
    for day, (edges, _) in enumerate(snapshots):
        rows += [(*edge, day * DAY, REMOVE if edge in standing else ADD) for edge in standing ^ set(edges)]
        standing = set(edges)
    return tidy(Batch.of(sorted(rows)))


def as_mail(snapshots: list[Snapshot], seed: int) -> Batch:
    """Each edge has some messages, either way, at random times in its snapshot's days."""
    draw, span = np.random.default_rng(seed), MAIL_DAYS * DAY
    return tidy(
        Batch.of(
            (*edge[:: 1 - 2 * (time % 2)], step * span + time)
            for step, (edges, _) in enumerate(snapshots)
            for edge in edges
            for time in draw.integers(span, size=MESSAGES_AN_EDGE).tolist()
        )
    )


def _agreement(snapshot: Snapshot, found: Labels) -> float:
    return adjusted_rand(snapshot.truth, found, sorted({name for edge in snapshot.edges for name in edge}))


def scores(snapshots: list[Snapshot], log: Batch, days: int) -> list[float]:
    """The adjusted Rand index at the end of each snapshot, which lasts so many days."""
    found = {}
    for event in replay_batches([log], load_settings(overrides={"output.snapshots": True})):
        if isinstance(event, WindowClosed) and not (end := parse_time(event.time)) % (days * DAY):
            found[end] = {p: name for name, team in event.snapshot.communities.items() for p in team}
    return [
        _agreement(one, found[(step + 1) * days * DAY]) for step, one in enumerate(snapshots) if one.edges
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    rows = []
    for seed in range(parser.parse_args().seeds):
        snapshots = story(seed)
        graphs = [(one, graph_of(Batch.of((*e, 0) for e in one.edges))) for one in snapshots if one.edges]
        rows.append(
            (
                mean(scores(snapshots, as_deltas(snapshots), 1)),
                mean(scores(snapshots, as_mail(snapshots, seed), MAIL_DAYS)),
                mean(_agreement(one, leiden(graph)[0]) for one, graph in graphs),
            )
        )
    print("| As deltas | As mail | Leiden on each snapshot |\n|---|---|---|")
    print("|", *(f"{score:.3f} |" for score in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
