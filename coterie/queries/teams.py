"""Between teams: how much they write to one another, and who bridges them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.times import format_time

By = Literal["community", "department"]


class Traffic(NamedTuple):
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


class Cell(NamedTuple):
    """The pairs of people behind one cell of the matrix, the busiest first. `a` and `b` index `names`."""

    names: list[str]
    a: Int32s
    b: Int32s
    messages: Int64s

    def page(self, offset: int, limit: int) -> list[PairTraffic]:
        rows = zip(
            *(column[offset:][:limit].tolist() for column in (self.a, self.b, self.messages)), strict=True
        )
        return [PairTraffic(self.names[a], self.names[b], messages) for a, b, messages in rows]


class Reach(Struct):
    """A person's contacts in one community, and their messages with them."""

    community: str
    contacts: int
    messages: int


class Broker(Struct):
    """`betweenness` is the share of the shortest paths between two other people that pass through them.

    `unattached` counts their contacts who are in no community.
    """

    person: str
    community: str | None
    betweenness: float
    joins: list[Reach]
    unattached: int


def team_traffic(state: StoredState, step: int, by: By = "community") -> Traffic:
    """Messages of people in no team are left out."""
    return state.cached(("traffic", step, by), lambda: _traffic(state, step, by))


def cell_pairs(state: StoredState, step: int, by: By, first: str, second: str) -> Cell:
    """Each pair has its member of the `first` team first."""
    teams, team = _teams(state, step, by)
    for name in (first, second):
        if name not in teams:
            raise NotFoundError(f"there is no {by} {name} at {format_time(step)}")
    network, ours, theirs = state.network(step), team == teams.index(first), team == teams.index(second)
    a, b, messages = network.pairs
    rows = np.flatnonzero(ours.take(a) | ours.take(b))
    a, b, messages = a[rows], b[rows], messages[rows]
    a, b = np.where(ours[a], a, b), np.where(ours[a], b, a)
    rows = np.flatnonzero(theirs[b] & (messages > 0))
    rows = rows[np.argsort(-messages[rows], kind="stable")]
    return Cell(network.names, a[rows], b[rows], messages[rows])


def brokers(state: StoredState, step: int) -> Iterator[Broker]:
    """People by falling betweenness. Those whose contacts all lie in their own community are left out.

    A crowd of one-off correspondents makes nobody a broker.
    """
    network, homes = state.network(step).regular, state.homes(step)
    # Rounding keeps the order of a sum's terms from breaking a tie.
    scores = network.betweenness.round(12)
    for number in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)].tolist():
        person = network.names[number]
        contacts: Counter[str] = Counter()
        messages: Counter[str] = Counter()
        for other, count in network.contacts(number):
            if other in homes:
                contacts[homes[other]] += 1
                messages[homes[other]] += count
        unattached = int(network.degree[number]) - contacts.total()
        if unattached or contacts.keys() != {homes.get(person)}:
            joins = [Reach(team, contacts[team], messages[team]) for team in contacts]
            joins.sort(key=lambda reach: (-reach.contacts, -reach.messages, reach.community))
            yield Broker(person, homes.get(person), float(scores[number]), joins, unattached)


def team_numbers(names: list[str], homes: Mapping[str, str], teams: list[str]) -> Int64s:
    """Each person's team as its place in `teams`, or -1."""
    place = {team: number for number, team in enumerate(teams)}
    return np.array([place[homes[name]] if name in homes else -1 for name in names], np.int64)


def _teams(state: StoredState, step: int, by: By) -> tuple[list[str], Int64s]:
    """The teams, the largest first, and the team of each person in the step's graph."""

    def number() -> tuple[list[str], Int64s]:
        homes = _homes(state, step, by)
        sizes = Counter(homes.values())
        teams = sorted(sizes, key=lambda team: (-sizes[team], team))
        return teams, team_numbers(state.network(step).names, homes, teams)

    return state.cached(("teams", step, by), number)


def _homes(state: StoredState, step: int, by: By) -> dict[str, str]:
    if by == "community":
        return state.homes(step)
    listed = ((name, state.staff.entries.get(name)) for name in state.network(step).names)
    return {name: entry.department for name, entry in listed if entry and entry.department}


def _traffic(state: StoredState, step: int, by: By) -> Traffic:
    network, sizes = state.network(step), Counter(_homes(state, step, by).values())
    teams, team = _teams(state, step, by)
    a, b = team[network.pairs.a], team[network.pairs.b]
    placed = (a >= 0) & (b >= 0) & (network.pairs.messages > 0)
    ties, tie = np.unique((np.minimum(a, b) * len(teams) + np.maximum(a, b))[placed], return_inverse=True)
    messages = np.bincount(tie, network.pairs.messages[placed]).astype(np.int64)
    first, second = np.divmod(ties, max(len(teams), 1))
    return Traffic(teams, [sizes[name] for name in teams], first, second, messages)
