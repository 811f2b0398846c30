"""As much of the graph at a step as can be drawn."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from coterie.algorithms.arrays import Bools, Int64s
from coterie.queries.communities import by_size, find_community
from coterie.queries.question import At, Question, Tags, tags
from coterie.queries.stored.network import Network, Role, per_person
from coterie.queries.stored.state_reader import StoredState
from coterie.times import format_time

_MOST_PEOPLE, _MOST_EDGES = 450, 1500
_MOST_COMMUNITIES = 16
_MOST_OUTSIDERS = 40


class Node(Struct):
    name: str
    community: str | None
    role: Role | None
    messages: int


class GraphQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    community: Annotated[str, Meta(description="Only this one, and the outsiders closest to it.")] = ""


class DrawnGraph(Struct):
    """The best-connected of the step's `total_people`, and the busiest of the `total_edges` among them.

    An edge is two places in `people` and the messages between them. `one_offs` counts those who are left
    out because they are in a crowd of people with at most two contacts.
    """

    time: str
    people: list[Node]
    edges: list[tuple[int, int, int]]
    total_people: int
    total_edges: int
    one_offs: int
    tags: Tags


def graph(state: StoredState, question: GraphQuestion) -> DrawnGraph:
    """The graph at a step with hubs and outliers marked: all of a small one, else its largest communities."""
    step, community = state.step_on(question.at), question.community
    whole = state.network(step)
    network = whole.with_edges(~whole.crowd[whole.pairs.a] & ~whole.crowd[whole.pairs.b])
    if community:
        members = find_community(state, community).members(step)
        shown = _best_connected(network, members, _MOST_PEOPLE - _MOST_OUTSIDERS)
        inside = set(members)
        outsiders = [person for person in _closest(network, shown) if network.names[person] not in inside]
        shown[outsiders[: min(_MOST_OUTSIDERS, len(members))]] = True
    else:
        shown = whole.degree > 0
        if np.count_nonzero(shown & ~whole.crowd) > _MOST_PEOPLE:
            shown = _largest_communities(state, network, step)
    shown &= ~whole.crowd
    people = [
        Node(name, state.event_index.community_of(name, step), whole.role[i], int(whole.traffic[i]))
        for i in np.flatnonzero(shown).tolist()
        for name in [network.names[i]]
    ]
    among = np.flatnonzero(shown[network.a] & shown[network.b])
    kept, place = _backbone(network, among), shown.cumsum() - 1
    columns = place[network.a[kept]], place[network.b[kept]], network.messages[kept]
    return DrawnGraph(
        time=format_time(step),
        people=people,
        edges=list(zip(*(column.tolist() for column in columns), strict=True)),
        total_people=int(np.count_nonzero(whole.degree)),
        total_edges=len(among),
        one_offs=int(np.count_nonzero(whole.degree[whole.crowd])),
        tags=tags(state, (node.community for node in people), step),
    )


def _largest_communities(state: StoredState, network: Network, step: int) -> Bools:
    """The same share of each of the largest, and the people of no community who are closest to them."""
    rows = by_size(state, step)
    if not rows:
        return _best_connected(network, network.names, _MOST_PEOPLE)
    largest = [state.event_index.communities[row.id].members(step) for row in rows[:_MOST_COMMUNITIES]]
    share = (_MOST_PEOPLE - _MOST_OUTSIDERS - len(largest)) / sum(map(len, largest))
    shown = np.zeros(len(network.names), np.bool_)
    for names in largest:
        shown |= _best_connected(network, names, 1 + int(share * len(names)))
    near = _closest(network, shown)
    alone = [person for person in near if not state.event_index.community_of(network.names[person], step)]
    shown[alone[:_MOST_OUTSIDERS]] = True
    return shown


def _best_connected(network: Network, names: Iterable[str], most: int) -> Bools:
    """Those of `names` with most edges to the others."""
    among = np.zeros(len(network.names), np.bool_)
    among[[person for person in map(network.find, names) if person is not None]] = True
    inside = np.flatnonzero(among[network.a] & among[network.b])
    degree = per_person(len(among), network.a[inside], network.b[inside], np.ones(len(inside), np.int64))
    people = np.flatnonzero(among)
    among[people[np.argsort(-degree[people], kind="stable")[most:]]] = False
    return among


def _closest(network: Network, shown: Bools) -> list[int]:
    """The other people with an edge to those shown, by falling messages with them."""
    crossing = np.flatnonzero(shown[network.a] != shown[network.b])
    ties = per_person(len(shown), network.a[crossing], network.b[crossing], network.messages[crossing] + 1)
    people = np.flatnonzero((ties > 0) & ~shown)
    return list(people[np.argsort(-ties[people], kind="stable")])


def _backbone(network: Network, edges: Int64s) -> Int64s:
    """Everyone's busiest edge, then everyone's second, and so on while there is room."""
    if len(edges) <= _MOST_EDGES:
        return edges
    edges = edges[np.argsort(-network.messages[edges], kind="stable")]
    ends = np.column_stack((network.a[edges], network.b[edges])).ravel()
    by_person = np.argsort(ends, kind="stable")
    rank = np.empty(len(ends), np.int64)
    rank[by_person] = np.arange(len(ends)) - ends[by_person].searchsorted(ends[by_person])
    return np.sort(edges[np.argsort(rank.reshape(-1, 2).min(axis=1), kind="stable")[:_MOST_EDGES]])
