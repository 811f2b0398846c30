"""Admits the triples whose evidence has added up over the horizon, at a bounded false discovery rate."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set

import msgspec

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.crossover import Days, find_hits, weigh
from coterie.algorithms.triples.decoys import lowest_bar
from coterie.algorithms.triples.rhythm import is_timetable
from coterie.algorithms.triples.shift_test import strength_of
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.horizon_search import (
    STANDING,
    STRATUM,
    STRATUM_DAYS,
    TURNS,
    configured_design,
    memory_span,
)
from coterie.operators.hidden.counting.replies import relay_lists
from coterie.operators.hidden.counting.triples import KINDS, Lookup, Screened, Triple, Verdict
from coterie.operators.hidden.groups.liveness import days_of, pulse_of
from coterie.operators.hidden.significance.calendar import Calendar
from coterie.state.ledger import Ledger
from coterie.times import DAY

_DECOYS = TURNS - 1
# However low the decoys would let the bar fall, a triple needs ten times the evidence to enter as to stay.
_LEAST_ENTRY = STANDING + 1000
# As much as the window's own test asks, however few the tests.
_LEAST_ALONE = 5000
# A younger log holds little that its windows have not shown.
_LEAST_HISTORY = 2 * STRATUM


class Row(msgspec.Struct, array_like=True):
    """A triple, or with a `turn` one of its decoys, as its centre's latest look found it."""

    triple: Triple
    turn: int
    strength: int
    hits: int
    admitted: bool = False
    # Whether its hits go on.
    is_live: bool = True


class Look(msgspec.Struct):
    """What the look on `day` found at that day's centres, and how many triples of each kind it could test."""

    day: int
    tests: tuple[int, int]
    rows: list[Row]


