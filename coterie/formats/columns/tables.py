"""A table's rows read as columns."""

import re

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.kernel import kernel
from coterie.formats.columns.cells import Bytes, Cells, as_bytes, byte_at
from coterie.formats.columns.messages import Receivers, one_each
from coterie.formats.columns.times import read_times
from coterie.formats.context import Context
from coterie.formats.detect.layout import Layout, layout_of_header
from coterie.formats.rows import RowCollector
from coterie.formats.text import as_text, count_lines
from coterie.formats.times.stamps import UNREAD

_QUOTE, _LINE_END, _SPACE = b'"\n '


def read_table(
    block: bytes, first: int, layout: Layout, context: Context, rows: RowCollector
) -> list[int] | None:
    """Read the plain rows among whole lines. Gives the other lines' offsets, or None for all."""
    columns = layout.columns
    used = sorted({index for indices in columns.values() for index in indices})
    if (
        context.selection.conditions
        or context.settings.owner
        or len(columns["time"]) > 1
        or used[-1] >= layout.width
        or not _is_even(block, layout)
    ):
        return None
    kept_as = np.full(layout.width, -1)
    kept_as[used] = range(len(used))
    data, count = as_bytes(block), count_lines(block)
    start, end = np.zeros((2, len(used), count), np.int64)
    if not _cut(data, ord(layout.delimiter), kept_as, start, end):
        return None

    def column(role: str) -> Cells:
        return Cells(data, start[kept_as[columns[role][0]]], end[kept_as[columns[role][0]]])

    times = read_times(column("time"), context.times)
    if _has_header(block, times, context):
        return None
    marks = bytes(mark for mark in layout.separators.encode() if _may_be_in_cell(mark, block, layout))
    receivers = one_each(column("receiver"))
    if marks or len(columns["receiver"]) > 1:
        listed = kept_as[columns["receiver"]]
        receivers = _receivers(data, start[listed], end[listed], marks)
    ops = column("op") if "op" in columns else None
    taken = rows.messages.add(np.arange(first, first + count), column("sender"), receivers, times, ops)
    return np.flatnonzero(~taken).tolist()


def _is_even(block: bytes, layout: Layout) -> bool:
    """Whether `_cut` would cut this block just as `split_row` does."""
    if any(mark in block and (block.startswith(mark) or b"\n" + mark in block) for mark in (b"#", b"%")):
        return False
    if layout.delimiter != " ":
        return True
    # With more columns than are needed, an empty cell could shift the others unseen.
    padded = layout.width > 3 and (b"  " in block or b"\n " in block or block.startswith(b" "))
    return block.isascii() and not padded and not any(mark in block for mark in b'"\t\v\f\x1c\x1d\x1e\x1f')


def _has_header(block: bytes, times: Int64s, context: Context) -> bool:
    """The rows below a second header may have their columns in another order."""
    unread = np.flatnonzero(times == UNREAD).tolist()
    lines = block.splitlines() if unread else []
    wordy = (lines[at] for at in unread if not re.search(rb"\d\d", lines[at]))
    return any(layout_of_header(as_text(line), context.settings) for line in wordy)


def _may_be_in_cell(mark: int, block: bytes, layout: Layout) -> bool:
    return mark != _LINE_END and mark in block and (chr(mark) != layout.delimiter or b'"' in block)


def _receivers(data: Bytes, start: Int64s, end: Int64s, marks: bytes) -> Receivers:
    most = start.size + sum(int(np.count_nonzero(data == mark)) for mark in marks)
    names = Cells(data, np.empty(most, np.int64), np.empty(most, np.int64))
    edges, cut = np.zeros(start.shape[1] + 1, np.int64), np.zeros(start.shape[1], np.bool_)
    _split(data, start, end, as_bytes(marks), names.start, names.end, edges, cut)
    return Receivers(Cells(data, names.start[: edges[-1]], names.end[: edges[-1]]), edges, cut)


@kernel
def _cut(data: Bytes, delimiter: int, kept_as: Int64s, start: Int64s, end: Int64s) -> bool:
    """Find the kept cells of each line, and undo their quoting in place. False if a line is no whole row.

    A row of another width comes out with empty cells, which leaves it to its parser.
    """
    at = 0
    for row in range(start.shape[1]):
        column, byte = 0, delimiter
        while byte == delimiter:
            first = last = at
            if data[at] == _QUOTE:
                at += 1
                while byte_at(data, at) != _QUOTE or byte_at(data, at + 1) == _QUOTE:
                    if byte_at(data, at) == _LINE_END:
                        return False
                    at += byte_at(data, at) == _QUOTE
                    data[last] = byte_at(data, at)
                    last, at = last + 1, at + 1
                at += 1
                byte = data[at]
                if byte != delimiter and byte != _LINE_END:
                    return False
            else:
                byte = byte_at(data, at)
                while byte != delimiter and byte != _LINE_END:
                    # It opens a quoted cell if only spaces are before it.
                    if byte == _QUOTE and data[first] == _SPACE:
                        return False
                    at += 1
                    byte = byte_at(data, at)
                last = at
            if column < len(kept_as) and kept_as[column] >= 0:
                start[kept_as[column], row], end[kept_as[column], row] = first, last
            column, at = column + 1, at + 1
        if column != len(kept_as):
            for kept in range(len(start)):
                end[kept, row] = start[kept, row]
    return True


@kernel
def _split(
    data: Bytes,
    start: Int64s,
    end: Int64s,
    marks: Bytes,
    first: Int64s,
    last: Int64s,
    edges: Int64s,
    cut: Bools,
) -> None:
    """Cut each cell at the first of the marks that it has, and keep the pieces that are not blank."""
    count = 0
    for row in range(start.shape[1]):
        for column in range(len(start)):
            begin, stop, divider = start[column, row], end[column, row], -1
            for mark in marks:
                for at in range(begin, stop if divider < 0 else begin):
                    if byte_at(data, at) == mark:
                        divider, cut[row] = mark, True
            while begin < stop:
                at, blank = begin, True
                while at < stop and byte_at(data, at) != divider:
                    blank &= byte_at(data, at) == _SPACE
                    at += 1
                if not blank:
                    first[count], last[count] = begin, at
                    count += 1
                begin = at + 1
        edges[row + 1] = count
