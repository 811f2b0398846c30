"""People who go quiet, and people who become regular correspondents."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Floats, Int32s
from coterie.algorithms.changes.absences import (
    CLEAR,
    DONE,
    FAINT,
    KNOWN_DAYS,
    companions,
    note_absence,
    overdue_people,
)
from coterie.algorithms.changes.change_point import BEFORE, SINCE, WATCHED
from coterie.algorithms.changes.runs import (
    CHANGED,
    LENGTH,
    SEEN,
    SUM,
    WHOLE_DAY,
    confirm,
    days_since_change,
    dismiss,
    postpone,
    standing_out,
)
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.presence import PERSON
from coterie.operators.communities.refined.review import Decision, Review, Rule, Verdicts, telling

# The days that a change must last differ from person to person, so the rules leave them out.
QUIET = Rule(days=-np.inf, odds_ratio=1 / 3, of_all=True, threshold=1.35, baseline=4.0)
ACTIVE = Rule(days=-np.inf, odds_ratio=4, of_all=True, baseline=1.0)
# An absence is usual in a log if one so long ends once in so many ordinary days of a person.
ONCE_IN = 200
# Someone has regular correspondents if they count for this much in the test, as five with four contacts do.
REGULAR = 8
# People who stop or start within a day of each other are one change if they are so many and half of a team,
MANY_IN_TEAM = 8
# or so many and this share of the log's people.
MANY, SHARE = 12, 0.04


class Activity:
    """Watches each person's correspondents on the days that they write or call, against the log's contacts.

    Someone who has nearly stopped, for longer than the absences that are usual, is quiet. Someone who had few
    correspondents or none, and now has regular ones, is active. Many who change together are one change in
    traffic; if they are most of a team, it is left to the detectors of teams.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        presence, sums = review.sums.presence, review.sums
        # The runs are those of the last closed day with traffic.
        if review.history.today != sums.last_busy:
            return
        runs, fullness = presence.attendance.runs, review.calendar.fullness[: presence.days]
        if np.count_nonzero(review.settled) >= MANY_IN_TEAM:
            # The birth or the end of their team, or a gap in the feed, has said it for them.
            (covered,) = (review.settled & standing_out(runs, PERSON)).nonzero()
            if len(covered) >= MANY_IN_TEAM:
                confirm(runs, covered, review.calendar.age_at(runs[covered, LENGTH] / WHOLE_DAY - 0.5))
        people, waits = overdue_people(presence.attendance, PERSON, fullness, ONCE_IN, review.rarity)
        if len(people):
            order = review.people.rank[people].argsort()
            people, waits = people[order], waits[order]
            is_low = runs[people, SUM] < 0
            for sign, chosen in ((-1, is_low), (1, ~is_low)):
                if chosen.any():
                    yield from self._examine(review, people[chosen], waits[chosen], sign)

    def _examine(self, review: Review, people: Int32s, waits: Floats, sign: int) -> Iterator[Decision]:
        """`sign` is -1 for those who may be quiet, and 1 for those who may be active."""
        runs, elapsed = review.sums.presence.attendance.runs, review.calendar.elapsed
        days = np.minimum(days_since_change(runs, people), self._known_days(review))
        changes, news, pending = self._test(review, Sets(np.arange(len(people) + 1), people), sign, days)
        news &= changes.correspondents[:, BEFORE if sign < 0 else SINCE, WATCHED] >= REGULAR
        news &= changes.by_factor((QUIET if sign < 0 else ACTIVE).odds_ratio)
        if sign < 0:
            news &= elapsed[changes.onset] >= 0.75 * waits
        else:
            # Someone who was not reported quiet must have been missing for longer than a usual absence.
            last, missing = runs[people, CHANGED], elapsed[days - 1] - elapsed[changes.onset]
            pending &= (last < 0) | (missing >= np.maximum(waits, QUIET.baseline))
            pending &= (last <= 0) | (last > KNOWN_DAYS)
            news &= pending & (changes.lasted >= np.maximum(waits / 3, PERSON.days))
            # An absence that was reported ends here, and has its say in which are usual.
            for line in (news & (last < 0)).nonzero()[0].tolist():
                rate = int(runs[people[line], SEEN]) * WHOLE_DAY // int(runs[people[line], LENGTH])
                note_absence(review.sums.presence.attendance.absences, rate, int(missing[line] * WHOLE_DAY))
        dismiss(runs, people[~pending])
        postpone(runs, people[pending], 1.4 if sign > 0 else 1.1)
        for line in news.nonzero()[0].tolist():
            person, onset = people[line : line + 1], int(changes.onset[line])
            if runs[person[0], SUM]:
                finding = review.finding("quiet" if sign < 0 else "active", [person], changes, line, days)
                yield from self._unless_with_many(review, telling(finding), person, onset, sign)

    def _unless_with_many(
        self, review: Review, own: Decision, person: Int32s, onset: int, sign: int
    ) -> Iterator[Decision]:
        """The person's `own` finding; or one about all who changed with them, unless that has been told."""
        runs, label = review.sums.presence.attendance.runs, review.table.label
        people, stage = companions(runs, int(person[0]), onset, PERSON)
        if len(people) < MANY_IN_TEAM:
            yield own
        else:
            # The extra place at the end is where `ALONE` points.
            size, team = np.append(review.table.size, 0), label[people]
            is_whole = np.bincount(team[team != ALONE], minlength=len(size)) >= np.maximum(
                MANY_IN_TEAM, size / 2
            )
            as_team, many = is_whole[team], max(MANY, SHARE * review.regulars)
            if is_whole[label[person[0]]]:
                person = people[as_team & (stage != DONE)]
            elif np.count_nonzero(~as_team & (stage != FAINT)) < many:
                yield own
            else:
                person = review.by_name(people[~as_team & (stage == CLEAR)])
                if np.count_nonzero(~as_team & (stage == DONE)) < many:
                    yield from self._tell_many(review, person, sign)
        confirm(runs, person, onset)

    def _tell_many(self, review: Review, people: Int32s, sign: int) -> Iterator[Decision]:
        # Those who come back are compared with their absence, and not with the time before it.
        since = np.sort(days_since_change(review.sums.presence.attendance.runs, people))
        days = np.minimum(since[len(since) // 2 :][:1], self._known_days(review))
        changes = self._test(review, Sets(np.array([0, len(people)]), people), sign, days).changes
        first = review.history.today - int(changes.onset[0])
        if changes.strength[0] and not review.sums.was_told(first, sign):
            if sign < 0:
                review.sums.fell = first
            else:
                review.sums.rose = first
            yield telling(review.finding("stopped" if sign < 0 else "started", [people], changes, 0, days))

    def _known_days(self, review: Review) -> int:
        return min(review.sums.presence.days, len(review.calendar.fading))

    def _test(self, review: Review, subjects: Sets, sign: int, days: Int32s) -> Verdicts:
        """Everyone has the same label, so all of a subject's correspondents are watched."""
        same, label = np.zeros_like(subjects.items), np.zeros_like(review.table.label)
        present, rule = review.sums.presence.attendance.present[subjects.items], QUIET if sign < 0 else ACTIVE
        return review.test(subjects, label, same, (same, same), rule, days=days, present=present)
