"""Each person's home community, and the moves worth telling."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Int32s, Int64s, grown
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
        self._patience = (costs.switch + costs.color) // max(costs.absence + costs.visit, 1) + 1
        self._history = history
        self._lineage = lineage
        self._stored = ledger.table("tracking.homes", Home) if ledger.durable else None
        self._home = np.zeros(0, np.int32)
        self._since = np.zeros(0, np.int64)

    def restore(self) -> None:
        self._make_room()
        homes = self._stored or {}
        people = self._history.people.number(list(homes))
        self._home[people] = self._history.ids.number([home.community for home in homes.values()])
        self._since[people] = [home.since for home in homes.values()]

    def update(self, graph: Adjacency) -> list[PersonMoved]:
        history = self._history
        self._make_room()
        now = history.community[:, -1]
        away = np.flatnonzero((now != self._home) & (now >= 0))
        homeless = self._home[away] < 0
        for person in away[homeless].tolist():
            self._settle(person, history.step)
        if homeless.all():
            return []

        people, arrivals = self._leaving(away[~homeless])
        loosened = _has_loosened_ties(graph, history.community, people, self._home[people])
        ids, moves = history.ids.names, []
        for person, arrival, loose in zip(people.tolist(), arrivals.tolist(), loosened.tolist(), strict=True):
            old, new = int(self._home[person]), int(now[person])
            if self._is_carried(old, new, int(self._since[person])):
                self._settle(person, arrival)
            elif loose:
                moves.append(PersonMoved(person=history.people.names[person], from_=ids[old], to=ids[new]))
                self._settle(person, arrival)
        return sorted(moves, key=lambda move: move.person)

    def forget(self, people: Int64s, communities: Int64s) -> None:
        """Drop these people's homes, and these communities as anyone's home."""
        if len(communities):
            people = np.union1d(people, np.flatnonzero(np.isin(self._home, communities)))
        people = people[people < len(self._home)]
        self._home[people] = -1
        if self._stored is not None:
            for name in self._history.people.named(people):
                self._stored.pop(name, None)

    def _leaving(self, away: Int64s) -> tuple[Int64s, Int64s]:
        """Those whose cheapest colouring ends where they now are, and the step at which each came there."""
        history = self._history
        seen = history.community[away]
        steps = history.first_step + np.arange(history.steps)
        seen[steps < self._since[away, None]] = UNKNOWN
        colors = color_people(seen, history.size > 0, self._costs, self._home[away]).colors
        there = colors == seen[:, -1:]
        stay = np.logical_and.accumulate(there[:, ::-1], axis=1)[:, ::-1]
        leaving = there[:, -1]
        return away[leaving], steps[(stay & (colors == seen))[leaving].argmax(axis=1)]

    def _is_carried(self, old: int, new: int, since: int) -> bool:
        """Whether the change is the communities' doing, or the old home was only a first guess."""
        history, ids = self._history, self._history.ids.names
        founded = self._lineage.lives[ids[new]].named
        return bool(
            history.step - since + 1 < 2 * self._patience
            or not history.size[old, -1]
            or founded >= max(history.first_step, since + self._patience)
            or self._lineage.related(ids[old], ids[new])
        )

    def _settle(self, person: int, since: int) -> None:
        history = self._history
        self._home[person], self._since[person] = history.community[person, -1], since
        if self._stored is not None:
            self._stored[history.people.names[person]] = Home(history.ids.names[self._home[person]], since)

    def _make_room(self) -> None:
        self._home = grown(self._home, len(self._history.community), -1)
        self._since = grown(self._since, len(self._history.community))


@kernel
def _has_loosened_ties(graph: Adjacency, community: Int32s, people: Int64s, home: Int32s) -> Int32s:
    loosened = np.empty(len(people), np.int32)
    for i in range(len(people)):
        person, lead = people[i], 0
        for edge in range(graph.start[person], graph.start[person] + graph.degree[person]):
            theirs = community[graph.neighbour[edge], -1]
            if theirs == community[person, -1]:
                lead += graph.messages[edge]
            elif theirs == home[i]:
                lead -= LEAD * graph.messages[edge]
        loosened[i] = lead >= 0
    return loosened
