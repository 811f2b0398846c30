"""How many scripted changes are reported in time, and how many of those reported were scripted.

python -m benchmarks.stories --seeds 20 --noise 0.1
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

from benchmarks.reports import KINDS, reports
from coterie.config.loading import load_settings, read_assignments
from coterie.events.base import Event
from coterie.stream.replay import replay_batches
from coterie.synthetic.story import Scripted, Story, generate_story
from coterie.times import DAY

PATIENCE = 28 * DAY


class Score(NamedTuple):
    """The days that each scripted change took to be reported, those missed, and the unscripted reports."""

    found: list[tuple[str, float]]
    missed: list[Scripted]
    false: list[Scripted]


def reported(events: Iterable[Event]) -> Iterator[Scripted]:
    """The reports as changes of the script's form."""
    for kind, time, _, before, after, person in reports(events):
        yield Scripted(kind, time, list(map(sorted, before)), list(map(sorted, after)), person)


def _covers(teams: list[list[str]], communities: list[list[str]]) -> bool:
    """Whether each team has a Jaccard index of a half or more to one of the communities."""
    return all(any(2 * len({*t} & {*c}) >= len({*t, *c}) for c in communities) for t in teams)


def _tells(report: Scripted, change: Scripted, window: int) -> bool:
    if (report.kind, report.person) != (change.kind, change.person):
        return False
    if not change.time < report.time <= change.time + window:
        return False
    if change.kind == "born":
        # A new team is reported on its first day, when few of its people have written yet.
        return 2 * len({*report.after[0]} & {*change.after[0]}) > len(report.after[0])
    return _covers(change.before, report.before) and _covers(change.after, report.after)


def score(story: Story, events: Iterable[Event], window: int) -> Score:
    """Reports count once the first `window` has passed. One that is late, or a repeat, is false."""
    result = Score([], [change for change in story.script if change.kind != "visit"], [])
    for report in reported(events):
        if report.time > story.start + window:
            change = next((change for change in result.missed if _tells(report, change, window)), None)
            if change:
                result.missed.remove(change)
                result.found.append((change.kind, (report.time - change.time) / DAY))
            else:
                result.false.append(report)
    return result


def print_table(scores: list[Score]) -> None:
    missed = Counter(change.kind for one in scores for change in one.missed)
    false = Counter(report.kind for one in scores for report in one.false)
    print("| Change | Scripted | Reported in time | Unscripted | Recall | Precision | Median days |")
    print("|---|---|---|---|---|---|---|")
    for name, kinds in (*((kind, [kind]) for kind in KINDS), ("all", KINDS)):
        days = [delay for one in scores for kind, delay in one.found if kind in kinds]
        scripted, wrong = len(days) + sum(missed[k] for k in kinds), sum(false[k] for k in kinds)
        shares = f"{len(days) / scripted:.0%} | {len(days) / max(len(days) + wrong, 1):.0%}"
        print(f"| {name} | {scripted} | {len(days)} | {wrong} | {shares} | {median(days) if days else '':} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=0.1)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    arguments = parser.parse_args()
    settings = load_settings(overrides=read_assignments(arguments.set))
    scores = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        story = generate_story(seed, arguments.noise)
        scores.append(score(story, replay_batches([story.messages], settings), PATIENCE))
    print_table(scores)


if __name__ == "__main__":
    main()
