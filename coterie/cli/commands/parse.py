"""`coterie parse`."""

import sys

from coterie.cli import options
from coterie.cli.reading import reading


@options.takes(*options.READING)
def parse(flags: options.Flags, files: options.Files) -> None:
    """Turn logs into message records, one receiver each, as JSON Lines."""
    from coterie.formats import encode_records, read_batches

    settings = flags.settings()
    with reading() as account:
        for batch in read_batches(files, settings, account):
            sys.stdout.buffer.write(b"\n".join(encode_records(batch)) + b"\n")
            sys.stdout.buffer.flush()
