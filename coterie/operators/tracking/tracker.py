"""From each step's communities to what happened to them: ids, lineage, moves and the rate of change."""

from collections import defaultdict

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.best_match import match_overlaps
from coterie.algorithms.kernel import kernel
from coterie.algorithms.overlap import Overlaps, Sets, overlaps, rows_of
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.communities import CommunityBorn, CommunityChanged, CommunityDied
from coterie.operators.protocol import Operator
from coterie.operators.tracking.coloring import Naming
from coterie.operators.tracking.history import Grouping, MembershipHistory, group_people
from coterie.operators.tracking.lineage import Lineage
from coterie.operators.tracking.moves import Homes
from coterie.operators.tracking.news import News
from coterie.state.batch import names_at
from coterie.state.labelling import Labelling
from coterie.state.ledger import Ledger
from coterie.state.people import People

LEADERS = 3


class Tracker(Operator[Labelling, list[Event]]):
    """Gives each step's communities their lasting ids, and publishes all that the findings say.

    That is every `community.*`, `person.*`, `tie.*` and `traffic.*` event. `update` is called once a step
    with that step's labelling, and `restore` once after a restart with the last step's. Memberships, lineage
    and homes are kept in the ledger by name. Turning the events about people off changes nothing stored.
    """

    def __init__(self, settings: Settings, ledger: Ledger, people: People) -> None:
        self.change = 0.0
        """The Best Match distance between the last two steps' communities."""
        self._step = settings.window.step
        self._distance = settings.lineage.distance
        self._person_events = settings.communities.person_events
        self._people = people
        self._history = MembershipHistory(settings.coloring.steps, ledger, people)
        self._naming = Naming(settings.coloring, self._history)
        self._lineage = Lineage(settings.lineage, ledger, self._history)
        self._homes = Homes(settings.coloring, ledger, self._history, self._lineage)
        nobody = np.zeros(0, np.int32)
        self._grouping = Grouping(nobody, Sets(np.zeros(1, np.int64), nobody), np.zeros(0, np.int64))
        self._ids = self._teams = nobody

    def __len__(self) -> int:
        return len(self._ids)

    def members(self) -> dict[str, list[str]]:
        ids = self._history.ids.names
        named = [
            (ids[c], self._names(self._grouping.members.at(g))) for g, c in enumerate(self._ids.tolist())
        ]
        return dict(sorted(named))

    def community_of(self, name: str) -> str | None:
        person, latest = self._people.find(name), self._history.latest
        if person is None or person >= len(latest) or latest[person] < 0:
            return None
        return self._history.ids.names[int(latest[person])]

    def restore(self, labelling: Labelling, start: int, end: int) -> list[Event]:
        """The ledger has the memberships; the graph gives their cores."""
        self._history.restore()
        self._lineage.restore()
        self._homes.restore()
        community = self._history.latest
        self._grouping = group_people(community, labelling.graph, self._people)
        members = self._grouping.members
        self._ids = community[members.items[members.start[:-1]]]
        self._teams = _teams_of(self._grouping, labelling)
        return []

    def update(self, labelling: Labelling, start: int, end: int) -> list[Event]:
        """Births, changes, splits, merges, deaths, moves, and then changes in traffic, in that order."""
        history = self._history
        history.advance(end // self._step)
        grouping = group_people(labelling.label, labelling.graph, self._people)
        last = overlaps(grouping.members, rows_of(history.latest))
        self.change = self._rate_of_change(grouping, last)
        teams = _teams_of(grouping, labelling)
        ids = self._naming.name(grouping, last, self._known(teams))
        changed = history.record(grouping, ids)
        news = None if labelling.findings is None else News(labelling.findings, history)
        self._lineage.update(self._grouping, grouping, ids, last, news)
        self._grouping, self._ids, self._teams = grouping, ids, teams
        if news is None:
            events = [*self._describe(changed, None), *self._homes.update(labelling.graph)]
        else:
            events = [*self._describe(changed, news), *self._homes.confirm(news.moves), *news.traffic]
            news.mark(events, changed, labelling.graph)
            self._homes.update(labelling.graph)

        people, communities = history.forget()
        self._homes.forget(people, communities)
        self._lineage.forget(history.ids.named(communities))
        history.ids.sweep()
        return [event for event in events if self._person_events or not event.type.startswith("person.")]

    def _known(self, teams: Int32s) -> Int32s:
        """The community that each of these teams was at the last step, or -1."""
        community = np.full(max(teams.max(initial=0), self._teams.max(initial=0)) + 2, -1, np.int32)
        community[self._teams] = self._ids
        community[-1] = -1
        return community[teams]

    def _rate_of_change(self, grouping: Grouping, last: Overlaps) -> float:
        now, before = grouping.members, self._grouping.members
        former_group = np.empty(len(self._history.size), np.int64)
        former_group[self._ids] = np.arange(len(self._ids))
        pairs = last._replace(second=former_group[last.second])
        members = len(now.items), len(before.items)
        return match_overlaps(pairs, (now.sizes, before.sizes), members, self._distance).distance

    def _describe(self, changed: Int64s, news: News | None) -> list[Event]:
        history, lineage, ids = self._history, self._lineage, self._history.ids.names
        joined, left = self._comings_and_goings(changed)
        numbers = sorted({*joined, *left} - {-1}, key=ids.__getitem__)
        cores = self._cores(numbers)
        births: list[Event] = []
        changes: list[Event] = []
        deaths: list[Event] = []
        for number, (former_size, size) in zip(numbers, history.size[numbers, -2:].tolist(), strict=True):
            community, (core, leaders) = ids[number], cores.get(number, ([], []))
            age = lineage.age(community)
            if not former_size:
                births.append(
                    CommunityBorn(
                        community=community,
                        members=joined[number],
                        core=core,
                        leaders=leaders,
                        predecessors=lineage.predecessors(community),
                        returned=lineage.lives[community].named < history.step,
                        age=age,
                    )
                )
                continue
            stability = lineage.stability(community, former_size, size - len(joined[number]), size)
            if size:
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
                heirs = lineage.heirs(community)
                deaths.append(
                    CommunityDied(community=community, successors=heirs, age=age - 1, stability=stability)
                )
        regrouped = news.splits_and_merges if news else lineage.splits_and_merges({ids[c] for c in cores})
        return [*births, *changes, *regrouped, *deaths]

    def _comings_and_goings(self, changed: Int64s) -> tuple[dict[int, list[str]], dict[int, list[str]]]:
        """Who joined and who left each community, by name."""
        changed = changed[self._people.rank[changed].argsort()]
        ways = self._history.community[changed, -2:].tolist()
        joined, left = defaultdict(list), defaultdict(list)
        for name, (old, new) in zip(self._names(changed), ways, strict=True):
            left[old].append(name)
            joined[new].append(name)
        return joined, left

    def _cores(self, communities: list[int]) -> dict[int, tuple[list[str], list[str]]]:
        """For each of these that is alive, its core people by name, and the most central of them."""
        _, members, centrality = self._grouping
        wanted = np.zeros(len(self._history.size), np.bool_)
        wanted[communities] = True
        (groups,) = wanted[self._ids].nonzero()
        people, ends, leaders = _core_people(groups, *members, centrality)
        names, cores, start = self._names(people), {}, 0
        for community, end, places in zip(
            self._ids[groups].tolist(), ends.tolist(), leaders.tolist(), strict=True
        ):
            cores[community] = names[start:end], [names[place] for place in places[: end - start]]
            start = end
        return cores

    def _names(self, people: Int32s | Int64s) -> list[str]:
        return names_at(self._people.names, people)


def _teams_of(grouping: Grouping, labelling: Labelling) -> Int32s:
    """Each group's id in the table of teams, or -1 under a method that has none."""
    firsts = grouping.members.items[grouping.members.start[:-1]]
    return np.full_like(firsts, -1) if labelling.team is None else labelling.team[firsts]


@kernel
def _core_people(
    groups: Int64s, start: Int64s, members: Int32s, centrality: Int64s
) -> tuple[Int32s, Int64s, Int64s]:
    """These groups' cores in one list, where each ends, and the places of each one's most central people."""
    people, count = np.empty(len(members), np.int32), 0
    ends, leaders = np.empty(len(groups), np.int64), np.zeros((len(groups), LEADERS + 1), np.int64)
    for i, group in enumerate(groups):
        first = count
        for person in members[start[group] : start[group + 1]]:
            if centrality[person] < 0:
                continue
            # An insertion sort, whose last place takes whoever falls out.
            place = min(count - first, LEADERS)
            while place and centrality[people[leaders[i, place - 1]]] < centrality[person]:
                leaders[i, place] = leaders[i, place - 1]
                place -= 1
            leaders[i, place], people[count] = count, person
            count += 1
        ends[i] = count
    return people[:count], ends, leaders[:, :LEADERS]
