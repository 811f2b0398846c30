"""Small random streams with teams, a relay, ties, repeats, deltas and a long silence."""

import random
from datetime import UTC, datetime, timedelta

from coterie.config.loading import load_settings
from coterie.events.codec import encode_event
from coterie.state.batch import ADD, MESSAGE, REMOVE, Batch
from coterie.stream.replay import replay_batches
from coterie.times import DAY, HOUR, MINUTE

SMALL = {"window.size": "10d", "output.snapshots": "true", "patterns.relay": "p0>p9,p9>p17"}


def small_settings(**more):
    return load_settings(overrides=SMALL | {key.replace("__", "."): value for key, value in more.items()})


def random_rows(seed, days=45):
    rng = random.Random(seed)
    team = {f"p{i}": i // 8 for i in range(32)}
    people = sorted(team)
    rows = []
    for day in range(days):
        if 25 <= day < 38:
            continue
        if day % 4 == 0:
            team[rng.choice(people)] = rng.randrange(5)
        for _ in range(rng.randrange(70)):
            sender = rng.choice(people)
            mates = [p for p in people if team[p] == team[sender] or rng.random() < 0.03]
            rows.append((sender, rng.choice(mates), day * DAY + rng.randrange(24) * HOUR, MESSAGE))
        for _ in range(rng.randrange(3)):
            rows.append(
                (*rng.sample(people[:6], 2), day * DAY + rng.randrange(2) * HOUR, rng.choice([ADD, REMOVE]))
            )
        for _ in range(2):
            time = day * DAY + rng.randrange(1200) * MINUTE
            for a, b in (("p0", "p9"), ("p9", "p17"), ("p17", "p25")):
                rows.append((a, b, time, MESSAGE))
                time += rng.randrange(2, 60) * MINUTE
    rows += rng.sample(rows, 20)
    return sorted(rows, key=lambda row: row[2])


def as_records(rows):
    """Rows as the records that a user gives."""
    for a, b, microseconds, *kind in rows:
        time = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=microseconds)).isoformat()
        if op := {ADD: "add", REMOVE: "remove"}.get(kind[0] if kind else MESSAGE):
            yield {"op": op, "source": a, "target": b, "time": time}
        else:
            yield {"sender": a, "receiver": b, "time": time}


def in_batches(rows, rng, largest=200):
    """The same rows in time order, with ties shuffled, cut at random."""
    rows = sorted(rows, key=lambda row: (row[2], rng.random()))
    while rows:
        size = rng.randint(1, largest)
        yield Batch.of(rows[:size])
        rows = rows[size:]


def lines_of(batches, settings):
    return [encode_event(event) for event in replay_batches(batches, settings)]


def write_csv(path, rows):
    path.write_text("sender,receiver,time\n" + "".join(f"{a},{b},{t // 10**6}\n" for a, b, t, _ in rows))
    return path
