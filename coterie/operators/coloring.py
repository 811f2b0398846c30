"""Lasting ids for each step's communities, from a colouring of the recent steps."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.coloring.individual import Costs
from coterie.algorithms.coloring.methods import color_groups
from coterie.algorithms.coloring.model import Observations, Scorer
from coterie.algorithms.overlap import Overlaps, gather, overlaps, rows_of
from coterie.config.tracking import ColoringSettings
from coterie.operators.history import Grouping, History

# With this Jaccard index to a community of the last step, a group is that community.
SETTLED = 0.75
# With this much to what a community was at any step of the horizon, a group has a claim to its id.
CLAIM = 0.25
# What one search may spend on a dispute: some hundredths of a second.
WORK = 200_000

# A group's best Jaccard index to each community on whose id it has a claim.
Claims = dict[int, dict[int, float]]


class Naming:
    """Gives each group the id of the community that it carries on or brings back, or a new one.

    Most groups are plainly a community of the last step. The colouring is run again only over the
    communities whose ids are in dispute, so its cost follows the change.
    """

    def __init__(self, settings: ColoringSettings, history: History) -> None:
        self._method = settings.method
        self._costs = Costs(*settings.whole_costs)
        self._history = history

    def name(self, grouping: Grouping, last: Overlaps) -> Int32s:
        """Each group's community. `last` has the groups' overlaps with the last step's communities."""
        sizes = grouping.members.sizes
        union = sizes[last.first] + self._history.size[last.second, -2] - last.shared
        settled = last.shared >= SETTLED * union
        ids = np.full(len(sizes), -1, np.int32)
        ids[last.first[settled]] = last.second[settled]
        if (ids < 0).any():
            self._grant(self._claims(grouping, ids), grouping, ids)
            ids[ids < 0] = self._history.new_ids(int((ids < 0).sum()))
        return ids

    def _claims(self, grouping: Grouping, ids: Int32s) -> Claims:
        history, past = self._history, self._history.steps - 1
        people = grouping.members.items[np.repeat(ids < 0, grouping.members.sizes)]
        seen = history.community[people, :past]
        # Number each earlier group by its community and column.
        earlier = np.where(seen >= 0, seen * past + np.arange(past, dtype=np.int32), -1)
        members = gather(grouping.group[people], np.arange(len(people)), len(ids))
        group, other, shared = overlaps(members, rows_of(earlier))
        community, column = np.divmod(other, past)
        size, earlier_size = grouping.members.sizes[group], history.size[community, column]
        jaccard = shared / (size + earlier_size - shared)
        # A community that grows or shrinks many times over in one step is still itself.
        nested = (column == past - 1) & (shared > 1) & (shared >= SETTLED * np.minimum(size, earlier_size))
        free = np.ones(len(history.size), np.bool_)
        free[ids[ids >= 0]] = False
        strong = ((jaccard >= CLAIM) | nested) & free[community]
        claims: Claims = defaultdict(dict)
        for g, c, index in zip(*(part[strong].tolist() for part in (group, community, jaccard)), strict=True):
            claims[g][c] = max(index, claims[g].get(c, 0))
        return claims

    def _grant(self, claims: Claims, grouping: Grouping, ids: Int32s) -> None:
        """Grant first the claims that the colouring bears out, then the closest of the rest."""
        pairs = [(group, community) for group in claims for community in claims[group]]
        votes: dict[tuple[int, int], int] = {}
        if disputes := list(_disputes(claims)):
            claimed = [sorted({c for group in groups for c in claims[group]}) for groups in disputes]
            former_members = self._history.people_of(claimed)
            for groups, communities, people in zip(disputes, claimed, former_members, strict=True):
                votes |= self._votes(groups, communities, people, grouping)
        names = self._history.ids.names
        pairs.sort(key=lambda p: (-votes.get(p, 0), -claims[p[0]][p[1]], p[0], names[p[1]]))
        granted = set()
        for group, community in pairs:
            if ids[group] < 0 and community not in granted:
                ids[group] = community
                granted.add(community)

    def _votes(
        self, groups: list[int], communities: list[int], people: Int32s, grouping: Grouping
    ) -> dict[tuple[int, int], int]:
        """Colour the claimants and the claimed communities' past. For each pair of them, add up the
        people that the group shares with those of the community's groups that have its colour."""
        history = self._history
        communities = sorted(communities, key=history.ids.names.__getitem__)
        column, place = np.nonzero(history.size[communities, :-1].T)
        community = np.array(communities)[place]
        number = np.full((len(history.size) + 1, history.steps), -1, np.int32)
        number[community, column] = np.arange(len(column))

        claimants = [grouping.members.at(group) for group in groups]
        people = np.union1d(people, np.concatenate(claimants))
        seen = number[history.community[people], np.arange(history.steps)]
        for i, members in enumerate(claimants):
            seen[np.searchsorted(people, members), -1] = len(column) + i
        observed = Observations(seen)
        color, _ = color_groups(Scorer(observed, self._costs), self._method, WORK)

        later, earlier, shared = observed.overlaps
        agree = (later >= len(column)) & (color[later] == color[earlier])
        votes: dict[tuple[int, int], int] = defaultdict(int)
        for claimant, source, count in zip(later[agree], earlier[agree], shared[agree], strict=True):
            votes[groups[claimant - len(column)], int(community[source])] += int(count)
        return votes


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
