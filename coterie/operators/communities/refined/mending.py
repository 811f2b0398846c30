"""Corrections to the estimate of who is in which team, from all the contacts that count."""

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s
from coterie.algorithms.graph.modularity import ALONE, UNIT, weigh_inside
from coterie.algorithms.graph.refinement import HYSTERESIS, MARGIN, Search, fit, shows_teams
from coterie.operators.communities.refined.detectors import PROBATION
from coterie.operators.communities.refined.traffic import Traffic
from coterie.state.labelling import Finding

# A fit from nothing replaces the mended teams if it has this many times their evidence, once they have
# stood for four probations. At first, any gain will do.
BETTER_FIT = 1.1


class Mending:
    """Works on `label`, which has `ALONE` for the people in no team."""

    def __init__(self, traffic: Traffic, order: Int32s, label: Int32s, fewest: int) -> None:
        self._traffic, self._graph, self._order, self._fewest = traffic, traffic.whole, order, fewest
        self.label = self._large(label)
        # Those whom this review's findings placed.
        self._found = np.zeros(len(label), np.bool_)

    def follow(self, finding: Finding, resolution: float) -> Finding:
        """Hold a finding's people where it put them. A team may have split in more than two."""
        people = np.concatenate(finding.parts)
        people = people[self.label[people] != ALONE]
        self._found[people] = True
        if finding.kind != "split":
            return finding
        search = Search(self._graph, self._order, self.label)
        search.divide(people, resolution, HYSTERESIS)
        self.label = self._large(np.where(self.label == ALONE, ALONE, search.label))
        teams = np.unique(self.label[people])
        return finding._replace(parts=[people[self.label[people] == team] for team in teams[teams != ALONE]])

    def mend_teams(self, refit: bool, findings: list[Finding], merging: list[Int32s]) -> bool:
        """Split and merge teams, or take a fit from nothing. Returns whether there are teams at all."""
        search = self._placed()
        maturity = min(self._traffic.age / (4 * PROBATION), 1)
        search.mend(search.resolution(), round(HYSTERESIS ** (1 + maturity), 3))
        best = search.result()
        if refit:
            # A fit places everyone by their slightest preference, so the mended teams must too, to compare.
            search.move_people(search.resolution(), 0.0)
            factor = round(BETTER_FIT**maturity, 3)
            polished, fresh = search.result(), fit(self._graph, self._order)
            best = (
                fresh if fresh.beats(polished, factor) else polished if polished.beats(best, factor) else best
            )
        # A team that a finding made is left alone until it has half a memory of contacts to be judged by.
        span, placed = self._traffic.span, self._order[self.label[self._order] != ALONE]
        young = self._most(self.label, placed, 2 * span[placed] < self._traffic.days - 1)
        held = young | self._found
        # Two teams that have only just begun to mix are for the test to join.
        for people in merging:
            held[people] |= len(np.unique(best.label[people])) == 1
        self._adopt(best.label, held)
        return bool(findings or young.any()) or shows_teams(best, len(self._order))

    def place_people(self) -> float:
        """Place newcomers, and move those who are clearly in the wrong team. Returns the resolution."""
        search = self._placed()
        self._adopt(search.label, self._found)
        return search.resolution()

    def _placed(self) -> Search:
        search, order = Search(self._graph, self._order, self.label), self._order
        resolution = search.resolution()
        search.place(order[(self.label[order] == ALONE) & (self._graph.degree[order] > 0)], resolution)
        before = search.label.copy()
        search.move_people(resolution, MARGIN)
        # Whoever was at home until lately may have moved, which is for the test to say.
        movers = order[((search.label != before) & (self.label != ALONE))[order]]
        lines = np.arange(len(movers))
        away, home, _ = self._traffic.series(before, movers, lines, search.label[movers], before[movers])
        lately = self._traffic.earliest
        was_home, is_away = (
            (home - away)[:, :lately].sum(axis=1) > 0,
            (away - 2 * home)[:, lately:].sum(axis=1) > 0,
        )
        early = movers[was_home & is_away]
        search.put(early, before[early])
        return search

    def _adopt(self, label: Int32s, held: Bools) -> None:
        """Take these labels, but not for the `held`, nor where they make a team on too little evidence."""
        order, old = self._order, self.label
        label = label.copy()
        strays = old[order] == ALONE
        # To be one of a mail's many receivers places nobody.
        label[order[strays & (4 * self._graph.strength[order] < UNIT)]] = ALONE
        placed = order[label[order] != ALONE]
        new = self._most(label, placed, old[placed] == ALONE)
        founders = placed[new[placed]]
        waits = self._traffic.testable and not self._traffic.declared
        unproven = self._most(label, founders, (self._traffic.ages(founders) < PROBATION) & waits)
        # A team has more contacts than the tree that it takes to join its people.
        inside = weigh_inside(self._graph, np.where(new, label, ALONE))
        spare = np.bincount(label[founders], inside[founders] - UNIT * (1 + waits), len(label))
        stay = held | (new & (unproven | (spare[label] < 0))) | (self._large(label) == ALONE)
        # Those who stay go with the greater part of their old team.
        self.label = self._large(np.where(stay, self._heirs(label, stay)[old], label))

    def _heirs(self, label: Int32s, stay: Bools) -> Int32s:
        """By old team, the new label of most of its people. Those who `stay` vote for one of their own."""
        old, size = self.label, len(label)
        people = self._order[old[self._order] != ALONE]
        vote = np.where(stay[people], size + old[people], label[people])
        keys, first, votes = np.unique(
            old[people].astype(np.int64) << 32 | vote, return_index=True, return_counts=True
        )
        keys = keys[np.lexsort((-first, votes))]
        # The extra place at the end is where `ALONE` points.
        heirs = np.full(size + 1, ALONE, np.int32)
        heirs[keys >> 32] = keys & 0xFFFFFFFF
        return heirs

    def _most(self, label: Int32s, people: Int32s, marked: Bools) -> Bools:
        """By person, whether most of their team are marked. `marked` runs beside `people`."""
        lead = np.bincount(label[people], 2 * marked - 1, len(label) + 1)
        most: Bools = lead[label] > 0
        return most

    def _large(self, label: Int32s) -> Int32s:
        """The same teams without those that are too small, and with labels below the number of people."""
        people = self._order[label[self._order] != ALONE]
        team, kept = label[people], np.full(len(label), ALONE, np.int32)
        size = np.bincount(team)
        kept[people] = np.where(size >= self._fewest, (size > 0).cumsum() - 1, ALONE)[team]
        return kept
