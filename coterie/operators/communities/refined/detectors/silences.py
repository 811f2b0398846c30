"""Teams that fall silent: one that ends, or several whose feed has stopped."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.changes.change_point import BEFORE, COMPARED, REST, SINCE, WATCHED, Changes
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule, Verdicts
from coterie.operators.communities.refined.sums import SUSPICION

# A false death costs a team, so it needs more evidence than other changes.
RULE = Rule(days=6.5, odds_ratio=1 / 8, of_all=True, threshold=1.3)
# So many teams that fall silent within so many ordinary days of each other are a gap in the feed. Among
# very many teams a few do so by chance, so it also takes one in a thousand.
SEVERAL, TOGETHER = 3, 2.0


class Silences:
    """Watches each team's inner correspondents, as a share of the whole log's contacts.

    A team whose share falls away, while the rest of the log carries on, has died. If several fall silent
    together, they are held as they are: no detector touches them until their traffic is back, or until the
    memory has nothing from before.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        sums = review.sums
        suspected = sums.quiet >= SUSPICION
        suspected[review.edited_teams()] = True
        sums.held[(sums.quiet == 0) | (sums.held > len(sums.mail))] = 0
        teams = suspected.nonzero()[0]
        if len(teams := teams[review.standing(teams)]):
            members = review.members(teams)
            changes, news, pending = self._test(review, members)
            sums.quiet[teams] = np.minimum(
                sums.quiet[teams], np.where(pending, 2 * SUSPICION, SUSPICION // 2)
            )
            joining, beginning = self._in_gaps(review, changes, pending)
            silent = joining | beginning
            sums.held[teams[silent]], sums.quiet[teams[silent]] = changes.onset[silent] + 1, 2**40
            if beginning.any():
                yield self._tell_gap(review, teams[beginning])
            for line in (news & ~silent).nonzero()[0].tolist():
                if self._has_died(review, changes, line):
                    people = members.at(line)
                    finding = review.finding("died", [people], changes, line)
                    # A team that took more than a window to fall silent has faded, on no particular day.
                    is_news = changes.onset[line] < review.window_days
                    yield Decision(people, np.full_like(people, ALONE), finding if is_news else None)
        if (held := sums.held > 0).any():
            # One ordinary day's traffic ends the hold.
            a_day = review.calendar.ordinary * sums.volume[held] // np.maximum(sums.exposure[held], 1)
            sums.quiet[held] = np.minimum(sums.quiet[held], np.maximum(a_day // 2, SUSPICION))
            people = review.members(held.nonzero()[0]).items
            review.settled[people], sums.away[people], sums.astray = True, 0, 0

    def _test(self, review: Review, subjects: Sets) -> Verdicts:
        # A death must show before the team has left the window, weekends included.
        rule = RULE._replace(days=min(RULE.days, review.window_days / 2))
        own = review.table.label[subjects.items]
        return review.test(subjects, review.table.label, own, (own, own), rule)

    def _has_died(self, review: Review, changes: Changes, line: int) -> bool:
        """Whether its contacts a day have fallen too, and not just its share; and the others' have not."""
        days, busy = int(changes.onset[line]) + 1, review.calendar.total[: len(review.calendar.fading)] > 0
        since = changes.contacts[line, SINCE] / max(busy[:days].sum(), 1)
        before = changes.contacts[line, BEFORE] / max(busy[days:].sum(), 1)
        has_fallen = since[WATCHED] <= 2 * RULE.odds_ratio * before[WATCHED]
        return bool(has_fallen and 2 * since[COMPARED] >= before[COMPARED])

    def _in_gaps(self, review: Review, changes: Changes, pending: Bools) -> tuple[Bools, Bools]:
        """The lines that fell silent with teams that are held, and those that begin a new gap."""
        elapsed, held = review.calendar.elapsed, review.sums.held
        began, (since, before) = elapsed[changes.onset], changes.contacts[:, :, REST].T
        # People whose traffic went elsewhere are not silent.
        silent: Bools = pending & (since * np.maximum(elapsed[-1] - began, 1) <= 1.5 * before * began)
        starts = elapsed[np.minimum(np.unique(held[held > 0]), len(elapsed)) - 1]
        joining: Bools = silent & (np.abs(began[:, None] - starts) <= 2 * TOGETHER).any(axis=1)
        plain = silent & ~joining & (changes.strength >= review.threshold)
        several = max(SEVERAL, int(np.count_nonzero(review.table.size)) // 1000)
        if np.count_nonzero(plain) >= several:
            together: Bools = silent & ~joining & (np.abs(began - np.median(began[plain])) <= TOGETHER)
            if np.count_nonzero(together & plain) >= several:
                return joining, together
        return joining, np.zeros_like(silent)

    def _tell_gap(self, review: Review, teams: Int64s) -> Decision:
        """A finding about all these teams as one, which moves nobody."""
        members = review.members(teams)
        changes = self._test(review, Sets(members.start[[0, -1]], members.items)).changes
        finding = review.finding("fell", [members.at(line) for line in range(len(teams))], changes, 0)
        return Decision(members.items[:0], members.items[:0], finding)
