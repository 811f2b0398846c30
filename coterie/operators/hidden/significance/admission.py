"""Decides which triples are significant, by one rule for the window and the horizon."""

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
from coterie.operators.hidden.counting.triples import (
    Lookup,
    TripleKey,
    TripleReport,
    configured_test,
    delays_of,
)
from coterie.operators.hidden.significance.evidence import EvidenceSource
from coterie.operators.hidden.significance.horizon_evidence import HorizonEvidence
from coterie.operators.hidden.significance.window_evidence import CountEvidence, WindowEvidence
from coterie.operators.hidden.significance.working_days import WorkingDays
from coterie.state.ledger import Ledger
from coterie.times import SECOND, format_time

# One person's forward to a list, or a list's replies to all, would otherwise be an event for each reader.
ANNOUNCED_PER_PERSON = 10
# This many matches show a triple's waves well enough to grow its whole group from.
MANY_MATCHES = 8


class SignificantTriples:
    """The set of significant triples, which it keeps in the ledger, and their events.

    A triple enters in a step in which it gains a match, if the window's or the horizon's evidence admits it.
    It stays while it is a candidate over the horizon, or in a window that has admitted it. Each step calls
    `screen` and then `update`; after a restart, `restore` comes first.
    """

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup, calendar: WorkingDays) -> None:
        self._settings, self._lookup, self._calendar = settings, lookup, calendar
        self._span = memory_span(settings)
        is_shift_test = settings.triples.significance == "shift"
        self._window = WindowEvidence(settings, lookup) if is_shift_test else CountEvidence(settings)
        self._horizon = HorizonEvidence(settings, ledger, lookup, calendar)
        self._direction = Direction(settings, ledger)
        # Whether each significant triple was announced; and those that only the horizon has admitted.
        self._table = ledger.table("triples", bool)
        self._horizon_only = ledger.table("slow_triples", bool)
        stored = {msgspec.json.decode(key, type=TripleKey): key for key in self._table}
        self._significant = set(stored)
        self._in_window = {triple for triple, key in stored.items() if key not in self._horizon_only}
        # Other settings, or another version's test, can leave a stored triple with no evidence.
        self._unchecked = set(stored)
        # Those that the last step made significant.
        self.entered: set[TripleKey] = set()
        self.centred_on: dict[str, set[TripleKey]] = {}
        for triple in stored:
            self.centred_on.setdefault(triple.centre, set()).add(triple)
        self._announced = Counter((one.centre, one.kind) for one, key in stored.items() if self._table[key])
        self.unannounced = len(stored) - self._announced.total()

    def __len__(self) -> int:
        return len(self._significant)

    def __contains__(self, triple: TripleKey) -> bool:
        return triple in self._significant

    def __iter__(self) -> Iterator[TripleKey]:
        return iter(self._significant)

    def restore(self, reports: Sequence[TripleReport]) -> None:
        self._window.update(reports)

    def screen(self, end: int) -> None:
        self._horizon.screen(end)

    def update(
        self, reports: Sequence[TripleReport], start: int, end: int
    ) -> tuple[list[TripleKey], list[TripleEvent]]:
        """The significant triples that are new or have gained a match, and the step's events."""
        is_undirected = self._direction.update(reports)
        # No step follows an empty window until there is a record, so nothing may be left standing.
        is_over = is_undirected or not any(report.messages for report in reports)
        recent, lasting = (
            self._window.update(reports),
            self._horizon.clear() if is_over else self._horizon.update(end),
        )
        doubted = self._significant.copy() if is_over else recent.lost | lasting.lost | self._unchecked
        self._unchecked = set()
        self._in_window -= {triple for triple in doubted if is_over or triple not in self._window.scores}
        if not is_over and not self._direction.is_in_doubt:
            self._in_window.update(self._window.admitted(recent.gained - self._in_window))
        gained = (recent.gained & self._in_window) | (lasting.gained & self._significant)
        gained.update(self._horizon.admitted(lasting.gained))

        gone = sorted(triple for triple in doubted & self._significant if not self._sources(triple))
        news: list[tuple[type[TripleEvent], TripleKey]] = [
            (TripleLapsed, one) for one in gone if self._lapse(one)
        ]
        self.entered = gained - self._significant
        entered = sorted(self.entered, key=self.strongest_first)
        news += [(TripleSignificant, triple) for triple in entered if self._enter(triple)]
        for triple in doubted | gained:
            if triple in self._significant and triple not in self._in_window:
                self._horizon_only.setdefault(_key(triple), True)
            elif self._horizon_only:
                self._horizon_only.pop(_key(triple), None)
        return sorted(gained), list(self._events(news, start, end)) if news else []

    def is_lasting(self, triple: TripleKey) -> bool:
        """Whether it has evidence over the horizon."""
        return triple in self._horizon.scores

    def is_slow(self, triple: TripleKey) -> bool:
        """Whether it takes the horizon to show its waves."""
        return self.is_lasting(triple) and (
            triple not in self._in_window or self._window.scores[triple].matches < MANY_MATCHES
        )

    def matches(self, triple: TripleKey) -> int:
        """Its count in the window, or its hits over the horizon if it is slow."""
        return (self._horizon if self.is_slow(triple) else self._window).scores[triple].matches

    def stands_alone(self, triple: TripleKey) -> bool:
        """Whether it is strong enough to make a group that has no fourth member to confirm it."""
        return any(source.stands_alone(triple) for source in self._sources(triple))

    def strength(self, triples: Iterable[TripleKey]) -> float | None:
        """−log₁₀ p of the strongest chain among these, to one decimal; None if none has a p-value."""
        strength = max((self._strength(triple) for triple in triples if triple.kind == "chain"), default=0)
        return round(strength / 1000, 1) if strength else None

    def p_value(self, triples: Iterable[TripleKey]) -> float | None:
        """The least among these that are significant, to two figures; None if none has one."""
        strength = max(map(self._strength, triples), default=0)
        return float(f"{10 ** (-min(strength, 300_000) / 1000):.1e}") if strength else None

    def strongest_first(self, triple: TripleKey) -> tuple[int, int, TripleKey]:
        return -self._strength(triple), -self.matches(triple), triple

    def _sources(self, triple: TripleKey) -> list[EvidenceSource]:
        """The evidence that keeps a significant triple so."""
        sources: list[EvidenceSource] = [self._window] if triple in self._in_window else []
        return [*sources, self._horizon] if self.is_lasting(triple) else sources

    def _strength(self, triple: TripleKey) -> int:
        return max((source.scores[triple].strength for source in self._sources(triple)), default=0)

    def _enter(self, triple: TripleKey) -> bool:
        """Add a triple, and return whether to announce it. Siblings use up no chain's announcement."""
        told = sum(self._announced[triple.centre, kind] for kind in {"chain", triple.kind})
        announce = self._table[_key(triple)] = told < ANNOUNCED_PER_PERSON
        self._announced[triple.centre, triple.kind] += announce
        self.unannounced += not announce
        self._significant.add(triple)
        self.centred_on.setdefault(triple.centre, set()).add(triple)
        return announce

    def _lapse(self, triple: TripleKey) -> bool:
        """Remove a triple, and return whether it had been announced."""
        announced = self._table.pop(_key(triple))
        self._announced[triple.centre, triple.kind] -= announced
        self.unannounced -= not announced
        self._significant.remove(triple)
        self.centred_on[triple.centre].remove(triple)
        if not self.centred_on[triple.centre]:
            del self.centred_on[triple.centre]
            del self._announced[triple.centre, "chain"], self._announced[triple.centre, "sibling"]
        return announced

    def _events(
        self, news: Sequence[tuple[type[TripleEvent], TripleKey]], start: int, end: int
    ) -> Iterator[TripleEvent]:
        pairs = [pair for _, triple in news for pair in triple.pairs]
        recent = dict(zip(pairs, self._lookup.times(pairs), strict=True))
        pairs = [pair for _, triple in news if self.is_lasting(triple) for pair in triple.pairs]
        since = self._calendar.earliest(end - self._span) if pairs else start
        lasting = dict(zip(pairs, self._lookup.times(pairs, since), strict=True)) if pairs else {}
        null, long_null = (configured_test(self._settings, span).null for span in (0, end - since))
        for event, triple in news:
            bounds = triple.bounds(delays_of(self._settings.triples))
            first, second = (recent[pair] for pair in triple.pairs)
            count, horizon = match_count(first, second, *bounds), None
            expected = round(expected_count(first, second, *bounds, null), 3)
            if self.is_lasting(triple):
                first, second = (lasting[pair] for pair in triple.pairs)
                by_chance = round(expected_count(first, second, *bounds, long_null), 3)
                horizon = HorizonCount(format_time(since), match_count(first, second, *bounds), by_chance)
            delay = typical_delay(first, second, *bounds)
            yield event(
                kind=triple.kind,
                people=list(triple.people),
                count=count,
                expected=expected,
                p_value=self.p_value([triple]),
                window_start=format_time(start),
                horizon=horizon,
                delay=None if delay is None else round(delay / SECOND, 3),
            )


def _key(triple: TripleKey) -> str:
    return msgspec.json.encode(triple).decode()
