"""Lasting changes in the amount of traffic: of the whole log, or of one team."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.runs import (
    LENGTH,
    SUM,
    WHOLE_DAY,
    confirm,
    days_since_change,
    dismiss,
    postpone,
    suspects,
)
from coterie.algorithms.changes.shifts import Shift, by_weekday, find_shift, read_team_days
from coterie.operators.communities.refined.review import PENDING, Decision, Review, telling
from coterie.operators.communities.refined.sums import TEAM
from coterie.state.labelling import Finding
from coterie.times import DAY

# The days that a rise must last, and a fall. Three weeks off, with the weekends round them, are a holiday.
RISE_DAYS, FALL_DAYS = 14, 24
# The factor by which the contacts a day change: in all, and in each week since.
FACTOR, FACTOR_EACH = 1.5, 1.35
# Busy days come in spells, which the test takes for more evidence than they are. So it needs this many times
# the review's threshold.
THRESHOLD = 2.0
# A team with this part of the log's contacts has no rest to be compared with.
NEARLY_ALL = 0.9


class Traffic:
    """Watches the contacts a day of the whole log, and of each team's people, with weekdays compared alike.

    A team's must change against the rest of the log's too, and for most of its people. So a log that doubles
    is one change, and one busy person is none.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        # The test counts in weeks, which the memory of a short window does not hold.
        if review.period != DAY or review.history.today != review.sums.today or not review.is_turn(every=2):
            return
        yield from self._of_log(review)
        runs = review.sums.team_runs
        if len(teams := suspects(runs, TEAM)):
            # A team is not read until its run is nearly long enough to be news.
            days = review.calendar.age_at(runs[teams, LENGTH] / WHOLE_DAY) + 3
            is_ripe = days >= np.where(runs[teams, SUM] > 0, RISE_DAYS, FALL_DAYS)
            for team in teams[is_ripe & review.standing(teams)].reshape(-1, 1):
                yield from self._of_team(review, team)

    def _of_log(self, review: Review) -> Iterator[Decision]:
        sums = review.sums
        counts = sums.mail[: min(sums.today + 1 - max(sums.began, sums.shifted), len(review.calendar.fading))]
        if sign := _sign(shift := find_shift(counts, by_weekday(counts)), review):
            sums.shifted = sums.today - shift.onset
            if not sums.was_told(sums.shifted, sign):
                yield telling(_finding(review, sign, [], shift, counts))

    def _of_team(self, review: Review, team: Int64s) -> Iterator[Decision]:
        members, runs = review.members(team), review.sums.team_runs
        days = int(min(review.span(members)[0], days_since_change(runs, team)[0]))
        own, inner = read_team_days(review.history, members.items, review.table.label, int(team[0]), days)
        # A contact inside the team is in the rows of both its people.
        counts = own.sum(axis=0) - inner // 2
        total = review.calendar.total[:days]
        if counts.sum() > NEARLY_ALL * total.sum():
            # Its traffic is the log's, and has been tested as that.
            dismiss(runs, team)
            return
        shift = find_shift(counts, np.maximum(total - counts, CONTACT))
        postpone(runs, team, 1.1 if shift.strength >= PENDING * THRESHOLD * review.threshold else 1.6)
        if not (sign := _sign(shift, review)) or not _has_changed(counts, shift.onset, sign):
            return
        people = _has_changed(own[own.any(axis=1)], shift.onset, sign, FACTOR_EACH)
        if 2 * people.sum() > len(people):
            confirm(runs, team, shift.onset)
            finding = _finding(review, sign, [members.items], shift, counts)
            finding.evidence.correspondents, finding.evidence.unchanged = (
                int(people.sum()),
                int((~people).sum()),
            )
            yield telling(finding)


def _sign(shift: Shift, review: Review) -> int:
    """1 for a rise that is news, -1 for a fall, and otherwise 0."""
    if shift.strength < THRESHOLD * review.threshold:
        return 0
    if shift.factor >= FACTOR and shift.least_factor >= FACTOR_EACH:
        return int(shift.onset + 1 >= RISE_DAYS)
    if shift.factor <= 1 / FACTOR and shift.least_factor <= 1 / FACTOR_EACH:
        return -int(shift.onset + 1 >= FALL_DAYS)
    return 0


def _has_changed(counts: Int64s, onset: int, sign: int, factor: float = FACTOR) -> Bools:
    """By row, whether the contacts a day have risen or fallen by the factor since the day of this age."""
    since, before = counts[..., : onset + 1].mean(axis=-1), counts[..., onset + 1 :].mean(axis=-1)
    changed: Bools = since > factor * before if sign > 0 else before > factor * since
    return changed


def _finding(review: Review, sign: int, parts: list[Int32s], shift: Shift, counts: Int64s) -> Finding:
    evidence = review.rate_evidence(counts, shift.onset, shift.strength)
    return Finding("rose" if sign > 0 else "fell", parts, review.time_of(shift.onset), evidence)
