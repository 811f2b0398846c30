"""Records as columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s

MESSAGE, ADD, REMOVE = 0, 1, 2


@dataclass(frozen=True, slots=True)
class Batch:
    """Messages and edge deltas. `sender` and `receiver` index `names`, which holds no name twice.

    A delta's source is its sender and its target is its receiver.
    """

    names: Sequence[str]
    sender: Int32s
    receiver: Int32s
    time: Int64s
    kind: Int8s

    def __len__(self) -> int:
        return len(self.time)

    @classmethod
    def of(cls, rows: Iterable[tuple[str, str, int] | tuple[str, str, int, int]]) -> "Batch":
        """From (sender, receiver, time) rows, each with a kind if it is a delta."""
        index: dict[str, int] = {}
        table = [
            (
                index.setdefault(row[0], len(index)),
                index.setdefault(row[1], len(index)),
                row[2],
                row[3] if len(row) == 4 else MESSAGE,
            )
            for row in rows
        ]
        sender, receiver, time, kind = np.array(table, np.int64).reshape(-1, 4).T
        return cls(
            list(index), sender.astype(np.int32), receiver.astype(np.int32), time.copy(), kind.astype(np.int8)
        )

    @classmethod
    def concat(cls, batches: Sequence["Batch"]) -> "Batch":
        """The rows of all the batches, in order."""
        if len(batches) <= 1:
            return batches[0] if batches else NO_RECORDS
        index: dict[str, int] = {}
        senders, receivers = [], []
        for batch in batches:
            batch = batch.compact()
            number = np.array([index.setdefault(name, len(index)) for name in batch.names], np.int32)
            senders.append(number[batch.sender])
            receivers.append(number[batch.receiver])
        return cls(
            list(index),
            np.concatenate(senders),
            np.concatenate(receivers),
            np.concatenate([batch.time for batch in batches]),
            np.concatenate([batch.kind for batch in batches]),
        )

    def take(self, rows: slice | Bools | Int64s) -> "Batch":
        """Some rows, sharing this batch's names."""
        return Batch(self.names, self.sender[rows], self.receiver[rows], self.time[rows], self.kind[rows])

    def compact(self) -> "Batch":
        """The same rows with only the names that they use."""
        names, sender, receiver = used_names(self.names, self.sender, self.receiver)
        return Batch(names, sender, receiver, self.time, self.kind)

    def rows(self) -> list[tuple[str, str, int, int]]:
        """(sender, receiver, time, kind) for each row."""
        names = self.names
        columns = (self.sender.tolist(), self.receiver.tolist(), self.time.tolist(), self.kind.tolist())
        return [(names[a], names[b], time, kind) for a, b, time, kind in zip(*columns, strict=True)]


NO_RECORDS = Batch.of([])


class PairChanges(NamedTuple):
    """By how much the window's count of messages between two people changed.

    `a` and `b` index `names`. A pair may stand in several rows, either way round: the rows add up.
    """

    names: Sequence[str]
    a: Int32s
    b: Int32s
    messages: Int32s


def used_names(names: Sequence[str], a: Int32s, b: Int32s) -> tuple[Sequence[str], Int32s, Int32s]:
    """The names that two columns use, and the columns renumbered to match."""
    used = np.zeros(len(names), np.bool_)
    used[a] = used[b] = True
    kept = np.flatnonzero(used)
    if len(kept) == len(names):
        return names, a, b
    number = np.empty(len(names), np.int32)
    number[kept] = np.arange(len(kept), dtype=np.int32)
    return [names[i] for i in kept.tolist()], number[a], number[b]


def tidy(batch: Batch) -> Batch:
    """Sorted by time, without repeats or mail to self. At one instant, adds come before removes."""
    people = len(batch.names)
    key = (batch.kind.astype(np.int64) * people + batch.sender) * people + batch.receiver
    order = np.lexsort((key, batch.time))
    key, time = key[order], batch.time[order]
    keep = (batch.sender != batch.receiver)[order]
    keep[1:] &= (key[1:] != key[:-1]) | (time[1:] != time[:-1])
    return batch.take(order[keep])
