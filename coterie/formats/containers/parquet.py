"""Arrow tables of records, as in a Parquet file."""

from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import Any

import numpy as np

from coterie.errors import UsageError
from coterie.formats.choice.roles import may_have_role
from coterie.formats.containers.records import Fields, Records
from coterie.formats.context import Context
from coterie.formats.layout import table_format
from coterie.formats.outcomes import Damaged
from coterie.formats.rows import Rows
from coterie.formats.selection import has_key, listed, quoted
from coterie.formats.text import as_text
from coterie.formats.vocabulary import column_key

MAGIC = b"PAR1"
BATCH_ROWS = 65_536
SAMPLE_ROWS = 200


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
        self._columns, self._name = dict.fromkeys(columns), name
        selection = context.selection
        absent = [path for path in selection.named if not has_key(dict.fromkeys(columns), path)]
        if absent and set(columns) != {"sender", "receiver", "time"}:
            raise UsageError(f"{name} has no column {quoted(absent)}: its columns are {listed(columns)}")
        keys = {column_key(part) for path in selection.named for part in (path, path.partition(".")[0])}
        form = table_format(columns, context.settings)
        self.wanted = [one for one in columns if column_key(one) in keys or may_have_role(one, form)]
        if not self.wanted:
            self._choose()
        if len(set(self.wanted)) < len(self.wanted):
            raise UsageError(f"{name} has two columns called {max(self.wanted, key=self.wanted.count)}")
        self.done = 0

    def add(self, batch: Any) -> None:
        from coterie.formats.columns.arrow import add_plain, filtered

        records, rows = self._records, self._rows
        if not self.done:
            records.learn([self._columns | record for record in _as_records(batch.slice(0, SAMPLE_ROWS))])
        fields, has_deltas = self._choose(), "op" in self._columns
        paths = (fields.sender, *fields.receivers, fields.time)
        row_numbers = self.done + 1 + np.arange(len(batch))
        odd = np.ones(len(batch), np.bool_)
        simple = len(paths) == 3 and not has_deltas and set(paths) <= set(batch.schema.names)
        if simple and records.as_columns(fields):
            columns, beside_day = [batch[path] for path in paths], fields.day is not None
            with records.times_of(fields):
                odd = ~add_plain(columns, row_numbers, self._context.times, rows, beside_day)
        others = _as_records(filtered(batch, odd))
        for row_number, record in zip(row_numbers[odd].tolist(), others, strict=True):
            try:
                rows.add(row_number, records.read(record, records.fields(record) if has_deltas else fields))
            except Damaged as damage:
                rows.reject(row_number, damage)
        self.done += len(batch)

    def _choose(self) -> Fields:
        if fields := self._records.fields(self._columns):
            return fields
        lack = self._records.lack_of(self._columns)
        raise UsageError(f"{self._name} {lack}. Its columns are {listed(self._columns)}")


def _as_records(batch: Any) -> list[dict[str, Any]]:
    """A time that Python cannot hold costs only its own row, which comes back without one."""
    import pyarrow as pa

    columns = []
    for column in batch.columns:
        zoned = pa.types.is_timestamp(column.type) and column.type.tz
        if pa.types.is_timestamp(column.type):
            # For a zone or for nanoseconds, PyArrow would import pandas.
            column = column.cast(
                pa.timestamp("us" if column.type.unit == "ns" else column.type.unit), safe=False
            )
        values = []
        for value in column:
            try:
                value = value.as_py()
                value = value.replace(tzinfo=UTC) if zoned and value else value
            except (ValueError, OverflowError):
                value = None
            values.append(as_text(value) if isinstance(value, bytes) else value)
        columns.append(values)
    return [dict(zip(batch.schema.names, row, strict=True)) for row in zip(*columns, strict=True)]
