"""Runs of days on which a daily count of contacts stays far under its usual level, or far over it.

A subject is a person, a team or a pair of teams, and has one row of whole numbers. Each day moves the row on
by Page's CUSUM, against the level that was usual when the run began. Time is counted in ordinary days, so a
general holiday moves it little. A run only raises a suspicion, which a detector then tests.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.kernel import kernel, subroutine

# The columns of a row:
# USUAL    the moving average of the contacts in an ordinary day
# CHANGED  the days since the last reported change began, with its first day; negative for a fall; or 0
# SUM      the CUSUM, which is under 0 in a run of low days, over 0 in one of high days, and otherwise 0
# BASE     the usual level when the run began
# LENGTH   the run's ordinary days
# LOAD     the run's traffic in the whole log, in ordinary days' worth
# SEEN     the run's contacts
# DUE      the length at which it may be examined again
USUAL, CHANGED, SUM, BASE, LENGTH, LOAD, SEEN, DUE = range(8)
COLUMNS = 8
# The units of a row: one contact, and one ordinary day.
ONE, WHOLE_DAY = 16 * CONTACT, 256
# In ordinary days: the span of the moving average, and the length at which a run is given up.
AVERAGED, LONGEST = 20, 30
_LARGEST = 2**30


class Tick(NamedTuple):
    """A day with traffic."""

    # The part of an ordinary day that it is, which is one at most.
    fullness: int
    # The part of a usual day's contacts that a subject should have on it.
    load: int
    # The days since the last day with traffic.
    passed: int


class Band(NamedTuple):
    """What makes a run, and what makes it a suspicion."""

    # A day is low under `low` times the base, and high over `high` times the base plus `floor` contacts.
    low: float
    high: float
    floor: float
    # No run begins in a subject's first so many ordinary days.
    warm_up: float
    # A suspicion has lasted so many ordinary days, and its contacts are this factor from those expected.
    days: float
    factor: float
    # The least square of that difference, over the larger of the two: a Poisson count's squared z-score.
    surprise_low: float
    surprise_high: float


@subroutine
def advance(row: Int32s, shares: int, tick: Tick, age: int, band: Band) -> bool:
    """Move a row on by a day's shares of contacts, and say whether they end a run of low days.

    `age` is the ordinary time for which the subject has been watched, with this day.
    """
    seen, load, ended = min(shares * (ONE // CONTACT), _LARGEST), tick.load / WHOLE_DAY, False
    if row[SUM] < 0:
        # However long the run, about one usual day's contacts end it.
        row[SUM] = min(max(row[SUM] + seen - int(band.low * row[BASE] * load), -max(row[BASE], 2 * ONE)), 0)
        ended = row[SUM] == 0
    elif row[SUM] > 0:
        most = int((band.high * row[BASE] + band.floor * ONE) * load)
        row[SUM] = min(max(row[SUM] + seen - most, 0), _LARGEST)
    if not row[SUM] or row[LENGTH] >= LONGEST * WHOLE_DAY:
        least = int(band.low * row[USUAL] * load)
        most = int((band.high * row[USUAL] + band.floor * ONE) * load)
        row[SUM] = (min(seen - least, 0) + max(seen - most, 0)) * (age > band.warm_up * WHOLE_DAY)
        row[BASE] = row[USUAL] * (row[SUM] != 0)
        row[LENGTH] = row[LOAD] = row[SEEN] = row[DUE] = 0
    if row[SUM]:
        row[LENGTH] += tick.fullness
        row[LOAD], row[SEEN] = min(row[LOAD] + tick.load, _LARGEST), min(row[SEEN] + seen, _LARGEST)
    span = max(min(age, AVERAGED * WHOLE_DAY), WHOLE_DAY, tick.load)
    row[USUAL] = min(row[USUAL] + (seen * WHOLE_DAY - row[USUAL] * tick.load) // span, _LARGEST)
    if row[CHANGED]:
        row[CHANGED] = min(abs(row[CHANGED]) + tick.passed, _LARGEST) * (1 if row[CHANGED] > 0 else -1)
    return ended


@subroutine
def stands_out(row: Int32s, band: Band) -> bool:
    """Whether a run's contacts differ enough from those expected, however long it has lasted."""
    seen, expected = float(row[SEEN]), row[BASE] * (row[LOAD] / WHOLE_DAY)
    less, more = (seen, expected) if row[SUM] < 0 else (expected, seen)
    surprise = band.surprise_low if row[SUM] < 0 else band.surprise_high
    return more > band.factor * less and (more - less) * (more - less) >= surprise * ONE * more


@kernel
def standing_out(runs: Int32s, band: Band) -> Bools:
    """`stands_out` of each row."""
    found = np.zeros(len(runs), np.bool_)
    for subject in range(len(runs)):
        found[subject] = stands_out(runs[subject], band)
    return found


@kernel
def suspects(runs: Int32s, band: Band) -> Int64s:
    """The rows that are to be examined now."""
    found, count = np.empty(len(runs), np.int64), 0
    for subject in range(len(runs)):
        if runs[subject, LENGTH] >= max(band.days * WHOLE_DAY, runs[subject, DUE]):
            found[count] = subject
            count += stands_out(runs[subject], band)
    return found[:count]


def postpone(runs: Int32s, subjects: Int32s | Int64s, growth: float) -> None:
    """Have these runs examined again only when they are so many times as long, so each is seldom read."""
    runs[subjects, DUE] = runs[subjects, LENGTH] * growth


def dismiss(runs: Int32s, subjects: Int32s | Int64s) -> None:
    """End these runs, and take the level that each had as usual."""
    runs[subjects, USUAL] = runs[subjects, SEEN] * (WHOLE_DAY / np.maximum(runs[subjects, LOAD], WHOLE_DAY))
    runs[subjects, SUM:] = 0


def confirm(runs: Int32s, subjects: Int32s | Int64s, onset: Int32s | int) -> None:
    """End these runs as reported changes, which began on the days of this age."""
    runs[subjects, CHANGED] = np.sign(runs[subjects, SUM]) * (onset + 1)
    dismiss(runs, subjects)


def days_since_change(runs: Int32s, subjects: Int32s | Int64s) -> Int32s:
    """How far back each subject's test may read: what came before its last reported change is over."""
    changed = runs[subjects, CHANGED]
    return np.where(changed, abs(changed), _LARGEST).astype(np.int32)