class LastingTriples:
    """`standing` has the admitted triples whose hits go on.

    An admitted row counts towards the error rate until a horizon after its evidence has faded.
    """

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup, calendar: Calendar) -> None:
        self._settings, self._lookup, self._calendar = settings.triples, lookup, calendar
        self._span, self._step = memory_span(settings), settings.window.step
        self._design = configured_design(settings)
        self._looks = ledger.table("horizon_looks", Look)
        # By day: the kind of each row that lapsed, and whether it was a decoy.
        self._lapsed = ledger.table("horizon_lapsed", list[tuple[str, bool]])
        self.standing: dict[Triple, Verdict] = {}
        self._screened: list[tuple[int, Days, Screened]] = []
        self._let_stand(row for look in self._looks.values() for row in look.rows)
        if not self._span:
            self.clear()

    def screen(self, end: int) -> None:
        """Search the mail of the centres that are due a look. It decides nothing; `update` follows."""
        today, since = end // DAY, end - self._span
        self._screened = []
        if self._span and end - self._calendar.earliest(since) >= min(self._span // 2, _LEAST_HISTORY):
            for day in range(max((end - self._step) // DAY, today - STRATUM_DAYS) + 1, today + 1):
                first = day - self._span // DAY
                days = Days(first, self._calendar.weights(first, day))
                self._screened.append((day, days, self._lookup.screen(days, since)))

    def update(self, end: int) -> tuple[set[Triple], set[Triple]]:
        """Take the looks that are due.

        Returns the standing triples that are new or have had a hit since, and those that stand no longer.
        """
        if not self._screened:
            return set(), set()
        before = set(self.standing)
        active = {triple for found in self._screened for triple in self._look(*found, end - self._span)}
        for key in [key for key in self._lapsed if int(key) * DAY <= end - self._span]:
            del self._lapsed[key]
        self._admit()
        now = set(self.standing)
        return (now & active) | (now - before), before - now

    def adopt(self, triples: Set[Triple]) -> None:
        """Let these stand if they wait at the bar: the window found them, so they are no new discoveries."""
        for key, look in list(self._looks.items()) if triples else ():
            for row in look.rows:
                if not row.turn and not row.admitted and row.is_live and row.triple in triples:
                    row.admitted, self._looks[key] = True, look
                    self._let_stand([row])

    def clear(self) -> tuple[set[Triple], set[Triple]]:
        """Let every triple lapse, and answer as `update` does."""
        self._looks.clear()
        self._lapsed.clear()
        lapsed, self.standing = set(self.standing), {}
        return set(), lapsed

    def stands_alone(self, triple: Triple) -> bool:
        """Whether it passes by enough to make a group with nobody else to bear it out."""
        return triple in self.standing and self.standing[triple].strength >= self._lone_bar(triple.kind)

    def _lone_bar(self, kind: str) -> int:
        """The strength at which a triple needs no others beside it."""
        tests = sum(look.tests[KINDS.index(kind)] for look in self._looks.values())
        tests = max(1, tests * STRATUM_DAYS // max(1, len(self._looks)))
        return max(_LEAST_ALONE, strength_of(self._settings.alpha / tests))

    def _let_stand(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if row.admitted and row.is_live and not row.turn:
                self.standing[row.triple] = Verdict(row.hits, row.strength)

    def _look(self, day: int, days: Days, screened: Screened, since: int) -> list[Triple]:
        """Replace the last look at this day's centres. Returns the triples with a hit in the last stratum."""
        key = str(day % STRATUM_DAYS)
        earlier = self._looks[key].rows if key in self._looks else []
        admitted = {(row.triple, row.turn) for row in earlier if row.admitted}
        wanted = [
            Row(triple, turn, strength, 0, (triple, turn) in admitted)
            for triple, turn, strength in sorted(screened.rows)
            if strength >= _LEAST_ENTRY or (triple, turn) in admitted
        ]
        confirmed = list(self._confirm(wanted, days, since))
        self._looks[key] = Look(day, screened.tests, [row for row, _ in confirmed])
        for triple, _ in admitted:
            self.standing.pop(triple, None)
        self._let_stand(self._looks[key].rows)
        if lapsed := admitted - {(row.triple, row.turn) for row, _ in confirmed}:
            self._lapsed[str(day)] = [(triple.kind, turn > 0) for triple, turn in sorted(lapsed)]
        return [row.triple for row, is_active in confirmed if is_active and not row.turn]

    def _confirm(self, rows: Sequence[Row], days: Days, since: int) -> Iterator[tuple[Row, bool]]:
        """The rows that hold in the light of mail that their centre cannot see, and are no timetable."""
        every = relay_lists(self._lookup, [row.triple for row in rows], since)
        for row, lists in zip(rows, every, strict=True):
            first, second = (self._within(times, days) for times in lists)
            ranges = self._design.chain if row.triple.kind == "chain" else self._design.sibling
            if row.triple.kind == "chain":
                strength = weigh(first, second, ranges, STRATUM, Days(0, days.weight), row.turn)
                row.strength = min(row.strength, strength)
            if row.strength < (STANDING if row.admitted else _LEAST_ENTRY):
                continue
            hits = find_hits(first, second, ranges, STRATUM, row.turn)
            row.hits, (told, passed, _) = len(hits), hits[hits[:, 1].argsort(kind="stable")].T.copy()
            if row.hits >= self._settings.min_count and not is_timetable(told, passed):
                pulse = pulse_of(days.first + days_of(passed), self._calendar)
                row.is_live = not pulse.has_stopped(self._calendar, days.first * DAY + self._span)
                yield row, bool(passed[-1] >= self._span - STRATUM)

    def _within(self, times: Int64s, days: Days) -> Int64s:
        times = times - days.first * DAY
        return times[times.searchsorted(0) : times.searchsorted(self._span)]

    def _admit(self) -> None:
        waiting = [(key, row) for key, look in self._looks.items() for row in look.rows if not row.admitted]
        for kind in KINDS:
            if of_kind := [(key, row) for key, row in waiting if row.triple.kind == kind]:
                self._admit_kind(kind, of_kind)

    def _admit_kind(self, kind: str, waiting: Sequence[tuple[str, Row]]) -> None:
        rows = (row for look in self._looks.values() for row in look.rows)
        before = Counter([row.turn > 0 for row in rows if row.admitted and row.triple.kind == kind])
        before.update(is_decoy for day in self._lapsed.values() for one, is_decoy in day if one == kind)
        bar = lowest_bar(
            (row.strength for _, row in waiting if not row.turn),
            (row.strength for _, row in waiting if row.turn),
            (before[False], before[True]),
            _DECOYS,
            self._settings.alpha,
        )
        bar = self._lone_bar(kind) if bar is None else min(bar, self._lone_bar(kind))
        for key, row in waiting:
            if row.strength >= bar:
                row.admitted = True
                self._looks[key] = self._looks[key]
                self._let_stand([row])
