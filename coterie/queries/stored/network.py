"""The graph at a past step, rebuilt from stored records."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int8s, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, ONE_OFF
from coterie.algorithms.graph.betweenness import betweenness
from coterie.config.sections.communities import CommunitySettings
from coterie.config.settings import Settings
from coterie.events.window import WindowClosed
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.queries.stored.records import shares
from coterie.state.batch import ADD, MESSAGE, Batch, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.state.stored.history import History
from coterie.times import DAY, DISTANT_PAST, parse_time

Role = Literal["core", "border", "hub", "outlier"]

# The edges that the searches for betweenness may visit in all. It is exact if that allows one from everyone.
_SEARCH_BUDGET, _FEWEST_SEARCHES = 100_000_000, 64
# One-off correspondents are a crowd once they are over so many, and over this share of everyone. In a small
# or quiet log they are the people of interest.
_FEWEST_IN_CROWD, _CROWDED_SHARE = 100, 1 / 3


class Pairs(NamedTuple):
    """Each two people with messages or a delta between them, even if too few to make an edge."""

    a: Int32s
    b: Int32s
    messages: Int64s


@dataclass(frozen=True)
class Network:
    """People are numbered in order of name, and each edge stands once, with `a < b`.

    `messages` is 0 on an edge that only a delta made. `epsilon` and `mu` are SCAN's at that step.
    `crowd` marks the one-off correspondents, if they are so many that views leave them out.
    """

    names: list[str]
    a: Int32s
    b: Int32s
    messages: Int64s
    degree: Int64s
    traffic: Int64s
    pairs: Pairs
    epsilon: float | str
    mu: int
    crowd: Bools

    @cached_property
    def role(self) -> list[Role | None]:
        """Each person's place in plain SCAN, or None if they have no edge."""
        return _roles(self.names, self.a, self.b, self.epsilon, self.mu)

    @cached_property
    def regular(self) -> "Network":
        """The same graph without the edges of the `crowd`."""
        if not self.crowd.any():
            return self
        kept = ~(self.crowd[self.a] | self.crowd[self.b])
        a, b = self.a[kept], self.b[kept]
        degree = per_person(len(self.names), a, b, np.ones(len(a), np.int64))
        return replace(self, a=a, b=b, messages=self.messages[kept], degree=degree)

    @cached_property
    def betweenness(self) -> Floats:
        return betweenness(len(self.names), self.a, self.b, self._searches)

    @property
    def is_small(self) -> bool:
        """Whether `betweenness` is exact."""
        return bool(self._searches >= np.count_nonzero(self.degree))

    @property
    def _searches(self) -> int:
        return max(_SEARCH_BUDGET // max(len(self.a), 1), _FEWEST_SEARCHES)

    def find(self, name: str) -> int | None:
        place = bisect_left(self.names, name)
        return place if self.names[place : place + 1] == [name] else None

    def contacts(self, person: int) -> list[tuple[str, int]]:
        """A person's neighbours, each with the messages between the two, the busiest first."""
        edges = np.flatnonzero((self.a == person) | (self.b == person))
        others = (self.a[edges] + self.b[edges] - person).tolist()
        rows = zip(map(self.names.__getitem__, others), self.messages[edges].tolist(), strict=True)
        return sorted(rows, key=lambda row: (-row[1], row[0]))

    def closest(self, names: Iterable[str], most: int) -> dict[str, list[tuple[str, int]]]:
        """The busiest few neighbours of each of these people, at the cost of one pass over the edges."""
        chosen = np.zeros(len(self.names), np.bool_)
        chosen[[person for person in map(self.find, names) if person is not None]] = True
        low, high = np.flatnonzero(chosen[self.a]), np.flatnonzero(chosen[self.b])
        person, other = np.append(self.a[low], self.b[high]), np.append(self.b[low], self.a[high])
        messages = self.messages[np.append(low, high)]
        order = np.lexsort((other, self.crowd[other], -messages, person))
        order = order[np.arange(len(order)) - person[order].searchsorted(person[order]) < most]
        found: dict[str, list[tuple[str, int]]] = {}
        for a, b, count in zip(
            *(column[order].tolist() for column in (person, other, messages)), strict=True
        ):
            found.setdefault(self.names[a], []).append((self.names[b], count))
        return found


class ExplicitEdges:
    """The edges that deltas made, which never expire. Kept so that no step's records are read twice."""

    def __init__(self, history: History) -> None:
        # The steps at which each edge came and went, in turn.
        self.changes: dict[tuple[str, str], list[int]] = {
            edge: [DISTANT_PAST] for edge in history.standing_edges()
        }

    def add(self, batch: Batch, step: int) -> None:
        for a, b, _, kind in batch.take(batch.kind != MESSAGE).rows():
            changes = self.changes.setdefault((min(a, b), max(a, b)), [])
            if len(changes) % 2 != (kind == ADD):
                changes.append(step)

    def at(self, step: int) -> Iterator[tuple[str, str]]:
        return (edge for edge, changes in self.changes.items() if bisect_left(changes, step + 1) % 2)

    def forget(self, first: int) -> None:
        for edge, changes in list(self.changes.items()):
            del changes[: bisect_left(changes, first) // 2 * 2]
            if not changes:
                del self.changes[edge]


def build_network(history: History, closed: WindowClosed, explicit: Iterable[tuple[str, str]]) -> Network:
    """The graph that the pipeline had when it published `closed`, with SCAN's roles at its epsilon."""
    settings = history.meta("settings")
    window = history.records(parse_time(closed.start), parse_time(closed.time))
    made = Batch.of((a, b, 0, ADD) for a, b in explicit)
    batches = [made, *(batch.take(batch.kind == MESSAGE) for batch in window)]
    names, pair, kind = pairs_by_name(batches)
    pairs, rows = np.unique(pair, return_counts=True)
    is_explicit = np.isin(pairs, pair[kind == ADD])
    messages = rows - is_explicit
    a, b = (column.astype(np.int32) for column in np.divmod(pairs, max(len(names), 1)))
    traffic = per_person(len(names), a, b, messages)
    is_edge = is_explicit | (messages >= settings["graph.min_messages"])
    every = Pairs(a, b, messages)
    if not is_edge.all():
        a, b, messages = a[is_edge], b[is_edge], messages[is_edge]
    degree = per_person(len(names), a, b, np.ones(len(a), np.int64))
    crowd = crowd_among(_one_offs(len(names), every, pair, batches))
    return Network(
        names, a, b, messages, degree, traffic, every, closed.epsilon, settings["communities.mu"], crowd
    )


def pairs_by_name(batches: list[Batch]) -> tuple[list[str], Int64s, Int8s]:
    """The sorted names, and each row's kind and its two people as `lower * len(names) + higher`."""
    rows = Batch.concat(batches).compact()
    order = sorted(range(len(rows.names)), key=rows.names.__getitem__)
    rank = np.argsort(order)
    a, b = rank[rows.sender], rank[rows.receiver]
    return [rows.names[i] for i in order], np.minimum(a, b) * len(order) + np.maximum(a, b), rows.kind


def crowd_among(one_off: Bools) -> Bools:
    """The same people if they would crowd out the others, and else nobody."""
    count = np.count_nonzero(one_off)
    crowd: Bools = one_off & (max(_FEWEST_IN_CROWD, _CROWDED_SHARE * len(one_off)) < count < len(one_off))
    return crowd


def _one_offs(people: int, pairs: Pairs, pair: Int64s, batches: list[Batch]) -> Bools:
    """Those with at most two contacts and no explicit edge. `pair` runs beside the batches' rows."""
    share = np.concatenate(
        [np.where(one.kind == MESSAGE, shares(one), np.int32(ONE_OFF + 1)) for one in batches]
    )
    a, b = np.divmod(pair, max(people, 1))
    contacts = np.bincount(a, share, people) + np.bincount(b, share, people)
    # A pair has one contact a day at most. That is worth a sort only for those with few correspondents.
    few = per_person(people, pairs.a, pairs.b, np.ones(len(pairs.a), np.int64)) <= 2
    few[np.append(a[share > CONTACT], b[share > CONTACT])] = False
    rows = np.flatnonzero(few[a] | few[b])
    day = np.concatenate([one.time for one in batches])[rows] // DAY
    _, first, entry = np.unique(np.stack((pair[rows], day)), axis=1, return_index=True, return_inverse=True)
    capped = np.minimum(np.bincount(entry, share[rows], len(first)), CONTACT)
    exact = np.bincount(a[rows[first]], capped, people) + np.bincount(b[rows[first]], capped, people)
    one_off: Bools = np.where(few, exact, contacts) <= ONE_OFF
    return one_off


def per_person(people: int, a: Int32s, b: Int32s, weight: Int64s) -> Int64s:
    """The sum of the weights of each person's edges."""
    return (np.bincount(a, weight, people) + np.bincount(b, weight, people)).astype(np.int64)


def _roles(names: list[str], a: Int32s, b: Int32s, epsilon: float | str, mu: int) -> list[Role | None]:
    plain = CommunitySettings.model_validate({"method": "dscan", "epsilon": epsilon, "mu": mu})
    operator = Communities(Settings(communities=plain), Ledger(), People())
    operator.update(GraphChange([PairChanges(names, a, b, np.ones(len(a), np.int32))]), 0, 0)
    clusters, hubs, outliers = operator.scan()
    roles: dict[str, Role] = {}
    for cluster in clusters:
        roles.update(dict.fromkeys(cluster.members, "border"))
        roles.update(dict.fromkeys(cluster.cores, "core"))
    roles.update(dict.fromkeys(hubs, "hub"))
    roles.update(dict.fromkeys(outliers, "outlier"))
    return list(map(roles.get, names))
