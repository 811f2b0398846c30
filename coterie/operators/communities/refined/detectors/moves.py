"""People who join a team, or go to another."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools
from coterie.algorithms.changes.change_point import COMPARED, SINCE, WATCHED, Changes
from coterie.algorithms.changes.ties import pulls
from coterie.algorithms.graph.modularity import ALONE, FAINT, UNIT
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule
from coterie.operators.communities.refined.sums import SUSPICION

# One person has few correspondents, so a move shows more by lasting than by its strength.
RULE = Rule(days=8, odds_ratio=3, threshold=0.5)
# Since the move, this share of a mover's correspondents are in the new team, and at least so many people.
MAJORITY, FEWEST = 0.4, 2
# They have this many times the contacts with the new team that they have with the old.
LEAD = 1.5
# The standard deviations by which another team must pull harder before someone's place is revised.
MARGIN = 0.25


class Moves:
    """Watches a person's correspondents in another team, as a share of those in that team and their own.

    If that has risen, and the other team now has most of them, the person has moved. If the other team has
    pulled harder all along, the estimate is revised. Someone in no team joins the one that pulls hardest.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        people = review.suspects[~review.awaited[review.suspects]]
        if not len(people):
            return
        label = review.table.label
        home, ties, cost = label[people], review.ties(people), review.bar(review.table.size)
        # A team's pull is the weight of someone's ties to it, less what its size would give by chance.
        whole = pulls(ties, label, home, cost)
        # Whoever mostly writes to people in no team may be about to found one with them.
        joins = (home == ALONE) & (whole.gain > 0) & (whole.away >= np.maximum(whole.nowhere / 2, FAINT))
        misplaced = (home != ALONE) & (whole.gain > MARGIN * np.sqrt(UNIT * ties.strength))
        recent = review.ties(people, np.full_like(people, review.calendar.recent))
        lately = pulls(recent, label, home, np.zeros_like(cost))
        drawn = (home != ALONE) & (lately.gain > 0)
        if len(tested := (drawn | misplaced).nonzero()[0]):
            subjects = Sets(np.arange(len(tested) + 1), people[tested])
            rival, own = np.where(drawn, lately.rival, whole.rival)[tested], home[tested]
            changes, news, _ = review.test(subjects, label, rival, (own, own), RULE)
            left = self._has_left(changes)
            news &= left & (changes.pairs[:, SINCE, WATCHED] >= FEWEST)
            pending = left & (not review.calendar.declared)
            # A move that may yet be news is not made as a revision, and is suspected again tomorrow.
            misplaced[tested[news | pending]] = False
            review.sums.away[people[tested[pending]]] = 2 * SUSPICION
            for line in news.nonzero()[0].tolist():
                mover = subjects.at(line)
                yield Decision(mover, rival[line : line + 1], review.finding("moved", [mover], changes, line))
        if (chosen := joins | misplaced).any():
            yield Decision(people[chosen], whole.rival[chosen])

    def _has_left(self, changes: Changes) -> Bools:
        """Whether each person belonged at home before the onset, and belongs in the other team since."""
        since, before = changes.correspondents.transpose(1, 2, 0)
        contacts = changes.contacts[:, SINCE].T
        has_left: Bools = (
            (before[COMPARED] > before[WATCHED])
            & (contacts[WATCHED] > LEAD * contacts[COMPARED])
            & (since[WATCHED] > MAJORITY * since.sum(axis=0))
        )
        return has_left
