"""The paper's groups (section 8): clusters of triples that were active at the same time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.overlapping import overlapping_clusters
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import Lookup, Pair, TripleKey, delays_of, least_waves
from coterie.operators.hidden.groups.candidate import CandidateGroup

# The overlap graph is complete, so its size is the square of this.
MOST_TRIPLES = 1000
_FULL_OVERLAP = 1000


def interval_overlap(begin: Int64s, end: Int64s, least: float) -> Int64s:
    """Each two intervals' common part over their joint extent, in thousandths; 0 where under `least`.

    >>> interval_overlap(np.array([0, 2, 9]), np.array([8, 10, 12]), 0.5).tolist()
    [[0, 600, 0], [600, 0, 0], [0, 0, 0]]
    """
    common = np.minimum.outer(end, end) - np.maximum.outer(begin, begin)
    extent = np.maximum.outer(end, end) - np.minimum.outer(begin, begin)
    share = np.divide(common, extent, out=np.ones(common.shape), where=extent > 0)
    np.fill_diagonal(share, 0)
    return np.where(share >= least, np.rint(share * _FULL_OVERLAP), 0).astype(np.int64)


def interval_groups(triples: Sequence[TripleKey], settings: Settings, lookup: Lookup) -> list[CandidateGroup]:
    """A group for each connected part of each cluster. `triples` come strongest first."""
    if not triples:
        return []
    delays = delays_of(settings.triples)
    pairs = sorted({pair for triple in triples for pair in triple.pairs})
    times = dict(zip(pairs, lookup.times(pairs), strict=True))
    matches = [
        tree_mine([-1, 0 if triple.kind == "chain" else -1], [times[pair] for pair in triple.pairs], delays)
        for triple in triples
    ]
    begin, end = np.array([(waves.min(), waves.max()) for waves in matches]).T
    candidates: dict[frozenset[str], CandidateGroup] = {}
    for cluster in overlapping_clusters(interval_overlap(begin, end, settings.groups.overlap)):
        for part in _connected([triples[index] for index in cluster]):
            people = frozenset(person for triple in part for person in triple.people)
            if people not in candidates:
                candidates[people] = _candidate(part, times, delays, least_waves(settings))
    return list(candidates.values())


def _connected(triples: Sequence[TripleKey]) -> Iterator[list[TripleKey]]:
    """The triples, in their order, divided so that no two parts share a person."""
    import networkx

    graph = networkx.Graph(pair for triple in triples for pair in triple.pairs)
    for people in networkx.connected_components(graph):
        yield [triple for triple in triples if triple.a in people]


def _candidate(
    triples: Sequence[TripleKey], times: Mapping[Pair, Int64s], delays: Delays, least: int
) -> CandidateGroup:
    """The tree starts from the strongest triple, and takes each pair with which it still has waves."""
    candidate = CandidateGroup(triples[0], [times[pair] for pair in triples[0].pairs], delays)
    for triple in triples[1:]:
        candidate.include(triple)
    untried = list(dict.fromkeys(pair for triple in triples for pair in triple.pairs))
    while pair := next(filter(candidate.fits, untried), None):
        untried.remove(pair)
        candidate.extend(pair, times[pair], least)
    return candidate
