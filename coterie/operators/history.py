"""Who was in which community at each recent step."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Adjacency, Int32s, Int64s, grown
from coterie.algorithms.commtracker import centralities
from coterie.algorithms.kernel import kernel
from coterie.algorithms.overlap import Sets, gather
from coterie.state.ledger import Ledger
from coterie.state.people import People


class Grouping(NamedTuple):
    """One step's communities as groups, numbered by their first member's name, with members by name."""

    group: Int32s
    members: Sets
    centrality: Int64s


def group_people(label: Int32s, graph: Adjacency, people: People) -> Grouping:
    label = grown(label, people.capacity, -1)
    group = np.full(len(label), -1, np.int32)
    number = np.full(label.max(initial=-1) + 1, -1, np.int32)
    start, members = np.zeros(len(people) + 2, np.int64), np.empty(len(people), np.int32)
    groups = _sort_into_groups(label, people.order, number, group, start, members)
    return Grouping(group, Sets(start[: groups + 1], members[: start[groups]]), centralities(graph, group))


@kernel
def _sort_into_groups(
    label: Int32s, order: Int32s, number: Int32s, group: Int32s, start: Int64s, members: Int32s
) -> int:
    """A counting sort. Counts are kept two places up, so that filling a group moves its end into place."""
    groups = 0
    for person in order:
        if label[person] >= 0:
            if number[label[person]] < 0:
                number[label[person]] = groups
                groups += 1
            group[person] = number[label[person]]
            start[group[person] + 2] += 1
    for g in range(groups):
        start[g + 2] += start[g + 1]
    for person in order:
        if group[person] >= 0:
            members[start[group[person] + 1]] = person
            start[group[person] + 1] += 1
    return groups


class History:
    """The horizon: the last steps, as columns with the present one last.

    Communities are numbered as people are, so no result may depend on their numbers either. Both are
    held until they leave the horizon. The ledger has the present, and each step's changes to undo.
    """

    def __init__(self, steps: int, ledger: Ledger, people: People) -> None:
        self.steps = steps
        self.people = people
        self.ids = People()
        self.community = np.zeros((0, steps), np.int32)
        """By person; -1 for none."""
        self.size = np.zeros((0, steps), np.int32)
        """By community."""
        self._durable = ledger.durable
        self._counters = ledger.table("tracking.counters", int)
        self._present = ledger.table("tracking.members", str)
        self._former = ledger.table("tracking.former", dict[str, str | None])
        self._people_seen = _Sightings(people)
        self._ids_seen = _Sightings(self.ids)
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
            self._note_sightings(column)

    def advance(self, step: int) -> None:
        """Open a column for this step. Until `record`, it and any skipped steps repeat the last one."""
        self._make_room()
        skipped = step - self._counters.get("step", step - 1) - 1
        for _ in range(min(skipped + 1, self.steps)):
            for table in (self.community, self.size):
                flat = table.reshape(-1)
                flat[:-1] = flat[1:]
                table[:, -1] = table[:, -2]
        self.step = self._counters["step"] = step
        if skipped:
            self._note_sightings(self.steps - 2)

    def new_ids(self, count: int) -> Int32s:
        issued = self._counters.get("ids", 0)
        self._counters["ids"] = issued + count
        numbers = self.ids.number([f"c{issued + 1 + i}" for i in range(count)])
        self._make_room()
        return numbers

    def record(self, grouping: Grouping, ids: Int32s) -> Int64s:
        """Fill the present column, given each group's community. Returns the people who changed."""
        now = np.append(ids, np.int32(-1))[grouping.group[: len(self.community)]]
        changed = np.flatnonzero(now != self.community[:, -1])
        if self._durable and len(changed):
            self._store(changed, now)
        self.community[:, -1] = now
        self.size[:, -1] = 0
        self.size[ids, -1] = grouping.members.sizes
        self._note_sightings(self.steps - 1)
        return changed

    def forget(self) -> tuple[Int64s, Int64s]:
        """Let go of, and return, the people and communities that have left the horizon."""
        for step in [step for step in self._former if int(step) <= self.first_step]:
            del self._former[step]
        return self._people_seen.expire(self.first_step), self._ids_seen.expire(self.first_step)

    def people_of(self, families: list[list[int]]) -> list[Int32s]:
        """For each of these disjoint lists of communities, those who were in one, with repeats."""
        family = np.full(len(self.size) + 1, -1, np.int32)
        for index, communities in enumerate(families):
            family[communities] = index
        seen = family.take(self.community.ravel())
        cells = np.flatnonzero(seen >= 0)
        found = gather(seen[cells], cells // self.steps, len(families))
        return [found.at(index) for index in range(len(families))]

    def _store(self, changed: Int64s, now: Int32s) -> None:
        ids, former = self.ids.names, {}
        for person, community in zip(changed.tolist(), now[changed].tolist(), strict=True):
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
        self.size = grown(self.size, self.ids.capacity)

    def _note_sightings(self, column: int) -> None:
        self._people_seen.note(np.flatnonzero(self.community[:, column] >= 0), self.first_step + column)
        self._ids_seen.note(np.flatnonzero(self.size[:, column]), self.first_step + column)


class _Sightings:
    """Holds each number from when it is first seen until its last sighting is too old."""

    _NOT_HELD = np.iinfo(np.int64).max

    def __init__(self, numbering: People) -> None:
        self._numbering = numbering
        self._last = np.zeros(0, np.int64)

    def note(self, numbers: Int64s, step: int) -> None:
        self._last = grown(self._last, self._numbering.capacity, self._NOT_HELD)
        self._numbering.hold(numbers[self._last[numbers] == self._NOT_HELD])
        self._last[numbers] = step

    def expire(self, first_step: int) -> Int64s:
        expired = np.flatnonzero(self._last < first_step)
        self._last[expired] = self._NOT_HELD
        self._numbering.drop(expired)
        return expired
