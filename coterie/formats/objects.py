"""Rows that a program holds: Arrow and pandas tables, records and tuples. The rules are those of files."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from datetime import date, time
from itertools import chain, islice
from typing import Any

import numpy as np

from coterie.config.sections.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.formats.account import Account, list_reasons
from coterie.formats.containers.parquet import BATCH_ROWS, SAMPLE_ROWS, ArrowTable, sample_of
from coterie.formats.containers.records import RecordParser
from coterie.formats.context import Context, ParserMemory
from coterie.formats.outcomes import Damaged
from coterie.formats.rows import RowCollector
from coterie.formats.sorting import sort_by_time
from coterie.formats.text import as_text
from coterie.formats.times.stamps import AMBIGUOUS_DATE, TimeReader, zone_named
from coterie.state.batch import Batch

_TUPLE = ("sender", "receiver", "time")
# Values nested deeper than this count as missing, which also ends a list that contains itself.
_DEEPEST = 8


def read_objects(source: Any, settings: Settings, account: Account) -> Iterator[Batch]:
    """The records of a table, or of an iterable of rows, in time order."""
    batches = _ObjectReader(settings.input, account).read(source)
    return sort_by_time(batches, settings.input.sort_memory * 2**20)


def is_table(source: object) -> bool:
    """Whether it is a DataFrame or an Arrow table. A pandas Series has an Arrow stream, but is neither."""
    return _is_frame(source) or (hasattr(source, "__arrow_c_stream__") and getattr(source, "ndim", 2) == 2)


class _ObjectReader:
    def __init__(self, settings: InputSettings, account: Account) -> None:
        self._account, self._columns = account, settings.columns or _TUPLE
        self._rows = RowCollector(settings, account)
        times = TimeReader(zone_named(settings.timezone), settings.time_format)
        times.look_ahead = _refuse_ambiguous_date
        self._context = Context(settings, self._rows.names, times, ParserMemory(), self._rows.selection)
        self._records = RecordParser(self._context)

    def read(self, source: Any) -> Iterator[Batch]:
        account, first_damage = self._account, ""
        add = (
            self._add_frame if _is_frame(source) else self._add_table if is_table(source) else self._add_rows
        )
        for _ in add(source):
            batch, _, damaged = self._rows.take()
            for row_number, damage in damaged:
                self._rows.rejection(damage, f"row:{row_number}")
                first_damage = first_damage or f"; row {row_number}: {damage.detail}"
            if len(batch):
                yield batch
        self._rows.selection.require_keys("the source")
        account.readings += self._rows.selection.take_readings("The source")
        account.notes += self._rows.selection.take_remarks("The source")
        if not account.records:
            found = list_reasons(account.left_out) + first_damage if account.left_out else "it has no rows"
            raise UsageError(f"the source has no usable row: {found}")

    def _add_frame(self, frame: Any) -> Iterator[None]:
        """Like the other `_add` methods, it yields whenever the rows so far should be taken."""
        import pyarrow as pa

        if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(levels)
        frame = frame.set_axis(list(map(str, frame.columns)), axis="columns")
        sample = list(map(_plain, _records_of(frame.head(SAMPLE_ROWS))))
        table = ArrowTable(list(frame.columns), sample, "the table", self._context, self._rows)
        try:
            columns = pa.Table.from_pandas(frame[table.wanted], preserve_index=False, nthreads=1)
        except (pa.ArrowException, OverflowError, UnicodeError):
            # Arrow refuses a column of mixed types. Row by row, only the rows with bad values are lost.
            return self._add_rows(_records_of(frame))
        return self._add_table(columns, table)

    def _add_table(self, source: Any, table: ArrowTable | None = None) -> Iterator[None]:
        import pyarrow as pa

        try:
            reader = pa.RecordBatchReader.from_stream(source)
            first = next(filter(len, reader), None)
            table = table or ArrowTable(
                reader.schema.names, sample_of(first), "the table", self._context, self._rows
            )
            # Arrow cannot filter string views, which Polars gives.
            kinds = (reader.schema.field(name).type for name in table.wanted)
            plain = pa.schema(zip(table.wanted, map(_without_views, kinds), strict=True))
            for batch in chain([first] if first else [], reader):
                for start in range(0, len(batch), BATCH_ROWS):
                    table.add(batch.select(table.wanted).slice(start, BATCH_ROWS).cast(plain))
                    yield None
        except (pa.ArrowException, UnicodeError) as error:
            raise UsageError(f"cannot read the table: {str(error).splitlines()[0]}") from None

    def _add_rows(self, rows: Iterable[object]) -> Iterator[None]:
        records = map(self._as_record, rows)
        sample = list(islice(records, SAMPLE_ROWS))
        self._records.learn(sample)
        for row_number, record in enumerate(chain(sample, records), 1):
            try:
                if record is None:
                    raise Damaged(f"the row is neither a mapping nor a tuple of {', '.join(self._columns)}")
                self._rows.add(row_number, self._records.read(record, self._records.fields(record)))
            except Damaged as damage:
                self._rows.reject(row_number, damage)
            if row_number % BATCH_ROWS == 0:
                yield None
        yield None

    def _as_record(self, row: Any) -> dict[str, Any] | None:
        names = row.dtype.names if isinstance(row, np.void) else getattr(row, "_fields", None)
        if names and self._records.fields(dict.fromkeys(names)):
            row = dict(zip(names, row, strict=True))
        cells = _plain(row)
        if isinstance(cells, dict):
            return cells
        if isinstance(cells, list) and len(cells) == len(self._columns) and not isinstance(row, Set):
            return dict(zip(self._columns, cells, strict=True))
        return None


def _records_of(frame: Any) -> Iterator[dict[str, Any]]:
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return (dict(zip(frame.columns, row, strict=True)) for row in rows)


def _plain(value: Any, depth: int = 0) -> Any:
    """The value in JSON's types, a date or a clock. Any other, such as pandas' NA, counts as missing."""
    if type(value) in (str, int, float, time) or isinstance(value, date):
        return value
    if depth > _DEEPEST or isinstance(value, np.timedelta64):
        return None
    if isinstance(value, np.datetime64):
        # `item` gives a bare integer for nanoseconds, and for years that `datetime` cannot hold.
        return moment if isinstance(moment := value.astype("datetime64[us]").item(), date) else None
    if isinstance(value, np.generic | np.ndarray):
        items: Any = value
        return _plain(list(items) if value.ndim or value.dtype.names else value.item(), depth + 1)
    if isinstance(value, tuple | list | Set):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, bytes):
        return as_text(value)
    return value if isinstance(value, str | int | float) else None


def _without_views(kind: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.large_list(_without_views(kind.value_type))
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type))
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def _is_frame(source: object) -> bool:
    """Checks without importing pandas: a caller who has a DataFrame has already done so."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def _refuse_ambiguous_date() -> bool:
    """An iterable cannot be rewound, so later dates cannot be used to tell day from month."""
    raise UsageError(AMBIGUOUS_DATE)
