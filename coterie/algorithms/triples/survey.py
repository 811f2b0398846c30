"""Counts the triples that a step can have changed, centre by centre.

A triple's centre is a chain's middle or a sibling's sender. Both of its time lists are the centre's own
mail, so one pass over that mail gives them. Short lists are passed over, since a count cannot exceed
the shorter list, and so are the contacts that can be in no triple that the step looks at.

A count rises only when a message that the centre has just sent has a partner in range. So a step looks
at those triples, which are said to have gained, and at the ones already known at the centres whose mail
changed. It counts them afresh: an expiry can free a message for a later match, so dropping the expired
matches would not be exact.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD
from coterie.algorithms.triples.mail import Lists, Mail, personal, prefetch_mail, select, split
from coterie.algorithms.triples.matching import match_count, meets_since
from coterie.algorithms.triples.shift_test import ShiftTest, judge
from coterie.algorithms.triples.tally import IN, OUT

CHAIN, SIBLING = 0, 1
# The columns of a table of triples. A chain is FIRST → CENTRE → SECOND; a sibling has FIRST < SECOND.
CENTRE, KIND, FIRST, SECOND, COUNT, STRENGTH, GAINED = range(7)
NO_TRIPLES = np.zeros((0, 7), np.int64)


class Rules(NamedTuple):
    """What to look for.

    With a `floor`, a triple must reach that strength in the shift test, and siblings are sought only
    among personal messages. With 0, every triple that reaches `min_count` is found.
    """

    tau_min: int
    tau_max: int
    delta: int
    min_count: int
    max_contacts: int
    floor: int


class _Job(NamedTuple):
    """One centre's triples of one kind, and how many lists they have to choose from."""

    centre: int
    kind: int
    first_lists: int
    second_lists: int
    since: int


@kernel
def survey(
    centres: Int64s,
    received: Mail,
    sent: Mail,
    since: int,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    tally: Int32s,
) -> Int64s:
    """The triples of `centres` that pass the rules, among the `known` ones and those that gained `since`.

    `centres` is sorted and holds every centre of `known`, whose rows are sorted. `tally` must be up to date.
    """
    room = 0
    for centre in centres:
        room = max(room, received.tail[centre] - received.head[centre], sent.tail[centre] - sent.head[centre])
    ins = Lists(np.empty(room + 2, np.int32), np.empty(room + 2, np.int64), np.empty(room + 2, np.int64))
    outs = Lists(np.empty(room + 2, np.int32), np.empty(room + 2, np.int64), np.empty(room + 2, np.int64))
    kept_other, kept_time = np.empty(room, np.int32), np.empty(room, np.int64)
    # A contact is wanted while it bears the latest mark, so nothing needs clearing.
    wanted, slot = np.zeros(len(tally), np.int32), np.zeros(len(tally), np.int32)
    found = np.empty((0, 7), np.int64)
    size = stop = mark = len(found)
    low, high, delta, least = rules.tau_min, rules.tau_max, rules.delta, rules.min_count
    for place, centre in enumerate(centres):
        coming = centres[min(place + AHEAD, len(centres) - 1)]
        if tally[coming, OUT]:
            prefetch_mail(sent, coming)
            prefetch_mail(received, coming)
        start = stop
        while stop < len(known) and known[stop, CENTRE] == centre:
            stop += 1
        senders, receivers = tally[centre, IN], tally[centre, OUT]
        if max(senders, receivers) > rules.max_contacts or not receivers:
            continue
        own = known[start:stop]
        other = sent.other[sent.head[centre] : sent.tail[centre]]
        time = sent.time[sent.head[centre] : sent.tail[centre]]
        fresh = _first_since(time, since)

        if senders:
            teller = received.other[received.head[centre] : received.tail[centre]]
            heard = received.time[received.head[centre] : received.tail[centre]]
            mark += 1
            marked = _mark_known(own, wanted, mark)
            if marked + _mark_partnered(other[fresh:], time[fresh:], heard, -high, -low, wanted, mark):
                kept = select(other, time, wanted, mark, kept_other, kept_time)
                seconds = split(kept_other[:kept], kept_time[:kept], least, slot, outs)
                if seconds:
                    mark += 1
                    _mark_known(own, wanted, mark)
                    _mark_partnered(teller, heard, time[fresh:], low, high, wanted, mark)
                    kept = select(teller, heard, wanted, mark, kept_other, kept_time)
                    firsts = split(kept_other[:kept], kept_time[:kept], least, slot, ins)
                    if firsts:
                        job = _Job(centre, CHAIN, firsts, seconds, since)
                        found, size = _pair_up(job, ins, outs, rules, test, own, found, size)

        if receivers > 1:
            recent = _first_since(time, since - delta)
            late_other, late_time = other[recent:], time[recent:]
            if rules.floor:
                # Cut off from what came before, a few more messages look personal, which does no harm.
                kept = personal(late_other, late_time, delta, kept_other, kept_time)
                late_other, late_time = kept_other[:kept], kept_time[:kept]
            mark += 1
            if _mark_known(own, wanted, mark) + _mark_close(late_other, late_time, delta, wanted, mark):
                if rules.floor:
                    kept = personal(other, time, delta, kept_other, kept_time)
                    other, time = kept_other[:kept], kept_time[:kept]
                kept = select(other, time, wanted, mark, kept_other, kept_time)
                lists = split(kept_other[:kept], kept_time[:kept], least, slot, outs)
                if lists > 1:
                    job = _Job(centre, SIBLING, lists, lists, since)
                    found, size = _pair_up(job, outs, outs, rules, test, own, found, size)
    return found[:size]


