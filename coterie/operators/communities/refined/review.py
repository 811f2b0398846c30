"""What the detectors of one review share: the teams, the suspects, their history and the test."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int32s, Int64s, grown
from coterie.algorithms.changes.change_point import (
    BEFORE,
    COMPARED,
    SINCE,
    WATCHED,
    Changes,
    Criteria,
    Lines,
    find_changes,
)
from coterie.algorithms.changes.contacts import CONTACT, SHARES
from coterie.algorithms.changes.reading import History, among, read_ties
from coterie.algorithms.changes.ties import evidence_of_teams
from coterie.algorithms.graph.modularity import ALONE, Mixing, Weighted
from coterie.algorithms.graph.refinement import bar
from coterie.algorithms.overlap import Sets, by_label, select
from coterie.config.settings import Settings
from coterie.events.communities import Evidence
from coterie.operators.communities.refined.calendar import BASELINE, Calendar
from coterie.operators.communities.refined.sums import SUSPICION, RunningSums
from coterie.operators.communities.refined.table import TeamTable
from coterie.state.labelling import Finding, Kind
from coterie.state.memory.contacts import period_of
from coterie.state.people import People
from coterie.times import DAY

# In a decision, the first of the teams that it founds. The next is `NEW - 1`.
NEW = -2
# A test with the threshold h gives a false alarm once in eʰ days at most. A change must also last and be
# large, which removes most false alarms. So this part of h is enough for the rate that the settings ask for.
CALIBRATION = 0.6
# A change that has reached this part of the threshold is pending: it may be news in a few days.
PENDING = 0.5
# Two groups are one team if their coupling is over a bar. A revision needs it to be this many times over the
# bar, or under it, so that teams near the bar do not flicker.
HYSTERESIS = 1.5
# The bar depends on the share of a team's traffic that stays inside it. This typical share is assumed, as
# measuring it would read everyone's history.
_INSIDE = 0.7


class Decision(NamedTuple):
    """Where these people go: each to a team's id, to `ALONE` or to a `NEW` team.

    News has a `finding`, and a revision has none. Contacts from before the day `since`, or from before the
    finding's, no longer count for these people.
    """

    people: Int32s
    team: Int32s
    finding: Finding | None = None
    since: int | None = None


def telling(finding: Finding) -> Decision:
    """The decision to report a finding that moves nobody."""
    return Decision(np.zeros(0, np.int32), np.zeros(0, np.int32), finding)


class Detector(Protocol):
    def decisions(self, review: "Review") -> Iterator[Decision]:
        """Examine those whom the sums suspect. Each decision is carried out before the next is asked for."""


class Rule(NamedTuple):
    """What a kind of change must show.

    So many more ordinary `days` bear it out than do not, and its strength is this part of the review's
    `threshold`. The other fields are as in `Criteria`.
    """

    days: float
    odds_ratio: float
    of_all: bool = False
    threshold: float = 1.0
    with_rest: bool = True
    baseline: float = BASELINE


class Verdicts(NamedTuple):
    """The result for each line of a test.

    A `pending` change may yet become `news`, so a detector should not make it as a revision meanwhile.
    """

    changes: Changes
    news: Bools
    pending: Bools


def rarity(false_reports: float, period: int) -> float:
    """Minus the logarithm of the chance of a false report that one test may have.

    `false_reports` is for 1,000 people and a year, and there is about one test a person in each `period`.
    """
    return round(math.log(1000 * 365 * DAY / period / false_reports), 6)


class Review:
    """What the detectors are given on one day. It reads only the suspects' history, and changes no team.

    A review lasts for one pass over the detectors. `table` and `sums` are live: they show the decisions of
    the detectors that came earlier in the pass.
    """

    def __init__(
        self,
        settings: Settings,
        people: People,
        table: TeamTable,
        sums: RunningSums,
        calendar: Calendar,
        history: History,
        flips: tuple[Int32s, Int32s],
    ) -> None:
        self.people, self.table, self.sums = people, table, sums
        self.calendar, self.history = calendar, history
        self.flips = flips
        """The pairs whose explicit edge came or went since the last review. Each is a suspicion."""
        self.fewest = settings.communities.mu
        self.period = period_of(settings.window)
        self.window_days = settings.window.size // self.period
        self._least = settings.graph.min_messages if settings.graph.min_messages > 1 else 0
        self.rarity = rarity(settings.communities.false_reports, self.period)
        self.threshold = CALIBRATION * self.rarity
        self.settled = np.zeros(len(table.label), np.bool_)
        """By person, whether a finding of this review has placed them, or a gap in the feed holds them."""
        self.awaited = np.zeros(len(table.label), np.bool_)
        """By person, whether they are in a birth that is pending."""
        self.is_waiting = False
        """Whether a split or a merge is pending."""
        self.regulars = int(np.count_nonzero(history.reach >= 0))
        self._standing = table.size > 0
        self._members: Sets | None = None
        self._suspects = self._take_suspects()

    @property
    def suspects(self) -> Int32s:
        """The people who may belong elsewhere, by name."""
        return self._suspects[~self.settled[self._suspects]]

    def _take_suspects(self) -> Int32s:
        """Those whose contacts outside their team have reached a suspicion. Their sums are lowered again.

        Someone in no team is a suspect whenever their contacts have grown by an eighth.
        """
        away, label = self.sums.away, self.table.label
        (people,) = (away > 0).nonzero()
        needed = np.where(label[people] == ALONE, self.history.rows.contacts[people] // 8, SUSPICION)
        people = people[away[people] >= needed]
        away[people] = np.where(label[people] == ALONE, 0, CONTACT)
        if len(self.flips[0]):
            people = np.union1d(people, np.concatenate(self.flips))
        return self.by_name(people)

    def is_turn(self, every: int) -> bool:
        """Whether a detector that looks once in so many days looks now, as it does after any longer step."""
        return self.history.today % every == 0 or self.calendar.waited > 0

    def standing(self, teams: Int64s | Int32s) -> Bools:
        """Whether each of these teams stood when the review began, still does, and is in no gap."""
        stood = grown(self._standing, len(self.table.size))[teams]
        stands: Bools = stood & (self.table.size[teams] > 0) & (self.sums.held[teams] == 0)
        return stands

    def edited_teams(self) -> Int32s:
        """The teams in which an explicit edge came or went, with repeats."""
        first, second = (self.table.label[people] for people in self.flips)
        edited: Int32s = first[(first == second) & (first != ALONE)]
        return edited

    def members(self, teams: Int64s | Int32s) -> Sets:
        """These teams' people in order of name, as they were at the first call since `list_members_anew`."""
        self._members = self._members or by_label(self.table.label, self.people.order, len(self.table.size))
        return select(self._members, teams.astype(np.int64))

    def list_members_anew(self) -> None:
        self._members = None

    def by_name(self, people: Int32s | Int64s) -> Int32s:
        return people[self.people.rank.take(people).argsort()].astype(np.int32)

    def bar(self, people: Int64s) -> Floats:
        """The coupling that makes one team of groups with so many people between them."""
        return bar(people / max(self.table.size.sum(), 1), self._resolution)

    @cached_property
    def _resolution(self) -> float:
        size = self.table.size
        return Mixing(_INSIDE, int(size @ size) / max(int(size.sum()), 1) ** 2 or 1).resolution

    def ties(self, people: Int32s, oldest: Int32s | None = None, most: int = SHARES) -> Weighted:
        """These people's ties, in rows that run beside them: up to these ages, or from all that counts."""
        fading = self.calendar.fading
        last = np.int32(len(fading) - 1)
        oldest = np.full(len(people), last) if oldest is None else np.minimum(oldest, last)
        return read_ties(self.history, people, oldest, fading, self._least, most)

    def evidence(self, groups: Sets) -> Floats:
        """By group, the log-likelihood that its people's ties give to its being a team, beyond chance."""
        people, line = groups.items, groups.owners
        inner = among(self.ties(people, most=CONTACT), people, line, self.history.place)
        return evidence_of_teams(inner, line, self.regulars)

    def span(self, subjects: Sets) -> Int32s:
        """By set, the days that its test may read: those since most of its people were last regrouped."""
        since = self.table.since.take(subjects.items)
        since = since[np.lexsort((since, subjects.owners))][(subjects.start[:-1] + subjects.start[1:]) // 2]
        days: Int32s = np.minimum(self.history.today + 1 - since, len(self.calendar.fading)).astype(np.int32)
        return days

    def test(
        self,
        subjects: Sets,
        label: Int32s,
        watched: Int32s,
        compared: tuple[Int32s, Int32s],
        rule: Rule,
        cost: Floats | float = 0.0,
        days: Int32s | None = None,
        present: Int64s | None = None,
    ) -> Verdicts:
        """Test each set of `subjects` for a change. `watched` and `compared` are as in `Lines`.

        `cost` has the nats that choosing each candidate after seeing the traffic could have won by chance.
        A line reads so many `days`, or its `span`. `present` is as in `Lines`.
        """
        calendar, days = self.calendar, self.span(subjects) if days is None else days
        lines = Lines(subjects.start, days, subjects.items, watched, np.column_stack(compared))
        lines = lines if present is None else lines._replace(present=present)
        criteria = Criteria(float(rule.odds_ratio), rule.of_all, rule.baseline, rule.with_rest)
        found = find_changes(self.history, calendar.for_tests, lines, label, criteria)
        strength, threshold = found.strength - cost, rule.threshold * self.threshold
        news = (strength >= threshold) & (calendar.declared | (found.lasted >= rule.days))
        return Verdicts(found, news, (strength >= PENDING * threshold) & (not calendar.declared))

    def finding(
        self, kind: Kind, parts: list[Int32s], changes: Changes, line: int, days: Int32s | None = None
    ) -> Finding:
        """What a line of a test shows, as `Evidence` defines it. Given the `days` read, it has rates too."""
        contacts, pairs, onset = changes.contacts[line], changes.pairs[line], int(changes.onset[line])
        trials = contacts[:, WATCHED] + contacts[:, COMPARED]
        share = (contacts[:, WATCHED] / np.maximum(trials, 1 / CONTACT)).tolist()
        now, before, ever = pairs[:, WATCHED].tolist()
        unchanged = before + now - ever
        if kind == "moved":
            changed, unchanged = now, int(pairs[SINCE, COMPARED])
        else:
            changed = (now if kind in ("born", "merged", "active", "started") else before) - unchanged
        evidence = Evidence(
            before=round(share[BEFORE], 6),
            after=round(share[SINCE], 6),
            contacts=round(float(trials[SINCE]), 1),
            strength=round(float(changes.strength[line]), 1),
            correspondents=changed,
            unchanged=unchanged,
        )
        if days is not None:
            evidence.rate_before = self.rate(contacts[BEFORE, WATCHED], days[line] - onset - 1)
            evidence.rate_after = self.rate(contacts[SINCE, WATCHED], onset + 1)
        return Finding(kind, parts, self.time_of(onset), evidence)

    def rate_evidence(self, shares: Int64s, onset: int, strength: float) -> Evidence:
        """The evidence of a change in these shares of contacts by age, which are part of the log's."""
        days, total = onset + 1, self.calendar.total[: len(shares)]
        since, before = int(shares[:days].sum()), int(shares[days:].sum())
        all_since, all_before = max(int(total[:days].sum()), since), max(int(total[days:].sum()), before)
        return Evidence(
            before=round(before / max(all_before, 1), 6),
            after=round(since / max(all_since, 1), 6),
            contacts=round(all_since / CONTACT, 1),
            strength=round(strength, 1),
            rate_before=self.rate(before / CONTACT, len(shares) - days),
            rate_after=self.rate(since / CONTACT, days),
        )

    def rate(self, contacts: float, days: int) -> float:
        """Contacts in so many of the memory's days, as contacts in 24 hours."""
        return round(float(contacts / days * DAY / self.period), 2)

    def time_of(self, age: int) -> int:
        return (self.history.today - age) * self.period
