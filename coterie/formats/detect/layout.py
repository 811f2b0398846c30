"""How a table is laid out, as one line shows it: a header, or a row of a known shape."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from coterie.config.sections.inputs import InputSettings
from coterie.formats.choice.headerless import NoEvidence, infer_columns
from coterie.formats.choice.roles import choose_columns, chosen_fields, find_columns
from coterie.formats.choice.values import Table, is_day_and_clock, is_surely_time, is_time
from coterie.formats.detect.selection import Selection
from coterie.formats.detect.vocabulary import (
    DISPOSITIONS,
    TABLE_FORMATS,
    Columns,
    column_key,
    format_of,
    product_columns,
    role_named,
    unit_in,
    zone_in,
)
from coterie.formats.tables import DELIMITERS, header_key, split_row

HEADER_PREFIX = re.compile(r"\A[#%]+\s*(?:fields:|columns:|format:)?\s*", re.IGNORECASE)

_CHANNELS = "channel dstchannel lastapp lastdata"
_TIMES = "start answer end duration billsec"
_FATE = "disposition amaflags"
# As cdr_csv writes them, as cdr_custom's sample does, and as a dump of the SQL table has them.
_ASTERISK = [
    names.split()
    for names in (
        f"accountcode src dst dcontext clid {_CHANNELS} {_TIMES} {_FATE} uniqueid userfield peer linkedid",
        f"clid src dst dcontext {_CHANNELS} {_TIMES} {_FATE} accountcode uniqueid userfield",
        f"calldate clid src dst dcontext {_CHANNELS} duration billsec {_FATE} accountcode uniqueid",
    )
]
_FREESWITCH = f"name caller destination context {_TIMES} cause uuid bleg_uuid".split()
_LONGEST_HEADER = 20_000
_GIVEN_AS = {"half": "ampm", "zone": "timezone", "sign": "-"}


class Layout(Struct):
    format: str
    delimiter: str
    width: int
    # Empty while only the header has been seen, since the columns are chosen by their values too.
    columns: Columns
    # The times' format, and whether they are in UTC, as the header or the first rows showed.
    time_format: str = "auto"
    utc: bool = False
    # What may stand between several receivers in a cell.
    separators: str = ";\n,|"
    zone: str = ""
    # The columns' names, where they have any.
    header: list[str] = []

    @property
    def named_zone(self) -> str:
        return self.zone or ("UTC" if self.utc else "")

    @property
    def people(self) -> list[int]:
        """The sender's column and the first receiver's. The owner of a log may have none."""
        return [self.columns[role][0] for role in ("sender", "receiver") if role in self.columns]

    @property
    def is_simple(self) -> bool:
        """Whether it has just the people and the time, with no direction, zone or product's rule."""
        return self.format == "csv" and self.columns.keys() - {"op"} == {"sender", "receiver", "time"}

    def describe(self) -> str:
        """Which columns were taken, in words that follow the table's name."""
        if not self.header:
            names = _GIVEN_AS | (
                {"sender": "owner", "receiver": "other"} if "direction" in self.columns else {}
            )
            roles = {at: names.get(role, role) for role, held in self.columns.items() for at in held}
            given = ",".join(roles.get(at, "-") for at in range(max(roles) + 1))
            return f"has no header, and was read as --columns {given}"
        held = self.columns | {"time": self.columns["time"] + self.columns.get("half", [])}
        labels = {"sender": "owner", "receiver": "other party"} if "direction" in held else {}
        parts = [
            f"{labels.get(role, role)} {' + '.join(filter(None, (self.header[at] for at in held[role])))}"
            for role in ("sender", "receiver", "time", "zone", "direction")
            if role in held
        ]
        product = "" if self.format == "csv" else f" as {self.format}"
        return " ".join(f"was read{product} with {', '.join(parts)}".split())

    def index_of(self, name: str) -> int | None:
        return _keys(tuple(self.header)).get(column_key(name))


@lru_cache(maxsize=64)
def _keys(header: tuple[str, ...]) -> dict[str, int]:
    return {column_key(name): index for index, name in reversed(list(enumerate(header)))}


def table_format(names: Sequence[str], settings: InputSettings) -> str:
    """The product whose columns these are; `csv` for any other table."""
    return settings.format if settings.format in TABLE_FORMATS else format_of(names)


def layout_of_names(names: Sequence[str], form: str, columns: Columns, delimiter: str, zone: str) -> Layout:
    """The layout of these columns, with the zone and unit in the time's name. `zone` is input.timezone."""
    times = [names[index] for index in reversed(columns["time"])]
    named = next(filter(None, (zone_in(name, zone) for name in times)), "")
    unit, utc = unit_in(times[0]), form in ("m365", "teams")
    return Layout(form, delimiter, len(names), columns, unit, utc, zone=named, header=list(names))


def layout_of_line(line: str, settings: InputSettings) -> Layout | None:
    """The layout that a feed's first row shows, where it has no header."""
    for delimiter in DELIMITERS:
        cells = split_row(line, delimiter) or []
        if layout := layout_given(cells, delimiter, settings) or layout_of_call(cells, delimiter, settings):
            if is_time(" ".join(cells[index] for index in layout.columns["time"])):
                return layout
        elif settings.format == "csv" and not settings.columns and sum(map(bool, cells)) >= 3:
            with suppress(NoEvidence):
                if any(map(is_surely_time, cells)):
                    return Layout("csv", delimiter, len(cells), infer_columns([cells], trusted=True))
    return None


