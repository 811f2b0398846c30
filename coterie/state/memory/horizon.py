"""The mail of the last year or so, by person and by week, for evidence that one window cannot hold."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.kernel import kernel
from coterie.algorithms.triples.mail import Mail
from coterie.algorithms.triples.matching import first_from
from coterie.errors import CoterieError
from coterie.state.memory.window import Messages
from coterie.state.people import People
from coterie.times import DAY, DISTANT_PAST

WEEK = 7 * DAY
# A message is one word: the contact's number, above the microseconds since the week began.
_TIME_BITS = 40
_MOST_PEOPLE = 1 << (64 - _TIME_BITS)


class _Weeks(NamedTuple):
    """Person p's mail in the week from `began[w]` is at `offset[w] + bound[p : p + 2, w]` of `words`."""

    began: Int64s
    offset: Int64s
    bound: Int32s
    words: Int64s


class WeeklyMail:
    """One direction of whole weeks of mail, at 8 bytes a message."""

    def __init__(self) -> None:
        began, offset, words = np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64)
        self._weeks = _Weeks(began, offset, np.zeros((1, 0), np.int32), words)

    def append(self, began: int, person: Int32s, other: Int32s, time: Int64s, people: int) -> None:
        """Add a later week's messages, which are in time order. Numbers are under `people`."""
        weeks, used = self._weeks, len(self._weeks.words)
        bound = np.zeros((people + 1, len(weeks.began) + 1), np.int32)
        bound[: len(weeks.bound), :-1] = weeks.bound
        bound[len(weeks.bound) :, :-1] = weeks.bound[-1]
        starts = np.concatenate(([0], np.bincount(person, minlength=people).cumsum()))
        bound[:, -1] = starts
        # In place, since a copy would hold the whole horizon twice. No view of the array is ever kept.
        weeks.words.resize(used + len(time), refcheck=False)
        _file(person, other, time - began, starts + used, weeks.words)
        offset = np.append(weeks.offset, len(weeks.words))
        self._weeks = _Weeks(np.append(weeks.began, began), offset, bound, weeks.words)

    def expire(self, before: int) -> None:
        """Drop the weeks that began before this time."""
        began, offset, bound, words = self._weeks
        if gone := int(began.searchsorted(before)):
            _move_down(words, offset[gone])
            words.resize(offset[-1] - offset[gone], refcheck=False)
            self._weeks = _Weeks(began[gone:], offset[gone:] - offset[gone], bound[:, gone:].copy(), words)

    def read(self, people: Int64s, since: int, recent: Mail, recent_since: int) -> Mail:
        """The mail of `people[i]` from `since` on, as person i's, followed by their `recent` mail."""
        return _read(self._weeks, people, since, recent, max(since, recent_since))


class Horizon:
    """Holds the owned people's mail for `span`, and everyone in it. The open week is the window's to tell."""

    def __init__(self, people: People, span: int) -> None:
        self._people, self._span = people, span
        self.received, self.sent = WeeklyMail(), WeeklyMail()
        # The weeks before this time are filed.
        self.filed = DISTANT_PAST
        self._open: list[Messages] = []
        self._last_seen = np.zeros(0, np.int64)

    def add(self, messages: Messages, end: int, owned: Bools) -> Int64s:
        """Take the messages up to `end`, all later than those held. Returns the people who are new."""
        if len(owned) > _MOST_PEOPLE:
            raise CoterieError(
                f"a shard remembers {_MOST_PEOPLE:,} people: raise cluster.shards or lower triples.horizon"
            )
        self._last_seen = grown(self._last_seen, len(owned), DISTANT_PAST)
        were_absent = self._last_seen == DISTANT_PAST
        self._last_seen[messages.sender] = self._last_seen[messages.receiver] = end
        new = np.flatnonzero(were_absent & (self._last_seen != DISTANT_PAST))
        self._people.hold(new)
        if len(messages.time):
            self._open.append(messages)
        if end // WEEK * WEEK > self.filed:
            self.filed = end // WEEK * WEEK
            self._expire((end - self._span) // WEEK * WEEK)
            self._file_weeks(owned)
        return new

    def _file_weeks(self, owned: Bools) -> None:
        if not self._open:
            return
        sender, receiver, time = map(np.concatenate, zip(*self._open, strict=True))
        start = 0
        while start < len(time) and time[start] < self.filed:
            began = int(time[start]) // WEEK * WEEK
            week = slice(start, start := int(time.searchsorted(began + WEEK)))
            for mail, person, other in ((self.sent, sender, receiver), (self.received, receiver, sender)):
                mine = week if owned.all() else week.start + np.flatnonzero(owned[person[week]])
                mail.append(began, person[mine], other[mine], time[mine], len(owned))
        rest = Messages(sender[start:].copy(), receiver[start:].copy(), time[start:].copy())
        self._open = [rest] if len(rest.time) else []

    def _expire(self, before: int) -> None:
        self.received.expire(before)
        self.sent.expire(before)
        (gone,) = ((self._last_seen != DISTANT_PAST) & (self._last_seen <= before)).nonzero()
        self._last_seen[gone] = DISTANT_PAST
        self._people.drop(gone)


@kernel
def _file(person: Int32s, other: Int32s, time: Int64s, free: Int64s, words: Int64s) -> None:
    for i in range(len(time)):
        words[free[person[i]]] = np.int64(other[i]) << _TIME_BITS | time[i]
        free[person[i]] += 1


@kernel
def _move_down(words: Int64s, by: int) -> None:
    for i in range(len(words) - by):
        words[i] = words[i + by]


@kernel
def _read(weeks: _Weeks, people: Int64s, since: int, recent: Mail, recent_since: int) -> Mail:
    room = 0
    for person in people:
        room += recent.tail[person] - recent.head[person]
        for week in range(len(weeks.began) if person + 1 < len(weeks.bound) else 0):
            room += weeks.bound[person + 1, week] - weeks.bound[person, week]
    head, tail = np.empty(len(people), np.int64), np.empty(len(people), np.int64)
    other, time, size = np.empty(room, np.int32), np.empty(room, np.int64), 0
    for place, person in enumerate(people):
        head[place] = size
        for week in range(len(weeks.began) if person + 1 < len(weeks.bound) else 0):
            offset = weeks.offset[week]
            for i in range(offset + weeks.bound[person, week], offset + weeks.bound[person + 1, week]):
                other[size] = weeks.words[i] >> _TIME_BITS & (_MOST_PEOPLE - 1)
                time[size] = weeks.began[week] + (weeks.words[i] & ((1 << _TIME_BITS) - 1))
                size += time[size] >= since
        stop = recent.tail[person]
        for i in range(first_from(recent.time, recent.head[person], stop, recent_since), stop):
            other[size], time[size] = recent.other[i], recent.time[i]
            size += 1
        tail[place] = size
    return Mail(head, tail, other, time)
