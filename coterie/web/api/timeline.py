"""Communities and hidden groups through a period: all that the alluvial diagram draws."""

from bisect import bisect_left, bisect_right
from collections import Counter
from typing import Annotated

from msgspec import Meta, Struct

from coterie.queries.findings.entries import Entry, mentioned_communities
from coterie.queries.findings.turning_points import turning_points
from coterie.queries.groups import GroupRow, group_rows, ranked_groups
from coterie.queries.stored.state_reader import NotFoundError, StoredState, read_time
from coterie.queries.views.bands import Band, Flow, flows, ranked_bands, readable, revised_bands
from coterie.queries.views.sampling import spread
from coterie.times import format_time
from coterie.web.api.common import Offset, Question, Tags, tags

_MOST_STEPS = 400
_COLUMNS = 37
_MOST_GROUPS = 12
_COUNTED = ("community.split", "community.merged", "person.moved", "group.found")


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
    `revisions` counts the communities that came or went only because the estimate was corrected.
    """

    steps: list[StepRow]
    columns: list[str]
    bands: list[Band]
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
    start, end = read_time(question.start), state.step_at(read_time(question.end))
    times = state.times[0 if start is None else bisect_left(state.times, start) :]
    times = spread(times[: bisect_right(times, end)], _MOST_STEPS)
    if not times:
        raise NotFoundError("no retained step ends in that period")
    start, columns = times[0], spread(times, _COLUMNS)
    ranked = ranked_bands(state, columns, question.community)
    bands = readable(ranked[question.offset :])
    shown = question.offset + len(bands)
    points = turning_points(state, start, end)
    groups = [group for group in ranked_groups(state) if group.versions[0].time <= end]
    groups = [group for group in groups if group.end > start][:_MOST_GROUPS]
    named = [*(band.community for band in bands), *mentioned_communities(point.sentence for point in points)]
    news = Counter(one.type for one in state.event_index.news_between(start, end))
    return Timeline(
        steps=[StepRow(step.time, step.messages, step.people) for step in map(state.closed, times)],
        columns=list(map(format_time, columns)),
        bands=bands,
        total=len(ranked),
        next=shown if shown < len(ranked) else None,
        flows=flows([state.event_index.communities[band.community] for band in bands], columns),
        groups=group_rows(state, groups),
        turning_points=points,
        counts={kind: news[kind] for kind in _COUNTED},
        revisions=revised_bands(state, start, end),
        tags=tags(state, named, end),
    )
