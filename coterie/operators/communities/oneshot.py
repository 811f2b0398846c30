"""SCAN and communities of one fixed graph, by the code that a stream uses."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from itertools import chain
from numbers import Real
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.graph.membership import by_first_member
from coterie.algorithms.graph.modularity import ALONE, UNIT, Weighted, weigh_inside
from coterie.algorithms.graph.refinement import fit, shows_teams
from coterie.config.sections.communities import CommunitySettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.window import Cluster
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.operators.communities.editor import GraphEditor
from coterie.operators.communities.epsilon import Epsilon
from coterie.state.batch import NO_RECORDS, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.memory.clustering import Clustering
from coterie.state.memory.graph import Graph
from coterie.state.people import People

# Two names, and how many messages passed if not one. Repeats add up, either way round; loops are dropped.
Edge = tuple[str, str] | tuple[str, str, int]
# An edge's messages, and those between two communities, are counted in 32 bits.
MOST_MESSAGES = 10**9


class Roles(NamedTuple):
    """What SCAN makes of each person. Everything is sorted by name."""

    clusters: list[Cluster]
    hubs: list[str]
    outliers: list[str]


def scan(edges: Iterable[Edge], epsilon: float | str = "auto", mu: int = 3) -> Roles:
    """SCAN from scratch. `epsilon` is a number, `auto` or `average`.

    >>> scan([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], epsilon=0.75)
    Roles(clusters=[Cluster(cores=['a', 'b', 'c'], members=['a', 'b', 'c'])], hubs=[], outliers=['d'])
    """
    return _scan(_read(edges), epsilon, mu)


def scan_neighbours(
    names: list[str],
    neighbours: Mapping[Hashable, Collection[Hashable]],
    epsilon: float | str = "auto",
    mu: int = 3,
) -> Roles:
    """`scan` of an undirected graph without weights, read several times faster than a list of edges can be.

    `names` are distinct and run beside the keys of `neighbours`, which lists each edge at both its ends.

    >>> scan_neighbours(["a", "b", "c"], {1: [2], 2: [1], 3: [3]}, epsilon=1, mu=2)
    Roles(clusters=[Cluster(cores=['a', 'b'], members=['a', 'b'])], hubs=[], outliers=[])
    """
    index = dict(zip(neighbours, range(len(names)), strict=True))
    a = np.arange(len(names), dtype=np.int32).repeat(list(map(len, neighbours.values())))
    b = np.fromiter(map(index.__getitem__, chain.from_iterable(neighbours.values())), np.int32, len(a))
    once = np.flatnonzero(a < b)
    return _scan(PairChanges(names, a[once], b[once], np.ones(len(once), np.int32)), epsilon, mu)


def find_communities(edges: Iterable[Edge], settings: CommunitySettings | None = None) -> list[list[str]]:
    """Each community's members, sorted by name. People in none are left out.

    >>> find_communities(["ab", "bc", "ac", "cx", "xy", "yz", "xz"])
    [['a', 'b', 'c'], ['x', 'y', 'z']]
    """
    people, settings = People(), settings or CommunitySettings()
    if settings.method == "refined":
        label = _fit(_read(edges), people, settings.mu)
    else:
        communities = Communities(Settings(communities=settings), Ledger(), people)
        label = communities.update(GraphChange([_read(edges)]), 0, 0).label
    members: dict[int, list[str]] = {}
    for person in people.order.tolist():
        members.setdefault(int(label[person]), []).append(people.names[person])
    members.pop(ALONE, None)
    return list(members.values())


def _graph_of(pairs: PairChanges, people: People) -> Graph:
    graph = Graph(people)
    graph.apply(GraphEditor(graph, Ledger(), people).count([pairs], NO_RECORDS))
    return graph


def _fit(pairs: PairChanges, people: People, fewest: int) -> Int32s:
    graph = _graph_of(pairs, people)
    order = graph.present()
    if graph.edges and shows_teams(found := fit(_by_weight(graph), order), len(order)):
        return by_first_member(found.label, people.rank, fewest)
    return np.full(people.capacity, ALONE, np.int32)


def _by_weight(graph: Graph) -> Weighted:
    """An edge weighs the root of its messages, which evens out the noise of counts and tames busy pairs."""
    # The unused slots between rows may hold negative garbage, hence the clip.
    roots = (UNIT * np.sqrt(graph.adjacency.messages.clip(0)) + 0.5).astype(np.int32)
    weighted = graph.by_messages._replace(weight=roots)
    return weighted._replace(strength=weigh_inside(weighted, np.zeros_like(graph.degree)))


def _scan(pairs: PairChanges, epsilon: float | str, mu: int) -> Roles:
    people = People()
    choice = Epsilon(CommunitySettings.model_validate({"epsilon": epsilon, "mu": mu}), Ledger())
    graph = _graph_of(pairs, people)
    clustering = Clustering(graph, people, choice.rule)
    choice.review(graph, clustering, graph.edges)
    return Roles(*clustering.roles())


def _read(edges: Iterable[Edge]) -> PairChanges:
    index: dict[str, int] = {}
    rows: list[int] = []
    for edge in edges:
        count = edge[2] if len(edge) == 3 else 1
        if not isinstance(count, (int, Real)) or not count >= 1 or count % 1 != 0:
            raise UsageError(f"the edge {edge!r} needs a whole number of messages, at least 1")
        if edge[0] != edge[1]:
            rows += index.setdefault(edge[0], len(index)), index.setdefault(edge[1], len(index)), count
    if sum(map(int, rows[2::3])) > MOST_MESSAGES:
        raise UsageError(
            f"the edges have more than {MOST_MESSAGES:,} messages in all: scale their weights down"
        )
    a, b, messages = np.array(rows, np.int32).reshape(-1, 3).T
    return PairChanges(list(index), a, b, messages)
