"""What some people's ties suggest: where each belongs, where to cut a team, and who may be a new one.

The rows of `ties` run beside the people concerned, as `read_ties` gives them. Those of `inner` are as `among`
gives them.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.graph.louvain import PLAIN, Terms, louvain, within
from coterie.algorithms.graph.modularity import ALONE, UNIT, Weighted, label_at, slots_of, weigh_inside
from coterie.algorithms.kernel import kernel

# The coupling at which people are gathered into a new group.
_GATHERING = 0.2


class Pulls(NamedTuple):
    """By row."""

    # The other team that scores most, or `ALONE`, and by how much it beats the person's own.
    rival: Int32s
    gain: Floats
    # The person's weight to that team, and to people in no team.
    away: Int64s
    nowhere: Int64s


@kernel
def pulls(ties: Weighted, label: Int32s, home: Int32s, cost: Floats) -> Pulls:
    """A team scores the weight to it, less its `cost` times the row's strength. The lower id wins a tie."""
    count = len(home)
    found = Pulls(
        np.empty(count, np.int32), np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64)
    )
    # The extra place at the end is where `ALONE` points.
    pull = np.zeros(len(cost) + 1, np.int64)
    for row in range(count):
        for slot in slots_of(ties, row):
            pull[label_at(ties, label, slot)] += ties.weight[slot]
        found.nowhere[row], pull[ALONE] = pull[ALONE], 0
        at_home = 0.0 if home[row] == ALONE else pull[home[row]] - cost[home[row]] * ties.strength[row]
        pull[home[row]], best, most = 0, ALONE, -math.inf
        for slot in slots_of(ties, row):
            team = label_at(ties, label, slot)
            if pull[team]:
                score = pull[team] - cost[team] * ties.strength[row]
                if score > most or (score == most and team < best):
                    best, most, found.away[row] = team, score, pull[team]
                pull[team] = 0
        found.rival[row], found.gain[row] = best, most - at_home
    return found


def strongest_label(ties: Weighted, label: Int32s) -> Int32s:
    return pulls(ties, label, np.full(len(ties.degree), ALONE, np.int32), np.zeros(label.max() + 1)).rival


@kernel
def weight_to(ties: Weighted, label: Int32s, team: Int32s) -> Int64s:
    """Each row's weight to its `team`."""
    weight = np.zeros(len(team), np.int64)
    for row in range(len(team)):
        for slot in slots_of(ties, row):
            weight[row] += ties.weight[slot] * (label_at(ties, label, slot) == team[row])
    return weight


@kernel
def neighbours(ties: Weighted, people: Int32s, place: Int32s) -> Int32s:
    """The people and all whom they have a tie with, each once. `place` is as in `History`."""
    met, count = np.empty(len(people) + len(ties.neighbour), np.int32), len(people)
    for row, person in enumerate(people):
        met[row], place[person] = person, 1
    for row in range(len(people)):
        for slot in slots_of(ties, row):
            other = met[count] = ties.neighbour[slot]
            count += not place[other]
            place[other] = 1
    for person in met[:count]:
        place[person] = 0
    return met[:count]


@kernel
def find_cuts(inner: Weighted, bound: Int64s, bar: Floats, kept: float, fewest: int) -> tuple[Int32s, Int32s]:
    """Cut each team where the coupling is under its `bar`. Gives each vertex's part, and each team's parts.

    Team t has the vertices from `bound[t]` up to the next bound. A part has `fewest` people, and keeps the
    share `kept` of its weight inside; other vertices are `ALONE`. A cut is made only if it explains the ties
    better than chance would.
    """
    resolution = np.empty(len(inner.degree))
    for team in range(len(bar)):
        volume = 1
        for vertex in range(bound[team], bound[team + 1]):
            volume += inner.strength[vertex]
        for vertex in range(bound[team], bound[team + 1]):
            resolution[vertex] = bar[team] / volume
    group = louvain(inner, resolution, Terms(0.0, math.inf, 20))
    inside, within_team = weigh_inside(inner, group), weigh_inside(inner, np.zeros_like(group))
    # By group: its people, and its weight inside itself, inside the team, and in all.
    sums, number = np.zeros((len(group), 4), np.int64), np.empty(len(group), np.int32)
    for vertex, own in enumerate(group):
        sums[own, 0] += 1
        sums[own, 1] += inside[vertex]
        sums[own, 2] += within_team[vertex]
        sums[own, 3] += inner.strength[vertex]
        number[own] = ALONE
    part, parts = np.empty(len(group), np.int32), np.zeros(len(bar), np.int32)
    for team in range(len(bar)):
        people = stays = volume = squares = 0
        naming = 0.0
        for vertex in range(bound[team], bound[team + 1]):
            own = group[vertex]
            if number[own] == ALONE and sums[own, 0] >= fewest and sums[own, 1] >= kept * sums[own, 3]:
                number[own] = parts[team]
                parts[team] += 1
                people, stays, volume = people + sums[own, 0], stays + sums[own, 1], volume + sums[own, 2]
                squares, naming = squares + sums[own, 2] ** 2, naming + sums[own, 0] * math.log(sums[own, 0])
            part[vertex] = number[own]
        if parts[team] > 1:
            seen, chance = stays / volume, squares / volume**2
            fit = seen * math.log(seen / chance) + (1 - seen) * math.log(max(1 - seen, 1e-9) / (1 - chance))
            evidence = volume / (2 * UNIT) * fit - (people * math.log(people) - naming)
            if seen <= chance or round(evidence, 3) <= 0:
                parts[team] = 1
    return part, parts


