"""The communities at a step, and one community's life."""

from collections import Counter

from msgspec import Struct

from coterie.events.window import WindowClosed
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.question import Page, PagedAtStep, Tags, tags
from coterie.queries.stored.event_index import Community
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.times import format_time

_MOST_RELATED = 20


class CommunityQuestion(PagedAtStep, frozen=True, kw_only=True):
    id: str


class CommunityRow(Struct):
    id: str
    size: int


class Exchange(Struct):
    """How many people another community ever gave to this one, and took from it."""

    community: str
    gave: int
    took: int


class CommunityList(Page[CommunityRow]):
    """`step` is null until the first window closes."""

    step: WindowClosed | None
    tags: Tags


class CommunityLife(Struct):
    """`members` is a page of the `total` at `time`: the step asked for, or the nearest with any."""

    id: str
    start: str
    end: str | None
    peak: int
    time: str
    members: list[str]
    total: int
    next: int | None
    lineage: list[Entry]
    exchanges: list[Exchange]
    tags: Tags


def communities(state: StoredState, question: PagedAtStep) -> CommunityList:
    """The communities at a step, the largest first."""
    if not state.times:
        return CommunityList([], 0, None, None, {})
    step = state.step_on(question.at)
    rows = by_size(state, step)
    page = question.page(rows)
    named = tags(state, (row.id for row in page), step)
    return CommunityList(page, len(rows), question.next(len(rows)), state.closed(step), named)


def community(state: StoredState, question: CommunityQuestion) -> CommunityLife:
    """One community: its members at a step, its latest splits and merges, and who it traded people with."""
    found = find_community(state, question.id)
    step, members = members_near(state, found.id, state.step_on(question.at))
    news = (one for one in state.event_index.news if one.type in ("community.split", "community.merged"))
    regroupings = [state.event(one.seq) for one in news if found.id in one.communities]
    lineage = entries(state, regroupings[-_MOST_RELATED:])
    traded = exchanges(state, found)[:_MOST_RELATED]
    named = [found.id, *(row.community for row in traded)]
    named += mentioned_communities(told.sentence for told in lineage)
    return CommunityLife(
        found.id,
        *state.published_span(found.versions[0].time, found.end),
        peak=max(version.size for version in found.versions),
        time=format_time(step),
        members=question.page(members),
        total=len(members),
        next=question.next(len(members)),
        lineage=lineage,
        exchanges=traded,
        tags=tags(state, named, step),
    )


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
