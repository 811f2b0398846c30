"""A small seeded feed."""

import json
import random

from coterie.state.batch import Batch
from coterie.times import DAY, SECOND

# 1 January 2000, so that a long feed still lies in the past.
START = 946_684_800
SECONDS_A_DAY = DAY // SECOND


def traffic(days=30, seed=1):
    """(sender, receiver, second) in time order: three teams whose people drift, and a relay a>b>c."""
    rng = random.Random(seed)
    rows = []
    for day in range(days):
        midnight = START + day * SECONDS_A_DAY
        for _ in range(60):
            first = 20 * rng.randrange(3) + day // 4
            sender, receiver = rng.sample(range(first, first + 7), 2)
            # Whole hours make ties, also at the ends of steps.
            rows.append((f"p{sender}", f"p{receiver}", midnight + 3600 * rng.randrange(24)))
        wave = midnight + rng.randrange(80_000)
        rows += [("a", "b", wave), ("b", "c", wave + 600)]
    return sorted(rows, key=lambda row: row[2])


def at(day, second=0):
    return START + day * SECONDS_A_DAY + second


def record(sender, receiver, second):
    return json.dumps({"sender": sender, "receiver": receiver, "time": second}).encode()


def batch_of(rows):
    return Batch.of((sender, receiver, second * SECOND) for sender, receiver, second in rows)


def windows(events):
    return [event for event in map(json.loads, events) if event["type"] == "window.closed"]


def days(rows, first, end):
    return [row for row in rows if at(first) <= row[2] < at(end)]
