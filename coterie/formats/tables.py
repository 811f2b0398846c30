"""Delimited text as rows of cells, whatever the columns mean."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from os import PathLike, fspath

from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.formats.outcomes import MAX_RECORD_BYTES
from coterie.formats.text import as_text, label, plainly, read_blocks

# As a delimiter, a space stands for any run of white space.
DELIMITERS = ("\t", ",", ";", "|", " ")
COMMENT = ("#", "%")
SAMPLE_LINES = 2000
ENCODING_FLAG = "--set input.encoding=cp1252"

SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL)!)")

# ="007" keeps a spreadsheet from taking the text for a number.
_FORMULA = re.compile(r'\A="([^"]*)"\Z')
_SPACED_CELL = re.compile(r'"([^"]*)"(?!\S)|(\S+)')

csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_BYTES))


def is_comment(line: str) -> bool:
    return line.startswith(COMMENT) and not SPREADSHEET_ERROR.match(line)


def split_row(row: str, delimiter: str) -> list[str] | None:
    """The trimmed cells, or None if a quoted cell is still open at the end."""
    if '"' not in row:
        return row.split() if delimiter == " " else [cell.strip() for cell in row.split(delimiter)]
    if delimiter == " ":
        return [(quoted or bare).strip() for quoted, bare in _SPACED_CELL.findall(row)]
    try:
        cells = next(csv.reader([row + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    if cells[-1].endswith("\n") and row.count('"') % 2:
        return None
    cells = [cell.strip() for cell in cells]
    return [_FORMULA.sub(r"\1", cell).strip() for cell in cells] if '="' in row else cells


def row_end(lines: Sequence[bytes], start: int, delimiter: str) -> int | None:
    """Where the row that begins at this line ends, or None if a quoted cell runs past the last line.

    A stray quote costs its own line and does not swallow those after it.
    """
    line = lines[start]
    if line.count(b'"') % 2 == 0 or line[:1] in b"#%" or split_row(as_text(line), delimiter) is not None:
        return start + 1
    size = 0
    for end in range(start + 1, len(lines)):
        size += len(lines[end]) + 1
        if size > MAX_RECORD_BYTES:
            return start + 1
        if lines[end].count(b'"') % 2:
            row = as_text(b"\n".join(lines[start : end + 1]))
            try:
                next(csv.reader([row], delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                return start + 1
            return end + 1
    return None


def whole_rows(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each row that is not a comment."""
    rows = _joined([line.encode(errors="surrogateescape") for line in lines], delimiter)
    return (split_row(row, delimiter) or [] for _, row in rows if not row.startswith(COMMENT))


def _joined(lines: Sequence[bytes], delimiter: str) -> Iterator[tuple[int, str]]:
    """Each row's first line number and its text, which has several lines where a quoted cell does."""
    start = 0
    while start < len(lines):
        end = row_end(lines, start, delimiter) or start + 1
        yield start + 1, as_text(b"\n".join(lines[start:end]))
        start = end


@lru_cache(maxsize=1024)
def header_key(name: str) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def likely_delimiters(lines: Sequence[str], least: int) -> list[str]:
    """The delimiters that give `least` cells or more, first the one that gives most rows one width."""
    rows = list(islice((line for line in lines if line.strip() and not line.startswith(COMMENT)), 200))
    evenness = {}
    for delimiter in DELIMITERS:
        widths = Counter(len(split_row(row, delimiter) or ()) for row in rows)
        if even := max((count for width, count in widths.items() if width >= least), default=0):
            # Spaces also stand inside cells, so they must do clearly better.
            evenness[delimiter] = even / 2 if delimiter == " " else even
    return sorted(evenness, key=lambda delimiter: -evenness[delimiter])


def read_rows(path: str, blocks: Iterable[bytes], delimiters: str = "") -> Iterator[tuple[int, list[str]]]:
    """Each row of a small table that is not blank or a comment, with its line number."""
    lines = b"".join(blocks).splitlines()
    likely = likely_delimiters([as_text(line) for line in lines[:SAMPLE_LINES]], 2)
    delimiter = next((mark for mark in likely if mark in (delimiters or DELIMITERS)), ",")
    for number, row in _joined(lines, delimiter):
        origin = f"{label(path)}:{number}"
        if not is_comment(row) and not row.startswith("sep="):
            if re.search("[\0\udc80-\udcff]", row):
                raise UsageError(f"{origin}: this is not UTF-8: name the encoding, as in {ENCODING_FLAG}")
            cells = split_row(plainly(row), delimiter)
            if cells is None:
                raise UsageError(f"{origin}: a quote is not closed")
            if any(map(SPREADSHEET_ERROR.fullmatch, cells[:1])):
                raise UsageError(f"{origin}: the row begins with a spreadsheet's error")
            if any(cells):
                yield number, cells


def read_cells(path: str | PathLike[str], settings: Settings) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and all the cells, for a table whose columns are not known beforehand."""
    return read_rows(fspath(path), read_blocks(fspath(path), settings.input.encoding))


def read_table(
    path: str | PathLike[str],
    settings: Settings,
    columns: Mapping[str, Sequence[str]],
    blocks: Iterable[bytes] | None = None,
    may_be_empty: Container[str] = (),
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells in `columns`, which maps each name to its other names.

    Without a header or `input.columns`, the table must have just these columns, in this order.
    A caller that has begun `read_blocks` passes all the `blocks`, since a pipe cannot be opened again.
    """
    path = fspath(path)
    rows = read_rows(path, read_blocks(path, settings.input.encoding) if blocks is None else blocks)
    head = list(islice(rows, 50))
    wanted = ",".join(columns)
    indices = None
    for at, (_, cells) in enumerate(head):
        if indices := _find_columns(cells, columns):
            head = head[at + 1 :]
            break
    half_known = not indices and _begins_with_header([cells for _, cells in head], columns)
    if not indices and settings.input.columns:
        indices = _find_columns(settings.input.columns, columns)
        if not indices:
            raise UsageError(f"--columns must name each of {wanted}")
        head = head[1:] if half_known else head
    if not head:
        raise UsageError(f"{label(path)} has no rows of {wanted}")
    if not indices:
        width = max(index for index, cell in enumerate(head[0][1], 1) if cell)
        if half_known or width != len(columns):
            raise UsageError(f"{label(path)} has no header that names {wanted}: add one, or give --columns")
        indices = list(range(len(columns)))
    for number, cells in chain(head, rows):
        found = [cells[index] if index < len(cells) else "" for index in indices]
        for name, cell in zip(columns, found, strict=True):
            if not cell and name not in may_be_empty:
                raise UsageError(f"{label(path)}:{number}: the row has no {name}")
        yield number, found


def _find_columns(header: Sequence[str], columns: Mapping[str, Sequence[str]]) -> list[int] | None:
    keys = [header_key(cell) for cell in header]
    indices = []
    for name, others in columns.items():
        known = [key for key in map(header_key, (name, *others)) if key in keys]
        if not known:
            return None
        indices.append(keys.index(known[0]))
    return indices


def _begins_with_header(rows: Sequence[list[str]], columns: Mapping[str, Sequence[str]]) -> bool:
    """Whether the first row names one of the columns, in a word that no other row has as a value."""
    known = {header_key(key) for name, others in columns.items() for key in (name, *others)}
    first, later = ({header_key(cell) for row in part for cell in row} for part in (rows[:1], rows[1:]))
    return bool(known & first - later)
