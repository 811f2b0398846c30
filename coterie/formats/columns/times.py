"""A column of times as text. Unix times and RFC 3339 are read by a kernel, and others once each."""

import numpy as np

from coterie.algorithms.arrays import Int8s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.formats.columns.cells import Bytes, Cells, Interner, byte_at
from coterie.formats.text import as_text
from coterie.formats.times.stamps import UNREAD, TimeReader

_OTHER, _WHOLE, _DECIMAL, _UTC, _OFFSET, _LOCAL = range(6)
_ZERO, _NINE, _DOT, _COLON, _MINUS, _PLUS, _SPACE, _T, _Z = b"09.:-+ TZ"
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE_1970 = 719_162
_LONGEST_BARE_CLOCK = len("091500")


def read_times(cells: Cells, reader: TimeReader, beside_day: bool = False) -> Int64s:
    """UNREAD where the row must be asked. Beside a column of days, a short number may be a clock."""
    times, forms = np.empty(len(cells.start), np.int64), np.empty(len(cells.start), np.int8)
    _scan(*cells, times, forms)
    if "%" in reader.form:
        forms[forms != _UTC] = _OTHER
    for form in range(forms.min(initial=_LOCAL), forms.max(initial=_OTHER) + 1):
        these = forms == form
        if form == _WHOLE and these.all():
            times = reader.read_numbers(times)
        elif these.any():
            times[these] = _read_form(form, times[these], cells.take(these), reader)
    if beside_day:
        times[cells.end - cells.start <= _LONGEST_BARE_CLOCK] = UNREAD
    return times


def _read_form(form: int, scanned: Int64s, cells: Cells, reader: TimeReader) -> Int64s:
    if form == _OTHER:
        numbers, distinct = Interner().number(cells)
        return reader.read_each(list(map(as_text, distinct)))[numbers]
    if form == _DECIMAL:
        return reader.read_numbers(np.fromiter(map(float, cells.tolist()), np.float64))
    return reader.read_numbers(scanned) if form == _WHOLE else reader.read_moments(scanned, form != _LOCAL)


@kernel
def _scan(data: Bytes, start: Int64s, end: Int64s, values: Int64s, forms: Int8s) -> None:
    """Each cell's form, with its number if it is whole, or its microseconds if it is a date."""
    for cell in range(len(start)):
        first, last = start[cell], end[cell]
        at, value = _digits(data, first, last)
        form = _OTHER
        if at == last:
            if 0 < at - first <= 19 and value >= 0:
                form = _WHOLE
        elif data[at] == _DOT:
            if 0 < at - first <= 14 and 1 < last - at <= 21 and _digits(data, at + 1, last)[0] == last:
                form = _DECIMAL
        elif at - first == 4 and last - first >= 19:
            form, value = _date(data, at, last, value)
        forms[cell], values[cell] = form, value


@subroutine
def _digits(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where a run of digits ends, and its value."""
    value = 0
    while at < end and _ZERO <= byte_at(data, at) <= _NINE:
        value = 10 * value + (byte_at(data, at) - _ZERO)
        at += 1
    return at, value


@subroutine
def _pair(data: Bytes, at: int) -> int:
    """Two digits, or a number too large for any field."""
    tens, ones = byte_at(data, at) - _ZERO, byte_at(data, at + 1) - _ZERO
    return 10 * tens + ones if 0 <= tens <= 9 and 0 <= ones <= 9 else 100


@subroutine
def _date(data: Bytes, at: int, end: int, year: int) -> tuple[int, int]:
    """The form and microseconds of what follows a year, as in `-03-02T09:15:00.25+01:00`."""
    marked = data[at] == data[at + 3] == _MINUS and data[at + 9] == data[at + 12] == _COLON
    month, day = _pair(data, at + 1), _pair(data, at + 4)
    hour, minute, second = _pair(data, at + 7), _pair(data, at + 10), _pair(data, at + 13)
    if not (marked and (data[at + 6] == _T or data[at + 6] == _SPACE) and year > 0 and 1 <= month <= 12):
        return _OTHER, 0
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    length = _DAYS_BEFORE_MONTH[month] - _DAYS_BEFORE_MONTH[month - 1] + (leap and month == 2)
    if not (1 <= day <= length and hour < 24 and minute < 60 and second < 60):
        return _OTHER, 0
    past = year - 1
    days = 365 * past + past // 4 - past // 100 + past // 400 - _DAYS_BEFORE_1970
    days += _DAYS_BEFORE_MONTH[month - 1] + (leap and month > 2) + day - 1
    time = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    at += 15
    if at < end and data[at] == _DOT:
        after, fraction = _digits(data, at + 1, end)
        if not 1 < after - at <= 10:
            return _OTHER, 0
        for _ in range(after - at, 10):
            fraction *= 10
        time, at = time + fraction // 1000, after
    if at == end:
        return _LOCAL, time
    if at + 1 == end and data[at] == _Z:
        return _UTC, time
    signed = data[at] == _PLUS or data[at] == _MINUS
    if signed and (at + 5 == end or (at + 6 == end and data[at + 3] == _COLON)):
        hour, minute = _pair(data, at + 1), _pair(data, end - 2)
        if hour < 24 and minute < 60:
            return _OFFSET, time + (hour * 60 + minute) * (60_000_000 if data[at] == _MINUS else -60_000_000)
    return _OTHER, 0
