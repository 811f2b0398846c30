"""Finds the chains and decoys that have gained evidence over the horizon, centre by centre.

Evidence rises only with a new hit, so a chain is looked at only if it has one in the latest stratum. One
pass over each of a centre's outgoing lists counts its hits with all the incoming lists at once. A chain is
weighed by `crossover` only if its hits are well above what lists of those lengths would have by chance.
Decoys are treated exactly as the chains are.

>>> from coterie.algorithms.triples.crossover import crossover_test
>>> from coterie.times import HOUR
>>> told = np.array([3, 19, 32, 50, 65, 76, 93, 109]) * DAY + np.array([9, 15, 2, 21] * 2) * HOUR
>>> received, sent = Mail.of([(1, time) for time in told]), Mail.of([(2, time + HOUR) for time in told])
>>> found, _ = screen(received, sent, 3, ScreenRules(4, 1000, 9), crossover_test(60, 4 * HOUR), np.ones(112))
>>> found[:, 1:4].tolist()
[[1, 2, 0]]
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Floats, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.triples.crossover import (
    LEVELS,
    STRATUM,
    TURNS,
    CrossoverTest,
    decoy_shift,
    level_of,
    trial_end,
    weigh,
)
from coterie.algorithms.triples.mail import Lists, Mail, room_for_lists, split, without
from coterie.algorithms.triples.matching import first_from
from coterie.algorithms.triples.survey import with_row
from coterie.times import DAY

# The table of hits has a column for each range of delays, then these: the latest trial that hit the list,
# times four, plus its level so far; and the hits in the latest stratum.
_LAST_HIT, _NEW_HITS = LEVELS, LEVELS + 1


class ScreenRules(NamedTuple):
    """A chain needs `least` hits and the strength `floor`. A centre may have `max_contacts` lists a way."""

    least: int
    floor: int
    max_contacts: int
    # The log-likelihood ratio of a count of hits, as if Poisson, from which a chain is weighed.
    promising: float = 4.0
    # Mail is sent in about ten hours of a day, so two lists meet this much more often than even ones would.
    crowding: float = 2.4


class _Inbox(NamedTuple):
    """A centre's long incoming `lists`, and all their messages in time order, ending with `INFINITY`.

    Message i is in the list `place[i]`, and the messages of day d begin at `day_start[d]`.
    """

    lists: Lists
    place: Int32s
    time: Int64s
    day_start: Int64s


@kernel
def screen(
    received: Mail, sent: Mail, people: int, rules: ScreenRules, test: CrossoverTest, weight: Floats
) -> tuple[Int64s, int]:
    """The chains and decoys that pass, and how many chains could have been tested.

    A row is (centre, first person, last person, turn, strength), where a centre is a place in `head`.
    Times are not negative, and those past the days of `weight` are ignored. Contacts' numbers are under
    `people`. A chain is weighed without its centre's mails that also went to its first person.
    """
    room, end = 1, len(weight) * DAY
    for centre in range(len(sent.head)):
        room = max(room, sent.tail[centre] - sent.head[centre], received.tail[centre] - received.head[centre])
    outs, day_start = room_for_lists(room), np.empty(len(weight) + 1, np.int64)
    inbox = _Inbox(
        room_for_lists(room), np.empty(room + 1, np.int32), np.empty(room + 1, np.int64), day_start
    )
    found, size, tests = np.empty((0, 5), np.int64), 0, 0
    slot, working_time = np.zeros(people, np.int32), _working_time(weight)
    for centre in range(len(sent.head)):
        own = _before(sent, centre, end)
        receivers = split(sent.other[own], sent.time[own], rules.least, slot, outs)
        if not 0 < receivers <= rules.max_contacts:
            continue
        own = _before(received, centre, end)
        senders = _fill(inbox, received.other[own], received.time[own], rules.least, slot)
        if not 0 < senders <= rules.max_contacts:
            continue
        tests += senders * receivers
        hits = np.empty((senders, LEVELS + 2), np.int64)
        for j in range(receivers):
            c, second = outs.contact[j], outs.time[outs.bound[j] : outs.bound[j + 1]]
            latest = first_from(second, 0, len(second), end - STRATUM)
            for turn in range(TURNS if latest < len(second) else 0):
                trials = _count_hits(inbox, c, second, latest, test, turn, hits)
                for i in range(senders if trials else 0):
                    a, start, stop = inbox.lists.contact[i], inbox.lists.bound[i], inbox.lists.bound[i + 1]
                    density = (stop - start) * trials / working_time
                    if not _is_promising(hits[i], density, rules, test):
                        continue
                    passed_on = _not_to(a, outs, receivers, second)
                    strength = weigh(inbox.lists.time[start:stop], passed_on, test, weight, turn)
                    if strength >= rules.floor:
                        found = with_row(found, size, (centre, np.int64(a), np.int64(c), turn, strength))
                        size += 1
    return found[:size], tests


@subroutine
def _before(mail: Mail, person: int, end: int) -> slice:
    return slice(mail.head[person], first_from(mail.time, mail.head[person], mail.tail[person], end))


@kernel
def _fill(inbox: _Inbox, other: Int32s, time: Int64s, least: int, slot: Int32s) -> int:
    """Put the lists of `least` messages into the inbox, and count them. `slot` is zeros between calls."""
    size, kept, day = split(other, time, least, slot, inbox.lists), 0, 0
    for place in range(size):
        slot[inbox.lists.contact[place]] = place + 1
    for i in range(len(time) if size else 0):
        inbox.place[kept], inbox.time[kept] = slot[other[i]] - 1, time[i]
        kept += slot[other[i]] > 0
    for place in range(size):
        slot[inbox.lists.contact[place]] = 0
    inbox.time[kept] = INFINITY
    for i in range(kept + 1 if size else 0):
        while day < len(inbox.day_start) and day * DAY <= inbox.time[i]:
            inbox.day_start[day], day = i, day + 1
    return size


@subroutine
def _count_hits(
    inbox: _Inbox, receiver: int, second: Int64s, latest: int, test: CrossoverTest, turn: int, hits: Int64s
) -> int:
    """Fill in each incoming list's hits with `second`, whose latest stratum begins at the place `latest`.

    Returns the number of trials, or 0 if that stratum has no hit and so the rest was not counted.
    """
    for row in range(len(hits)):
        for column in range(LEVELS + 1):
            hits[row, column] = 0
    trials, new_hits = _score_trials(inbox, second[latest:], 0, test, turn, hits), 0
    for row in range(len(hits)):
        # An answer to the receiver's own mail makes no chain.
        hits[row, _NEW_HITS] = hits[row, 0] * (inbox.lists.contact[row] != receiver)
        new_hits += hits[row, _NEW_HITS]
    return _score_trials(inbox, second[:latest], trials, test, turn, hits) if new_hits else 0


@subroutine
def _score_trials(
    inbox: _Inbox, times: Int64s, trials: int, test: CrossoverTest, turn: int, hits: Int64s
) -> int:
    """Count each trial once in each range in which it meets each list. Returns `trials` plus their number."""
    start = 0
    while start < len(times):
        stop, shift, trials = trial_end(times, start), decoy_shift(times[start], turn), trials + 1
        earliest, latest = times[start] + shift - test.highs[0], times[stop - 1] + shift - test.low
        # Unsigned indices save Numba's check for a negative one.
        at, follower = np.uint64(inbox.day_start[max(0, earliest) // DAY]), np.uint64(start)
        while inbox.time[at] < earliest:
            at += np.uint64(1)
        while inbox.time[at] <= latest:
            row, heard = np.uint32(inbox.place[at]), inbox.time[at] - shift
            while times[follower] < heard + test.low:
                follower += np.uint64(1)
            level = level_of(times[follower] - heard, test)
            reached = max(0, hits[row, _LAST_HIT] - 4 * trials)
            for index in range(LEVELS):
                hits[row, index] += (reached <= index) & (index < level)
            hits[row, _LAST_HIT] = 4 * trials + max(reached, level)
            at += np.uint64(1)
        start = stop
    return trials


@subroutine
def _working_time(weight: Floats) -> float:
    """The time that, if evenly busy, would bring as many chance meetings as days of these weights."""
    total = squares = 0.0
    for one in weight:
        total, squares = total + one, squares + one * one
    return total * total / squares * DAY


@subroutine
def _is_promising(hits: Int64s, density: float, rules: ScreenRules, test: CrossoverTest) -> bool:
    """Whether a chain has a new hit, and in some range far more hits than `density` per microsecond."""
    for index in range(LEVELS if hits[_NEW_HITS] and hits[0] >= rules.least else 0):
        seen, expected = hits[index], rules.crowding * density * (test.highs[index] - test.low + 1)
        if (
            seen > max(1.0, expected)
            and seen * math.log(seen / expected) - seen + expected >= rules.promising
        ):
            return True
    return False


@kernel
def _not_to(person: int, outs: Lists, size: int, times: Int64s) -> Int64s:
    """The times at which no mail went to this person too."""
    for j in range(size):
        if outs.contact[j] == person:
            return without(times, outs.time[outs.bound[j] : outs.bound[j + 1]])
    return times
