"""Keeps the counts and strengths of chains and siblings equal to those of the present window."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s, grown
from coterie.algorithms.kernel import COMPILER
from coterie.algorithms.trees.waves import Delays
from coterie.algorithms.triples.crossover import DayWeights
from coterie.algorithms.triples.direction import direction_votes
from coterie.algorithms.triples.mail import Mail, room_for_lists, split
from coterie.algorithms.triples.shift_test import CANDIDATE, ShiftTest, shift_test, strength_of
from coterie.algorithms.triples.survey import CENTRE, CHAIN, NO_TRIPLES, SECOND, SurveyRules, survey
from coterie.algorithms.triples.tally import EASED, HAS_SENT, UNTOUCHED, MailChange, retally
from coterie.config.sections.hidden import TripleSettings
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.kappa import synthetic_thresholds
from coterie.state.memory.timelists import Mailboxes
from coterie.state.memory.window import NO_MESSAGES, Messages, Slide
from coterie.state.people import People

Pair = tuple[str, str]
KINDS = ("chain", "sibling")
# However few the tests, a triple needs a hundred times the evidence to enter as to stay, so as not to flap.
LEAST_ENTRY = CANDIDATE + 2000


class TripleKey(NamedTuple):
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

    def bounds(self, delays: Delays) -> tuple[int, int]:
        """The least and the most time from a message of the first pair to its match in the second."""
        return (delays.tau_min, delays.tau_max) if self.kind == "chain" else (-delays.delta, delays.delta)


class TripleScore(NamedTuple):
    """A triple's count, and its −1000·log₁₀ p, which is 0 without the shift test.

    The shift test counts a sibling among personal messages alone, leaving out mails to several people.
    """

    matches: int
    strength: int


class TripleReport(NamedTuple):
    """What one step changed in one shard. The counts add up over shards.

    changes : the new score of each candidate that changed, or None if it is a candidate no more.
    gained : the candidates in which a new message has a partner. Only these may be made significant, since
        which other candidates a shard knows depends on when it was last restarted.
    tests : the chains and the siblings that could be tested in the window.
    crowded : the people who have too many contacts to be a centre.
    kappa : the paper's threshold for chains and for siblings, if the settings ask for it.
    votes : how many of the step's senders have records that show no direction, and out of how many.
    traffic : the step's messages, by day.
    messages : the messages in the window.
    """

    changes: dict[TripleKey, TripleScore | None]
    gained: list[TripleKey]
    tests: tuple[int, int]
    crowded: int
    kappa: tuple[int, int]
    votes: tuple[int, int]
    traffic: dict[int, int]
    messages: int


class Screened(NamedTuple):
    """Chains that stand out over the horizon, each with its turn and strength, and the `tests` by kind."""

    rows: list[tuple[TripleKey, int, int]]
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
    """A person's time lists that are long enough to be in a group; none where they pass `max_contacts`."""

    received: TimeLists
    sent: TimeLists


class Lookup(Protocol):
    """How the coordinator reads the shards' mail: the window's, or all that `since` a time in the horizon.

    Each call may be a remote one, so callers ask for many things at once.
    """

    def times(self, pairs: Sequence[Pair], since: int | None = None) -> list[Int64s]: ...

    def contacts(self, people: Sequence[str], since: int | None = None) -> list[Contacts]: ...

    def screen(self, days: DayWeights, since: int) -> Screened:
        """Search the mail of these `days` at the centres that are due a look on the day after them."""


def delays_of(settings: TripleSettings) -> Delays:
    return Delays(settings.tau_min, settings.tau_max, settings.delta)


def entry_strength(alpha: float, tests: int) -> int:
    """Bonferroni's bound for this many tests: the strength that makes a triple significant by itself."""
    return max(LEAST_ENTRY, strength_of(alpha / max(1, tests)))


