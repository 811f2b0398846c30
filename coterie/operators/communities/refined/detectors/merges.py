"""Two teams that become one."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.changes.ties import weight_to
from coterie.algorithms.graph.modularity import ALONE, UNIT
from coterie.algorithms.graph.pairs import pair_keys
from coterie.algorithms.graph.refinement import coupling
from coterie.algorithms.overlap import Sets
from coterie.operators.communities.refined.review import HYSTERESIS, NEW, Decision, Review, Rule

RULE = Rule(days=2.5, odds_ratio=6, with_rest=False)
# Two teams with less weight between them than so many ties of one contact are not coupled at all.
TIES = 6


class Merges:
    """Watches the correspondents across two teams, as a share of those across and inside them.

    If that has risen and the teams' coupling passes the bar, they have merged. If the coupling has been well
    over the bar all along, the estimate is revised.
    """

    def decisions(self, review: Review) -> Iterator[Decision]:
        if not len(pairs := self._suspects(review)):
            return
        calendar, needed = review.calendar, review.bar(review.table.size[pairs].sum(axis=1))
        # Only pairs whose coupling passes the bar are tested: over their whole history, or in the last days.
        lately = np.full(len(pairs), calendar.age_at(calendar.waited + RULE.days * calendar.tempo))
        are_one = self._coupling(review, pairs, None) > HYSTERESIS * needed
        if not (close := are_one | (self._coupling(review, pairs, lately) > needed)).any():
            return
        pairs, needed, are_one = pairs[close], needed[close], are_one[close]
        sides = review.members(pairs.ravel())
        both = Sets(sides.start[::2].copy(), sides.items)
        own, other = (way.ravel().astype(np.int32)[sides.owners] for way in (pairs, pairs[:, ::-1]))
        changes, news, pending = review.test(both, review.table.label, other, (own, own), RULE)
        if pending.any() or news.any():
            holds = self._coupling(review, pairs, changes.onset) > needed
            news, pending = news & holds, pending & holds
        if pending.any():
            review.is_waiting = True
            review.sums.keep_close(pairs[pending, 0] << 32 | pairs[pending, 1])
        # News comes first and the strongest first, as a team can merge only once in a review.
        (chosen,) = (news | (are_one & ~pending)).nonzero()
        for line in chosen[np.lexsort((-changes.strength[chosen], ~news[chosen]))].tolist():
            if review.standing(pairs[line]).all():
                people, parts = both.at(line), [sides.at(2 * line), sides.at(2 * line + 1)]
                finding = review.finding("merged", parts, changes, line) if news[line] else None
                yield Decision(people, np.full_like(people, NEW), finding)

    def _suspects(self, review: Review) -> Int64s:
        """The standing pairs of teams, a row each, that are close or had an explicit edge come or go."""
        keys = review.sums.take_close()
        if len(review.flips[0]):
            first, second = (review.table.label[people] for people in review.flips)
            across = (first != second) & (first != ALONE) & (second != ALONE)
            keys = np.union1d(keys, pair_keys(first[across], second[across]))
        pairs = np.column_stack((keys >> 32, keys & 0xFFFFFFFF))
        standing: Int64s = pairs[review.standing(pairs).all(axis=1)]
        return standing

    def _coupling(self, review: Review, pairs: Int64s, oldest: Int32s | None) -> Floats:
        """Each pair's coupling up to these ages, or in all its history.

        Whoever crosses most is left out of the coupling, as that person may only have moved.
        """
        sides, label = review.members(pairs.ravel()), review.table.label
        side, starts = sides.owners, sides.start[:-1]
        ties = review.ties(sides.items, None if oldest is None else oldest[side // 2])
        across = weight_to(ties, label, pairs[:, ::-1].ravel().astype(np.int32)[side])
        most = np.maximum.reduceat(across, starts[::2])
        between = np.add.reduceat(across, starts[::2]) // 2 - most
        volume = np.add.reduceat(ties.strength, starts).reshape(-1, 2)
        return coupling(between * (between >= TIES * UNIT), *(volume.T - most))
