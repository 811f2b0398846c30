"""How much teams write to one another, and which pairs of people carry it."""

from collections import Counter
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct

from coterie.algorithms.arrays import Int64s
from coterie.queries.communities import find_community
from coterie.queries.question import At, Page, PagedAtStep, Question, Tags, tags
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.times import format_time

By = Literal["community", "department"]
# A row of an answer names at most so many of the communities that it is spread over.
MOST_NAMED = 6


class TeamTraffic(NamedTuple):
    """The window's `messages`, either way, between the teams numbered `a <= b`. The largest team is first."""

    teams: list[str]
    sizes: list[int]
    a: Int64s
    b: Int64s
    messages: Int64s

    def matrix(self, places: list[int]) -> list[list[int]]:
        """The symmetric table of some of the teams."""
        row = np.full(len(self.teams), -1)
        row[places] = range(len(places))
        shown = (row[self.a] >= 0) & (row[self.b] >= 0)
        a, b = row[self.a[shown]], row[self.b[shown]]
        table = np.zeros((len(places), len(places)), np.int64)
        table[a, b] = table[b, a] = self.messages[shown]
        return list(table.tolist())

    def around(self, team: str) -> list[int]:
        """A team's place, then those of the teams that it writes with, the busiest first."""
        place = self.teams.index(team)
        ties = np.flatnonzero((self.a == place) != (self.b == place))
        ties = ties[np.argsort(-self.messages[ties], kind="stable")]
        return [place, *(self.a[ties] + self.b[ties] - place).tolist()]


class PairTraffic(Struct):
    a: str
    b: str
    messages: int


class TrafficQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    by: Annotated[By, Meta(description="What a team is. Departments come from the staff list.")] = "community"
    community: Annotated[str, Meta(description="Give this one and those it writes with most.")] = ""
    limit: Annotated[int, Meta(ge=1, le=200, description="The most teams to give.")] = 14


class PairsQuestion(PagedAtStep, frozen=True, kw_only=True):
    by: Annotated[By, Meta(description="What a team is.")] = "community"
    a: Annotated[str, Meta(description="A team. Default: the largest.")] = ""
    b: Annotated[str, Meta(description="Another team. Default: the same.")] = ""


class TrafficMatrix(Struct):
    """The window's `messages`, either way, between each two of the largest of the `total` teams."""

    time: str
    by: By
    teams: list[str]
    sizes: list[int]
    messages: list[list[int]]
    total: int
    tags: Tags


class CellPairs(Page[PairTraffic]):
    """A page of the `total` pairs of people who wrote the `messages` of one cell, the busiest first."""

    time: str
    messages: int
    tags: Tags


def traffic(state: StoredState, question: TrafficQuestion) -> TrafficMatrix:
    """The matrix of messages between communities, or between departments."""
    step = state.step_on(question.at)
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
    step = state.step_on(question.at)
    network, (teams, team) = state.network(step), numbered_teams(state, step, question.by)
    first = question.a or next(iter(teams), "")
    second = question.b or first
    for name in (first, second):
        if name not in teams:
            raise NotFoundError(f"there is no {question.by} {name} at {format_time(step)}")
    ours, theirs = team == teams.index(first), team == teams.index(second)
    rows = np.flatnonzero(ours.take(network.pairs.a) | ours.take(network.pairs.b))
    a, b, messages = network.pairs.a[rows], network.pairs.b[rows], network.pairs.messages[rows]
    # Each pair has its member of the first team first.
    a, b = np.where(ours[a], a, b), np.where(ours[a], b, a)
    rows = np.flatnonzero(theirs[b] & (messages > 0))
    page = rows[np.argsort(-messages[rows], kind="stable")][question.rows]
    return CellPairs(
        time=format_time(step),
        messages=int(messages[rows].sum()),
        items=[PairTraffic(network.names[a[i]], network.names[b[i]], int(messages[i])) for i in page],
        total=len(rows),
        next=question.next(len(rows)),
        tags=tags(state, (first, second) if question.by == "community" else (), step),
    )


def team_traffic(state: StoredState, step: int, by: By = "community") -> TeamTraffic:
    """Messages of people in no team are left out."""
    return state.cached(("traffic", step, by), lambda: _traffic(state, step, by))


def numbered_teams(state: StoredState, step: int, by: By) -> tuple[list[str], Int64s]:
    """The teams, the largest first, and for each person in the step's graph their team's index or -1."""

    def number() -> tuple[list[str], Int64s]:
        homes = _homes(state, step, by)
        sizes = Counter(homes.values())
        teams = sorted(sizes, key=lambda team: (-sizes[team], team))
        place = {team: number for number, team in enumerate(teams)}
        names = state.network(step).names
        return teams, np.array([place[homes[name]] if name in homes else -1 for name in names], np.int64)

    return state.cached(("teams", step, by), number)


def _homes(state: StoredState, step: int, by: By) -> dict[str, str]:
    if by == "community":
        return state.homes(step)
    listed = ((name, state.staff.entries.get(name)) for name in state.network(step).names)
    return {name: entry.department for name, entry in listed if entry and entry.department}


def _traffic(state: StoredState, step: int, by: By) -> TeamTraffic:
    network, sizes = state.network(step), Counter(_homes(state, step, by).values())
    teams, team = numbered_teams(state, step, by)
    a, b = team[network.pairs.a], team[network.pairs.b]
    placed = (a >= 0) & (b >= 0) & (network.pairs.messages > 0)
    ties, tie = np.unique((np.minimum(a, b) * len(teams) + np.maximum(a, b))[placed], return_inverse=True)
    messages = np.bincount(tie, network.pairs.messages[placed]).astype(np.int64)
    first, second = np.divmod(ties, max(len(teams), 1))
    return TeamTraffic(teams, [sizes[name] for name in teams], first, second, messages)
