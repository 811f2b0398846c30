"""Rows as CSV, Parquet or Arrow.

`columns` is names between spaces, each of which is text unless it ends in `:int`, `:float` or `:time`.
"""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO

from coterie.queries.export.text import spreadsheet_text
from coterie.times import format_time

if TYPE_CHECKING:
    import pyarrow as pa

Rows = Iterable[tuple[Any, ...]]

_ROWS_AT_ONCE = 100_000
_CSV_FORMS: dict[str, Callable[[Any], object]] = {
    "": spreadsheet_text,
    "time": format_time,
    "int": int,
    "float": float,
}


def write_csv(columns: str, rows: Rows, file: BinaryIO) -> None:
    forms = [_CSV_FORMS[kind] for kind in _kinds(columns).values()]
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        text.write(",".join(_kinds(columns)) + "\r\n")
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [None if cell is None else form(cell) for form, cell in zip(forms, row, strict=True)]
            for row in rows
        )
    finally:
        # Otherwise the wrapper would close the file, which may be standard output.
        text.detach()


def write_parquet(columns: str, rows: Rows, file: BinaryIO) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(file, _schema(columns)) as writer:
        for part in _arrow_parts(columns, rows):
            writer.write_table(part)


def arrow_table(columns: str, rows: Rows) -> "pa.Table":
    import pyarrow as pa

    return pa.concat_tables(list(_arrow_parts(columns, rows)) or [_schema(columns).empty_table()])


def _arrow_parts(columns: str, rows: Rows) -> Iterator["pa.Table"]:
    import pyarrow as pa

    rows = iter(rows)
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        yield pa.table(list(zip(*some, strict=True)), schema=_schema(columns))


def _schema(columns: str) -> "pa.Schema":
    import pyarrow as pa

    types = {"": pa.string(), "time": pa.timestamp("us", "UTC"), "int": pa.int64(), "float": pa.float64()}
    return pa.schema({name: types[kind] for name, kind in _kinds(columns).items()})


def _kinds(columns: str) -> dict[str, str]:
    return {column.partition(":")[0]: column.partition(":")[2] for column in columns.split()}
