"""Each person's home community, and which changes of home are published as moves.

A person's community at one step may be only a visit. Their home is the colour that the cheapest colouring
of their recent steps ends in (Tantipathananandh, Berger-Wolf and Kempe, 2007).
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Bools, Int32s, Int64s, grown
from coterie.algorithms.coloring.individual import UNKNOWN, Costs, color_people
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.triples.matching import first_from
from coterie.config.sections.tracking import ColoringSettings
from coterie.events.communities import PersonMoved
from coterie.operators.tracking.history import MembershipHistory
from coterie.operators.tracking.lineage import Lineage
from coterie.state.ledger import Ledger

# A mover must have this many times as many messages with the new home as with the old. This tells a move
# from a visit that is still in the window, and from someone who works with both teams.
LEAD = 2
# A mover must also have this many correspondents in the new home (or all its members), or else this many
# messages with it. Otherwise someone who seldom writes would move to whomever they last wrote to.
CONTACTS, MESSAGES = 3, 10


class Home(NamedTuple):
    community: str
    since: int


class _Horizon(NamedTuple):
    """The arrays of `MembershipHistory` that the kernel reads, under the same names."""

    latest: Int32s
    calm: Int32s
    size: Int32s
    first_step: int


class _Past(NamedTuple):
    # By person: their home, and the step at which they came to it.
    home: Int32s
    since: Int64s
    # The arrays of `Lineage` that have these names.
    named: Int64s
    links: Int64s


class Homes:
    """Keeps everyone's home. Call `update` once a step, after the history and the lineage have been updated.

    The colouring's dynamic programme runs only for the people who are away from home, so its cost follows
    the change.
    """

    def __init__(
        self, settings: ColoringSettings, ledger: Ledger, history: MembershipHistory, lineage: Lineage
    ) -> None:
        self._costs = costs = Costs(*settings.whole_costs)
        # The steps in another community that it takes to call it home.
        patience = (costs.switch + costs.color) // max(costs.absence + costs.visit, 1) + 1
        self._patience = min(patience, history.steps)
        self._history = history
        self._lineage = lineage
        self._stored = ledger.table("tracking.homes", Home) if ledger.durable else None
        self._home = np.zeros(0, np.int32)
        self._since = np.zeros(0, np.int64)

    def restore(self) -> None:
        self._make_room()
        homes = dict(self._stored or {})
        people = self._history.people.number(list(homes))
        self._home[people] = self._history.ids.number([home.community for home in homes.values()])
        self._since[people] = [home.since for home in homes.values()]

    def update(self, graph: Adjacency) -> list[PersonMoved]:
        """Change homes, and return the changes that are moves of the person's own.

        Someone with no home gets their present community. Anyone else gets it once their cheapest colouring
        ends there, and either their messages bear it out or a change of the communities carried them there.
        """
        history, names, ids = self._history, self._history.people.names, self._history.ids.names
        self._make_room()
        horizon = _Horizon(history.latest, history.calm, history.size, history.first_step)
        past = _Past(self._home, self._since, self._lineage.named, self._lineage.links)
        people, carried = _free_to_move(graph, horizon, past, self._patience)
        if not len(people):
            return []
        arrival = self._arrivals(people)
        people, carried, since = people[arrival >= 0], carried[arrival >= 0], arrival[arrival >= 0]
        old, new = self._home[people], history.latest[people]
        self._home[people], self._since[people] = new, history.first_step + since
        if self._stored is not None:
            for person, home, step in zip(*_lists(people, new, self._since[people]), strict=True):
                self._stored[names[person]] = Home(ids[home], step)
        moves = [
            PersonMoved(person=names[person], from_=ids[left], to=ids[joined])
            for person, left, joined in zip(
                *_lists(people[~carried], old[~carried], new[~carried]), strict=True
            )
        ]
        return sorted(moves, key=lambda move: move.person)

    def confirm(self, moves: list[PersonMoved]) -> list[PersonMoved]:
        """Carry out the moves that the review found, and return those to publish.

        Someone who "moves" to the home that they already have was misplaced for a while, which is no news.
        """
        history, told = self._history, []
        self._make_room()
        for move in moves:
            person, new = history.people.find(move.person), history.ids.find(move.to)
            assert new is not None
            if self._home[person] != new:
                told.append(move)
                self._home[person], self._since[person] = new, history.step
                if self._stored is not None:
                    self._stored[move.person] = Home(move.to, history.step)
        return told

    def forget(self, people: Int64s, communities: Int64s) -> None:
        """Drop these people's homes, and these communities as anyone's home."""
        if len(communities):
            # The extra place at the end is where -1, for no home, points.
            gone = np.zeros(len(self._history.size) + 1, np.bool_)
            gone[communities] = True
            people = np.append(people, gone.take(self._home).nonzero())
        self._home[people] = -1
        if self._stored is not None:
            for name in self._history.people.named(people):
                self._stored.pop(name, None)

    def _arrivals(self, people: Int64s) -> Int64s:
        """For each person, the history's column from which their present community has been their colour.

        It is -1 if their cheapest colouring ends in another community, so that they are only visiting.
        """
        history, arrival = self._history, np.full(len(people), self._history.steps - 1)
        (movers,) = (self._home[people] >= 0).nonzero()
        if not len(movers):
            return arrival
        people = people[movers]
        community, new = history.community[people], history.latest[people, None]
        # The colouring ignores steps in no community, and those from before the present home was decided.
        known = (community >= 0) & (
            np.arange(history.first_step, history.step + 1) >= self._since[people, None]
        )
        seen = np.where(known, community, np.int32(UNKNOWN))
        colors = color_people(seen, history.size > 0, self._costs, self._home[people]).colors
        # Someone who has been in one community at every step of the history belongs there at any costs.
        belongs = (colors == new) | (history.calm[people, None] == history.steps)
        arrived = np.logical_and.accumulate(belongs[:, ::-1], axis=1)[:, ::-1] & (seen == new)
        arrived[:, -1] = True
        arrival[movers] = np.where(belongs[:, -1], arrived.argmax(axis=1), -1)
        return arrival

    def _make_room(self) -> None:
        self._home = grown(self._home, len(self._history.community), -1)
        self._since = grown(self._since, len(self._history.community))


def _lists(*columns: Int32s | Int64s) -> list[list[int]]:
    return [column.tolist() for column in columns]


@kernel
def _free_to_move(graph: Adjacency, horizon: _Horizon, past: _Past, patience: int) -> tuple[Int64s, Bools]:
    """The people outside their home who may get a new one, and for each, whether they were carried there.

    They are those who have no home yet, those whom a change of the communities carried along, and those
    whose messages bear out a move. Only the last are published as moves.
    """
    latest, calm, size, first_step = horizon
    people, is_carried, count = np.empty(len(latest), np.int64), np.empty(len(latest), np.bool_), 0
    for person in range(len(latest)):
        old, new = past.home[person], latest[person]
        if new < 0 or new == old:
            continue
        since = past.since[person]
        carried = old < 0 or _is_carried(old, new, since, size, first_step, past.named, past.links, patience)
        needs_ties = old >= 0 and (calm[person] == size.shape[1] or not carried)
        people[count], is_carried[count] = person, carried
        count += not needs_ties or _is_tied(graph, latest, person, old, size[new, -1])
    return people[:count], is_carried[:count]


@subroutine
def _is_carried(
    old: int, new: int, since: int, size: Int32s, first_step: int, named: Int64s, links: Int64s, patience: int
) -> bool:
    """Whether a change of home is no move of the person's own.

    That is so if the old home was too recent to be trusted, if the new community has just been founded or
    the old one has ended, or if one of the two descends from the other.
    """
    settled = since + patience
    guessed = first_step + size.shape[1] - settled < patience
    founding = named[new] >= max(settled, first_step)
    if guessed or founding or not size[old, -1]:
        return True
    for link in (old << 32 | new, new << 32 | old):
        place = first_from(links, 0, len(links), link)
        if place < len(links) and links[place] == link:
            return True
    return False


@subroutine
def _is_tied(graph: Adjacency, community: Int32s, person: int, home: int, size: int) -> bool:
    """Whether a person's messages in the window bear out a move to their community, which has this size."""
    contacts, with_new, with_old = 0, 0, 0
    for edge in range(graph.start[person], graph.start[person] + graph.degree[person]):
        theirs = community[graph.neighbour[edge]]
        if theirs == community[person]:
            contacts += 1
            with_new += graph.messages[edge]
        elif theirs == home:
            with_old += graph.messages[edge]
    enough = contacts >= min(CONTACTS, size - 1) or with_new >= MESSAGES
    return enough and with_new >= LEAD * with_old
