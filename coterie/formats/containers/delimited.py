"""Rows of a table with a sender, receivers and a time."""

import re
from collections.abc import Sequence
from contextlib import suppress

from coterie.formats.choice.direction import direction_of
from coterie.formats.choice.values import CLOCK, MIDNIGHT, is_surely_time, kind_of
from coterie.formats.context import Context
from coterie.formats.detect.layout import Layout
from coterie.formats.detect.vocabulary import pick
from coterie.formats.outcomes import Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.times.stamps import TimeReader
from coterie.state.batch import ADD, MESSAGE, REMOVE

_PLAINLY_NO_TEXT = re.compile(r"[^\s@]+@\S+|[-+\d:/. TZ]*")
_TWELVE_HOURS = re.compile(r"(?<![\d:.])(0?[1-9]|1[0-2])([:.]\d\d){1,2}\Z")
# In KONECT's dynamic networks.
_SIGNS = {"+1": "add", "1": "add", "-1": "remove"}
KINDS = {"": MESSAGE, "message": MESSAGE, "add": ADD, "remove": REMOVE}


def read_row(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    columns, names, owner = layout.columns, context.names, context.settings.owner or ""
    sender = pick(columns, cells, "sender")
    if sender == "<>":
        return Skip.BOUNCE
    receivers = [cells[index] for index in columns.get("receiver", ()) if index < len(cells)]
    if owner and bool(sender) != any(receivers):
        sender, receivers = sender or owner, receivers if any(receivers) else [owner]
    if "direction" in columns:
        way = direction_of(pick(columns, cells, "direction"))
        if not way:
            raise Damaged("the direction is neither incoming nor outgoing")
        if way == "missed" and not context.settings.unanswered_calls:
            return Skip.UNANSWERED
        if way != "out":
            sender, receivers = "".join(receivers[:1]), [sender, *receivers[1:]]
    op = _SIGNS.get(pick(columns, cells, "sign")) if "sign" in columns else pick(columns, cells, "op")
    return ParsedMessage(
        names.sender(sender),
        names.receivers(receivers, layout.separators),
        _read_time(cells, layout, context.times),
        MESSAGE if op == "" else read_kind(op),
    )


def _read_time(cells: Sequence[str], layout: Layout, times: TimeReader) -> int:
    columns, text = layout.columns, time_cell(cells, layout)
    if not ("half" in columns or "zone" in columns or "%" in times.form):
        return times.read(text)
    half, zone = pick(columns, cells, "half"), "" if layout.named_zone else pick(columns, cells, "zone")
    if "%" in times.form and (half or len(columns["time"]) > 1):
        with suppress(Damaged):
            parts = [cells[index] for index in columns["time"] if index < len(cells)]
            return times.read(" ".join([*parts, half]), zone)
    return times.read(f"{text} {half}" if half and _TWELVE_HOURS.search(text) else text, zone)


def read_kind(op: object) -> int:
    kind = KINDS.get(op.strip().lower()) if isinstance(op, str) else None
    if kind is None:
        raise Damaged("op is neither add nor remove")
    return kind


def time_cell(cells: Sequence[str], layout: Layout) -> str:
    parts = [cells[index] for index in layout.columns["time"] if index < len(cells)]
    if len(parts) == 2:
        day, clock = parts
        if whole := join_day_and_clock(day, clock):
            return whole
        if not is_surely_time(clock):
            # Beside a whole date, the other column is something else, such as the call's length.
            return day if ":" in day or not clock else f"{day} {clock}"
    return next((part for part in reversed(parts) if part), "")


def join_day_and_clock(day: str, clock: str) -> str | None:
    # A spreadsheet writes a bare day with a clock of zeros.
    bare = MIDNIGHT.sub("", day) if ":" in clock else day
    return f"{bare} {clock}" if CLOCK.fullmatch(clock) and ":" not in bare else None


def cell_named(cells: Sequence[str], layout: Layout, name: str) -> str:
    index = layout.index_of(name)
    if index is None:
        raise Damaged(f'the table has no column "{name}"')
    return cells[index] if index < len(cells) else ""


def check_width(cells: Sequence[str], layout: Layout) -> None:
    """Raise Damaged for a row of the wrong width, unless its cells show that they have not shifted."""
    if len(cells) == layout.width:
        return
    time, last_person = layout.columns["time"][0], max(layout.people)
    if len(cells) > layout.width and not any(cells[layout.width :]):
        # An unquoted comma pushes an empty last cell out, and the people one place to the right.
        *people, after = (
            (kind_of(cells[at]), cells[at].isdigit() and len(cells[at]))
            for at in (*layout.people, last_person + 1)
        )
        in_place = len(set(people)) == 1 and people[0][0] not in ("text", "id") and after != people[0]
        if (
            in_place
            or layout.width - 1 in (time, last_person)
            or (not cells[layout.width - 1] and last_person == layout.width - 2)
        ):
            return
    harmless = (
        time > last_person or last_person + 1 < len(cells) < layout.width or layout.format == "asterisk"
    )
    if not (harmless and is_surely_time(time_cell(cells, layout))):
        raise Damaged(
            f"the row has {len(cells)} cell{'s' * (len(cells) != 1)} where the table has {layout.width}"
        )


def quotable(cells: Sequence[str], layout: Layout) -> str:
    """What a dead letter may quote of a row: its people and time, unless a subject may have shifted there."""
    kept = [
        pick(layout.columns, cells, "sender"),
        pick(layout.columns, cells, "receiver"),
        time_cell(cells, layout),
    ]
    if len(cells) != layout.width:
        return ""
    return ",".join(cell if layout.width == 3 or _PLAINLY_NO_TEXT.fullmatch(cell) else "..." for cell in kept)
