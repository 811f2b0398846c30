"""What floods of strangers and a silent source do to the communities of a calm log.

python -m benchmarks.accidents --data FOLDER [--seeds 5] [strangers] [silence]
"""

from collections.abc import Iterator
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks import logs
from benchmarks.changes import Trial, run
from benchmarks.communities import Labels, adjusted_rand
from coterie.events.window import WindowClosed
from coterie.state.batch import Batch
from coterie.stream.replay import replay_batches
from coterie.times import DAY, SECOND, parse_time

DAYS, ONSET, SILENT_DAYS, LATER = 259, 140, 14, 60


class Outcome(NamedTuple):
    """By day from the onset, the community of each of the staff; and the run's reports and gaps."""

    communities: dict[int, Labels]
    reports: int
    gaps: int


def calm_log(trial: Trial, seed: int) -> Batch:
    return logs.between(logs.steady(logs.eu_core(trial.data), seed), 0, DAYS * DAY)


def outcome(trial: Trial, log: Batch) -> Outcome:
    communities, others = {}, []
    for event in replay_batches([log], trial.settings(snapshots=True)):
        if isinstance(event, WindowClosed):
            teams, event.snapshot = event.snapshot.communities.items(), None
            if (day := parse_time(event.time) // DAY) >= ONSET:
                communities[day] = {p: c for c, team in teams for p in team if not p.startswith("stranger")}
        others.append(event)
    gaps = sum(event.type == "traffic.fell" for event in others)
    return Outcome(communities, len(trial.reports(log, others)), gaps)


def loads(calm: Batch, seed: int) -> Iterator[tuple[str, Batch]]:
    draw, start = np.random.default_rng(seed), ONSET * DAY
    yield "30,000 in 3 days", logs.strangers(calm, start + draw.integers(3 * DAY, size=30_000), seed)
    rest = DAYS - ONSET
    yield "500 a day", logs.strangers(calm, start + draw.integers(rest * DAY, size=500 * rest), seed)
    yield "a mailing to 100,000", logs.mailing(calm, start + np.arange(100_000) // 2 * SECOND, seed)


def least_agreement(calm: Outcome, other: Outcome) -> float:
    """The least adjusted Rand index of any day, over the people whom the calm run places."""
    return min(
        adjusted_rand(truth, other.communities[day], list(truth)) for day, truth in calm.communities.items()
    )


def strangers(trial: Trial) -> None:
    rows: dict[str, list[tuple[float, int]]] = {}
    for seed in trial.seeds:
        calm = outcome(trial, log := calm_log(trial, seed))
        for title, loaded in loads(log, seed):
            other = outcome(trial, loaded)
            rows.setdefault(title, []).append((least_agreement(calm, other), other.reports - calm.reports))
    print(
        "| Strangers | Least agreement, mean | Worst seed | More reports, mean | Worst seed |\n"
        + "|---" * 5
        + "|"
    )
    for title, results in rows.items():
        agreement, more = zip(*results, strict=True)
        print(f"| {title} | {mean(agreement):.2f} | {min(agreement):.2f} | {mean(more):.1f} | {max(more)} |")


def silence(trial: Trial) -> None:
    """Half of the communities send nothing for a fortnight, and still receive."""
    print(
        "| Seed | `traffic.fell`, calm | Silenced | More reports | Ids kept, calm | Silenced |\n"
        + "|---" * 6
        + "|"
    )
    for seed in trial.seeds:
        calm = outcome(trial, log := calm_log(trial, seed))
        ids = sorted(set(calm.communities[ONSET].values()))
        silent = np.random.default_rng(seed).choice(ids, len(ids) // 2, replace=False)
        sends = np.isin([calm.communities[ONSET].get(name, "") for name in log.names], silent)
        during = (log.time >= ONSET * DAY) & (log.time < (ONSET + SILENT_DAYS) * DAY)
        other = outcome(trial, log.take(~(sends[log.sender] & during)))
        kept = (mean(c in run.communities[ONSET + LATER].values() for c in ids) for run in (calm, other))
        shares = " | ".join(f"{share:.0%}" for share in kept)
        print(f"| {seed} | {calm.gaps} | {other.gaps} | {other.reports - calm.reports} | {shares} |")


if __name__ == "__main__":
    run(__doc__, strangers, silence)
