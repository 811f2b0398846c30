"""A Kafka record batch as columns. A batch that is unusual in any way is left to the client.

The layout is at https://kafka.apache.org/documentation/#recordbatch.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.connectors.kafka.progress_header import HEADER_NAME, Headers
from coterie.events.rejection import Cause

_SMALLEST_RECORD = 7


class Fault(NamedTuple):
    """Why a record has no value to read. It becomes a dead letter."""

    cause: Cause
    detail: str


class Fetched(NamedTuple):
    """The next committed records of one partition, as columns."""

    # The next offset to read. Transaction markers move it without a record.
    position: int
    offsets: Sequence[int]
    # Milliseconds, or -1.
    timestamps: Sequence[int]
    values: Sequence[bytes | None]
    # Those of a record with no progress header may be left out.
    headers: Sequence[Headers | None]
    # By index in the columns. The value there is None.
    faults: Mapping[int, Fault] = {}
    # Of the leader that wrote the last record, or -1 if that is not known.
    leader_epoch: int = -1

    def take(self, start: int, stop: int) -> "Fetched":
        """The records at these indices. The position stays."""
        rows = slice(start, stop)
        columns = self.offsets[rows], self.timestamps[rows], self.values[rows], self.headers[rows]
        faults = {index - start: fault for index, fault in self.faults.items() if start <= index < stop}
        return Fetched(self.position, *columns, faults, self.leader_epoch)


def as_fetched(records: Iterable[Any], first: int, position: int) -> Fetched:
    """Join what a consumer under `read_whole_batches` polled. The offset `first` may be in mid-batch."""
    offsets: list[int] = []
    timestamps: list[int] = []
    values: list[bytes | None] = []
    headers: list[Headers | None] = []
    faults, epoch = {}, -1
    for record in filter(None, records):
        value, epoch = record.value, record.leader_epoch
        if isinstance(value, Fetched):
            whole = value.take(bisect_left(value.offsets, first), len(value.offsets))
            offsets += whole.offsets
            timestamps += whole.timestamps
            values += whole.values
            headers += whole.headers
            continue
        if isinstance(value, Fault):
            faults[len(values)], value = value, None
        offsets.append(record.offset)
        timestamps.append(record.timestamp)
        values.append(value)
        headers.append(record.headers)
    return Fetched(position, offsets, timestamps, values, headers, faults, epoch)


def compile_unpacking() -> None:
    _scan(np.frombuffer(b"", np.uint8), np.empty((0, 4), np.int64))


def unpack(batch: Any, body: bytes) -> Fetched | None:
    """The records in a batch's decompressed `body`, unless one is damaged or has a progress header."""
    count = batch.records_count
    if count * _SMALLEST_RECORD > len(body):
        return None
    found = np.empty((count, 4), np.int64)
    headers = _scan(np.frombuffer(body, np.uint8), found)
    if headers < 0 or (headers and HEADER_NAME.encode() in body):
        return None
    timestamps, offsets, starts, ends = found.T
    spans = zip(starts.tolist(), ends.tolist(), strict=True)
    return Fetched(
        batch.next_offset,
        (offsets + batch.base_offset).tolist(),
        [batch.max_timestamp] * count
        if batch.timestamp_type
        else (timestamps + batch.first_timestamp).tolist(),
        [body[start:end] if start <= end else None for start, end in spans],
        [None] * count,
    )


@kernel
def _scan(data: NDArray[np.uint8], found: Int64s) -> int:
    """Note each record's time and offset within the batch, and where its value begins and ends.

    Gives the number of headers, or -1 unless every record is sound and every header's name is ASCII.
    """
    at, offset, headers = 0, -1, 0
    for record in range(len(found)):
        length, at = _varint(data, at)
        end, previous = at + length, offset
        _, at = _varint(data, at)
        time, at = _varint(data, at)
        offset, at = _varint(data, at)
        _, at = _field(data, at)
        size, at = _field(data, at)
        found[record, 0], found[record, 1], found[record, 2], found[record, 3] = time, offset, at - size, at
        count, at = _varint(data, at)
        if not 0 <= count <= len(data) - at or offset <= previous:
            return -1
        headers += count
        for _ in range(count):
            size, at = _field(data, at)
            if size < 0:
                return -1
            for byte in data[at - size : at]:
                if byte >= 0x80:
                    return -1
            _, at = _field(data, at)
        if at != end:
            return -1
    return headers if at == len(data) else -1


@subroutine
def _field(data: NDArray[np.uint8], at: int) -> tuple[int, int]:
    """The size of some bytes, or -1 for a null, and where they end. Past the data if they do not fit."""
    size, at = _varint(data, at)
    return (-1, len(data) + 1) if size > len(data) - at else (max(size, -1), at + max(size, 0))


@subroutine
def _varint(data: NDArray[np.uint8], at: int) -> tuple[int, int]:
    """A zigzag number of up to 56 bits, and where it ends. Past the data if there is none."""
    value = 0
    for index in range(min(8, len(data) - at)):
        value |= (int(data[at + index]) & 0x7F) << 7 * index
        if data[at + index] < 0x80:
            return (value >> 1) ^ -(value & 1), at + index + 1
    return 0, len(data) + 1
