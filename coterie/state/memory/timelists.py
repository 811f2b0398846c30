"""The window's mail by person, from which each pair's sorted time list is read."""

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Int32s, Int64s, Scalar, grown
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch
from coterie.algorithms.triples.mail import Mail

# A new block, and a new array's free end, have room for one more message in this many.
_SLACK = 7


class Mailboxes:
    """A queue of (other person, time) for each person, all in one pair of arrays.

    A queue lies in its own block, `base:limit`. One that outgrows its block moves to the arrays' free
    end, and when that is used up, or the arrays are mostly empty, all are packed into new ones.
    A message takes 12 bytes, and a pair nothing.
    """

    def __init__(self) -> None:
        head, tail, time, self._base, self._limit = np.zeros((5, 0), np.int64)
        self.mail = Mail(head, tail, np.zeros(0, np.int32), time)
        self._used = self._messages = 0

    def __len__(self) -> int:
        return self._messages

    def append(self, person: Int32s, other: Int32s, time: Int64s, people: int) -> None:
        """Add messages in time order, none earlier than one held. Numbers are under `people`."""
        if people > len(self._base):
            self._base, self._limit = grown(self._base, people), grown(self._limit, people)
            self.mail = self.mail._replace(
                head=grown(self.mail.head, people), tail=grown(self.mail.tail, people)
            )
        self._messages += len(time)
        self._used = _append(self.mail, self._base, self._limit, self._used, person, other, time)
        if self._used < 0:
            used = self._pack(np.bincount(person, minlength=len(self._base)))
            self._used = _append(self.mail, self._base, self._limit, used, person, other, time)

    def expire(self, person: Int32s) -> None:
        """Drop a person's oldest message, once for each time that they are given."""
        np.add.at(self.mail.head, person, 1)
        self._messages -= len(person)
        if len(self.mail.time) > 8 * self._messages + 1024:
            self._used = self._pack(np.zeros(len(self._base), np.int64))

    def of(self, person: int) -> tuple[Int32s, Int64s]:
        """A person's contacts and times, valid until the next change."""
        held = slice(self.mail.head[person], self.mail.tail[person])
        return self.mail.other[held], self.mail.time[held]

    def _pack(self, coming: Int64s) -> int:
        wanted = self.mail.tail - self.mail.head + coming
        block = np.where(wanted > 0, wanted + wanted // _SLACK + 2, 0)
        self._limit = np.cumsum(block)
        self._base = self._limit - block
        used = int(block.sum())
        head, tail, length = self.mail.head, self.mail.tail, used + used // _SLACK
        # One array at a time, so that only one is ever held twice.
        self.mail = self.mail._replace(time=_packed(self.mail.time, head, tail, self._base, length))
        self.mail = self.mail._replace(other=_packed(self.mail.other, head, tail, self._base, length))
        tail += self._base - head
        head[:] = self._base
        return used


@kernel
def _append(
    mail: Mail, base: Int64s, limit: Int64s, used: int, people: Int32s, other: Int32s, time: Int64s
) -> int:
    """Make room and add the messages. Returns the length now used; or -1 if full, having added none."""
    coming = np.zeros(len(base), np.int32)
    for person in people:
        coming[person] += 1
    # In order of number, which is nearly the order in memory.
    for person in range(len(base)):
        if not coming[person] or mail.tail[person] + coming[person] <= limit[person]:
            continue
        head, length = mail.head[person], mail.tail[person] - mail.head[person]
        wanted = length + coming[person]
        if wanted + wanted // (4 * _SLACK) > limit[person] - base[person]:
            base[person], limit[person] = used, used + wanted + wanted // _SLACK + 2
            used = limit[person]
            if used > len(mail.time):
                return -1
        to = base[person]
        for i in range(length):
            mail.other[to + i], mail.time[to + i] = mail.other[head + i], mail.time[head + i]
        mail.head[person], mail.tail[person] = to, to + length
    for i in range(len(people)):
        ahead = mail.tail[people[min(i + 2 * AHEAD, len(people) - 1)]]
        prefetch(mail.other, ahead)
        prefetch(mail.time, ahead)
        place = mail.tail[people[i]]
        mail.other[place], mail.time[place] = other[i], time[i]
        mail.tail[people[i]] = place + 1
    return used


@kernel
def _packed(
    column: NDArray[Scalar], head: Int64s, tail: Int64s, base: Int64s, length: int
) -> NDArray[Scalar]:
    """A new array of this length, with each queue at its `base`."""
    packed = np.empty(length, column.dtype)
    for person in range(len(base)):
        source, target = column[head[person] : tail[person]], packed[base[person] :]
        for i in range(len(source)):
            target[i] = source[i]
    return packed
