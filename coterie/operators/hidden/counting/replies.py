"""A triple's time lists without the mail that went round a whole circle of readers."""

from collections.abc import Sequence

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.mail import without
from coterie.operators.hidden.counting.triples import Lookup, Triple


def relay_lists(
    lookup: Lookup, triples: Sequence[Triple], since: int | None = None
) -> list[tuple[Int64s, Int64s]]:
    """Each triple's two lists, less the mails that went to both of the other people at one instant.

    In a chain a→b→c, what a sent to c as well needs no relay, and what b sent to a as well is a reply to all.
    """
    pairs = [pair for triple in triples for pair in (*triple.pairs, *_copies(triple))]
    lists = lookup.times(pairs, since) if pairs else []
    return [
        (without(lists[i], lists[i + 2]), without(lists[i + 1], lists[i + 3]))
        for i in range(0, len(lists), 4)
    ]


def _copies(triple: Triple) -> tuple[tuple[str, str], tuple[str, str]]:
    kind, a, b, c = triple
    return (a, c), ((b, a) if kind == "chain" else (a, b))
