"""Finds the triples that a step can have changed, centre by centre.

A triple's centre is a chain's middle or a sibling's sender. Both of its time lists are the centre's own
mail, so one pass over that mail gives them. A list is touched when a message of it arrived or expired.
Only triples with a touched list are counted again, and only from lists that are long enough, since a
count cannot exceed the shorter list. Counting again is what keeps a count exact after an expiry, which
can free a message for a later match.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.mail import Lists, Mail, personal, room_for_lists, split
from coterie.algorithms.triples.matching import match_all, match_count
from coterie.algorithms.triples.shift_test import ShiftTest, judge

CHAIN, SIBLING = 0, 1
# The columns of a table of triples. A chain is FIRST → CENTRE → SECOND; a sibling has FIRST < SECOND.
CENTRE, KIND, FIRST, SECOND, COUNT, STRENGTH = range(6)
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


class Side(NamedTuple):
    """One direction of the mail, with room to work in. `touched` is by person: the last centre at which
    their list was touched."""

    mail: Mail
    lists: Lists
    touched: Int32s


def survey(
    centres: Int64s,
    received: Mail,
    sent: Mail,
    start: int,
    since: int,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    tally: Int32s,
) -> tuple[Int64s, Bools]:
    """The triples found among those with a touched list, and which of the `known` ones had such a list.

    Messages before `start` have expired, and those from `since` on have arrived. `centres` and the table
    `known` are sorted by centre. `tally` is brought up to date.
    """
    slot = np.zeros(len(tally), np.int32)
    ins, outs = (
        Side(
            mail,
            room_for_lists(int((mail.tail[centres] - mail.head[centres]).max(initial=0)), slot),
            np.full(len(tally), -1, np.int32),
        )
        for mail in (received, sent)
    )
    return _survey(centres, ins, outs, start, since, rules, test, known, tally)


@kernel
def _survey(
    centres: Int64s,
    ins: Side,
    outs: Side,
    start: int,
    since: int,
    rules: Rules,
    test: ShiftTest,
    known: Int64s,
    tally: Int32s,
) -> tuple[Int64s, Bools]:
    found, size = np.empty((64, 6), np.int64), np.int64(0)
    stale = np.zeros(len(known), np.bool_)
    received, sent, least = ins.mail, outs.mail, rules.min_count
    room = len(ins.lists.time) + len(outs.lists.time)
    other, time = np.empty(room, np.int32), np.empty(room, np.int64)
    count, taken = np.empty(room, np.int64), np.empty(room, np.int64)
    row = 0
    for centre in centres:
        # Nothing is known of a centre that was crowded, so all of its mail counts as new.
        new = start if max(tally[centre, IN], tally[centre, OUT]) > rules.max_contacts else since
        live_in, _ = _touch(received, centre, start, new, np.int64(0), ins.touched)
        # Whether a message is personal depends on those within delta of it.
        live_out, sent_changed = _touch(
            sent, centre, start, new, rules.delta * (rules.floor > 0), outs.touched
        )
        senders = split(received.other, received.time, live_in, received.tail[centre], least, ins.lists)
        receivers = split(sent.other, sent.time, live_out, sent.tail[centre], least, outs.lists)
        tally[centre, IN], tally[centre, OUT] = senders, receivers
        crowded = max(senders, receivers) > rules.max_contacts

        while row < len(known) and known[row, CENTRE] <= centre:
            if known[row, CENTRE] == centre:
                first = (ins.touched if known[row, KIND] == CHAIN else outs.touched)[known[row, FIRST]]
                stale[row] = crowded or first == centre or outs.touched[known[row, SECOND]] == centre
            row += 1
        if crowded:
            continue

        if senders and receivers:
            chains = (centre, np.int64(CHAIN), senders, receivers)
            found, size = _pair_up(chains, ins, outs, rules, test, count, taken, found, size)
        if receivers > 1 and sent_changed:
            if rules.floor:
                kept = personal(sent, live_out, sent.tail[centre], rules.delta, other, time)
                receivers = split(other, time, np.int64(0), kept, least, outs.lists)
            siblings = (centre, np.int64(SIBLING), receivers, receivers)
            found, size = _pair_up(siblings, outs, outs, rules, test, count, taken, found, size)
    return found[:size], stale


@kernel
def _touch(mail: Mail, centre: int, start: int, since: int, margin: int, touched: Int32s) -> tuple[int, bool]:
    """Mark the lists with a message within `margin` of one that came or went.

    Returns where the live messages begin, and whether any came or went.
    """
    head, tail, time = mail.head[centre], mail.tail[centre], mail.time
    live = head
    while live < tail and time[live] < start:
        live += 1
    arrived = head < tail and time[tail - 1] >= since
    if live > head:
        for i in range(head, tail):
            if time[i] >= start + margin:
                break
            touched[mail.other[i]] = centre
    if arrived:
        for i in range(tail - 1, head - 1, -1):
            if time[i] < since - margin:
                break
            touched[mail.other[i]] = centre
    return live, arrived or live > head


@kernel
def _pair_up(
    job: tuple[int, int, int, int],
    firsts: Side,
    seconds: Side,
    rules: Rules,
    test: ShiftTest,
    count: Int64s,
    taken: Int64s,
    found: Int64s,
    size: int,
) -> tuple[Int64s, int]:
    """Add to `found` the triples of one centre and kind that have a touched list."""
    centre, kind, first_lists, second_lists = job
    for backward in range(2 if kind == CHAIN else 1):
        these, those = (seconds, firsts) if backward else (firsts, seconds)
        mine, theirs = (second_lists, first_lists) if backward else (first_lists, second_lists)
        low, high = (rules.tau_min, rules.tau_max) if kind == CHAIN else (-rules.delta, rules.delta)
        if backward:
            low, high = -high, -low
        contact, bound, time = those.lists.contact, those.lists.bound, those.lists.time
        merged, counts = those.lists.merged[: bound[theirs]], count[:theirs]
        for i in range(mine):
            person = these.lists.contact[i]
            if these.touched[person] != centre:
                continue
            times = these.lists.time[these.lists.bound[i] : these.lists.bound[i + 1]]
            if not match_all(times, merged, those.lists.owner, low, high, counts, taken):
                for j in range(theirs):
                    count[j] = match_count(times, time[bound[j] : bound[j + 1]], low, high)
            for j in range(theirs):
                if count[j] < rules.min_count or contact[j] == person:
                    continue
                swapped = backward == 1 if kind == CHAIN else contact[j] < person
                # A triple with two touched lists is taken from its first.
                if swapped and those.touched[contact[j]] == centre:
                    continue
                strength = 0
                if rules.floor:
                    strength = _verdict(kind, backward, times, time[bound[j] : bound[j + 1]], rules, test)
                if strength >= rules.floor:
                    if size == len(found):
                        found = _doubled(found)
                    first, second = (contact[j], person) if swapped else (person, contact[j])
                    found[size, CENTRE], found[size, KIND] = centre, kind
                    found[size, FIRST], found[size, SECOND] = first, second
                    found[size, COUNT], found[size, STRENGTH] = count[j], strength
                    size += 1
    return found, size


@kernel
def _verdict(kind: int, backward: int, first: Int64s, second: Int64s, rules: Rules, test: ShiftTest) -> int:
    """Judge from the shorter list, whose trials are the least diluted, whichever list was touched."""
    if backward:
        first, second = second, first
    # No two personal lists begin at the same time.
    tied = len(first) == len(second) and kind == SIBLING and second[0] < first[0]
    ranges = test.forward if kind == CHAIN else test.sibling
    if len(second) < len(first) or tied:
        first, second = second, first
        ranges = test.backward if kind == CHAIN else test.sibling
    return judge(first, second, ranges, test.null, rules.min_count, rules.floor)[0]


@kernel
def _doubled(table: Int64s) -> Int64s:
    longer = np.empty((2 * len(table), table.shape[1]), np.int64)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            longer[row, column] = table[row, column]
    return longer
