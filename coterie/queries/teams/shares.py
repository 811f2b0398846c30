"""How each person's contacts are shared among the communities, since real teams overlap."""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from coterie.algorithms.changes.contacts import CONTACT
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import numbered_teams


class CommunityShare(Struct):
    """Someone's `contacts` in the window with one community, or with people in none, and their `share`."""

    community: str | None
    contacts: float
    share: float


def contact_shares(state: StoredState, step: int, person: str) -> list[CommunityShare]:
    """The largest first. They add up to one, unless the person had no contacts."""
    number = state.network(step).find(person)
    return [] if number is None else state.cached(("shares", step), lambda: _shares(state, step))(number)


def _shares(state: StoredState, step: int) -> Callable[[int], list[CommunityShare]]:
    from scipy.sparse import csr_array

    pairs, (teams, team) = state.network(step).pairs, numbered_teams(state, step, "community")
    # The last column is for the people in no community, whose team is -1.
    names = [*teams, None]
    cells = np.append(pairs.a, pairs.b), team[np.append(pairs.b, pairs.a)] % len(names)
    table = csr_array((np.tile(pairs.contacts, 2), cells), (len(team), len(names)))
    table.eliminate_zeros()

    def row(person: int) -> list[CommunityShare]:
        span = slice(*table.indptr[person : person + 2])
        columns, contacts = table.indices[span].tolist(), table.data[span].tolist()
        total = sum(contacts)
        return [
            CommunityShare(names[column], round(count / CONTACT, 2), round(count / total, 4))
            for column, count in sorted(zip(columns, contacts, strict=True), key=lambda cell: -cell[1])
        ]

    return row
