"""What a sample of cells shows about columns that have no name, and about times that are bare numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import pairwise

from coterie.errors import UsageError
from coterie.stream.inputs.outcomes import Damaged
from coterie.stream.inputs.stamps import AMBIGUOUS_MARK, GROUPED, NUMBER, TimeReader
from coterie.stream.inputs.vocabulary import Columns

ASK = "say what its columns hold, as in --columns time,sender,receiver"
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm])?\s*(Z|[-+][\d:]+|[A-Z]{3,4})?|\d{4}|\d{6}")

_THOUSANDS = re.compile(r"0|[1-9]\d{0,2}(\.\d{3})?")
# Past this, a table is some product's export, and its first columns are seldom the people.
_WIDEST_GUESS = 8
_EXCEL_1970, _EXCEL_2100 = 25_569, 73_051


def is_time(cell: str) -> bool:
    if len(cell) <= 10 and cell.isascii() and cell.isdigit():
        return True
    try:
        TimeReader(UTC).read(cell)
    except Damaged as damage:
        # These are times that need a setting.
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


def infer_columns(rows: Sequence[Sequence[str]]) -> Columns:
    columns = list(zip(*rows, strict=True))
    filled = [place for place, column in enumerate(columns) if any(column)]

    def mostly(test: Callable[..., object], *places: int) -> bool:
        some = rows[:: len(rows) // 50 + 1]
        return sum(bool(test(*(row[place] for place in places))) for row in some) > 0.6 * len(some)

    dates = [place for place in filled if mostly(is_surely_time, place)]
    written = [place for place in dates if not mostly(NUMBER.fullmatch, place)]
    pairs = [[a, b] for a, b in pairwise(filled) if len(filled) > 3 and mostly(is_day_and_clock, a, b)]
    # Small times with ids of four digits can look like 20060601 0008.
    pairs = [
        [a, b] for a, b in pairs if ":" in rows[0][b] or all(map(is_day_and_clock, columns[a], columns[b]))
    ]
    ends = [place for place in filled[0:3:2] if mostly(NUMBER.fullmatch, place)]
    if pairs:
        time = pairs[0]
    elif written or len(dates) == 1:
        time = (written or dates)[:1]
    elif len(ends) == 2:
        time = [_pick_time(columns, *filled[:3])]
    elif ends and not mostly(NUMBER.fullmatch, filled[1]):
        time = ends
    else:
        raise UsageError(f"it has no header, and no column is plainly the time: {ASK}")
    people = [place for place in filled if place not in time and place not in written]
    addressed = [place for place in people if mostly(lambda cell: "@" in cell, place)]
    if len(addressed) >= 2:
        people = addressed
    elif len(filled) > _WIDEST_GUESS:
        people = []
    elif len(people) > 2:
        first, second, third = (columns[place] for place in people[:3])
        if _likeness(second, third) > _likeness(first, second) + 0.5 and not set(first) & set(second):
            # The first column may only number the rows.
            people = []
    if len(people) < 2:
        raise UsageError(f"it has no header, and no two columns are plainly the people: {ASK}")
    return {"sender": people[:1], "receiver": people[1:2], "time": time}


def _pick_time(columns: Sequence[Sequence[str]], first: int, middle: int, last: int) -> int:
    """Among three columns of numbers the middle one holds people; the time is the one unlike it."""
    lead = _likeness(columns[first], columns[middle]) - _likeness(columns[last], columns[middle])
    if abs(lead) < 0.25:
        raise UsageError(f"it has no header, and either its first or its third column may be the time: {ASK}")
    return last if lead > 0 else first


def _likeness(a: Sequence[str], b: Sequence[str]) -> float:
    """From 0 to 2: the share of values that two columns have in common, plus that of their lengths."""
    lengths = Counter(map(len, a)) & Counter(map(len, b))
    return len(set(a) & set(b)) / len(set(a) | set(b)) + lengths.total() / len(a)


def infer_time_format(cells: Sequence[str], name: str) -> str:
    """Dates such as 202603020915, a spreadsheet's 46083.375 and its 31.220 would pass for Unix times."""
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
