"""Dates as people and programs spell them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTH = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, len(name))}
_WEEKDAY = re.compile(r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_COMMENT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_CLOCK = re.compile(
    r"""(?:(?<=\d)[t:_]|\s|,)(?:at\s|@\s)?(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?!\d)
    \s*(?:([ap])\.?m\b\.?)?
    \s*([a-z]{1,5})?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?(?!\d)(?:\s+[a-z]{1,5}\b)?)?""",
    re.VERBOSE | re.ASCII,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{2,4})", re.ASCII),
    re.compile(r"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4})", re.ASCII),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<month>[a-z]+)[-/ ](?P<day>\d\d?)", re.ASCII),
)
# Those of RFC 2822, and others that mean one thing only.
ZONE_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "wet": 0, "west": 1, "cet": 1, "cest": 2, "met": 1, "mest": 2, "eet": 2, "eest": 3,
    "jst": 9, "kst": 9, "hkt": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "mez": 1, "mesz": 2,
}  # fmt: skip
_US_ZONES = {"eastern": "New_York", "central": "Chicago", "mountain": "Denver", "pacific": "Los_Angeles"}
_US_ZONE = re.compile(rf"(?:us/)?({'|'.join(_US_ZONES)})(?: standard| daylight)?(?: time)?|([ecmp])t")
_OFFSET = re.compile(r"\(?(?:utc|gmt)? ?([-+\u2212]?)([01]?\d)(?::?((?<=\d\d|\d:)[0-5]\d)(?::00)?)?(?:\).*)?")


def read_date(text: str, local: tzinfo, day_is_first: Callable[[int, int, str], bool]) -> datetime:
    """The moment, naive if the text names no zone. Raises ValueError for what is not a date.

    `day_is_first` is asked about the first two numbers of a date such as 02/03/2026, and their mark.

    >>> str(read_date("Mon, 2 Mar 2026 9:15 PM -0500 (EST)", timezone.utc, lambda *_: True))
    '2026-03-02 21:15:00-05:00'
    """
    text = _WEEKDAY.sub("", " ".join(_COMMENT.sub(" ", text.lower()).split()))
    clock = _CLOCK.search(text)
    if not clock:
        return datetime(*_read_day(text, day_is_first))
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if clock[5]:
        if not 1 <= hour <= 12:
            raise ValueError("no such hour")
        hour = hour % 12 + 12 * (clock[5] == "p")
    day = _read_day(f"{text[: clock.start()]} {text[clock.end() :]}".strip(", "), day_is_first)
    microsecond = int((clock[4] or "")[:6].ljust(6, "0"))
    # A leap second counts as the one before it.
    moment = datetime(*day, hour, minute, 59 if second == 60 else second, microsecond)
    name, sign = clock[6], clock[7]
    if sign:
        offset = timedelta(hours=int(clock[8]), minutes=int(clock[9] or 0))
        return moment.replace(tzinfo=timezone(-offset if sign == "-" else offset))
    return moment.replace(tzinfo=zone_called(name, local, moment)) if name else moment


def zone_called(name: str, local: tzinfo, moment: datetime) -> tzinfo:
    """The zone meant by `PST`, `UTC-5` or `Europe/Paris`. The local zone's own names come first."""
    for fold in (0, 1):
        if (here := moment.replace(tzinfo=local, fold=fold)).tzname() == name.upper():
            return timezone(here.utcoffset() or timedelta())
    if (lower := name.lower()) in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[lower]))
    if offset := _OFFSET.fullmatch(lower):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] in ("", "+") else -ahead)
    if _US_ZONE.fullmatch(lower):
        name = "America/" + next(
            city for word, city in _US_ZONES.items() if word[0] == lower.removeprefix("us/")[0]
        )
    try:
        return ZoneInfo(name if "/" in name else "")
    except (KeyError, ValueError, OSError):
        raise UnknownZone from None


def is_zone(name: str) -> bool:
    """Also an abbreviation that only `input.timezone` can explain."""
    try:
        return bool(zone_called(name, UTC, datetime(2000, 1, 1)))
    except UnknownZone:
        return bool(re.fullmatch("[A-Z]{1,3}[SD]T", name))


class UnknownZone(ValueError):
    """An abbreviation, such as IST, that several zones share."""


def _read_day(text: str, day_is_first: Callable[[int, int, str], bool]) -> tuple[int, int, int]:
    if match := _COMPACT.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := _NUMERIC.fullmatch(text):
        first, mark, second, last = int(match[1]), match[2], int(match[3]), match[4]
        if len(match[1]) == 4:
            return first, second, int(last)
        # In 26-03-02 the year could be at either end.
        if len(last) == 4 or (len(last) == 2 and mark != "-"):
            if day_is_first(first, second, mark):
                return _full_year(last), second, first
            return _full_year(last), first, second
    for pattern in _NAMED_MONTH:
        if (match := pattern.fullmatch(" ".join(text.split()))) and match["month"] in _MONTH:
            return _full_year(match["year"]), _MONTH[match["month"]], int(match["day"])
    raise ValueError("not a date")


def _full_year(text: str) -> int:
    """As RFC 2822 section 4.3 has it: old mail programs wrote 100 for 2000."""
    year = int(text)
    return year if year >= 1000 else year + (2000 if year < 50 else 1900)
