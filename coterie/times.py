"""Times and durations. Both are whole microseconds; times count from the Unix epoch."""

import re
from datetime import datetime, timedelta
from fractions import Fraction

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# Before and after every time of a record. A duration can be taken from the first without overflow.
DISTANT_PAST, DISTANT_FUTURE = -(2**62), 2**63 - 1

_EPOCH = datetime(1970, 1, 1)
_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|us|[wdhms])\s*"
_LONGEST = 36_500 * DAY


def format_time(time: int) -> str:
    """RFC 3339 in UTC, with a fraction only where there is one."""
    return (_EPOCH + timedelta(microseconds=int(time))).isoformat() + "Z"


def parse_time(text: str) -> int:
    """The inverse of `format_time`. Logs' many spellings are read in `formats`."""
    moment = datetime.fromisoformat(text)
    offset = moment.utcoffset() or timedelta()
    try:
        return (moment.replace(tzinfo=None) - offset - _EPOCH) // timedelta(microseconds=1)
    except OverflowError:
        raise ValueError(f"{text!r} is outside the years 1 to 9999 in UTC") from None


def parse_duration(text: str) -> int:
    """Read `90s`, `15m`, `4h`, `28d` or a sum such as `1h30m`."""
    text = text.strip()
    if text == "0":
        return 0
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise ValueError(f"{text!r} is not a duration: write a number and a unit, as in 90s, 15m, 4h or 28d")
    duration = int(sum(Fraction(number) * _UNITS[unit] for number, unit in re.findall(_DURATION_PART, text)))
    if duration > _LONGEST:
        raise ValueError(f"{text!r} is longer than 100 years")
    return duration


def format_duration(duration: int) -> str:
    """The duration in the largest unit, up to days, that divides it."""
    unit = next(unit for unit in ("d", "h", "m", "s", "ms", "us") if duration % _UNITS[unit] == 0)
    return f"{duration // _UNITS[unit]}{unit}" if duration else "0s"


def step_end(time: int, step: int) -> int:
    """The end of the step that holds `time`."""
    return (time // step + 1) * step
