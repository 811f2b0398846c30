"""SCAN and communities of one fixed graph, by the same code as a stream's first window."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np

from coterie.algorithms.graph.modularity import ALONE
from coterie.config.communities import CommunitySettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.window import Cluster
from coterie.operators.communities import Communities
from coterie.state.batch import NO_RECORDS, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.partition import Partition
from coterie.state.people import People

# Two names, and how many messages passed if not one. Repeats add up, either way round; loops are dropped.
Edge = tuple[str, str] | tuple[str, str, int]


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
    settings = CommunitySettings.model_validate({"method": "dscan", "epsilon": epsilon, "mu": mu})
    return Roles(*_solve(edges, settings, People())[0].scan())


def find_communities(edges: Iterable[Edge], settings: CommunitySettings | None = None) -> list[list[str]]:
    """Each community's members, sorted by name. People in none are left out.

    >>> find_communities(["ab", "bc", "ac", "cx", "xy", "yz", "xz"])
    [['a', 'b', 'c'], ['x', 'y', 'z']]
    """
    people = People()
    label = _solve(edges, settings or CommunitySettings(), people)[1].label
    members: dict[int, list[str]] = {}
    for person in people.order.tolist():
        members.setdefault(int(label[person]), []).append(people.names[person])
    members.pop(ALONE, None)
    return list(members.values())


def _solve(
    edges: Iterable[Edge], settings: CommunitySettings, people: People
) -> tuple[Communities, Partition]:
    index: dict[str, int] = {}
    rows: list[int] = []
    for edge in edges:
        count = edge[2] if len(edge) == 3 else 1
        if len(edge) not in (2, 3) or not (isinstance(edge[0], str) and isinstance(edge[1], str)):
            raise UsageError(f"the edge {edge!r} needs two names, as strings")
        if not isinstance(count, (int, Real)) or not 1 <= count < 2**31 or count % 1:
            raise UsageError(f"the edge {edge!r} needs a whole number of messages, at least 1")
        if edge[0] != edge[1]:
            rows += index.setdefault(edge[0], len(index)), index.setdefault(edge[1], len(index)), count
    pairs = PairChanges(list(index), *np.array(rows, np.int32).reshape(-1, 3).T)
    communities = Communities(Settings(communities=settings), Ledger(), people)
    return communities, communities.update([pairs], NO_RECORDS, 0)
