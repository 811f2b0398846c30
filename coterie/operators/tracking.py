"""From each step's communities to what happened to them: ids, lineage, moves and the rate of change."""

from collections import defaultdict

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.best_match import match_overlaps
from coterie.algorithms.overlap import Overlaps, Sets, overlaps, rows_of
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.communities import CommunityBorn, CommunityChanged, CommunityDied
from coterie.operators.coloring import Naming
from coterie.operators.history import Grouping, History, group_people
from coterie.operators.lineage import Lineage
from coterie.operators.moves import Homes
from coterie.state.ledger import Ledger
from coterie.state.partition import Partition
from coterie.state.people import People

LEADERS = 3


class Tracker:
    """Publishes every `community.*` event, and `person.moved`."""

    def __init__(self, settings: Settings, ledger: Ledger, people: People) -> None:
        self.change = 0.0
        """The Best Match distance between the last two steps' communities."""
        self._step = settings.window.step
        self._distance = settings.lineage.distance
        self._people = people
        self._history = History(settings.coloring.steps, ledger, people)
        self._naming = Naming(settings.coloring, self._history)
        self._lineage = Lineage(settings.lineage, ledger, self._history)
        self._homes = Homes(settings.coloring, ledger, self._history, self._lineage)
        nobody = np.zeros(0, np.int32)
        self._grouping = Grouping(nobody, Sets(np.zeros(1, np.int64), nobody), np.zeros(0, np.int64))
        self._ids = nobody

    def __len__(self) -> int:
        return len(self._ids)

    def members(self) -> dict[str, list[str]]:
        ids = self._history.ids.names
        named = [
            (ids[c], self._names(self._grouping.members.at(g))) for g, c in enumerate(self._ids.tolist())
        ]
        return dict(sorted(named))

    def restore(self, partition: Partition, end: int) -> None:
        """The ledger has the memberships; the partition's graph gives their cores."""
        self._history.restore()
        self._homes.restore()
        community = np.ascontiguousarray(self._history.community[:, -1])
        self._grouping = group_people(community, partition.graph, self._people)
        members = self._grouping.members
        self._ids = community[members.items[members.start[:-1]]]

    def update(self, partition: Partition, end: int) -> list[Event]:
        """Births, changes, splits, merges, deaths and moves, in that order."""
        history = self._history
        history.advance(end // self._step)
        grouping = group_people(partition.label, partition.graph, self._people)
        last = overlaps(grouping.members, rows_of(history.community[:, -2]))
        self.change = self._rate_of_change(grouping, last)
        ids = self._naming.name(grouping, last)
        changed = history.record(grouping, ids)
        self._lineage.update(self._grouping, grouping, ids, last)
        self._grouping, self._ids = grouping, ids
        events = [*self._describe(changed), *self._homes.update(partition.graph)]

        people, communities = history.forget()
        self._homes.forget(people, communities)
        self._lineage.forget(history.ids.named(communities))
        history.ids.sweep()
        return events

    def _rate_of_change(self, grouping: Grouping, last: Overlaps) -> float:
        now, before = grouping.members, self._grouping.members
        pairs = last._replace(second=self._groups()[last.second])
        members = len(now.items), len(before.items)
        return match_overlaps(pairs, (now.sizes, before.sizes), members, self._distance).distance

    def _groups(self) -> Int64s:
        """Each living community's group."""
        group = np.full(len(self._history.size), -1, np.int64)
        group[self._ids] = np.arange(len(self._ids))
        return group

    def _describe(self, changed: Int64s) -> list[Event]:
        history, lineage, ids = self._history, self._lineage, self._history.ids.names
        changed = changed[np.argsort(self._people.rank[changed])]
        joined: dict[int, list[str]] = defaultdict(list)
        left: dict[int, list[str]] = defaultdict(list)
        for name, (old, new) in zip(
            self._names(changed), history.community[changed, -2:].tolist(), strict=True
        ):
            left[old].append(name)
            joined[new].append(name)

        births: list[Event] = []
        changes: list[Event] = []
        deaths: list[Event] = []
        alive, groups = set(), self._groups()
        for number in sorted({*joined, *left} - {-1}, key=ids.__getitem__):
            community = ids[number]
            former_size, size = history.size[number, -2:].tolist()
            age = lineage.age(community)
            if former_size:
                stability = lineage.stability(community, former_size, size - len(joined[number]), size)
            if not size:
                heirs = lineage.heirs(community)
                deaths.append(
                    CommunityDied(community=community, successors=heirs, age=age - 1, stability=stability)
                )
                continue
            alive.add(community)
            core, leaders = self._core(groups[number])
            if former_size:
                changes.append(
                    CommunityChanged(
                        community=community,
                        joined=joined[number],
                        left=left[number],
                        core=core,
                        leaders=leaders,
                        age=age,
                        stability=stability,
                    )
                )
            else:
                births.append(
                    CommunityBorn(
                        community=community,
                        members=joined[number],
                        core=core,
                        leaders=leaders,
                        age=age,
                        predecessors=lineage.predecessors(community),
                        returned=lineage.lives[community].named < history.step,
                    )
                )
        return [*births, *changes, *lineage.splits_and_merges(alive), *deaths]

    def _core(self, group: int) -> tuple[list[str], list[str]]:
        """The core people by name, and the most central of them."""
        core = self._grouping.core(group)
        names = self._names(core)
        central = (-self._grouping.centrality[core]).argsort(kind="stable")[:LEADERS]
        return names, [names[i] for i in central.tolist()]

    def _names(self, people: Int32s | Int64s) -> list[str]:
        names = self._people.names
        return [names[person] for person in people.tolist()]
