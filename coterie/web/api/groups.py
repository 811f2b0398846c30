"""Hidden groups, and the waves behind each."""

from typing import Annotated

from msgspec import Meta, Struct, structs

from coterie.queries import groups as query
from coterie.queries.groups import GroupRow, Order, Pair
from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.queries.views.sampling import spread
from coterie.times import format_time
from coterie.web.api.common import Paged, Question, Tags, tags

_MOST_WAVES, _MOST_STEPS = 200, 120

_ORDER = "Across communities first and then the strongest; or the strongest, longest or promptest first."


class GroupsQuestion(Paged, frozen=True, kw_only=True):
    at: Annotated[str, Meta(description="Only those that held at this RFC 3339 time. Default: all.")] = ""
    order: Annotated[Order, Meta(description=_ORDER)] = "surprise"


class GroupQuestion(Question, frozen=True, kw_only=True):
    id: str


class Groups(Struct):
    items: list[GroupRow]
    total: int
    next: int | None


class GroupLife(GroupRow):
    """The tree of `edges` as of the event `seq` at `time`, and its waves.

    `occurrences` has the latest 200 of the `occurred`, each with a time for each edge.
    `homes` has each member's community at `time`, and `others` those who were members only at other times.
    """

    time: str
    seq: int
    edges: list[Pair]
    links: list[Pair]
    evidence: list[query.WindowCount]
    occurrences: list[list[str]]
    others: list[str]
    homes: dict[str, str | None]
    tags: Tags


def groups(state: StoredState, question: GroupsQuestion) -> Groups:
    """Hidden groups past and present, ranked. A pattern in timing is no evidence of intent."""
    found = query.ranked_groups(state, question.order)
    if question.at:
        step = state.step_at(read_time(question.at))
        found = [one for one in found if one.holds(step)]
    rows = query.group_rows(state, question.page(found))
    return Groups(rows, len(found), question.next(len(found)))


def group(state: StoredState, question: GroupQuestion) -> GroupLife:
    """One hidden group: its tree, its waves, and how its evidence went."""
    found = query.find_group(state, question.id)
    [row], [waves] = query.group_rows(state, [found]), query.group_waves(state, [found])
    steps = [time for time in state.times if waves.span[0] < time <= waves.span[1]]
    homes = query.homes(state, waves.event)
    return GroupLife(
        **structs.asdict(row),
        time=waves.event.time,
        seq=waves.event.seq,
        edges=waves.event.edges,
        links=waves.event.links,
        evidence=query.window_counts(state, found, waves, spread(steps, _MOST_STEPS)),
        occurrences=[list(map(format_time, wave)) for wave in waves.times[-_MOST_WAVES:].tolist()],
        others=sorted(found.people - {*row.members}),
        homes=homes,
        tags=tags(state, homes.values()),
    )
