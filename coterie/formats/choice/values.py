"""What kind of value a cell or a column holds. All guesses about a table's columns rest on this."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import cached_property

from coterie.errors import UsageError
from coterie.formats.detect.vocabulary import column_key
from coterie.formats.outcomes import Damaged
from coterie.formats.people.addresses import is_address, may_hold_address, split_addresses
from coterie.formats.text import plainly
from coterie.formats.times.stamps import AMBIGUOUS_MARK, GROUPED, NUMBER, TimeReader

Table = Sequence[Sequence[str]]

CLOCK = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp]\.?[Mm]\.?)?\s*(Z|[-+][\d:]+|[A-Z]{3,4})?"
    r"|\d\d?\.\d\d\.\d\d|\d{4}|\d{6}"
)
MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)\Z")
PLACEHOLDERS = (
    "NULL", "null", "\\N", "N/A", "n/a", "NaN", "nan", "None", "-", "anonymous", "Anonymous", "unknown",
    "Unknown",
)  # fmt: skip

_DIALLED = re.compile(r"(?:[^<(]*[<(](?=\+?\d+[>)]$)|tel:)?([+(]*\d[\d ()./*-]*)(?:[>)]|[;,|].*)?", re.ASCII)
_THOUSANDS = re.compile(r"0|[1-9]\d{0,2}(\.\d{3})?")
_EXCEL_1970, _EXCEL_2100 = 25_569, 73_051
_CELLS_JUDGED = 50


class Unclear(Damaged):
    """The columns cannot be chosen. The message is worded to follow "the header"."""

    @classmethod
    def between(cls, role: str, one: "Column", other: "Column") -> "Unclear":
        return cls(f"leaves open whether {one.label} or {other.label} is the {role}: set input.fields.{role}")


class Column:
    """A column's name and a sample of its cells. Without cells its kind is `empty`."""

    def __init__(self, index: int, name: str, cells: Sequence[str]) -> None:
        self.index, self.name, self.cells = index, name, cells
        self.key, self.label = column_key(name), f'"{name}"' if name else f"number {index + 1}"

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.cells).difference(["", *PLACEHOLDERS])

    @cached_property
    def some(self) -> list[str]:
        filled = [cell for cell in self.cells if cell in self.distinct]
        return filled[:: len(filled) // _CELLS_JUDGED + 1]

    @cached_property
    def kind(self) -> str:
        """The commonest `kind_of` its cells. A few times at midnight do not make it a column of days."""
        kinds = Counter(map(kind_of, self.some))
        if kinds["time"] > kinds["day"] / 10:
            kinds["time"] += kinds.pop("day", 0)
        return max(kinds, key=kinds.__getitem__, default="empty")

    @property
    def is_moment(self) -> bool:
        """Whether it may hold full times. By its values alone, a Unix time looks like a telephone number."""
        return self.kind == "time" or (self.kind in ("telephone", "number") and self.mostly(is_surely_time))

    def mostly(self, test: Callable[[str], object], share: float = 0.6) -> bool:
        return bool(self.some) and mostly(test, self.some, share=share)


def columns_of(header: Sequence[str], rows: Table) -> list[Column]:
    return [
        Column(at, name, [row[at] if at < len(row) else "" for row in rows]) for at, name in enumerate(header)
    ]


def mostly(test: Callable[..., object], *columns: Sequence[str], share: float = 0.6) -> bool:
    """Whether the test holds for more than this share of some rows, spread over the columns."""
    some = list(zip(*(column[:: len(column) // _CELLS_JUDGED + 1] for column in columns), strict=True))
    return sum(bool(test(*cells)) for cells in some) > share * len(some)


def kind_of(cell: str) -> str:
    """`address`, `telephone`, `number`, `time`, `day`, `clock`, `id` for a word with digits, or `text`.

    >>> [kind_of(cell) for cell in ("(202) 555-0143", "101;102", "2.3.2026", "9:15 PM", "u17", "Ana")]
    ['telephone', 'number', 'day', 'clock', 'id', 'text']
    """
    if has_address(cell := plainly(cell[:1000])):
        return "address"
    if not (NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell)):
        if CLOCK.fullmatch(cell) and (":" in cell or not is_time(cell)):
            return "clock"
        if is_time(cell):
            return "time" if re.search(r":|\d[ T]\d\d?[.\d]\d\d|/Date", MIDNIGHT.sub("", cell)) else "day"
    if number := _DIALLED.fullmatch(cell):
        return "telephone" if sum(map(str.isdigit, number[1])) >= 7 else "number"
    return (
        "number" if NUMBER.fullmatch(cell) else "id" if re.search(r"\d", cell) and " " not in cell else "text"
    )


def has_address(cell: str) -> bool:
    """Whether the cell holds mail addresses, and is not a log's field such as `from=<ana@example.org>`."""
    if not may_hold_address(cell) or re.match(r"[a-z_]+=[<\"']|(from|to|user)=", cell):
        return False
    return any(map(is_address, split_addresses(cell)))


def is_time(cell: str) -> bool:
    if len(cell) <= 10 and cell.isascii() and cell.isdigit():
        return True
    try:
        TimeReader(UTC).read(cell)
    except Damaged as damage:
        # An ambiguous time, whose message asks for a setting, is still a time.
        return "--set" in damage.detail
    return True


def is_surely_time(cell: str) -> bool:
    """A date, or a Unix time from 1989 to 2033, which few ids and telephone numbers resemble."""
    if grouped := GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if NUMBER.fullmatch(cell):
        return re.fullmatch(r"([6-9]\d{8}|1\d{9})(\d{3}){0,3}(\.\d+)?", cell) is not None
    return is_time(cell)


def is_day_and_clock(day: str, clock: str) -> bool:
    return CLOCK.fullmatch(clock) is not None and ":" not in day and is_time(f"{day} {clock}")


def infer_time_format(cells: Sequence[str], name: str) -> str:
    """The format of a column of numbers that are not Unix times, such as 202603020915; else `auto`.

    Raises UsageError if they are ambiguous, as years, a spreadsheet's day numbers and 31.220 are.
    """
    times = [cell.replace(",", ".") for cell in cells if NUMBER.fullmatch(cell)]
    if len(times) <= len(cells) / 5:
        return "auto"
    dated = "date" in name.lower()
    if _all_match(times, 12, "%Y%m%d%H%M"):
        return "%Y%m%d%H%M"
    if _all_match(times, 8, "%Y%m%d"):
        if not dated:
            raise UsageError("its times may be dates or seconds: add --set input.time_format=%Y%m%d or s")
        return "%Y%m%d"
    if sum(1800 <= float(time) <= 2100 for time in times) > 0.9 * len(times):
        raise UsageError("its times may be years: add --set input.time_format=%Y, or s for seconds")
    if all(map(_THOUSANDS.fullmatch, times)) and "." in "".join(times):
        raise UsageError(AMBIGUOUS_MARK)
    small = [number for number in map(float, times) if number < 10**9]
    days = small and all(_EXCEL_1970 <= number < _EXCEL_2100 for number in small)
    if days and (dated or not all(map(float.is_integer, small))):
        raise UsageError("its times may be a spreadsheet's days: add --set input.time_format=excel or s")
    return "auto"


def _all_match(times: Sequence[str], length: int, pattern: str) -> bool:
    try:
        return all(
            len(time) == length and 1970 <= datetime.strptime(time, pattern).year < 2100 for time in times
        )
    except ValueError:
        return False
