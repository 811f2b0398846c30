"""Counts the triples that a step can have changed, centre by centre.

A triple's centre is a chain's middle or a sibling's sender. Both of its time lists are the centre's own
mail, so one pass over that mail gives them. Short lists are passed over, since a count cannot exceed
the shorter list, and so are the contacts that can be in no triple that the step looks at.

A count rises only when a message that the centre has just sent has a partner in range. So a step looks
at those triples, which are said to have gained, and at the ones already known at the centres whose mail
changed. It counts them afresh: an expiry can free a message for a later match, so dropping the expired
matches would not be exact.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, section 6.1. Looking only at what gained is ours.

>>> from coterie.algorithms.triples.shift_test import shift_test
>>> received, sent = Mail.of([(1, 0), (1, 50)]), Mail.of([(2, 3), (2, 54)])
>>> rules = SurveyRules(tau_min=1, tau_max=5, delta=0, min_count=2, max_contacts=9, floor=0)
>>> tally, test = np.int32([[1, 1], [0, 0], [0, 0]]), shift_test(100, 1, 5, 0)
>>> survey(np.array([0]), received, sent, 0, rules, test, NO_TRIPLES, tally)[:, FIRST : COUNT + 1].tolist()
[[1, 2, 2]]
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD
from coterie.algorithms.triples.mail import (
    Lists,
    Mail,
    personal,
    prefetch_mail,
    room_for_lists,
    select,
    sent_without,
    split,
)
from coterie.algorithms.triples.matching import match_count, meets_since
from coterie.algorithms.triples.shift_test import ShiftTest, judge
from coterie.algorithms.triples.tally import IN, OUT

CHAIN, SIBLING = 0, 1
# The columns of a table of triples. A chain is FIRST → CENTRE → SECOND; a sibling has FIRST < SECOND.
CENTRE, KIND, FIRST, SECOND, COUNT, STRENGTH, GAINED = range(7)
NO_TRIPLES = np.zeros((0, 7), np.int64)


class SurveyRules(NamedTuple):
    """What to look for.

    With a `floor`, a triple must reach that strength in the shift test. A chain must also do so without
    its replies to all, and a sibling is tested on personal messages. With 0, every triple that reaches
    `min_count` is found. A triple that is not yet known must also reach its kind's `entry`, which lets the
    test give up early on nearly all of them.
    """

    tau_min: int
    tau_max: int
    delta: int
    min_count: int
    max_contacts: int
    floor: int
    entry: tuple[int, int] = (0, 0)


class _Task(NamedTuple):
    """One centre's triples of one kind, and how many lists they have to choose from."""

    centre: int
    kind: int
    first_lists: int
    second_lists: int
    since: int


class _Scratch(NamedTuple):
    """Arrays that are reused for each centre. `wanted[contact]` equals the present mark, or is stale."""

    ins: Lists
    outs: Lists
    other: Int32s
    time: Int64s
    wanted: Int32s
    slot: Int32s


@kernel
def survey(
    centres: Int64s,
    received: Mail,
    sent: Mail,
    since: int,
    rules: SurveyRules,
    test: ShiftTest,
    known: Int64s,
    tally: Int32s,
) -> Int64s:
    """The triples of `centres` that pass the rules, among the `known` ones and those that gained `since`.

    `centres` is sorted and holds every centre of `known`, whose rows are sorted. `tally` must be up to date.
    """
    scratch = _scratch_for(centres, received, sent, len(tally))
    found, size, stop = np.empty((0, 7), np.int64), 0, 0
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
        # Each centre has three marks of its own, so nothing needs clearing.
        own, mark = known[start:stop], 3 * place + 1
        if senders:
            firsts, seconds = _split_for_chains(centre, received, sent, since, rules, own, mark, scratch)
            if firsts:
                task = _Task(centre, CHAIN, firsts, seconds, since)
                found, size = _pair_up(task, scratch.ins, scratch.outs, sent, rules, test, own, found, size)
        if receivers > 1:
            lists = _split_for_siblings(centre, sent, since, rules, own, mark + 2, scratch)
            if lists > 1:
                task = _Task(centre, SIBLING, lists, lists, since)
                found, size = _pair_up(task, scratch.outs, scratch.outs, sent, rules, test, own, found, size)
    return found[:size]


@kernel
def _scratch_for(centres: Int64s, received: Mail, sent: Mail, people: int) -> _Scratch:
    room = 2
    for centre in centres:
        room = max(room, received.tail[centre] - received.head[centre] + 2)
        room = max(room, sent.tail[centre] - sent.head[centre] + 2)
    return _Scratch(
        room_for_lists(room),
        room_for_lists(room),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
        np.zeros(people, np.int32),
        np.zeros(people, np.int32),
    )


@subroutine
def _split_for_chains(
    centre: int,
    received: Mail,
    sent: Mail,
    since: int,
    rules: SurveyRules,
    known: Int64s,
    mark: int,
    room: _Scratch,
) -> tuple[int, int]:
    """Put the lists that can be in a chain of this step into `room.ins` and `room.outs`, and count them."""
    other = sent.other[sent.head[centre] : sent.tail[centre]]
    time = sent.time[sent.head[centre] : sent.tail[centre]]
    teller = received.other[received.head[centre] : received.tail[centre]]
    heard = received.time[received.head[centre] : received.tail[centre]]
    low, high, fresh = rules.tau_min, rules.tau_max, _first_since(time, since)
    marked = _mark_known(known, room.wanted, mark)
    marked += _mark_partnered(other[fresh:], time[fresh:], heard, -high, -low, room.wanted, mark)
    seconds = _split_marked(other, time, rules.min_count, mark, room, room.outs) if marked else 0
    if not seconds:
        return 0, 0
    _mark_known(known, room.wanted, mark + 1)
    _mark_partnered(teller, heard, time[fresh:], low, high, room.wanted, mark + 1)
    return _split_marked(teller, heard, rules.min_count, mark + 1, room, room.ins), seconds


