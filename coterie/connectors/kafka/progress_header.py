"""The header by which `ship` tells `run` how far it has come in every partition."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import msgspec

from coterie.formats.times.stamps import EARLIEST

MARK_HEADER = "coterie.mark"

Headers = Sequence[tuple[str, bytes | None]]


class Mark(msgspec.Struct, frozen=True):
    # The topic's partitions below this number each get a record now, so none of them is idle.
    partitions: int
    # Counts as a record of this time that follows the marked one.
    newest: Annotated[int, msgspec.Meta(ge=EARLIEST)] | None = None

    def header(self) -> tuple[str, bytes]:
        return MARK_HEADER, msgspec.json.encode(self)


def read_marks(headers: Sequence[Headers | None]) -> Iterator[tuple[int, Mark]]:
    """The index and mark of each record that has a sound one."""
    if not any(headers):
        return
    for index, pairs in enumerate(headers):
        for name, value in pairs or ():
            if name == MARK_HEADER:
                try:
                    yield index, msgspec.json.decode(value or b"", type=Mark)
                except (ValueError, RecursionError):
                    continue
