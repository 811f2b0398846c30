"""The ways to colour groups, by name."""

from collections.abc import Callable

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.coloring.exact import exact
from coterie.algorithms.coloring.greedy import backward, greedy
from coterie.algorithms.coloring.matching import matching
from coterie.algorithms.coloring.model import Scorer
from coterie.algorithms.coloring.search import local_search

HEURISTICS: dict[str, Callable[[Scorer], Int32s]] = {
    "greedy": greedy,
    "greedy-jacd": lambda scorer: greedy(scorer, discounted=True),
    "backward": lambda scorer: backward(scorer.observed),
    "least-delay": lambda scorer: backward(scorer.observed, least_delay=True),
    "matching": matching,
}


def color_groups(scorer: Scorer, method: str, work: int) -> tuple[Int32s, bool]:
    """A colour for each group, and whether the colouring is proven the cheapest.

    `best` and `exact` each search until `Scorer.work` has grown by `work`. `exact` starts from the
    colouring of `best`, and returns that, unproven, if the work does not suffice.
    """
    if method in HEURISTICS:
        return HEURISTICS[method](scorer), False
    best = local_search(scorer, [heuristic(scorer) for heuristic in HEURISTICS.values()], work)
    optimum = exact(scorer, best, work) if method == "exact" else None
    return (best, False) if optimum is None else (optimum, True)
