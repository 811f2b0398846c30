"""The records of a rebuild: the old state's, late dead letters and further logs, in one order of time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import msgspec
import numpy as np

from coterie.config.settings import Settings
from coterie.connectors.rebuild.renaming import Renaming
from coterie.errors import UsageError
from coterie.events.rejection import Rejection
from coterie.formats import Account, RecordDecoder, read_batches
from coterie.formats.outcomes import Skip
from coterie.formats.people.name_table import NameTable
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
    people = NameTable(renaming.mapping)

    def unsorted() -> Iterator[Batch]:
        # The files first, so that a mistake in one shows at once.
        for batch in read_batches(logs, settings, account) if logs else ():
            yield _renumbered(batch, people)
        for batch in chain(_late_records(letters, account), origin.all_records()):
            kept = _renumbered(batch, people, renaming)
            account.rows += len(batch)
            account.records += len(kept)
            account.left_out += Counter({Skip.EXCLUDED: len(batch) - len(kept)})
            yield kept

    return sort_by_time(unsorted(), settings.input.sort_memory * 2**20)


def _renumbered(batch: Batch, people: NameTable, rename: Callable[[str], str | None] = str) -> Batch:
    """The batch on the one list of names that the sort needs, less the rows of those who are left out."""
    batch = batch.compact()
    names = map(rename, batch.names)
    number = np.array([-1 if name is None else people.number(name) for name in names], np.int32)
    batch = Batch(people.names, number[batch.sender], number[batch.receiver], batch.time, batch.kind)
    return batch.take((batch.sender >= 0) & (batch.receiver >= 0))


def _holds_letters(name: str) -> bool:
    """Whether the file holds dead letters. A pipe cannot be read twice, so it is taken for a log."""
    if not Path(name).is_file():
        return False
    try:
        return next(read_blocks(name, None), b"").startswith(_LETTER_START)
    except UsageError:
        # It is no text, such as a workbook, and the reader of logs will judge it.
        return False


def _late_records(files: Sequence[str], account: Account) -> Iterator[Batch]:
    """The records in `late` dead letters. They are in Coterie's own form, so default settings read them."""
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