@subroutine
def _split_for_siblings(
    centre: int, sent: Mail, since: int, rules: SurveyRules, known: Int64s, mark: int, room: _Scratch
) -> int:
    """Put the lists that can be in a sibling of this step into `room.outs`, and count them."""
    other = sent.other[sent.head[centre] : sent.tail[centre]]
    time = sent.time[sent.head[centre] : sent.tail[centre]]
    recent = _first_since(time, since - rules.delta)
    late_other, late_time = other[recent:], time[recent:]
    if rules.floor:
        # Cut off from what came before, a few more messages look personal, which does no harm.
        kept = personal(late_other, late_time, rules.delta, room.other, room.time)
        late_other, late_time = room.other[:kept], room.time[:kept]
    marked = _mark_known(known, room.wanted, mark)
    if not marked + _mark_close(late_other, late_time, rules.delta, room.wanted, mark):
        return 0
    if rules.floor:
        kept = personal(other, time, rules.delta, room.other, room.time)
        other, time = room.other[:kept], room.time[:kept]
    return _split_marked(other, time, rules.min_count, mark, room, room.outs)


@subroutine
def _split_marked(other: Int32s, time: Int64s, least: int, mark: int, room: _Scratch, lists: Lists) -> int:
    kept = select(other, time, room.wanted, mark, room.other, room.time)
    return split(room.other[:kept], room.time[:kept], least, room.slot, lists)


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
    task: _Task,
    firsts: Lists,
    seconds: Lists,
    sent: Mail,
    rules: SurveyRules,
    test: ShiftTest,
    known: Int64s,
    found: Int64s,
    size: int,
) -> tuple[Int64s, int]:
    """Add to `found` one centre's triples of one kind."""
    centre, kind, first_lists, second_lists, since = task
    low, high = (rules.tau_min, rules.tau_max) if kind == CHAIN else (-rules.delta, rules.delta)
    entry = rules.entry[kind]
    for i in range(first_lists):
        a, first = firsts.contact[i], firsts.time[firsts.bound[i] : firsts.bound[i + 1]]
        if first[-1] < since - high and not len(known):
            continue
        for j in range(second_lists):
            b = seconds.contact[j]
            if a == b or (kind == SIBLING and a > b):
                continue
            second = seconds.time[seconds.bound[j] : seconds.bound[j + 1]]
            gained, is_known = _has_gained(kind, first, second, low, high, since), _holds(known, kind, a, b)
            count = match_count(first, second, low, high) if gained or is_known else 0
            if count < rules.min_count:
                continue
            if entry and not is_known and not _judge_lists(kind, first, second, rules, test, entry):
                continue
            strength = _strength(task, a, b, first, second, sent, rules, test) if rules.floor else 0
            if strength >= rules.floor:
                found = with_row(
                    found, size, (centre, kind, np.int64(a), np.int64(b), count, strength, np.int64(gained))
                )
                size += 1
    return found, size


@subroutine
def _has_gained(kind: int, first: Int64s, second: Int64s, low: int, high: int, since: int) -> bool:
    """Whether a message that the centre sent `since` has a partner. It sent both lists of a sibling."""
    if meets_since(first, second, low, high, since):
        return True
    return kind == SIBLING and meets_since(second, first, low, high, since)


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
def _strength(
    task: _Task,
    a: int,
    b: int,
    first: Int64s,
    second: Int64s,
    sent: Mail,
    rules: SurveyRules,
    test: ShiftTest,
) -> int:
    """A triple's strength, or 0. A chain must also pass without the centre's replies to all."""
    strength = _judge_lists(task.kind, first, second, rules, test, rules.floor)
    if strength and task.kind == CHAIN:
        passed_on = sent_without(sent, task.centre, b, a)
        if len(passed_on) < len(second):
            return min(strength, _judge_lists(task.kind, first, passed_on, rules, test, rules.floor))
    return strength


@kernel
def _judge_lists(
    kind: int, first: Int64s, second: Int64s, rules: SurveyRules, test: ShiftTest, floor: int
) -> int:
    """The shift test, with the trials cut from the shorter list: more of its messages are in the pattern."""
    ranges = test.forward if kind == CHAIN else test.sibling
    # A sibling's order depends on people's numbers, but no two personal lists begin at the same time.
    tied = len(first) == len(second) and kind == SIBLING and second[0] < first[0]
    if len(second) < len(first) or tied:
        first, second = second, first
        ranges = test.backward if kind == CHAIN else test.sibling
    return judge(first, second, ranges, test.null, rules.min_count, floor)[0]


@kernel
def with_row(table: Int64s, place: int, row: tuple[int | np.int64, ...]) -> Int64s:
    """Write a row at `place` and return the table, which is a longer copy if it was full."""
    if place == len(table):
        full, table = table, np.empty((2 * place + 16, len(row)), np.int64)
        for earlier in range(place):
            for column in range(len(row)):
                table[earlier, column] = full[earlier, column]
    for column in range(len(row)):
        table[place, column] = row[column]
    return table