def configured_test(settings: Settings, span: int = 0) -> ShiftTest:
    """The shift test for the window, or for a longer span."""
    pairs_days = settings.triples.significance == "shift"
    return shift_test(span or settings.window.size, *delays_of(settings.triples), pairs_days)


def _named_triple(names: Sequence[str], centre: int, kind: int, first: int, second: int) -> TripleKey:
    """The triple of a row in `survey`'s columns."""
    if kind == CHAIN:
        return TripleKey("chain", names[first], names[centre], names[second])
    return TripleKey("sibling", names[centre], *sorted((names[first], names[second])))


def least_waves(settings: Settings) -> int:
    """How many of a group's waves a pair must be seen in: one fewer than a triple needs by itself."""
    return max(1, settings.triples.min_count - 1)


class TripleMatcher:
    """Follows the candidate triples that are centred on one shard's people.

    `update` is called once for each step. It stores nothing: after a restart, the first `update` brings the
    whole window. `times` and `contacts` read the window as the last `update` left it.
    """

    def __init__(self, settings: Settings, people: People) -> None:
        self._settings = triples = settings.triples
        floor = CANDIDATE if triples.significance == "shift" else 0
        self._rules = SurveyRules(*delays_of(triples), triples.min_count, triples.max_contacts, floor)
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
        effect = self._follow(slide.arrived, slide.expired, owned)
        if self._settings.direction == "undirected":
            return TripleReport({}, [], (0, 0), 0, (0, 0), (0, 0), {}, len(self._sent))
        # The known triples of a centre whose mail changed are counted again. A centre that has ceased to be
        # crowded has none, and is searched whole.
        stale = effect[self._known[:, CENTRE]] != UNTOUCHED
        known = self._known[stale]
        due, (eased,) = effect == HAS_SENT, (effect == EASED).nonzero()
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
            votes = direction_votes((effect == HAS_SENT).nonzero()[0], *self.mail)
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
        effect = retally(
            ins, outs, self._rules.min_count, self._rules.max_contacts, self._tally, self._totals
        )
        self._received.expire(ins.expiring)
        self._sent.expire(outs.expiring)
        return effect

    def _survey(self, centres: Int64s, since: int, known: Int64s) -> Int64s:
        known = known[np.lexsort(known[:, SECOND::-1].T)]
        rules = self._rules
        # A new triple matters only if it can be admitted, and this shard's tests set a bound on that. After
        # a restart every candidate is wanted, since any may have been admitted before.
        if rules.floor and self._end is not None:
            chains, siblings = (entry_strength(self._settings.alpha, n) for n in self._totals[:2].tolist())
            rules = rules._replace(entry=(chains, siblings))
        return survey(centres, *self.mail, since, rules, self._test, known, self._tally)

    def _compare(
        self, known: Int64s, found: Int64s
    ) -> tuple[dict[TripleKey, TripleScore | None], list[TripleKey]]:
        """A report's `changes` and `gained`, from the same centres' rows before and after the step."""
        old = {(c, k, a, b): (count, strength) for c, k, a, b, count, strength, _ in known.tolist()}
        changes: dict[TripleKey, TripleScore | None] = {}
        gained, names = [], self._people.names
        for centre, kind, first, second, count, strength, has_gained in found.tolist():
            changed = old.pop((centre, kind, first, second), None) != (count, strength)
            if changed or has_gained:
                triple = _named_triple(names, centre, kind, first, second)
                if changed:
                    changes[triple] = TripleScore(count, strength)
                if has_gained:
                    gained.append(triple)
        return changes | {_named_triple(names, *key): None for key in old}, gained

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
) -> MailChange:
    """Add one direction of a slide's arrivals to the owned people's mail."""
    if not owned.all():
        mine = owned[person]
        person, other, time, expired = person[mine], other[mine], time[mine], expired[owned[expired]]
    boxes.append(person, other, time, len(owned))
    return MailChange(boxes.mail, person, expired)
