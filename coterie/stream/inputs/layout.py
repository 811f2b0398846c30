"""Works out how a table is laid out: its delimiter, its header, or what its columns hold."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from msgspec import Struct

from coterie.config.inputs import InputSettings
from coterie.errors import UsageError
from coterie.stream.inputs.addresses import mixes_numbers
from coterie.stream.inputs.inference import (
    ASK,
    infer_columns,
    infer_time_format,
    is_day_and_clock,
    is_surely_time,
    is_time,
)
from coterie.stream.inputs.tables import COMMENT, DELIMITERS, header_key, likely_delimiters, split_row
from coterie.stream.inputs.vocabulary import (
    TABLE_FORMATS,
    Columns,
    chosen_fields,
    find_columns,
    format_of,
    time_suffix,
)

_ASTERISK = (
    "accountcode src dst dcontext clid channel dstchannel lastapp lastdata start answer end duration billsec "
    "disposition amaflags uniqueid"
)
_FREESWITCH = "name caller destination context start answer end duration billsec cause uuid bleg_uuid"
_DISPOSITIONS = ("ANSWERED", "NO ANSWER", "BUSY", "FAILED", "CONGESTION", "CANCEL", "UNKNOWN")
_HEADER_PREFIX = re.compile(r"\A[#%]+\s*(?:fields:|columns:|format:)?\s*", re.IGNORECASE)
_REWRITTEN_NUMBER = re.compile(r"\d+[.,]0|\d{1,3}[,. \xa0]\d{3}|\d([.,]\d+)?E\+\d\d")
_PLACEHOLDERS = (
    "NULL",
    "null",
    "\\N",
    "N/A",
    "n/a",
    "NaN",
    "nan",
    "None",
    "-",
    "anonymous",
    "Anonymous",
    "unknown",
    "Unknown",
)
_HEADER_WITHIN = 100


class Layout(Struct):
    format: str
    delimiter: str
    width: int
    columns: Columns
    # What the header or the first rows showed of the times.
    time_format: str = "auto"
    utc: bool = False
    # What may stand between several receivers in a cell.
    separators: str = ";\n,|"


def layout_of_line(line: str, settings: InputSettings) -> Layout | None:
    """The layout that a feed's first row shows, where it has no header."""
    for delimiter in DELIMITERS:
        cells = split_row(line, delimiter) or []
        if layout := _given(cells, delimiter, settings) or _of_pbx(cells, delimiter, settings):
            if is_time(" ".join(cells[place] for place in layout.columns["time"])):
                return layout
        elif settings.format == "csv" and not settings.columns and len(cells) >= 3:
            with suppress(UsageError):
                if any(map(is_surely_time, cells)):
                    return Layout("csv", delimiter, len(cells), infer_columns([cells]))
    return None


def layout_of_call(line: str, settings: InputSettings) -> Layout | None:
    """The layout of a PBX's row, which needs no header."""
    return _of_pbx(split_row(line, ",") or [], ",", settings)


def layout_of_header(line: str, settings: InputSettings) -> Layout | None:
    line, fields = _HEADER_PREFIX.sub("", line[:20_000]), chosen_fields(settings)
    for delimiter in DELIMITERS:
        names = split_row(line, delimiter) or []
        if len(names) < 3 or (delimiter == " " and re.search(r"[,;|\t]|\d\d", line)):
            continue
        form = settings.format if settings.format in TABLE_FORMATS else format_of(names)
        columns = find_columns(names, form, fields)
        if not columns or any(map(is_surely_time, names)):
            continue
        if given := _given(names, delimiter, settings):
            # The flag overrules a header, unless it only picks among the header's own names.
            wanted = {header_key(name) for name in settings.columns} - {""}
            kept = [name if header_key(name) in wanted else "" for name in names]
            columns = find_columns(kept, form) or given.columns
        suffix = time_suffix(names[columns["time"][-1]])
        unit = suffix if suffix in ("ms", "us", "ns") else "auto"
        return Layout(form, delimiter, len(names), columns, unit, utc=suffix == "utc" or form == "m365")
    return None


def layout_of_file(lines: Sequence[str], settings: InputSettings) -> tuple[Layout, int, str]:
    """From a file's first lines: its layout, the line at which rows begin, and what to tell of it, if any."""
    for at, line in enumerate(lines[:_HEADER_WITHIN]):
        if not (layout := layout_of_header(line, settings)):
            continue
        # A comment or a title may be mere prose, and a comment may be spaced otherwise than the rows.
        doubtful = layout.format == "csv" and (line.startswith(COMMENT) or layout.delimiter == " ")
        if doubtful:
            layout.delimiter = next(iter(likely_delimiters(lines[at + 1 :], 3)), layout.delimiter)
        rows = _sample(lines[at + 1 :], layout.delimiter)
        _join_spaced_clock(layout, rows)
        if not doubtful or _fits(layout, rows):
            _refine(layout, rows, settings, line)
            return layout, at + 1, _remark(layout, rows, settings)
    if chosen_fields(settings).model_fields_set:
        raise UsageError("no header has the columns that were named, with a sender, a receiver and a time")
    for delimiter in likely_delimiters(lines, 3):
        rows = _sample(lines, delimiter)
        rows = [row for row in rows if any(map(is_time, row))]
        if not rows:
            continue
        layout = _given(rows[0], delimiter, settings) or _of_pbx(rows[0], delimiter, settings)
        layout = layout or next(filter(None, (_of_pbx(row, delimiter, settings) for row in rows[:20])), None)
        guess = ""
        if layout:
            layout.width = len(rows[0])
        elif settings.columns:
            raise UsageError(f"its rows have {len(rows[0])} columns, fewer than --columns names")
        elif settings.format in ("auto", "csv"):
            layout = Layout("csv", delimiter, len(rows[0]), infer_columns(rows))
            roles = {place: role for role, places in layout.columns.items() for place in places}
            guess = "has no header, and was read as --columns "
            guess += ",".join(roles.get(place, "-") for place in range(max(roles) + 1))
        else:
            raise UsageError(f"it is not laid out as {settings.format} logs usually are: {ASK}")
        start = _first_row(lines, layout, guessed=bool(guess))
        _refine(layout, rows, settings, "")
        return layout, start, _remark(layout, rows, settings) or guess
    raise UsageError(
        "no sender, receiver and time were found in it: name its format with --format, "
        "or its columns with --columns"
    )


