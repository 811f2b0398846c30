"""How long people are usually away, and who has been away for longer.

A person is *present* on a day when they write or call. Mail still reaches someone who is away, so only the
contacts of the days on which they are present count as theirs.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.changes.change_point import likelihood_ratio
from coterie.algorithms.changes.runs import (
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
    is_suspect,
    stands_out,
)
from coterie.algorithms.kernel import kernel, subroutine

# The days for which it is known who was present: one bit each in a signed word.
KNOWN_DAYS = 63
_KNOWN = 2**KNOWN_DAYS - 1
# People are compared with those who are as busy. The first class has under one contact a day, and each
# further class twice the contacts of the one before.
CLASSES = 6
# The longest wait that other people's absences can call for, in ordinary days: over three working weeks.
LONGEST_WAIT = 16
# The counts of absences fade by a factor of e in so many ordinary days.
_FADES_IN = 128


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
def advance_people(
    people: Attendance, shares: Int32s, sent: Int64s, tick: Tick, age: int, band: Band
) -> None:
    """Take in a day on which each person had so many `shares` of contacts, and had `sent` so many.

    A person's runs count what they sent, but no more than their contacts.
    """
    runs, present, absences = people
    for counts in absences:
        for days in range(len(counts)):
            counts[days] -= counts[days] * tick.fullness // (_FADES_IN * WHOLE_DAY)
    for person in range(len(runs)):
        row, own = runs[person], min(shares[person], sent[person])
        present[person] = (present[person] << min(tick.passed, KNOWN_DAYS)) & _KNOWN | (own > 0)
        if not (own or row[USUAL] or row[SUM] or row[CHANGED]):
            continue
        busy = _class_of(row[BASE if row[SUM] < 0 else USUAL])
        # No absence of two days can end in the first two days after the warm-up.
        if row[USUAL] and age > (band.warm_up + 2) * WHOLE_DAY:
            absences[busy, 0] += tick.fullness
        length = row[LENGTH] if row[SUM] < 0 and stands_out(row, band) else 0
        if advance(row, own, tick, age, band) and 2 * length >= WHOLE_DAY:
            absences[busy, min((length + WHOLE_DAY // 2) // WHOLE_DAY, LONGEST_WAIT)] += WHOLE_DAY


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


@kernel
def overdue_people(
    people: Attendance, band: Band, fullness: Floats, once_in: int, nats: float
) -> tuple[Int32s, Floats]:
    """The suspects whose run has lasted long enough, and the wait of each in ordinary days.

    A run of low days must outlast the wait of the person's class, and be unlike their own past by so many
    `nats`. A run of high days needs a third of the wait of the class that it would put them in. An absence is
    usual if one so long ends `once_in` so many ordinary days of a person. `fullness` is by age.
    """
    runs, present, absences = people
    of_class = np.empty(CLASSES)
    for busy in range(CLASSES):
        of_class[busy] = _wait_of_class(absences, busy, once_in)
    found, waits, count = np.empty(len(runs), np.int32), np.empty(len(runs)), 0
    for person in range(len(runs)):
        row = runs[person]
        if not is_suspect(row, band):
            continue
        length = row[LENGTH] / WHOLE_DAY
        wait = of_class[_class_of(int(row[SEEN] / length) if row[SUM] > 0 else row[BASE])]
        found[count], waits[count] = person, wait
        if row[SUM] > 0:
            count += 3 * length >= wait
        else:
            count += length >= wait and _is_unlike_them(row, present[person], fullness, nats)
    return found[:count], waits[:count]
