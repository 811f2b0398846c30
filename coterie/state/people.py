"""Small numbers for names, so that kernels can index arrays by person."""

from bisect import bisect
from collections.abc import Sequence
from itertools import repeat
from typing import cast

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.state.batch import names_at


class People:
    """Numbers the people that something holds, and reuses the numbers of those that nothing does.

    A number depends on arrival order and differs after a restart, so no result may depend on one:
    order and break ties by `rank`, and store names.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._free: list[int] = []
        self._holds = np.zeros(0, np.int64)
        self._known = np.zeros(0, np.bool_)
        self.admissions = 0
        """How many times new people have been numbered."""
        self._admitted = np.zeros(0, np.int64)
        self._order = np.zeros(0, np.int32)
        self._rank: Int32s | None = None
        self._unranked: list[int] = []

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def capacity(self) -> int:
        """The length that an array indexed by person needs. It never shrinks."""
        return len(self._holds)

    def find(self, name: str) -> int | None:
        return self._numbers.get(name)

    def number(self, names: Sequence[str]) -> Int32s:
        """Each name's number. A new one lasts until the next `sweep`, unless it is held."""
        if names is self.names:
            return np.arange(len(names), dtype=np.int32)
        numbers = np.fromiter(map(self._numbers.get, names, repeat(-1)), np.int32, len(names))
        new = np.flatnonzero(numbers < 0)
        if len(new):
            numbers[new] = self._admit(names_at(names, new))
            if len(self.names) > self.capacity:
                capacity = len(self.names) + len(self.names) // 4
                self._holds, self._known = grown(self._holds, capacity), grown(self._known, capacity)
                self._admitted = grown(self._admitted, capacity)
            self.admissions += 1
            self._known[numbers[new]], self._admitted[numbers[new]] = True, self.admissions
            self._rank = None
        return numbers

    def admitted_since(self, admissions: int) -> Int64s:
        """The numbers that have been given since there were so many `admissions`."""
        return np.flatnonzero(self._admitted > admissions)

    def still_have(self, numbers: Int32s, admissions: Int64s) -> Bools:
        """Whether each number, or -1, stands for the person who had it after so many `admissions`."""
        if not self.capacity:
            return np.zeros(len(numbers), np.bool_)
        same: Bools = (
            (numbers >= 0) & self._known.take(numbers) & (self._admitted.take(numbers) <= admissions)
        )
        return same

    def named(self, numbers: Int32s | Int64s) -> list[str]:
        """The names of these people, sorted."""
        return sorted(names_at(self.names, numbers))

    def hold(self, numbers: Int32s | Int64s) -> None:
        """Keep these people, once for each time that a number is given."""
        np.add.at(self._holds, numbers, 1)

    def drop(self, numbers: Int32s | Int64s) -> None:
        """Undo `hold`."""
        np.subtract.at(self._holds, numbers, 1)

    def sweep(self) -> None:
        """Forget everyone who is not held. Their numbers may go to other people from now on."""
        unheld = np.flatnonzero(self._known & (self._holds == 0))
        if not len(unheld):
            return
        self._known[unheld] = False
        self._order = self._order[self._known[self._order]]
        self._unranked = [number for number in self._unranked if self._known[number]]
        self._rank = None
        for number in unheld.tolist():
            del self._numbers[self.names[number]]
            self.names[number] = ""
            self._free.append(number)

    @property
    def order(self) -> Int32s:
        """Everyone's number, sorted by name."""
        if self._unranked:
            by_name = self.names.__getitem__
            new = sorted(self._unranked, key=by_name)
            # Searching a memoryview gives plain ints, which index a list faster than NumPy's do.
            known = cast(Sequence[int], self._order.data)
            indices = [bisect(known, by_name(number), key=by_name) for number in new] if known else 0
            self._order = np.insert(self._order, indices, new)
            self._unranked = []
        return self._order

    @property
    def rank(self) -> Int32s:
        """Each person's index in `order`. Ranks shift as people come and go, but never cross."""
        if self._rank is None:
            self._rank = np.full(self.capacity, -1, np.int32)
            self._rank[self.order] = np.arange(len(self), dtype=np.int32)
        return self._rank

    def _admit(self, names: list[str]) -> Int32s:
        """Number unknown names, with freed numbers first."""
        distinct = list(dict.fromkeys(names))
        numbers = [self._free.pop() for _ in range(min(len(distinct), len(self._free)))]
        for number, name in zip(numbers, distinct, strict=False):
            self.names[number] = name
        rest = distinct[len(numbers) :]
        numbers += range(len(self.names), len(self.names) + len(rest))
        self.names += rest
        self._numbers.update(zip(distinct, numbers, strict=True))
        self._unranked += numbers
        return np.array(numbers, np.int32) if len(distinct) == len(names) else self.number(names)


class Holdings:
    """Holds a changing set of people, once each, so that `People.sweep` does not forget them."""

    def __init__(self, numbering: People) -> None:
        self._numbering = numbering
        self._held = np.zeros(0, np.bool_)

    def keep(self, wanted: Bools) -> Int64s:
        """Hold just these. Returns those let go."""
        changed: Int64s = (wanted != grown(self._held, len(wanted))).nonzero()[0]
        self._held = wanted
        if not len(changed):
            return changed
        new = wanted[changed]
        self._numbering.hold(changed[new])
        self._numbering.drop(changed[~new])
        return changed[~new]
