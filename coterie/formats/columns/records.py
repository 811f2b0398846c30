"""JSON Lines read as columns.

A line's shape is its text with a mark in place of each value, and one mark for a list of like values.
A feed has few shapes. The JSON parser reads each shape once, which shows that all lines of that shape are
sound, and which of their values are the people and the time.
"""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.background import Background
from coterie.formats.columns.cells import Bytes, Cells, Interner, as_bytes, byte_at
from coterie.formats.columns.messages import Receivers
from coterie.formats.columns.times import read_times
from coterie.formats.containers.records import Fields, RecordParser, names_in, op_of, parse_json, reach
from coterie.formats.outcomes import MAX_RECORD_BYTES, Damaged
from coterie.formats.rows import RowCollector
from coterie.formats.text import count_lines
from coterie.formats.times.stamps import TimeReader

# The marks are control characters, which no line that is read here has.
_UNSOUND, _TEXT, _WHOLE, _DECIMAL, _ESCAPED = range(5)
_MARK = re.compile(rb"[\x01-\x04]")
_QUOTE, _BACKSLASH, _LINE_END, _SPACE, _COLON, _COMMA, _BRACKET, _DOT, _ZERO, _NINE, _U, _D = (
    b'"\\\n :,[.09ud'
)
_IS_ESCAPE = np.array([byte in b'"\\/bfnrt' for byte in range(256)])
_IS_HEX = np.array([byte in b"0123456789abcdefABCDEF" for byte in range(256)])
_LONGEST_SHAPE = 4096
_MOST_SHAPES = 256
_FEWEST_ALIKE = 8


class _Model(NamedTuple):
    """Which of a shape's marks hold each role."""

    sender: int
    receivers: list[int]
    time: int
    fields: Fields
    op: int | None


class ScannedLines(NamedTuple):
    """A block of lines, taken apart into shapes and values."""

    data: Bytes
    # The distinct shapes, and by line, the index of its own.
    shapes: list[bytes]
    shape_of: Int32s
    # By line, its first mark; by mark, its first value; and by value, where it lies in `data`.
    first_mark: Int64s
    first_value: Int32s
    start: Int32s
    end: Int32s

    def values(self, at: Int32s | Int64s) -> Cells:
        return Cells(self.data, self.start.take(at).astype(np.int64), self.end.take(at).astype(np.int64))

    def under(self, marks: Int64s) -> Cells:
        """The first value of each mark."""
        return self.values(self.first_value.take(marks))