def _sample(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The rows of the commonest width."""
    rows = [split_row(line, delimiter) or [] for line in lines if not line.startswith(COMMENT)]
    rows = [row for row in rows if sum(map(bool, row)) >= 3]
    width = Counter(map(len, rows)).most_common(1)
    return [row for row in rows if len(row) == width[0][0]]


def _fits(layout: Layout, rows: Sequence[Sequence[str]]) -> bool:
    time = layout.columns["time"][0]
    return any(len(row) == layout.width and re.search(r"\d", row[time]) for row in rows)


def _remark(layout: Layout, rows: Sequence[Sequence[str]], settings: InputSettings) -> str:
    places = (layout.columns["sender"][0], layout.columns["receiver"][0])
    names = {row[at] for row in rows for at in places if at < len(row)}
    if any(map(_REWRITTEN_NUMBER.fullmatch, names)):
        return "has ids such as 12.0 or 1,200, as a spreadsheet rewrites them; they were kept as text"
    if not settings.region and mixes_numbers(names):
        return "has telephone numbers with and without a country code, kept apart: input.region joins them"
    if not names.isdisjoint(_PLACEHOLDERS):
        return "has names such as NULL or anonymous, which were kept as people: input.exclude leaves them out"
    return ""


def _given(cells: Sequence[str], delimiter: str, settings: InputSettings) -> Layout | None:
    if not settings.columns:
        return None
    form = settings.format if settings.format in TABLE_FORMATS else format_of(settings.columns)
    columns = find_columns(settings.columns, form)
    if not columns or max(map(max, columns.values())) >= len(cells):
        return None
    layout = Layout(form, delimiter, len(settings.columns), columns)
    _join_spaced_clock(layout, [cells])
    layout.width = len(cells)
    return layout


def _of_pbx(cells: Sequence[str], delimiter: str, settings: InputSettings) -> Layout | None:
    if settings.columns or len(cells) < 12:
        return None
    if len(cells) >= 16 and cells[14] in _DISPOSITIONS and is_surely_time(cells[9]):
        form, names = "asterisk", _ASTERISK
    elif is_surely_time(cells[4]) and is_surely_time(cells[6]) and re.fullmatch("[A-Z_]+", cells[9]):
        form, names = "freeswitch", _FREESWITCH
    else:
        return None
    columns = find_columns(names.split(), form)
    return (
        Layout(form, delimiter, len(cells), columns)
        if columns and settings.format in ("auto", form)
        else None
    )


def _join_spaced_clock(layout: Layout, rows: Sequence[Sequence[str]]) -> None:
    """Where spaces divide the cells, a date and its clock are two cells under one name."""
    time, *clock = layout.columns["time"]
    if layout.delimiter != " " or clock or not rows or len(rows[0]) <= layout.width:
        return
    if is_day_and_clock(rows[0][time], rows[0][time + 1]):
        shifted = {role: [at + (at > time) for at in places] for role, places in layout.columns.items()}
        layout.columns = shifted | {"time": [time, time + 1]}
        layout.width += 1


def _first_row(lines: Sequence[str], layout: Layout, guessed: bool) -> int:
    """Past the titles and any header whose names mean nothing here."""
    for at, line in enumerate(lines):
        cells = split_row(line, layout.delimiter) or []
        if line.startswith(COMMENT) or sum(map(bool, cells)) < 2:
            continue
        if len(cells) == layout.width and not re.search(r"\d\d|@|\b\d\b", line):
            if guessed and all(cells[place] for places in layout.columns.values() for place in places):
                raise UsageError(f"its header does not name a sender, a receiver and a time: {ASK}")
        elif len(cells) == layout.width or any(map(is_time, cells)):
            return at
    return 0


def _refine(layout: Layout, rows: Sequence[Sequence[str]], settings: InputSettings, header: str) -> None:
    """Use what only a number of rows can show."""
    rows = [row for row in rows if len(row) == layout.width]
    if not rows:
        return
    # A mark that senders have in their names, as in "Doe, J", does not divide receivers.
    senders = [row[layout.columns["sender"][0]] for row in rows]
    for mark in layout.separators:
        if sum(mark in sender for sender in senders) > (0 if mark == "," else len(rows) / 10):
            layout.separators = layout.separators.replace(mark, "")
    time, *clock = layout.columns["time"]
    if settings.time_format == layout.time_format == "auto" and not clock:
        names = split_row(header, layout.delimiter) or []
        name = names[time] if len(names) == layout.width else ""
        layout.time_format = infer_time_format([row[time] for row in rows], name)
