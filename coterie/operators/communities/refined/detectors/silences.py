"""Teams that fall silent: one that ends, or several whose feed has stopped."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.changes.change_point import BEFORE, COMPARED, REST, SINCE, WATCHED, Changes
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule, Verdicts, telling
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
        sums.end_holds()
        teams = suspected.nonzero()[0]
        if len(teams := teams[review.standing(teams)]):
            members = review.members(teams)
            changes, news, pending = self._test(review, members)
            # A pending silence stays over the limit, to be tested again tomorrow.
            sums.quiet[teams] = np.minimum(
                sums.quiet[teams], np.where(pending, 2 * SUSPICION, SUSPICION // 2)
            )
            joining, beginning = self._in_gaps(review, changes, pending)
            silent = joining | beginning
            sums.hold(teams[silent], changes.onset[silent])
            if beginning.any():
                yield from self._tell_gap(review, teams[beginning])
            for line in (news & ~silent).nonzero()[0].tolist():
                if self._has_died(review, changes, line):
                    people = members.at(line)
                    finding = review.finding("died", [people], changes, line)
                    # A team that took more than a window to fall silent has faded, on no particular day.
                    is_news = changes.onset[line] < review.window_days
                    yield Decision(people, np.full_like(people, ALONE), finding if is_news else None)
        if (held := sums.held > 0).any():
            people = review.members(held.nonzero()[0]).items
            review.settled[people] = True
            sums.keep_holds(people, review.calendar.ordinary)

    def _test(self, review: Review, subjects: Sets) -> Verdicts:
        # A death must show before the team has left the window, weekends included.
        rule = RULE._replace(days=min(RULE.days, review.window_days / 2))
        own = review.table.label[subjects.items]
        return review.test(subjects, review.table.label, own, (own, own), rule)

    def _has_died(self, review: Review, changes: Changes, line: int) -> bool:
        """Whether the team's contacts a day have fallen, while the rest of the log kept half of its own.

        The test sees only a share, which also falls if everyone else gets busier.
        """
        days, busy = int(changes.onset[line]) + 1, review.calendar.total[: len(review.calendar.fading)] > 0
        since = changes.contacts[line, SINCE] / max(busy[:days].sum(), 1)
        before = changes.contacts[line, BEFORE] / max(busy[days:].sum(), 1)
        has_fallen = since[WATCHED] <= 2 * RULE.odds_ratio * before[WATCHED]
        return bool(has_fallen and 2 * since[COMPARED] >= before[COMPARED])

    def _in_gaps(self, review: Review, changes: Changes, pending: Bools) -> tuple[Bools, Bools]:
        """By line: whether the team fell silent with teams that are held, and whether it begins a new gap."""
        elapsed, held = review.calendar.elapsed, review.sums.held
        began, (since, before) = elapsed[changes.onset], changes.contacts[:, :, REST].T
        # A team is not silent if its people's contacts a day outside it have risen by half.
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

    def _tell_gap(self, review: Review, teams: Int64s) -> Iterator[Decision]:
        """One finding about all these teams, if they show a change when they are tested as one."""
        members = review.members(teams)
        changes = self._test(review, Sets(members.start[[0, -1]], members.items)).changes
        if changes.strength[0]:
            parts = [members.at(line) for line in range(len(teams))]
            review.sums.fell = review.history.today - int(changes.onset[0])
            yield telling(review.finding("silent", parts, changes, 0))
