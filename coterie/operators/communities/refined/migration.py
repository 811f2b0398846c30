"""The teams and the contact memory of a state of format 1 or 2, as they are kept now."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.changes.contacts import FLIPPED, SHARES, Entries, by_pair
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.pairs import pair_keys
from coterie.operators.communities.refined.table import TeamTable
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.state.stored.contact_store import ContactStore


def adopt_teams(ledger: Ledger, people: People, table: TeamTable, published: Int32s) -> None:
    """Format 2 names each person's team by its first member. Format 1 has only the `published` labels.

    Where format 2 saw no teams, it put everyone in one that it did not publish.
    """
    teams, progress = ledger.table("communities.teams", str), ledger.table("communities.progress", dict)
    members, firsts = people.number(list(teams)), people.number(list(teams.values()))
    first = grown(published, people.capacity, ALONE).copy()
    if not progress.get("progress", {}).get("no_teams"):
        first[members] = firsts
    teams.clear()
    progress.clear()
    (placed,) = (first != ALONE).nonzero()
    ranks, team = np.unique(people.rank[first[placed]], return_inverse=True)
    table.begin_step()
    table.put(placed, table.new_ids(len(ranks))[team])


def days_with_flips(store: ContactStore, people: People, explicit: Batch) -> Iterator[tuple[int, Entries]]:
    """The stored days, which are stored again with a mark where an explicit edge came or went.

    Format 2 marked an explicit edge on each day that it stood, and did not store its last day. That day's
    flips are put on the one before, so that all of them lead to the `explicit` edges of today.
    """
    number = people.number(explicit.names)
    days, standing = store.load(), None
    following = next(days, None)
    while following:
        (day, (a, b, weight)), following = following, next(days, None)
        marked = weight >= FLIPPED
        before = standing
        standing = pair_keys(a[marked], b[marked])
        if not following:
            standing = pair_keys(number[explicit.sender], number[explicit.receiver])
        flips: Int64s = standing[:0] if before is None else np.setxor1d(before, standing)
        entries = by_pair(
            np.append(a, flips >> 32).astype(np.int32),
            np.append(b, flips & 0xFFFFFFFF).astype(np.int32),
            np.append(weight & SHARES, np.full(len(flips), FLIPPED)).astype(np.int32),
        )
        if marked.any() or len(flips):
            store.save(day, entries)
        yield day, entries
