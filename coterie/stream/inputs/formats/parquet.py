"""Parquet files of records."""

from collections.abc import Iterator
from typing import Any

from coterie.errors import UsageError
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.records import Records
from coterie.stream.inputs.outcomes import Damaged
from coterie.stream.inputs.rows import Rows
from coterie.stream.inputs.text import as_text

MAGIC = b"PAR1"

_BATCH_ROWS = 65_536
_DELTA_COLUMNS = ("op", "source", "target")


def read_parquet(source: str | bytes, name: str, context: Context, rows: Rows) -> Iterator[float]:
    """Add the rows a batch at a time, and give the share that is done after each."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    records = Records(context)
    try:
        with pq.ParquetFile(
            pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)
        ) as file:
            names = file.schema_arrow.names
            fields = records.fields({name: None if name == "source" else {} for name in names})
            if fields is None:
                raise UsageError(
                    f"{name} has no sender, receiver and time columns: name them with input.fields"
                )
            used = {fields[0], *fields[1], fields[2], *_DELTA_COLUMNS}
            wanted = [name for name in names if name in used or any(p.startswith(name + ".") for p in used)]
            plain = (
                len(fields[1]) == 1 and "op" not in names and {fields[0], *fields[1], fields[2]} <= set(names)
            )
            first = 1
            for batch in file.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
                others: Any = range(len(batch))
                columns = [batch[name] for name in (fields[0], *fields[1], fields[2])] if plain else []
                if columns and all(map(_is_flat, columns)):
                    sender, receiver = (
                        rows.roster.column(column.dictionary_encode()) for column in columns[:2]
                    )
                    others = rows.add_columns(first, sender, receiver, context.times.read_column(columns[2]))
                for at, record in zip(
                    others, _as_records(batch.take(pa.array(others, pa.int64()))), strict=True
                ):
                    try:
                        rows.add(
                            first + at,
                            records.read(record, records.fields(record) if "op" in names else fields),
                        )
                    except Damaged as damage:
                        rows.reject(first + at, damage)
                first += len(batch)
                yield (first - 1) / file.metadata.num_rows
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise UsageError(f"cannot read {name} as Parquet: {str(error).splitlines()[0]}") from None


def _is_flat(column: Any) -> bool:
    import pyarrow as pa

    return len(column) > 0 and not column.null_count and not pa.types.is_nested(column.type)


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
