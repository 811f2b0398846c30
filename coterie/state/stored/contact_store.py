"""The closed days of the contact memory, as the ledger stores them."""

import zlib
from collections.abc import Iterator

import msgspec
import numpy as np
import zstandard

from coterie.algorithms.changes.contacts import Entries
from coterie.state.batch import names_at
from coterie.state.ledger import Ledger
from coterie.state.people import People


class ContactStore:
    """A day's value is compressed MessagePack: its people's sorted names, and three columns of 32 bits."""

    def __init__(self, ledger: Ledger, people: People) -> None:
        self._archive = ledger.archive("communities.contacts") if ledger.durable else None
        self._people = people
        self._days: set[int] = set()

    def load(self) -> Iterator[tuple[int, Entries]]:
        stored = {int(day): value for day, value in self._archive.take_stored()} if self._archive else {}
        self._days = set(stored)
        for day in sorted(stored):
            names, columns = msgspec.msgpack.decode(_decompress(stored.pop(day)))
            a, b, weight = np.frombuffer(columns, "<i4").reshape(3, -1)
            number = self._people.number(names)
            yield day, Entries(number[a], number[b], weight.astype(np.int32))

    def save(self, day: int, entries: Entries) -> None:
        if self._archive is None:
            return
        if not len(entries.a):
            if day in self._days:
                self._archive.put(str(day), None)
            return
        order, rank = self._people.order, self._people.rank
        a, b = rank[entries.a], rank[entries.b]
        used = np.zeros(len(order), np.bool_)
        used[a] = used[b] = True
        place = used.cumsum() - 1
        low, high = place[np.minimum(a, b)], place[np.maximum(a, b)]
        columns = np.stack((low, high, entries.weight))[:, (low << 32 | high).argsort()]
        names = names_at(self._people.names, order[used])
        packed = msgspec.msgpack.encode((names, columns.astype("<i4").tobytes()))
        self._archive.put(str(day), zstandard.compress(packed, 1))
        self._days.add(day)

    def forget(self, before: int) -> None:
        for day in [day for day in self._days if day < before]:
            assert self._archive
            self._archive.put(str(day), None)
            self._days.remove(day)


def _decompress(value: bytes) -> bytes:
    """Format 2 used zlib, which takes three times as long to compress."""
    return zstandard.decompress(value) if value.startswith(zstandard.FRAME_HEADER) else zlib.decompress(value)
