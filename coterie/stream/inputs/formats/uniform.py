"""JSON Lines read as columns, where the lines differ only in their values.

Most feeds write every record with the same keys in the same order. One line then serves as a model:
quotes show where each other line's values must be, and the text between them must equal the model's.
Lines that differ in any other way, or hold an escape, are left to the JSON parser.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int64s
from coterie.stream.inputs.formats.records import Records, parse_json, reach
from coterie.stream.inputs.outcomes import Damaged
from coterie.stream.inputs.rows import Rows
from coterie.stream.inputs.stamps import TimeReader

_FEWEST_LINES = 32
_LONGEST_MODEL = 4096
_TOKEN = re.compile(rb'"[^"]*" *: *(?P<number>[0-9][0-9.]*)?|"(?P<text>[^"]*)"')
_NUMBER = r"^(0|[1-9][0-9]{0,17})(\.[0-9]{1,20})?$"
_QUOTE, _BACKSLASH, _LINE_END, _SPACE = b'"\\\n '


class _Model(NamedTuple):
    line: bytes
    # Where each value begins and ends, and whether it is a number.
    values: list[tuple[int, int, bool]]
    # Which of the values are the sender, the receiver and the time.
    roles: tuple[int, int, int]


def read_uniform(
    block: bytes, first: int, records: Records, times: TimeReader, rows: Rows
) -> list[int] | None:
    """Read the plain messages among whole lines. Gives the other lines' offsets, or None for all."""
    data = np.frombuffer(block, np.uint8)
    # No value that is read here has one of these marks in it.
    marks = np.flatnonzero((data == _QUOTE) | (data < _SPACE) | (data == _BACKSLASH))
    last_marks = np.flatnonzero(data[marks] == _LINE_END)
    if len(last_marks) < _FEWEST_LINES:
        return None
    ends = marks[last_marks] + 1
    starts = np.concatenate(([0], ends[:-1]))
    counts = np.diff(last_marks, prepend=-1)
    usual = int(np.bincount(np.minimum(counts, _LONGEST_MODEL)).argmax())
    lines = np.flatnonzero((counts == usual) & (ends - starts <= _LONGEST_MODEL))
    some = (block[starts[line] : ends[line]] for line in lines[:: len(lines) // 5 + 1])
    commonest = Counter(_TOKEN.sub(_emptied, line) for line in some).most_common(1)
    model = _model_of(commonest[0][0], records) if commonest else None
    if not model:
        return None
    if len(lines) < len(counts):
        marks = marks[last_marks[lines, None] + np.arange(1 - usual, 1)]
    alike, column = _cut(block, model, marks.reshape(-1, usual), starts[lines])
    sender, receiver, time = model.roles
    people = rows.roster.columns(column(sender), column(receiver))
    lines = lines[alike]
    odd = np.ones(len(counts), np.bool_)
    odd[lines] = ~rows.add_columns(first + lines, *people, times.read_column(column(time)))
    return [int(line) for line in np.flatnonzero(odd)]


def _emptied(token: re.Match[bytes]) -> bytes:
    """The token with the shortest value of its kind."""
    if token.lastgroup == "number":
        return token[0].removesuffix(token["number"]) + b"0"
    return b'""' if token.lastgroup else token[0]


def _model_of(line: bytes, records: Records) -> _Model | None:
    if re.search(rb"[\0-\x1f\\]", line[:-1]):
        return None
    tokens = (token for token in _TOKEN.finditer(line) if token.lastgroup)
    values = [(*token.span(token.lastgroup or ""), token.lastgroup == "number") for token in tokens]
    # With each value replaced by its own index, the parser tells which field it is.
    numbered = line
    for index, (start, end, is_number) in reversed(list(enumerate(values))):
        numbered = numbered[:start] + (b'"#%d"' if is_number else b"#%d") % index + numbered[end:]
    try:
        record = parse_json(numbered)
    except Damaged:
        return None
    fields = records.fields(record) if isinstance(record, dict) and "op" not in record else None
    if not fields or len(fields[1]) > 1:
        return None
    sender, receiver, time = (reach(record, name) for name in (fields[0], *fields[1], fields[2]))
    if isinstance(receiver, list) and len(receiver) == 1:
        receiver = receiver[0]
    if not all(isinstance(index, str) for index in (sender, receiver, time)):
        return None
    return _Model(line, values, (int(sender[1:]), int(receiver[1:]), int(time[1:])))


def _cut(block: bytes, model: _Model, marks: Int64s, starts: Int64s) -> tuple[Bools, Callable[[int], Any]]:
    """Which lines follow the model, and a function that gives one value of each of those as a column."""
    import pyarrow as pa
    import pyarrow.compute as pc

    line = model.line
    own = [match.start() for match in re.finditer(rb'["\n]', line)]
    # Each line is cut into fixed text, a value, fixed text, and so on to its end.
    cuts = [starts]
    for start, end, _ in model.values:
        before, after = int(np.searchsorted(own, start)) - 1, int(np.searchsorted(own, end))
        cuts += [marks[:, before] + (start - own[before]), marks[:, after] - (own[after] - end)]
    cuts.append(marks[:, -1] + 1)
    # Only a line unlike the model has cuts out of order, and it must not reach into the next line.
    for at in range(1, len(cuts) - 1):
        cuts[at] = np.clip(cuts[at], cuts[at - 1], cuts[-1])
    offsets = np.stack(cuts, axis=1, dtype=np.int32, casting="same_kind")
    pieces = pa.Array.from_buffers(
        pa.binary(), offsets.size - 1, [None, pa.py_buffer(offsets), pa.py_buffer(block)]
    )
    firsts = np.arange(0, offsets.size, len(cuts))

    alike = np.ones(len(starts), np.bool_)
    edges = [0, *(edge for start, end, _ in model.values for edge in (start, end)), len(line)]
    for at in range(0, len(edges), 2):
        fixed = pa.scalar(line[edges[at] : edges[at + 1]], pa.binary())
        alike &= pc.equal(pieces.take(firsts + at), fixed).to_numpy(zero_copy_only=False)
    for index, (_, _, is_number) in enumerate(model.values):
        if is_number:
            alike &= _are_numbers(pieces.take(firsts + 2 * index + 1), whole=index in model.roles[:2])
    firsts = firsts[alike]
    return alike, lambda index: pieces.take(firsts + 2 * index + 1)


def _are_numbers(column: Any, whole: bool) -> Bools:
    import pyarrow as pa
    import pyarrow.compute as pc

    text = column.view(pa.string())
    length = pc.binary_length(text)
    padded = pc.and_(pc.starts_with(text, "0"), pc.greater(length, 1))
    valid = pc.and_not(pc.and_(pc.ascii_is_decimal(text), pc.less(length, 19)), padded)
    if not whole and valid.false_count:
        valid = pc.match_substring_regex(column, _NUMBER)
    return np.asarray(valid, np.bool_)