def layout_of_header(line: str, settings: InputSettings) -> Layout | None:
    fields = chosen_fields(settings)
    # Invalid bytes are replaced, because the names are stored as JSON in checkpoints.
    for delimiter, names in _headers(line.encode(errors="replace").decode(), settings):
        form = table_format(names, settings)
        columns = find_columns(names, form, settings, fields)
        if not columns and form != settings.format:
            # It resembles a product's header but lacks columns that its rules need, so read it as plain.
            form, columns = "csv", find_columns(names, "csv", settings, fields)
        if not columns or any(map(is_surely_time, names)) or Selection(settings).missing_from(names):
            continue
        if given := layout_given(names, delimiter, settings):
            # --columns overrules a header, unless it only picks among the header's own names.
            wanted = {header_key(name) for name in settings.columns} - {""}
            kept = [name if header_key(name) in wanted else "" for name in names]
            columns = find_columns(kept, form, settings) or given.columns
        elif form == "csv":
            return Layout(form, delimiter, len(names), {}, header=names)
        return layout_of_names(names, form, columns, delimiter, settings.timezone)
    return None


def settled(layout: Layout, rows: Table, settings: InputSettings) -> Layout:
    """Complete a header's layout by choosing its columns from these rows. Raises Unclear if it cannot."""
    header, widths = layout.header, Counter(map(len, rows))
    width = max(widths, key=widths.__getitem__, default=0)
    # Some programs end each row with a delimiter, but not the header.
    if widths[width] > 0.9 * len(rows) and not any(
        any(row[len(header) :]) for row in rows if len(row) == width
    ):
        header = header + [""] * (width - len(header))
    if layout.columns:
        layout = replace(layout, width=len(header), header=header)
    else:
        aligned = [row for row in rows if len(row) <= len(header)]
        columns = choose_columns(header, aligned, settings, chosen_fields(settings))
        layout = layout_of_names(header, "csv", columns, layout.delimiter, settings.timezone)
    _join_spaced_clock(layout, rows)
    return layout


def missing_columns(line: str, settings: InputSettings) -> str:
    """The error message if the line is plainly a header but lacks a column that the settings name."""
    selection = Selection(settings)
    named = set(map(column_key, selection.named))
    for _, names in _headers(line, settings) if named else ():
        known = sum(column_key(name) in named or bool(role_named(name)) for name in names)
        if known >= 2 and not any("@" in name or is_surely_time(name) for name in names):
            return selection.missing_from(names)
    return ""


def fewest_cells(settings: InputSettings) -> int:
    """A row needs two people and a time, but `input.owner` may stand in for one person."""
    return 2 if settings.owner else 3


def _headers(line: str, settings: InputSettings) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter that cuts the line into enough names, with those names."""
    line = HEADER_PREFIX.sub("", line[:_LONGEST_HEADER])
    for delimiter in DELIMITERS:
        names = split_row(line, delimiter) or []
        if len(names) >= fewest_cells(settings) and not (
            delimiter == " " and re.search(r"[,;|\t]|\d\d", line)
        ):
            yield delimiter, names


def layout_given(cells: Sequence[str], delimiter: str, settings: InputSettings) -> Layout | None:
    """The layout that `input.columns` gives to such a row."""
    if not settings.columns:
        return None
    form = table_format(settings.columns, settings)
    columns = find_columns(settings.columns, form, settings)
    if not columns or max(map(max, columns.values())) >= len(cells):
        return None
    layout = Layout(form, delimiter, len(settings.columns), columns, header=list(settings.columns))
    _join_spaced_clock(layout, [cells])
    layout.width = len(cells)
    return layout


def layout_of_call(cells: Sequence[str], delimiter: str, settings: InputSettings) -> Layout | None:
    """The layout of a PBX's row, which needs no header."""
    if settings.columns or len(cells) < 12:
        return None
    form, names = "asterisk", next((names for names in _ASTERISK if _is_asterisk(cells, names)), None)
    if (
        not names
        and _is_call_time(cells[4])
        and _is_call_time(cells[6])
        and re.fullmatch("[A-Z_]+", cells[9])
    ):
        form, names = "freeswitch", _FREESWITCH
    columns = product_columns(names, form) if names and settings.format in ("auto", "xlsx", form) else None
    return Layout(form, delimiter, len(cells), columns, header=list(names)) if names and columns else None


def _is_asterisk(cells: Sequence[str], names: list[str]) -> bool:
    status, start = names.index("disposition"), names.index("start" if "start" in names else "calldate")
    return len(cells) > status + 1 and cells[status] in DISPOSITIONS and _is_call_time(cells[start])


def _is_call_time(cell: str) -> bool:
    """A date, a Unix time, or the day number that a spreadsheet makes of a date."""
    return is_surely_time(cell) or bool(re.fullmatch(r"\d{5}[.,]\d+", cell))


def with_all_roles(layout: Layout) -> Layout:
    """Upgrade an Asterisk layout stored by release 0.1.0, which has fewer roles and no header."""
    columns = product_columns(_ASTERISK[0], "asterisk") or {}
    known = layout.format == "asterisk" and layout.columns.items() <= columns.items()
    return replace(layout, columns=columns, header=_ASTERISK[0]) if known and not layout.header else layout


def _join_spaced_clock(layout: Layout, rows: Table) -> None:
    """Where spaces divide the cells, a date and its clock are two cells under one name."""
    time, *clock = layout.columns["time"]
    if layout.delimiter != " " or clock or not rows or len(rows[0]) <= layout.width:
        return
    if is_day_and_clock(rows[0][time], rows[0][time + 1]):
        shifted = {role: [at + (at > time) for at in indices] for role, indices in layout.columns.items()}
        layout.columns = shifted | {"time": [time, time + 1]}
        layout.header = [*layout.header[: time + 1], "", *layout.header[time + 1 :]]
        layout.width += 1
