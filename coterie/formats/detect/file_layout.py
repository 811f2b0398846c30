"""A file's layout from its first lines, or a refusal that says what was seen and which flag settles it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.formats.choice.headerless import NoEvidence, infer_columns
from coterie.formats.choice.roles import choose_columns, chosen_fields
from coterie.formats.choice.times import unused_companion
from coterie.formats.choice.values import (
    PLACEHOLDERS,
    Table,
    Unclear,
    columns_of,
    infer_time_format,
    is_surely_time,
    is_time,
)
from coterie.formats.detect.layout import (
    HEADER_PREFIX,
    Layout,
    fewest_cells,
    layout_given,
    layout_of_call,
    layout_of_header,
    missing_columns,
    settled,
)
from coterie.formats.detect.selection import Selection, listed
from coterie.formats.detect.vocabulary import pick, role_named
from coterie.formats.people.addresses import mixes_numbers
from coterie.formats.tables import COMMENT, header_key, likely_delimiters, split_row, whole_rows
from coterie.formats.text import plainly

Item = TypeVar("Item")

_ASK = "say what its columns hold, as in --columns time,sender,receiver"
_HEADER_WITHIN = 100
_RUN = 20
_LONGEST_ROW_SHOWN = 120
_DIGIT = re.compile(r"\d")
_REWRITTEN_NUMBER = re.compile(r"\d+[.,]0|(\d{1,3}|\d([,. \xa0]\d{3})+)[,. \xa0]\d{3}|\d([.,]\d+)?E\+\d\d")
# KONECT's files begin so, and their columns are sender, receiver, weight and time.
_KONECT = re.compile(r"% *(a?sym|bip)\s+(\w+)")
_EXCHANGE_SOURCES = {"SMTP", "STOREDRIVER", "ROUTING", "AGENT", "RESOLVER", "DSN", "MAILBOXRULE"}
# A surname, a comma and given names.
_INVERTED_NAME = re.compile(r"((?:[^\W\d_][\w'’-]* )*[^\W\d_][\w'’-]*), ([^\W\d_][^,;|@]*)")


class Detected(NamedTuple):
    layout: Layout
    # The line at which the rows begin.
    start: int
    # Warnings for the user, each worded to follow the file's name.
    remarks: list[str]
    guessed: bool = False


def detect_layout(lines: Sequence[str], settings: InputSettings, later: Sequence[str] = ()) -> Detected:
    """`later` are some lines from further down, since a sorted table's first rows are much alike."""
    if found := _with_header(lines, later, settings):
        return found
    delimiters = likely_delimiters(lines, fewest_cells(settings))
    if Selection(settings).named and not settings.columns:
        raise UsageError(_without_named_columns(lines, settings))
    for delimiter in delimiters:
        if rows := [row for row in _sample(lines, delimiter, settings) if any(map(is_time, row))]:
            return _without_header(lines, later, rows, delimiter, settings)
    raise _refusal(lines, settings, "no sender, receiver and time were found in it")


def _with_header(lines: Sequence[str], later: Sequence[str], settings: InputSettings) -> Detected | None:
    for at, line in enumerate(lines[:_HEADER_WITHIN]):
        if not (layout := layout_of_header(line, settings)):
            continue
        # What looks like a header may be only prose in a comment or a title, so the rows must confirm it. A
        # comment may also have another delimiter than the rows.
        doubtful = layout.format == "csv" and (line.startswith(COMMENT) or layout.delimiter == " ")
        below = lines[at + 1 :]
        if doubtful:
            layout.delimiter = next(iter(likely_delimiters(below, 3)), layout.delimiter)
        rows = _sample(below, layout.delimiter, settings)
        # The same goes for a line that has other content above it, as in a manual or a program.
        buried = layout.format == "csv" and any(_is_content(above) for above in lines[:at])
        if not rows:
            if doubtful:
                continue
            return Detected(layout, at + 1, [])
        # Another header further down may begin another table.
        ends = (
            n for n, text in enumerate(below) if not _DIGIT.search(text) and layout_of_header(text, settings)
        )
        end = next(ends, None)
        own = (
            _sample(below[:end], layout.delimiter, settings)
            if end
            else [*_spread(rows), *_like(rows, _spread(later), layout.delimiter)]
        )
        try:
            layout = settled(layout, own or rows, settings)
        except Unclear as lack:
            if doubtful:
                continue
            raise UsageError(_about_header(layout.header, lack.detail, settings)) from None
        if not (doubtful or buried) or _fits(layout, below):
            _refine(layout, rows, settings)
            return Detected(layout, at + 1, _remarks(layout, rows, settings))
    return None


