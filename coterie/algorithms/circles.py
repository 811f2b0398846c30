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
def _read(sent: Mail, party: Int32s, since: int, is_member: Bools, times: Int64s, writers: Int32s) -> int:
    """Fill in the mails that count for a party, writer by writer, and return their number."""
    for person in party:
        if 0 <= person < len(is_member):
            is_member[person] = True
    count = 0
    for person in party:
        if not 0 <= person < len(is_member):
            continue
        tail, inside, outside = sent.tail[person], 1, 0
        head = first_from(sent.time, sent.head[person], tail, since)
        for i in range(head, tail if tail - head <= MACHINE else head):
            inside += is_member[sent.other[i]]
            outside += not is_member[sent.other[i]]
            if i + 1 == tail or sent.time[i + 1] != sent.time[i]:
                if not outside and inside >= len(party) - 1:
                    times[count], writers[count] = sent.time[i], person
                    count += 1
                inside, outside = 1, 0
    for person in party:
        if 0 <= person < len(is_member):
            is_member[person] = False
    return count


@kernel
def mails_among(sent: Mail, party: Int32s, since: int) -> tuple[Int64s, Int32s]:
    """The time and the writer of each mail from `since` on that counts for a party.

    `sent` has everyone's group mails, as `group_mails` gives them. A member whom it lacks, such as -1,
    is one whom every mail leaves out.
    """
    times, writers = np.empty(LARGEST * MACHINE, np.int64), np.empty(LARGEST * MACHINE, np.int32)
    count = _read(sent, party, since, np.zeros(len(sent.head), np.bool_), times, writers)
    return times[:count], writers[:count]


@kernel
def busy_parties(
    sent: Mail,
    sender: Int32s,
    receiver: Int32s,
    time: Int64s,
    label: Int32s,
    span: int,
    mails: int,
    writers: int,
) -> Int64s:
    """The new mails whose party has two labels, and so many mails and writers from `span` before it on.

    `sent` includes them. A label of -1 is none. Each row is a mail's time and its party, padded with -1.
    """
    parties, count, size = np.full((len(time) // 2 + 1, 1 + LARGEST), -1, np.int64), 0, 1
    party, is_member = np.empty(LARGEST, np.int32), np.zeros(len(sent.head), np.bool_)
    times, writer = np.empty(LARGEST * MACHINE, np.int64), np.empty(LARGEST * MACHINE, np.int32)
    for i in range(len(time)):
        party[0], party[size] = sender[i], receiver[i]
        size += 1
        if i + 1 < len(time) and time[i + 1] == time[i] and sender[i + 1] == sender[i]:
            continue
        if _has_two_labels(party[:size], label):
            found, changes = _read(sent, party[:size], time[i] - span, is_member, times, writer), 0
            for j in range(1, found):
                changes += writer[j] != writer[j - 1]
            if found >= mails and changes + 1 >= writers:
                parties[count, 0] = time[i]
                for j in range(size):
                    parties[count, 1 + j] = party[j]
                count += 1
        size = 1
    return parties[:count]


@subroutine
def _has_two_labels(party: Int32s, label: Int32s) -> bool:
    seen = -1
    for person in party:
        if person < len(label) and label[person] >= 0:
            if seen >= 0 and label[person] != seen:
                return True
            seen = label[person]
    return False
