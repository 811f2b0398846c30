"""The records of a rebuild: the old state's, late dead letters and further logs, in one order of time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import msgspec
import numpy as np

from coterie.config.settings import Settings
from coterie.connectors.rebuild.names import Renaming
from coterie.errors import UsageError
from coterie.events.rejection import Rejection
from coterie.formats import Account, RecordDecoder, read_batches
from coterie.formats.outcomes import EXCLUDED
from coterie.formats.sorting import sort_by_time
from coterie.formats.text import read_blocks
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.state.stored.origin import Origin

_LETTER_START = b'{"cause":'


def merged_records(
    origin: Origin, renaming: Renaming, files: Sequence[str], settings: Settings, account: Account
) -> Iterator[Batch]:
    """Everything has been read by the time that the first batch is given."""
    letters = [name for name in files if _holds_letters(name)]
    logs = [name for name in files if name not in letters]
    numbering = _Numbering()
    batches = chain(
        # The files first, so that a mistake in one shows at once.
        map(numbering.apply, read_batches(logs, settings, account) if logs else ()),
        _renamed(_late_records(letters, account), renaming, numbering, account),
        _renamed(origin.all_records(), renaming, numbering, account),
    )
    return sort_by_time(batches, settings.input.sort_memory * 2**20)


class _Numbering:
    """One growing list of names for all the batches, as the sort needs."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._numbers: dict[str | None, int] = {None: -1}

    def apply(self, batch: Batch, rename: Callable[[str], str | None] = str) -> Batch:
        """Without the rows of those who get no name."""
        batch = batch.compact()
        number = np.array([self._number(rename(name)) for name in batch.names], np.int32)
        batch = Batch(self._names, number[batch.sender], number[batch.receiver], batch.time, batch.kind)
        return batch.take((batch.sender >= 0) & (batch.receiver >= 0))

    def _number(self, name: str | None) -> int:
        if name is not None and name not in self._numbers:
            self._numbers[name] = len(self._names)
            self._names.append(name)
        return self._numbers[name]


def _renamed(
    batches: Iterable[Batch], renaming: Renaming, numbering: _Numbering, account: Account
) -> Iterator[Batch]:
    for batch in batches:
        kept = numbering.apply(batch, renaming)
        account.rows += len(batch)
        account.records += len(kept)
        if len(kept) < len(batch):
            account.left_out[EXCLUDED] += len(batch) - len(kept)
        yield kept


def _holds_letters(name: str) -> bool:
    """A pipe cannot be looked into beforehand, and so is always a log."""
    if not Path(name).is_file():
        return False
    try:
        return next(read_blocks(name, None), b"").startswith(_LETTER_START)
    except UsageError:
        # It is no text, such as a workbook, and the reader of logs will judge it.
        return False


def _late_records(files: Sequence[str], account: Account) -> Iterator[Batch]:
    """A letter holds records as Coterie writes them, whatever columns or fields the feed has."""
    decoder = RecordDecoder(Settings(), Ledger())
    for name in files:
        number = 0
        for block in read_blocks(name, None):
            late = []
            for line in block.splitlines():
                number += 1
                try:
                    letter = msgspec.json.decode(line, type=Rejection) if line.strip() else None
                except ValueError:
                    raise UsageError(
                        f"{name}:{number}: this is no dead letter, as the first line is"
                    ) from None
                if letter and letter.cause == "late":
                    late.append(letter.record.encode())
                elif letter:
                    account.rows += 1
                    account.left_out[f"set aside before as {letter.cause}"] += 1
            if late:
                batch, _, damaged = decoder.decode(late, name)
                for _, rejection in damaged:
                    rejection.origin = name
                    account.rows += 1
                    account.reject(rejection)
                yield batch
