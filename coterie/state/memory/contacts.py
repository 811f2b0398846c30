"""Who was in contact with whom on each of the last days: the memory that changes are tested against."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import msgspec
import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.changes.contacts import (
    FLIPPED,
    ContactRows,
    Entries,
    append,
    by_pair,
    expire,
    retract,
)
from coterie.algorithms.row_pool import RowPool
from coterie.config.sections.pipeline import WindowSettings
from coterie.state.batch import ADD, Batch, ContactShares
from coterie.state.ledger import Ledger
from coterie.state.people import Holdings, People
from coterie.state.stored.contact_store import ContactStore
from coterie.times import DAY, DISTANT_PAST

MOST_DAYS = 1100


class Day(NamedTuple):
    """A day's number since the Unix epoch, its contacts, and the explicit edges that stood at its end."""

    number: int
    entries: Entries
    explicit: int


class _Waiting(NamedTuple):
    """Contacts of days that have not closed. `gain` is 1 or -1 where an explicit edge came or went."""

    a: Int32s
    b: Int32s
    weight: Int32s
    day: Int64s
    gain: Int32s


def period_of(window: WindowSettings) -> int:
    """The length of the memory's "day": a day, or about a seventh of a window under a week."""
    return min(DAY, max(window.step, window.size // 7 // window.step * window.step))


class ContactMemory:
    """Holds the closed days in `rows`, and everyone who is in them.

    An explicit edge has an entry only on the days that it comes and goes, so one that stands costs nothing.
    Closed days are stored. A restart rebuilds the open day from the window and from its stored flips.
    """

    def __init__(self, window: WindowSettings, days: int, ledger: Ledger, people: People) -> None:
        """It reaches back so many `days`, or three windows if that is more."""
        self.period = period_of(window)
        self.days = min(max(days, 3 * window.size // self.period), MOST_DAYS)
        self._step, self._people, self.store = window.step, people, ContactStore(ledger, people)
        self._open_flips = ledger.table("communities.flips", bool)
        self._pool, self._contacts = RowPool([np.int64], slack=3), np.zeros(0, np.int64)
        self.today = self._oldest = DISTANT_PAST
        """The last day that has closed."""
        self._waiting: list[_Waiting] = []
        self.explicit, self.linked = 0, np.zeros(0, np.int32)
        """The explicit edges: in all, and by person."""
        self.present: Bools = np.zeros(0, np.bool_)
        """By person, whether they are in a closed day, in the open one or in an explicit edge."""
        self._held = Holdings(people)

    @property
    def rows(self) -> ContactRows:
        """The entries as kernels read them, valid until the next day is added."""
        return ContactRows(self._pool.start, self._pool.end, self._contacts, *self._pool.columns)

    def restore(
        self,
        stored: Iterable[tuple[int, Entries]],
        window: Sequence[ContactShares],
        explicit: Batch,
        end: int,
    ) -> Iterator[Day]:
        """Take back the `stored` days, and those of the window that are later. Gives each closed one."""
        number = self._people.number(explicit.names)
        self._link(number[explicit.sender], number[explicit.receiver], np.ones(len(explicit), np.int32))
        for day, entries in stored:
            self._close(day, entries)
            yield Day(day, entries, self.explicit)
        for part in map(self._of_contacts, window):
            self._waiting.append(_Waiting._make(column[part.day > self.today] for column in part))
        decode = msgspec.json.Decoder(tuple[str, str]).decode
        flips = self._of_flips(Batch.of((*decode(key), end, ADD) for key in self._open_flips), end)
        self._waiting.append(flips._replace(gain=np.zeros_like(flips.gain)))
        self.present = self._in_closed_days()
        yield from self._close_days(end)

    def add(self, contacts: Sequence[ContactShares], flips: Batch, end: int) -> Iterator[Day]:
        """Take in the step that ends at `end`, and give each day with contacts that it closes.

        `flips` are the deltas that did change an explicit edge. A day is given as soon as `rows` has it.
        """
        self._waiting += map(self._of_contacts, contacts)
        if end // self.period > self.today + 1:
            self._open_flips.clear()
        if len(flips):
            self._waiting.append(part := self._of_flips(flips.compact(), end - self._step))
            self._link(part.a, part.b, part.gain)
            self._keep_flips(flips.take(part.day == end // self.period))
        yield from self._close_days(end)

    @contextmanager
    def with_open_day(self) -> Iterator[Day]:
        """Let `rows` hold what the open day has so far."""
        waiting = self._take_waiting()
        self._waiting.append(waiting)
        entries = by_pair(waiting.a, waiting.b, waiting.weight)
        self._append(self.today + 1, entries)
        yield Day(self.today + 1, entries, self.explicit)
        retract(self.rows, entries)

    def _close_days(self, end: int) -> Iterator[Day]:
        self._admit()
        last, arrived = end // self.period - 1, self._waiting
        if last > self.today:
            waiting = self._take_waiting()
            first = int(waiting.day.min(initial=last))
            for day in [last] if first == last else np.unique(waiting.day[waiting.day <= last]).tolist():
                own = slice(None) if first == waiting.day.max(initial=last) else waiting.day == day
                entries = by_pair(waiting.a[own], waiting.b[own], waiting.weight[own])
                self._close(day, entries)
                self.store.save(day, entries)
                yield Day(day, entries, self.explicit - int(waiting.gain[waiting.day > day].sum()))
            self._move_to(last)
            self.store.forget(last - self.days + 1)
            if (is_open := waiting.day > last).any():
                self._waiting.append(_Waiting._make(column[is_open] for column in waiting))
            self.present, arrived = self._in_closed_days(), self._waiting
        else:
            self.present = grown(self.present, len(self.linked)).copy()
        for part in arrived:
            self.present[part.a] = self.present[part.b] = True
        self._held.keep(self.present)

    def _in_closed_days(self) -> Bools:
        present: Bools = (self._pool.end > self._pool.start) | (self.linked > 0)
        return present

    def _take_waiting(self) -> _Waiting:
        parts, self._waiting = self._waiting or [self._of_flips(Batch.of([]), 0)], []
        return parts[0] if len(parts) == 1 else _Waiting._make(map(np.concatenate, zip(*parts, strict=True)))

    def _of_contacts(self, part: ContactShares) -> _Waiting:
        number = self._people.number(part.names)
        none = np.zeros(len(part.a), np.int32)
        return _Waiting(number.take(part.a), number.take(part.b), part.share, part.time // self.period, none)

    def _of_flips(self, flips: Batch, earliest: int) -> _Waiting:
        number, day = self._people.number(flips.names), np.maximum(flips.time, earliest) // self.period
        weight, gain = np.full(len(flips), FLIPPED, np.int32), np.where(flips.kind == ADD, 1, -1)
        return _Waiting(number[flips.sender], number[flips.receiver], weight, day, gain.astype(np.int32))

    def _keep_flips(self, flips: Batch) -> None:
        for source, target, _, _ in flips.rows():
            key = msgspec.json.encode(sorted((source, target))).decode()
            if not self._open_flips.pop(key, False):
                self._open_flips[key] = True

    def _link(self, a: Int32s, b: Int32s, gain: Int32s) -> None:
        self._admit()
        np.add.at(self.linked, a, gain)
        np.add.at(self.linked, b, gain)
        self.explicit += int(gain.sum())

    def _close(self, day: int, entries: Entries) -> None:
        self._admit()
        self._move_to(day)
        self._append(day, entries)

    def _move_to(self, day: int) -> None:
        if day - self.days >= self._oldest:
            people = np.flatnonzero(self._pool.end > self._pool.start).astype(np.int32)
            # Ages are counted from the day before, as they wrap round over a long silence.
            expire(self.rows, people, self.today, self.days - (day - self.today))
            self._oldest = day - self.days + 1 if len(people) else day
        self.today = day

    def _append(self, day: int, entries: Entries) -> None:
        self._pool.reserve(np.concatenate((entries.a, entries.b)))
        append(self.rows, entries, day)

    def _admit(self) -> None:
        if len(self.linked) < (size := self._people.capacity):
            self._pool.widen(size)
            self._contacts, self.linked = grown(self._contacts, size), grown(self.linked, size)
