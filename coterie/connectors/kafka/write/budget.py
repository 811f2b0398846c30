"""How many bytes one transaction may carry, so that it ends well within its time limit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import OutgoingRecord

_LEAST, _FIRST, _MOST = 16 << 10, 1 << 20, 16 << 20
_AIM_SECONDS = 5


class TransactionBudget:
    """Collects one transaction's records, up to a size that follows the brokers' recent speed.

    The first group of records is always admitted, however large, since it cannot be divided.
    """

    def __init__(self) -> None:
        self._bytes = _FIRST
        self.records: list[OutgoingRecord] = []
        self._size = 0
        self.full = False

    def begin(self) -> None:
        self.records, self._size, self.full = [], 0, False

    def admit(self, records: Sequence[OutgoingRecord]) -> bool:
        """Add all of these or none. After a refusal nothing more is added, to keep the order."""
        size = sum(record.size for record in records)
        self.full = self.full or (self._size > 0 and self._size + size > self._bytes)
        if not self.full:
            self.records += records
            self._size += size
        return not self.full

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Time the transaction inside, and size the next by it."""
        began = monotonic()
        try:
            yield
        except Outage:
            self._bytes = max(_LEAST, min(self._bytes, self._size) // 4)
            raise
        seconds = monotonic() - began
        if self.full or seconds > _AIM_SECONDS:
            fitting = int(self._size * _AIM_SECONDS / seconds)
            self._bytes = max(_LEAST, min(fitting, 2 * self._bytes, _MOST))
