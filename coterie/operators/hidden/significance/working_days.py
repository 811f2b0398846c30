"""How much of a working day each day was, judged by everyone's traffic."""

from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Floats
from coterie.algorithms.triples.crossover import STRATUM, STRATUM_DAYS
from coterie.operators.hidden.counting.triples import TripleReport
from coterie.times import DAY

# Added to each day's messages: a log too thin to show weekends and holidays has none.
_SMOOTHING = 30
# No message can have been sent before the log began.
_BEFORE_THE_LOG = 0.01
# A week in which nobody writes still counts as a day of a group's silence.
_LEAST_WORKING_DAY = 1 / 7


class WorkingDays:
    """The messages of each whole day in the last `span`. It stores nothing: the records rebuild it."""

    def __init__(self, span: int) -> None:
        self._span = span
        # Whole strata of past days, and then today.
        self._messages = np.zeros((span // STRATUM + 1) * STRATUM_DAYS + 1, np.int64)
        self._today = 0
        self._first_day: int | None = None
        self._weights: tuple[Floats, Floats] | None = None

    def update(self, reports: Sequence[TripleReport], end: int) -> None:
        old, messages = self._messages, np.zeros_like(self._messages)
        kept = old[max(0, end // DAY - self._today) :]
        messages[: len(kept)] = kept
        self._messages, self._today, self._weights = messages, end // DAY, None
        start = self._today + 1 - len(messages)
        for report in reports:
            for day, count in report.traffic.items():
                if day >= start:
                    messages[day - start] += count
        messages[: -((self._span - end) // DAY) - start] = 0
        (busy,) = messages.nonzero()
        self._first_day = start + int(busy[0]) if len(busy) else None

    def earliest(self, since: int) -> int:
        """`since`, or the start of the log's first day if that is later by a day or more."""
        first = since if self._first_day is None else self._first_day * DAY
        return first if first - since >= DAY else since

    def working_days(self, first: int, stop: int) -> Floats:
        """How much each day in `first:stop` counts in a silence: in whole, from half the usual traffic."""
        return _last_days(self._tables()[1], first - self._today, stop - self._today)

    def weights(self, first: int, stop: int) -> Floats:
        """For each past day in `first:stop`, its traffic over a working day's of that month, up to 1."""
        return _last_days(self._tables()[0], first - self._today, stop - self._today)

    def _tables(self) -> tuple[Floats, Floats]:
        if self._weights is None:
            weights = self._weigh()
            self._weights = weights, np.where(weights < 0.5, np.maximum(weights, _LEAST_WORKING_DAY), 1)
        return self._weights

    def _weigh(self) -> Floats:
        messages = self._messages[:-1].reshape(-1, STRATUM_DAYS)
        # The median of the five busiest days in seven.
        working = np.sort(messages)[:, STRATUM_DAYS * 9 // 14, None]
        weights: Floats = np.minimum(1, (messages + _SMOOTHING) / (working + _SMOOTHING)).ravel()
        age = 0 if self._first_day is None else self._today - self._first_day
        weights[: len(weights) - age] = _BEFORE_THE_LOG
        return weights


def _last_days(table: Floats, first: int, stop: int) -> Floats:
    """The days that are counted back from the table's end. Those before its start are as its first."""
    first, stop = first + len(table), stop + len(table)
    return table[first : max(first, stop)] if first >= 0 else table[np.maximum(0, np.arange(first, stop))]
