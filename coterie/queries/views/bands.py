"""Communities through a period, as bands and the people who pass between them."""

from bisect import bisect_left
from collections import Counter
from itertools import pairwise

from msgspec import Struct

from coterie.queries.communities import exchanges, find_community
from coterie.queries.stored.event_index import Community
from coterie.queries.stored.state_reader import StoredState

_MOST_BANDS, _MOST_STACKED = 80, 18


class Band(Struct):
    """A community's size at each of the columns."""

    community: str
    sizes: list[int]


class Flow(Struct):
    """People who were in `source` at a column and in `target` at the next."""

    column: int
    source: str
    target: str
    people: int


def ranked_bands(state: StoredState, columns: list[int], around: str) -> list[Band]:
    """The largest first or, given a community to be `around`, those that it traded most people with."""
    communities = state.event_index.communities
    closeness: dict[str, int] = {}
    if around:
        closeness = {
            row.community: row.gave + row.took for row in exchanges(state, find_community(state, around))
        }
        closeness[around] = sum(closeness.values()) + 1
    bands = (
        Band(name, [communities[name].size(time) for time in columns]) for name in closeness or communities
    )
    return sorted(
        (band for band in bands if any(band.sizes)),
        key=lambda band: (-closeness.get(band.community, 0), -sum(band.sizes), band.community),
    )


def readable(ranked: list[Band]) -> list[Band]:
    """As many of the first as can be read at once."""
    stacked: Counter[int] = Counter()
    for place, band in enumerate(ranked[:_MOST_BANDS]):
        stacked.update(column for column, size in enumerate(band.sizes) if size)
        if max(stacked.values()) > _MOST_STACKED:
            return ranked[:place]
    return ranked[:_MOST_BANDS]


def flows(communities: list[Community], columns: list[int]) -> list[Flow]:
    homes: list[dict[str, str]] = [{} for _ in columns]
    for community in communities:
        for stay in community.stays():
            for column in range(bisect_left(columns, stay.start), bisect_left(columns, stay.end)):
                homes[column][stay.person] = community.id
    passed = Counter(
        (column, source, after[person])
        for column, (before, after) in enumerate(pairwise(homes))
        for person, source in before.items()
        if after.get(person, source) != source
    )
    return [Flow(*key, people) for key, people in sorted(passed.items())]


def revised_bands(state: StoredState, start: int, end: int) -> int:
    """How many communities came or went after `start` only because the estimate was corrected."""
    return sum(
        any(turn.revised and start < turn.time <= end for turn in community.comings_and_goings())
        for community in state.event_index.communities.values()
    )
