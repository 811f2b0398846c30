"""Arrow's arrays read as columns.

They are read through their buffers, since PyArrow's own conversions import pandas wherever it is installed.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.formats.columns.cells import Cells, as_bytes
from coterie.formats.columns.messages import Receivers, one_each
from coterie.formats.columns.times import read_times
from coterie.formats.rows import RowCollector
from coterie.formats.times.stamps import UNREAD, TimeReader


def add_plain(
    columns: Sequence[Any], row_numbers: Int64s, times: TimeReader, rows: RowCollector, beside_day: bool
) -> Bools:
    """Take the plain rows of a sender, receiver and time column, and tell which they were."""
    columns = [each.dictionary_decode() if pa.types.is_dictionary(each.type) else each for each in columns]
    taken = np.zeros(len(row_numbers), np.bool_)
    sender, receiver, time = (column.type for column in columns)
    listed = pa.types.is_list(receiver) or pa.types.is_large_list(receiver)
    if pa.types.is_nested(time) or not all(
        map(_names, (sender, receiver.value_type if listed else receiver))
    ):
        return taken
    whole = np.logical_and.reduce([_bits(column.is_valid()) for column in columns])
    if whole.any():
        sender, receiver, time = (filtered(column, whole) for column in columns)
        receivers = lists_of(receiver) if listed else one_each(cells_of(receiver))
        time = read_arrow_times(time, times, beside_day)
        taken[whole] = rows.messages.add(row_numbers[whole], cells_of(sender), receivers, time, None)
    return taken


def filtered(rows: Any, kept: Bools) -> Any:
    """Some rows of an array or a record batch."""
    bits = pa.py_buffer(np.packbits(kept, bitorder="little"))
    return rows.filter(pa.Array.from_buffers(pa.bool_(), len(kept), [None, bits]))


def unpacked_size(column: Any) -> int:
    """The bytes that an array holds once each row has its own copy of what a dictionary keeps."""
    kind = column.type
    if pa.types.is_struct(kind):
        return sum(map(unpacked_size, column.flatten()))
    if pa.types.is_nested(kind):
        return unpacked_size(column.values)
    if pa.types.is_dictionary(kind) and column.null_count < len(column):
        ends = _values(column.dictionary.cast(pa.large_binary()), np.int64, more=1)
        return int(np.diff(ends)[_values(column.indices.drop_null().cast(pa.int32()), np.int32)].sum())
    return int(column.nbytes)


def read_arrow_times(column: Any, reader: TimeReader, beside_day: bool = False) -> Int64s:
    """The times in an array without nulls; UNREAD where the row must be asked."""
    kind = column.type
    with suppress(pa.ArrowInvalid):
        if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_binary(kind):
            return read_times(cells_of(column), reader, beside_day)
        if pa.types.is_timestamp(kind):
            moments = _values(column.cast(pa.timestamp("us", kind.tz)), np.int64)
            return reader.read_moments(moments, zoned=kind.tz is not None)
        if pa.types.is_integer(kind):
            return reader.read_numbers(_values(column.cast(pa.int64()), np.int64))
        if pa.types.is_float64(kind):
            return reader.read_numbers(_values(column, np.float64))
    if pa.types.is_temporal(kind) and not pa.types.is_date(kind):
        return np.full(len(column), UNREAD)
    distinct = column.dictionary_encode()
    try:
        values = distinct.dictionary.to_pylist()
    except (ValueError, OverflowError):
        return np.full(len(column), UNREAD)
    which: Int32s = _values(distinct.indices, np.int32)
    return reader.read_each(values)[which]


def _names(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _values(column: Any, kind: type[np.generic], more: int = 0) -> Any:
    return np.frombuffer(
        column.buffers()[1], kind, len(column) + more, column.offset * np.dtype(kind).itemsize
    )


def _bits(column: Any) -> Bools:
    bits = np.unpackbits(np.frombuffer(column.buffers()[1] or b"", np.uint8), bitorder="little")
    return bits[column.offset : column.offset + len(column)].view(np.bool_)


def cells_of(column: Any) -> Cells:
    """A null comes out empty, which leaves its row to the parser."""
    column = column.cast(pa.large_binary() if pa.types.is_binary(column.type) else pa.large_string())
    edges = _values(column, np.int64, more=1).copy()
    end = np.where(_bits(column.is_valid()), edges[1:], edges[:-1])
    return Cells(as_bytes(column.buffers()[2] or b""), edges[:-1], end)


def lists_of(column: Any) -> Receivers:
    edges = _values(column.offsets.cast(pa.int64()), np.int64)
    return Receivers(cells_of(column.flatten()), edges - edges[0])
