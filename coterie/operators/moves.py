"""Each person's home community, and the moves worth telling."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Bools, Int32s, Int64s, grown
from coterie.algorithms.coloring.individual import UNKNOWN, Costs, color_people
from coterie.algorithms.kernel import kernel
from coterie.config.tracking import ColoringSettings
from coterie.events.communities import PersonMoved
from coterie.operators.history import History
from coterie.operators.lineage import Lineage
from coterie.state.ledger import Ledger

# A mover has this many times the messages with the new home as with the old. A visit stays in the window
# long after it is over, and so may someone in the middle of two teams; but both keep their old ties.
LEAD = 2
# A mover also has this many contacts in the new home, or all that it offers, or else this many messages.
# Someone who seldom writes is placed by whoever they last wrote to, and most such places do not last.
CONTACTS, MESSAGES = 3, 10


class Home(NamedTuple):
    community: str
    since: int


class Homes:
    """Runs the colouring's dynamic programme for the people who are away from home, and for no others."""

    def __init__(
        self, settings: ColoringSettings, ledger: Ledger, history: History, lineage: Lineage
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
        history = self._history
        self._make_room()
        now = history.community[:, -1]
        away = np.flatnonzero((now != self._home) & (now >= 0))
        homeless = self._home[away] < 0
        self._settle(away[homeless], history.step)
        away = away[~homeless]
        tied = np.empty(len(away), np.bool_)
        _check_ties(graph, history.community, history.size, away, self._home, tied)
        # Whoever has been in one place for the whole horizon waits only for their ties to shift.
        steady = (history.community[away] == now[away, None]).all(axis=1)
        away, tied, steady = (column[tied | ~steady] for column in (away, tied, steady))
        if not len(away):
            return []

        leaving, arrivals = self._leaving(away, steady)
        people, tied, arrivals = away[leaving], tied[leaving], arrivals[leaving]
        carried = self._are_carried(people)
        names, ids = history.people.names, history.ids.names
        moves = [
            PersonMoved(person=names[person], from_=ids[self._home[person]], to=ids[now[person]])
            for person in people[tied & ~carried].tolist()
        ]
        self._settle(people[tied | carried], arrivals[tied | carried])
        return sorted(moves, key=lambda move: move.person)

    def forget(self, people: Int64s, communities: Int64s) -> None:
        """Drop these people's homes, and these communities as anyone's home."""
        if len(communities):
            people = np.union1d(people, np.flatnonzero(np.isin(self._home, communities)))
        self._home[people] = -1
        if self._stored is not None:
            for name in self._history.people.named(people):
                self._stored.pop(name, None)

    def _leaving(self, away: Int64s, steady: Bools) -> tuple[Bools, Int64s]:
        """Whether each person's cheapest colouring ends where they now are, and when they came there."""
        history = self._history
        seen = history.community[away]
        steps = history.first_step + np.arange(history.steps)
        # Silence says nothing about a home, and what came before this home is settled.
        seen[(seen < 0) | (steps < self._since[away, None])] = UNKNOWN
        there = np.ones(seen.shape, np.bool_)
        found = color_people(seen[~steady], history.size > 0, self._costs, self._home[away[~steady]])
        there[~steady] = found.colors == seen[~steady, -1:]
        stay = np.logical_and.accumulate(there[:, ::-1], axis=1)[:, ::-1]
        return there[:, -1], steps[(stay & (seen == seen[:, -1:])).argmax(axis=1)]

    def _are_carried(self, people: Int64s) -> Bools:
        """Whether each change is the communities' doing, or the old home was only a first guess."""
        history, lineage, ids = self._history, self._lineage, self._history.ids.names
        old, new = self._home[people], history.community[people, -1]
        settled = self._since[people] + self._patience
        links = lineage.recent_links()
        pairs = [(ids[a], ids[b]) for a, b in zip(old.tolist(), new.tolist(), strict=True)]
        founded = np.array([lineage.lives[community].named for _, community in pairs], np.int64)

        guessed = history.step - settled + 1 < self._patience
        dissolved = history.size[old, -1] == 0
        founding = founded >= np.maximum(settled, history.first_step)
        related = np.array([pair in links or pair[::-1] in links for pair in pairs], np.bool_)
        return np.asarray(guessed | dissolved | founding | related)

    def _settle(self, people: Int64s, since: Int64s | int) -> None:
        history = self._history
        self._home[people], self._since[people] = history.community[people, -1], since
        if self._stored is not None:
            for person in people.tolist():
                home = Home(history.ids.names[self._home[person]], int(self._since[person]))
                self._stored[history.people.names[person]] = home

    def _make_room(self) -> None:
        self._home = grown(self._home, len(self._history.community), -1)
        self._since = grown(self._since, len(self._history.community))


@kernel
def _check_ties(
    graph: Adjacency, community: Int32s, size: Int32s, people: Int64s, home: Int32s, tied: Bools
) -> None:
    """Whether each person's messages in the window bear out a move to where they now are."""
    for i in range(len(people)):
        person = people[i]
        new = community[person, -1]
        contacts, with_new, with_old = 0, 0, 0
        for edge in range(graph.start[person], graph.start[person] + graph.degree[person]):
            theirs = community[graph.neighbour[edge], -1]
            if theirs == new:
                contacts += 1
                with_new += graph.messages[edge]
            elif theirs == home[person]:
                with_old += graph.messages[edge]
        enough = contacts >= min(CONTACTS, size[new, -1] - 1) or with_new >= MESSAGES
        tied[i] = enough and with_new >= LEAD * with_old
