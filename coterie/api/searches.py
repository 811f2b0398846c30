"""Chains, siblings and trees in a whole source."""

from collections.abc import Callable
from numbers import Real
from typing import Literal

from coterie.algorithms.arrays import Floats
from coterie.algorithms.trees.delay_scores import delay_score
from coterie.algorithms.trees.notation import Tree
from coterie.api.arguments import whole_number, wrong
from coterie.api.sources import GivenSettings, OnRejection, Source, log, read_source, settings_of
from coterie.config.searches import SearchLimits, TreeSearch, TripleSearch
from coterie.config.settings import Settings
from coterie.formats import NameMapping
from coterie.operators.hidden import searches
from coterie.operators.hidden.searches import Findings, FrequentTree, Result, TreeCount, Triple
from coterie.state.batch import Batch


def find_triples(
    source: Source,
    settings: GivenSettings = None,
    *,
    min_count: int | None = None,
    size: int = TripleSearch.size,
    kind: Literal["chain", "sibling"] | None = None,
    ordered: bool = False,
    score: str | Callable[[Floats], Floats] | None = None,
    crossing: bool = False,
    min_score: float = 0,
    max_results: int = SearchLimits.max_results,
    max_tries: int = SearchLimits.max_tries,
    on_rejection: OnRejection = None,
) -> Findings[Triple]:
    """List the frequent chains a→b→c and siblings a→(b, c) of a whole log, as `coterie triples` does.

    A count is the maximum matching of the time lists, within the delays of the settings `triples.*`.

    Parameters
    ----------
    source, settings, on_rejection
        As for `replay`.
    min_count : int, optional
        The least count. By default, `triples.min_count`.
    size : int
        The people in each chain or sibling.
    kind : "chain" or "sibling", optional
        List only this kind.
    ordered : bool
        Take a sibling's receivers as a row, each within δ of the one before.
    score : str or function, optional
        Also find the matching with the best total score. A name such as "linear-down", or a function from an
        array of delays, scaled to 0–1, to scores from 0 to 1.
    crossing, min_score : bool, float
        Whether scored matches may cross, and the least total score.
    max_results, max_tries : int
        Caps on a search for more than three people. `Findings.stopped` says if one was met.

    References
    ----------
    Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
    Streaming Interaction Data", section 6.

    Examples
    --------
    >>> rows = [("a", "b", "2026-03-02 09:00"), ("b", "c", "2026-03-02 09:30")]
    >>> find_triples(rows, min_count=1).results
    [Triple(kind='chain', people=['a', 'b', 'c'], count=1, score=None)]
    """
    if not (score is None or isinstance(score, str) or callable(score)):
        raise wrong("score", "a name such as linear-down, or a function", score)
    if not isinstance(min_score, int | Real):
        raise wrong("min_score", "a number", min_score)
    chosen = settings_of(settings)
    min_count = chosen.triples.min_count if min_count is None else min_count
    search = TripleSearch(
        kind=kind,
        ordered=ordered,
        score=delay_score(score) if isinstance(score, str) else score,
        crossing=crossing,
        min_score=min_score,
        **_numbers(min_count=min_count, size=size, max_results=max_results, max_tries=max_tries),
    )
    return _warn_if_stopped(
        searches.find_triples(_whole(source, chosen, on_rejection), chosen.triples, search)
    )


def count_tree(
    source: Source, settings: GivenSettings = None, *, tree: str, on_rejection: OnRejection = None
) -> TreeCount:
    """Find the most disjoint occurrences of one tree of messages, as `coterie trees count` does.

    Parameters
    ----------
    source, settings, on_rejection
        As for `replay`.
    tree : str
        Its edges, such as "a>b,a>c,b>d".

    References
    ----------
    Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
    Streaming Interaction Data", section 9.

    Examples
    --------
    >>> rows = [("a", "b", "2026-03-02 09:00"), ("b", "c", "2026-03-02 09:30")]
    >>> count_tree(rows, tree="a>b>c")
    TreeCount(count=1, occurrences=[['2026-03-02T09:00:00Z', '2026-03-02T09:30:00Z']])
    """
    if not isinstance(tree, str):
        raise wrong("tree", "text such as a>b,a>c,b>d", tree)
    chosen = settings_of(settings)
    renamed = Tree.parse(tree).renamed(NameMapping(chosen.input))
    return searches.count_tree(_whole(source, chosen, on_rejection), chosen.triples, renamed)


def mine_trees(
    source: Source,
    settings: GivenSettings = None,
    *,
    min_count: int | None = None,
    min_size: int = TreeSearch.min_size,
    max_size: int = TreeSearch.max_size,
    max_results: int = SearchLimits.max_results,
    max_tries: int = SearchLimits.max_tries,
    on_rejection: OnRejection = None,
) -> Findings[FrequentTree]:
    """List every frequent tree of messages in a whole log, as `coterie trees mine` does.

    Parameters
    ----------
    source, settings, on_rejection
        As for `replay`.
    min_count : int, optional
        The fewest disjoint occurrences. By default, `triples.min_count`.
    min_size, max_size : int
        Bounds on the people in a tree.
    max_results, max_tries : int
        Caps on the trees listed and on those counted. `Findings.stopped` says if one was met.

    References
    ----------
    Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
    Streaming Interaction Data", section 9.1.

    Examples
    --------
    >>> rows = [("a", "b", "2026-03-02 09:00"), ("b", "c", "2026-03-02 09:30")]
    >>> [found.tree for found in mine_trees(rows, min_count=1, min_size=3).results]
    ['a>b,b>c']
    """
    chosen = settings_of(settings)
    min_count = chosen.triples.min_count if min_count is None else min_count
    search = TreeSearch(
        **_numbers(min_count=min_count, min_size=min_size, max_size=max_size),
        **_numbers(max_results=max_results, max_tries=max_tries),
    )
    return _warn_if_stopped(searches.mine_trees(_whole(source, chosen, on_rejection), chosen.triples, search))


def _numbers(**arguments: object) -> dict[str, int]:
    return {name: whole_number(name, value) for name, value in arguments.items()}


def _whole(source: Source, settings: Settings, on_rejection: OnRejection) -> Batch:
    return Batch.concat(list(read_source(source, settings, on_rejection, for_windows=False)))


def _warn_if_stopped(findings: Findings[Result]) -> Findings[Result]:
    if findings.stopped:
        log.warning("%s", findings.stopped)
    return findings
