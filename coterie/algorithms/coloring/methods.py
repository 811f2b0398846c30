"""The ways to colour groups, by name."""

from collections.abc import Callable

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.coloring.exact import exact
from coterie.algorithms.coloring.greedy import backward, greedy
from coterie.algorithms.coloring.matching import matching
from coterie.algorithms.coloring.model import Scorer
from coterie.algorithms.coloring.search import local_search

# An exact search that is cut short gives nothing, so it may take this many times the work.
_PROOF = 10

HEURISTICS: dict[str, Callable[[Scorer, int], Int32s]] = {
    "greedy": lambda scorer, _: greedy(scorer),
    "greedy-jacd": lambda scorer, _: greedy(scorer, discounted=True),
    "backward": lambda scorer, _: backward(scorer.observed),
    "least-delay": lambda scorer, _: backward(scorer.observed, least_delay=True),
    "matching": matching,
}


def color_groups(scorer: Scorer, method: str, work: int) -> tuple[Int32s, bool]:
    """A colour for each group, and whether the colouring is proven the cheapest.

    Each search ends once `Scorer.work` has grown by `work`. `exact` starts from the colouring of `best`,
    and returns that, unproven, if it cannot finish.
    """
    if method in HEURISTICS:
        return HEURISTICS[method](scorer, work), False
    best = local_search(scorer, [heuristic(scorer, work) for heuristic in HEURISTICS.values()], work)
    optimum = exact(scorer, best, _PROOF * work) if method == "exact" else None
    return (best, False) if optimum is None else (optimum, True)
