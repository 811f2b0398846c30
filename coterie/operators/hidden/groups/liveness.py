"""Whether a tree's waves go on, or have been silent for longer than their rhythm explains."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.waves import Delays
from coterie.algorithms.triples.following import in_range
from coterie.algorithms.triples.rhythm import patience
from coterie.operators.hidden.counting.triples import Pair
from coterie.operators.hidden.significance.working_days import WorkingDays
from coterie.times import DAY

# Waves on this many days off, at half the usual rate, show that a group takes none.
_LEAST_DAYS_OFF = 3


class Rhythm(msgspec.Struct):
    """The `last` day with a wave, and how many working days of silence may follow it; None for any number.

    Waves that pause on weekends and holidays have `rests` set. For the others, every day is a working day.
    """

    last: int
    patience: float | None
    rests: bool = True

    def has_stopped(self, calendar: WorkingDays, end: int) -> bool:
        if self.patience is None or end // DAY - self.last - 1 <= self.patience:
            return False
        return not self.rests or bool(calendar.working_days(self.last + 1, end // DAY).sum() > self.patience)


def tree_rhythm(
    edges: Sequence[Pair], lists: Sequence[Int64s], delays: Delays, calendar: WorkingDays, end: int
) -> Rhythm:
    """The rhythm of a tree whose parents come before their children."""
    days = wave_days(edges, lists, delays)
    return rhythm_of(days, calendar) if len(days) else Rhythm(end // DAY, None)


def rhythm_of(days: Int64s, calendar: WorkingDays) -> Rhythm:
    """The rhythm of waves on one or more different days, in order."""
    working, since_first = calendar.working_days(int(days[0]), int(days[-1])), days - days[0]
    is_off = working < 1
    waves_off = np.count_nonzero(is_off[since_first[:-1]])
    rests = bool(waves_off < _LEAST_DAYS_OFF or 2 * waves_off < is_off.mean() * len(days))
    explained = patience(since_first, working if rests else np.ones(len(working)))
    return Rhythm(int(days[-1]), None if math.isinf(explained) else round(explained, 3), rests)


def wave_days(edges: Sequence[Pair], lists: Sequence[Int64s], delays: Delays) -> Int64s:
    """The days on which half of the edges followed their parent, or at the root went out together.

    Whole waves would not do: they stop when one member leaves, or when messages are missing.
    """
    reaching = {receiver: times for (_, receiver), times in zip(edges, lists, strict=True)}
    followed = [
        in_range(reaching[sender], times, delays.tau_min, delays.tau_max)
        if sender in reaching
        else in_range(lists[0], times, -delays.delta, delays.delta)
        for (sender, _), times in zip(edges[1:], lists[1:], strict=True)
    ]
    each_once = np.concatenate([days_of(times) for times in followed])
    days, counts = np.unique(each_once, return_counts=True)
    return days[2 * counts >= len(followed)]


def days_of(times: Int64s) -> Int64s:
    """The different days of sorted times."""
    days = times // DAY
    return np.concatenate((days[:1], days[1:][days[1:] != days[:-1]]))
