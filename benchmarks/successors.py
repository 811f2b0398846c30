"""Successors: changes of number in generated calls, renamings planted in real mail, and false proposals."""

import argparse
import csv
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.calls import CHANGERS, SHAPES, call_log
from benchmarks.logs import read
from coterie.config.loading import load_settings
from coterie.queries.successors import log_successors
from coterie.state.batch import Batch
from coterie.times import DAY

LOGS = {"Eu-core": "email-Eu-core-temporal.txt.gz", "Enron": "enron.csv"}
DEFAULTS, WITHOUT_EVENTS = load_settings(), load_settings(None, {"communities.person_events": False})
RENAMED_AT_ONCE, ROUNDS, CALL_LOGS = 20, 25, 10
# The share of a renamed person's later messages, sent or received, that keep the old name.
STRAYS = 0.01


def calls() -> None:
    print(
        "| The five | Days after | Logs with four in the first ten | Found | False |\n|---|---|---|---|---|"
    )
    for name, shape in SHAPES.items():
        for days_after in (3, 2):
            found, false = [], 0
            for seed in range(100, 100 + CALL_LOGS):
                log, changed = call_log(shape, seed, days_after)
                right = [changed.get(one.old) == one.new for one in log_successors(log, DEFAULTS)]
                found.append(sum(right[:10]))
                false += right.count(False)
            figures = f"{sum(count >= 4 for count in found)} of {CALL_LOGS} | {np.mean(found) / CHANGERS:.0%}"
            print(f"| {name} | {days_after} | {figures} | {false} |", flush=True)


def regular_contacts(records: Batch, person: int, time: int) -> int:
    """Those with whom they had mail on three days or more of the eight weeks before."""
    theirs = (records.sender == person) | (records.receiver == person)
    rows = records.take(theirs & (time - 56 * DAY <= records.time) & (records.time < time))
    days = set(zip((rows.sender + rows.receiver - person).tolist(), (rows.time // DAY).tolist(), strict=True))
    return sum(count >= 3 for count in Counter(contact for contact, _ in days).values())


def plant_renamings(records: Batch, seed: int, strays: float) -> list[tuple[int, bool, bool]]:
    """Each renamed person's regular contacts, and whether they got the right successor, or a wrong one.

    It goes without the events, which would take a replay for each round.
    """
    random = np.random.default_rng(seed)
    people = random.choice(len(records.names), RENAMED_AT_ONCE, replace=False).tolist()
    times = np.quantile(records.time, random.uniform(0.2, 0.8, len(people))).astype(np.int64).tolist()
    sender, receiver = records.sender.copy(), records.receiver.copy()
    changes = random.random(len(records)) >= strays
    for place, (person, time) in enumerate(zip(people, times, strict=True)):
        for column in (sender, receiver):
            column[(column == person) & (records.time >= time) & changes] = len(records.names) + place
    names = [*records.names, *(f"new {records.names[person]}" for person in people)]
    renamed = replace(records, names=names, sender=sender, receiver=receiver)
    proposed = {one.old: one.new for one in log_successors(renamed, WITHOUT_EVENTS)}
    return [
        (regular_contacts(records, person, time), new == f"new {old}", new not in (None, f"new {old}"))
        for person, time in zip(people, times, strict=True)
        for old in [records.names[person]]
        for new in [proposed.get(old)]
    ]


def renamings(data: Path) -> None:
    print(
        "| Log | Strays | Regular contacts | Renamed | Proposed | Given another |\n|---|---|---|---|---|---|"
    )
    for name, file in LOGS.items():
        records = read(data / file)
        for strays in (0, STRAYS):
            trials = [trial for seed in range(ROUNDS) for trial in plant_renamings(records, seed, strays)]
            for band, low, high in (("10 or more", 10, 10**9), ("3 to 9", 3, 9), ("0 to 2", 0, 2)):
                right, wrong = np.array([trial[1:] for trial in trials if low <= trial[0] <= high]).T
                figures = f"{len(right)} | {right.mean():.0%} | {wrong.sum()}"
                print(f"| {name} | {strays:.0%} | {band} | {figures} |", flush=True)


def untouched(data: Path) -> None:
    """Only Enron has a staff list. Two ids there are taken for one person if they end in the same surname."""
    with (data / "enron-people.csv").open(newline="") as file:
        surnames = {row[0]: row[1].rpartition(".")[2] for row in csv.reader(file)}
    print("| Log | Events | Proposals | With one surname |\n|---|---|---|---|")
    for name, log in LOGS.items():
        records = read(data / log)
        for events, settings in (("with", DEFAULTS), ("without", WITHOUT_EVENTS)):
            found = log_successors(records, settings)
            same = sum(surnames[one.old] == surnames[one.new] for one in found) if name == "Enron" else ""
            print(f"| {name} | {events} | {len(found)} | {same} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    parser.add_argument("--only", choices=["calls", "renamings", "untouched"])
    arguments = parser.parse_args()
    if arguments.only in (None, "calls"):
        calls()
    if arguments.only in (None, "renamings"):
        renamings(arguments.data)
    if arguments.only in (None, "untouched"):
        untouched(arguments.data)


if __name__ == "__main__":
    main()
