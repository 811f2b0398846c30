"""Time in ordinary days, so that a weekend or a holiday counts for as little as its traffic."""

from functools import cached_property

import numpy as np

from coterie.algorithms.arrays import Floats, Int32s, Int64s
from coterie.algorithms.changes.change_point import Days
from coterie.algorithms.changes.reading import FULL

# The ordinary days that must come before a change, to show how things were.
BASELINE = 5.0
# The ordinary days that count as recent.
RECENT = 6.0
# When teams are estimated, a contact's weight halves every `HALF_LIFE` ordinary days. After so many
# `HALVINGS` the contact is left out.
HALF_LIFE, HALVINGS = 30.0, 4
# If the mean time between a person's contacts is over `SPARSE` ordinary days, the spans above are stretched
# in proportion, but by no more than the factor `SLOWEST`.
SPARSE, SLOWEST = 2.0, 4.0


class Calendar:
    """The days from the first with traffic to today, by age.

    A day with the median traffic or more is one ordinary day, and a quieter one is that fraction of one.
    """

    def __init__(self, mail: Int64s, edges: Int64s, contacts_each: float, unseen: int) -> None:
        """By age, `mail` has the shares of contacts in messages and `edges` those in explicit edges.

        `contacts_each` turns a day's shares into contacts a person. The last `unseen` days had no review.
        """
        total = mail + edges
        (busy,) = total.nonzero()
        self.days = int(busy[-1]) + 1 if len(busy) else 1
        self.total: Int64s = total[: self.days]
        self.edges: Int64s = edges[: self.days]
        self.ordinary = _median(total[busy])
        self.fullness: Floats = np.minimum(self.total / self.ordinary, 1)
        self.elapsed: Floats = self.fullness.cumsum()
        """By age, the ordinary days from that day on."""
        self.declared = bool(edges[0] and edges[0] > max(mail[0], _median(mail[mail > 0])))
        """Whether explicit edges, which need no days to bear them out, outweigh a day's mail."""
        self.age = round(float(self.elapsed[-1]), 6)
        self.tempo = min(max(1 / (SPARSE * self.ordinary * contacts_each), 1), SLOWEST)
        """The factor by which spans of days stretch: 1, unless the log is sparse."""
        self.waited = float(self.elapsed[min(max(unseen, 1), self.days) - 1] - self.elapsed[0])
        """The ordinary days before today that no review has seen, as when a step is a week."""

    def age_at(self, ordinary_days: Floats | float) -> Int32s:
        """The age of the last day from which so many ordinary days have passed, or of the first day."""
        ages: Int32s = np.minimum(self.elapsed.searchsorted(ordinary_days), self.days - 1).astype(np.int32)
        return ages

    @cached_property
    def recent(self) -> int:
        """The greatest age of what happened lately."""
        return int(self.age_at(max(self.waited, RECENT * self.tempo)))

    @cached_property
    def fading(self) -> Int64s:
        """By age, what a day counts in the estimate of the teams, out of `FULL`, while it counts."""
        halvings = (self.elapsed - self.elapsed[0]) / (HALF_LIFE * self.tempo)
        fading: Int64s = (FULL * 0.5 ** halvings[halvings <= HALVINGS] + 0.5).astype(np.int64)
        return fading

    @cached_property
    def for_tests(self) -> Days:
        onsets = self.total[: len(self.fading)].nonzero()[0].astype(np.int32)
        return Days.of(self.total, self.fullness, onsets)


def _median(values: Int64s) -> float:
    """Or 1, of no values."""
    values = np.sort(values)
    return float(values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2 if len(values) else 1.0
