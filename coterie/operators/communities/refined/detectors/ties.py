"""Ties between two teams that grow or fade."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.changes.change_point import Changes
from coterie.algorithms.changes.runs import SUM, confirm, days_since_change, dismiss, postpone, suspects
from coterie.algorithms.changes.ties import weight_to
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import Decision, Review, Rule, Verdicts, telling
from coterie.operators.communities.refined.sums import TIE

# A tie can double its contacts with few new correspondents, so their odds need change less than its contacts.
GREW = Rule(days=6, odds_ratio=1.4)
# Conversations end more abruptly than they begin, so a tie that fades needs more evidence.
FADED = Rule(days=6, odds_ratio=1 / 1.4, threshold=1.3)
# The factor by which a tie's share of the contacts changes: for its two teams together, and for each.
FACTOR, FACTOR_EACH = 2.0, 1.4


class Ties:
    """Watches the correspondents across two teams, as a share of all those that either team has.

    The change must also show in each team's own traffic, so a team that only got busier or quieter changes no
    tie. It must show without the person who crosses most, who may only have moved or gone on leave.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        keys, _, runs = review.sums.pairs
        for row in suspects(runs, TIE).reshape(-1, 1):
            teams = np.concatenate((keys[row] >> 32, keys[row] & 0xFFFFFFFF))
            if not review.standing(teams).all():
                dismiss(runs, row)
                continue
            sides, has_grown = review.members(teams), bool(runs[row[0], SUM] > 0)
            days = np.minimum(review.span(sides).min(), days_since_change(runs, row))
            both = Sets(sides.start[::2].copy(), sides.items)
            other = teams[::-1].astype(np.int32)[sides.owners]
            rule = GREW if has_grown else FADED
            changes, news, pending = self._test(review, both, review.table.label, other, rule, days)
            is_large = changes.by_factor(FACTOR if has_grown else 1 / FACTOR)[0]
            if news[0] and is_large and self._is_broad(review, sides, other, rule, days, changes):
                confirm(runs, row, changes.onset)
                parts = [sides.at(0), sides.at(1)]
                yield telling(review.finding("grew" if has_grown else "faded", parts, changes, 0, days))
            elif pending[0] and is_large:
                postpone(runs, row, 2)
            else:
                dismiss(runs, row)

    def _test(
        self, review: Review, subjects: Sets, label: Int32s, other: Int32s, rule: Rule, days: Int32s
    ) -> Verdicts:
        everyone = np.full_like(other, ALONE), np.full_like(other, len(review.table.size))
        return review.test(subjects, label, other, everyone, rule, days=days)

    def _is_broad(
        self, review: Review, sides: Sets, other: Int32s, rule: Rule, days: Int32s, changes: Changes
    ) -> bool:
        """Whether each team shows the change, with the person who crosses most taken for an outsider."""
        label, has_grown = review.table.label.copy(), rule.odds_ratio > 1
        oldest = np.full_like(other, changes.onset[0] if has_grown else days[0] - 1)
        most = weight_to(review.ties(sides.items, oldest), label, other).argmax()
        label[sides.items[most]], other = ALONE, other.copy()
        other[most] = len(review.table.size)
        rule = rule._replace(odds_ratio=rule.odds_ratio**0.25)
        each = self._test(review, sides, label, other, rule, days.repeat(2)).changes
        return bool(each.by_factor(FACTOR_EACH if has_grown else 1 / FACTOR_EACH).all())
