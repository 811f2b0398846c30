"""The header by which `ship` tells `run` how far it has come in every partition."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import msgspec

from coterie.formats.times.stamps import EARLIEST

HEADER_NAME = "coterie.mark"

Headers = Sequence[tuple[str, bytes | None]]


class ProgressHeader(msgspec.Struct, frozen=True):
    # The round gives a record to each partition below this number, so none of those may be taken for idle.
    partitions: int
    # The newest time in the round. It counts as a message of that time right after this record.
    newest: Annotated[int, msgspec.Meta(ge=EARLIEST)] | None = None

    def header(self) -> tuple[str, bytes]:
        return HEADER_NAME, msgspec.json.encode(self)


def read_progress_headers(headers: Sequence[Headers | None]) -> Iterator[tuple[int, ProgressHeader]]:
    """The index and header of each record that has a sound one."""
    if not any(headers):
        return
    for index, pairs in enumerate(headers):
        for name, value in pairs or ():
            if name == HEADER_NAME:
                try:
                    yield index, msgspec.json.decode(value or b"", type=ProgressHeader)
                except (ValueError, RecursionError):
                    continue
