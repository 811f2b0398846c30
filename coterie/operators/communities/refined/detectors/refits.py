"""The teams found from nothing, while the evidence is young."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import FULL, among
from coterie.algorithms.graph.modularity import ALONE, FAINT, Weighted
from coterie.algorithms.graph.refinement import LONE_TEAM, Fit, fit, refit, shows_teams
from coterie.algorithms.overlap import by_label, overlaps, rows_of
from coterie.operators.communities.refined.review import NEW, Decision, Review
from coterie.operators.communities.refined.sums import RunningSums
from coterie.state.ledger import Ledger

# The teams are fitted again when the contacts have grown by a factor since the last fit: `EARLY_GROWTH` in
# the first two days or while there are no teams, `LARGE_GROWTH` among over `LARGE` people, or `GROWTH`.
EARLY_GROWTH, GROWTH, LARGE_GROWTH, LARGE = 1.1, 2.0, 4.0, 5000
# A smaller network is also fitted on fixed days of the log: day `LAST`, and each `OLDER` times earlier.
OLDER, LAST = 1.4, 56
# The share of the explicit edges whose coming or going calls for a fit.
TURNOVER = 0.1
# All teams are found anew once `RunningSums.astray` reaches this part of an ordinary day's contacts.
UPHEAVAL = 0.5
# In a sparse log, a fitted group needs this much `Review.evidence` to become a team. A group that is already
# a team stays one until its evidence is as far under 0.
SPARE = 5.0


class Fitted(Struct):
    """What the last fit rested on."""

    # The first day whose contacts count.
    began: int
    # The days from then to the fit, and their shares of contacts.
    age: int = 0
    volume: int = 0
    # The explicit edges that have come or gone since.
    flips: int = 0


class Refits:
    """Fits all the teams anew when the evidence has grown by a factor, so a contact is read a few times.

    That ends when the memory has filled. It begins again only if the teams as a whole stop holding the
    traffic, as after a reorganisation of everyone. Its decisions are revisions.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._stored = ledger.table("communities.fit", Fitted)

    def adopt(self, sums: RunningSums) -> None:
        """Take the teams as they stand for a fit to all that has been summed."""
        volume = int(sums.mail.sum() + sums.edges[0])
        self._stored["last"] = Fitted(min(sums.began, sums.today - LAST), LAST, volume)

    def decisions(self, review: Review) -> Iterator[Decision]:
        calendar, sums, today = review.calendar, review.sums, review.history.today
        last = self._stored.get("last", Fitted(today - calendar.days + 1))
        if sums.astray >= UPHEAVAL * calendar.ordinary and not calendar.declared:
            last, sums.astray = Fitted(sums.astray_since), 0
            yield self._begin_again(review, last.began)
        days = min(today - last.began + 1, len(calendar.fading))
        mail = int((calendar.total - calendar.edges)[:days] @ calendar.fading[:days]) // FULL
        now = Fitted(last.began, today - last.began + 1, mail + int(calendar.edges[0]))
        if self._is_due(review, last := replace(last, flips=last.flips + len(review.flips[0])), now):
            self._stored["last"] = now
            group = self._fit(review, calendar.days)
            # Teams that stand are not given up for a fit that finds none, unless they have failed.
            if not last.age or calendar.declared or (group != ALONE).any():
                yield self._with_old_ids(review, group)
        elif len(review.flips[0]) or 4 * now.volume < last.volume:
            # A log that has dwindled must be able to grow again.
            self._stored["last"] = replace(last, volume=min(last.volume, 4 * now.volume))
        # The past would drown teams that form where there were none, so the last days are tried alone.
        lately = calendar.recent + 1
        if not review.table.size.any() and now.age > lately and now.age % lately <= calendar.waited:
            group = self._fit(review, lately)
            if (group != ALONE).any():
                self._stored["last"] = Fitted(today - calendar.recent)
                yield self._begin_again(review, today - calendar.recent)
                yield self._with_old_ids(review, group)

    def _begin_again(self, review: Review, day: int) -> Decision:
        people = (review.history.reach >= 0).nonzero()[0].astype(np.int32)
        return Decision(people, review.table.label[people], since=day)

    def _is_due(self, review: Review, last: Fitted, now: Fitted) -> bool:
        if review.calendar.declared and CONTACT * last.flips >= TURNOVER * review.calendar.edges[0]:
            return True
        growth = EARLY_GROWTH if now.age <= 2 or not review.table.size.any() else GROWTH
        if review.regulars > LARGE:
            return now.volume >= LARGE_GROWTH * last.volume
        if review.is_waiting or review.settled.any():
            # A fit would make a revision of what is about to be news.
            return now.volume >= 2 * growth * last.volume
        mark = LAST
        while mark > now.age:
            mark = int(mark / OLDER)
        return now.volume >= growth * last.volume or mark > last.age

    def _fit(self, review: Review, days: int) -> Int32s:
        """Each person's group in the last days, or `ALONE`. Groups with too little evidence are left out."""
        label, order = review.table.label, review.people.order
        group, people = np.full_like(label, ALONE), order[review.history.reach.take(order) >= 0]
        ties = review.ties(people, np.full_like(people, days - 1))
        graph = among(ties, people, np.zeros_like(people), review.history.place)
        tied = graph.degree.nonzero()[0].astype(np.int32)
        if not len(tied) or not shows_teams(
            found := self._search(review, graph, tied, label[people]), len(tied)
        ):
            return group
        groups = by_label(found.label, tied, int(found.label.max()) + 1)
        evidence = review.evidence(groups._replace(items=people[groups.items]))
        first, second, shared = overlaps(groups, rows_of(label[people]))
        stands = np.zeros(len(evidence), np.bool_)
        stands[first[2 * shared > np.maximum(groups.sizes[first], review.table.size[second])]] = True
        is_team = (evidence > np.where(stands, -SPARE, SPARE)) | (len(tied) <= LONE_TEAM)
        is_team |= review.calendar.tempo == 1
        placed = tied[is_team[found.label[tied]] & (graph.strength[tied] >= FAINT)]
        group[people[placed]] = found.label[placed]
        group[review.awaited & (label == ALONE)] = ALONE
        return group

    def _search(self, review: Review, graph: Weighted, tied: Int32s, label: Int32s) -> Fit:
        """Fit from nothing, or from the present teams.

        The teams are the start in a large network, where it is faster. They are also kept if a fit from
        nothing would lump them into departments.
        """
        teams = np.count_nonzero(review.table.size)
        if teams and review.regulars > LARGE:
            return refit(graph, tied, label)
        found = fit(graph, tied)
        if teams > 2 * (found.label.max() + 1) and (kept := refit(graph, tied, label)).is_finer(found):
            return kept if kept.evidence > 0 else found
        return found

    def _with_old_ids(self, review: Review, group: Int32s) -> Decision:
        """A group keeps the id of a team if they have three quarters of their placed people in common."""
        label, order = review.table.label, review.people.order
        groups = by_label(group, order, int(group.max()) + 1)
        first, second, shared = overlaps(groups, rows_of(label))
        in_group, in_team = np.bincount(first, shared), np.bincount(second, shared)
        same = 4 * shared >= 3 * np.maximum(in_group[first], in_team[second])
        # The extra place at the end is where `ALONE` points.
        team = np.full(len(groups.sizes) + 1, ALONE, np.int32)
        team[first[same]] = second[same]
        new = (team[:-1] == ALONE) & (groups.sizes > 0)
        team[:-1][new] = NEW - np.arange(new.sum())
        people = order[(team[group] != label).take(order)]
        return Decision(people, team[group[people]])
