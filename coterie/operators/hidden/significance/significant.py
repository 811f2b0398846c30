"""The triples that are significant, in the window or over the horizon, and their announcement."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from coterie.algorithms.triples.matching import match_count
from coterie.algorithms.triples.rhythm import typical_delay
from coterie.algorithms.triples.shift_test import expected_count
from coterie.config.settings import Settings
from coterie.events.hidden import HorizonCount, TripleEvent, TripleLapsed, TripleSignificant
from coterie.operators.hidden.counting.direction import Direction
from coterie.operators.hidden.counting.horizon_search import memory_span
from coterie.operators.hidden.counting.triples import Lookup, Triple, TripleReport, Verdict, configured_test
from coterie.operators.hidden.significance.calendar import Calendar
from coterie.operators.hidden.significance.horizon_admission import LastingTriples
from coterie.operators.hidden.significance.window_admission import RecentTriples
from coterie.state.ledger import Ledger
from coterie.times import SECOND, format_time

# One person's forward to a list, or a list's replies to all, would otherwise be an event for each reader.
ANNOUNCED_PER_PERSON = 10
# With this many matches a window shows a triple's waves well enough to grow a group from.
_PLAIN_IN_A_WINDOW = 8

News = list[tuple[type[TripleEvent], Triple]]


class SignificantTriples:
    """Keeps in the ledger which triples are significant, and which of them were announced."""

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup, calendar: Calendar) -> None:
        self._settings, self._lookup, self._calendar = settings, lookup, calendar
        self._span = memory_span(settings)
        self._table = ledger.table("triples", bool)
        # Those of them that the window does not bear out by itself.
        self._slow = ledger.table("slow_triples", bool)
        stored = {msgspec.json.decode(key, type=Triple): key for key in self._table}
        self._recent = RecentTriples(
            settings, lookup, (one for one in stored if stored[one] not in self._slow)
        )
        self._lasting = LastingTriples(settings, ledger, lookup, calendar)
        self._direction = Direction(settings, ledger)
        self._significant = set(stored)
        # Those that the last step made significant.
        self.entered: set[Triple] = set()
        self.centred_on: dict[str, set[Triple]] = {}
        for triple in stored:
            self.centred_on.setdefault(triple.centre, set()).add(triple)
        self._announced = Counter((one.centre, one.kind) for one, key in stored.items() if self._table[key])
        self.unannounced = len(stored) - self._announced.total()
        # A shorter retention can leave stored triples with no evidence.
        self._unfounded = {one for one in stored if not self._stands(one)}

    def __len__(self) -> int:
        return len(self._significant)

    def __contains__(self, triple: Triple) -> bool:
        return triple in self._significant

    def __iter__(self) -> Iterator[Triple]:
        return iter(self._significant)

    def restore(self, reports: Sequence[TripleReport]) -> None:
        self._recent.restore(reports)

    def screen(self, end: int) -> None:
        self._lasting.screen(end)

    def update(
        self, reports: Sequence[TripleReport], start: int, end: int
    ) -> tuple[list[Triple], list[TripleEvent]]:
        """The significant triples that are new or have gained a match, and the step's events."""
        is_undirected = self._direction.update(reports)
        gained, doubted = self._recent.update(reports, not self._direction.is_in_doubt, not is_undirected)
        # No step follows an empty window until there is a record, so nothing may be left standing.
        is_empty = not any(report.messages for report in reports)
        active, lapsed = self._lasting.clear() if is_undirected or is_empty else self._lasting.update(end)
        self._lasting.adopt(doubted)
        gained |= active
        doubted, self._unfounded = doubted | lapsed | self._unfounded, set()

        gone = sorted(triple for triple in doubted if not self._stands(triple))
        news: News = [(TripleLapsed, triple) for triple in gone if self._lapse(triple)]
        entered = sorted(gained - self._significant, key=self.strongest_first)
        self.entered = set(entered)
        news += [(TripleSignificant, triple) for triple in entered if self._enter(triple)]
        for triple in doubted.union(gained):
            self._note_pace(triple)
        return sorted(gained), self._events(news, start, end) if news else []

    def is_lasting(self, triple: Triple) -> bool:
        """Whether it is significant over the horizon."""
        return triple in self._lasting.standing

    def is_slow(self, triple: Triple) -> bool:
        """Whether it takes the horizon to show its waves."""
        in_window = self._recent.standing.get(triple, Verdict(0, 0))
        return self.is_lasting(triple) and in_window.matches < _PLAIN_IN_A_WINDOW

    def matches(self, triple: Triple) -> int:
        """Its count in the window, or its hits over the horizon if it is slow."""
        return (self._lasting if self.is_slow(triple) else self._recent).standing[triple].matches

    def stands_alone(self, triple: Triple) -> bool:
        """Whether it passes by enough to make a group with nobody else to bear it out."""
        return self._recent.stands_alone(triple) or self._lasting.stands_alone(triple)

    def strength(self, triples: Iterable[Triple]) -> float | None:
        """−log₁₀ p of the strongest chain among these, to one decimal; None if none has a p-value."""
        strength = max((self._strength(triple) for triple in triples if triple.kind == "chain"), default=0)
        return round(strength / 1000, 1) if strength else None

    def p_value(self, triples: Iterable[Triple]) -> float | None:
        """The least among these that are significant, to two figures; None if none has one."""
        strength = max(map(self._strength, triples), default=0)
        return float(f"{10 ** (-min(strength, 300_000) / 1000):.1e}") if strength else None

    def strongest_first(self, triple: Triple) -> tuple[int, int, Triple]:
        return -self._strength(triple), -self.matches(triple), triple

    def _stands(self, triple: Triple) -> bool:
        return triple in self._recent.standing or self.is_lasting(triple)

    def _strength(self, triple: Triple) -> int:
        tests = self._recent.standing, self._lasting.standing
        return max((standing[triple].strength for standing in tests if triple in standing), default=0)

    def _note_pace(self, triple: Triple) -> None:
        if triple in self._significant and triple not in self._recent.standing:
            self._slow.setdefault(_key(triple), True)
        elif self._slow:
            self._slow.pop(_key(triple), None)

    def _enter(self, triple: Triple) -> bool:
        """Whether to announce it. Slow siblings are common, so they take no chain's place."""
        told = self._announced[triple.centre, "chain"]
        if triple.kind == "sibling" or not self._span:
            told += self._announced[triple.centre, "sibling"]
        announce = self._table[_key(triple)] = told < ANNOUNCED_PER_PERSON
        self._announced[triple.centre, triple.kind] += announce
        self.unannounced += not announce
        self._significant.add(triple)
        self.centred_on.setdefault(triple.centre, set()).add(triple)
        return announce

    def _lapse(self, triple: Triple) -> bool:
        """Whether it had been announced."""
        announced = self._table.pop(_key(triple))
        self._announced[triple.centre, triple.kind] -= announced
        self.unannounced -= not announced
        self._significant.remove(triple)
        self.centred_on[triple.centre].remove(triple)
        if not self.centred_on[triple.centre]:
            del self.centred_on[triple.centre]
            del self._announced[triple.centre, "chain"], self._announced[triple.centre, "sibling"]
        return announced

    def _events(self, news: News, start: int, end: int) -> list[TripleEvent]:
        pairs = [pair for _, triple in news for pair in triple.pairs]
        recent = dict(zip(pairs, self._lookup.times(pairs), strict=True))
        pairs = [pair for _, triple in news if self.is_lasting(triple) for pair in triple.pairs]
        since = self._calendar.earliest(end - self._span) if pairs else start
        lasting = dict(zip(pairs, self._lookup.times(pairs, since), strict=True)) if pairs else {}
        null, long_null = (configured_test(self._settings, span).null for span in (0, end - since))
        events = []
        for event, triple in news:
            bounds = self._bounds(triple)
            first, second = (recent[pair] for pair in triple.pairs)
            count, horizon = match_count(first, second, *bounds), None
            expected = round(expected_count(first, second, *bounds, null), 3)
            if self.is_lasting(triple):
                first, second = (lasting[pair] for pair in triple.pairs)
                by_chance = round(expected_count(first, second, *bounds, long_null), 3)
                horizon = HorizonCount(format_time(since), match_count(first, second, *bounds), by_chance)
            delay = typical_delay(first, second, *bounds)
            events.append(
                event(
                    kind=triple.kind,
                    people=list(triple.people),
                    count=count,
                    expected=expected,
                    p_value=self.p_value([triple]),
                    window_start=format_time(start),
                    horizon=horizon,
                    delay=None if delay is None else round(delay / SECOND, 3),
                )
            )
        return events

    def _bounds(self, triple: Triple) -> tuple[int, int]:
        triples = self._settings.triples
        return (
            (triples.tau_min, triples.tau_max) if triple.kind == "chain" else (-triples.delta, triples.delta)
        )


def _key(triple: Triple) -> str:
    return msgspec.json.encode(triple).decode()
