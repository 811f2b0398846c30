"""SCAN, DSCAN, communities and core people of a graph that the caller holds."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal

import numpy as np

from coterie.algorithms.commtracker import centralities
from coterie.algorithms.graph.modularity import ALONE
from coterie.api.arguments import checked, items_of, name_of, wrong
from coterie.api.groupings import Groups, groups_of
from coterie.config.sections.communities import CommunitySettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.operators.communities import oneshot
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.operators.communities.editor import GraphEditor
from coterie.operators.communities.oneshot import Roles
from coterie.state.batch import ADD, REMOVE, Batch
from coterie.state.ledger import Ledger
from coterie.state.memory.graph import Graph
from coterie.state.people import People

# A NetworkX graph, or pairs of names, each with its number of messages if that is not one.
Edges = Iterable[Any]
Epsilon = float | Literal["auto", "average"]


def scan(edges: Edges, *, epsilon: Epsilon = "auto", mu: int = 3) -> Roles:
    """Find SCAN's clusters, hubs and outliers.

    With N(v) including v, an edge is similar if |N(u) ∩ N(v)| / √(|N(u)|·|N(v)|) ≥ ε. Clusters grow from
    cores along similar edges. Anyone else is a hub if they touch two clusters, and otherwise an outlier.

    Parameters
    ----------
    edges : NetworkX graph, or iterable of (a, b) or (a, b, messages)
        Direction and loops are ignored.
    epsilon : float, "auto" or "average"
        ε. "auto" chooses it by modularity, and "average" takes a vote of 0.4 to 0.8.
    mu : int
        The fewest similar people, itself included, that make a core.

    References
    ----------
    Xu, Yuruk, Feng and Schweiger, "SCAN: A Structural Clustering Algorithm for Networks", KDD 2007.

    Examples
    --------
    >>> scan([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], epsilon=0.75)
    Roles(clusters=[Cluster(cores=['a', 'b', 'c'], members=['a', 'b', 'c'])], hubs=[], outliers=['d'])
    """
    chosen = checked(CommunitySettings, epsilon=epsilon, mu=mu)
    # Only the choice of ε looks at the weights.
    if chosen.epsilon != "auto" and (graph := _as_graph(edges)) and not graph.is_directed():
        return oneshot.scan_neighbours(_node_names(graph), dict(graph.adjacency()), chosen.epsilon, chosen.mu)
    rows = _weighted(edges) if chosen.epsilon == "auto" else _pairs(edges)
    return oneshot.scan(rows, chosen.epsilon, chosen.mu)


class DynamicScan:
    """DSCAN: a graph whose `roles` stay those that `scan` would find, as edges come and go.

    Parameters
    ----------
    edges, epsilon, mu
        As for `scan`, but ε cannot be "auto".

    References
    ----------
    Aston and Hu, "Community Detection in Dynamic Social Networks", 2014.

    Examples
    --------
    >>> live = DynamicScan([("a", "b"), ("b", "c"), ("a", "c")], epsilon=0.75)
    >>> live.update(added=[("c", "d")])
    >>> live.roles().outliers
    ['d']
    """

    def __init__(self, edges: Edges = (), *, epsilon: float | Literal["average"], mu: int = 3) -> None:
        chosen = checked(CommunitySettings, method="dscan", epsilon=epsilon, mu=mu)
        if chosen.epsilon == "auto":
            raise wrong("epsilon", "a number or average", epsilon)
        self._people = People()
        self._communities = Communities(Settings(communities=chosen), Ledger(), self._people)
        self.update(added=edges)

    def update(self, *, added: Edges = (), removed: Edges = ()) -> None:
        """Add edges, then remove edges. To add one twice, or remove one that is absent, does nothing."""
        self._communities.update(
            GraphChange([], Batch.concat([_deltas(added, ADD), _deltas(removed, REMOVE)])), 0, 0
        )
        self._people.sweep()

    def roles(self) -> Roles:
        """The clusters, hubs and outliers as they now are."""
        return Roles(*self._communities.scan())


def find_communities(
    edges: Edges,
    *,
    method: Literal["refined", "dscan", "gad"] = "refined",
    epsilon: Epsilon = "auto",
    mu: int = 3,
) -> list[list[str]]:
    """Find the members of each community in one graph. People in none are left out.

    Parameters
    ----------
    edges, epsilon, mu
        As for `scan`.
    method : "refined", "dscan" or "gad"
        Modularity at a resolution fitted to the graph, SCAN's clusters, or a genetic search on modularity.

    References
    ----------
    Newman, "Equivalence between Modularity Optimization and Maximum Likelihood Methods for Community
    Detection", 2016. Aston and Hu, "Community Detection in Dynamic Social Networks", 2014.

    Examples
    --------
    >>> find_communities([(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)])
    [['1', '2', '3'], ['4', '5', '6']]
    """
    chosen = checked(CommunitySettings, method=method, epsilon=epsilon, mu=mu)
    return oneshot.find_communities(_weighted(edges), chosen)


def find_cores(edges: Edges, communities: Groups) -> list[list[str]]:
    """Find CommTracker's core people of each community, in the order given.

    Person v is core if Σ degree(v) − degree(u) ≥ 0, over v's neighbours u in the community.

    Parameters
    ----------
    edges
        As for `scan`.
    communities : collections of members, or {id: members}
        They may not overlap.

    References
    ----------
    Wang, Wu and Du, "Community Evolution of Social Network: Feature, Algorithm and Model".

    Examples
    --------
    >>> find_cores([("a", "b"), ("a", "c")], [["a", "b", "c"]])
    [['a']]
    """
    people = People()
    members = [people.number(sorted(group)) for group in groups_of("communities", communities)]
    if sum(map(len, members)) > len(people):
        raise UsageError("a person is in two of the communities, which cannot overlap")
    graph = Graph(people)
    graph.apply(GraphEditor(graph, Ledger(), people).count([], _deltas(edges, ADD)))
    label = np.full(people.capacity, ALONE, np.int32)
    for community, numbers in enumerate(members):
        label[numbers] = community
    is_core = centralities(graph.adjacency, label) >= 0
    return [people.named(numbers[is_core[numbers]]) for numbers in members]


def _as_graph(edges: Edges) -> Any:
    # Checked without importing NetworkX: a caller who has a graph has already done so.
    return edges if "networkx" in sys.modules and isinstance(edges, sys.modules["networkx"].Graph) else None


def _node_names(graph: Any) -> list[str]:
    if {*map(type, graph)} == {str}:
        return list(graph)
    names = list(map(name_of, graph))
    if len(set(names)) < len(names):
        raise UsageError("two nodes have one name, such as 1 and '1'")
    return names


def _weighted(edges: Edges) -> Iterator[tuple[str, str, Any]]:
    if graph := _as_graph(edges):
        _node_names(graph)
        edges = graph.edges(data="weight", default=1)
    for edge in items_of("edges", "a NetworkX graph or an iterable of edges", edges):
        parts = list(islice(items_of("an edge", "two names", edge), 4))
        if len(parts) not in (2, 3) or isinstance(edge, Mapping):
            raise wrong("an edge", "two names, and perhaps a number of messages", edge)
        yield name_of(parts[0]), name_of(parts[1]), parts[2] if len(parts) == 3 else 1


def _pairs(edges: Edges) -> Iterator[tuple[str, str]]:
    return ((a, b) for a, b, _ in _weighted(edges) if a != b)


def _deltas(edges: Edges, kind: int) -> Batch:
    return Batch.of((a, b, 0, kind) for a, b in _pairs(edges))
