"""The evidence for chains that adds up over the horizon, and the threshold that their decoys allow."""

from collections.abc import Iterator

import msgspec
import numpy as np

from coterie.algorithms.triples.crossover import STRATUM, STRATUM_DAYS, TURNS, DayWeights, find_hits, weigh
from coterie.algorithms.triples.decoys import lowest_threshold
from coterie.algorithms.triples.rhythm import is_timetable
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.horizon_search import LEAST_EVIDENCE, configured_crossover, memory_span
from coterie.operators.hidden.counting.triples import Lookup, Screened, TripleKey, TripleScore
from coterie.operators.hidden.groups.liveness import Rhythm, days_of, rhythm_of
from coterie.operators.hidden.significance.evidence import EvidenceSource, Revised, relay_lists
from coterie.operators.hidden.significance.working_days import WorkingDays
from coterie.state.ledger import Ledger
from coterie.times import DAY

# A younger log holds little that its windows have not shown.
_LEAST_HISTORY = 2 * STRATUM


class WeighedChain(msgspec.Struct, array_like=True):
    """A chain, or with a `turn` one of its decoys, as of the last look that found a new hit."""

    triple: TripleKey
    turn: int
    strength: int
    hits: int
    # Whether it has reached the threshold, and so counts towards the false discovery rate.
    has_passed: bool = False
    # Whether its hits went on, judged by their `rhythm`, at its centre's last look. Format 2 has no rhythm.
    is_live: bool = True
    rhythm: Rhythm | None = None


class Look(msgspec.Struct):
    """The chains of the centres that were last looked at on `day`, and the number of `tests` by kind."""

    day: int
    tests: tuple[int, int]
    rows: list[WeighedChain]


class HorizonEvidence(EvidenceSource):
    """The chains with an e-value of 100 or more whose hits go on.

    Each day, a look covers one in 28 of the centres. It weighs the chains that have had a hit since their
    last look. The others keep their strength until they have been silent for longer than their rhythm
    explains. One that has passed counts towards the error rate until its last hit leaves the horizon.
    """

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup, calendar: WorkingDays) -> None:
        super().__init__(settings.triples.alpha)
        self._lookup, self._calendar, self._least = lookup, calendar, settings.triples.min_count
        self._span, self._step = memory_span(settings), settings.window.step
        self._test = configured_crossover(settings)
        # By the day within the stratum.
        self._looks = ledger.table("horizon_looks", Look)
        self._screened: list[tuple[int, DayWeights, Screened]] = []
        ledger.table("horizon_lapsed", object).clear()  # Only format 2 has it.
        if not self._span:
            self.clear()
        for look in self._looks.values():
            self.scores |= _scores(look.rows)

    def screen(self, end: int) -> None:
        """Have the shards search the centres that are due a look. It decides nothing; `update` follows."""
        today, since = end // DAY, end - self._span
        self._screened = []
        if self._span and end - self._calendar.earliest(since) >= min(self._span // 2, _LEAST_HISTORY):
            for day in range(max((end - self._step) // DAY, today - STRATUM_DAYS) + 1, today + 1):
                first = day - self._span // DAY
                days = DayWeights(first, self._calendar.weights(first, day))
                self._screened.append((day, days, self._lookup.screen(days, since)))

    def update(self, end: int) -> Revised:
        gained, lost = set[TripleKey](), set[TripleKey]()
        for day, days, screened in self._screened:
            weighed = list(self._weigh_again(screened, days, end - self._span))
            gained.update(_scores(weighed))
            lost |= self._replace_look(Look(day, screened.tests, weighed))
        looks = list(self._looks.values())
        self._tests["chain"] = sum(look.tests[0] for look in looks) * STRATUM_DAYS // max(1, len(looks))
        if self._screened:
            gained.update(_scores(self._pass_waiting(looks)))
        return Revised(gained & self.scores.keys(), lost)

    def clear(self) -> Revised:
        """Drop all the evidence, in place of an `update`."""
        self._looks.clear()
        lost, self.scores = set(self.scores), {}
        return Revised(set(), lost)

    def _weigh_again(self, screened: Screened, days: DayWeights, since: int) -> Iterator[WeighedChain]:
        """The screen's rows that also hold without replies to all, and are not two scheduled jobs."""
        rows, start = sorted(screened.rows), days.first * DAY
        every = relay_lists(self._lookup, [triple for triple, _, _ in rows], since)
        for (triple, turn, strength), lists in zip(rows, every, strict=True):
            first, second = (times[: times.searchsorted(start + self._span)] - start for times in lists)
            strength = min(strength, weigh(first, second, self._test, days.weight, turn))
            if strength < LEAST_EVIDENCE:
                continue
            told, passed = map(np.sort, find_hits(first, second, self._test, turn))
            if len(told) >= self._least and not is_timetable(
                told, passed, self._test.low, self._test.highs[0]
            ):
                rhythm = rhythm_of(days.first + days_of(passed), self._calendar)
                is_live = not rhythm.has_stopped(self._calendar, start + self._span)
                yield WeighedChain(triple, turn, strength, len(told), False, is_live, rhythm)

    def _replace_look(self, look: Look) -> set[TripleKey]:
        """Store a look with what it keeps of the last at the same centres. Returns the chains that ceased."""
        key = str(look.day % STRATUM_DAYS)
        last = self._looks.get(key, Look(look.day, look.tests, []))
        before = _scores(last.rows)
        weighed = {(row.triple, row.turn): row for row in look.rows}
        for row in last.rows:
            if new := weighed.get((row.triple, row.turn)):
                # One that had stopped and starts again has to pass again.
                new.has_passed = row.has_passed and (row.is_live or not new.is_live)
                continue
            row.rhythm = row.rhythm or Rhythm(last.day, 0)
            row.is_live = row.is_live and not row.rhythm.has_stopped(self._calendar, look.day * DAY)
            if (row.is_live or row.has_passed) and (look.day - row.rhythm.last) * DAY < self._span:
                look.rows.append(row)
        self._looks[key] = look
        for triple in before:
            del self.scores[triple]
        self.scores |= _scores(look.rows)
        return before.keys() - self.scores.keys()

    def _pass_waiting(self, looks: list[Look]) -> list[WeighedChain]:
        """Set the threshold from the decoys, and return the rows that reach it for the first time."""
        passed, waiting = [0, 0], []
        for look in looks:
            for row in look.rows:
                if row.has_passed:
                    passed[row.turn > 0] += 1
                else:
                    waiting.append((look, row))
        chains = [row.strength for _, row in waiting if not row.turn]
        decoys = [row.strength for _, row in waiting if row.turn]
        lowest = lowest_threshold(chains, decoys, (passed[0], passed[1]), TURNS - 1, self._alpha)
        self._decoy_threshold = {} if lowest is None else {"chain": lowest}
        threshold = self.threshold("chain")
        passing = [(look, row) for look, row in waiting if row.strength >= threshold]
        for look, row in passing:
            row.has_passed, self._looks[str(look.day % STRATUM_DAYS)] = True, look
        return [row for _, row in passing]


def _scores(rows: list[WeighedChain]) -> dict[TripleKey, TripleScore]:
    """The live chains among these rows."""
    return {row.triple: TripleScore(row.hits, row.strength) for row in rows if row.is_live and not row.turn}