@subroutine
def _first_since(time: Int64s, since: int) -> int:
    """The first place from `since` on. It reads from the end, which a step has just written."""
    place = len(time)
    while place and time[place - 1] >= since:
        place -= 1
    return place


@subroutine
def _mark_partnered(
    other: Int32s, time: Int64s, partners: Int64s, low: int, high: int, wanted: Int32s, mark: int
) -> int:
    """Mark the contact of each message that has a partner `low` to `high` later, and count the messages."""
    i, j, count = len(time) - 1, len(partners) - 1, 0
    while i >= 0 and j >= 0:
        delay = partners[j] - time[i]
        if low <= delay <= high:
            wanted[other[i]] = mark
            count += 1
        i -= delay <= high
        j -= delay > high
    return count


@subroutine
def _mark_close(other: Int32s, time: Int64s, delta: int, wanted: Int32s, mark: int) -> int:
    """Mark the contacts of each two messages in a row that are within `delta`, and count those twos."""
    count = 0
    for i in range(1, len(time)):
        if time[i] - time[i - 1] <= delta:
            wanted[other[i - 1]] = wanted[other[i]] = mark
            count += 1
    return count


@subroutine
def _mark_known(known: Int64s, wanted: Int32s, mark: int) -> int:
    """Mark both ends of each known triple, and count the triples."""
    for row in range(len(known)):
        wanted[known[row, FIRST]] = wanted[known[row, SECOND]] = mark
    return len(known)


@kernel
def _pair_up(
    job: _Job,
    firsts: Lists,
    seconds: Lists,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    found: Int64s,
    size: int,
) -> tuple[Int64s, int]:
    """Add to `found` one centre's triples of one kind."""
    centre, kind, first_lists, second_lists, since = job
    low, high = (rules.tau_min, rules.tau_max) if kind == CHAIN else (-rules.delta, rules.delta)
    for i in range(first_lists):
        a, first = firsts.contact[i], firsts.time[firsts.bound[i] : firsts.bound[i + 1]]
        if first[-1] < since - high and not len(known):
            continue
        for j in range(second_lists):
            b = seconds.contact[j]
            if a == b or (kind == SIBLING and a > b):
                continue
            second = seconds.time[seconds.bound[j] : seconds.bound[j + 1]]
            gained = meets_since(first, second, low, high, since)
            if kind == SIBLING and not gained:
                gained = meets_since(second, first, low, high, since)
            if not gained and not _holds(known, kind, a, b):
                continue
            count = match_count(first, second, low, high)
            if count < rules.min_count:
                continue
            strength = _verdict(kind, first, second, rules, test) if rules.floor else 0
            if strength >= rules.floor:
                if size == len(found):
                    found = _longer(found)
                found[size, CENTRE], found[size, KIND] = centre, kind
                found[size, FIRST], found[size, SECOND] = a, b
                found[size, COUNT], found[size, STRENGTH], found[size, GAINED] = count, strength, gained
                size += 1
    return found, size


@subroutine
def _holds(known: Int64s, kind: int, first: int, second: int) -> bool:
    """A binary search of one centre's rows, which are sorted by kind, first and second."""
    start, stop = 0, len(known)
    wanted = kind << 62 | first << 31 | second
    while start < stop:
        middle = (start + stop) // 2
        key = known[middle, KIND] << 62 | known[middle, FIRST] << 31 | known[middle, SECOND]
        if key == wanted:
            return True
        start, stop = (middle + 1, stop) if key < wanted else (start, middle)
    return False


@kernel
def _verdict(kind: int, first: Int64s, second: Int64s, rules: Rules, test: ShiftTest) -> int:
    """Judge from the shorter list, whose trials are the least diluted."""
    ranges = test.forward if kind == CHAIN else test.sibling
    # A sibling's order depends on people's numbers, but no two personal lists begin at the same time.
    tied = len(first) == len(second) and kind == SIBLING and second[0] < first[0]
    if len(second) < len(first) or tied:
        first, second = second, first
        ranges = test.backward if kind == CHAIN else test.sibling
    return judge(first, second, ranges, test.null, rules.min_count, rules.floor)[0]


@kernel
def _longer(table: Int64s) -> Int64s:
    longer = np.empty((2 * len(table) + 64, table.shape[1]), np.int64)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            longer[row, column] = table[row, column]
    return longer
