"""Ties between two teams that grow or fade."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.changes.runs import SUM, confirm, days_since_change, dismiss, postpone, suspects
from coterie.algorithms.changes.shifts import read_team_days
from coterie.algorithms.changes.ties import weight_to
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule, telling
from coterie.operators.communities.refined.sums import TIE

# A tie can double its contacts with few new correspondents, so their odds need change less than its contacts.
# A tie has contacts on only some days, so few need bear it out, but it must have begun `LASTING` days ago.
GREW = Rule(days=1.5, odds_ratio=1.25, of_all=True, threshold=0.8, with_rest=False)
# A few conversations that end together look like a tie that fades, so that needs more evidence.
FADED = Rule(days=1.5, odds_ratio=1 / 1.25, of_all=True, threshold=1.3, with_rest=False)
LASTING = 7.0
# The factor by which a tie's share of contacts changes: of the log's, and of each of its two teams'.
FACTOR, FACTOR_EACH = 1.8, 1.4


class Ties:
    """Watches the correspondents across two teams, against the whole log's contacts.

    The change must also show in each team's own traffic, so a team that only got busier or quieter changes no
    tie. It must show without the person who crosses most, who may only have moved or gone on leave.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        if not review.is_turn(every=2):
            return
        keys, _, runs = review.sums.pairs
        for row in suspects(runs, TIE).reshape(-1, 1):
            teams = np.concatenate((keys[row] >> 32, keys[row] & 0xFFFFFFFF))
            if not review.standing(teams).all():
                dismiss(runs, row)
                continue
            # Each contact across has an end in both teams, so it is enough to read the smaller.
            teams = teams[review.table.size[teams].argsort(kind="stable")]
            sides, sign = review.members(teams), 1 if runs[row[0], SUM] > 0 else -1
            days = np.minimum(review.span(sides).min(), days_since_change(runs, row))
            smaller = Sets(sides.start[:2], sides.at(0))
            other = np.full_like(smaller.items, teams[1])
            rule = GREW if sign > 0 else FADED
            changes, news, pending = review.test(
                smaller, review.table.label, other, (other, other), rule, days=days
            )
            onset = int(changes.onset[0])
            is_news = (
                news[0] and review.calendar.elapsed[onset] >= LASTING and changes.by_factor(FACTOR**sign)[0]
            )
            if is_news and _is_broad(review, sides, teams, int(days[0]), onset, sign):
                confirm(runs, row, onset)
                parts = [sides.at(0), sides.at(1)]
                yield telling(review.finding("grew" if sign > 0 else "faded", parts, changes, 0, days))
            else:
                postpone(runs, row, 1.2 if pending[0] else 1.7)


def _is_broad(review: Review, sides: Sets, teams: Int64s, days: int, onset: int, sign: int) -> bool:
    """Whether the tie's share of each team's contacts changed, without the person who crosses most."""
    label, other = review.table.label, teams[::-1].astype(np.int32)[sides.owners]
    busy = review.ties(sides.items, np.full_like(other, onset if sign > 0 else days - 1))
    rest = label.copy()
    rest[sides.items[weight_to(busy, label, other).argmax()]] = ALONE
    for side in range(2):
        people = sides.at(side)[rest[sides.at(side)] != ALONE]
        own, across = read_team_days(review.history, people, rest, int(teams[1 - side]), days)
        now, then = (
            across[ages].sum() / max(own[:, ages].sum(), 1)
            for ages in (slice(onset + 1), slice(onset + 1, None))
        )
        if not (
            now > FACTOR_EACH * then if sign > 0 else then > FACTOR_EACH * now and own[:, : onset + 1].any()
        ):
            return False
    return True
