"""Between teams at a step: their traffic, their brokers, and how they differ from departments."""

from itertools import islice
from typing import Annotated

from msgspec import Meta, Struct

from coterie.queries.communities import find_community
from coterie.queries.departments import Department, Mismatch, compare_departments
from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.queries.teams import Broker, By, PairTraffic, cell_pairs, team_traffic
from coterie.queries.teams import brokers as ranked_brokers
from coterie.times import format_time
from coterie.web.api.common import At, Paged, Question, Tags, tags

_MOST_JOINED = 6


class TrafficQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    by: Annotated[By, Meta(description="What a team is. Departments come from the staff list.")] = "community"
    community: Annotated[str, Meta(description="Give this one and those it writes with most.")] = ""
    limit: Annotated[int, Meta(ge=1, le=200, description="The most teams to give.")] = 14


class PairsQuestion(Paged, frozen=True, kw_only=True):
    at: At = ""
    by: Annotated[By, Meta(description="What a team is.")] = "community"
    a: Annotated[str, Meta(description="A team. Default: the largest.")] = ""
    b: Annotated[str, Meta(description="Another team. Default: the same.")] = ""


class BrokersQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    limit: Annotated[int, Meta(ge=1, le=200, description="The most people to give.")] = 10


class DepartmentsQuestion(Paged, frozen=True, kw_only=True):
    at: At = ""


class TrafficMatrix(Struct):
    """The window's `messages`, either way, between each two of the largest of the `total` teams."""

    time: str
    by: By
    teams: list[str]
    sizes: list[int]
    messages: list[list[int]]
    total: int
    tags: Tags


class CellPairs(Struct):
    """A page of the `total` pairs of people who wrote the `messages` of one cell, the busiest first."""

    time: str
    messages: int
    items: list[PairTraffic]
    total: int
    next: int | None
    tags: Tags


class BrokerRow(Broker):
    """`joins` has the first few of the communities that they `reach`."""

    reach: int


class Brokers(Struct):
    """Betweenness is `exact`, or on a large graph estimated from a sample of people."""

    time: str
    items: list[BrokerRow]
    exact: bool
    tags: Tags


class Departments(Struct):
    """`agreeing` of the `people` who have both are in a community where over half share their department.

    `departments`, the most scattered first, and `mismatches` are paged together.
    """

    time: str
    people: int
    agreeing: int
    departments: list[Department]
    mismatches: list[Mismatch]
    total_departments: int
    total_mismatches: int
    next: int | None
    tags: Tags


def traffic(state: StoredState, question: TrafficQuestion) -> TrafficMatrix:
    """The matrix of messages between communities, or between departments."""
    step = state.step_at(read_time(question.at))
    found = team_traffic(state, step, question.by)
    places = list(range(len(found.teams)))
    by_community = question.by == "community"
    if by_community and question.community and find_community(state, question.community).size(step):
        places = found.around(question.community)
    places = places[: question.limit]
    teams, sizes = [found.teams[i] for i in places], [found.sizes[i] for i in places]
    named = tags(state, teams if by_community else (), step)
    return TrafficMatrix(
        format_time(step), question.by, teams, sizes, found.matrix(places), len(found.teams), named
    )


def pairs(state: StoredState, question: PairsQuestion) -> CellPairs:
    """The pairs of people who carry the traffic between two teams, or within one."""
    step = state.step_at(read_time(question.at))
    first = question.a or next(iter(team_traffic(state, step, question.by).teams), "")
    teams = first, question.b or first
    cell = cell_pairs(state, step, question.by, *teams)
    return CellPairs(
        time=format_time(step),
        messages=int(cell.messages.sum()),
        items=cell.page(question.offset, question.limit),
        total=len(cell.a),
        next=question.next(len(cell.a)),
        tags=tags(state, teams if question.by == "community" else (), step),
    )


def brokers(state: StoredState, question: BrokersQuestion) -> Brokers:
    """The people who bridge communities, by falling betweenness, with the communities that each joins."""
    step = state.step_at(read_time(question.at))
    items = [
        BrokerRow(
            one.person,
            one.community,
            round(one.betweenness, 6),
            one.joins[:_MOST_JOINED],
            one.unattached,
            len(one.joins),
        )
        for one in islice(ranked_brokers(state, step), question.limit)
    ]
    named = [row.community for row in items] + [reach.community for row in items for reach in row.joins]
    return Brokers(format_time(step), items, state.network(step).regular.is_small, tags(state, named, step))


def departments(state: StoredState, question: DepartmentsQuestion) -> Departments:
    """Where the communities and the staff list's departments disagree."""
    step = state.step_at(read_time(question.at))
    found = compare_departments(state, step)
    rows = [
        Department(row.name, row.people, row.communities[:_MOST_JOINED])
        for row in question.page(found.departments)
    ]
    mismatches = list(question.page(found.mismatches))
    totals = len(found.departments), len(found.mismatches)
    named = [name for row in rows for name, _ in row.communities] + [row.community for row in mismatches]
    return Departments(
        format_time(step),
        found.people,
        found.agreeing,
        rows,
        mismatches,
        *totals,
        next=question.next(max(totals)),
        tags=tags(state, named, step),
    )
