"""What the columns of a table without a header hold, where the rows themselves show it.

Any text can be cut into cells, so a guess needs evidence: a column that behaves like a time, and two
that behave like people.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC
from itertools import chain, pairwise
from statistics import median

from coterie.errors import UsageError
from coterie.formats.choice.direction import find_direction, owner_first
from coterie.formats.choice.times import time_companions
from coterie.formats.choice.values import (
    Table,
    columns_of,
    has_address,
    is_day_and_clock,
    is_surely_time,
    mostly,
)
from coterie.formats.detect.vocabulary import Columns
from coterie.formats.times.stamps import NUMBER, TimeReader

Cells = Sequence[str]

# Past this, a table is some product's export, and its first columns are seldom the people.
_WIDEST_GUESS = 8
# Fewer rows than this show no pattern, only the looks of their cells.
_FEW_ROWS = 8
_INTEGER = re.compile(r"\d{1,18}", re.ASCII)
_TELEPHONE = re.compile(r"\+[\d ().-]{7,20}|\d{10,15}|\(?\d{2,4}\)?[ .-]\d{3,4}[ .-]\d{4}", re.ASCII)
_EXTENSION = re.compile(r"\d{2,9}", re.ASCII)
_NUMBERED_ID = re.compile(r"([A-Za-z][A-Za-z_-]*)\d+")
_NO_PERSON = re.compile(
    r"-\d{1,5}|[-+]?\d*[.,](?!0$)\d+([eE][-+]?\d+)?%?|0x[\da-f]+|\d\d?:\d\d(:\d\d\S*)?|[/\[{(<].*|.*(://|=[^=]).*"
    r"|.*[:{]|\W*|(\S+ ){6}.*|(?i:debug|info|notice|warn|warning|error|fatal|critical|trace|true|false|yes|no"
    r"|on|off|up|down|ok|nan)|GET|POST|PUT|HEAD|DELETE"
)


class NoEvidence(UsageError):
    """The columns cannot be guessed. The message says which evidence is lacking."""


def infer_columns(
    rows: Table, *, spaced: bool = False, weighted: bool = False, trusted: bool = False
) -> Columns:
    """Guess each column's role, or raise NoEvidence.

    `spaced` rows are divided by white space. `weighted` ones have a weight after the people, as KONECT's do.
    `trusted` ones are known to be a log, so their people need no further proof.
    """
    columns = list(zip(*rows, strict=True))
    filled = [index for index, column in enumerate(columns) if any(column)]
    dates = [index for index in filled if mostly(is_surely_time, columns[index])]
    written = [index for index in dates if not mostly(NUMBER.fullmatch, columns[index])]
    time = _day_and_clock(columns, filled) or (written or dates if written or len(dates) == 1 else [])[:1]
    time = time or [_counted_time(columns, filled, weighted)]
    table = columns_of([""] * len(columns), rows)
    companions = time_companions(table[time[-1] + 1 : time[-1] + 3], [table[at] for at in time])
    if direction := find_direction(table, coded=False):
        companions["direction"] = [direction.index]
    others = [at for at in filled if at not in (*time, *written, *chain(*companions.values()))]
    sender, receiver = _people(columns, others, filled)
    senders, receivers = columns[sender], columns[receiver]
    times = list(map(" ".join, zip(*(columns[index] for index in time), strict=True)))
    if not (trusted or (mostly(has_address, senders) and mostly(has_address, receivers))):
        sure, time_first = len(time) > 1 or time[0] in dates, time[0] < sender
        words = [index for index in filled if mostly(str.isalpha, columns[index])]
        if spaced and time_first and len(words) > 3:
            raise NoEvidence("its lines are sentences")
        if len(set(times)) == 1 and len(rows) >= _FEW_ROWS:
            raise NoEvidence("its time never changes")
        if not _are_people(senders, receivers, sure, time_first, spaced) or _are_measurements(
            senders, receivers, times, sure, time_first
        ):
            raise NoEvidence("no two columns are plainly the people")
    if direction and (pair := owner_first((table[sender], table[receiver]), direction, times)):
        sender, receiver = pair[0].index, pair[1].index
    else:
        companions.pop("direction", None)
    return {"sender": [sender], "receiver": [receiver], "time": time} | companions


def _day_and_clock(columns: Sequence[Cells], filled: Sequence[int]) -> list[int]:
    for day, clock in pairwise(filled if len(filled) > 3 else ()):
        both = columns[day], columns[clock]
        # Small times with ids of four digits can look like 20060601 0008.
        if mostly(is_day_and_clock, *both) and (":" in both[1][0] or all(map(is_day_and_clock, *both))):
            return [day, clock]
    return []


def _counted_time(columns: Sequence[Cells], filled: Sequence[int], weighted: bool) -> int:
    """The column that counts seconds from a study's start, as opposed to ids and weights."""
    numeric = [index for index in filled if mostly(NUMBER.fullmatch, columns[index])]
    first, middle, last = filled[:3]
    ends = [index for index in (first, last) if index in numeric]
    if weighted:
        candidates = [index for index in filled[3:4] if index in numeric]
        if not candidates:
            raise NoEvidence("its third column is a weight, and no time follows it")
        return candidates[0]
    if len(ends) == 2:
        # Among three columns of numbers the middle one holds people; the time is the one unlike it.
        lead = _likeness(columns[first], columns[middle]) - _likeness(columns[last], columns[middle])
        if abs(lead) < 0.25:
            raise NoEvidence("either its first or its third column may be the time")
        ends = [last if lead > 0 else first]
    elif not ends or middle in numeric:
        raise NoEvidence("no column is plainly the time")
    candidates = ends if ends == [first] else [index for index in numeric if index >= last]
    pairs = list(zip(columns[last if ends == [first] else first], columns[middle], strict=True))
    repeated = 1 - len(set(pairs)) / len(pairs)
    for runs in (_runs_forward, _runs_in_any_order):
        for index in candidates:
            if is_surely_time(columns[index][0]) or runs(_numbers(columns[index]), repeated):
                return index
    raise NoEvidence("no column is plainly the time, and not a weight or a count")


