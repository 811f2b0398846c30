"""Group mails, and the parties of people who keep exchanging them.

A mail is one sender's run of messages, and its party is the sender with the receivers. A group mail has a
party of `SMALLEST` to `LARGEST` people. A mail counts for a party if it went to nobody else, and left out
one member at most.
"""

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.triples.mail import Mail
from coterie.algorithms.triples.matching import first_from

SMALLEST, LARGEST = 3, 12
# A busy party has so many mails, from so many of its members.
MAILS, WRITERS = 6, 3
# Each member of a circle is in so many of its mails, so that someone who was copied in once is none.
MAILS_OF_MEMBER = 2
# A mail may have left out someone who was in earlier mails with so many of its party.
KNOWN_TO_ABSENT = 4
# Someone who has sent more messages than this in the group mails to be read is taken for a machine, and none
# of them is read. That bounds the work for each new mail.
MACHINE = 5000


@kernel
def group_mails(
    sender: Int32s, receiver: Int32s, time: Int64s, people: int, pause: int, period: int
) -> tuple[Int32s, Int32s, Int64s]:
    """The messages of the group mails, mail by mail, each with the time of its mail's first message.

    Times are sorted. A mail ends when its sender pauses for longer than `pause`, and at each multiple of
    `period`. A receiver who is given twice is kept once.

    >>> columns = np.int32([0, 3, 0, 0]), np.int32([1, 1, 2, 3]), np.int64([5, 5, 6, 9])
    >>> [column.tolist() for column in group_mails(*columns, people=4, pause=2, period=100)]
    [[0, 0], [1, 2], [5, 5]]
    """
    # Link each message to the next of its mail. Going backwards, `ahead` has each sender's next message.
    ahead, following = np.full(people, -1, np.int32), np.full(len(time), -1, np.int32)
    is_first = np.ones(len(time), np.bool_)
    for i in range(len(time) - 1, -1, -1):
        j, ahead[sender[i]] = ahead[sender[i]], i
        if j >= 0 and time[j] - time[i] <= pause and time[j] // period == time[i] // period:
            following[i], is_first[j] = j, False

    senders, receivers, times, count = np.empty_like(sender), np.empty_like(sender), np.empty_like(time), 0
    for first in range(len(time)):
        if not is_first[first] or following[first] < 0:
            continue
        i, end = first, count
        while i >= 0 and end - count < LARGEST:
            senders[end], receivers[end], times[end] = sender[first], receiver[i], time[first]
            is_new = True
            for earlier in range(count, end):
                is_new &= receivers[earlier] != receiver[i]
            i, end = following[i], end + is_new
        if SMALLEST <= end - count + 1 <= LARGEST:
            count = end
    return senders[:count].copy(), receivers[:count].copy(), times[:count].copy()


@subroutine
def _read(sent: Mail, writer: int, since: int, is_member: Bools, members: int, times: Int64s) -> int:
    """Fill in the times of a writer's mails that count for a party, and return their number."""
    tail, count, inside, outside = sent.tail[writer], 0, 1, 0
    head = first_from(sent.time, sent.head[writer], tail, since)
    for i in range(head, tail if tail - head <= MACHINE else head):
        is_inside = is_member[np.uint32(sent.other[np.uint64(i)])]
        inside, outside = inside + is_inside, outside + (not is_inside)
        if i + 1 == tail or sent.time[np.uint64(i + 1)] != sent.time[np.uint64(i)]:
            times[count] = sent.time[np.uint64(i)]
            count += outside == 0 and inside >= members - 1
            inside, outside = 1, 0
    return count


