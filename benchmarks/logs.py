"""Real logs, and versions of them in which nothing happens or little is different."""

from functools import cache
from pathlib import Path

import numpy as np

from coterie.config.loading import load_settings
from coterie.formats import Account, read_sorted
from coterie.state.batch import Batch, tidy
from coterie.times import DAY, parse_time

WEEK = 7 * DAY


def read(path: Path) -> Batch:
    return tidy(Batch.concat(list(read_sorted([str(path)], load_settings(), Account()))))


def between(log: Batch, start: int, end: int) -> Batch:
    return log.take(slice(*log.time.searchsorted([start, end])))


@cache
def eu_core(data: Path) -> Batch:
    return between(read(data / "email-Eu-core-temporal.txt.gz"), 0, 525 * DAY)


@cache
def enron(data: Path) -> Batch:
    return between(read(data / "enron.csv"), parse_time("2000-01-01"), parse_time("2002-03-01"))


def steady(log: Batch, seed: int) -> Batch:
    """Whole days shuffled among those of the same weekday. Each keeps its bursts, and nothing changes."""
    draw, day = np.random.default_rng(seed), log.time // DAY - log.time[0] // DAY
    place = np.arange(day[-1] + 1)
    for weekday in range(7):
        place[weekday::7] = draw.permutation(place[weekday::7])
    return tidy(Batch(log.names, log.sender, log.receiver, log.time + (place[day] - day) * DAY, log.kind))


def disturbed(log: Batch, seed: int) -> tuple[Batch, dict[str, str]]:
    """With 2% of the messages dropped and everyone renamed. Also gives each new name's old one."""
    draw = np.random.default_rng(seed)
    names = [f"p{number}" for number in draw.permutation(len(log.names))]
    renamed = Batch(names, log.sender, log.receiver, log.time, log.kind)
    return renamed.take(draw.random(len(log)) >= 0.02), dict(zip(names, log.names, strict=True))


def scattered(log: Batch, seed: int) -> Batch:
    """Each conversation kept whole, and moved in time by itself, so that no team does anything together.

    A mail is one sender's messages of one instant, and its party is the sender with the receivers. All the
    mails of a party move by one random number of weeks, round the end of the log to its start.
    """
    start = log.time[0] // DAY * DAY
    weeks = (log.time[-1] - start + DAY) // WEEK
    log = between(log, start, start + weeks * WEEK)
    draw = np.random.default_rng(seed)
    _, first, mail = np.unique(
        np.column_stack((log.time, log.sender)), axis=0, return_index=True, return_inverse=True
    )
    # A sum of random marks names a set of people, whichever of them wrote.
    mark = draw.integers(2**62, size=len(log.names))
    party = mark[log.sender[first]]
    np.add.at(party, mail, mark[log.receiver])
    parties, party = np.unique(party, return_inverse=True)
    shift = draw.integers(weeks, size=len(parties))[party[mail]] * WEEK
    time = start + (log.time - start + shift) % (weeks * WEEK)
    return tidy(Batch(log.names, log.sender, log.receiver, time, log.kind))


def strangers(log: Batch, times: np.ndarray, seed: int) -> Batch:
    """The log with a stranger at each of these times, who writes once to one or two of its people."""
    draw = np.random.default_rng(seed)
    rows = [
        (f"stranger{number}", log.names[receiver], time)
        for number, time in enumerate(times.tolist())
        for receiver in draw.choice(log.receiver, draw.integers(1, 3))
    ]
    return tidy(Batch.concat([log, Batch.of(rows)]))


def mailing(log: Batch, times: np.ndarray, seed: int) -> Batch:
    """The log with a message from one of its people to a new stranger at each of these times."""
    sender = log.names[np.random.default_rng(seed).choice(log.sender)]
    rows = [(sender, f"stranger{number}", time) for number, time in enumerate(times.tolist())]
    return tidy(Batch.concat([log, Batch.of(rows)]))
