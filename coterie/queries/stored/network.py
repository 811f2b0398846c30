"""The graph at a past step, rebuilt from stored records."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int8s, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, ONE_OFF
from coterie.config.sections.communities import CommunitySettings
from coterie.config.settings import Settings
from coterie.events.window import WindowClosed
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.queries.stored.records import shares
from coterie.state.batch import ADD, MESSAGE, Batch, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.state.stored.history import StoredHistory
from coterie.times import DISTANT_PAST, parse_time

Role = Literal["core", "border", "hub", "outlier"]

# A mail to at most so many people is personal, as opposed to mass mail.
_MOST_RECEIVERS = 4
# One-off correspondents are a crowd once they are over so many, and over this share of everyone. In a small
# or quiet log they are the people of interest.
_FEWEST_IN_CROWD, _CROWDED_SHARE = 100, 1 / 3


class WindowPairs(NamedTuple):
    """Each two people with messages or a delta between them, even if too few to make an edge.

    `contacts` is in shares of a contact. So is `personal`, which leaves out mass mail and has two rows: what
    `a` wrote to `b`, and what `b` wrote to `a`.
    """

    a: Int32s
    b: Int32s
    messages: Int64s
    contacts: Int64s
    personal: Int32s
    is_explicit: Bools
    is_edge: Bools


@dataclass(frozen=True)
class Network:
    """People are numbered in order of name. `a`, `b` and `messages` have each edge once, with `a < b`.

    `messages` is 0 on an edge that only a delta made. `epsilon` and `mu` are SCAN's at that step.
    `crowd` marks the one-off correspondents, if they are so many that views leave them out.
    """

    names: list[str]
    pairs: WindowPairs
    epsilon: float | str
    mu: int
    crowd: Bools

    @cached_property
    def a(self) -> Int32s:
        return self.pairs.a[self.pairs.is_edge]

    @cached_property
    def b(self) -> Int32s:
        return self.pairs.b[self.pairs.is_edge]

    @cached_property
    def messages(self) -> Int64s:
        return self.pairs.messages[self.pairs.is_edge]

    @cached_property
    def degree(self) -> Int64s:
        return np.bincount(np.append(self.a, self.b), minlength=len(self.names))

    @cached_property
    def traffic(self) -> Int64s:
        return per_person(len(self.names), self.pairs.a, self.pairs.b, self.pairs.messages)

    @cached_property
    def role(self) -> list[Role | None]:
        """Each person's place in plain SCAN, or None if they have no edge."""
        return _roles(self.names, self.a, self.b, self.epsilon, self.mu)

    def with_edges(self, kept: Bools) -> "Network":
        """The same people with only some of the edges. `kept` has a flag for each of `pairs`."""
        return replace(self, pairs=self.pairs._replace(is_edge=self.pairs.is_edge & kept))

    def find(self, name: str) -> int | None:
        place = bisect_left(self.names, name)
        return place if self.names[place : place + 1] == [name] else None

    def neighbours(self, person: int) -> list[tuple[str, int]]:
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

    def __init__(self, history: StoredHistory) -> None:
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


def build_network(
    history: StoredHistory, closed: WindowClosed, explicit: Iterable[tuple[str, str]], day: int
) -> Network:
    """The graph that the pipeline had when it published `closed`. A pair has at most one contact a `day`."""
    settings, start, end = history.meta("settings"), parse_time(closed.start), parse_time(closed.time)
    batches = [Batch.of((a, b, start, ADD) for a, b in explicit)]
    batches += [batch.take(batch.kind == MESSAGE) for batch in history.records(start, end)]
    names, key, is_upward = pairs_by_name(batches)
    is_message = np.arange(len(key)) >= len(batches[0])
    share = np.concatenate(list(map(shares, batches))) * is_message
    days = (end - start) // day + 2
    time = np.concatenate([batch.time for batch in batches])
    pair_days, pair_day = np.unique(key * days + (time // day - start // day), return_inverse=True)
    keys, pair_of_day = np.unique(pair_days // days, return_inverse=True)
    pair = pair_of_day[pair_day]

    def total(index: Int64s, weight: Bools | Int8s | Floats) -> Int64s:
        return np.bincount(index, weight, len(keys)).astype(np.int64)

    a, b = (column.astype(np.int32) for column in np.divmod(keys, max(len(names), 1)))
    messages, is_explicit = total(pair, is_message), total(pair, ~is_message) > 0
    contacts = total(pair_of_day, np.minimum(np.bincount(pair_day, share), CONTACT))
    own = share * (share >= CONTACT // _MOST_RECEIVERS)
    personal = np.array([total(pair, own * is_upward), total(pair, own * ~is_upward)], np.int32)
    is_edge = is_explicit | (messages >= settings["graph.min_messages"])
    one_off = per_person(len(names), a, b, np.where(is_explicit, ONE_OFF + 1, contacts)) <= ONE_OFF
    pairs = WindowPairs(a, b, messages, contacts, personal, is_explicit, is_edge)
    return Network(names, pairs, closed.epsilon, settings["communities.mu"], crowd_among(one_off))


def pairs_by_name(batches: list[Batch]) -> tuple[list[str], Int64s, Bools]:
    """The sorted names, each row's people as `lower * len(names) + higher`, and whether `lower` sent it."""
    rows = Batch.concat(batches).compact()
    order = sorted(range(len(rows.names)), key=rows.names.__getitem__)
    rank = np.argsort(order)
    a, b = rank[rows.sender], rank[rows.receiver]
    return [rows.names[i] for i in order], np.minimum(a, b) * len(order) + np.maximum(a, b), a < b


def crowd_among(one_off: Bools) -> Bools:
    """`one_off` if the one-off correspondents are so many that they would swamp a view, and else nobody."""
    count = np.count_nonzero(one_off)
    crowd: Bools = one_off & (max(_FEWEST_IN_CROWD, _CROWDED_SHARE * len(one_off)) < count < len(one_off))
    return crowd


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
