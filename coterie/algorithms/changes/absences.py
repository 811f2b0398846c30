"""How long people are usually away, and who has been away for longer.

A person is *present* on a day when they write or call. Mail still reaches someone who is away, so only the
contacts of the days on which they are present count as theirs.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Floats, Int8s, Int32s, Int64s
from coterie.algorithms.changes.change_point import likelihood_ratio
from coterie.algorithms.changes.runs import (
    AVERAGED,
    BASE,
    CHANGED,
    LENGTH,
    ONE,
    SEEN,
    SUM,
    USUAL,
    WHOLE_DAY,
    Band,
    Tick,
    advance,
    stands_out,
    suspects,
)
from coterie.algorithms.kernel import kernel, subroutine

# The days for which it is known who was present: one bit each in a signed word.
KNOWN_DAYS = 63
_KNOWN = 2**KNOWN_DAYS - 1
# People are compared with those who are as busy. The first class has under one contact a day, and each
# further class twice the contacts of the one before.
CLASSES = 6
# The longest wait that other people's absences can call for, in ordinary days: about three working weeks.
LONGEST_WAIT = 14
# The counts of absences fade by a factor of e in so many ordinary days.
_FADES_IN = 128
# Only someone who sent less than this in an ordinary day can become active.
_HARDLY = ONE // 3
# How far a person's change has come: a run that may be chance, one that stands out, or a confirmed change.
FAINT, CLEAR, DONE = range(3)


class Attendance(NamedTuple):
    # By person: a row of `runs.py`, and a word whose bit k says that they were present k days ago.
    runs: Int32s
    present: Int64s
    # By class, in the unit `WHOLE_DAY`. Column 0 adds up the ordinary days of its people, and column k counts
    # their absences of k ordinary days that stood out, and have ended.
    absences: Int64s


@subroutine
def _class_of(rate: int) -> int:
    number = 0
    while number < CLASSES - 1 and rate >= ONE << number:
        number += 1
    return number


@kernel
def note_absence(absences: Int64s, rate: int, length: int) -> None:
    """Count an absence that has ended, of someone with this usual rate. Both are in the units of a row."""
    if 2 * length >= WHOLE_DAY:
        absences[_class_of(rate), min((length + WHOLE_DAY // 2) // WHOLE_DAY, LONGEST_WAIT)] += WHOLE_DAY


@subroutine
def _advance_each(people: Attendance, shares: Int32s, sent: Int64s, tick: Tick, age: int, band: Band) -> None:
    runs, present, absences = people
    for person in range(len(runs)):
        row, own = runs[person], min(shares[person], sent[person])
        present[person] = (present[person] << min(tick.passed, KNOWN_DAYS)) & _KNOWN | (own > 0)
        if not (own or row[USUAL] or row[SUM] or row[CHANGED]):
            continue
        rate = row[BASE if row[SUM] < 0 else USUAL]
        # No absence of two days can end in the first two days after the warm-up.
        if row[USUAL] and age > (band.warm_up + 2) * WHOLE_DAY:
            absences[_class_of(rate), 0] += tick.fullness
        length = row[LENGTH] if row[SUM] < 0 and stands_out(row, band) else 0
        if advance(row, own, tick, age, band):
            note_absence(absences, rate, length)


@kernel
def advance_people(
    people: Attendance, shares: Int32s, senders: Int32s, parts: Int32s, tick: Tick, age: int, band: Band
) -> None:
    """Take in a day on which each person had so many `shares` of contacts.

    Its messages had these `senders`, and were these `parts` of a contact. A person's runs count what they
    sent, but no more than their contacts.
    """
    for busy in range(CLASSES):
        for days in range(LONGEST_WAIT + 1):
            people.absences[busy, days] -= (
                people.absences[busy, days] * tick.fullness // (_FADES_IN * WHOLE_DAY)
            )
    sent = np.zeros(len(shares), np.int64)
    for message in range(len(senders)):
        sent[senders[message]] += parts[message]
    _advance_each(people, shares, sent, tick, age, band)


@subroutine
def _wait_of_class(absences: Int64s, busy: int, once_in: int) -> float:
    """The ordinary days that someone of this class must be away, from the longest absence that is usual."""
    # A class that has been watched too little to show a rare absence is made up from the less busy ones.
    for days in range(LONGEST_WAIT, 1, -1):
        lacking, longer = float(max(2 * once_in * WHOLE_DAY, absences[busy, 0])), 0.0
        allowed = lacking / once_in
        for other in range(busy, -1, -1):
            part = min(lacking / max(absences[other, 0], 1), 1.0)
            lacking -= part * absences[other, 0]
            for length in range(days, LONGEST_WAIT + 1):
                longer += part * absences[other, length]
        if longer > allowed - lacking / once_in:
            return min(3 * days - 1.5, LONGEST_WAIT)
    return 1.5


@subroutine
def _is_unlike_them(row: Int32s, present: int, fullness: Floats, nats: float) -> bool:
    """Whether a run of low days is more than chance, for someone who misses days as they did before it."""
    length, elapsed = row[LENGTH] / WHOLE_DAY, 0.0
    there = missed = missed_so_far = 0.0
    for age in range(len(fullness)):
        elapsed += fullness[age]
        if elapsed - fullness[age] / 2 > length:
            # Their past begins with the first day on which they were present.
            if present >> age & 1:
                there, missed = there + fullness[age], missed_so_far
            else:
                missed_so_far += fullness[age]
    # A log's first week is too short to show anything by days. For someone who is there every day, it is
    # enough that their contacts are so far under a Poisson count's.
    if missed <= 1 and (row[BASE] * length - 2 * row[SEEN]) / ONE >= nats:
        return True
    # What little the run has counts as that part of the days on which they would have been there.
    since = row[SEEN] / row[BASE] * there / (there + missed)
    return likelihood_ratio(since, length - since, there, missed) >= nats


@subroutine
def _is_new(row: Int32s, watched: float, nats: float) -> bool:
    """Whether a run of high days is more than chance, for someone who hardly wrote in the days `watched`."""
    length, many = row[LENGTH] / WHOLE_DAY, 2.0**20
    before = min(max(watched - length, 0), AVERAGED)
    # Against very many trials, a test of a share is one of a Poisson rate.
    ratio = likelihood_ratio(row[SEEN] / ONE, length * many, row[BASE] / ONE * before, before * many)
    return row[BASE] < _HARDLY and ratio >= nats


@kernel
def overdue_people(
    people: Attendance, band: Band, fullness: Floats, once_in: int, nats: float
) -> tuple[Int32s, Floats]:
    """The suspects whose run has lasted long enough, and the wait of each in ordinary days.

    A run of low days must outlast the wait of the person's class. A run of high days needs a third of the
    wait of the class that it would put them in. Either must be unlike their own past by so many `nats`.
    An absence is usual if one so long ends `once_in` so many ordinary days of a person. `fullness` is by age.
    """
    runs, present, absences = people
    candidates, of_class, watched = suspects(runs, band), np.zeros(CLASSES), 0.0
    for part in fullness:
        watched += part
    found, waits, count = np.empty(len(candidates), np.int32), np.empty(len(candidates)), 0
    for person in candidates:
        row = runs[person]
        length, is_high = row[LENGTH] / WHOLE_DAY, row[SUM] > 0
        if _is_new(row, watched, nats) if is_high else _is_unlike_them(row, present[person], fullness, nats):
            busy = _class_of(int(row[SEEN] / length) if is_high else row[BASE])
            if not of_class[busy]:
                of_class[busy] = _wait_of_class(absences, busy, once_in)
            found[count], waits[count] = person, of_class[busy]
            count += length * (3 if is_high else 1) >= of_class[busy]
    return found[:count], waits[:count]


@kernel
def companions(runs: Int32s, person: int, onset: int, band: Band) -> tuple[Int32s, Int8s]:
    """Those who changed as this person did, within a day of them, and how far each has come.

    The person's change began on the day of the age `onset`. They are among those returned.
    """
    people, stage, count = np.empty(len(runs), np.int32), np.empty(len(runs), np.int8), 0
    sign, length = 1 if runs[person, SUM] > 0 else -1, runs[person, LENGTH]
    for other in range(len(runs)):
        if sign * runs[other, SUM] > 0 and abs(runs[other, LENGTH] - length) <= 1.1 * WHOLE_DAY:
            is_clear = runs[other, LENGTH] >= band.days * WHOLE_DAY and stands_out(runs[other], band)
            people[count], stage[count], count = other, CLEAR if is_clear else FAINT, count + 1
        elif sign * runs[other, CHANGED] > 0 and abs(sign * runs[other, CHANGED] - onset - 1) <= 1:
            people[count], stage[count], count = other, DONE, count + 1
    return people[:count], stage[:count]