def _spread(rows: Sequence[Item]) -> list[Item]:
    """A sample of the rows, taken in runs of neighbours because rows may alternate in kind."""
    step = max(len(rows) // 20, _RUN)
    return [row for start in range(0, len(rows), step) for row in rows[start : start + _RUN]]


def _like(rows: Table, lines: Sequence[str], delimiter: str) -> Table:
    """Those of the lines that are as wide as these rows."""
    return [row for line in lines if len(row := split_row(line, delimiter) or []) == len(rows[0])]


def _without_header(
    lines: Sequence[str], later: Sequence[str], rows: Table, delimiter: str, settings: InputSettings
) -> Detected:
    layout = layout_given(rows[0], delimiter, settings)
    calls = (layout_of_call(row, delimiter, settings) for row in rows[:20])
    if layout := layout or next(filter(None, calls), None):
        if missing := Selection(settings).missing_from(layout.header):
            raise UsageError(missing)
        _refine(layout, rows, settings)
        return Detected(layout, _first_row(lines, layout), _remarks(layout, rows, settings))
    if Selection(settings).named:
        raise UsageError(_without_named_columns(lines, settings))
    if settings.columns:
        raise UsageError(f"its rows have {len(rows[0])} columns, fewer than --columns names")
    if len(rows[0]) >= 19 and is_surely_time(rows[0][0]) and _EXCHANGE_SOURCES & set(rows[0][7:9]):
        raise UsageError(
            "it is an Exchange tracking log without its #Fields line: put that line back, "
            "or give its names with --columns"
        )
    if settings.format not in ("auto", "csv", "xlsx"):
        raise UsageError(f"it is not laid out as {settings.format} logs usually are: {_ASK}")
    konect = _KONECT.match(next(filter(str.strip, lines)))
    if konect and konect[1] == "bip":
        raise UsageError(
            'its line "% bip" means two kinds of node, so 1 on the left is not 1 on the right: '
            "if they are the same people after all, add --columns sender,receiver,-,time"
        )
    trusted = settings.format == "csv" or bool(konect)
    try:
        sample = [*rows, *_like(rows, later, delimiter)]
        columns = infer_columns(sample, spaced=delimiter == " ", weighted=bool(konect), trusted=trusted)
        signs = {"sign": [2]} if konect and konect[2] == "dynamic" else {}
        layout = Layout("csv", delimiter, len(rows[0]), columns | signs)
        start = _first_row(lines, layout)
        if not trusted and not _fits(layout, lines[start:], share=0.6):
            raise NoEvidence("its lines are not the rows of one table")
        if _is_contradicted(layout, lines[:start]):
            raise NoEvidence("the lines above its rows name their columns otherwise")
    except NoEvidence as lack:
        raise _refusal(lines, settings, str(lack), delimiter) from None
    _refine(layout, rows, settings)
    return Detected(layout, start, _remarks(layout, rows, settings), guessed=True)


def _without_named_columns(lines: Sequence[str], settings: InputSettings) -> str:
    for line in lines[:_HEADER_WITHIN]:
        if missing := missing_columns(line, settings):
            return missing
    selection = Selection(settings)
    header = _unknown_header(lines, next(iter(likely_delimiters(lines, 2)), ","))
    if header and not settings.privacy_key:
        return selection.missing_from(header) or _header_lacks(header, lines, settings)
    return f"it has no header with the columns {listed(selection.named)}, a sender, a receiver and a time"


def _refusal(lines: Sequence[str], settings: InputSettings, lack: str, delimiter: str = "") -> UsageError:
    """The error for a table that cannot be read. Under a privacy key it quotes no cell of the file."""
    marks = [mark for mark in likely_delimiters(lines[:1], 2) if mark != " "]
    first = next(filter(_is_content, lines), "")
    header = _unknown_header(lines, delimiter) if delimiter else None
    header = header or (_unknown_header(lines[:1], marks[0]) if marks else None)
    if header:
        return UsageError(_header_lacks(header, lines, settings))
    seen = ""
    if rows := _sample(lines, delimiter, settings) if delimiter else None:
        first = delimiter.join(next((row for row in rows if any(map(is_time, row))), rows[0]))
        kinds = ("time" if each.is_moment else each.kind for each in columns_of(rows[0][:30], rows))
        seen = f" Its columns hold {listed(kinds)}."
    if first and not settings.privacy_key:
        seen = f" Its first row is {first[:_LONGEST_ROW_SHOWN]!r}.{seen}"
    return UsageError(f"it has no header, and {lack}: {_ASK}, or name its format with --format.{seen}")


def _header_lacks(header: list[str], lines: Sequence[str], settings: InputSettings) -> str:
    delimiter = next(iter(likely_delimiters(lines, len(header))), ",")
    rows = [row for row in _like([header], lines, delimiter) if row != header]
    try:
        choose_columns(header, rows, settings, chosen_fields(settings))
    except Unclear as lack:
        return _about_header(header, lack.detail, settings)
    return _about_header(
        header, "does not fit the rows below it: name the columns with input.fields", settings
    )


def _about_header(header: Sequence[str], lack: str, settings: InputSettings) -> str:
    names = "" if settings.privacy_key else f" ({listed(header)})"
    others = ", or give --columns or --format" if lack.startswith("names no ") else ""
    return f"the header{names} {lack}{others}"


def _unknown_header(lines: Sequence[str], delimiter: str) -> list[str] | None:
    """The first row of the usual width, if it looks like a header: words, and no time or address."""
    rows = [split_row(line, delimiter) or [] for line in lines[:_HEADER_WITHIN] if _is_content(line)]
    widths = Counter(map(len, rows))
    first = next((row for row in rows if widths[len(row)] == max(widths.values()) and all(row[1:2])), [])
    if delimiter == " " and not any(map(is_time, rows[-1] if rows else ())):
        return None
    return first if len(first) > 1 and _are_labels(first) else None


def _are_labels(cells: Sequence[str]) -> bool:
    return not any(
        "@" in cell or len(cell) > 60 or cell[:1].isdigit() or (cell and is_time(cell)) for cell in cells
    )


def _is_content(line: str) -> bool:
    return bool(line.strip(" \t,;|")) and not line.startswith(COMMENT)


def _sample(lines: Sequence[str], delimiter: str, settings: InputSettings) -> Table:
    """The rows of the commonest width."""
    rows = [row for row in whole_rows(lines, delimiter) if sum(map(bool, row)) >= fewest_cells(settings)]
    width = Counter(map(len, rows)).most_common(1)
    return [row for row in rows if len(row) == width[0][0]]


def _fits(layout: Layout, lines: Sequence[str], share: float = 0.4) -> bool:
    """Whether enough of these lines have a time where the layout has it."""
    time, last = layout.columns["time"][0], max(map(max, layout.columns.values()))
    rows = [row for row in whole_rows(lines, layout.delimiter) if any(row)][:200]
    # Free text at the end of a row, such as a subject, has spaces of its own.
    sender = layout.people[0]
    loose = layout.delimiter != " " or time > sender or bool(layout.header)
    fitting = sum(
        (len(row) == layout.width or (len(row) > last and (loose or "@" in row[sender])))
        and bool(re.match(r"\W?\d|.*\d\d", row[time]))
        for row in rows
    )
    return fitting >= share * len(rows)


def _first_row(lines: Sequence[str], layout: Layout) -> int:
    """The index of the first line of data, past any titles and any header that was not understood."""
    for at, line in enumerate(lines):
        cells = split_row(line, layout.delimiter) or []
        if line.startswith(COMMENT) or sum(map(bool, cells)) < 2:
            continue
        if any(map(is_time, cells)) if len(cells) != layout.width else not _are_labels(cells):
            return at
    return 0


def _is_contradicted(layout: Layout, above: Sequence[str]) -> bool:
    """Whether the lines above the rows look like a header that disagrees with the guessed columns."""
    (sender,), (receiver,), time = (layout.columns[role] for role in ("sender", "receiver", "time"))
    for line in above:
        bare = HEADER_PREFIX.sub("", line)
        cells = split_row(bare, layout.delimiter) or []
        full = len(cells) in (layout.width, layout.width - len(time) + 1)
        # A title may well say "to and from".
        words = [
            word for word in re.findall(r"[^\W_]{2,}", bare) if full or word.lower() not in ("to", "from")
        ]
        roles = [role for role in map(role_named, words) if role in ("sender", "receiver")]
        if roles[:1] == ["receiver"] and "sender" in roles:
            return True
        if not full:
            continue
        if not line.startswith(COMMENT) and all(cells[: min(len(cells), max(sender, receiver, *time) + 1)]):
            return True
        if time[0] < len(cells) and header_key(cells[time[0]]) in ("weight", "w", "count", "value", "rating"):
            return True
    return False


def _remarks(layout: Layout, rows: Table, settings: InputSettings) -> list[str]:
    table = columns_of(layout.header or [""] * layout.width, _spread(rows))
    plain = layout.format == "csv" and max(layout.columns["time"]) < len(table)
    unused = unused_companion(table, layout.columns) if plain else ""
    return [*filter(None, [unused]), *_remarks_on_names(layout, rows, settings)]


def _remarks_on_names(layout: Layout, rows: Table, settings: InputSettings) -> list[str]:
    names = {row[at] for at in layout.people for row in rows if at < len(row)}
    if layout.format != "csv":
        names = {name.removesuffix(".0") for name in names}
    if any(map(_REWRITTEN_NUMBER.fullmatch, names)):
        return ["has ids such as 12.0 or 1,200, as a spreadsheet rewrites them; they were kept as text"]
    if not settings.region and mixes_numbers(names):
        return ["has telephone numbers with and without a country code, kept apart: input.region joins them"]
    if layout.format == "csv" and not names.isdisjoint(PLACEHOLDERS):
        return [
            "has names such as NULL or anonymous, which were kept as people: input.exclude leaves them out"
        ]
    return []


def _refine(layout: Layout, rows: Table, settings: InputSettings) -> None:
    """Set the layout's list separators and time format, which can only be told from several rows."""
    rows = [row for row in rows if len(row) == layout.width]
    if not rows:
        return
    # A mark that senders have in their names, as in "Doe, J", does not divide receivers.
    senders, receivers = (
        [pick(layout.columns, row, role) for row in rows] for role in ("sender", "receiver")
    )
    for mark in layout.separators:
        if sum(mark in sender for sender in senders) > (0 if mark == "," else len(rows) / 10):
            layout.separators = layout.separators.replace(mark, "")
    if _are_inverted_names(receivers, senders):
        layout.separators = layout.separators.replace(",", "")
    time, *clock = layout.columns["time"]
    if settings.time_format == layout.time_format == "auto" and not clock:
        named = len(layout.header) == layout.width and tuple(layout.header) != settings.columns
        layout.time_format = infer_time_format(
            [row[time] for row in rows], layout.header[time] if named else ""
        )


def _are_inverted_names(receivers: Sequence[str], senders: Sequence[str]) -> bool:
    """Whether `Cole, Bo` is one person here: it is two if names like `Cole` also stand alone."""
    parts = [
        plainly(part).strip() for cell in receivers for part in re.split("[;|\n]", cell) if "@" not in part
    ]
    names = [_INVERTED_NAME.fullmatch(part) for part in parts if "," in part]
    if not names or not all(
        name and name[1].split()[-1].istitle() and name[2][0].isupper() for name in names
    ):
        return False
    alone = {name for name in (*senders, *parts) if "," not in name and name[:1].isupper()}
    halves = {half for name in names if name for half in name.groups()}
    lengths = {len(name.split()) for name in alone}
    return alone.isdisjoint(halves) and not all(len(half.split()) in lengths for half in halves)
