"""Arrow tables of records, as in a Parquet file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.errors import UsageError
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.records import Records
from coterie.stream.inputs.outcomes import Damaged
from coterie.stream.inputs.rows import Rows
from coterie.stream.inputs.text import as_text

MAGIC = b"PAR1"
BATCH_ROWS = 65_536
SAMPLE_ROWS = 200

_DELTA_COLUMNS = ("op", "source", "target")


def read_parquet(source: str | bytes, name: str, context: Context, rows: Rows) -> Iterator[float]:
    """Add the rows a batch at a time, and give the share that is done after each."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(
            pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)
        ) as file:
            table = ArrowTable(file.schema_arrow.names, name, context, rows)
            for batch in file.iter_batches(BATCH_ROWS, columns=table.wanted, use_threads=False):
                table.add(batch)
                yield table.done / max(file.metadata.num_rows, 1)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise UsageError(f"cannot read {name} as Parquet: {str(error).splitlines()[0]}") from None


class ArrowTable:
    """Adds the record batches of a table with these columns. Only those `wanted` are looked at."""

    def __init__(self, columns: Sequence[str], name: str, context: Context, rows: Rows) -> None:
        self._context, self._rows, self._records = context, rows, Records(context)
        fields = self._records.fields(dict.fromkeys(columns))
        if fields is None:
            raise UsageError(f"{name} has no sender, receiver and time: name them with input.fields")
        self._fields, self._has_deltas = fields, "op" in columns
        self._paths = (fields[0], *fields[1], fields[2], *(_DELTA_COLUMNS if self._has_deltas else ()))
        self.wanted = [
            one for one in columns if any(f"{path}.".startswith(f"{one}.") for path in self._paths)
        ]
        if len(set(self.wanted)) < len(self.wanted):
            raise UsageError(f"{name} has two columns called {max(self.wanted, key=self.wanted.count)}")
        self.done = 0

    def add(self, batch: Any) -> None:
        records, rows = self._records, self._rows
        if not self.done and self._context.settings.time_format == "auto":
            self._context.times.form = records.time_format_of(_as_records(batch.slice(0, SAMPLE_ROWS)))
        places = self.done + 1 + np.arange(len(batch))
        odd = ~_add_plain(batch, self._paths, places, self._context, rows)
        for place, record in zip(places[odd].tolist(), _as_records(batch.filter(odd)), strict=True):
            fields = records.fields(record) if self._has_deltas else self._fields
            try:
                rows.add(place, records.read(record, fields))
            except Damaged as damage:
                rows.reject(place, damage)
        self.done += len(batch)


def _add_plain(batch: Any, paths: Sequence[str], places: Int64s, context: Context, rows: Rows) -> Bools:
    """Take the rows that can be read as columns, and tell which they were."""
    import pyarrow as pa

    taken = np.zeros(len(batch), np.bool_)
    if len(paths) != 3 or not set(paths) <= set(batch.schema.names):
        return taken
    columns = [batch[path] for path in paths]
    columns = [
        column.dictionary_decode() if pa.types.is_dictionary(column.type) else column for column in columns
    ]
    are_names = (pa.types.is_integer, pa.types.is_string, pa.types.is_large_string)
    if pa.types.is_nested(columns[2].type) or not all(
        any(test(c.type) for test in are_names) for c in columns[:2]
    ):
        return taken
    whole = np.logical_and.reduce([np.asarray(column.is_valid()) for column in columns])
    sender, receiver, time = (column.filter(whole) for column in columns)
    people = rows.roster.columns(
        *(column.cast(pa.string()).cast(pa.binary()) for column in (sender, receiver))
    )
    taken[whole] = rows.add_columns(places[whole], *people, context.times.read_column(time))
    return taken


def _as_records(batch: Any) -> list[dict[str, Any]]:
    """A time that Python cannot hold costs only its own row, which comes back without one."""
    import pyarrow as pa

    columns = []
    for column in batch.columns:
        if pa.types.is_timestamp(column.type) and column.type.unit == "ns":
            column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
        values = []
        for value in column:
            try:
                value = value.as_py()
            except (ValueError, OverflowError):
                value = None
            values.append(as_text(value) if isinstance(value, bytes) else value)
        columns.append(values)
    return [dict(zip(batch.schema.names, row, strict=True)) for row in zip(*columns, strict=True)]
