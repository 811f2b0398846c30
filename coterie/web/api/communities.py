"""The communities at a step, and one community's life."""

from msgspec import Struct

from coterie.events.window import WindowClosed
from coterie.queries.communities import (
    CommunityRow,
    Exchange,
    by_size,
    exchanges,
    find_community,
    members_near,
    splits_and_merges,
)
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.times import format_time
from coterie.web.api.common import At, Paged, Tags, tags

_MOST_RELATED = 20


class CommunitiesQuestion(Paged, frozen=True, kw_only=True):
    at: At = ""


class CommunityQuestion(CommunitiesQuestion, frozen=True, kw_only=True):
    id: str


class Communities(Struct):
    """`step` is null until the first window closes."""

    step: WindowClosed | None
    items: list[CommunityRow]
    total: int
    next: int | None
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


def communities(state: StoredState, question: CommunitiesQuestion) -> Communities:
    """The communities at a step, the largest first."""
    if not state.times:
        return Communities(None, [], 0, None, {})
    step = state.step_at(read_time(question.at))
    rows = by_size(state, step)
    page = list(question.page(rows))
    named = tags(state, (row.id for row in page), step)
    return Communities(state.closed(step), page, len(rows), question.next(len(rows)), named)


def community(state: StoredState, question: CommunityQuestion) -> CommunityLife:
    """One community: its members at a step, its latest splits and merges, and who it traded people with."""
    found = find_community(state, question.id)
    step, members = members_near(state, found.id, state.step_at(read_time(question.at)))
    lineage = entries(state, splits_and_merges(state, found)[-_MOST_RELATED:])
    traded = exchanges(state, found)[:_MOST_RELATED]
    named = [found.id, *(row.community for row in traded)]
    named += mentioned_communities(told.sentence for told in lineage)
    return CommunityLife(
        found.id,
        *state.published_span(found.versions[0].time, found.end),
        peak=max(version.size for version in found.versions),
        time=format_time(step),
        members=list(question.page(members)),
        total=len(members),
        next=question.next(len(members)),
        lineage=lineage,
        exchanges=traded,
        tags=tags(state, named, step),
    )
