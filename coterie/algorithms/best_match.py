"""The Best Match distance between two clusterings, whose groups may overlap.

Each group S is as far from the other clustering as from the nearest group S' in it, by one of

    moves:    |S| + |S'| − 2·|S ∩ S'|
    jaccard:  1 − |S ∩ S'| / |S ∪ S'|

These are summed and divided by the number of distinct members, or of groups. The distance is the mean
of the two directions.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, on hidden groups in streaming communication, section 10.
"""

from collections.abc import Collection, Hashable, Sequence
from math import fsum
from typing import Literal, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.overlap import Overlaps, gather, overlaps

SetDistance = Literal["moves", "jaccard"]
Per = Literal["member", "group"]


class BestMatch(NamedTuple):
    """The symmetric distance, then that from the first clustering to the second, and the reverse."""

    distance: float
    forward: float
    backward: float


def best_match(
    first: Sequence[Collection[Hashable]],
    second: Sequence[Collection[Hashable]],
    distance: SetDistance = "moves",
    per: Per | None = None,
) -> BestMatch:
    """Unless `per` says otherwise, moves are counted for each member and Jaccard distances for each group.

    >>> best_match([{1, 2, 3, 4}], [{1, 2, 3}, {4}])
    BestMatch(distance=0.625, forward=0.25, backward=1.0)
    """
    numbers: dict[Hashable, int] = {}

    def memberships(clustering: Sequence[Collection[Hashable]]) -> Int64s:
        groups = enumerate(filter(None, clustering))
        pairs = [
            (group, numbers.setdefault(one, len(numbers))) for group, all_ in groups for one in set(all_)
        ]
        return np.array(pairs, np.int64).reshape(-1, 2).T

    (group, person), (other_group, other_person) = memberships(first), memberships(second)
    sizes = np.bincount(group), np.bincount(other_group)
    shared = overlaps(gather(group, person, len(sizes[0])), gather(other_person, other_group, len(numbers)))
    members = len(np.unique(person)), len(np.unique(other_person))
    return match_overlaps(shared, sizes, members, distance, per)


def match_overlaps(
    pairs: Overlaps,
    sizes: tuple[Int64s, Int64s],
    members: tuple[int, int],
    distance: SetDistance,
    per: Per | None = None,
) -> BestMatch:
    """Best Match from each clustering's group sizes and number of members, and their overlaps.

    An empty clustering is at distance 1 from any other.
    """
    if not all(members):
        return BestMatch(*[float(any(members))] * 3)
    union = sizes[0][pairs.first] + sizes[1][pairs.second] - pairs.shared
    apart = (union - pairs.shared) / (union if distance == "jaccard" else 1)
    per_member = per == "member" if per else distance == "moves"
    directions = []
    for side, group in enumerate((pairs.first, pairs.second)):
        # A small group may be nearest to one with which it shares nobody.
        own = sizes[side]
        nearest = np.ones(len(own)) if distance == "jaccard" else own + float(sizes[1 - side].min())
        np.minimum.at(nearest, group, apart)
        directions.append(fsum(nearest.tolist()) / (members[side] if per_member else len(own)))
    return BestMatch(sum(directions) / 2, *directions)
