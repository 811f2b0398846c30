"""The moments at which people stop and start writing or calling, as candidates for a change of address."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int64s, grown
from coterie.events.base import Event
from coterie.events.traffic import ActivityEvent, PersonQuiet
from coterie.state.people import People
from coterie.times import DISTANT_FUTURE, DISTANT_PAST, parse_time

# Someone nearly stops, or starts, if their rate changes by this factor, with this log-likelihood ratio.
FACTOR, EVIDENCE = 4, 4.5

# Senders, receivers and times, in batches that are in time order and divide no instant.
Messages = Iterable[tuple[Int64s, Int64s, Int64s]]


class Moments(NamedTuple):
    """Stops or starts, sorted by person and then by time. A person may have several."""

    person: Int64s
    time: Int64s


class Lifetimes:
    """When each numbered person was first and last seen, from one reading of the messages.

    A person's mails are the instants at which they sent or received. Rates are measured on a clock that
    counts the log's messages, so nights, holidays and gaps in the log take no time.
    """

    def __init__(self, messages: Messages) -> None:
        self.first = self.last = self.last_sent = np.zeros(0, np.int64)
        # By person: the number of mails, and the clock at the first and at the last.
        self._mails = self._entry = self._exit = np.zeros(0, np.int64)
        # The number of mails that they sent, and the clock at the last.
        self._sent = self._sent_exit = np.zeros(0, np.int64)
        self._length = 0
        for sender, receiver, time in messages:
            person, when, clock = _mails_of(sender, receiver, time, self._length)
            writer, _, writer_clock = _mails_of(sender, sender, time, self._length)
            self._length, people = self._length + len(time), int(person[-1]) + 1
            self.first, self._entry = (
                grown(one, people, DISTANT_FUTURE) for one in (self.first, self._entry)
            )
            self.last, self.last_sent, self._exit = (
                grown(one, people, DISTANT_PAST) for one in (self.last, self.last_sent, self._exit)
            )
            self._mails, self._sent, self._sent_exit = (
                grown(one, people) for one in (self._mails, self._sent, self._sent_exit)
            )
            np.add.at(self._sent, writer, 1)
            np.maximum.at(self._sent_exit, writer, writer_clock)
            np.add.at(self._mails, person, 1)
            np.minimum.at(self.first, person, when)
            np.minimum.at(self._entry, person, clock)
            np.maximum.at(self.last, person, when)
            np.maximum.at(self._exit, person, clock)
            np.maximum.at(self.last_sent, sender, time)

    def moments(
        self, messages: Messages, window: int, events: Iterable[Event], people: People
    ) -> tuple[Moments, Moments]:
        """The stops and the starts, from a second reading of the messages. These count:

        - each `person.quiet` and `person.active` among the `events`;
        - each person's sharpest fall and rise, which need neither regular correspondents nor a wait;
        - a last message sent, if the silence since is long for that person, whatever still arrives;
        - a last message, or a last one sent, with half a window of the log after it, and a first message
          with a quarter of a window before it. These are for people with too few mails to show a rate.
        """
        fall, rise = self._sharpest_changes(messages)
        stops = [_where(time, time <= self.last.max() - window // 2) for time in (self.last, self.last_sent)]
        stops.append(_where(self.last_sent, self._has_stopped_sending()))
        starts = [_where(self.first, self.first >= self.first.min() + window // 4)]
        for event in events:
            if isinstance(event, ActivityEvent) and (person := people.find(event.person)) is not None:
                since = parse_time(event.since)
                if isinstance(event, PersonQuiet):
                    stops.append(np.array([[person, since - 1]]))
                else:
                    starts.append(np.array([[person, since]]))
        return _sorted([*stops, _where(fall)]), _sorted([*starts, _where(rise)])

    def _has_stopped_sending(self) -> Bools:
        sent, span = np.maximum(self._sent, 1), np.maximum(self._sent_exit - self._entry, 0)
        return _evidence(sent, sent, span, self._length - self._sent_exit) > EVIDENCE

    def _sharpest_changes(self, messages: Messages) -> Int64s:
        """By person, the last mail before the likeliest fall in rate, and the first of the likeliest rise.

        A fall lasts to the end of the log, and a rise follows a low rate from its beginning. The time is
        `DISTANT_PAST` if there is no such change.
        """
        best, times = (
            np.full((2, len(self.first)), EVIDENCE, float),
            np.full((2, len(self.first)), DISTANT_PAST),
        )
        seen, passed = np.zeros(len(self.first), np.int64), 0
        for batch in messages:
            person, time, clock = _mails_of(*batch, passed)
            passed += len(batch[0])
            earlier, mails = (
                seen[person] + np.arange(len(person)) - person.searchsorted(person),
                self._mails[person],
            )
            np.add.at(seen, person, 1)
            fall = _evidence(earlier + 1, mails, clock - self._entry[person], self._length - clock)
            rise = _evidence(mails - earlier, mails, self._exit[person] - clock, clock + 1)
            for side, evidence in enumerate((fall, rise)):
                np.maximum.at(best[side], person, evidence)
                is_best = evidence == best[side, person]
                np.maximum.at(times[side], person[is_best], time[is_best])
        return times


def _mails_of(sender: Int64s, receiver: Int64s, time: Int64s, clock: int) -> tuple[Int64s, Int64s, Int64s]:
    """The person, time and clock of each mail of a batch that begins at `clock`, by person and time."""
    keys = np.sort(np.append(sender, receiver) * len(time) + np.tile(time.searchsorted(time), 2))
    person, place = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(time))
    return person, time[place], clock + place


def _evidence(high: Int64s, mails: Int64s, high_span: Int64s, low_span: Int64s) -> Floats:
    """The log-likelihood ratio of two Poisson rates against one, or 0 if they are not `FACTOR` apart.

    `high` of the `mails` lie in `high_span`, and the rest in `low_span`.
    """
    # The high span begins and ends with a mail, so it is short by about one gap between mails.
    padded = high_span + (high_span + low_span) / mails
    low, rate = mails - high, mails / (padded + low_span)
    ratio = high * np.log(high / padded / rate) + low * np.log(np.maximum(low, 1) / low_span / rate)
    return np.where(high / padded >= FACTOR * low / low_span, ratio, 0)


def _where(time: Int64s, counts: Bools | bool = True) -> Int64s:
    """Rows of a person and their time, for those who have one that counts."""
    (person,) = (counts & (time > DISTANT_PAST)).nonzero()
    return np.column_stack((person, time[person]))


def _sorted(rows: list[Int64s]) -> Moments:
    return Moments(*np.unique(np.concatenate(rows), axis=0).T)
