"""From columns of names to records: one for each distinct receiver of a row."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s, grown
from coterie.algorithms.kernel import kernel
from coterie.formats.columns.cells import Cells, Interner
from coterie.formats.containers.delimited import KINDS
from coterie.formats.outcomes import MAX_NAME_LENGTH, MAX_RECEIVERS, Damaged
from coterie.formats.people.name_table import NameTable
from coterie.formats.text import as_text
from coterie.formats.times.stamps import UNREAD
from coterie.state.batch import MESSAGE

# In place of a person's number: one who is left out, and a cell that must be read with its row.
_LEFT_OUT, _ODD = -1, -2
# A list, or a cell that names nobody.
_NOT_ONE_NAME = re.compile(r"[,;|\n\[]|@.*@|<>|[Uu](?i:ndisclosed)")
# Among others of its own sort, either means the same as it does alone. Sort 0 is anything else.
_SORTS = re.compile(rb"( *[\w.+-]+@[\w.-]+ *|[\w. -]*<[\w.+-]+@[\w.-]+> *)|([\w.+ -]+)")
_MOST_ODD_BYTES = 4 * 2**20


class Receivers(NamedTuple):
    names: Cells
    # Where each row's names begin, and the last row's end.
    edges: Int64s
    # The rows in which a cell was cut into several names, if there are any.
    cut: Bools | None = None


class MessageColumns:
    """Remembers the person for each spelling as long as the name table does.

    `deliver` takes the finished columns, the number of rows behind them, and how many of those made nothing.
    """

    # For each spelling, its person; and its sort, once a list has needed that.
    _people: Int32s
    _sorts: Int8s

    def __init__(self, name_table: NameTable, deliver: Callable[[Sequence[Any], int, int], None]) -> None:
        self._name_table, self._deliver = name_table, deliver
        self._forget()

    def add(
        self, row_numbers: Int64s, senders: Cells, receivers: Receivers, time: Int64s, ops: Cells | None
    ) -> Bools:
        """Take the plain rows among these, and tell which they were."""
        if self._names is not self._name_table.names or self._odd_bytes > _MOST_ODD_BYTES:
            self._forget()
        spelled, listed = self._number(senders), self._number(receivers.names)
        sender, receiver = self._people.take(spelled), self._people.take(listed)
        kind = np.full(len(row_numbers), MESSAGE, np.int8) if ops is None else _kinds(ops)
        taken: Bools = (sender != _ODD) & (time != UNREAD) & (kind >= 0)
        if receivers.cut is not None:
            taken[self._mixed_lists(listed, receivers.edges, receivers.cut)] = False
        row, seen = np.empty(len(receiver), np.int64), np.zeros(len(self._names), np.bool_)
        records, excluded = _spread(taken, sender, receivers.edges, receiver, row, seen)
        row = row[:records]
        columns = row_numbers.take(row), sender.take(row), receiver[:records], time.take(row), kind.take(row)
        self._deliver(columns, int(np.count_nonzero(taken)), excluded)
        return taken

    def _number(self, cells: Cells) -> Int32s:
        numbers, new = self._interner.number(cells)
        if new:
            count = self._interner.count
            if count > len(self._people):
                self._people = grown(self._people, 2 * count)
            self._people[count - len(new) : count] = list(map(self._person, new))
        return numbers

    def _mixed_lists(self, spellings: Int32s, edges: Int64s, cut: Bools) -> Int64s:
        """In `Doe, J <j@example.org>` the comma divides nothing, so a list is all addresses or all ids."""
        new = self._interner.since(len(self._sorts)).tolist()
        found = [match.lastindex if (match := _SORTS.fullmatch(cell)) else 0 for cell in new]
        self._sorts = np.concatenate([self._sorts, np.array(found, np.int8)])
        sorts, row = self._sorts.take(spellings), np.repeat(np.arange(len(cut)), np.diff(edges))
        mixed: Bools = cut[row] & ((sorts == 0) | (sorts != sorts[edges[row]]))
        return row[mixed]

    def _person(self, cell: bytes) -> int:
        text = as_text(cell)
        try:
            if len(text) <= MAX_NAME_LENGTH and not _NOT_ONE_NAME.search(text):
                person = self._name_table.mapping(text)
                return _LEFT_OUT if person is None else self._name_table.number(person)
        except Damaged:
            pass
        self._odd_bytes += len(cell)
        return _ODD

    def _forget(self) -> None:
        self._names, self._interner, self._odd_bytes = self._name_table.names, Interner(), 0
        self._people, self._sorts = np.empty(0, np.int32), np.empty(0, np.int8)


def one_each(names: Cells) -> Receivers:
    return Receivers(names, np.arange(len(names.start) + 1))


def _kinds(ops: Cells) -> Int8s:
    """Negative where the op is not known."""
    numbers, distinct = Interner().number(ops)
    return np.array([KINDS.get(as_text(op).strip().lower(), -1) for op in distinct], np.int8)[numbers]


@kernel
def _spread(
    taken: Bools, sender: Int32s, edges: Int64s, receiver: Int32s, row_of: Int64s, seen: Bools
) -> tuple[int, int]:
    """Move each record's receiver to the front, and note its row. Counts records, and rows that make none."""
    records = excluded = 0
    for row in range(len(taken)):
        plain = taken[row] and 0 < edges[row + 1] - edges[row] <= MAX_RECEIVERS
        for at in range(edges[row], edges[row + 1]):
            plain = plain and receiver[at] != _ODD
        taken[row] = plain
        if plain:
            before = records
            for at in range(edges[row], edges[row + 1]):
                person = receiver[at]
                if sender[row] != _LEFT_OUT and person != _LEFT_OUT and not seen[person]:
                    seen[person] = True
                    receiver[records], row_of[records] = person, row
                    records += 1
            for record in range(before, records):
                seen[receiver[record]] = False
            excluded += records == before
    return records, excluded
