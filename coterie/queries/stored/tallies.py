"""How much each person sent and received in each hour or day, kept so that no records are read twice."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.state.batch import MESSAGE, Batch
from coterie.state.memory.steps import by_step
from coterie.times import DAY

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Tally(NamedTuple):
    """What the active `people`, sorted by number, sent and received in one step's part of one bin."""

    start: int
    step: int
    people: Int32s
    sent: NDArray[np.integer]
    received: NDArray[np.integer]


class Tallies:
    def __init__(self, width: int) -> None:
        self.width = width
        self.numbers: dict[str, int] = {}
        self.bins: deque[Tally] = deque()

    def number(self, names: Iterable[str]) -> Int32s:
        numbers = self.numbers
        return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)

    def add(self, batch: Batch, step: int, number: Int32s) -> None:
        """Count a step. `number` has the number of each of the batch's names."""
        order = number.argsort()
        for end, part in by_step(batch.take(batch.kind == MESSAGE), self.width):
            sent, received = (
                np.bincount(side, minlength=len(number)) for side in (part.sender, part.receiver)
            )
            active = order[(sent + received)[order] > 0]
            # There is a count for every person on every day, and nearly all fit a byte.
            counts = (side[active].astype(np.min_scalar_type(side.max())) for side in (sent, received))
            self.bins.append(Tally(end - self.width, step, number[active], *counts))

    def totals(self, people: Iterable[str] | None) -> Iterator[tuple[int, int, int]]:
        """Each tally's start, and what these people, or everyone, sent and received in it."""
        chosen = np.full(len(self.numbers), people is None)
        chosen[[self.numbers[name] for name in people or () if name in self.numbers]] = True
        for tally in self.bins:
            rows = chosen[tally.people]
            yield tally.start, int(tally.sent[rows].sum()), int(tally.received[rows].sum())

    def active_days(self) -> Int64s:
        """On how many days each person sent or received anything."""
        count = np.zeros(len(self.numbers), np.int64)
        for _, tallies in groupby(self.bins, lambda tally: tally.start // DAY):
            # Fancy indexing adds once for a person, however many of the day's tallies have them.
            count[np.concatenate([tally.people for tally in tallies])] += 1
        return count

    def days(self) -> Iterator[tuple[int, Int64s, Int64s]]:
        """The number of each day that has traffic, and what each person sent and received on it."""
        for day, tallies in groupby(self.bins, lambda tally: tally.start // DAY):
            sent, received = np.zeros((2, len(self.numbers)), np.int64)
            for tally in tallies:
                sent[tally.people] += tally.sent
                received[tally.people] += tally.received
            yield day, sent, received

    def by_person_and_day(self) -> tuple[int, "csr_array"]:
        """The first day's number, and each person's messages on each day from it."""
        from scipy.sparse import csr_array

        first, last = (self.bins[end].start // DAY for end in (0, -1))
        counts = np.concatenate([tally.sent.astype(np.int64) + tally.received for tally in self.bins])
        people = np.concatenate([tally.people for tally in self.bins])
        days = np.concatenate([np.full(len(tally.people), tally.start // DAY - first) for tally in self.bins])
        return first, csr_array((counts, (people, days)), (len(self.numbers), last - first + 1))

    def forget(self, until: int, remaining: int) -> None:
        """Drop the steps up to `until`. Renumber people if over half of the names are then unused."""
        while self.bins and self.bins[0].step <= until:
            self.bins.popleft()
        if len(self.numbers) > 2 * remaining:
            used = np.zeros(len(self.numbers), np.bool_)
            for tally in self.bins:
                used[tally.people] = True
            number = (used.cumsum() - 1).astype(np.int32)
            self.numbers = {name: int(number[old]) for name, old in self.numbers.items() if used[old]}
            self.bins = deque(tally._replace(people=number[tally.people]) for tally in self.bins)
