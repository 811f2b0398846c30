"""Arrow tables of records, as in a Parquet file."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import chain
from typing import Any

import numpy as np

from coterie.errors import UsageError
from coterie.formats.containers.records import RecordParser
from coterie.formats.context import Context
from coterie.formats.detect.selection import has_key, listed, quoted
from coterie.formats.detect.vocabulary import column_key
from coterie.formats.outcomes import check_unpacked
from coterie.formats.rows import RowCollector
from coterie.formats.text import as_text

MAGIC = b"PAR1"
BATCH_ROWS = 65_536
SAMPLE_ROWS = 200

_DELTA_COLUMNS = ("op", "source", "target")
_NEEDS_PANDAS = re.compile(r"duration|interval|extension|time64\[ns|<.*timestamp")
_ADVICE = "export it as CSV"


def read_parquet(source: str | bytes, name: str, context: Context, rows: RowCollector) -> Iterator[float]:
    """Add the rows a batch at a time, and give the share that is done after each."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source) as content:
            file = pq.ParquetFile(content)
            columns = file.schema_arrow.names
            first = next(_batches(content, file, None, SAMPLE_ROWS, name), None)
            table = ArrowTable(columns, sample_of(first), name, context, rows)
            for batch in _batches(content, file, table.wanted, BATCH_ROWS, name):
                table.add(batch)
                yield table.done / max(file.metadata.num_rows, 1)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise UsageError(f"cannot read {name} as Parquet: {str(error).splitlines()[0]}") from None


def _batches(content: Any, file: Any, columns: list[str] | None, count: int, name: str) -> Iterator[Any]:
    """Read record batches, checking the size that dictionary-encoded text will have before it is expanded."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from coterie.formats.columns.arrow import unpacked_size

    groups = map(file.metadata.row_group, range(file.num_row_groups))
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    stored, size = sum(chunk.total_uncompressed_size for chunk in chunks), 0
    values = sum(chunk.num_values for chunk in chunks) // max(file.metadata.num_columns, 1)
    check_unpacked(name, content.size(), stored, values, advice=_ADVICE)
    # The size of prefix-encoded values is not known until they are read, so few are read at a time.
    prefixed = [chunk for chunk in chunks if "DELTA_BYTE_ARRAY" in chunk.encodings]
    uncoded = [each for each in chunks if not each.has_dictionary_page or "DELTA" in "".join(each.encodings)]
    coded = {chunk.path_in_schema for chunk in chunks} - {chunk.path_in_schema for chunk in uncoded}
    reader = pq.ParquetFile(content, metadata=file.metadata, read_dictionary=sorted(coded))
    plain = pa.schema(map(file.schema_arrow.field, columns)) if columns else file.schema_arrow
    for batch in reader.iter_batches(SAMPLE_ROWS if prefixed else count, columns=columns, use_threads=False):
        size += sum(map(unpacked_size, batch.columns))
        check_unpacked(name, content.size(), size, advice=_ADVICE)
        yield batch.select(columns).cast(plain) if columns else batch


def sample_of(batch: Any) -> list[dict[str, Any]]:
    """The first rows of a record batch, if there is one, without columns that need pandas."""
    if batch is None:
        return []
    plain = [at for at, kind in enumerate(batch.schema.types) if not _NEEDS_PANDAS.search(str(kind))]
    return _as_records(batch.select(plain).slice(0, SAMPLE_ROWS))


class ArrowTable:
    """Reads an Arrow table, whose columns it chooses from a sample. `add` needs only the `wanted` columns."""

    def __init__(
        self,
        columns: Sequence[str],
        sample: list[dict[str, Any]],
        name: str,
        context: Context,
        rows: RowCollector,
    ) -> None:
        self._context, self._rows, self._records = context, rows, RecordParser(context)
        blank, selection = dict.fromkeys(columns), context.selection
        absent = [path for path in selection.named if not has_key(blank, path)]
        if absent and set(columns) != {"sender", "receiver", "time"}:
            raise UsageError(f"{name} has no column {quoted(absent)}: its columns are {listed(columns)}")
        self._records.learn([blank | record for record in sample])
        if (fields := self._records.fields(blank)) is None:
            raise UsageError(f"{name} {self._records.lack_of(blank)}. Its columns are {listed(columns)}")
        self._fields, self._has_deltas = fields, "op" in columns
        deltas = _DELTA_COLUMNS if self._has_deltas else ()
        self._paths = (fields.sender, *fields.receivers, fields.time, *deltas)
        paths = [*self._paths, *filter(None, [fields.day]), *selection.named]
        if fields.layout:
            paths += [fields.layout.header[at] for at in chain(*fields.layout.columns.values())]
        keys = {column_key(path) for path in selection.named}
        self.wanted = [
            one
            for one in columns
            if column_key(one) in keys or any(f"{path}.".startswith(f"{one}.") for path in paths)
        ]
        if len(set(self.wanted)) < len(self.wanted):
            raise UsageError(f"{name} has two columns called {max(self.wanted, key=self.wanted.count)}")
        self.done = 0

    def add(self, batch: Any) -> None:
        from coterie.formats.columns.arrow import add_plain, filtered

        records, rows = self._records, self._rows
        fields, has_deltas, paths = self._fields, self._has_deltas, self._paths
        row_numbers = self.done + 1 + np.arange(len(batch))
        odd = np.ones(len(batch), np.bool_)
        simple = len(paths) == 3 and set(paths) <= set(batch.schema.names)
        if simple and records.as_columns(fields):
            columns, beside_day = [batch[path] for path in paths], fields.day is not None
            with records.times_of(fields):
                odd = ~add_plain(columns, row_numbers, self._context.times, rows, beside_day)
        others = _as_records(filtered(batch, odd))
        for row_number, record in zip(row_numbers[odd].tolist(), others, strict=True):
            rows.parse(row_number, records.read, record, records.fields(record) if has_deltas else fields)
        self.done += len(batch)


def _as_records(batch: Any) -> list[dict[str, Any]]:
    """The rows as dicts. A time that `datetime` cannot hold becomes None, so only its row is rejected."""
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
