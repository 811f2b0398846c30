"""Who was in which community at each recent step."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Int32s, Int64s, grown
from coterie.algorithms.commtracker import centralities
from coterie.algorithms.kernel import kernel
from coterie.algorithms.overlap import Sets, by_label
from coterie.state.ledger import Ledger
from coterie.state.people import Holdings, People


class Grouping(NamedTuple):
    """One step's communities as groups, numbered by their first member's name, with members by name."""

    group: Int32s
    members: Sets
    centrality: Int64s


def group_people(label: Int32s, graph: Adjacency, people: People) -> Grouping:
    """`label` has any number for each community, and -1 for a person in none."""
    group, count = _number_groups(grown(label, people.capacity, -1), people.order)
    return Grouping(group, by_label(group, people.order, count), centralities(graph, group))


@kernel
def _number_groups(label: Int32s, order: Int32s) -> tuple[Int32s, int]:
    """Number the labels from 0, by their first member in `order`. Also returns how many there are."""
    group, labels = np.empty(len(label), np.int32), 0
    for person in range(len(label)):
        group[person], labels = -1, max(labels, label[person] + 1)
    number, count = np.full(labels, -1, np.int32), 0
    for person in order:
        if label[person] >= 0:
            if number[label[person]] < 0:
                number[label[person]] = count
                count += 1
            group[person] = number[label[person]]
    return group, count


class MembershipHistory:
    """Everyone's community at each of the last `steps` steps, as a table whose last column is the present.

    Each step calls `advance`, `record` and `forget`, in that order. Community ids are numbered by a `People`
    of their own, so no result may depend on those numbers either. A person or an id is held until it has
    left the table. The ledger stores the present column, and how each earlier one differs from the next.
    """

    def __init__(self, steps: int, ledger: Ledger, people: People) -> None:
        self.steps = steps
        self.people = people
        self.ids = People()
        self.community = np.zeros((0, steps), np.int32)
        """By person; -1 for none."""
        self.latest = np.zeros(0, np.int32)
        """The last column of `community`, packed for passes over everyone."""
        self.calm = np.zeros(0, np.int32)
        """By person, how many of the last columns are equal. Rows with no change are never shifted."""
        self.size = np.zeros((0, steps), np.int32)
        """By community and column, the number of members."""
        self._durable = ledger.durable
        self._counters = ledger.table("tracking.counters", int)
        self._present = ledger.table("tracking.members", str)
        self._former = ledger.table("tracking.former", dict[str, str | None])
        self._people_held, self._ids_held = Holdings(people), Holdings(self.ids)
        self.step = self._counters.get("step", 0)
        """The present step's number since the Unix epoch."""

    @property
    def first_step(self) -> int:
        return self.step - self.steps + 1

    def restore(self) -> None:
        self._assign(self.steps, self._present.items())
        for step in sorted(map(int, self._former), reverse=True):
            self._assign(step - self.first_step, self._former[str(step)].items())
        for column in range(self.steps):
            community = self.community[:, column]
            self.size[:, column] = np.bincount(community[community >= 0], minlength=len(self.size))
        self.latest[:] = self.community[:, -1]
        stayed = self.community[:, ::-1] == self.latest[:, None]
        self.calm[:] = np.logical_and.accumulate(stayed, axis=1).sum(axis=1)
        self._hold()

    def advance(self, step: int) -> None:
        """Open a column for this step. Until `record`, it and any skipped steps repeat the last one."""
        self._make_room()
        passed = min(step - self._counters.get("step", step - 1), self.steps)
        _shift(self.community, self.calm, self.size, passed)
        self.step = self._counters["step"] = step

    def new_ids(self, count: int) -> Int32s:
        issued = self._counters.get("ids", 0)
        self._counters["ids"] = issued + count
        numbers = self.ids.number([f"c{issued + 1 + i}" for i in range(count)])
        self._make_room()
        return numbers

    def record(self, grouping: Grouping, ids: Int32s) -> Int64s:
        """Fill the present column, given each group's community. Returns the people who changed."""
        changed = _record(
            grouping.group, grouping.members.start, ids, self.community, self.latest, self.calm, self.size
        )
        if self._durable and len(changed):
            self._store(changed)
        return changed

    def forget(self) -> tuple[Int64s, Int64s]:
        """Let go of, and return, the people and communities that have left the table."""
        for step in [step for step in self._former if int(step) <= self.first_step]:
            del self._former[step]
        return self._hold()

    def _store(self, changed: Int64s) -> None:
        ids, former = self.ids.names, {}
        for person, community in zip(changed.tolist(), self.latest[changed].tolist(), strict=True):
            name = self.people.names[person]
            former[name] = self._present.get(name)
            if community >= 0:
                self._present[name] = ids[community]
            else:
                del self._present[name]
        self._former[str(self.step)] = dict(sorted(former.items()))

    def _assign(self, columns: int, memberships: Iterable[tuple[str, str | None]]) -> None:
        """Set these people's community in the first columns."""
        known = dict(memberships)
        people = self.people.number(list(known))
        placed = np.array([community is not None for community in known.values()], np.bool_)
        ids = self.ids.number([community for community in known.values() if community is not None])
        self._make_room()
        self.community[people, :columns] = -1
        self.community[people[placed], :columns] = ids[:, None]

    def _make_room(self) -> None:
        self.community = grown(self.community, self.people.capacity, -1)
        self.latest = grown(self.latest, self.people.capacity, -1)
        self.calm = grown(self.calm, self.people.capacity, self.steps)
        self.size = grown(self.size, self.ids.capacity)

    def _hold(self) -> tuple[Int64s, Int64s]:
        """Hold the people and communities that are in the table, and return those that no longer are."""
        seen = (self.latest >= 0) | (self.calm < self.steps)
        # A product sums short rows several times as fast as `sum` does.
        lived = self.size @ np.ones(self.steps, np.int64) > 0
        return self._people_held.keep(seen), self._ids_held.keep(lived)


@kernel
def _shift(community: Int32s, calm: Int32s, size: Int32s, passed: int) -> None:
    """Move each row `passed` columns back, repeating its last entry."""
    last = size.shape[1] - 1
    for person in range(len(calm)):
        if calm[person] <= last:
            calm[person] = min(calm[person] + passed, last + 1)
            for column in range(last):
                community[person, column] = community[person, min(column + passed, last)]
    for number in range(len(size)):
        for column in range(last):
            size[number, column] = size[number, min(column + passed, last)]


@kernel
def _record(
    group: Int32s, start: Int64s, ids: Int32s, community: Int32s, latest: Int32s, calm: Int32s, size: Int32s
) -> Int64s:
    for number in range(len(size)):
        size[number, -1] = 0
    for g in range(len(ids)):
        size[ids[g], -1] = start[g + 1] - start[g]
    changed, count = np.empty(len(latest), np.int64), 0
    for person in range(len(latest)):
        now = ids[group[person]] if group[person] >= 0 else -1
        if now != latest[person]:
            community[person, -1], latest[person], calm[person] = now, now, 1
            changed[count] = person
            count += 1
    return changed[:count]
