"""Records as columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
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
    def concat(cls, batches: Iterable["Batch"]) -> "Batch":
        """The rows of all the batches, in order. An iterator's names are let go as it is read."""
        listed: Sequence[Batch] = batches if isinstance(batches, Sequence) else ()
        if len(listed) == 1:
            return listed[0]
        if listed and all(batch.names is listed[0].names for batch in listed):
            names, parts = listed[0].names, [(b.sender, b.receiver, b.time, b.kind) for b in listed]
        else:
            index: dict[str, int] = {}
            parts = []
            for batch in map(Batch.compact, batches):
                number = np.array([index.setdefault(name, len(index)) for name in batch.names], np.int32)
                parts.append((number[batch.sender], number[batch.receiver], batch.time, batch.kind))
            names = list(index)
        return cls(names, *map(np.concatenate, zip(*parts, strict=True))) if parts else NO_RECORDS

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


class ContactShares(NamedTuple):
    """The messages that came into the window, each with its share of a contact. `a` and `b` index `names`."""

    names: Sequence[str]
    a: Int32s
    b: Int32s
    time: Int64s
    share: Int32s


class PairChanges(NamedTuple):
    """By how much the window's count of messages between two people changed.

    `a` and `b` index `names`. A pair may stand in several rows, either way round: the rows add up.
    """

    names: Sequence[str]
    a: Int32s
    b: Int32s
    messages: Int32s
    contacts: ContactShares | None = None


def names_at(names: Sequence[str], numbers: Int32s | Int64s) -> list[str]:
    """The names with these numbers. `itemgetter` takes half the time of a loop, but needs two or more."""
    places = numbers.tolist()
    return list(itemgetter(*places)(names)) if len(places) > 1 else [names[place] for place in places]


def used_names(names: Sequence[str], a: Int32s, b: Int32s) -> tuple[Sequence[str], Int32s, Int32s]:
    """The names that two columns use, and the columns renumbered to match."""
    used = np.zeros(len(names), np.bool_)
    used[a] = used[b] = True
    kept = np.flatnonzero(used)
    if len(kept) == len(names):
        return names, a, b
    number = np.empty(len(names), np.int32)
    number[kept] = np.arange(len(kept), dtype=np.int32)
    return names_at(names, kept), number[a], number[b]


def tidy(batch: Batch) -> Batch:
    """Sorted by time, without repeats or mail to self. At one instant, adds come before removes."""
    if (batch.time[1:] < batch.time[:-1]).any():
        batch = batch.take(batch.time.argsort())
    people = len(batch.names)
    key = (batch.kind.astype(np.int64) * people + batch.sender) * people + batch.receiver
    keys, later = 3 * people * people, batch.time[1:] != batch.time[:-1]
    if keys * len(batch) < 2**63:
        # One sort on the instant's number and the key together is several times faster than two.
        key[1:] += later.cumsum() * keys
        order = key.argsort()
    else:
        order = np.lexsort((key, batch.time))
    key = key[order]
    keep = (batch.sender != batch.receiver)[order]
    keep[1:] &= (key[1:] != key[:-1]) | later
    return batch.take(order[keep])
