"""Keeps the counts and verdicts of chains and siblings equal to those of the present window."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s, grown
from coterie.algorithms.kernel import COMPILER
from coterie.algorithms.triples.crossover import Days
from coterie.algorithms.triples.direction import direction_votes
from coterie.algorithms.triples.mail import Mail, room_for_lists, split
from coterie.algorithms.triples.shift_test import CANDIDATE, ShiftTest, shift_test
from coterie.algorithms.triples.survey import CENTRE, CHAIN, NO_TRIPLES, SECOND, Rules, survey
from coterie.algorithms.triples.tally import EASED, HAS_SENT, UNTOUCHED, Turnover, retally
from coterie.config.settings import Settings
from coterie.operators.hidden.significance.kappa import synthetic_thresholds
from coterie.state.memory.timelists import Mailboxes
from coterie.state.memory.window import NO_MESSAGES, Messages, Slide
from coterie.state.people import People

Pair = tuple[str, str]
KINDS = ("chain", "sibling")


class Triple(NamedTuple):
    """The chain a→b→c, or the sibling a→(b, c) with b < c."""

    kind: Literal["chain", "sibling"]
    a: str
    b: str
    c: str

    @property
    def people(self) -> tuple[str, str, str]:
        return self.a, self.b, self.c

    @property
    def centre(self) -> str:
        return self.b if self.kind == "chain" else self.a

    @property
    def pairs(self) -> tuple[Pair, Pair]:
        return (self.a, self.b), (self.centre, self.c)


class Verdict(NamedTuple):
    """Under the shift test a sibling's `matches` are among personal messages; else `strength` is 0."""

    matches: int
    strength: int


class TripleReport(NamedTuple):
    """What a step changed: None for a triple that is a candidate no more.

    `gained` has the candidates in which a new message has a partner. Under the shift test a triple is
    first looked at when it gains, so a restart may bring candidates to light that were unknown, and only
    one that has gained may be made significant.

    The rest is the present state: the chains and siblings that could be tested and the crowded people,
    which add up over shards, and the paper's κ for chains and siblings, where that is asked for.

    `votes` has how many of the step's senders show no direction, out of how many; `traffic` the new messages
    by day; and `messages` those in the window. They add up over shards.
    """

    changes: dict[Triple, Verdict | None]
    gained: list[Triple]
    tests: tuple[int, int]
    crowded: int
    kappa: tuple[int, int]
    votes: tuple[int, int]
    traffic: dict[int, int]
    messages: int


class Screened(NamedTuple):
    """Triples that stand out over the horizon, each with its turn and strength, and the `tests` by kind."""

    rows: list[tuple[Triple, int, int]]
    tests: tuple[int, int]


class TimeLists(NamedTuple):
    """The list shared with `names[i]` is `time[bound[i]:bound[i + 1]]`. The names are in no order."""

    names: list[str]
    bound: Int64s
    time: Int64s

    def shared_with(self, name: str) -> Int64s:
        """The list, or an empty one if it is not among these."""
        if name not in self.names:
            return self.time[:0]
        place = self.names.index(name)
        return self.time[self.bound[place] : self.bound[place + 1]]


class Contacts(NamedTuple):
    """A person's lists that are long enough to be in a group. A crowded direction has none."""

    received: TimeLists
    sent: TimeLists


class Lookup(Protocol):
    """The window's time lists, or those `since` a time in the horizon. Each call may be a remote one."""

    def times(self, pairs: Sequence[Pair], since: int | None = None) -> list[Int64s]: ...

    def contacts(self, people: Sequence[str], since: int | None = None) -> list[Contacts]: ...

    def screen(self, days: Days, since: int) -> Screened:
        """Look over `days` at the centres whose turn it is on the day after them."""


def configured_test(settings: Settings, span: int = 0) -> ShiftTest:
    """The shift test for the window, or for a longer span."""
    triples = settings.triples
    delays = triples.tau_min, triples.tau_max, triples.delta
    return shift_test(span or settings.window.size, *delays, pairs_days=triples.significance == "shift")


def named_triple(names: Sequence[str], centre: int, kind: int, first: int, second: int) -> Triple:
    """The triple of a row in `survey`'s columns."""
    if kind == CHAIN:
        return Triple("chain", names[first], names[centre], names[second])
    return Triple("sibling", names[centre], *sorted((names[first], names[second])))


def least_waves(settings: Settings) -> int:
    """How many of a group's waves a pair must be seen in: one fewer than a triple needs by itself."""
    return max(1, settings.triples.min_count - 1)


