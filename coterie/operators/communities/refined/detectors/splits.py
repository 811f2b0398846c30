"""Teams that come apart."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.changes.change_point import COMPARED, WATCHED
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import among
from coterie.algorithms.changes.ties import find_cuts, strongest_label
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.refinement import WEAK
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import HYSTERESIS, NEW, Decision, Review, Rule

RULE = Rule(days=4.5, odds_ratio=4)
# A search for a cut reads at least so many inner contacts a member, and each is read by so many searches.
CONTACTS_EACH, LOOKS = 3, 3
# The part of the nats that naming a cut's sides takes which choosing it could have won by chance.
COST = 0.5


class Splits:
    """Watches the correspondents across a cut, as a share of all those inside the team.

    No sum can follow every cut, so each team's latest contacts are searched for one as they come in. If the
    share across it has fallen, the team has split. If the team's whole history falls apart too, though
    nothing changed, the estimate is revised.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        teams, oldest = self._due(review)
        unexplained = []
        for team, people, part in self._cuts(review, teams, oldest):
            decision, is_pending = self._judge(review, team, people, part)
            if decision.finding:
                yield decision
            elif not is_pending:
                unexplained.append(team)
        for team, people, part in self._cuts(review, np.array(unexplained, np.int64), None):
            decision, is_pending = self._judge(review, team, people, part)
            if not is_pending:
                yield decision

    def _due(self, review: Review) -> tuple[Int64s, Int32s]:
        """The teams with enough new contacts for another search, and the age up to which each is read."""
        sums, calendar = review.sums, review.calendar
        rate = calendar.ordinary * sums.inside / np.maximum(sums.exposure, 1)
        enough = np.maximum(CONTACTS_EACH * CONTACT * review.table.size, RULE.days * rate)
        due = LOOKS * sums.fresh >= enough
        due[review.edited_teams()] = True
        teams = due.nonzero()[0]
        teams = teams[review.standing(teams)]
        sums.fresh[teams] = 0
        return teams, calendar.age_at(np.maximum(calendar.waited, enough[teams] / np.maximum(rate[teams], 1)))

    def _cuts(
        self, review: Review, teams: Int64s, oldest: Int32s | None
    ) -> Iterator[tuple[int, Int32s, Int32s]]:
        """Each team that falls apart, up to these ages or in all its history, with its people's parts."""
        if not len(teams):
            return
        members, needed = review.members(teams), review.bar(review.table.size[teams])
        ties = review.ties(members.items, None if oldest is None else oldest[members.owners])
        inner = among(ties, members.items, members.owners, review.history.place)
        # A few days' ties are noisy, and the test has the last word on them.
        needed, kept = (needed / HYSTERESIS, WEAK) if oldest is None else (needed, 0.8 * WEAK)
        part, parts = find_cuts(inner, members.start, needed, kept, review.fewest)
        for cut in (parts > 1).nonzero()[0].tolist():
            own = slice(members.start[cut], members.start[cut + 1])
            yield int(teams[cut]), members.items[own], part[own]

    def _judge(self, review: Review, team: int, people: Int32s, part: Int32s) -> tuple[Decision, bool]:
        """What making this cut would be, and whether to wait because it may yet become news."""
        parts, label = int(part.max()) + 1, np.full_like(review.table.label, ALONE)
        label[people] = part
        placed, side, rest = people[part != ALONE], part[part != ALONE], people[part == ALONE]
        share = np.bincount(side) / len(side)
        cost = round(-COST * len(side) * float(share @ np.log(share)), 4)
        subjects = Sets(np.array([0, len(placed)], np.int64), placed)
        every = np.zeros_like(side), np.full_like(side, parts)
        changes, [news], [pending] = review.test(subjects, label, side, every, RULE, cost)
        if is_pending := bool(pending and not news):
            review.is_waiting, review.sums.fresh[team] = True, 2**40
        # Whoever the cut left out goes where their older ties lie.
        label[rest] = strongest_label(review.ties(rest), label)
        part, finding = label[people], None
        if news:
            # The test watches the share inside the parts, and the evidence gives that across them.
            for table in (changes.contacts, changes.pairs):
                table[..., [WATCHED, COMPARED]] = table[..., [COMPARED, WATCHED]]
            finding = review.finding("split", [people[part == k] for k in range(parts)], changes, 0)
        return Decision(
            people, np.where(part == ALONE, ALONE, NEW - part).astype(np.int32), finding
        ), is_pending
