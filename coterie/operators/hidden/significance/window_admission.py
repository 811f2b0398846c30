"""The triples that the present window makes significant by itself."""

from collections.abc import Iterable, Sequence

from coterie.algorithms.triples.shift_test import CANDIDATE, judge_chain, strength_of
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.replies import relay_lists
from coterie.operators.hidden.counting.triples import (
    KINDS,
    Lookup,
    Triple,
    TripleReport,
    Verdict,
    configured_test,
)

# However few the tests, a triple needs a hundred times the evidence to enter as to stay, so as not to flap.
_LEAST_ENTRY = CANDIDATE + 2000
_MARGIN_ALONE = strength_of(1 / 30)


class RecentTriples:
    """Holds every candidate's verdict. Those in `standing` are significant."""

    def __init__(self, settings: Settings, lookup: Lookup, stored: Iterable[Triple]) -> None:
        self._settings, self._lookup = settings.triples, lookup
        self._test = configured_test(settings)
        # A stored triple has no verdict until `restore`.
        self.standing = dict.fromkeys(stored, Verdict(0, 0))
        self._waiting: dict[Triple, Verdict] = {}
        self._lost: set[Triple] = set()
        self._bonferroni: dict[str, int] = {}

    def restore(self, reports: Sequence[TripleReport]) -> None:
        self._take(reports)
        # Only other settings, or another version's test, can have made a stored triple no candidate.
        self._lost = {triple for triple, held in self.standing.items() if not held.matches}

    def update(
        self, reports: Sequence[TripleReport], admits: bool, keeps: bool
    ) -> tuple[set[Triple], set[Triple]]:
        """The standing triples that are new or have gained a match, and those that stand no longer."""
        self._take(reports)
        if not keeps:
            entered, self._lost = [], set(self.standing)
        elif self._settings.significance == "shift":
            passed = self._pass_bonferroni(reports)
            entered = passed if admits else []
        else:
            kappa = dict(zip(KINDS, reports[0].kappa, strict=True))
            entered = [one for one, held in self._waiting.items() if held.matches > kappa[one.kind]]
            if self._settings.synthetic:
                self._lost |= {one for one, held in self.standing.items() if held.matches <= kappa[one.kind]}

        lost, self._lost = self._lost, set()
        for triple in lost:
            if (held := self.standing.pop(triple)).matches:
                self._waiting[triple] = held
        self.standing.update({triple: self._waiting.pop(triple) for triple in entered})
        gained = {triple for report in reports for triple in report.gained if triple in self.standing}
        return gained.union(entered), lost

    def stands_alone(self, triple: Triple) -> bool:
        """Whether it passes by enough to make a group with nobody else to bear it out."""
        if triple not in self.standing or not self._bonferroni:
            return triple in self.standing
        return self.standing[triple].strength >= self._bonferroni[triple.kind] + _MARGIN_ALONE

    def _take(self, reports: Sequence[TripleReport]) -> None:
        for report in reports:
            for triple, held in report.changes.items():
                if triple in self.standing:
                    self.standing[triple] = held or Verdict(0, 0)
                    (self._lost.discard if held else self._lost.add)(triple)
                elif held:
                    self._waiting[triple] = held
                else:
                    del self._waiting[triple]

    def _pass_bonferroni(self, reports: Sequence[TripleReport]) -> list[Triple]:
        for column, kind in enumerate(KINDS):
            tests = max(1, sum(report.tests[column] for report in reports))
            self._bonferroni[kind] = strength_of(self._settings.alpha) + strength_of(1 / tests)
        bar = {kind: max(_LEAST_ENTRY, self._bonferroni[kind]) for kind in KINDS}
        gained = (triple for report in reports for triple in report.gained if triple in self._waiting)
        passed = [triple for triple in gained if self._waiting[triple].strength >= bar[triple.kind]]
        # A chain's centre cannot see whom else its first person wrote to.
        chains = [triple for triple in passed if triple.kind == "chain"]
        relays = [
            chain
            for chain, lists in zip(chains, relay_lists(self._lookup, chains), strict=True)
            if judge_chain(*lists, self._test, self._settings.min_count, bar["chain"])[0]
        ]
        return relays + [triple for triple in passed if triple.kind == "sibling"]
