"""Stored records with people as numbers, kept so that picking some people's out of them is quick."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, shares_of
from coterie.state.batch import MESSAGE, NO_RECORDS, Batch

# The most records to cache, at 18 bytes each. Reading a stored step again is slow, as its names are decoded.
MOST_KEPT = 10_000_000


class Records(NamedTuple):
    """Messages and deltas in order of time. `share` is each one's part of a contact, out of `CONTACT`."""

    batch: Batch
    share: Int8s

    def take(self, rows: slice | Bools | Int64s) -> "Records":
        return Records(self.batch.take(rows), self.share[rows])


class Step(NamedTuple):
    sender: Int32s
    receiver: Int32s
    time: Int64s
    kind: Int8s
    share: Int8s

    def between(self, start: int, end: int) -> "Step":
        rows = slice(*self.time.searchsorted([start, end]))
        return Step._make(column[rows] for column in self)


class RecordCache:
    """The steps that were read last. `numbers` gives each person's number, and its owner may add to it."""

    def __init__(self, numbers: dict[str, int]) -> None:
        self.numbers = numbers
        self._steps: dict[int, Step] = {}
        self._rows = 0

    def get(self, end: int) -> Step | None:
        return self._steps.get(end)

    def add(self, end: int, batch: Batch, number: Int32s) -> Step:
        """Keep a whole step. `number` has the number of each of the batch's names."""
        step = Step(number[batch.sender], number[batch.receiver], batch.time, batch.kind, shares(batch))
        self._drop(end)
        self._steps[end] = step
        self._rows += len(batch)
        while self._rows > MOST_KEPT:
            self._drop(next(iter(self._steps)))
        return step

    def forget(self, until: int) -> None:
        for end in [end for end in self._steps if end <= until]:
            self._drop(end)

    def pick(
        self, steps: Iterable[Step], people: Collection[str] | None, others: Collection[str] | None
    ) -> Records:
        """The rows between one of `people` and one of `others`, either way. None stands for anyone."""
        parts = [(NO_RECORDS.sender, NO_RECORDS.receiver, NO_RECORDS.time, NO_RECORDS.kind, NO_RECORDS.kind)]
        near = far = np.zeros(0, np.bool_)
        for step in steps:
            # Reading a step may have numbered more people.
            if len(near) != len(self.numbers):
                near, far = self._among(people), self._among(others)
            rows = np.flatnonzero(near.take(step.sender) | near.take(step.receiver))
            a, b = step.sender[rows], step.receiver[rows]
            rows = rows[(near[a] & far[b]) | (near[b] & far[a])]
            parts.append(
                (step.sender[rows], step.receiver[rows], step.time[rows], step.kind[rows], step.share[rows])
            )
        *columns, share = map(np.concatenate, zip(*parts, strict=True))
        return Records(Batch(list(self.numbers), *columns).compact(), share)

    def _among(self, people: Collection[str] | None) -> Bools:
        chosen = np.full(len(self.numbers), people is None)
        chosen[[self.numbers[name] for name in people or () if name in self.numbers]] = True
        return chosen

    def _drop(self, end: int) -> None:
        if end in self._steps:
            self._rows -= len(self._steps.pop(end).time)


def shares(batch: Batch) -> Int8s:
    """Each row's part of a contact, given all the rows of its instant. A delta is a whole one."""
    share, mail = np.full(len(batch), CONTACT, np.int8), batch.kind == MESSAGE
    share[mail] = shares_of(batch.sender[mail], batch.time[mail], len(batch.names))
    return share
