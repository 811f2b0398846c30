"""The messages inside the sliding window."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.state.batch import Batch, names_at
from coterie.state.people import People


class Messages(NamedTuple):
    """Messages in time order, between numbered people. None stands twice, and none is to oneself."""

    sender: Int32s
    receiver: Int32s
    time: Int64s


class Slide(NamedTuple):
    """How the window became `[start, end)`. Every arrival is later than all that the window held."""

    start: int
    end: int
    arrived: Messages
    expired: Messages


NO_MESSAGES = Messages(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64))


class _Numbering:
    """Remembers the numbers of a list of names. Batches often share one, which only ever grows."""

    def __init__(self, people: People) -> None:
        self._people = people
        self._names: Sequence[str] = ()
        self._number, self._admissions = np.zeros(0, np.int32), np.zeros(0, np.int64)

    def of(self, batch: Batch) -> tuple[Int32s, Int32s]:
        """The numbers of the senders and of the receivers."""
        names, people = batch.names, self._people
        if names is not self._names:
            self._names, self._number, self._admissions = names, self._number[:0], self._admissions[:0]
        self._number, self._admissions = (
            grown(self._number, len(names), -1),
            grown(self._admissions, len(names)),
        )
        used = np.zeros(len(names), np.bool_)
        used[batch.sender] = used[batch.receiver] = True
        (places,) = used.nonzero()
        places = places[~people.still_have(self._number[places], self._admissions[places])]
        self._number[places] = people.number(names_at(names, places))
        self._admissions[places] = people.admissions
        return self._number.take(batch.sender), self._number.take(batch.receiver)


class Window:
    """Holds the window's messages, and its people for as long as one of their messages."""

    def __init__(self, people: People) -> None:
        self._people, self._numbering = people, _Numbering(people)
        self._segments: deque[Messages] = deque()

    def slide(self, batch: Batch, start: int, end: int) -> Slide:
        """Take in the messages of the steps up to `end`, as `tidy` leaves them, and let the old ones go."""
        arrived = Messages(*self._numbering.of(batch), batch.time.copy())
        expired = self._expire(start)
        if len(batch):
            self._segments.append(arrived)
        for column in ("sender", "receiver"):
            self._people.hold(getattr(arrived, column))
            self._people.drop(getattr(expired, column))
        return Slide(start, end, arrived, expired)

    def _expire(self, start: int) -> Messages:
        parts = []
        while self._segments and self._segments[0].time[0] < start:
            segment = self._segments.popleft()
            cut = int(segment.time.searchsorted(start))
            parts.append(Messages(segment.sender[:cut], segment.receiver[:cut], segment.time[:cut]))
            if cut < len(segment.time):
                self._segments.appendleft(
                    Messages(segment.sender[cut:], segment.receiver[cut:], segment.time[cut:])
                )
        if len(parts) <= 1:
            return parts[0] if parts else NO_MESSAGES
        return Messages(*(np.concatenate(column) for column in zip(*parts, strict=True)))
