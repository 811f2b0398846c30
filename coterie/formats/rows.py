"""Collects the parsers' outcomes into batches, and keeps the account."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.config.sections.inputs import InputSettings
from coterie.events.rejection import Rejection
from coterie.formats.account import Account
from coterie.formats.detect.selection import Selection
from coterie.formats.outcomes import Damaged, Outcome, Skip
from coterie.formats.people.identity import NameMapping
from coterie.formats.people.name_table import NameTable
from coterie.state.batch import Batch

if TYPE_CHECKING:
    from coterie.formats.columns.messages import MessageColumns

# The compiled column readers are used only from this many rows in a block, and this many in the whole input.
# A small input therefore never loads Numba.
FEWEST_FOR_COLUMNS = 32
FEWEST_FOR_KERNELS = 10_000

_LONGEST_RECORD_KEPT = 1000


class RowCollector:
    """Takes numbered rows, singly or as columns and in any order. `take` gives them in row order."""

    def __init__(self, settings: InputSettings, account: Account) -> None:
        self.names = NameMapping(settings)
        self.name_table = NameTable(self.names)
        self.selection = Selection(settings)
        self._account = account
        self._private = settings.privacy_key is not None
        # Each holds row numbers, senders, receivers, times and kinds.
        self._columns: list[Sequence[Any]] = []
        self._single: list[tuple[int, int, int, int, int]] = []
        self._damaged: list[tuple[int, Damaged]] = []

    def add(self, row_number: int, outcome: Outcome) -> None:
        if outcome == Skip.NO_ROW:
            return
        self._account.rows += 1
        if isinstance(outcome, Skip):
            self._account.left_out[outcome] += 1
            return
        messages = outcome if isinstance(outcome, list) else [outcome]
        number, before = self.name_table.number, len(self._single)
        for sender, receivers, time, kind in messages:
            if sender is not None:
                for receiver in filter(None, receivers):
                    self._single.append((row_number, number(sender), number(receiver), time, kind))
        if len(self._single) == before:
            self._account.left_out[Skip.EXCLUDED if messages[0].receivers else Skip.NO_RECEIVER] += 1

    def parse(self, row_number: int, parser: Callable[..., Outcome], *arguments: Any) -> None:
        """Add what the parser makes of a row, or reject the row if it raises `Damaged`."""
        try:
            self.add(row_number, parser(*arguments))
        except Damaged as damage:
            self.reject(row_number, damage)

    def take_back(self, reason: Skip) -> None:
        """Undo the count of a row that was skipped for this reason, and is about to be added after all."""
        self._account.rows -= 1
        self._account.left_out -= Counter([reason])

    def reject(self, row_number: int, damage: Damaged) -> None:
        self._account.rows += 1
        # Its traceback would keep the whole block alive.
        damage.__context__ = None
        self._damaged.append((row_number, damage.with_traceback(None)))

    def worth_columns(self, count: int) -> bool:
        """Whether the next `count` rows are enough to be worth the compiled column readers."""
        return count >= FEWEST_FOR_COLUMNS and self._account.rows + count >= FEWEST_FOR_KERNELS

    @cached_property
    def messages(self) -> "MessageColumns":
        """Where the column readers hand in whole columns of names and times."""
        from coterie.formats.columns.messages import MessageColumns

        return MessageColumns(self.name_table, self._add_columns)

    def _add_columns(self, columns: Sequence[Any], rows: int, excluded: int) -> None:
        """Add the records made from `rows` rows, of which `excluded` had only excluded people."""
        self._account.rows += rows
        if excluded:
            self._account.left_out[Skip.EXCLUDED] += excluded
        self._columns.append(columns)

    def take(self) -> tuple[Batch, Int64s, list[tuple[int, Damaged]]]:
        """Hand over what has been collected: the records, their row numbers, and the damaged rows."""
        parts = self._columns
        if self._single or not parts:
            parts.append(tuple(np.array(self._single, np.int64).reshape(-1, 5).T))
        columns = parts[0]
        if len(parts) > 1:
            columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        row_numbers, sender, receiver, time, kind = columns
        sender, receiver = sender.astype(np.int32, copy=False), receiver.astype(np.int32, copy=False)
        batch = Batch(self.name_table.names, sender, receiver, time, kind.astype(np.int8))
        damaged = self._damaged
        self._columns, self._single, self._damaged = [], [], []
        self._account.records += len(time)
        return batch, row_numbers, damaged

    def rejection(self, damage: Damaged, origin: str) -> Rejection:
        """Make a damaged row's dead letter, and enter it in the account."""
        record = "" if self._private else damage.record[:_LONGEST_RECORD_KEPT]
        rejection = Rejection(damage.cause, damage.detail, origin, record.encode(errors="replace").decode())
        self._account.reject(rejection)
        return rejection


def detached(batch: Batch) -> Batch:
    """The batch with a list of its own that holds only the names it uses."""
    batch = batch.compact()
    return Batch(list(batch.names), batch.sender, batch.receiver, batch.time, batch.kind)
