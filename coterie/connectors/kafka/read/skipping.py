"""The operator's way past a record at which the job stops every time."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Partition
from coterie.connectors.kafka.read.batches import Fault, Fetched
from coterie.errors import CoterieError
from coterie.formats import RecordDecoder
from coterie.state.ledger import Ledger

_SKIPPED = Fault("malformed", "kafka.skip_offsets names it, so it was not read")


def without_skipped(fetched: Fetched, skipped: Sequence[range]) -> Fetched:
    """The records at these offsets lose their values and headers, and so become dead letters."""
    if not skipped:
        return fetched
    values, headers, faults = list(fetched.values), list(fetched.headers), dict(fetched.faults)
    for index, offset in enumerate(fetched.offsets):
        if any(offset in span for span in skipped):
            values[index], headers[index], faults[index] = None, None, _SKIPPED
    return fetched._replace(values=values, headers=headers, faults=faults)


def advice_to_skip(partition: Partition, offset: int) -> str:
    return f"To go on without that record, start with --set kafka.skip_offsets={partition}:{offset}"


@contextmanager
def naming_the_record(partition: Partition, fetched: Fetched, settings: Settings) -> Iterator[None]:
    """If reading fails in a way that nobody foresaw, find a record that fails by itself, and say which."""
    try:
        yield
    except CoterieError:
        raise
    except Exception as failure:
        # The traceback's frames may hold the memory that ran out.
        traceback.clear_frames(failure.__traceback__)
        decoder = RecordDecoder(settings, Ledger())
        for offset, value in zip(fetched.offsets, fetched.values, strict=True):
            try:
                decoder.decode([value], str(partition))
            except Exception as error:
                raise CoterieError(
                    f"cannot read the record at {partition}:{offset} ({type(error).__name__})."
                    f" {advice_to_skip(partition, offset)}"
                ) from None
        raise
