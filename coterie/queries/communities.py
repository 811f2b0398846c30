"""The communities at a step, and one community's life."""

from collections import Counter

from msgspec import Struct

from coterie.events.communities import CommunityMerged, CommunitySplit
from coterie.queries.archive import Archive, NotFoundError
from coterie.queries.chronicle import Community


class CommunityRow(Struct):
    id: str
    size: int


class Exchange(Struct):
    """How many people another community ever gave to this one, and took from it."""

    community: str
    gave: int
    took: int


def find_community(archive: Archive, name: str) -> Community:
    if name not in archive.chronicle.communities:
        raise NotFoundError(f"the retained history has no community {name}")
    return archive.chronicle.communities[name]


def by_size(archive: Archive, step: int) -> list[CommunityRow]:
    rows = (CommunityRow(name, found.size(step)) for name, found in archive.chronicle.communities.items())
    return sorted((row for row in rows if row.size), key=lambda row: (-row.size, row.id))


def members_near(archive: Archive, community: str, step: int) -> tuple[int, list[str]]:
    """A community's members at a step, or at the nearest where it has any, with that step."""
    found = find_community(archive, community)
    if not found.size(step):
        asked = step
        step = min(filter(found.size, archive.times), key=lambda time: abs(time - asked), default=asked)
    return step, found.members(step)


def splits_and_merges(archive: Archive, found: Community) -> list[CommunitySplit | CommunityMerged]:
    return [
        event
        for _, event in archive.chronicle.lineage
        if found.id == event.community
        or found.id in (event.into if isinstance(event, CommunitySplit) else event.from_)
    ]


def exchanges(archive: Archive, found: Community) -> list[Exchange]:
    """The communities that people came straight from or went straight to, the busiest first."""
    came, went = set(), set()
    for stay in found.stays():
        for other in archive.chronicle.stays[stay.person]:
            if other.end == stay.start:
                came.add((other.community, stay.person))
            elif other.start == stay.end:
                went.add((other.community, stay.person))
    gave, took = Counter(name for name, _ in came), Counter(name for name, _ in went)
    rows = [Exchange(name, gave[name], took[name]) for name in gave + took]
    return sorted(rows, key=lambda row: (-row.gave - row.took, row.community))
