"""The evidence for triples in the present window: the shift test's, or the paper's plain counts."""

from collections.abc import Iterable, Sequence

from coterie.algorithms.triples.shift_test import judge_chain
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import (
    KINDS,
    Lookup,
    TripleKey,
    TripleReport,
    TripleScore,
    configured_test,
)
from coterie.operators.hidden.significance.evidence import EvidenceSource, Revised, relay_lists


class WindowEvidence(EvidenceSource):
    """The shards' candidates under the shift test. It stores nothing: their first reports rebuild it."""

    lone_margin = 30

    def __init__(self, settings: Settings, lookup: Lookup) -> None:
        super().__init__(settings.triples.alpha)
        self._lookup, self._test, self._least = lookup, configured_test(settings), settings.triples.min_count

    def update(self, reports: Sequence[TripleReport]) -> Revised:
        self._tests = {kind: sum(report.tests[i] for report in reports) for i, kind in enumerate(KINDS)}
        return _apply(reports, self.scores)

    def admitted(self, triples: Iterable[TripleKey]) -> list[TripleKey]:
        passed = super().admitted(triples)
        chains = [triple for triple in passed if triple.kind == "chain"]
        copied = {
            chain
            for chain, lists in zip(chains, relay_lists(self._lookup, chains), strict=True)
            if not judge_chain(*lists, self._test, self._least, self.threshold("chain"))[0]
        }
        return [triple for triple in passed if triple not in copied]


class CountEvidence(EvidenceSource):
    """The paper's test: a triple is significant for as long as its count is above its kind's κ."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.triples.alpha)
        self._counts: dict[TripleKey, TripleScore] = {}
        self._kappa = (0, 0)

    def update(self, reports: Sequence[TripleReport]) -> Revised:
        gained, _ = _apply(reports, self._counts)
        changed = {triple for report in reports for triple in report.changes}
        if self._kappa != reports[0].kappa:
            self._kappa, changed = reports[0].kappa, changed.union(self._counts)
        before = changed & self.scores.keys()
        for triple in changed:
            score = self._counts.get(triple)
            if score and score.matches > self._kappa[KINDS.index(triple.kind)]:
                self.scores[triple] = score
            else:
                self.scores.pop(triple, None)
        return Revised((gained | (changed - before)) & self.scores.keys(), before - self.scores.keys())

    def threshold(self, kind: str) -> int:
        return 0

    def stands_alone(self, triple: TripleKey) -> bool:
        return True


def _apply(reports: Sequence[TripleReport], scores: dict[TripleKey, TripleScore]) -> Revised:
    lost = set()
    for report in reports:
        for triple, score in report.changes.items():
            if score:
                scores[triple] = score
            else:
                del scores[triple]
                lost.add(triple)
    return Revised({triple for report in reports for triple in report.gained}, lost)
