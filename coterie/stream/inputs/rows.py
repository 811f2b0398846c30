"""Gathers what the parsers make of rows into a batch."""

import re
from collections.abc import Sequence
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
_NOT_ONE_NAME = re.compile(r"[,;|\n\[]|@.*@|<>|[Uu](?i:ndisclosed)")
_SPELLINGS_A_CELL = 4
_LONGEST_RECORD_KEPT = 1000


class Roster(dict[bytes, int]):
    """The number of the person for each spelling of one name, worked out once."""

    def __init__(self, mapping: NameMapping) -> None:
        self.mapping = mapping
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        # An Arrow array of known spellings, and their numbers.
        self._spellings: Any = None
        self._spelled: Int32s = np.empty(0, np.int32)

    def __missing__(self, cell: bytes) -> int:
        text = as_text(cell)
        if len(text) > MAX_NAME_LENGTH or _NOT_ONE_NAME.search(text):
            return _ODD
        try:
            person = self.mapping(text)
        except Damaged:
            return _ODD
        number = self[cell] = _LEFT_OUT if person is None else self.number(person)
        return number

    def columns(self, sender: Any, receiver: Any) -> tuple[Int32s, Int32s]:
        """The numbers for two Arrow arrays of bytes without nulls."""
        import pyarrow as pa
        import pyarrow.compute as pc

        cells = pa.concat_arrays([sender, receiver])
        numbers, unknown = np.empty(len(cells), np.int32), np.ones(len(cells), np.bool_)
        # Arrow looks cells up far faster than Python, but must first index all the spellings again.
        many = len(cells) * _SPELLINGS_A_CELL >= len(self._spelled)
        if many and len(self._spelled):
            numbers = pc.index_in(cells, self._spellings).fill_null(-1).to_numpy()
            unknown = numbers < 0
            numbers, cells = self._spelled.take(numbers), cells.filter(unknown)
        if len(cells):
            distinct = cells.dictionary_encode()
            spellings = distinct.dictionary
            found = np.fromiter(map(self.__getitem__, spellings.to_pylist()), np.int32, len(spellings))
            numbers[unknown] = found.take(distinct.indices.to_numpy())
            if many:
                known = [self._spellings] if len(self._spelled) else []
                self._spellings = pa.concat_arrays([*known, spellings.filter(found != _ODD)])
                self._spelled = np.concatenate([self._spelled, found[found != _ODD]])
        return numbers[: len(sender)], numbers[len(sender) :]

    def number(self, person: str) -> int:
        number = self._numbers.setdefault(person, len(self.names))
        if number == len(self.names):
            self.names.append(person)
        return number

    def forget(self) -> None:
        self.clear()
        self.mapping.forget()
        self.names, self._numbers = [], {}
        self._spellings, self._spelled = None, np.empty(0, np.int32)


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

    def add_columns(self, places: Int64s, sender: Int32s, receiver: Int32s, time: Int64s) -> Bools:
        """Take the plain messages among these rows, and tell which they were."""
        lower = np.minimum(sender, receiver)
        taken: Bools = (lower != _ODD) & (time != UNREAD)
        kept = taken & (lower >= 0)
        rows, events = int(np.count_nonzero(taken)), int(np.count_nonzero(kept))
        self._account.rows += rows
        if rows > events:
            self._account.left_out[EXCLUDED] += rows - events
        if events < len(time):
            places, sender, receiver, time = places[kept], sender[kept], receiver[kept], time[kept]
        self._columns.append((places, sender, receiver, time, np.full(events, MESSAGE, np.int8)))
        return taken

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