def scan_lines(block: bytes) -> ScannedLines:
    """The block holds whole lines. This shares no state, so any thread may do it."""
    data, lines = as_bytes(block), count_lines(block)
    shapes, shape_edges = np.empty_like(data), np.zeros(lines + 1, np.int64)
    first_mark = np.empty(lines, np.int64)
    # Each value follows a colon, a comma or a bracket. Pages that are never written cost nothing.
    first_value, start, end = (np.empty(len(data) // 2 + 2, np.int32) for _ in range(3))
    _scan(data, shapes, shape_edges, first_mark, first_value, start, end)
    shape_of, distinct = Interner().number(Cells(shapes, shape_edges[:-1], shape_edges[1:]))
    return ScannedLines(data, distinct, shape_of, first_mark, first_value, start, end)


class RecordColumns:
    """Reads the blocks of one stream, and remembers what its shapes mean."""

    def __init__(self, records: RecordParser, times: TimeReader, rows: RowCollector) -> None:
        self._records, self._times, self._rows = records, times, rows
        self._model_of = lru_cache(_MOST_SHAPES)(partial(_model_of, records=records))
        self._background = Background("lines")

    def scan(self, block: bytes, in_background: bool) -> Callable[[], ScannedLines]:
        """Start `scan_lines`, and give a function that waits for it."""
        return self._background.start(partial(scan_lines, block), in_background)

    def read(self, lines: ScannedLines, first: int) -> list[int]:
        """Read the plain records among lines that are numbered from `first`. Gives the others' offsets."""
        taken = np.zeros(len(lines.shape_of), np.bool_)
        for shape in np.flatnonzero(np.bincount(lines.shape_of) >= _FEWEST_ALIKE).tolist():
            if model := self._model_of(lines.shapes[shape]):
                alike = np.flatnonzero(lines.shape_of == shape)
                marks = lines.first_mark.take(alike)
                listed, edges = _runs(lines.first_value, marks, model.receivers)
                with self._records.times_of(model.fields):
                    time = lines.under(marks + model.time)
                    times = read_times(time, self._times, model.fields.day is not None)
                taken[alike] = self._rows.messages.add(
                    first + alike,
                    lines.under(marks + model.sender),
                    Receivers(lines.values(listed), edges),
                    times,
                    None if model.op is None else lines.under(marks + model.op),
                )
        return np.flatnonzero(~taken).tolist()


def _runs(first_value: Int32s, marks: Int64s, roles: list[int]) -> tuple[Int64s, Int64s]:
    """The values under these marks of each line, and where each line's begin among them."""
    chosen = (marks[:, None] + roles).ravel()
    firsts = first_value.take(chosen)
    sizes = first_value.take(chosen + 1) - firsts
    edges = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=edges[1:])
    return np.repeat(firsts - edges[:-1], sizes) + np.arange(edges[-1]), edges[:: len(roles)].copy()


def _model_of(shape: bytes, records: RecordParser) -> _Model | None:
    # With each mark replaced by its own index, the parser tells which field it is.
    kinds, index = b"".join(_MARK.findall(shape)), count()
    try:
        record = parse_json(_MARK.sub(lambda _: b'"%d"' % next(index), shape))
        if not (
            isinstance(record, dict) and (fields := records.fields(record)) and records.as_columns(fields)
        ):
            return None
        sender, time, op = reach(record, fields.sender), reach(record, fields.time), op_of(record, fields)
        senders = list(map(int, names_in(sender)))
        receivers = [int(name) for path in fields.receivers for name in names_in(reach(record, path))]
    except Damaged:
        return None
    # One mark in a list may stand for several senders.
    listed = re.findall(rb"(\[ *)?[\x01-\x04]", shape)
    if len(senders) != 1 or listed[senders[0]] or not receivers:
        return None
    if any(kinds[name] not in (_TEXT, _WHOLE) for name in senders + receivers):
        return None
    if not isinstance(time, str) or kinds[int(time)] == _ESCAPED:
        return None
    if op is not None and not (isinstance(op, str) and kinds[int(op)] == _TEXT):
        return None
    return _Model(senders[0], receivers, int(time), fields, None if op is None else int(op))


@kernel
def _scan(
    data: Bytes,
    shapes: Bytes,
    shape_edges: Int64s,
    first_mark: Int64s,
    first_value: Int32s,
    start: Int32s,
    end: Int32s,
) -> None:
    """Write each line's shape and first mark, each mark's first value, and where each value is.

    A line that cannot be read here gets an empty shape.
    """
    at = size = marks = values = 0
    for line in range(len(first_mark)):
        first_mark[line], line_start, sound = marks, at, True
        # The last byte that was no space; the kind of the list being read, and the shape's size at its mark.
        before, listing, listed = 0, _UNSOUND, 0
        while sound and byte_at(data, at) != _LINE_END:
            byte = byte_at(data, at)
            if byte == _QUOTE:
                kind, after = _string(data, at)
            elif _ZERO <= byte <= _NINE:
                kind, after = _number(data, at)
            else:
                sound = byte >= _SPACE
                shapes[size] = byte
                size, at = size + 1, at + 1
                if byte != _SPACE:
                    listing = listing if byte == _COMMA and before == _QUOTE else _UNSOUND
                    before = byte
                continue
            ahead = after
            while byte_at(data, ahead) == _SPACE:
                ahead += 1
            if kind == _UNSOUND:
                sound = False
            elif byte == _QUOTE and byte_at(data, ahead) == _COLON:
                for index in range(after - at):
                    shapes[size + index] = byte_at(data, at + index)
                size, listing = size + after - at, _UNSOUND
            elif before in (_COLON, _COMMA, _BRACKET):
                if kind == listing:
                    size = listed
                else:
                    shapes[size], first_value[marks] = kind, values
                    size, marks = size + 1, marks + 1
                    listing, listed = kind if before == _BRACKET else _UNSOUND, size
                start[values], end[values] = at + (byte == _QUOTE), after - (byte == _QUOTE)
                values += 1
            else:
                sound = False
            at, before = after, _QUOTE
        while byte_at(data, at) != _LINE_END:
            at += 1
        if not sound or size - shape_edges[line] > _LONGEST_SHAPE or at - line_start > MAX_RECORD_BYTES:
            size = shape_edges[line]
        shape_edges[line + 1] = size
        at += 1
    first_value[marks] = values


@subroutine
def _string(data: Bytes, at: int) -> tuple[int, int]:
    """The kind of the string that opens here, and where it is over."""
    kind = _TEXT
    at += 1
    while byte_at(data, at) != _QUOTE:
        byte = byte_at(data, at)
        if byte < _SPACE:
            return _UNSOUND, at
        if byte == _BACKSLASH:
            kind, at = _ESCAPED, at + 1
            if data[at] == _U:
                for _ in range(4):
                    at += 1
                    if not _IS_HEX[data[at]]:
                        return _UNSOUND, at
                # It may be half a surrogate pair.
                if data[at - 3] | _SPACE == _D:
                    return _UNSOUND, at
            elif not _IS_ESCAPE[data[at]]:
                return _UNSOUND, at
        at += 1
    return kind, at + 1


@subroutine
def _number(data: Bytes, first: int) -> tuple[int, int]:
    """The kind of the number that begins here, and where it is over."""
    at = first
    while _ZERO <= byte_at(data, at) <= _NINE:
        at += 1
    if at - first > 19 or (at - first > 1 and data[first] == _ZERO):
        return _UNSOUND, at
    if data[at] != _DOT:
        return _WHOLE, at
    first = at = at + 1
    while _ZERO <= byte_at(data, at) <= _NINE:
        at += 1
    return _DECIMAL if 0 < at - first <= 20 else _UNSOUND, at
