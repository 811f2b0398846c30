"""The contact memory as one review reads it: graphs, daily series, and the test of a series."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.changes.change_point import BASELINE, Criteria, find_rises
from coterie.algorithms.changes.contacts import CONTACT, DAY_MASK
from coterie.algorithms.changes.reading import FULL, Graphs, reweigh, tally, weigh
from coterie.algorithms.graph.modularity import Weighted
from coterie.algorithms.threads import Result, in_parallel
from coterie.state.contacts import ContactMemory
from coterie.times import DAY

# Recent contacts halve in weight in the days that a person takes to have this many, and no sooner than
# in as many days.
HALF_LIFE = 3
# A change must show within this many half-lives. A slower drift is left to the mending.
LOOKBACK = 5


class Rule(NamedTuple):
    """What a kind of change must show: so many ordinary days of it, and this ratio of odds."""

    days: float
    odds_ratio: float


class Rise(NamedTuple):
    """A line whose share rose, from the column `day` on."""

    line: int
    day: int
    strength: float


class Traffic:
    """Columns run from the first day with traffic to today. A person's contacts count from their `since`.

    Time is measured in ordinary days, so that a weekend or a holiday counts for as little as its traffic.
    """

    def __init__(
        self, memory: ContactMemory, since: Int64s, false_reports: float, unseen: int, least: int
    ) -> None:
        """`unseen` counts the days since the last review, today included. `least` is as `weigh` takes it."""
        self._memory, self._rows = memory, memory.rows
        self.total = np.trim_zeros(memory.traffic, "f")
        self.days = len(self.total)
        self.window_days = memory.window_days
        self.first_day = memory.rows.today - self.days + 1
        self.span = self._spans(since)
        self._ordinary = float(np.median(self.total[self.total > 0]))
        self.fullness: Floats = np.minimum(self.total / self._ordinary, 1)
        # By age: the ordinary days from that day on.
        self._elapsed = self.fullness[::-1].cumsum()
        edges = CONTACT * memory.explicit
        self.declared = edges > max(self.total[-1] - edges, memory.usual_mail)
        """Whether explicit edges, which need no days to bear them out, outweigh a day's mail."""
        self.age = round(float(self._elapsed[-1]), 6)
        self.testable = self.age > BASELINE + (0 if self.declared else 3)
        """Whether there are days enough for a change to show."""
        a_day = 2 * self._ordinary / CONTACT / np.count_nonzero(memory.present)
        self._half_life = HALF_LIFE / min(max(a_day, 1 / 7), 1)
        self.waited = float(self._elapsed[min(max(unseen, 1), self.days) - 1] - self._elapsed[0])
        """The ordinary days before today that no review has seen, as when a step is a week."""
        self.earliest = int(np.count_nonzero(self._elapsed > self.waited + LOOKBACK * self._half_life))
        """The first column that a change can be dated to."""
        # A CUSUM with threshold h gives a false alarm once in eʰ days at most. There is about one a person.
        self._threshold = round(math.log(1000 * 365 * DAY / memory.period / false_reports), 6)
        halvings = (self._elapsed - self._elapsed[0]) / (0.25 if self.declared else self._half_life)
        self._factor, self._least = np.round(FULL * 0.5**halvings * (halvings <= 3)).astype(np.int64), least
        self.whole, self.past, self.recent = weigh(self._rows, self.span, self._factor, least)

    def end_tests(self, since: Int64s) -> None:
        """Count from the days that the findings set, and free the two graphs that only the tests read."""
        before, self.span = self.span, self._spans(since)
        if len(shortened := np.flatnonzero(self.span != before)):
            graphs = Graphs(self.whole, self.past, self.recent)
            reweigh(self._rows, self.span, self._factor, self._least, graphs, shortened)
        del self.past, self.recent

    def on_both(self, work: Callable[[Weighted], Result]) -> list[Result]:
        """`work` of the recent graph and of the past one, on two cores if they are large."""
        graphs = self.recent, self.past
        edges = np.array([graph.degree.sum() for graph in graphs])
        parts = in_parallel(lambda first, end: [work(graph) for graph in graphs[first:end]], edges)
        return [result for part in parts for result in part]

    def time_of(self, column: int) -> int:
        return (self.first_day + column) * self._memory.period

    def ages(self, people: Int32s) -> Floats:
        """The ordinary days since each of these people first appeared, or was regrouped."""
        oldest = (self._rows.today - self._rows.day[self._rows.start[people]].astype(np.int64)) & DAY_MASK
        ages: Floats = self._elapsed[np.minimum(oldest, self.span[people])]
        return ages

    def series(
        self, label: Int32s, people: Int32s, line: ArrayLike, first: ArrayLike, second: ArrayLike
    ) -> Int64s:
        """By kind, line and day: the contacts of each line's people with two labels, and with the rest."""
        targets = np.column_stack((first, second)).astype(np.int32)
        series = tally(self._rows, self.span, label, people, np.asarray(line, np.int32), targets, self.days)
        return series.transpose(1, 0, 2)

    def rises(self, hits: Int64s, trials: Int64s, rule: Rule, cost: Floats | None = None) -> Iterator[Rise]:
        """The lines whose share of hits rose as the rule asks, the strongest first."""
        cap = self._threshold / rule.days * self.fullness + (np.inf if self.declared else 0)
        found = find_rises(
            np.ascontiguousarray(hits),
            np.ascontiguousarray(trials),
            self.fullness,
            cap,
            np.zeros(len(hits)) if cost is None else cost,
            Criteria(self._threshold, float(rule.odds_ratio), self.earliest),
        )
        rises = map(Rise, found.line.tolist(), found.day.tolist(), found.strength.round(3).tolist())
        return iter(sorted(rises, key=lambda rise: -rise.strength))

    def _spans(self, since: Int64s) -> Int32s:
        spans: Int32s = np.minimum(self._rows.today - since, self.days - 1).astype(np.int32)
        return spans
