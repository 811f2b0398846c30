"""What the window and the horizon have in common as sources of evidence for triples."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.mail import without
from coterie.algorithms.triples.shift_test import strength_of
from coterie.operators.hidden.counting.triples import (
    LEAST_ENTRY,
    Lookup,
    TripleKey,
    TripleScore,
    entry_strength,
)


class Revised(NamedTuple):
    """The candidates that have `gained` a match in this step, and the triples whose evidence was `lost`."""

    gained: set[TripleKey]
    lost: set[TripleKey]


class EvidenceSource:
    """The candidate triples of one span of time, with their `scores`, and the rule that admits them.

    A subclass has an `update` that brings `scores` and `tests` to the end of a step, and returns a `Revised`.
    """

    # A group of only three people needs a p-value this many times smaller than Bonferroni's bound.
    lone_margin = 1

    def __init__(self, alpha: float) -> None:
        self._alpha = alpha
        self.scores: dict[TripleKey, TripleScore] = {}
        # By kind: how many triples could be tested, and the lower threshold that decoys allow, if any do.
        self._tests = {"chain": 0, "sibling": 0}
        self._decoy_threshold: dict[str, int] = {}

    def threshold(self, kind: str) -> int:
        """The strength that admits a triple: Bonferroni's bound, unless decoys show that less will do."""
        bound = entry_strength(self._alpha, self._tests[kind])
        return min(bound, self._decoy_threshold.get(kind, bound))

    def admitted(self, triples: Iterable[TripleKey]) -> list[TripleKey]:
        """Those of these candidates that are significant."""
        return [triple for triple in triples if self.scores[triple].strength >= self.threshold(triple.kind)]

    def stands_alone(self, triple: TripleKey) -> bool:
        """Whether a candidate is strong enough to make a group that has no fourth member to confirm it."""
        bound = strength_of(self._alpha / self.lone_margin / max(1, self._tests[triple.kind]))
        return self.scores[triple].strength >= max(LEAST_ENTRY, bound)


def relay_lists(
    lookup: Lookup, chains: Sequence[TripleKey], since: int | None = None
) -> list[tuple[Int64s, Int64s]]:
    """Each chain's two time lists, less the mails that went to both of the other people at one instant.

    In a→b→c, what a sent to c as well needs no relay, and what b sent to a as well is a reply to all.
    The shard of b cannot see the first kind, so each chain is tested again on these lists.
    """
    pairs = [pair for _, a, b, c in chains for pair in ((a, b), (a, c), (b, c), (b, a))]
    lists = lookup.times(pairs, since) if pairs else []
    return [(without(*lists[i : i + 2]), without(*lists[i + 2 : i + 4])) for i in range(0, len(lists), 4)]
