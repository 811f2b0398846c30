"""The communities at a step, and one community's life."""

from collections import Counter

from msgspec import Struct

from coterie.events.communities import CommunityMerged, CommunitySplit
from coterie.queries.stored.event_index import Community
from coterie.queries.stored.state_reader import NotFoundError, StoredState


class CommunityRow(Struct):
    id: str
    size: int


class Exchange(Struct):
    """How many people another community ever gave to this one, and took from it."""

    community: str
    gave: int
    took: int


def find_community(state: StoredState, name: str) -> Community:
    if name not in state.event_index.communities:
        raise NotFoundError(f"the retained history has no community {name}")
    return state.event_index.communities[name]


def by_size(state: StoredState, step: int) -> list[CommunityRow]:
    rows = (CommunityRow(name, found.size(step)) for name, found in state.event_index.communities.items())
    return sorted((row for row in rows if row.size), key=lambda row: (-row.size, row.id))


def members_near(state: StoredState, community: str, step: int) -> tuple[int, list[str]]:
    """A community's members at a step, or at the nearest where it has any, with that step."""
    found = find_community(state, community)
    if not found.size(step):
        asked = step
        step = min(filter(found.size, state.times), key=lambda time: abs(time - asked), default=asked)
    return step, found.members(step)


def splits_and_merges(state: StoredState, found: Community) -> list[CommunitySplit | CommunityMerged]:
    return [
        event
        for _, event in state.event_index.lineage
        if found.id == event.community
        or found.id in (event.into if isinstance(event, CommunitySplit) else event.from_)
    ]


def exchanges(state: StoredState, found: Community) -> list[Exchange]:
    """The communities that people came straight from or went straight to, the busiest first."""
    came, went = set(), set()
    for stay in found.stays():
        for other in state.event_index.stays[stay.person]:
            if other.end == stay.start:
                came.add((other.community, stay.person))
            elif other.start == stay.end:
                went.add((other.community, stay.person))
    gave, took = Counter(name for name, _ in came), Counter(name for name, _ in went)
    rows = [Exchange(name, gave[name], took[name]) for name in gave + took]
    return sorted(rows, key=lambda row: (-row.gave - row.took, row.community))
