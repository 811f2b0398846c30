"""The kernels of `coterie.formats.columns` beside PyArrow: `python -m benchmarks.scanners [--people N]`.

Both get the same sound blocks on one thread, and PyArrow is told the schema. What follows the cutting into
cells is the same code for both.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, json

from benchmarks.inputs import as_csv, as_json_lines, as_lists, traffic
from coterie.config.settings import Settings
from coterie.formats import Account
from coterie.formats.columns.arrow import cells_of, lists_of, read_arrow_times
from coterie.formats.columns.cells import Interner
from coterie.formats.columns.messages import one_each
from coterie.formats.columns.times import read_times
from coterie.formats.context import ParserMemory as Memory
from coterie.formats.detect.layout import layout_of_header
from coterie.formats.lines import LineReader, StreamState
from coterie.formats.rows import RowCollector as Rows
from coterie.formats.times.stamps import TimeReader
from coterie.memory import map_large_arrays

_ROWS, _BLOCK_ROWS, _RUNS = 500_000, 10_000, 5
_NAMES = ("sender", "receiver", "time")

Work = Callable[[Any], object]


def compare(title: str, ours: Work, theirs: Work, blocks: Sequence[Any]) -> None:
    """The best of several turns, which leaves out compiling and each name's first sight."""

    def seconds(work: Work) -> float:
        began = time.process_time()
        for block in blocks:
            work(block)
        return time.process_time() - began

    best = np.min([(seconds(ours), seconds(theirs)) for _ in range(_RUNS)], axis=0) / _ROWS * 1e9
    print(f"{title:<24}{best[0]:>6.0f} ns a record; PyArrow {best[1]:.0f}")


def compare_readers(title: str, blocks: Sequence[bytes], kinds: Sequence[Any], header: str = "") -> None:
    settings, schema = Settings().input, pa.schema(zip(_NAMES, kinds, strict=True))
    rows, layout = Rows(settings, Account()), layout_of_header(header, settings)
    reader = LineReader(settings, rows, Memory(), StreamState(layout))

    def ours(block: bytes) -> None:
        reader.read_table_block(block, 0, last=True) if layout else reader.read_block(block, 0)
        assert len(rows.take()[0]) > 0.99 * _BLOCK_ROWS

    def theirs(block: bytes) -> None:
        source, one_thread = pa.py_buffer(block), {"use_threads": False, "block_size": len(block)}
        if layout:
            reading = csv.ReadOptions(column_names=_NAMES, **one_thread)
            table = csv.read_csv(source, reading, convert_options=csv.ConvertOptions(column_types=schema))
        else:
            table = json.read_json(source, json.ReadOptions(**one_thread), json.ParseOptions(schema))
        sender, receiver, when = (column.chunk(0) for column in table.columns)
        receivers = lists_of(receiver) if pa.types.is_list(receiver.type) else one_each(cells_of(receiver))
        times = read_arrow_times(when, reader.times)
        rows.messages.add(np.arange(len(table)), cells_of(sender), receivers, times, None)
        assert len(rows.take()[0]) > 0.99 * _BLOCK_ROWS

    compare(title, ours, theirs, blocks)


def compare_interners(columns: Sequence[Any]) -> None:
    interner, numbers = Interner(), dict[str, int]()

    def theirs(column: Any) -> object:
        encoded = column.dictionary_encode()
        known = [numbers.setdefault(name, len(numbers)) for name in encoded.dictionary.to_pylist()]
        return np.array(known)[encoded.indices.to_numpy()]

    compare("A column of names", lambda column: interner.number(cells_of(column)), theirs, columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=10_000)
    map_large_arrays()
    batches = [
        batch.take(slice(start, start + _BLOCK_ROWS))
        for batch in traffic(_ROWS, parser.parse_args().people)
        for start in range(0, len(batch), _BLOCK_ROWS)
    ]
    text, number, moment = pa.string(), pa.int64(), pa.timestamp("us", "UTC")
    compare_readers("CSV", list(map(as_csv, batches)), (text, text, number), ",".join(_NAMES))
    compare_readers("JSON Lines", list(map(as_json_lines, batches)), (text, text, moment))
    compare_readers("JSON Lines with lists", list(map(as_lists, batches)), (text, pa.list_(text), number))
    compare_interners([pa.array(row[0] for row in batch.rows()) for batch in batches])
    stamps = [pa.array(np.datetime_as_string(b.time.astype("datetime64[us]"), "s", "UTC")) for b in batches]
    times = TimeReader(UTC)
    compare(
        "A column of times",
        lambda column: read_times(cells_of(column), times),
        lambda column: column.cast(moment),
        stamps,
    )


if __name__ == "__main__":
    main()
