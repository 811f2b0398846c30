"""The window's mail by person, from which each pair's sorted time list is read."""

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.mail import Mail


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

    def append(self, person: Int32s, other: Int32s, time: Int64s, people: int) -> None:
        """Add messages in time order, none earlier than one held. Numbers are under `people`."""
        if people > len(self._base):
            self._base, self._limit = grown(self._base, people), grown(self._limit, people)
            self.mail = self.mail._replace(
                head=grown(self.mail.head, people), tail=grown(self.mail.tail, people)
            )
        self._messages += len(time)
        coming = np.zeros(len(self._base), np.int64)
        used = _make_room(self.mail, self._base, self._limit, self._used, person, coming)
        self._used = self._pack(coming) if used < 0 else used
        _append(self.mail, person, other, time)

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
        block = np.where(wanted > 0, wanted + wanted // 4 + 2, 0)
        self._limit = np.cumsum(block)
        self._base = self._limit - block
        used = int(block.sum())
        old, length = self.mail, used + used // 4
        self.mail = old._replace(other=np.empty(length, np.int32), time=np.empty(length, np.int64))
        _move_all(old, self.mail, self._base)
        return used


@kernel
def _make_room(mail: Mail, base: Int64s, limit: Int64s, used: int, people: Int32s, coming: Int64s) -> int:
    """Count what is `coming` to each and make room for it. Returns the length now used, or -1 if full."""
    for person in people:
        coming[person] += 1
    for person in people:
        if mail.tail[person] + coming[person] <= limit[person]:
            continue
        wanted = mail.tail[person] - mail.head[person] + coming[person]
        if wanted + wanted // 8 > limit[person] - base[person]:
            base[person], limit[person] = used, used + wanted + wanted // 4 + 2
            used = limit[person]
            if used > len(mail.time):
                return -1
        _move(mail, mail, person, base[person])
    return used


@kernel
def _move_all(source: Mail, target: Mail, base: Int64s) -> None:
    for person in range(len(base)):
        _move(source, target, person, base[person])


@kernel
def _move(source: Mail, target: Mail, person: int, to: int) -> None:
    head, length = source.head[person], source.tail[person] - source.head[person]
    for i in range(length):
        target.other[to + i], target.time[to + i] = source.other[head + i], source.time[head + i]
    target.head[person], target.tail[person] = to, to + length


@kernel
def _append(mail: Mail, people: Int32s, other: Int32s, time: Int64s) -> None:
    for i, person in enumerate(people):
        place = mail.tail[person]
        mail.other[place], mail.time[place] = other[i], time[i]
        mail.tail[person] = place + 1
