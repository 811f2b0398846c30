"""Circles: a few people from several communities who keep writing to just each other."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from math import gcd
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from sortedcontainers import SortedList

from coterie.algorithms.circles import MAILS_OF_MEMBER, busy_parties, group_mails, mails_among
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.circles import CircleEnded, CircleEvent, CircleEvidence, CircleFound
from coterie.operators.protocol import Operator
from coterie.state.batch import Batch
from coterie.state.labelling import Labelling
from coterie.state.ledger import Ledger
from coterie.state.memory.timelists import Mailboxes
from coterie.state.memory.window import Messages
from coterie.state.people import People
from coterie.times import DAY, SECOND, format_time

# A party is a circle if it is busy within SPAN. It ends after SPAN without a mail.
SPAN = 28 * DAY
# Its first and last mails must be so many dates apart. One thread seldom outlasts the next day.
DAYS_APART = 2
# How long after its last mail an ended circle can come back under its id.
REMEMBERED = 400 * DAY
# A mail server may log the deliveries of one mail this far apart.
PAUSE = 2 * SECOND
# A party that has more than this share of everyone is the whole staff.
MOST_OF_STAFF = 2 / 3

Party = tuple[str, ...]


def circle_span(settings: Settings) -> int:
    """How far back mails count. A restart reads them from the stored records, so no further than those."""
    return min(SPAN, max(settings.state.retention, settings.window.size))


def find_group_mails(messages: Messages, people: People, settings: Settings) -> Batch:
    """A shard's part: the group mails among its senders' messages, by the numbers of its `people`."""
    # A step's end or a restart can cut the records at any multiple of this, so a mail always ends there.
    period = gcd(settings.window.step, settings.window.size, circle_span(settings))
    sender, receiver, time = group_mails(*messages, people.capacity, PAUSE, period)
    return Batch(people.names, sender, receiver, time, np.zeros(len(time), np.int8))


class GroupMail(NamedTuple):
    """A step's group mails from each shard, with the step's communities."""

    parts: Sequence[Batch]
    labelling: Labelling


class _Circle(Struct):
    """A circle as the ledger stores it, with the counts of its mails from `since` to `last`."""

    # Its members, and then each party that differs from them by a member and has passed the test too.
    parties: list[Party]
    communities: list[str]
    since: int
    last: int
    mails: int = 0
    days: int = 0
    writers: list[str] = field(default_factory=list)
    ended: bool = False

    def count(self, mails: Iterable[tuple[int, str]], longest_gap: int) -> None:
        """Add later mails, each a time and a writer, in order, up to the first gap that is too long."""
        for time, writer in mails:
            if time - self.last > longest_gap:
                break
            self.days += not self.mails or time // DAY > self.last // DAY
            self.mails, self.last = self.mails + 1, time
            if writer in self.parties[0] and writer not in self.writers:
                self.writers.append(writer)


class Circles(Operator[GroupMail, list[Event]]):
    """Publishes `circle.found` and `circle.ended`.

    `update` is called once a step, after the tracker, with the step's group mails. It tests only the parties
    of those mails. A standing circle is not followed mail by mail: its counts are brought up to date when
    the last mail that it counted is about to leave the memory, and it ends if there is no later one.

    The ledger has the circles. `restore` is given the group mails of `circle_span`, whatever the window.
    """

    def __init__(
        self, settings: Settings, ledger: Ledger, people: People, community_of: Callable[[str], str | None]
    ) -> None:
        self._span = circle_span(settings)
        self._people, self._community_of = people, community_of
        # The group mails by sender; and by step, so that they expire and their people are let go.
        self._sent = Mailboxes()
        self._steps: deque[Messages] = deque()
        self._circles, self._issued = ledger.table("circles", _Circle), ledger.table("circles.ids", int)
        # Indices of the table: the ids by member, and (time, id) for when each is next looked at.
        self._of_member: defaultdict[str, set[str]] = defaultdict(set)
        self._due = SortedList()
        for name, circle in list(self._circles.items()):
            self._index(name, circle)

    def restore(self, whole: GroupMail, start: int, end: int) -> list[Event]:
        for part in whole.parts:
            self._add(part.take(part.time >= end - self._span))
        return []

    def update(self, change: GroupMail, start: int, end: int) -> list[Event]:
        """The circles that ended, and then those that were found."""
        new = [self._add(part) for part in change.parts if len(part)]
        events = [*self._review(end), *self._search(new, change.labelling)]
        self._expire(end - self._span)
        return events

    def _add(self, part: Batch) -> Messages:
        number = self._people.number(part.names)
        mails = Messages(number.take(part.sender), number.take(part.receiver), part.time)
        if len(part):
            self._steps.append(mails)
            self._sent.append(*mails, self._people.capacity)
            self._people.hold(np.concatenate(mails[:2]))
        return mails

    def _expire(self, before: int) -> None:
        """Drop older mails, a week's at a time, which takes fewer calls. No test reads them meanwhile."""
        if not self._steps or self._steps[0].time[-1] >= before - 7 * DAY:
            return
        old = []
        while self._steps and self._steps[0].time[-1] < before:
            old.append(self._steps.popleft())
        sender, receiver, _ = map(np.concatenate, zip(*old, strict=True))
        self._sent.expire(sender)
        self._people.drop(np.concatenate((sender, receiver)))

    def _review(self, end: int) -> Iterable[Event]:
        """Count on or end the standing circles that are due, and forget those that ended long ago."""
        while self._due and self._due[0][0] < end:
            circle = self._remove(name := self._due[0][1])
            if circle.ended:
                continue
            circle.count(self._mails(circle.parties, circle.last + 1), self._span)
            if circle.last + self._span < end:
                circle.ended = True
                yield _event(CircleEnded, name, circle)
            self._store(name, circle)

    def _search(self, new: Sequence[Messages], labelling: Labelling) -> Iterable[Event]:
        """Test the parties of the new mails, each as of its latest."""
        sent, label = self._sent.mail, labelling.label
        rows = sorted(row for part in new for row in busy_parties(sent, *part, label, self._span).tolist())
        names, passed = self._people.names, []
        latest = {tuple(sorted(names[one] for one in people if one >= 0)): time for time, *people in rows}
        for party, time in latest.items():
            if any(not circle.ended and party in circle.parties for circle in self._near(party).values()):
                continue
            mails = self._mails([party], time - self._span)
            communities = sorted(set(filter(None, map(self._community_of, party))))
            circle = _Circle([party], communities, mails[0][0], mails[0][0])
            circle.count(mails, self._span)
            lasts = circle.last // DAY - circle.since // DAY >= DAYS_APART
            if lasts and len(party) <= MOST_OF_STAFF * _staff(labelling):
                passed.append(circle)
        # Of parties that differ by a member, the one with the most mails gives the circle its members.
        for circle in sorted(passed, key=lambda one: (-one.mails, one.parties)):
            known = self._known_as(circle.parties[0])
            if known and not (standing := self._circles[known]).ended:
                standing.parties += circle.parties
                self._circles[known] = standing
                continue
            if self._has_guest(circle):
                continue
            if known:
                self._remove(known)
            self._store(name := known or self._new_id(), circle)
            yield _event(CircleFound, name, circle)

    def _has_guest(self, circle: _Circle) -> bool:
        """Whether nearly all the mails of a new circle left out the same person."""
        most = circle.mails - MAILS_OF_MEMBER
        return any(len(self._mails(circle.parties, circle.since, one)) > most for one in circle.parties[0])

    def _mails(
        self, parties: Sequence[Party], since: int, without: str | None = None
    ) -> list[tuple[int, str]]:
        """The time and the writer of each mail that counts for one of these parties, in order.

        With `without`, only those that left out this member.
        """
        sent, names = self._sent.mail, self._people.names
        mails: set[tuple[int, str]] = set()
        for party in parties:
            # Someone numbered since the last group mail lies beyond the mailboxes, and is in no mail.
            found = (self._people.find(one) for one in party if one != without)
            numbers = [one for one in found if one is not None and one < len(sent.head)]
            times, writers = mails_among(sent, np.array(numbers, np.int32), len(party), since)
            mails.update(zip(times.tolist(), map(names.__getitem__, writers.tolist()), strict=True))
        return sorted(mails)

    def _near(self, party: Party) -> dict[str, _Circle]:
        """By id, some circles among which are all that lack at most one of these people."""
        return {name: self._circles[name] for one in party[:2] for name in self._of_member.get(one, ())}

    def _known_as(self, party: Party) -> str | None:
        """The circle whose members are these, but for one added, left out or replaced.

        Of several, a standing one comes first, then the closest, then the one that wrote last.
        """
        people, matches = set(party), []
        for name, circle in self._near(party).items():
            shared = len(people.intersection(members := circle.parties[0]))
            if shared >= max(len(party), len(members)) - 1:
                matches.append((circle.ended, len(party) + len(members) - 2 * shared, -circle.last, name))
        return min(matches)[-1] if matches else None

    def _new_id(self) -> str:
        self._issued["last"] = number = self._issued.get("last", 0) + 1
        return f"r{number}"

    def _store(self, name: str, circle: _Circle) -> None:
        self._circles[name] = circle
        self._index(name, circle)

    def _index(self, name: str, circle: _Circle) -> None:
        self._due.add((self._due_time(circle), name))
        for person in circle.parties[0]:
            self._of_member[person].add(name)

    def _remove(self, name: str) -> _Circle:
        circle = self._circles.pop(name)
        self._due.remove((self._due_time(circle), name))
        for person in circle.parties[0]:
            self._of_member[person].remove(name)
            if not self._of_member[person]:
                del self._of_member[person]
        return circle

    def _due_time(self, circle: _Circle) -> int:
        return circle.last + (REMEMBERED if circle.ended else self._span)


def _staff(labelling: Labelling) -> int:
    """How many people there are. Under a short window, the communities have more than the window does."""
    return max(labelling.people, int(np.count_nonzero(labelling.label >= 0)))


def _event(kind: type[CircleEvent], name: str, circle: _Circle) -> CircleEvent:
    return kind(
        circle=name,
        members=list(circle.parties[0]),
        communities=circle.communities,
        since=format_time(circle.since),
        evidence=CircleEvidence(circle.mails, len(circle.writers), circle.days, format_time(circle.last)),
    )
