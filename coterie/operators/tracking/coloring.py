"""Lasting ids for each step's communities, from a colouring of the recent steps."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.coloring.individual import Costs
from coterie.algorithms.coloring.methods import color_groups
from coterie.algorithms.coloring.model import Observations, Scorer
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.overlap import Overlaps
from coterie.config.sections.tracking import ColoringSettings
from coterie.operators.tracking.history import Grouping, MembershipHistory

# With this Jaccard index to a community of the last step, a group is that community.
SETTLED = 0.75
# With this index to a community as it was at any step of the history, a group may claim its id.
CLAIM = 0.25
# The work that the colouring may spend on one dispute over ids, which is some hundredths of a second.
WORK = 200_000

# A group's best Jaccard index to each community on whose id it has a claim.
Claims = dict[int, dict[int, float]]


class Naming:
    """Gives each group the id of the community that it carries on or brings back, or a new one.

    Most groups are a team that has lasted, or plainly a community of the last step. The colouring is run
    again only over the communities whose ids are in dispute, so its cost follows the change.
    """

    def __init__(self, settings: ColoringSettings, history: MembershipHistory) -> None:
        self._method = settings.method
        self._costs = Costs(*settings.whole_costs)
        self._history = history

    def name(self, grouping: Grouping, last: Overlaps, known: Int32s) -> Int32s:
        """Each group's community. `last` has the groups' overlaps with the last step's communities.

        `known` has the community of each group that is a lasting team, and -1 for the others.
        """
        sizes = grouping.members.sizes
        union = sizes[last.first] + self._history.size[last.second, -2] - last.shared
        settled = last.shared >= SETTLED * union
        # The extra place at the end is where -1 points.
        taken = np.zeros(len(self._history.size) + 1, np.bool_)
        taken[known] = True
        settled &= (known[last.first] < 0) & ~taken[last.second]
        ids = known.copy()
        ids[last.first[settled]] = last.second[settled]
        if ids.min(initial=0) < 0:
            claims: Claims = defaultdict(dict)
            history = self._history
            for group, community, index in _claims(*grouping.members, ids, history.community, history.size):
                claims[group][community] = max(index, claims[group].get(community, 0))
            self._grant(claims, grouping, ids)
            if count := np.count_nonzero(ids < 0):
                ids[ids < 0] = history.new_ids(int(count))
        return ids

    def _grant(self, claims: Claims, grouping: Grouping, ids: Int32s) -> None:
        """Fill in `ids`. Claims that the colouring supports go first, then those with the most overlap."""
        pairs = [(group, community) for group in claims for community in claims[group]]
        votes: dict[tuple[int, int], int] = {}
        if disputes := list(_disputes(claims)):
            votes = self._votes(disputes, claims, grouping)
        names = self._history.ids.names
        pairs.sort(key=lambda p: (-votes.get(p, 0), -claims[p[0]][p[1]], p[0], names[p[1]]))
        granted = set()
        for group, community in pairs:
            if ids[group] < 0 and community not in granted:
                ids[group] = community
                granted.add(community)

    def _votes(
        self, disputes: list[list[int]], claims: Claims, grouping: Grouping
    ) -> dict[tuple[int, int], int]:
        """How strongly the colouring supports each claim, by (group, community).

        A dispute is a set of groups with rival claims. It is coloured together with the past steps of the
        communities that it claims. A claim's votes are the people that the group shares with those past
        steps of the community that got the group's own colour.
        """
        history, by_id = self._history, self._history.ids.names.__getitem__
        claimed = [sorted({c for group in groups for c in claims[group]}, key=by_id) for groups in disputes]
        # The extra places at the end are where -1, for none, points.
        of_group = np.full(len(grouping.members.start), -1, np.int32)
        of_community = np.full(len(history.size) + 1, -1, np.int32)
        for dispute, (groups, communities) in enumerate(zip(disputes, claimed, strict=True)):
            of_group[groups] = of_community[communities] = dispute
        party, person = _parties(
            grouping.group, of_group, history.community, history.latest, history.calm, of_community
        )

        votes: dict[tuple[int, int], int] = defaultdict(int)
        for dispute, (groups, communities) in enumerate(zip(disputes, claimed, strict=True)):
            seen, past = _observe(
                person[party == dispute],
                grouping.group,
                np.array(groups),
                history.community,
                history.size,
                np.array(communities),
            )
            observed = Observations(seen)
            color, _ = color_groups(Scorer(observed, self._costs), self._method, WORK)
            later, earlier, shared = observed.overlaps
            agree = (later >= len(past)) & (color[later] == color[earlier])
            columns = later[agree] - len(past), past[earlier[agree]], shared[agree]
            for claimant, community, count in zip(*(column.tolist() for column in columns), strict=True):
                votes[groups[claimant], community] += count
        return votes


@kernel
def _claims(
    start: Int64s, members: Int32s, ids: Int32s, community: Int32s, size: Int32s
) -> list[tuple[int, int, float]]:
    """Each (group without an id, free id, Jaccard index) that makes a claim, at any earlier step.

    The group must have one of the id's last members, so that an id never passes to strangers.
    """
    last = size.shape[1] - 2
    taken, shared = np.zeros(len(size), np.bool_), np.zeros(len(size), np.int64)
    for number in ids:
        if number >= 0:
            taken[number] = True
    claims, heir, met = [], np.full(len(size), -1, np.int64), np.empty(len(size) + 1, np.int32)
    for group in range(len(ids)):
        people = members[start[group] : start[group + 1]]
        for column in range(last if ids[group] < 0 else -1, -1, -1):
            for old in met[: _count_members(people, community, column, shared, met)]:
                common, shared[old] = shared[old], 0
                if _is_last_step(size[old], column):
                    heir[old] = group
                jaccard = common / (len(people) + size[old, column] - common)
                # A community that grows or shrinks many times over in one step is still itself.
                nested = (
                    column == last and common > 1 and common >= SETTLED * min(len(people), size[old, column])
                )
                if heir[old] == group and not taken[old] and (jaccard >= CLAIM or nested):
                    claims.append((group, old, jaccard))
    return claims


@subroutine
def _count_members(people: Int32s, community: Int32s, column: int, shared: Int64s, met: Int32s) -> int:
    """Add these people to `shared`, by their community at a step. Lists those in `met`, and counts them."""
    count = 0
    for person in people:
        old = met[count] = community[person, column]
        if old >= 0:
            count += not shared[old]
            shared[old] += 1
    return count


@subroutine
def _is_last_step(size: Int32s, column: int) -> bool:
    """Whether a community of these sizes was never seen between this step and the present one."""
    later = 0
    for step in range(column + 1, len(size) - 1):
        later += size[step]
    return not later


@kernel
def _parties(
    group: Int32s, of_group: Int32s, community: Int32s, latest: Int32s, calm: Int32s, of_community: Int32s
) -> tuple[Int32s, Int32s]:
    """Each (dispute, person) in which the person is in a claimant, or has been in a claimed community."""
    steps = community.shape[1]
    listed = np.full(len(of_group), -1, np.int32)
    found = []
    for person in range(len(latest)):
        # Look at each column before the person's last change, once at those since, and at their new group.
        unsettled = steps - calm[person]
        for column in range(unsettled + 2):
            if column < unsettled:
                dispute = of_community[community[person, column]]
            else:
                dispute = of_community[latest[person]] if column == unsettled else of_group[group[person]]
            if dispute >= 0 and listed[dispute] != person:
                listed[dispute] = person
                found.append((dispute, person))
    pairs = np.empty((2, len(found)), np.int32)
    for i in range(len(found)):
        pairs[0, i], pairs[1, i] = found[i]
    return pairs[0], pairs[1]


@kernel
def _observe(
    people: Int32s, group: Int32s, claimants: Int64s, community: Int32s, size: Int32s, claimed: Int64s
) -> tuple[Int32s, Int64s]:
    """The table of a dispute's people by step, as `Observations` takes it.

    Its groups are each claimed community at each past step, and then the claimants. Also returns the
    community of each of the former.
    """
    last = size.shape[1] - 1
    seen = np.empty((len(people), last + 1), np.int32)
    past, count = np.empty(last * len(claimed), np.int64), 0
    number = np.full(len(size) + 1, -1, np.int32)
    for column in range(last):
        for old in claimed:
            number[old] = count if size[old, column] else -1
            if size[old, column]:
                past[count] = old
                count += 1
        for i in range(len(people)):
            seen[i, column] = number[community[people[i], column]]
    for i in range(len(people)):
        seen[i, last] = -1
        for place in range(len(claimants)):
            if group[people[i]] == claimants[place]:
                seen[i, last] = count + place
    return seen, past[:count]


def _disputes(claims: Claims) -> Iterator[list[int]]:
    """The sets of groups that are tied together by their claims, leaving out claims with no rival."""
    claimants = defaultdict(list)
    for group, claimed in claims.items():
        for community in claimed:
            claimants[community].append(group)
    for first, claimed in claims.items():
        reached = [first] if next(iter(claimed)) in claimants else []
        for group in reached:
            reached += [rival for community in claims[group] for rival in claimants.pop(community, [])]
        # Each claim has added its claimant once.
        if len(reached) > 2:
            yield sorted(set(reached))
