"""Teams that form."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.changes.change_point import REST, SINCE, WATCHED
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import among
from coterie.algorithms.changes.ties import find_groups, neighbours
from coterie.algorithms.graph.modularity import ALONE, Weighted
from coterie.algorithms.graph.refinement import LONE_TEAM
from coterie.algorithms.overlap import Sets, by_label
from coterie.operators.communities.refined.calendar import BASELINE
from coterie.operators.communities.refined.review import NEW, Decision, Review, Rule

RULE = Rule(days=1.5, odds_ratio=8, of_all=True)
# A group is chosen after seeing the traffic, so some always looks new. The test's threshold is raised by so
# many nats for each of its people, and by twice as many for one who already has a team.
COST = 0.7
# A group of people in no team, whose traffic has not changed, is recognised as a team with this much
# `Review.evidence`. That is a revision.
SPARE = 5.0


class Births:
    """Watches people who are in no team, or away from theirs, for a group that keeps to itself.

    It is born if its share of the log's contacts has risen. Otherwise it was there before, and is recognised.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        if review.calendar.age < BASELINE or not len((groups := self._candidates(review)).items):
            return
        label, line = review.table.label, groups.owners
        new = np.full_like(label, ALONE)
        new[groups.items] = line
        strays = np.bincount(line, label[groups.items] == ALONE)
        cost = COST * (2 * groups.sizes - strays)
        changes, news, pending = review.test(groups, new, line, (line, line), RULE, cost)
        since, spare = changes.correspondents[:, SINCE], review.evidence(groups)
        # Most of the network is no team within it.
        spare[groups.sizes > max(review.regulars // 2, LONE_TEAM)] = 0
        # Half of its people's correspondents must be inside it. An inner pair counts for both its people.
        news &= (2 * since[:, WATCHED] >= since[:, REST]) & (spare > 0)
        review.awaited[groups.items[(pending & ~news)[line]]] = True
        for found in news.nonzero()[0].tolist():
            people = groups.at(found)
            yield Decision(
                people, np.full_like(people, NEW), review.finding("born", [people], changes, found)
            )
        is_plain = spare > (0 if review.calendar.declared else SPARE)
        if (known := is_plain & (2 * strays > groups.sizes) & ~pending & ~news).any():
            team = NEW + 1 - known.cumsum(dtype=np.int32)
            yield Decision(groups.items[known[line]], team[line[known[line]]])

    def _candidates(self, review: Review) -> Sets:
        """The groups among the suspects, and among their correspondents who are in no team or stray too."""
        label, place, people = review.table.label, review.history.place, review.suspects
        if not len(people):
            return Sets(np.zeros(1, np.int64), people)
        near = neighbours(self._ties(review, people), people, place)
        is_restless = (label[near] == ALONE) | (review.sums.away[near] >= CONTACT)
        people = review.by_name(near[is_restless & ~review.settled[near]])
        inner = among(self._ties(review, people), people, np.zeros_like(people), place)
        group = find_groups(inner, label[people], review.fewest)
        groups = by_label(group, np.arange(len(people), dtype=np.int32), int(group.max(initial=ALONE)) + 1)
        return groups._replace(items=people[groups.items])

    def _ties(self, review: Review, people: Int32s) -> Weighted:
        """The recent ties of those who have a team, and all the ties of the others."""
        calendar = review.calendar
        oldest = np.where(review.table.label[people] == ALONE, calendar.days, calendar.recent)
        return review.ties(people, oldest.astype(np.int32))
