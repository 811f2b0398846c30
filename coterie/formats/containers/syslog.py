"""The time of a log line: syslog gives no year and no zone, but a head around it may."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

from coterie.formats.containers.line_heads import COLOR, LABEL, YEARLESS
from coterie.formats.outcomes import Damaged
from coterie.formats.times.dates import MONTHS
from coterie.formats.times.stamps import TimeReader, microseconds, within_bounds
from coterie.times import HOUR, SECOND

_YEARLESS = re.compile(YEARLESS)
_ZONED = re.compile(r"(?:Z|[-+]\d\d(?::?\d\d)?| [A-Z]{3,5})$|^\d+\.\d+$")
_DAY_OF_LINE = re.compile(
    rf"\n(?:(?:{COLOR})?(?:{LABEL}|\S+ +\|{COLOR} )(?:{COLOR})?)??(?:(?:\d+ )?<\d{{1,3}}>)?"
    r"(?P<day>[A-Z][a-z][a-z] [ \d]?\d) \d\d:\d\d:\d\d(?! \d{4} )".encode()
)
# A log is not from the future, but its zone and its clock may be ahead.
_AHEAD = timedelta(days=2)
_HALF_YEAR = timedelta(days=184)
# Zones differ by quarters of an hour, and a head is added within moments of its line.
_ZONE_STEP, _WIDEST_ZONE, _LONGEST_DELAY = HOUR // 4, 14 * HOUR, 120 * SECOND
_EPOCH = datetime(1970, 1, 1)


def is_yearless(stamp: str) -> bool:
    return _YEARLESS.fullmatch(stamp) is not None


class SyslogCalendar:
    """Gives each day the year that puts it nearest to the day before it in the log."""

    def __init__(self, first_year: int | None, last: str = "") -> None:
        self.first_year = first_year
        # When a shipper sent the current line, if one did.
        self.sent: datetime | None = None
        # The last day that was read, in ISO form.
        self.last = last
        self._known = ("", datetime.min)

    def turn_to(self, stamps: Sequence[str]) -> None:
        """Work out the line's date. Call it for every line, so that no change of year is missed."""
        text = stamps[-1].rpartition(" ")[0] if stamps else ""
        if text and text != self._known[0] and is_yearless(stamps[-1]):
            with suppress(ValueError, OverflowError, Damaged):
                day = self.day_of(text, _dated(stamps))
                self._known, self.last = (text, day), day.isoformat()

    def time(self, stamps: Sequence[str], zone: tzinfo) -> int:
        """The time of the line last given to `turn_to`: its own clock, in an outer head's zone if any."""
        if not stamps:
            raise Damaged("the line has no time: keep syslog's, or add --timestamps to `docker logs`")
        own = stamps[-1]
        zoned = len(stamps) > 1 and [stamp for stamp in stamps[:-1] if _ZONED.search(stamp)]
        if zoned and not _ZONED.search(own):
            clock = self._read(own, UTC)
            ahead = clock - TimeReader(zone).read(zoned[-1])
            offset = round(ahead / _ZONE_STEP) * _ZONE_STEP
            if abs(offset) <= _WIDEST_ZONE and abs(ahead - offset) <= _LONGEST_DELAY:
                return within_bounds(clock - offset)
        return self._read(own, zone)

    def _read(self, stamp: str, zone: tzinfo) -> int:
        if not is_yearless(stamp):
            return TimeReader(zone).read(stamp)
        text, _, clock = stamp.rpartition(" ")
        hour, minute, second = int(clock[:2]), int(clock[3:5]), int(clock[6:8])
        # A leap second counts as the one before it.
        second, fraction = second - (second == 60), int(clock[9:15].ljust(6, "0"))
        if text != self._known[0] or hour > 23 or minute > 59 or second > 59:
            raise Damaged("the time cannot be read")
        moment = self._known[1].replace(hour=hour, minute=minute, second=second, microsecond=fraction)
        return within_bounds(microseconds(moment, zone))

    def day_of(self, text: str, around: datetime | None = None) -> datetime:
        """The date meant by a day such as "Mar  2". `around` is the full date in an outer head, if any."""
        if around and not self.first_year:
            near = _days_named(text, around.year - 1, around.year + 1)
            if day := next((day for day in near if abs(day - around) <= _AHEAD), None):
                return day
        if self.last:
            last = datetime.fromisoformat(self.last)
            return min(_days_named(text, last.year - 4, last.year + 4), key=lambda day: abs(day - last))
        if self.first_year:
            return max(_days_named(text, self.first_year, self.first_year))
        written = around or self.sent or datetime.now(UTC).replace(tzinfo=None)
        return max(
            day for day in _days_named(text, written.year - 8, written.year + 1) if day <= written + _AHEAD
        )


def find_first_year(blocks: Iterable[bytes], written: datetime) -> int | None:
    """The latest year in which a log can begin, given when it was last written and any 29 February in it."""
    days: list[str] = []
    for block in blocks:
        named = dict.fromkeys(line["day"] for line in _DAY_OF_LINE.finditer(b"\n" + block))
        for text in map(bytes.decode, named):
            if _days_named(text, 2000, 2000) and days[-1:] != [text]:
                days.append(text)
    for year in range(written.year + 1, written.year - 40, -1) if days else ():
        calendar = SyslogCalendar(year)
        with suppress(ValueError):
            for text in days:
                day = calendar.day_of(text)
                if calendar.last and abs(day - datetime.fromisoformat(calendar.last)) > _HALF_YEAR:
                    raise ValueError
                calendar.last = day.isoformat()
            if day <= written + _AHEAD:
                return year
    return None


def _dated(stamps: Sequence[str]) -> datetime | None:
    stamp = next((stamp for stamp in reversed(stamps) if not is_yearless(stamp)), None)
    return _EPOCH + timedelta(microseconds=TimeReader(UTC).read(stamp)) if stamp else None


def _days_named(text: str, first_year: int, last_year: int) -> list[datetime]:
    days = []
    for year in range(first_year, last_year + 1):
        with suppress(ValueError):
            days.append(datetime(year, MONTHS.index(text[:3].lower()) + 1, int(text[3:])))
    return days
