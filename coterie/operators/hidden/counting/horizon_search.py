"""A shard's mail over the horizon, and the search of it for slow chains."""

import zlib
from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.triples.crossover import (
    STRATUM,
    STRATUM_DAYS,
    WEEK,
    CrossoverTest,
    DayWeights,
    crossover_test,
)
from coterie.algorithms.triples.mail import Mail
from coterie.algorithms.triples.screening import ScreenRules, screen
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import Contacts, Pair, Screened, TripleKey, TripleMatcher
from coterie.state.memory.horizon import Horizon
from coterie.state.memory.window import Messages
from coterie.state.people import People
from coterie.times import DAY

# The strength from which a chain is a candidate over the horizon: E = 100.
LEAST_EVIDENCE = 2000


def memory_span(settings: Settings) -> int:
    """How far back evidence reaches, in whole strata; 0 if each window stands alone.

    A restart reads the evidence back from the stored records, so it reaches no further than their retention.
    """
    triples = settings.triples
    span = min(triples.horizon, settings.state.retention) // STRATUM * STRATUM
    applies = triples.significance == "shift" and settings.groups.method == "events"
    return (
        span if applies and triples.direction != "undirected" and WEEK <= settings.window.size < span else 0
    )


def configured_crossover(settings: Settings) -> CrossoverTest:
    return crossover_test(settings.triples.tau_min, settings.triples.tau_max)


class LongMemory:
    """Holds the owned people's mail over the horizon. `add` takes each step's messages, in time order.

    The other methods may be called once the `matcher` has taken the same step, as it holds the newest mail.
    Each centre is screened once in four weeks, on a day that its name decides, so the work is even.
    """

    def __init__(self, settings: Settings, people: People, matcher: TripleMatcher) -> None:
        self._people, self._matcher = people, matcher
        self._horizon = Horizon(people, memory_span(settings))
        self._test = configured_crossover(settings)
        self._rules = ScreenRules(settings.triples.min_count, LEAST_EVIDENCE, settings.triples.max_contacts)
        self._day = np.zeros(0, np.int8)

    def add(self, messages: Messages, end: int, owned: Bools) -> None:
        new, names = self._horizon.add(messages, end, owned), self._people.names
        self._day = grown(self._day, len(owned), -1)
        # The checksum's low bits choose the shard, and all shards should have work each day.
        self._day[new] = [(zlib.crc32(names[one].encode()) >> 12) % STRATUM_DAYS for one in new.tolist()]

    def screen(self, days: DayWeights, since: int, owned: Bools) -> Screened:
        """Search the centres that are due. Their strata begin on the first of `days`."""
        (centres,) = ((self._day == days.first % STRATUM_DAYS) & owned).nonzero()
        received, sent = self._received(centres, since), self._sent(centres, since)
        for mail in (received, sent):
            np.subtract(mail.time, days.first * DAY, out=mail.time)
        found, tests = screen(received, sent, len(owned), self._rules, self._test, days.weight)
        names = self._people.names
        rows = [
            (TripleKey("chain", names[a], names[centres[place]], names[c]), turn, strength)
            for place, a, c, turn, strength in found.tolist()
        ]
        return Screened(rows, (tests, 0))

    def times(self, pairs: Sequence[Pair], since: int) -> list[Int64s]:
        places, numbers = self._places([sender for sender, _ in pairs])
        sent, lists = self._sent(numbers, since), []
        for sender, name in pairs:
            receiver = self._people.find(name)
            other, time = _held(sent, None if receiver is None else places.get(sender))
            lists.append(time[other == receiver])
        return lists

    def contacts(self, people: Sequence[str], since: int) -> list[Contacts]:
        places, numbers = self._places(people)
        both = self._received(numbers, since), self._sent(numbers, since)
        return [
            Contacts(*(self._matcher.by_contact(*_held(mail, places.get(name))) for mail in both))
            for name in people
        ]

    def _places(self, names: Sequence[str]) -> tuple[dict[str, int], Int64s]:
        """For the names that this shard knows: each one's place in a list, and that list of their numbers."""
        known = {name: number for name in names if (number := self._people.find(name)) is not None}
        return {name: place for place, name in enumerate(known)}, np.array([*known.values()], np.int64)

    def _received(self, people: Int64s, since: int) -> Mail:
        return self._horizon.received.read(people, since, self._matcher.mail[0], self._horizon.filed)

    def _sent(self, people: Int64s, since: int) -> Mail:
        return self._horizon.sent.read(people, since, self._matcher.mail[1], self._horizon.filed)


def _held(mail: Mail, place: int | None) -> tuple[Int32s, Int64s]:
    held = slice(0) if place is None else slice(mail.head[place], mail.tail[place])
    return mail.other[held], mail.time[held]