def _runs_forward(times: Sequence[float], repeated: float) -> bool:
    """Whether the numbers rise as times do, unlike sorted weights, which tie often and repeat no pair."""
    steps = [later > earlier for earlier, later in pairwise(times) if later != earlier]
    weights = len(times) >= 50 and not repeated and len(set(times)) < len(times) / 2
    return bool(steps) and sum(steps) >= 0.9 * len(steps) and min(times) >= 0 and not weights


def _runs_in_any_order(times: Sequence[float], repeated: float) -> bool:
    """Whether unsorted numbers look like times: they are large and varied, and pairs of people recur."""
    spread = max(times) >= 1000 and len(set(times)) > len(times) / 4
    return len(times) >= _FEW_ROWS and repeated >= 0.1 and spread and min(times) >= 0


def _people(columns: Sequence[Cells], others: Sequence[int], filled: Sequence[int]) -> Sequence[int]:
    addressed = [index for index in others if mostly(lambda cell: "@" in cell, columns[index])]
    if len(addressed) >= 2:
        return addressed[:2]
    plain = len(others) >= 2 and len(filled) <= _WIDEST_GUESS
    if plain and len(others) > 2:
        # The first column may only number the rows.
        first, second, third = (columns[index] for index in others[:3])
        plain = _likeness(second, third) <= _likeness(first, second) + 0.5 or bool(set(first) & set(second))
    if not plain:
        raise NoEvidence("no two columns are plainly the people")
    return others[:2]


