"""Times in records, read one by one or a column at once, with the same results."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.formats.outcomes import Damaged
from coterie.formats.text import plainly
from coterie.formats.times.dates import UnknownZone, read_date, zone_called
from coterie.times import DAY, HOUR, SECOND

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# These leave room for the longest window, step and lateness within the years 1 to 9999.
EARLIEST = (datetime(400, 1, 1) - _EPOCH) // _MICROSECOND
LATEST = (datetime(9600, 1, 1) - _EPOCH) // _MICROSECOND
# Marks a value that the column readers could not read, and whose row must be read singly.
UNREAD = -(2**63)

NUMBER = re.compile(r"[-+]?\d{1,20}(?:[.,]\d{1,20})?(?:[eE][-+]?\d\d?)?", re.ASCII)
AMBIGUOUS_DATE = "day and month cannot be told apart: add --set input.time_format=day-first or month-first"

AMBIGUOUS_MARK = (
    "a time such as 1,500 or 1.500 is ambiguous: export it without a mark for thousands, "
    "or add --set input.time_format=s if these are decimals"
)

# Nanoseconds in each unit, and the size below which a bare number is taken to be in it.
_UNITS = {"s": (10**9, 10**11), "ms": (10**6, 10**14), "us": (10**3, 10**17), "ns": (1, 10**20)}
# As milliseconds, 20260302091500 would be in the year 2612.
_COMPACT_FROM, _COMPACT_TO = 19 * 10**12, 21 * 10**12
_EXCEL_EPOCH_DAYS = 25569
GROUPED = re.compile(r"\d{1,3}([,. \xa0'])\d{3}(?:\1\d{3})*", re.ASCII)
_ONE_GROUP = re.compile(r"[1-9]\d{0,2},\d{3}", re.ASCII)
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)", re.ASCII)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d(?:[T ]\d|\Z)", re.ASCII)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])\d\d?\.\d\d(?:\.\d\d)?(?!\d)", re.ASCII)
# PowerShell's JSON. The milliseconds are UTC's, whatever offset follows them.
_DOTNET = re.compile(r"\\?/Date\((-?\d{1,15})(?:[-+]\d{4})?\)\\?/", re.ASCII)
_DAY_NUMBER_AND_CLOCK = re.compile(r"(\d{5}) (0[.,]\d+|0|\d\d?:.+)", re.ASCII)
_WORD = re.compile(r"[A-Za-z]+(?:/[\w+-]+)*")
_LONGEST = 80


@lru_cache(maxsize=64)
def zone_named(name: str) -> tzinfo:
    """A zone of the tz database, or a fixed one such as +01:00."""
    if name[0] in "+-":
        return datetime.strptime(name, "%z").tzinfo or UTC
    return UTC if name == "UTC" else ZoneInfo(name)


def microseconds(moment: datetime, zone: tzinfo) -> int:
    """A naive time is in `zone`. In the hour that a zone repeats, it is the first of the two."""
    offset = moment.utcoffset()
    if offset is None:
        return (moment - _EPOCH - (zone.utcoffset(moment) or timedelta())) // _MICROSECOND
    return (moment.replace(tzinfo=None) - _EPOCH - offset) // _MICROSECOND


def within_bounds(time: int) -> int:
    if not EARLIEST <= time < LATEST:
        raise Damaged("the time is not within the years 400 to 9599")
    return time


class TimeReader:
    """Reads the times of one file or feed.

    A number's unit follows from its size alone. Only `day_first`, the order of day and month, is learnt from
    earlier values. If it is needed before it is known, `look_ahead` is called to search the file for it.
    """

    def __init__(self, zone: tzinfo, form: str = "auto") -> None:
        self.zone = zone
        self.form = form
        self.day_first = {"day-first": True, "month-first": False}.get(form)
        self.look_ahead: Callable[[], bool] | None = None

    @contextmanager
    def as_named(self, zone: str, form: str) -> Iterator[None]:
        """Use the zone and the unit from a column's name inside the block, and restore the old ones after."""
        before = self.zone, self.form
        self.zone = zone_named(zone) if zone else self.zone
        self.form = form if self.form == "auto" else self.form
        try:
            yield
        finally:
            self.zone, self.form = before

    def read(self, value: object, zone: str = "") -> int:
        """Microseconds since the epoch. `zone` is the row's own, for a time that names none."""
        local = self.zone
        try:
            if zone:
                self.zone = UTC
                self.zone = zone_called(zone, local, _EPOCH + self._read(value) * _MICROSECOND)
            time = self._read(value)
        except UnknownZone:
            raise Damaged("the time's zone is not known: name it with --set input.timezone") from None
        except (ValueError, OverflowError):
            hint = "" if self.form != "auto" else " (input.time_format takes a pattern for unusual ones)"
            raise Damaged(f"the time cannot be read{hint}") from None
        finally:
            self.zone = local
        return within_bounds(time)

    def read_moments(self, times: Int64s, zoned: bool) -> Int64s:
        """UTC times from a column of microseconds, local unless `zoned`. UNREAD where `read` is needed."""
        return _bounded(times) if zoned else self._from_local(_bounded(times))

    def read_each(self, values: Sequence[object]) -> Int64s:
        """Read a column. A date that would settle `day_first` stays UNREAD, to be read in row order."""
        times = np.full(len(values), UNREAD)
        reader = TimeReader(self.zone, self.form)
        for at, value in enumerate(values):
            reader.day_first = self.day_first
            with suppress(Damaged):
                time = reader.read(value)
                if reader.day_first == self.day_first:
                    times[at] = time
        return times

    def _read(self, value: object) -> int:
        if isinstance(value, str):
            return self._text(plainly(value).strip())
        if isinstance(value, int | float) and not isinstance(value, bool):
            return self._text(str(value)) if "%" in self.form else self._number(value)
        if isinstance(value, datetime):
            return microseconds(value, self.zone)
        if isinstance(value, date):
            return microseconds(datetime(value.year, value.month, value.day), self.zone)
        if value is None:
            raise Damaged("the record has no time")
        raise Damaged("the time is neither text nor a number")

    def _text(self, text: str) -> int:
        if not text:
            raise Damaged("the record has no time")
        if len(text) > _LONGEST:
            raise ValueError
        # RFC 3339 in UTC is read under any pattern, so that a job can share the settings of `ship`.
        if "%" in self.form and not (_ISO.match(text) and text.endswith("Z")):
            return microseconds(self._by_pattern(text), self.zone)
        if NUMBER.fullmatch(text):
            if self.form not in _UNITS and _ROUNDED.fullmatch(text):
                raise Damaged(
                    "a spreadsheet has rounded the time: export it as text, or add --set input.time_format=s"
                )
            if self.form == "auto" and _ONE_GROUP.fullmatch(text):
                raise Damaged(AMBIGUOUS_MARK)
            return self._number(int(text) if text.isdigit() else float(text.replace(",", ".")))
        if self.form == "excel" and (apart := _DAY_NUMBER_AND_CLOCK.fullmatch(text)):
            if ":" not in apart[2]:
                return self._number(int(apart[1]) + float(apart[2].replace(",", ".")))
            text = f"{_EPOCH + timedelta(days=int(apart[1]) - _EXCEL_EPOCH_DAYS):%Y-%m-%d} {apart[2]}"
        if dotnet := _DOTNET.fullmatch(text):
            return int(dotnet[1]) * 1000
        # `fromisoformat` would take the minutes of 09.15 for a fraction of a second.
        text = _DOTTED_CLOCK.sub(lambda clock: clock[0].replace(".", ":"), text) if "." in text else text
        if _ISO.match(text):
            with suppress(ValueError):
                return microseconds(datetime.fromisoformat(text), self.zone)
        if grouped := GROUPED.fullmatch(text):
            return self._number(int(text.replace(grouped[1], "")))
        return microseconds(read_date(text, self.zone, self._day_is_first), self.zone)

    def _by_pattern(self, text: str) -> datetime:
        """`strptime`, but with any zone for `%Z`: it knows only UTC and the local one, and ignores both."""
        for word in _WORD.finditer(text) if "%Z" in self.form and "%z" not in self.form else ():
            try:
                moment = datetime.strptime(f"{text[: word.start()]}UTC{text[word.end() :]}", self.form)
            except ValueError:
                continue
            return moment.replace(tzinfo=zone_called(word[0], self.zone, moment))
        return datetime.strptime(text, self.form)

    def _number(self, number: int | float) -> int:
        if self.form == "excel":
            # A day number with few decimals is exact to the second at best.
            seconds = round((number - _EXCEL_EPOCH_DAYS) * (DAY // SECOND))
            return microseconds(_EPOCH + timedelta(seconds=seconds), self.zone)
        if self.form in _UNITS:
            unit = _UNITS[self.form][0]
        elif _COMPACT_FROM <= number < _COMPACT_TO:
            return microseconds(datetime.strptime(str(int(number)), "%Y%m%d%H%M%S"), self.zone)
        else:
            unit = _UNITS[_unit_of(number)][0]
        whole = math.floor(number)
        return whole * unit // 1000 + round((number - whole) * (unit // 1000))

    def read_numbers(self, numbers: Any) -> Int64s:
        """Read an array of Unix times. Those that are not in the first one's unit stay UNREAD."""
        if self.form == "excel" or "%" in self.form:
            return self.read_each(numbers.tolist())
        name, least = self.form, 0
        if name not in _UNITS:
            name = _unit_of(numbers[0])
            least = _UNITS[name][1] // 1000 if name != "s" else 0
        unit, below = _UNITS[name]
        plain = (numbers >= least) & (numbers < min(below, 9 * 10**18))
        plain &= (numbers < _COMPACT_FROM) | (numbers >= _COMPACT_TO)
        numbers = np.where(plain, numbers, 0)
        whole = numbers.astype(np.int64)
        time = whole // 1000 if name == "ns" else whole * (unit // 1000)
        if numbers.dtype.kind == "f":
            time += np.rint((numbers - whole) * (unit // 1000)).astype(np.int64)
        return np.where(plain, time, UNREAD)

    def _from_local(self, times: Int64s) -> Int64s:
        if self.zone is UTC:
            return times
        hours, which = np.unique(np.maximum(times, EARLIEST) // HOUR, return_inverse=True)

        def shift(local: int) -> int:
            return microseconds(_EPOCH + local * _MICROSECOND, self.zone) - local

        shifts = np.array([(shift(hour * HOUR), shift(hour * HOUR + HOUR - 1)) for hour in hours.tolist()])
        steady = (shifts[:, 0] == shifts[:, 1])[which] & (times != UNREAD)
        return _bounded(np.where(steady, times + shifts[which, 0], UNREAD))

    def _day_is_first(self, first: int, second: int, mark: str) -> bool:
        if mark == ".":
            return self.form != "month-first"
        if self.day_first is None:
            if first == second or min(first, second) > 12 or max(first, second) > 31:
                return True
            if max(first, second) > 12:
                self.day_first = first > 12
            elif self.look_ahead:
                self.day_first = self.look_ahead()
            else:
                raise Damaged(AMBIGUOUS_DATE)
        return self.day_first


def _unit_of(number: float) -> str:
    return next((name for name, (_, below) in _UNITS.items() if abs(float(number)) < below), "ns")


def _bounded(times: Int64s) -> Int64s:
    return np.where((times >= EARLIEST) & (times < LATEST), times, UNREAD)
