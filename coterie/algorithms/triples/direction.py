"""Notices records whose two people could as well be swapped, such as contacts that a sensor saw.

Such a log lists each contact both ways at one instant, or lists each pair one way only, again at every tick
of the sensor while it lasts. Each person with enough contacts votes on their latest records.

>>> import numpy as np
>>> mirrored = Mail.of([(1 + time % 2, time) for time in range(LEAST_RECORDS)])
>>> direction_votes(np.array([0]), received=mirrored, sent=mirrored)
(1, 1)
"""

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch
from coterie.algorithms.triples.mail import Mail
from coterie.times import MINUTE

LATEST, LEAST_RECORDS = 32, 8
LONGEST_TICK = 15 * MINUTE


@kernel
def direction_votes(people: Int64s, received: Mail, sent: Mail) -> tuple[int, int]:
    """How many of these people's records show no direction, and how many of the people vote."""
    undirected = voters = 0
    for place, person in enumerate(people):
        _prefetch_latest(received, people[min(place + AHEAD, len(people) - 1)])
        _prefetch_latest(sent, people[min(place + AHEAD, len(people) - 1)])
        ins, outs = _latest(received, person), _latest(sent, person)
        if min(ins.stop - ins.start, outs.stop - outs.start) < LEAST_RECORDS:
            continue
        teller, heard = received.other[ins], received.time[ins]
        other, time = sent.other[outs], sent.time[outs]
        if _has_several(teller) and _has_several(other):
            voters += 1
            undirected += _is_mirrored(teller, heard, other, time) or (
                _is_one_way(teller, other) and _ticks(other, time)
            )
    return undirected, voters


@subroutine
def _prefetch_latest(mail: Mail, person: int) -> None:
    start = max(mail.head[person], mail.tail[person] - LATEST)
    prefetch(mail.time, start)
    prefetch(mail.other, start)
    prefetch(mail.other, (start + mail.tail[person]) >> 1)


@subroutine
def _latest(mail: Mail, person: int) -> slice:
    """Whole instants only: the order within one depends on people's numbers."""
    head, tail = mail.head[person], mail.tail[person]
    start = max(head, tail - LATEST)
    while head < start < tail and mail.time[start] == mail.time[start - 1]:
        start += 1
    return slice(start, tail)


@subroutine
def _has_several(other: Int32s) -> bool:
    for contact in other:  # noqa: SIM110
        if contact != other[0]:
            return True
    return False


@subroutine
def _is_mirrored(teller: Int32s, heard: Int64s, other: Int32s, time: Int64s) -> bool:
    if len(heard) != len(time):
        return False
    for i in range(len(time)):
        mirrored = False
        for j in range(len(time) if heard[i] == time[i] else 0):
            mirrored |= heard[j] == time[i] and teller[j] == other[i]
        if not mirrored:
            return False
    return True


@subroutine
def _ticks(other: Int32s, time: Int64s) -> bool:
    """Whether one record in five repeats a contact after exactly the least gap between two instants."""
    tick = LONGEST_TICK + 1
    for i in range(1, len(time)):
        if time[i] > time[i - 1]:
            tick = min(tick, time[i] - time[i - 1])
    repeats = 0
    for i in range(len(time) if tick <= LONGEST_TICK else 0):
        j = i - 1
        while j >= 0 and time[j] >= time[i] - tick:
            repeats += other[j] == other[i]
            j -= 1
    return 5 * repeats >= len(time)


@subroutine
def _is_one_way(teller: Int32s, other: Int32s) -> bool:
    for contact in other:
        # Without an early exit the inner loop is vectorised.
        answered = False
        for i in range(len(teller)):
            answered |= teller[i] == contact
        if answered:
            return False
    return True
