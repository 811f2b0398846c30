"""Communities and hidden groups through a period: all that the alluvial diagram draws."""

from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import pairwise
from typing import Annotated

from msgspec import Meta, Struct

from coterie.queries.communities import exchanges, find_community
from coterie.queries.findings.entries import Entry, mentioned_communities
from coterie.queries.findings.turning_points import turning_points
from coterie.queries.groups import GroupRow, group_rows, ranked_groups
from coterie.queries.question import Offset, Question, Tags, tags
from coterie.queries.stored.event_index import NEWS_TYPES, Community
from coterie.queries.stored.state_reader import NotFoundError, StoredState, read_time
from coterie.queries.views.sampling import spread
from coterie.times import format_time

_MOST_BANDS, _MOST_STACKED = 80, 18
_MOST_STEPS, _COLUMNS, _MOST_GROUPS = 400, 37, 12


class CommunityBand(Struct):
    """A community's size at each of the columns."""

    community: str
    sizes: list[int]


class Flow(Struct):
    """People who were in `source` at a column and in `target` at the next."""

    column: int
    source: str
    target: str
    people: int


class TimelineQuestion(Question, frozen=True, kw_only=True):
    start: Annotated[str, Meta(description="The period's first time. Default: the first retained.")] = ""
    end: Annotated[str, Meta(description="The period's last time. Default: the latest.")] = ""
    offset: Offset = 0
    community: Annotated[str, Meta(description="Give this one and those it traded most people with.")] = ""


class StepRow(Struct):
    time: str
    messages: int
    people: int


class Timeline(Struct):
    """`steps` is an even sample of the period's steps, and `columns` of those.

    `bands` has as many of the `total` communities as can be read at once, the largest first.
    `counts` has the period's news by type.
    `revisions` counts the communities that came or went only because the estimate was corrected.
    """

    steps: list[StepRow]
    columns: list[str]
    bands: list[CommunityBand]
    total: int
    next: int | None
    flows: list[Flow]
    groups: list[GroupRow]
    turning_points: list[Entry]
    counts: dict[str, int]
    revisions: int
    tags: Tags


def timeline(state: StoredState, question: TimelineQuestion) -> Timeline:
    """Communities through a period, with the people who passed between them and the main changes."""
    start, end = read_time(question.start), state.step_on(question.end)
    times = state.times[0 if start is None else bisect_left(state.times, start) :]
    times = spread(times[: bisect_right(times, end)], _MOST_STEPS)
    if not times:
        raise NotFoundError("no retained step ends in that period")
    start, columns = times[0], spread(times, _COLUMNS)
    ranked = _ranked_bands(state, columns, question.community)
    bands = _readable(ranked[question.offset :])
    shown = question.offset + len(bands)
    points = turning_points(state, start, end)
    groups = [group for group in ranked_groups(state) if group.held(start, end)][:_MOST_GROUPS]
    named = [*(band.community for band in bands), *mentioned_communities(point.sentence for point in points)]
    news = Counter(one.type for one in state.event_index.news_between(start, end))
    return Timeline(
        steps=[StepRow(step.time, step.messages, step.people) for step in map(state.closed, times)],
        columns=list(map(format_time, columns)),
        bands=bands,
        total=len(ranked),
        next=shown if shown < len(ranked) else None,
        flows=_flows([state.event_index.communities[band.community] for band in bands], columns),
        groups=group_rows(state, groups),
        turning_points=points,
        counts={kind: news[kind] for kind in NEWS_TYPES},
        revisions=_revised_bands(state, start, end),
        tags=tags(state, named, end),
    )


def _ranked_bands(state: StoredState, columns: list[int], around: str) -> list[CommunityBand]:
    """The largest first or, given a community to be `around`, those that it traded most people with."""
    communities = state.event_index.communities
    closeness: dict[str, int] = {}
    if around:
        closeness = {
            row.community: row.gave + row.took for row in exchanges(state, find_community(state, around))
        }
        closeness[around] = sum(closeness.values()) + 1
    bands = (
        CommunityBand(name, [communities[name].size(time) for time in columns])
        for name in closeness or communities
    )
    return sorted(
        (band for band in bands if any(band.sizes)),
        key=lambda band: (-closeness.get(band.community, 0), -sum(band.sizes), band.community),
    )


def _readable(ranked: list[CommunityBand]) -> list[CommunityBand]:
    """As many of the first as can be read at once."""
    stacked: Counter[int] = Counter()
    for place, band in enumerate(ranked[:_MOST_BANDS]):
        stacked.update(column for column, size in enumerate(band.sizes) if size)
        if max(stacked.values()) > _MOST_STACKED:
            return ranked[:place]
    return ranked[:_MOST_BANDS]


def _flows(communities: list[Community], columns: list[int]) -> list[Flow]:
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


def _revised_bands(state: StoredState, start: int, end: int) -> int:
    """How many communities came or went after `start` only because the estimate was corrected."""
    return sum(
        any(turn.revised and start < turn.time <= end for turn in community.comings_and_goings())
        for community in state.event_index.communities.values()
    )
