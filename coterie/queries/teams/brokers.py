"""The people who stand between communities."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from coterie.algorithms.arrays import Floats
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.graph.betweenness import betweenness
from coterie.queries.question import At, Question, Tags, tags
from coterie.queries.stored.network import Network, per_person
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import MOST_NAMED
from coterie.times import format_time

# The edges that the searches for betweenness may visit in all. It is exact if that allows one from everyone.
_SEARCH_BUDGET, _FEWEST_SEARCHES = 100_000_000, 64
# An address is taken for a list if under this share of its contacts is personal mail of its own.
_LEAST_PERSONAL = 0.05
# Direction means something in a log if this share of its pairs write personally both ways.
_LEAST_MUTUAL = 0.1


class BrokersQuestion(Question, frozen=True, kw_only=True):
    at: At = ""
    limit: Annotated[int, Meta(ge=1, le=200, description="The most people to give.")] = 10


class Reach(Struct):
    """How many `contacts`, or people, someone writes with in one community, and their messages with them."""

    community: str
    contacts: int
    messages: int


class Broker(Struct):
    """`betweenness` is the share of the shortest paths between two other people that pass through them.

    `joins` has the first few of the communities that they `reach`, and `unattached` counts the people whom
    they write with in none.
    """

    person: str
    community: str | None
    betweenness: float
    joins: list[Reach]
    unattached: int
    reach: int


class Brokers(Struct):
    """Betweenness is `exact`, or on a large graph estimated from a sample of people."""

    time: str
    items: list[Broker]
    exact: bool
    tags: Tags


def brokers(state: StoredState, question: BrokersQuestion) -> Brokers:
    """The people who bridge communities, by falling betweenness, with the communities that each joins."""
    step = state.step_on(question.at)
    items = [
        structs.replace(one, betweenness=round(one.betweenness, 6), joins=one.joins[:MOST_NAMED])
        for one in islice(ranked_brokers(state, step), question.limit)
    ]
    named = [row.community for row in items] + [reach.community for row in items for reach in row.joins]
    return Brokers(format_time(step), items, _scored(state, step)[2], tags(state, named, step))


def ranked_brokers(state: StoredState, step: int) -> Iterator[Broker]:
    """Those whose correspondents all lie in their own community are left out."""
    homes, (network, scores, _) = state.homes(step), _scored(state, step)
    for number in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)].tolist():
        person = network.names[number]
        people: Counter[str] = Counter()
        messages: Counter[str] = Counter()
        for other, count in network.neighbours(number):
            if other in homes:
                people[homes[other]] += 1
                messages[homes[other]] += count
        unattached = int(network.degree[number]) - people.total()
        if unattached or people.keys() != {homes.get(person)}:
            joins = [Reach(team, people[team], messages[team]) for team in people]
            joins.sort(key=lambda reach: (-reach.contacts, -reach.messages, reach.community))
            yield Broker(person, homes.get(person), float(scores[number]), joins, unattached, len(joins))


def contact_graph(network: Network) -> Network:
    """The edges that something could pass along: without those of mass mail, of lists and of a crowd.

    An edge needs a quarter of a contact, which is one mail to four people. Where typical pairs have under one
    contact, as when a log's times are only dates, it needs a quarter of theirs. Explicit edges count.
    """
    pairs, people = network.pairs, len(network.names)
    kept = pairs.is_edge & ~network.crowd[pairs.a] & ~network.crowd[pairs.b]
    # Half of all contacts lie in pairs that have at least the typical number.
    rising = np.sort(pairs.contacts[kept])
    typical = rising[rising.cumsum().searchsorted(rising.sum() / 2)] if len(rising) else 0
    kept &= pairs.contacts >= min(CONTACT, typical) / 4
    if pairs.personal[:, kept].all(axis=0).sum() >= _LEAST_MUTUAL * kept.sum():
        written = np.bincount(np.append(pairs.a, pairs.b), pairs.personal.ravel(), people)
        counted = np.where(network.crowd[pairs.a] | network.crowd[pairs.b], 0, pairs.contacts)
        is_list = written < _LEAST_PERSONAL * per_person(people, pairs.a, pairs.b, counted)
        kept &= ~is_list[pairs.a] & ~is_list[pairs.b]
    return network.with_edges(kept | pairs.is_explicit)


def _scored(state: StoredState, step: int) -> tuple[Network, Floats, bool]:
    """The graph of contacts, each person's betweenness in it, and whether that is exact."""

    def search() -> tuple[Network, Floats, bool]:
        network = contact_graph(state.network(step))
        searches = max(_SEARCH_BUDGET // max(len(network.a), 1), _FEWEST_SEARCHES)
        # Rounding keeps the order of a sum's terms from breaking a tie.
        scores = betweenness(len(network.names), network.a, network.b, searches).round(12)
        return network, scores, bool(searches >= np.count_nonzero(network.degree))

    return state.cached(("betweenness", step), search)