def _are_people(senders: Cells, receivers: Cells, sure: bool, time_first: bool, spaced: bool) -> bool:
    """Whether both columns hold the same sort of name and, above all, some of the same names.

    `sure` means that the time is plainly a date or a Unix time, and `time_first` that it precedes the people.
    """
    if not all(mostly(_may_be_person, column, share=0.8) for column in (senders, receivers)):
        return False
    marks = "[;|]" if any("," in name for name in senders) else "[;|,]"
    listed = [name.strip() for cell in receivers for name in re.split(marks, cell)]
    sending, receiving = set(senders), set(listed)
    names = [*senders, *listed]
    numbers = mostly(lambda name: _TELEPHONE.fullmatch(name) or _EXTENSION.fullmatch(name), names, share=0.8)
    if sure and numbers and mostly(_TELEPHONE.fullmatch, names, share=0.3):
        return True
    shared = len(sending & receiving)
    prefixes = {match[1] for match in map(_NUMBERED_ID.fullmatch, names) if match}
    if len(prefixes) == 1 and mostly(_NUMBERED_ID.fullmatch, names, share=0.95):
        return True
    if spaced and time_first and mostly(str.isalpha, names, share=0.3):
        # Any program's log is a time and then words, so here many names must be in both columns.
        return shared >= 0.4 * max(len(sending), len(receiving))
    alike = _overlap(map(_shape, senders), map(_shape, listed))
    named = not senders[0].isdigit() or (sure and len(senders[0]) > 2)
    if len(sending) == 1 and named and not time_first and alike >= 0.9:
        # One person's outbox, in the order of an edge list.
        return True
    if shared:
        # Among many names, one in common is chance.
        share = (shared - (len(receiving) >= _FEW_ROWS)) / min(len(sending), len(receiving))
        return (sure and alike >= 0.7 and share >= 0.02) or (alike >= 0.2 and share >= 0.25)
    small_numbers = time_first and mostly(lambda name: len(name) < 3 and name.isdigit(), names)
    return sure and len(senders) < _FEW_ROWS and alike >= 0.5 and not small_numbers


def _may_be_person(cell: str) -> bool:
    return bool(_TELEPHONE.fullmatch(cell)) or (len(cell) < 2000 and not _NO_PERSON.fullmatch(cell))


def _shape(name: str) -> object:
    if name.isdigit():
        return len(name)
    return name[:1].isupper() and name.replace(" ", "").isalpha(), "@" in name


def _are_measurements(senders: Cells, receivers: Cells, times: Cells, sure: bool, time_first: bool) -> bool:
    """Whether the numbers are readings, which move in small steps or coincide by chance, as ids do not."""
    if len(senders) < _FEW_ROWS or not mostly(_INTEGER.fullmatch, [*senders, *receivers]):
        return False
    one_pair = not time_first and len({*senders, *receivers}) == 2
    if not one_pair and _drifts(_numbers(senders)) and _drifts(_numbers(receivers)):
        return True
    sent, received = Counter(senders), Counter(receivers)
    by_chance = sum(count * received[name] for name, count in sent.items()) / len(senders)
    equal = sum(map(str.__eq__, senders, receivers))
    if equal > 0.9 * len(senders):
        return True
    avoided = equal <= by_chance / 5
    if time_first and _ticks(times):
        # Readings are taken at a fixed interval, so such a table needs stronger evidence of ids.
        repeated = 1 - len(set(zip(senders, receivers, strict=True))) / len(senders)
        extensions = len({len(name) for name in (*sent, *received)}) == 1 and len(senders[0]) > 2
        return not (avoided and (repeated >= 0.25 or by_chance >= (2 if extensions else 7)))
    unrelated = not avoided and equal < 3 * by_chance + 3
    return unrelated and not sure and not _runs_forward(_numbers(times), 1)


def _drifts(values: Sequence[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(values) if later != earlier]
    if not steps or max(steps) < 0 or min(steps) > 0:
        return True
    by_ones = len(set(values)) > 2 and sum(abs(step) == 1 for step in steps) >= 0.9 * len(steps)
    return by_ones or median(map(abs, steps)) <= (max(values) - min(values)) / 20


def _ticks(times: Cells) -> bool:
    """Whether the rows come at one fixed interval."""
    moments = TimeReader(UTC, "day-first").read_each(times[:200]).tolist()
    steps = Counter(later - earlier for earlier, later in pairwise(moments))
    return any(step and count >= 0.9 * steps.total() for step, count in steps.items())


def _numbers(column: Cells) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in column if NUMBER.fullmatch(cell)] or [0]


def _likeness(a: Cells, b: Cells) -> float:
    """From 0 to 2: the share of values that two columns have in common, plus that of their lengths."""
    return len(set(a) & set(b)) / len(set(a) | set(b)) + _overlap(map(len, a), map(len, b))


def _overlap(a: Iterable[object], b: Iterable[object]) -> float:
    """The share that two distributions have in common."""
    first, second = Counter(a), Counter(b)
    return sum(min(count / first.total(), second[key] / second.total()) for key, count in first.items())