class TripleMatcher:
    """Follows the triples centred on one shard's people. It stores nothing: the window rebuilds it."""

    def __init__(self, settings: Settings, people: People) -> None:
        self._settings = triples = settings.triples
        floor = CANDIDATE if triples.significance == "shift" else 0
        delays = (triples.tau_min, triples.tau_max, triples.delta)
        self._rules = Rules(*delays, triples.min_count, triples.max_contacts, floor)
        self._test = configured_test(settings)
        self._least_waves = least_waves(settings)
        self._people = people
        self._received, self._sent = Mailboxes(), Mailboxes()
        self._known = NO_TRIPLES
        self._end: int | None = None
        self._tally = np.zeros((0, 2), np.int32)
        self._totals = np.zeros(3, np.int64)
        self._slot = np.zeros(0, np.int32)
        COMPILER.run_beside("coterie.algorithms.precompile")

    def update(self, slide: Slide, owned: Bools) -> TripleReport:
        """Follow the window. `owned` is by person, and stays the same while a person has messages."""
        fate = self._follow(slide.arrived, slide.expired, owned)
        if self._settings.direction == "undirected":
            return TripleReport({}, [], (0, 0), 0, (0, 0), (0, 0), {}, len(self._sent))
        stale = fate[self._known[:, CENTRE]] != UNTOUCHED
        known = self._known[stale]
        due, (eased,) = fate == HAS_SENT, (fate == EASED).nonzero()
        due[known[:, CENTRE]] = True
        due[eased] = False
        found = self._survey(due.nonzero()[0], slide.start if self._end is None else self._end, known)
        if len(eased):
            found = np.concatenate((found, self._survey(eased, slide.start, NO_TRIPLES)))
        self._known, self._end = np.concatenate((self._known[~stale], found)), slide.end

        chains, siblings, crowded = self._totals.tolist()
        kappa = self._kappa() if self._settings.synthetic else (0, 0)
        votes = 0, 0
        if self._settings.direction == "auto":
            votes = direction_votes((fate == HAS_SENT).nonzero()[0], *self.mail)
        changes, gained = self._compare(known, found)
        return TripleReport(changes, gained, (chains, siblings), crowded, kappa, votes, {}, len(self._sent))

    @property
    def mail(self) -> tuple[Mail, Mail]:
        """What the owned people received and sent in the window."""
        return self._received.mail, self._sent.mail

    def times(self, pairs: Sequence[Pair]) -> list[Int64s]:
        """The sorted times of each (sender, receiver), where the sender is owned."""
        lists = []
        for names in pairs:
            sender, receiver = map(self._people.find, names)
            if sender is None or receiver is None:
                lists.append(np.zeros(0, np.int64))
            else:
                other, time = self._sent.of(sender)
                lists.append(time[other == receiver])
        return lists

    def contacts(self, people: Sequence[str]) -> list[Contacts]:
        """The longer time lists to and from each of these owned people."""
        numbers = map(self._people.find, people)
        return [Contacts(self._lists(self._received, one), self._lists(self._sent, one)) for one in numbers]

    def _lists(self, boxes: Mailboxes, person: int | None) -> TimeLists:
        mail = (NO_MESSAGES.sender, NO_MESSAGES.time) if person is None else boxes.of(person)
        return self.by_contact(*mail)

    def by_contact(self, other: Int32s, time: Int64s) -> TimeLists:
        """One direction of a person's mail as its longer lists."""
        lists = room_for_lists(len(time))
        count = split(other, time, self._least_waves, self._slot, lists)
        bound = lists.bound[: count + 1]
        limit = self._rules.max_contacts
        if count > limit and np.count_nonzero(np.diff(bound) >= self._rules.min_count) > limit:
            count, bound = 0, bound[:1]
        names = self._people.names
        return TimeLists(
            [names[one] for one in lists.contact[:count].tolist()], bound, lists.time[: bound[-1]]
        )

    def _follow(self, arrived: Messages, expired: Messages, owned: Bools) -> Int8s:
        """Apply a slide to the owned people's mail and to the tally. Returns what it did to each person."""
        self._tally, self._slot = grown(self._tally, len(owned)), grown(self._slot, len(owned))
        ins = _deliver(
            self._received, arrived.receiver, arrived.sender, arrived.time, expired.receiver, owned
        )
        outs = _deliver(self._sent, arrived.sender, arrived.receiver, arrived.time, expired.sender, owned)
        fate = retally(ins, outs, self._rules.min_count, self._rules.max_contacts, self._tally, self._totals)
        self._received.expire(ins.expiring)
        self._sent.expire(outs.expiring)
        return fate

    def _survey(self, centres: Int64s, since: int, known: Int64s) -> Int64s:
        known = known[np.lexsort(known[:, SECOND::-1].T)]
        return survey(centres, *self.mail, since, self._rules, self._test, known, self._tally)

    def _compare(self, known: Int64s, found: Int64s) -> tuple[dict[Triple, Verdict | None], list[Triple]]:
        old = {(c, k, a, b): (count, strength) for c, k, a, b, count, strength, _ in known.tolist()}
        changes: dict[Triple, Verdict | None] = {}
        gained, names = [], self._people.names
        for centre, kind, first, second, count, strength, has_gained in found.tolist():
            changed = old.pop((centre, kind, first, second), None) != (count, strength)
            if changed or has_gained:
                triple = named_triple(names, centre, kind, first, second)
                if changed:
                    changes[triple] = Verdict(count, strength)
                if has_gained:
                    gained.append(triple)
        return changes | {named_triple(names, *key): None for key in old}, gained

    def _kappa(self) -> tuple[int, int]:
        """Draw from the whole window, in an order that does not depend on people's numbers."""
        mail, rank = self._sent.mail, self._people.rank
        length = mail.tail - mail.head
        places = np.arange(length.sum()) + np.repeat(mail.tail - np.cumsum(length), length)
        sender = np.repeat(np.arange(len(length), dtype=np.int32), length)
        receiver, time = mail.other[places], mail.time[places]
        order = np.lexsort((rank[receiver], rank[sender], time))
        messages = Messages(sender[order], receiver[order], time[order])
        return synthetic_thresholds(messages, len(length), self._settings)


def _deliver(
    boxes: Mailboxes, person: Int32s, other: Int32s, time: Int64s, expired: Int32s, owned: Bools
) -> Turnover:
    """Add one direction of a slide's arrivals to the owned people's mail."""
    if not owned.all():
        mine = owned[person]
        person, other, time, expired = person[mine], other[mine], time[mine], expired[owned[expired]]
    boxes.append(person, other, time, len(owned))
    return Turnover(boxes.mail, person, expired)
