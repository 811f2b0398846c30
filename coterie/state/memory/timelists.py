"""The window's mail by person, from which each pair's sorted time list is read."""

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch
from coterie.algorithms.row_pool import RowPool
from coterie.algorithms.triples.mail import Mail


class Mailboxes:
    """A queue of (other person, time) for each person. A message takes 12 bytes, and a pair nothing."""

    def __init__(self) -> None:
        self._queues = RowPool([np.int32, np.int64], slack=7)
        self._messages = 0

    def __len__(self) -> int:
        return self._messages

    @property
    def mail(self) -> Mail:
        """The queues as kernels read them, valid until the next change."""
        return Mail(self._queues.start, self._queues.end, *self._queues.columns)

    def append(self, person: Int32s, other: Int32s, time: Int64s, people: int) -> None:
        """Add messages in time order, none earlier than one held. Numbers are under `people`."""
        self._queues.widen(people)
        self._queues.reserve(person)
        _append(self.mail, person, other, time)
        self._messages += len(time)

    def expire(self, person: Int32s) -> None:
        """Drop a person's oldest message, once for each time that they are given."""
        np.add.at(self._queues.start, person, 1)
        self._messages -= len(person)
        self._queues.trim(self._messages)

    def of(self, person: int) -> tuple[Int32s, Int64s]:
        """A person's contacts and times, valid until the next change."""
        other, time = self._queues.columns
        held = slice(self._queues.start[person], self._queues.end[person])
        return other[held], time[held]


@kernel
def _append(mail: Mail, people: Int32s, other: Int32s, time: Int64s) -> None:
    for i in range(len(people)):
        ahead = mail.tail[people[min(i + 2 * AHEAD, len(people) - 1)]]
        prefetch(mail.other, ahead)
        prefetch(mail.time, ahead)
        place = mail.tail[people[i]]
        mail.other[place], mail.time[place] = other[i], time[i]
        mail.tail[people[i]] = place + 1
