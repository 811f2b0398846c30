"""People who go quiet, and people who become regular correspondents."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int32s
from coterie.algorithms.changes.change_point import BEFORE, SINCE, WATCHED
from coterie.algorithms.changes.runs import BASE, CHANGED, LENGTH, ONE, SUM, WHOLE_DAY, overdue_people
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule, Verdicts, telling
from coterie.operators.communities.refined.sums import PERSON, restart_runs

# The days that a change must last differ from person to person, so the rules leave them out.
QUIET = Rule(days=-np.inf, odds_ratio=1 / 3, of_all=True, baseline=4.0)
ACTIVE = Rule(days=-np.inf, odds_ratio=4, of_all=True, baseline=1.0)
# Someone has regular correspondents if they count for this much in the test, as five with four contacts do.
REGULAR = 8
# So many people who stop or start within a day of each other are one change, if they are also half of a team
# or this share of the log's people.
MANY, SHARE = 8, 0.04


class Activity:
    """Watches each person's correspondents, against the whole log's contacts.

    Someone whose contacts have nearly stopped, for longer than the absences that are usual, is quiet. Someone
    who had few or none, and now has regular correspondents, is active. Many who change together are one
    change in traffic; if they are most of a team, it is left to the detectors of teams.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        runs = review.sums.person_runs
        if np.count_nonzero(review.settled) >= MANY:
            # The birth or the end of their team, or a gap in the feed, has said it for them.
            for sign in (-1, 1):
                if len(covered := (review.settled & _is_marked(runs, sign)).nonzero()[0]) >= MANY:
                    restart_runs(
                        runs, covered, sign, review.calendar.age_at(runs[covered, LENGTH] / WHOLE_DAY)
                    )
        people, waits = overdue_people(runs, PERSON, review.sums.absences)
        if len(people):
            order = review.people.rank[people].argsort()
            people, waits = people[order].astype(np.int32), waits[order] / WHOLE_DAY
            is_low = runs[people, SUM] < 0
            for sign, chosen in ((-1, is_low), (1, ~is_low)):
                if chosen.any():
                    yield from self._examine(review, people[chosen], waits[chosen], sign)

    def _examine(self, review: Review, people: Int32s, waits: Floats, sign: int) -> Iterator[Decision]:
        """`sign` is -1 for those who may be quiet, and 1 for those who may be active."""
        runs, elapsed = review.sums.person_runs, review.calendar.elapsed
        # What came before a person's last reported change is over.
        last = runs[people, CHANGED]
        days = np.where(last, abs(last), len(elapsed))
        changes, news, pending = self._test(review, Sets(np.arange(len(people) + 1), people), sign, days)
        news &= changes.correspondents[:, BEFORE if sign < 0 else SINCE, WATCHED] >= REGULAR
        if sign > 0:
            # Someone who was not reported quiet must have been missing for longer than a usual absence.
            missed = (last < 0) | (elapsed[-1] - elapsed[changes.onset] >= np.maximum(waits, QUIET.baseline))
            pending &= missed & (last <= 0)
            news &= pending & (changes.lasted >= np.maximum(waits / 3, 1.5))
        # A change that may yet show is looked at again tomorrow, but not for ever.
        dropped = ~news & ~(pending & (runs[people, LENGTH] < (waits + 3) * WHOLE_DAY))
        runs[people[dropped], SUM] = runs[people[dropped], LENGTH] = 0
        for line in news.nonzero()[0].tolist():
            person, onset = people[line : line + 1], int(changes.onset[line])
            if runs[person[0], SUM]:
                finding = review.finding("quiet" if sign < 0 else "active", [person], changes, line, days)
                yield from self._unless_with_many(review, telling(finding), person, onset, sign)

    def _unless_with_many(
        self, review: Review, own: Decision, person: Int32s, onset: int, sign: int
    ) -> Iterator[Decision]:
        """The person's `own` finding; or one about all who changed with them, unless that has been told."""
        runs, label = review.sums.person_runs, review.table.label
        told = abs(sign * runs[:, CHANGED] - onset - 1) <= 1
        told &= sign * runs[:, CHANGED] > 0
        running = (sign * runs[:, SUM] > 0) & (abs(runs[:, LENGTH] - runs[person, LENGTH]) <= 1.1 * WHOLE_DAY)
        with_them = running & _is_marked(runs, sign)
        # The extra place at the end is where `ALONE` points.
        size = np.append(review.table.size, 0)
        in_team = np.bincount(label[(told | running) & (label != ALONE)], minlength=len(size))
        as_teams = (in_team >= np.maximum(MANY, size / 2))[label]
        many = max(1.5 * MANY, SHARE * review.regulars)
        if as_teams[person[0]]:
            person = (running & as_teams).nonzero()[0].astype(np.int32)
        elif np.count_nonzero((told | with_them) & ~as_teams) < many:
            yield own
        else:
            person = review.by_name((with_them & ~as_teams).nonzero()[0])
            if np.count_nonzero(told & ~as_teams) < many:
                days = np.array([review.calendar.days])
                changes = self._test(review, Sets(np.array([0, len(person)]), person), sign, days).changes
                if changes.strength[0]:
                    yield telling(
                        review.finding("stopped" if sign < 0 else "started", [person], changes, 0, days)
                    )
        restart_runs(runs, person, sign, onset)

    def _test(self, review: Review, subjects: Sets, sign: int, days: Int32s) -> Verdicts:
        """Everyone has the same label, so all of a subject's correspondents are watched."""
        same, rule = np.zeros_like(subjects.items), QUIET if sign < 0 else ACTIVE
        return review.test(subjects, np.zeros_like(review.table.label), same, (same, same), rule, days=days)


def _is_marked(runs: Int32s, sign: int) -> Bools:
    amount = runs[:, SUM] if sign > 0 else (runs[:, SUM] < 0) * (runs[:, LENGTH] / WHOLE_DAY) * runs[:, BASE]
    is_marked: Bools = amount >= PERSON.least * ONE
    return is_marked
