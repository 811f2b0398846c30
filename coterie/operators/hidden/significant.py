"""Decides which triples are significant, and announces them."""

from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from coterie.algorithms.triples.matching import match_count
from coterie.algorithms.triples.shift_test import CANDIDATE, expected_count, strength_of
from coterie.config.settings import Settings
from coterie.events.hidden import TripleEvent, TripleLapsed, TripleSignificant
from coterie.operators.triples import Lookup, Triple, TripleReport, Verdict, configured_test
from coterie.state.ledger import Ledger

# One person's forward to a list, or a list's replies to all, would otherwise be an event for each reader.
ANNOUNCED_PER_PERSON = 10
# However few the tests, a triple needs a hundred times the evidence to enter as to stay, so as not to flap.
_LEAST_ENTRY = CANDIDATE + 2000
_MARGIN_ALONE = strength_of(1 / 30)


class SignificantTriples:
    """Holds every candidate's verdict, and in the ledger which are significant and which were announced."""

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup) -> None:
        self._settings, self._lookup = settings.triples, lookup
        self._null = configured_test(settings).null
        self._table = ledger.table("triples", bool)
        self._waiting: dict[Triple, Verdict] = {}
        # A stored triple has no verdict until `restore`.
        self.verdicts = {msgspec.json.decode(key, type=Triple): Verdict(0, 0) for key in self._table}
        self.centred_on: dict[str, set[Triple]] = {}
        for triple in self.verdicts:
            self.centred_on.setdefault(triple.centre, set()).add(triple)
        self._announced = Counter(triple.centre for triple in self.verdicts if self._table[_key(triple)])
        self.unannounced = len(self.verdicts) - self._announced.total()
        self._lost: set[Triple] = set()
        self._bonferroni: dict[str, int] = {}

    def restore(self, reports: Sequence[TripleReport]) -> None:
        self._take(reports)
        # Only other settings can have made a stored triple no candidate.
        self._lost = {triple for triple, verdict in self.verdicts.items() if not verdict.matches}

    def update(self, reports: Sequence[TripleReport]) -> tuple[list[Triple], list[TripleEvent]]:
        """The significant triples that are new or have gained a match, and the step's events."""
        self._take(reports)
        if self._settings.significance == "shift":
            entered = self._pass_bonferroni(reports)
        else:
            kappa = dict(zip(("chain", "sibling"), reports[0].kappa, strict=True))
            entered = [one for one, verdict in self._waiting.items() if verdict.matches > kappa[one.kind]]
            if self._settings.synthetic:
                self._lost |= {one for one, held in self.verdicts.items() if held.matches <= kappa[one.kind]}

        lapsed, self._lost = sorted(self._lost), set()
        news: list[tuple[type[TripleEvent], Triple]] = [
            (TripleLapsed, one) for one in lapsed if self._lapse(one)
        ]
        self.verdicts.update({triple: self._waiting.pop(triple) for triple in entered})
        entered.sort(key=self.strongest_first)
        news += [(TripleSignificant, triple) for triple in entered if self._enter(triple)]
        gained = {triple for report in reports for triple in report.gained if triple in self.verdicts}
        return sorted(gained.union(entered)), self._events(news) if news else []

    def stands_alone(self, triple: Triple) -> bool:
        """Whether it passes by enough to make a group with nobody else to bear it out."""
        return (
            not self._bonferroni
            or self.verdicts[triple].strength >= self._bonferroni[triple.kind] + _MARGIN_ALONE
        )

    def p_value(self, triples: Iterable[Triple]) -> float | None:
        """The least among these that are significant, to two figures; None if none has one."""
        strength = max((self.verdicts[one].strength for one in triples if one in self.verdicts), default=0)
        return float(f"{10 ** (-strength / 1000):.1e}") if strength else None

    def strongest_first(self, triple: Triple) -> tuple[int, int, Triple]:
        verdict = self.verdicts[triple]
        return -verdict.strength, -verdict.matches, triple

    def _take(self, reports: Sequence[TripleReport]) -> None:
        for report in reports:
            for triple, verdict in report.changes.items():
                if triple in self.verdicts:
                    self.verdicts[triple] = verdict or Verdict(0, 0)
                    (self._lost.discard if verdict else self._lost.add)(triple)
                elif verdict:
                    self._waiting[triple] = verdict
                else:
                    del self._waiting[triple]

    def _pass_bonferroni(self, reports: Sequence[TripleReport]) -> list[Triple]:
        for column, kind in enumerate(("chain", "sibling")):
            tests = max(1, sum(report.tests[column] for report in reports))
            self._bonferroni[kind] = strength_of(self._settings.alpha) + strength_of(1 / tests)
        gained = (triple for report in reports for triple in report.gained if triple in self._waiting)
        return [
            triple
            for triple in gained
            if self._waiting[triple].strength >= max(_LEAST_ENTRY, self._bonferroni[triple.kind])
        ]

    def _enter(self, triple: Triple) -> bool:
        """Whether to announce it."""
        announce = self._table[_key(triple)] = self._announced[triple.centre] < ANNOUNCED_PER_PERSON
        self._announced[triple.centre] += announce
        self.unannounced += not announce
        self.centred_on.setdefault(triple.centre, set()).add(triple)
        return announce

    def _lapse(self, triple: Triple) -> bool:
        """Whether it had been announced."""
        verdict, announced = self.verdicts.pop(triple), self._table.pop(_key(triple))
        if verdict.matches:
            self._waiting[triple] = verdict
        self._announced[triple.centre] -= announced
        self.unannounced -= not announced
        self.centred_on[triple.centre].remove(triple)
        if not self.centred_on[triple.centre]:
            del self.centred_on[triple.centre], self._announced[triple.centre]
        return announced

    def _events(self, news: Sequence[tuple[type[TripleEvent], Triple]]) -> list[TripleEvent]:
        settings = self._settings
        lists = self._lookup.times([pair for _, triple in news for pair in triple.pairs])
        events = []
        for (event, triple), first, second in zip(news, lists[::2], lists[1::2], strict=True):
            chain = triple.kind == "chain"
            low, high = (settings.tau_min, settings.tau_max) if chain else (-settings.delta, settings.delta)
            count = match_count(first, second, low, high)
            expected = round(expected_count(first, second, low, high, self._null), 3)
            events.append(
                event(
                    kind=triple.kind,
                    people=list(triple.people),
                    count=count,
                    expected=expected,
                    p_value=self.p_value([triple]),
                )
            )
        return events


def _key(triple: Triple) -> str:
    return msgspec.json.encode(triple).decode()
