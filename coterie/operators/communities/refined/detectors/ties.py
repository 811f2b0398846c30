"""Ties between two teams that grow or fade."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.crossings import (
    LEAST_DISPERSION,
    TieShift,
    find_tie_shift,
    largest_part,
    read_crossings,
    strength_in_pairs,
)
from coterie.algorithms.changes.runs import confirm, days_since_change, dismiss, postpone, suspects
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import PENDING, Decision, Review, telling
from coterie.operators.communities.refined.sums import TIE
from coterie.state.labelling import Finding

# The part of the review's threshold that a tie needs: there are more ties than people who could move.
THRESHOLD = 1.3
# The factor by which a tie's rate changes, and the most of that change that one person may make up.
FACTOR, ONE_PERSON = 1.7, 0.7
# The ordinary days that must come before a change, and that it must last.
BASELINE, LASTING = 10.0, 7.0


class Ties:
    """Watches the contacts across two teams, against the ordinary days and each team's other contacts.

    One person, who may only have moved or gone on leave, changes no tie. Nor does one meeting.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        keys, _, runs = review.sums.pairs
        for row in suspects(runs, TIE).reshape(-1, 1):
            teams = np.concatenate((keys[row] >> 32, keys[row] & 0xFFFFFFFF))
            if review.standing(teams).all():
                yield from self._examine(review, teams[review.table.size[teams].argsort(kind="stable")], row)
            else:
                dismiss(runs, row)

    def _examine(self, review: Review, teams: Int64s, row: Int64s) -> Iterator[Decision]:
        """The smaller of the two `teams` comes first. Most suspicions end once it has been read."""
        sides, runs, needed = review.members(teams), review.sums.pairs.runs, THRESHOLD * review.threshold
        days = int(min(review.span(sides).min(), days_since_change(runs, row)[0]))
        elapsed, time = (
            review.calendar.elapsed[:days],
            (CONTACT * review.calendar.fullness[:days]).astype(int),
        )
        onsets = int(elapsed.searchsorted(min(elapsed[-1] - BASELINE, 2 / 3 * elapsed[-1]), "right"))
        exposures = [time]
        for side in range(2):
            tie = read_crossings(
                review.history, sides.at(side), review.table.label, int(teams[1 - side]), days
            )
            # A team with no other contacts is judged by the time alone.
            exposures.append(tie.others + time)
            shift = find_tie_shift(tie.daily, np.array(exposures), onsets)
            if (most := shift.ratio / LEAST_DISPERSION) < needed:
                postpone(runs, row, 1.1 if most >= PENDING * needed else 1.4)
                return
        since, before = (
            part.sum(axis=1, dtype=np.int64) for part in np.hsplit(tie.by_pair, [shift.onset + 1])
        )
        strength = tie_strength(shift, tie.people, since, before, elapsed[shift.onset] / elapsed[-1])
        if strength >= needed and elapsed[shift.onset] >= LASTING and _still_holds(tie.daily, time, shift):
            confirm(runs, row, shift.onset)
            yield telling(_finding(review, sides, shift, strength, tie.daily, since > 0, before > 0))
        else:
            postpone(runs, row, 1.05)


def tie_strength(
    shift: TieShift, people: Int32s | Int64s, since: Int64s, before: Int64s, time_since: float
) -> float:
    """The evidence of a change, or 0 if it is small or mostly one person's."""
    if 1 / FACTOR < shift.factor < FACTOR or largest_part(people, since, before, time_since) > ONE_PERSON:
        return 0.0
    return strength_in_pairs(shift.ratio, since, before, time_since)


def _still_holds(daily: Int64s, time: Int64s, shift: TieShift) -> bool:
    """Whether the later half of the time since the onset shows the root of the whole change, or more."""
    end = shift.onset + 1
    half = int(time.cumsum().searchsorted(time[:end].sum() / 2)) + 1
    later, since, before = (
        daily[days].sum() / time[days].sum() for days in (slice(half), slice(end), slice(end, None))
    )
    # Half a contact in that time is allowed for, as a tie that has faded to nothing has no root.
    middle, stray = (since * before) ** 0.5, CONTACT / 2 / time[:half].sum()
    return bool(later > middle if shift.factor > 1 else later < middle + stray)


def _finding(
    review: Review, sides: Sets, shift: TieShift, strength: float, daily: Int64s, now: Bools, then: Bools
) -> Finding:
    """`now` and `then` say which pairs were in contact since the onset, and before it."""
    evidence, has_grown = review.rate_evidence(daily, shift.onset, strength), shift.factor > 1
    evidence.correspondents = int((now & ~then if has_grown else then & ~now).sum())
    evidence.unchanged = int((now & then).sum())
    parts = [sides.at(0), sides.at(1)]
    return Finding("grew" if has_grown else "faded", parts, review.time_of(shift.onset), evidence)
