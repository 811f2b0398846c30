"""Gathers what the parsers make of rows into a batch."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.config.inputs import InputSettings
from coterie.events.rejection import Rejection
from coterie.state.batch import MESSAGE, Batch
from coterie.stream.inputs.account import Account
from coterie.stream.inputs.identity import NameMapping
from coterie.stream.inputs.outcomes import EXCLUDED, MAX_NAME_LENGTH, NO_ROW, NOBODY, Damaged, Outcome
from coterie.stream.inputs.stamps import UNREAD
from coterie.stream.inputs.text import as_text

# In place of a person's number: one who is left out, and a cell that must be read with its row.
_LEFT_OUT, _ODD = -1, -2
# A list, or a cell that names nobody.
_NOT_ONE_NAME = re.compile(r"[,;|\n]|@.*@|<>|(?i:undisclosed)")
_LONGEST_RECORD_KEPT = 1000


class Roster(dict[Hashable, int]):
    """The number of the person for each spelling of one name, worked out once."""

    def __init__(self, mapping: NameMapping) -> None:
        self.mapping = mapping
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}

    def __missing__(self, cell: Hashable) -> int:
        text = as_text(cell) if isinstance(cell, bytes) else str(cell) if type(cell) is int else cell
        if not isinstance(text, str) or len(text) > MAX_NAME_LENGTH or _NOT_ONE_NAME.search(text):
            return _ODD
        try:
            person = self.mapping(text)
        except Damaged:
            return _ODD
        number = self[cell] = _LEFT_OUT if person is None else self.number(person)
        return number

    def numbers(self, cells: Sequence[Hashable]) -> Int32s:
        return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))

    def column(self, column: Any) -> Int32s:
        """The same for an Arrow dictionary array without nulls."""
        numbers: Int32s = self.numbers(column.dictionary.to_pylist())[column.indices.to_numpy()]
        return numbers

    def number(self, person: str) -> int:
        number = self._numbers.setdefault(person, len(self.names))
        if number == len(self.names):
            self.names.append(person)
        return number

    def forget(self) -> None:
        self.clear()
        self.mapping.forget()
        self.names, self._numbers = [], {}


class Rows:
    """Rows arrive singly or as columns, in any order, each with its place; `take` puts them in order."""

    def __init__(self, settings: InputSettings, account: Account) -> None:
        self.names = NameMapping(settings)
        self.roster = Roster(self.names)
        self._account = account
        self._private = settings.privacy_key is not None
        # Each holds places, senders, receivers, times and kinds.
        self._columns: list[Sequence[Any]] = []
        self._single: list[tuple[int, int, int, int, int]] = []
        self._damaged: list[tuple[int, Damaged]] = []

    def add(self, place: int, outcome: Outcome) -> None:
        if outcome == NO_ROW:
            return
        self._account.rows += 1
        if isinstance(outcome, str):
            self._account.left_out[outcome] += 1
            return
        sender, receivers, time, kind = outcome
        if sender is None or not any(receivers):
            self._account.left_out[EXCLUDED if receivers else NOBODY] += 1
            return
        number = self.roster.number
        self._single += [(place, number(sender), number(name), time, kind) for name in receivers if name]

    def reject(self, place: int, damage: Damaged) -> None:
        self._account.rows += 1
        # Its traceback would keep the whole block alive.
        damage.__context__ = None
        self._damaged.append((place, damage.with_traceback(None)))

    def add_columns(self, first: int, sender: Int32s, receiver: Int32s, time: Int64s) -> list[int]:
        """Take the plain messages among the rows from place `first` on; give the others' offsets."""
        lower = np.minimum(sender, receiver)
        odd: Bools = (lower == _ODD) | (time == UNREAD)
        kept = np.flatnonzero(~odd & (lower >= 0))
        others = np.flatnonzero(odd).tolist()
        self._account.rows += len(time) - len(others)
        if excluded := len(time) - len(others) - len(kept):
            self._account.left_out[EXCLUDED] += excluded
        if len(kept) < len(time):
            sender, receiver, time = sender[kept], receiver[kept], time[kept]
        self._columns.append((kept + first, sender, receiver, time, np.full(len(kept), MESSAGE, np.int8)))
        return others

    def take(self) -> tuple[Batch, Int64s, list[tuple[int, Damaged]]]:
        """The events so far with the roster's names, their places, and the damaged rows."""
        parts = self._columns
        if self._single or not parts:
            parts.append(tuple(np.array(self._single, np.int64).reshape(-1, 5).T))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        if len(parts) > 1:
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        places, sender, receiver, time, kind = columns
        sender, receiver = sender.astype(np.int32, copy=False), receiver.astype(np.int32, copy=False)
        damaged = self._damaged
        self._columns, self._single, self._damaged = [], [], []
        self._account.events += len(time)
        return Batch(self.roster.names, sender, receiver, time, kind.astype(np.int8)), places, damaged

    def rejection(self, damage: Damaged, origin: str) -> Rejection:
        """Count a damaged row."""
        record = "" if self._private else damage.record[:_LONGEST_RECORD_KEPT]
        rejection = Rejection(damage.cause, damage.detail, origin, record.encode(errors="replace").decode())
        self._account.reject(rejection)
        return rejection


def detached(batch: Batch) -> Batch:
    """The batch with a list of its own that holds only the names it uses."""
    batch = batch.compact()
    return Batch(list(batch.names), batch.sender, batch.receiver, batch.time, batch.kind)