def find_groups(inner: Weighted, team: Int32s, fewest: int) -> Int32s:
    """Groups of `fewest` people or more who keep half their weight inside, by ties within no `team`.

    Returns each vertex's group or `ALONE`.
    """
    group = louvain(inner, np.zeros(len(team)), Terms(_GATHERING, _GATHERING, 20))
    found = _closed_groups(inner, group, team, fewest)
    # In a large, dense group no two people are coupled enough to begin it, so the busy strays are pooled.
    pooled = (found == ALONE) & (team == ALONE) & (inner.degree > 1 / _GATHERING)
    if np.count_nonzero(pooled) < 1 / _GATHERING:
        return found
    pool = pooled.nonzero()[0].astype(np.int32)
    resolution = np.full(len(pool), _GATHERING / inner.strength[pool].sum())
    group = np.where(found == ALONE, np.arange(len(team)), found + len(team))
    group[pool] = 2 * len(team) + louvain(within(inner, pool, pooled.astype(np.int32)), resolution, PLAIN)
    return _closed_groups(inner, np.unique(group, return_inverse=True)[1].astype(np.int32), team, fewest)


@kernel
def _closed_groups(inner: Weighted, group: Int32s, team: Int32s, fewest: int) -> Int32s:
    """Number the groups that `find_groups` describes, in place, and put the rest `ALONE`."""
    # By group: its people, and its weight inside and in all.
    sums, number = np.zeros((len(group), 3), np.int64), np.empty(len(group), np.int32)
    for vertex, own in enumerate(group):
        number[own] = ALONE
        sums[own, 0] += 1
        sums[own, 2] += inner.strength[vertex]
        for slot in slots_of(inner, vertex):
            if (
                label_at(inner, group, slot) == own
                and not label_at(inner, team, slot) == team[vertex] != ALONE
            ):
                sums[own, 1] += inner.weight[slot]
    count = 0
    for vertex, own in enumerate(group):
        if number[own] == ALONE and sums[own, 0] >= fewest and 2 * sums[own, 1] >= sums[own, 2]:
            number[own] = count
            count += 1
        group[vertex] = number[own]
    return group


@kernel
def evidence_of_teams(inner: Weighted, group: Int32s, people: int) -> Floats:
    """By group, the nats by which its being a team explains its ties, less those that it takes to name it.

    However often two people write they are two ties at most, so a tree of heavy correspondents has no
    evidence. `people` is the size of the network.
    """
    count = 0
    for own in group:
        count = max(count, own + 1)
    # By group: its people, its weight inside and in all, and its inner ties from both ends.
    sums, evidence = np.zeros((count + 1, 4), np.int64), np.zeros(count)
    for vertex, own in enumerate(group):
        sums[own, 0] += 1
        sums[own, 2] += inner.strength[vertex]
        for slot in slots_of(inner, vertex):
            if label_at(inner, group, slot) == own:
                sums[own, 1] += inner.weight[slot]
                sums[own, 3] += min(inner.weight[slot], 2 * UNIT)
    for own in range(count):
        seen, chance = sums[own, 1] / max(sums[own, 2], 1), sums[own, 0] / people
        if seen > chance:
            each = math.log(seen / chance) + (1 / seen - 1) * math.log(max(1 - seen, 1e-9) / (1 - chance))
            evidence[own] = round(sums[own, 3] / (2 * UNIT) * each + (sums[own, 0] - 1) * math.log(chance), 3)
    return evidence
