"""The columns that together give a row's time: a day, a clock, AM or PM, and a zone."""

import re
from collections.abc import Sequence
from datetime import UTC
from itertools import chain, permutations

from coterie.formats.choice.values import Column, Unclear, is_day_and_clock, mostly
from coterie.formats.detect.vocabulary import LOOSE_NAME, Columns, day_and_clock, time_rank
from coterie.formats.times.dates import is_zone
from coterie.formats.times.stamps import UNREAD, TimeReader

_HALF = re.compile(r"(?i)[ap]\.?m\.?")
ZONE_NAME = re.compile(r"(time|zeit)zone(offset|name|id)?|tz(offset|name)?|(utc|gmt)offset")
_UNDER_AN_HOUR = re.compile(r"0?0:\d\d")
_COMPACT_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
# A spreadsheet's day, and its time of day.
_DAY_NUMBER, _DAY_FRACTION = re.compile(r"\d{5}"), re.compile(r"0([.,]\d+)?")
_START = re.compile(r"start|begin")


def time_columns(table: Sequence[Column], named: Column | None, form: str, loose: bool) -> list[Column]:
    """The time's column, or a day's and a clock's. `named` is the user's choice, `form` the time format.

    With `loose`, a vague name such as "updated" is accepted even when there are no values to confirm it.
    """
    ranked = sorted((each for each in table if time_rank(each.name) is not None), key=_rank)
    if "%" in form and (spanned := _under_pattern(table, ranked, named, form)):
        return spanned
    numbered = _DAY_NUMBER if form == "excel" else _COMPACT_DAY
    days = [
        each for each in ranked if each.kind == "day" or (_is_dated(each) and each.mostly(numbered.fullmatch))
    ]
    if named:
        # A bare clock is of no use without its day.
        return [*days[:1], named] if named.kind == "clock" else [named]
    # A column that never changes may be the date of the export.
    days.sort(key=lambda each: _rank(each) >= LOOSE_NAME or len(each.distinct) == 1)
    wholes = [each for each in ranked if each.is_moment]
    wholes.sort(key=lambda each: _rank(each) >= LOOSE_NAME or len(each.distinct) == 1)
    if days and (not wholes or _rank(days[0]) < _rank(wholes[0])):
        if clock := _clock_of(days[0], ranked):
            return [days[0], clock]
        if not wholes or (
            _rank(wholes[0]) >= LOOSE_NAME and len(wholes[0].distinct) <= len(days[0].distinct)
        ):
            return days[:1]
    if wholes:
        return wholes[:1]
    ranked = [each for each in ranked if _rank(each) < LOOSE_NAME or (loose and not each.cells)]
    if not any(each.some for each in ranked):
        keys = [each.key for each in table]
        return [table[at] for at in day_and_clock(keys, ranked[0].index)] if ranked else []
    # Small numbers may count seconds from a study's start, or be a call's length.
    first = min(ranked, key=lambda each: (not each.mostly(re.compile(r"\d").search), not _is_dated(each)))
    if first.kind == "number" and (dated := [each for each in table if each.kind in ("time", "day")]):
        raise Unclear.between("time", first, dated[0])
    return [first]


def time_companions(table: Sequence[Column], time: Sequence[Column]) -> Columns:
    """The columns with AM or PM and with the zone, unless the times say that themselves."""
    if time[-1].kind == "telephone" or time[-1].mostly(re.compile(r":\d\d\S*(Z|[-+]\d\d:?\d\d)$").search):
        return {}
    halves = [each for each in table if each.mostly(_HALF.fullmatch, 0.9) or each.key in ("ampm", "meridiem")]
    zones = [
        each
        for each in table
        if (ZONE_NAME.fullmatch(each.key) and (not each.some or each.mostly(is_zone)))
        or (
            each.key in ("zone", "offset", "")
            and each.mostly(lambda cell: is_zone(cell) and not cell.isdigit())
        )
    ]
    return {role: [found[0].index] for role, found in (("half", halves), ("zone", zones)) if found}


def unused_companion(table: Sequence[Column], columns: Columns) -> str:
    """A warning about a clock or a zone that the reading leaves out; nothing if there is none."""
    time, *clock = (table[at] for at in columns["time"])
    others = [each for each in table if each.some and each.index not in chain(*columns.values())]
    if not clock and (time.kind == "day" or time.mostly(_COMPACT_DAY.fullmatch)):
        for each in others:
            if each.kind == "clock" or (
                each.kind == "number" and re.fullmatch(r"(call|start)?(time|hour)|uhrzeit", each.key)
            ):
                return (
                    f"has every time at midnight, though its column {each.label} looks like a clock: "
                    "input.fields.clock names one"
                )
    unknown = [each for each in others if ZONE_NAME.fullmatch(each.key) and not each.mostly(is_zone)]
    return f"has zones in {unknown[0].label} that are not known: input.timezone holds" if unknown else ""


def _clock_of(day: Column, ranked: Sequence[Column]) -> Column | None:
    """The column with this day's time of day. One that stays under 01:00 on several days is a duration."""
    stem, clocks = day.key.replace("date", "time"), []
    for each in ranked:
        digits = each.kind == "number" and all(map(is_day_and_clock, day.cells[:50], each.cells[:50]))
        digits |= day.mostly(_DAY_NUMBER.fullmatch) and each.mostly(_DAY_FRACTION.fullmatch, 0.9)
        unseen = not each.some and not _is_dated(each)
        if each.kind == "clock" or (_rank(each) < LOOSE_NAME and (digits or unseen)):
            short = bool(each.some) and all(map(_UNDER_AN_HOUR.match, each.distinct))
            if not (short and len(day.distinct) > 1 and len(each.distinct) > 1):
                clocks.append(((unseen, short, not _START.search(each.key)), each))
    clocks.sort(key=lambda pair: (pair[0], pair[1].key != stem))
    best = [each for merit, each in clocks if merit == clocks[0][0]]
    if {"time", "calltime"} <= {each.key for each in best} and best[0].cells != best[1].cells:
        raise Unclear.between("clock", *best[:2])
    return next(iter(best), None)


def _under_pattern(
    table: Sequence[Column], ranked: Sequence[Column], named: Column | None, pattern: str
) -> list[Column]:
    """The first column, or two with a space between them, that the pattern reads."""
    reader = TimeReader(UTC, pattern)
    halves = [each.cells for each in table if each.mostly(_HALF.fullmatch, 0.9)][:1]
    timed = sorted(ranked[:8], key=lambda each: not _START.search(each.key))
    spans = chain(zip(ranked), permutations([named, *timed] if named else timed, 2))

    def reads(*cells: str) -> bool:
        return bool((reader.read_each([" ".join(cells), " ".join(cells[:2])]) != UNREAD).any())

    for span in chain([(named,)], (each for each in spans if named in each)) if named else spans:
        if mostly(reads, *(each.cells for each in span), *halves):
            return list(span)
    return []


def _rank(column: Column) -> int:
    rank = time_rank(column.name)
    return LOOSE_NAME if rank is None else rank


def _is_dated(column: Column) -> bool:
    return bool(re.search("date|datum|fecha", column.key))
