"""Rows of a table with a sender, receivers and a time."""

import re
from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.state.batch import ADD, MESSAGE, REMOVE
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.inference import CLOCK, is_surely_time
from coterie.stream.inputs.layout import Layout, layout_of_header
from coterie.stream.inputs.outcomes import BOUNCE, Damaged, Message, Outcome
from coterie.stream.inputs.rows import Rows
from coterie.stream.inputs.stamps import UNREAD
from coterie.stream.inputs.tables import split_row
from coterie.stream.inputs.text import as_text, count_lines
from coterie.stream.inputs.vocabulary import pick

_PLAINLY_NO_TEXT = re.compile(r"[^\s@]+@\S+|[-+\d:/. TZ]*")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)\Z")
_KINDS = {"": MESSAGE, "message": MESSAGE, "add": ADD, "remove": REMOVE}


def read_row(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    columns = layout.columns
    sender = pick(columns, cells, "sender")
    if sender == "<>":
        return BOUNCE
    receivers = [cells[place] for place in columns["receiver"] if place < len(cells)]
    return Message(
        context.names.sender(sender),
        context.names.receivers(receivers, layout.separators),
        context.times.read(time_cell(cells, layout)),
        read_kind(pick(columns, cells, "op")),
    )


def read_kind(op: object) -> int:
    kind = _KINDS.get(op.strip().lower()) if isinstance(op, str) else None
    if kind is None:
        raise Damaged("op is neither add nor remove")
    return kind


def time_cell(cells: Sequence[str], layout: Layout) -> str:
    parts = [cells[place] for place in layout.columns["time"] if place < len(cells)]
    if len(parts) == 2:
        day, clock = parts
        # A spreadsheet writes a bare day with a clock of zeros.
        bare = _MIDNIGHT.sub("", day) if ":" in clock else day
        if CLOCK.fullmatch(clock) and ":" not in bare:
            return f"{bare} {clock}"
        if ":" in day and not is_surely_time(clock):
            # The date is whole, and the other column is something else, such as the call's length.
            return day
    return next((part for part in reversed(parts) if part), "")


def check_width(cells: Sequence[str], layout: Layout) -> None:
    """A row of another width may have shifted, so it passes only if its time shows that it has not."""
    if len(cells) == layout.width or (len(cells) > layout.width and not any(cells[layout.width :])):
        return
    columns = layout.columns
    time, last_person = columns["time"][0], max(columns["sender"][0], columns["receiver"][0])
    harmless = (
        time > last_person or last_person + 1 < len(cells) < layout.width or layout.format == "asterisk"
    )
    if not (harmless and is_surely_time(time_cell(cells, layout))):
        raise Damaged(
            f"the row has {len(cells)} cell{'s' * (len(cells) != 1)} where the table has {layout.width}"
        )


def quotable(cells: Sequence[str], layout: Layout) -> str:
    """A damaged row's people and time, unless it may have shifted and put a subject in their place."""
    kept = [
        pick(layout.columns, cells, "sender"),
        pick(layout.columns, cells, "receiver"),
        time_cell(cells, layout),
    ]
    if len(cells) != layout.width:
        return ""
    return ",".join(cell if layout.width == 3 or _PLAINLY_NO_TEXT.fullmatch(cell) else "..." for cell in kept)


def read_block(block: bytes, first: int, layout: Layout, context: Context, rows: Rows) -> list[int] | None:
    """Read whole columns at once. Gives the lines left to `read_row`, or None if that is all of them."""
    columns = layout.columns
    if layout.format != "csv" or "op" in columns or len(columns["time"]) > 1 or not _is_even(block, layout):
        return None
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    sender, receiver, *copies, time = map(str, columns["sender"] + columns["receiver"] + columns["time"])
    types = dict.fromkeys((sender, receiver, *copies, time), pa.binary())
    try:
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(
                column_names=list(map(str, range(layout.width))), use_threads=False, block_size=len(block) + 1
            ),
            csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, include_columns=list(types)),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in block and len(table) != count_lines(block):
        return None
    times = context.times.read_column(table[time].chunk(0))
    if _has_header(block, times, context):
        return None
    for name in copies:
        times[pc.binary_length(table[name]).to_numpy() > 0] = UNREAD
    people = rows.roster.columns(table[sender].chunk(0), table[receiver].chunk(0))
    taken = rows.add_columns(first + np.arange(len(table)), *people, times)
    return [int(line) for line in np.flatnonzero(~taken)]


def _is_even(block: bytes, layout: Layout) -> bool:
    """Whether Arrow would cut this block just as `split_row` does."""
    if any(mark in block and (block.startswith(mark) or b"\n" + mark in block) for mark in (b"#", b"%")):
        return False
    if layout.delimiter == " ":
        # With more columns than are used, an empty cell could shift the others unseen.
        padded = layout.width > 3 and (b"  " in block or b"\n " in block or block.startswith(b" "))
        return (
            block.isascii() and not padded and not any(mark in block for mark in b'"\t\v\f\x1c\x1d\x1e\x1f')
        )
    if b'"' not in block:
        return True
    last = as_text(block[block.rfind(b"\n", 0, -1) + 1 : -1])
    before = (b"\n", b" ", layout.delimiter.encode())
    spaced = b' "' in block and (block.startswith(b" ") or any(mark + b' "' in block for mark in before))
    return not spaced and split_row(last, layout.delimiter) is not None


def _has_header(block: bytes, times: Int64s, context: Context) -> bool:
    """The rows below a second header may have their columns in another order."""
    unread = np.flatnonzero(times == UNREAD).tolist()
    lines = block.splitlines() if unread else []
    wordy = (lines[at] for at in unread if not re.search(rb"\d\d", lines[at]))
    return any(layout_of_header(as_text(line), context.settings) for line in wordy)
