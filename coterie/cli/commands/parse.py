"""`coterie parse`."""

import sys

from coterie.cli.options import Columns, Config, Files, Format, Set, settings_from
from coterie.cli.reading import reading


def parse(
    files: Files,
    format: Format = None,
    columns: Columns = None,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Turn logs into message records, one receiver each, as JSON Lines."""
    from coterie.formats import encode_records, read_batches

    settings = settings_from(config, assignments, format=format, columns=columns)
    with reading() as account:
        for batch in read_batches(files, settings, account):
            sys.stdout.buffer.write(b"\n".join(encode_records(batch)) + b"\n")
            sys.stdout.buffer.flush()
