"""Teams that come apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.change_point import COMPARED, WATCHED, Changes
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import among
from coterie.algorithms.changes.ties import find_cuts, strongest_label
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.graph.refinement import WEAK
from coterie.algorithms.overlap import Sets, select
from coterie.operators.communities.refined.review import HYSTERESIS, NEW, Decision, Review, Rule, Verdicts

RULE = Rule(days=4.5, odds_ratio=4, with_rest=False)
# A search for a cut reads a team's latest days, back to where they hold this many inner contacts a member.
CONTACTS_EACH = 3
# A team is searched again once a `1 / LOOKS` part of those contacts is new.
LOOKS = 2
# The best of many cuts looks like a change by chance. So the test's threshold is raised by this part of the
# information that it takes to say who is on which side.
COST = 0.5


class _Cuts(NamedTuple):
    """The teams in which a cut was found."""

    teams: Int64s
    members: Sets
    # Beside `members.items`: which part of their team each is in, or `ALONE`.
    part: Int32s
    # By team: how many parts it has.
    parts: Int32s


class Splits:
    """Watches the correspondents across a cut, as a share of all those inside the team.

    No sum can follow every cut, so each team's latest contacts are searched for one as they come in. If the
    share across it has fallen, the team has split. If the team's whole history falls apart too, though
    nothing changed, the estimate is revised.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        teams, oldest = self._due(review)
        # The latest contacts first. A cut that is no change is then looked for in the whole history.
        for ages in (oldest, None):
            if not len(teams) or not len((cuts := self._cuts(review, teams, ages)).teams):
                return
            label = np.full_like(review.table.label, ALONE)
            changes, news, pending = self._test(review, cuts, label)
            if (waiting := pending & ~news).any():
                review.is_waiting, review.sums.fresh[cuts.teams[waiting]] = True, 2**40
            yield from self._divide(
                review, cuts, label, changes, news, news if ages is not None else ~waiting
            )
            teams = cuts.teams[~pending & ~news]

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

    def _cuts(self, review: Review, teams: Int64s, oldest: Int32s | None) -> _Cuts:
        """The teams that fall apart, up to these ages or in all their history."""
        members, needed = review.members(teams), review.bar(review.table.size[teams])
        owners = members.owners
        ties = review.ties(members.items, None if oldest is None else oldest[owners])
        inner = among(ties, members.items, owners, review.history.place)
        # A cut in the latest days must still pass the test, so its terms are milder than a revision's.
        needed, kept = (needed / HYSTERESIS, WEAK) if oldest is None else (needed, 0.8 * WEAK)
        part, parts = find_cuts(inner, members.start, needed, kept, review.fewest)
        (cut,) = (parts > 1).nonzero()
        return _Cuts(teams[cut], select(members, cut), part[(parts > 1)[owners]], parts[cut])

    def _test(self, review: Review, cuts: _Cuts, label: Int32s) -> Verdicts:
        """Test whether the share of correspondents across each cut has fallen. Fills in `label` by part."""
        placed, end = cuts.part != ALONE, cuts.parts.cumsum(dtype=np.int32)
        people, line = cuts.members.items[placed], cuts.members.owners[placed]
        first = (end - cuts.parts)[line]
        label[people] = side = first + cuts.part[placed]
        size = np.bincount(line)
        naming = np.bincount(line, np.log(size[line] / np.bincount(side)[side]))
        cost = (COST * naming).round(4).astype(np.float64)
        subjects = Sets(np.append(0, size.cumsum()), people)
        verdicts = review.test(subjects, label, side, (first, end[line] - 1), RULE, cost)
        # The test watches the share inside the parts, and the evidence gives that across them.
        for table in (verdicts.changes.contacts, verdicts.changes.pairs):
            table[..., [WATCHED, COMPARED]] = table[..., [COMPARED, WATCHED]]
        return verdicts

    def _divide(
        self, review: Review, cuts: _Cuts, label: Int32s, changes: Changes, news: Bools, made: Bools
    ) -> Iterator[Decision]:
        """Carry out the cuts that are `made`. Whoever a cut left out goes where their older ties lie."""
        if not made.any():
            return
        people, line, part = cuts.members.items, cuts.members.owners, cuts.part.copy()
        first = cuts.parts.cumsum() - cuts.parts
        (rest,) = ((part == ALONE) & made[line]).nonzero()
        drawn = strongest_label(review.ties(people[rest]), label) - first[line[rest]]
        part[rest] = np.where((drawn >= 0) & (drawn < cuts.parts[line[rest]]), drawn, ALONE)
        for cut in news.nonzero()[0].tolist():
            own = slice(cuts.members.start[cut], cuts.members.start[cut + 1])
            parts = [people[own][part[own] == k] for k in range(cuts.parts[cut])]
            yield Decision(people[own], _as_new(part[own], 0), review.finding("split", parts, changes, cut))
        if (revised := (made & ~news)[line]).any():
            founded = cuts.parts * (made & ~news)
            yield Decision(people[revised], _as_new(part, (founded.cumsum() - founded)[line])[revised])


def _as_new(part: Int32s, before: Int64s | int) -> Int32s:
    """The new team of each part, after so many others."""
    return np.where(part == ALONE, ALONE, NEW - before - part).astype(np.int32)
