"""Runs of days on which a daily count of contacts stays far under its usual level, or far over it.

A subject, such as a person, has one row of whole numbers. Each day moves the row on by Page's CUSUM, against
the level that was usual when the run began. Time is counted in ordinary days, so a holiday moves it little.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.kernel import kernel, subroutine

# The columns of a row:
# USUAL    the moving average of the contacts in an ordinary day
# BASE     what that was when the run began
# SUM      the CUSUM: under 0 in a run of low days, over 0 in one of high days, and 0 outside a run
# LENGTH   the run's ordinary days
# LONGEST  the longest recent run of low days that ended
# CHANGED  the days since the last reported change began, counting its first; negative if it was a fall
USUAL, BASE, SUM, LENGTH, LONGEST, CHANGED = range(6)
COLUMNS = 6
# The units of a row: one contact, and one ordinary day.
ONE, WHOLE_DAY = 16 * CONTACT, 256
# The moving average is over about so many ordinary days. No run begins in the first few of a log.
AVERAGED, WARM_UP = 20, 3
# People are compared with those who are as busy. A class has twice the contacts a day of the one before.
CLASSES = 6
# The longest wait that a log's absences can call for, in ordinary days: three working weeks.
LONGEST_WAIT = 15
# An absence is usual if one so long ends once in so many ordinary days of a person.
_USUAL_ONCE_IN = 300
_LARGEST = 2**30


class Tick(NamedTuple):
    """One day with traffic. The first two are in 256ths of an ordinary day."""

    fullness: int
    # The length of the log so far, with this day.
    age: int
    # The days since the last day with traffic.
    passed: int


class Band(NamedTuple):
    """A day is low under `low` times the base, and high over `high` times the base plus `floor` contacts."""

    low: float
    high: float
    floor: float
    # A run of low days is a suspicion only once it should have had so many contacts, and one of high days
    # once it has had so many too many.
    least: int


@subroutine
def advance(row: Int32s, shares: int, tick: Tick, band: Band) -> int:
    """Move a row on by a day with so many shares of contacts. Gives the length of a low run that it ends."""
    seen, ended = min(shares * (ONE // CONTACT), _LARGEST), 0
    if row[SUM]:
        expected = row[BASE] * tick.fullness / WHOLE_DAY
        if row[SUM] < 0:
            # However long the run, about one usual day's contacts end it.
            row[SUM] = min(max(row[SUM] + seen - int(band.low * expected), -max(row[BASE], 2 * ONE)), 0)
            ended = 0 if row[SUM] else row[LENGTH]
        else:
            row[SUM] = min(max(row[SUM] + seen - _high(expected, tick, band), 0), _LARGEST)
        row[LENGTH] = min(row[LENGTH] + tick.fullness, _LARGEST) if row[SUM] else 0
    if not row[SUM] and tick.age > WARM_UP * WHOLE_DAY:
        expected = row[USUAL] * tick.fullness / WHOLE_DAY
        row[SUM] = min(seen - int(band.low * expected), 0) + max(seen - _high(expected, tick, band), 0)
        row[BASE], row[LENGTH] = (row[USUAL], tick.fullness) if row[SUM] else (0, 0)
    span = min(max(tick.age, WHOLE_DAY), AVERAGED * WHOLE_DAY)
    row[USUAL] = min(row[USUAL] + (seen * WHOLE_DAY - row[USUAL] * tick.fullness) // span, _LARGEST)
    if row[CHANGED]:
        row[CHANGED] = min(abs(row[CHANGED]) + tick.passed, _LARGEST) * (1 if row[CHANGED] > 0 else -1)
    return ended


@subroutine
def _high(expected: float, tick: Tick, band: Band) -> int:
    return int(band.high * expected + band.floor * ONE * tick.fullness / WHOLE_DAY)


@subroutine
def is_marked(row: Int32s, band: Band) -> bool:
    """Whether the row is in a run that has lacked or gained enough contacts to be a suspicion."""
    amount = row[BASE] * row[LENGTH] // WHOLE_DAY if row[SUM] < 0 else row[SUM]
    marked: bool = amount >= band.least * ONE
    return marked


@subroutine
def _class_of(rate: int) -> int:
    """The first class has under one contact a day."""
    number = 0
    while number < CLASSES - 1 and rate >= ONE << number:
        number += 1
    return number


@kernel
def advance_people(runs: Int32s, shares: Int32s, tick: Tick, band: Band, absences: Int64s) -> None:
    """Move each person's row on by their `shares` of contacts, and count the absences that end.

    `absences` has a row for each class. Column 0 adds up its people's ordinary days, and column k counts
    their absences of k ordinary days, both in 256ths. Old counts fade, by half in about 90 ordinary days.
    """
    for counts in absences:
        for days in range(len(counts)):
            counts[days] -= counts[days] * tick.fullness // (128 * WHOLE_DAY)
    for person in range(len(runs)):
        row = runs[person]
        if not (shares[person] or row[USUAL] or row[SUM] or row[CHANGED]):
            continue
        busy = _class_of(row[BASE if row[SUM] < 0 else USUAL])
        if row[USUAL] and tick.age > WARM_UP * WHOLE_DAY:
            absences[busy, 0] += tick.fullness
        ended = advance(row, shares[person], tick, band)
        row[LONGEST] = max(row[LONGEST] - row[LONGEST] * tick.fullness // (64 * WHOLE_DAY), ended)
        if 2 * ended >= WHOLE_DAY:
            absences[busy, min((ended + WHOLE_DAY // 2) // WHOLE_DAY, LONGEST_WAIT)] += WHOLE_DAY


@kernel
def overdue_people(runs: Int32s, band: Band, absences: Int64s) -> tuple[Int64s, Int64s]:
    """The people whose run is a suspicion and has lasted long enough, and the wait of each in 256ths of a day.

    The wait is twice the longest absence that is usual, for the person or for people as busy, less half a
    day. A run of high days needs a third of that.
    """
    usual = np.zeros(CLASSES, np.int64)
    for busy in range(CLASSES - 1, -1, -1):
        # The busiest classes are small, so each is pooled with the one under it.
        lower, days, longer = max(busy - 1, min(busy, 2)), LONGEST_WAIT + 1, 0
        watched = absences[busy, 0] + absences[lower, 0] * (lower < busy)
        while days > 1 and longer * _USUAL_ONCE_IN <= watched:
            days -= 1
            longer += absences[busy, days] + absences[lower, days] * (lower < busy)
        usual[busy] = days * WHOLE_DAY
    people, waits, count = np.empty(len(runs), np.int64), np.empty(len(runs), np.int64), 0
    for person in range(len(runs)):
        row = runs[person]
        if row[LENGTH] >= 3 * WHOLE_DAY // 2 and is_marked(row, band):
            is_low = row[SUM] < 0
            busy = _class_of(row[BASE] if is_low else row[SUM] * WHOLE_DAY // row[LENGTH])
            own = row[LONGEST] * is_low
            wait = max(
                min(2 * max(usual[busy], own) - WHOLE_DAY // 2, LONGEST_WAIT * WHOLE_DAY), own * 5 // 4
            )
            people[count], waits[count] = person, wait
            count += row[LENGTH] * (1 if is_low else 3) >= wait
    return people[:count], waits[:count]
