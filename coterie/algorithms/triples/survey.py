"""Counts the triples that a step can have changed, centre by centre.

A triple's centre is a chain's middle or a sibling's sender. Both of its time lists are the centre's own
mail, so one pass over that mail gives them. Short lists are passed over, since a count cannot exceed
the shorter list.

A count rises only when a message that the centre has just sent has a partner in range. So a step looks
at those triples, which are said to have gained, and at the ones already known at the centres whose mail
changed. It counts them afresh: an expiry can free a message for a later match, so dropping the expired
matches would not be exact.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.mail import Lists, Mail, count_lists, personal, room_for_lists, split
from coterie.algorithms.triples.matching import match_count, meets_since
from coterie.algorithms.triples.shift_test import ShiftTest, judge

CHAIN, SIBLING = 0, 1
# The columns of a table of triples. A chain is FIRST → CENTRE → SECOND; a sibling has FIRST < SECOND.
CENTRE, KIND, FIRST, SECOND, COUNT, STRENGTH, GAINED = range(7)
NO_TRIPLES = np.zeros((0, 7), np.int64)
# The columns of the tally by centre: how many long lists it has each way.
IN, OUT = 0, 1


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


def survey(
    centres: Int64s,
    received: Mail,
    sent: Mail,
    since: int,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    tally: Int64s,
) -> Int64s:
    """The triples of `centres` that pass the rules, among the `known` ones and those that gained `since`.

    `centres` is sorted and holds every centre of `known`. `tally` must be up to date.
    """
    ins, outs = (
        room_for_lists(int((mail.tail[centres] - mail.head[centres]).max(initial=0)))
        for mail in (received, sent)
    )
    known = known[np.lexsort(known[:, SECOND::-1].T)]
    return _survey(centres, received, sent, ins, outs, since, rules, test, known, tally)


@kernel
def tally_lists(centres: Int64s, mail: Mail, least: int, tally: Int64s, column: int) -> None:
    """Bring the tally of one direction up to date for these centres."""
    head, tail, other, _ = mail
    slot = np.zeros(len(tally), np.int32)
    for centre in centres:
        tally[centre, column] = count_lists(other[head[centre] : tail[centre]], least, slot)


@kernel
def _survey(
    centres: Int64s,
    received: Mail,
    sent: Mail,
    ins: Lists,
    outs: Lists,
    since: int,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    tally: Int64s,
) -> Int64s:
    found = np.empty((0, 7), np.int64)
    size = len(found)
    slot = np.zeros(len(tally), np.int32)
    kept_other, kept_time = np.empty(len(outs.time), np.int32), np.empty(len(outs.time), np.int64)
    stop = 0
    for centre in centres:
        start = stop
        while stop < len(known) and known[stop, CENTRE] == centre:
            stop += 1
        senders, receivers = tally[centre, IN], tally[centre, OUT]
        if max(senders, receivers) > rules.max_contacts or not receivers:
            continue
        other = sent.other[sent.head[centre] : sent.tail[centre]]
        time = sent.time[sent.head[centre] : sent.tail[centre]]
        held = slice(received.head[centre], received.tail[centre])
        heard = received.time[held]
        for kind in range(CHAIN, SIBLING + 1):
            # Most centres can be passed over before their mail is divided.
            if kind == CHAIN:
                due = stop > start or meets_since(heard, time, rules.tau_min, rules.tau_max, since)
            else:
                due = stop > start or meets_since(time, time, min(1, rules.floor), rules.delta, since)
            if not due or (senders if kind == CHAIN else receivers - 1) == 0:
                continue
            if kind == CHAIN:
                split(received.other[held], heard, rules.min_count, slot, ins)
            elif rules.floor:
                kept = personal(other, time, rules.delta, kept_other, kept_time)
                other, time = kept_other[:kept], kept_time[:kept]
            receivers = split(other, time, rules.min_count, slot, outs)
            firsts, first_lists = (ins, senders) if kind == CHAIN else (outs, receivers)
            job = (centre, kind, first_lists, receivers, since)
            found, size = _pair_up(job, firsts, outs, rules, test, known[start:stop], found, size)
    return found[:size]


@kernel
def _pair_up(
    job: tuple[int, int, int, int, int],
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


@kernel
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
