"""Circles: how many real logs have, how many planted ones are found, and what they cost."""

import argparse
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

from benchmarks.logs import enron, eu_core, read
from coterie.config.loading import load_settings
from coterie.events.base import Event
from coterie.events.circles import CircleFound
from coterie.events.window import WindowClosed
from coterie.operators import circles, shard
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_batches
from coterie.synthetic.organisation import Organisation
from coterie.times import DAY, SECOND, parse_time

PLANTS, MEMBERS, MAILS, FORTNIGHT = 40, 6, 8, 14 * DAY
# The share of mails that leave out a member, and the time between the deliveries of one mail.
PLANTINGS = {
    "whole mails": (0.0, 0),
    "a quarter of the mails leave out a member": (0.25, 0),
    "the same, and deliveries are a second apart": (0.25, SECOND),
    "every mail leaves out a member": (1.0, 0),
}


def replayed(batches: Iterable[Batch], snapshots: bool = False) -> list[Event]:
    return list(replay_batches(batches, load_settings(overrides={"output.snapshots": snapshots})))


def found_in(events: list[Event]) -> list[CircleFound]:
    return [event for event in events if isinstance(event, CircleFound)]


def plant(log: Batch, untouched: list[Event], seed: int, partial: float, apart: int) -> str:
    """Each circle has three people from each of two communities of its first day, and nobody is in two."""
    draw, rows, planted, taken = np.random.default_rng(seed), [], [], set()
    steps = [event for event in untouched if isinstance(event, WindowClosed)][28:-28]
    for step in (steps[place] for place in draw.choice(len(steps), PLANTS)):
        teams = [sorted(set(team) - taken) for team in step.snapshot.communities.values()]
        teams = [team for team in teams if len(team) >= MEMBERS]
        members = [
            person
            for team in draw.choice(len(teams), 2, replace=False)
            for person in draw.choice(teams[team], MEMBERS // 2, replace=False).tolist()
        ]
        start = parse_time(step.time)
        for when in (start + draw.integers(FORTNIGHT // SECOND, size=MAILS) * SECOND).tolist():
            sender, *receivers = draw.permutation(members).tolist()[: MEMBERS - (draw.random() < partial)]
            rows += [(sender, receiver, when + place * apart) for place, receiver in enumerate(receivers)]
        planted.append((sorted(members), start))
        taken.update(members)
    found = found_in(replayed([tidy(Batch.concat([log, Batch.of(rows)]))]))
    days = [
        (parse_time(times[0]) - start) / DAY
        for members, start in planted
        if (times := [event.time for event in found if event.members == members])
    ]
    return f"{len(days)} of {PLANTS} | {median(days):.0f}"


@contextmanager
def cost(title: str) -> Iterator[None]:
    """Print the share of the block's CPU time that circles take, in the shard and in the coordinator."""
    spent = [0.0]

    def timed(function):
        def call(*arguments):
            began = time.thread_time()
            result = function(*arguments)
            spent[0] += time.thread_time() - began
            return result

        return call

    with ExitStack() as stack:
        for owner, name in ((shard, "find_group_mails"), (circles.Circles, "update")):
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        began = time.process_time()
        yield
        whole = time.process_time() - began
    print(f"{title}: {spent[0]:.2f} s of {whole:.1f} s of CPU time, {spent[0] / whole:.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--only", choices=["real", "planted", "cost"])
    parser.add_argument("--days", type=int, default=35, help="of traffic among 100,000 people")
    arguments = parser.parse_args()
    data, log = arguments.data, eu_core(arguments.data)
    if arguments.only in (None, "real"):
        print("| Log | Circles | Times found | Median members |\n|---|---|---|---|")
        manufacturer = read(data / "manufacturer-six-weeks.csv")
        for name, records in (("Eu-core", log), ("Enron", enron(data)), ("Manufacturer", manufacturer)):
            found = found_in(replayed([records]))
            ids, size = {event.circle for event in found}, median(len(event.members) for event in found)
            print(f"| {name} | {len(ids)} | {len(found)} | {size:g} |", flush=True)
    if arguments.only in (None, "planted"):
        print("| Planted in Eu-core | Found, with exactly their members | Median days |\n|---|---|---|")
        untouched = replayed([log], snapshots=True)
        for seed, (name, planting) in enumerate(PLANTINGS.items()):
            print(f"| {name} | {plant(log, untouched, seed, *planting)} |", flush=True)
    if arguments.only in (None, "cost"):
        # Loading the kernels is no part of a step.
        replayed([log.take(log.time < 90 * DAY)])
        with cost("Eu-core"):
            replayed([log])
        days = list(Organisation(100_000).traffic(100_000 * arguments.days, arguments.days))
        with cost(f"100,000 people for {arguments.days} days"):
            replayed(days)


if __name__ == "__main__":
    main()