@kernel
def mails_among(sent: Mail, party: Int32s, members: int, since: int) -> tuple[Int64s, Int32s]:
    """The time and the writer of each mail from `since` on that counts for a party of so many `members`.

    `sent` has everyone's group mails, as `group_mails` gives them. `party` may lack members who are in none.
    """
    is_member, room = np.zeros(len(sent.head), np.bool_), 1
    for person in party:
        is_member[person] = True
        room += sent.tail[person] - sent.head[person]
    times, writers, count = np.empty(room, np.int64), np.empty(room, np.int32), 0
    for person in party:
        found = _read(sent, person, since, is_member, members, times[count:])
        writers[count : count + found] = person
        count += found
    return times[:count], writers[:count]


@kernel
def busy_parties(
    sent: Mail, sender: Int32s, receiver: Int32s, time: Int64s, label: Int32s, span: int
) -> Int64s:
    """The parties of these new mails that have two labels, and `MAILS` from `WRITERS` of their members.

    A party that is not busy is tried again with each person whom its mail may have left out. Mails count
    from `span` before the new one on, and `sent` includes the new ones. A label of -1 is none. Each row is
    a new mail's time and a party, padded with -1.
    """
    rows, row, size = [np.int64(0)][:0], np.empty(1 + LARGEST, np.int64), 0
    is_member, times = np.zeros(len(sent.head), np.bool_), np.empty(MACHINE, np.int64)
    outsiders, tally = np.empty(LARGEST * MACHINE, np.int32), np.zeros(len(sent.head), np.int32)
    for i in range(len(time)):
        size += 1
        row[size] = receiver[i]
        if i + 1 < len(time) and time[i + 1] == time[i] and sender[i + 1] == sender[i]:
            continue
        row[0], row[size + 1], row[size + 2 :] = time[i], sender[i], -1
        party, since, size = row[1 : size + 2], time[i] - span, 0
        if not _has_two_labels(party, label):
            continue
        if _is_busy(sent, party, since, is_member, times):
            rows.extend(row)
        elif KNOWN_TO_ABSENT <= len(party) < LARGEST:
            wider, found = row[1 : len(party) + 2], _list_outsiders(sent, party, since, is_member, outsiders)
            for person in outsiders[:found]:
                wider[-1] = person
                tally[person] += 1
                if tally[person] == MAILS_OF_MEMBER and _is_busy(sent, wider, since, is_member, times):
                    rows.extend(row)
            for person in outsiders[:found]:
                tally[person] = 0
    return np.array(rows).reshape(-1, 1 + LARGEST)


@subroutine
def _list_outsiders(sent: Mail, party: Int64s, since: int, is_member: Bools, outsiders: Int32s) -> int:
    """Fill in the outsider of each mail that had just one and nearly all the party. Return their number."""
    for person in party:
        is_member[person] = True
    count = 0
    for writer in party:
        tail, inside, outside = sent.tail[writer], 1, 0
        head = first_from(sent.time, sent.head[writer], tail, since)
        for i in range(head, tail if tail - head <= MACHINE else head):
            if is_member[sent.other[i]]:
                inside += 1
            else:
                outsiders[count], outside = sent.other[i], outside + 1
            if i + 1 == tail or sent.time[i + 1] != sent.time[i]:
                count += outside == 1 and inside >= max(len(party) - 1, KNOWN_TO_ABSENT)
                inside, outside = 1, 0
    for person in party:
        is_member[person] = False
    return count


@subroutine
def _is_busy(sent: Mail, party: Int64s, since: int, is_member: Bools, times: Int64s) -> bool:
    """`is_member` is all False, before and after. `times` is room to work in."""
    for person in party:
        is_member[person] = True
    mails = silent = 0
    for person in party:
        found = _read(sent, person, since, is_member, len(party), times)
        mails, silent = mails + found, silent + (found == 0)
        if len(party) - silent < WRITERS:
            break
    for person in party:
        is_member[person] = False
    return mails >= MAILS and len(party) - silent >= WRITERS


@subroutine
def _has_two_labels(party: Int64s, label: Int32s) -> bool:
    seen = -1
    for person in party:
        if person < len(label) and label[person] >= 0:
            if seen >= 0 and label[person] != seen:
                return True
            seen = label[person]
    return False
