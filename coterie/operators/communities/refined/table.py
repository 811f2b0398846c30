"""Who is in which team."""

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.graph.modularity import ALONE
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import DISTANT_PAST


class TeamTable:
    """A team keeps its id for as long as it lasts. An id is a small number, which a later team may get.

    Ids are stored, so unlike people's numbers they are the same after a restart and may break ties.
    """

    def __init__(self, ledger: Ledger, people: People) -> None:
        self._people, self._durable = people, ledger.durable
        self._stored = ledger.table("communities.table", int)
        self._stored_since = ledger.table("communities.since", int)
        self.label = np.zeros(0, np.int32)
        """By person, their team or `ALONE`."""
        self.since = np.zeros(0, np.int64)
        """By person, the day from which their contacts count, if a change regrouped them."""
        self.size = np.zeros(0, np.int64)
        """By team."""
        self._taken = np.zeros(0, np.bool_)

    def restore(self) -> None:
        members, regrouped = (
            self._people.number(list(table)) for table in (self._stored, self._stored_since)
        )
        self.begin_step()
        self.label[members] = list(self._stored.values())
        self.since[regrouped] = list(self._stored_since.values())
        self.size = np.bincount(self.label[members])

    def begin_step(self) -> None:
        """Make room for new people. Only ids that are free now may be given in this step.

        So the id of a team that ends in a step is not that of another in the same step's findings.
        """
        size = self._people.capacity
        self.label, self.since = grown(self.label, size, ALONE), grown(self.since, size, DISTANT_PAST)
        self._taken = self.size > 0

    def new_ids(self, count: int) -> Int32s:
        ids = np.flatnonzero(~grown(self._taken, len(self._taken) + count))[:count].astype(np.int32)
        length = int(ids.max(initial=-1)) + 1
        self._taken, self.size = grown(self._taken, length), grown(self.size, length)
        self._taken[ids] = True
        return ids

    def put(self, people: Int32s | Int64s, team: Int32s | int) -> None:
        """Put each of these distinct people in a team, or in none with `ALONE`."""
        old = self.label[people]
        self.label[people] = team
        new = self.label[people]
        np.subtract.at(self.size, old[old != ALONE], 1)
        np.add.at(self.size, new[new != ALONE], 1)
        if self._durable:
            for person, team in zip(people[old != new].tolist(), new[old != new].tolist(), strict=True):
                if team == ALONE:
                    del self._stored[self._people.names[person]]
                else:
                    self._stored[self._people.names[person]] = team

    def restart(self, people: Int32s, day: int) -> None:
        """Count these people's contacts only from this day on."""
        self.since[people] = np.maximum(self.since[people], day)
        for person, since in zip(people.tolist(), self.since[people].tolist(), strict=True):
            self._stored_since[self._people.names[person]] = since

    def forget(self, present: Bools, before: int) -> None:
        """Take those who are not `present` out of their teams, and drop the `since` days up to `before`."""
        if len(gone := ((self.label != ALONE) & ~present).nonzero()[0]):
            self.put(gone, ALONE)
        if self._stored_since:
            over = (self.since != DISTANT_PAST) & (~present | (self.since <= before))
            for person in over.nonzero()[0].tolist():
                del self._stored_since[self._people.names[person]]
                self.since[person] = DISTANT_PAST

    def disband_under(self, fewest: int) -> None:
        """End the teams that have too few people."""
        if (small := (self.size > 0) & (self.size < fewest)).any():
            self.put(np.append(small, False).take(self.label).nonzero()[0], ALONE)
