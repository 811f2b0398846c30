"""Keeps the counts and verdicts of chains and siblings equal to those of the present window."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s, grown
from coterie.algorithms.triples.mail import room_for_lists, split
from coterie.algorithms.triples.shift_test import ShiftTest, shift_test, strength_of
from coterie.algorithms.triples.survey import CENTRE, CHAIN, IN, OUT, Rules, survey
from coterie.config.settings import Settings
from coterie.operators.hidden.census import synthetic_thresholds
from coterie.state.people import People
from coterie.state.timelists import Mailboxes
from coterie.state.window import Messages, Slide

# A triple weaker than this is not reported, and lapses if it was significant.
CANDIDATE = strength_of(1e-3)

Pair = tuple[str, str]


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

    The rest is the present state: the chains and siblings that could be tested and the crowded people,
    which add up over shards, and the paper's κ for chains and siblings, where that is asked for.
    """

    changes: dict[Triple, Verdict | None]
    tests: tuple[int, int]
    crowded: int
    kappa: tuple[int, int]


class TimeLists(NamedTuple):
    """The list shared with `names[i]` is `time[bound[i]:bound[i + 1]]`. The names are in no order."""

    names: list[str]
    bound: Int64s
    time: Int64s

    def shared_with(self, name: str) -> Int64s:
        place = self.names.index(name)
        return self.time[self.bound[place] : self.bound[place + 1]]


class Contacts(NamedTuple):
    """A person's lists that are long enough to be in a group. A crowded direction has none."""

    received: TimeLists
    sent: TimeLists


class Lookup(Protocol):
    """The window's time lists, wherever they are held. Each call may be a remote one."""

    def times(self, pairs: Sequence[Pair]) -> list[Int64s]: ...

    def contacts(self, people: Sequence[str]) -> list[Contacts]: ...


def configured_test(settings: Settings) -> ShiftTest:
    triples = settings.triples
    return shift_test(settings.window.size, triples.tau_min, triples.tau_max, triples.delta)


def least_waves(settings: Settings) -> int:
    """How many of a group's waves a pair must be seen in: one fewer than a triple needs by itself."""
    return max(1, settings.triples.min_count - 1)


class TripleMatcher:
    """Follows the triples centred on one shard's people. Its state is a function of the window alone."""

    def __init__(self, settings: Settings, people: People) -> None:
        self._settings = triples = settings.triples
        floor = CANDIDATE if triples.significance == "shift" else 0
        delays = (triples.tau_min, triples.tau_max, triples.delta)
        self._rules = Rules(*delays, triples.min_count, triples.max_contacts, floor)
        self._test = configured_test(settings)
        self._least_waves = least_waves(settings)
        self._people = people
        self._received, self._sent = Mailboxes(), Mailboxes()
        self._known = np.zeros((0, 6), np.int64)
        self._tally = np.zeros((0, 2), np.int32)
        self._totals = np.zeros(3, np.int64)
        self._slot = np.zeros(0, np.int32)

    def update(self, slide: Slide, owned: Bools) -> TripleReport:
        """Follow the window. `owned` is by person, and stays the same while a person has messages."""
        arrived, expired, people = slide.arrived, slide.expired, self._people.capacity
        self._tally, self._slot = grown(self._tally, people), grown(self._slot, people)
        for boxes, person, other in (
            (self._received, arrived.receiver, arrived.sender),
            (self._sent, arrived.sender, arrived.receiver),
        ):
            mine = owned[person]
            boxes.append(person[mine], other[mine], arrived.time[mine], people)

        touched = np.zeros(people, np.bool_)
        for column in (arrived.sender, arrived.receiver, expired.sender, expired.receiver):
            touched[column] = True
        centres = np.flatnonzero(touched & owned[:people])
        since = int(arrived.time[0]) if len(arrived.time) else slide.end
        self._totals -= self._total(centres)
        mail = (self._received.mail, self._sent.mail)
        found, stale = survey(
            centres, *mail, slide.start, since, self._rules, self._test, self._known, self._tally
        )
        self._totals += self._total(centres)
        self._received.expire(expired.receiver[owned[expired.receiver]])
        self._sent.expire(expired.sender[owned[expired.sender]])

        chains, siblings, crowded = self._totals.tolist()
        kappa = self._kappa() if self._settings.synthetic else (0, 0)
        return TripleReport(self._replace(stale, found), (chains, siblings), crowded, kappa)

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
        mail = boxes.mail
        start, stop = (0, 0) if person is None else (int(mail.head[person]), int(mail.tail[person]))
        lists = room_for_lists(stop - start, self._slot)
        count = split(mail.other, mail.time, start, stop, self._least_waves, lists)
        bound = lists.bound[: count + 1]
        limit = self._rules.max_contacts
        if count > limit and np.count_nonzero(np.diff(bound) >= self._rules.min_count) > limit:
            count, bound = 0, bound[:1]
        names = self._people.names
        return TimeLists(
            [names[one] for one in lists.contact[:count].tolist()], bound, lists.time[: bound[-1]]
        )

    def _total(self, centres: Int64s) -> Int64s:
        """These centres' chains and siblings with two lists long enough to test, and how many are crowded."""
        tally = self._tally.take(centres, axis=0)
        ins, outs = tally[:, IN].astype(np.int64), tally[:, OUT].astype(np.int64)
        crowded = np.maximum(ins, outs) > self._rules.max_contacts
        outs[crowded] = 0
        return np.array([ins @ outs, outs @ (outs - 1) // 2, np.count_nonzero(crowded)])

    def _replace(self, stale: Bools, found: Int64s) -> dict[Triple, Verdict | None]:
        old, new = (
            {tuple(row[:4]): row[4:] for row in rows.tolist()} for rows in (self._known[stale], found)
        )
        if old or new:
            known = np.concatenate((self._known[~stale], found))
            self._known = known[np.argsort(known[:, CENTRE], kind="stable")]
        changes: dict[Triple, Verdict | None] = {self._named(*key): None for key in old if key not in new}
        changes.update({self._named(*key): Verdict(*row) for key, row in new.items() if old.get(key) != row})
        return changes

    def _named(self, centre: int, kind: int, first: int, second: int) -> Triple:
        names = self._people.names
        if kind == CHAIN:
            return Triple("chain", names[first], names[centre], names[second])
        return Triple("sibling", names[centre], *sorted((names[first], names[second])))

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
