"""The head of a syslog line, and the year that it lacks."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from coterie.stream.inputs.dates import MONTHS
from coterie.stream.inputs.outcomes import Damaged
from coterie.stream.inputs.stamps import TimeReader, microseconds, within_bounds

_YEARLESS = r"[A-Z][a-z][a-z] [ \d]?\d \d\d:\d\d:\d\d(?:\.\d{1,9})?"
_DATED = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d\S{0,20}"
_CLASSIC = re.compile(
    rf"(?:<\d{{1,3}}>)?({_YEARLESS}|{_DATED}) (?:<[\w.]+> )?(?:(\S{{0,255}}[^\s:]) )??(?:[a-z\d]+\.[a-z]+ )?"
    r"([A-Za-z/][^\s\[:]{0,100})(?:\[\d+\])?: (?:\[ID \d+ [\w.]+\] )?(.*)",
    re.ASCII,
)
_RFC_5424 = re.compile(
    rf"<\d{{1,3}}>1 ({_DATED}) (\S+) (\S+) \S+ \S+ (?:-|(?:\[[^\]]*\])+) +\ufeff?(.*)", re.ASCII
)
_DAY_OF_LINE = re.compile(rb"\n(?:<\d{1,3}>)?([A-Z][a-z][a-z] [ \d]?\d) \d\d:")
# A log is not from the future, but its zone and its clock may be ahead.
_AHEAD = timedelta(days=2)
_HALF_YEAR = timedelta(days=184)


class SyslogLine(NamedTuple):
    stamp: str
    host: str
    program: str
    text: str


def split_syslog(line: str) -> SyslogLine | None:
    match = _CLASSIC.match(line) or _RFC_5424.match(line)
    return SyslogLine(match[1], match[2] or "", match[3], match[4].lstrip()) if match else None


class Calendar:
    """Gives each day the year that puts it nearest to the day before it in the log."""

    def __init__(self, first_year: int | None, last: str = "") -> None:
        self.first_year = first_year
        # When a shipper sent the line in hand, if one did.
        self.sent: datetime | None = None
        # The last day that was read, in ISO form.
        self.last = last
        self._known = ("", datetime.min)

    def turn_to(self, stamp: str) -> None:
        """Every line moves the calendar on, whether or not its time is needed."""
        text = stamp.rpartition(" ")[0]
        if text != self._known[0] and not stamp[0].isdigit():
            with suppress(ValueError):
                day = self.day_of(text)
                self._known, self.last = (text, day), day.isoformat()

    def time(self, stamp: str, times: TimeReader) -> int:
        """The time of the line that was last turned to."""
        if stamp[0].isdigit():
            return TimeReader(times.zone).read(stamp)
        try:
            time = self._yearless(stamp, times.zone)
        except ValueError:
            raise Damaged("the time cannot be read") from None
        return within_bounds(time)

    def _yearless(self, stamp: str, zone: tzinfo) -> int:
        text, _, clock = stamp.rpartition(" ")
        hour, minute, second = int(clock[:2]), int(clock[3:5]), int(clock[6:8])
        fraction = int(clock[9:15].ljust(6, "0"))
        if text != self._known[0]:
            raise ValueError("no such day")
        second -= second == 60
        moment = self._known[1].replace(hour=hour, minute=minute, second=second, microsecond=fraction)
        return microseconds(moment, zone)

    def day_of(self, text: str) -> datetime:
        if self.last:
            last = datetime.fromisoformat(self.last)
            return min(_days_named(text, last.year - 4, last.year + 4), key=lambda day: abs(day - last))
        if self.first_year:
            return max(_days_named(text, self.first_year, self.first_year))
        written = self.sent or datetime.now(UTC).replace(tzinfo=None)
        return max(
            day for day in _days_named(text, written.year - 8, written.year + 1) if day <= written + _AHEAD
        )


def find_first_year(blocks: Iterable[bytes], written: datetime) -> int | None:
    """The latest year in which a log can begin, given when it was last written and any 29 February in it."""
    days: list[str] = []
    for block in blocks:
        for day in dict.fromkeys(_DAY_OF_LINE.findall(b"\n" + block)):
            if _days_named(day.decode(), 2000, 2000) and days[-1:] != [day.decode()]:
                days.append(day.decode())
    for year in range(written.year + 1, written.year - 40, -1) if days else ():
        calendar = Calendar(year)
        with suppress(ValueError):
            for text in days:
                day = calendar.day_of(text)
                if calendar.last and abs(day - datetime.fromisoformat(calendar.last)) > _HALF_YEAR:
                    raise ValueError
                calendar.last = day.isoformat()
            if day <= written + _AHEAD:
                return year
    return None


def _days_named(text: str, first_year: int, last_year: int) -> list[datetime]:
    days = []
    for year in range(first_year, last_year + 1):
        with suppress(ValueError):
            days.append(datetime(year, MONTHS.index(text[:3].lower()) + 1, int(text[3:])))
    return days
