"""What the call records of all telephone systems share. A call's time is its end, when it is logged."""

import re
from collections.abc import Iterable

from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome, ParsedMessage, Skip
from coterie.formats.vendors.row import VendorRow
from coterie.times import SECOND

# The dial plan's own extensions, and feature codes such as *97.
NO_CALLEE = re.compile(r"|[aehiostT]|s-\w+|hangup|fax|failed|[*#].*")

_KEYS_REMEMBERED = 30_000
_NO_CALLER = re.compile(r"|0+|<?(anonymous|unknown|restricted|unavailable|private)>?", re.IGNORECASE)
_SECONDS = re.compile(r"(\d{1,6})(\.\d+)?", re.ASCII)


def end_of(row: VendorRow, context: Context) -> int:
    """The time at which the call ended. Where a table has only the start, the duration is added."""
    end = context.times.read(row.time)
    columns = row.layout.columns
    if columns.get("start") == columns["time"][:1] and (seconds := _SECONDS.fullmatch(row["duration"])):
        end += int(seconds[1]) * SECOND
    return end


def count_once(
    caller: str, callee: str, time: int, context: Context, same: Iterable[tuple[object, ...]], *legs: str
) -> Outcome:
    """The call, unless an earlier row had one of its `legs`, or the same people and one key of `same`."""
    if NO_CALLEE.fullmatch(callee):
        return Skip.NO_RECEIVER
    if _NO_CALLER.fullmatch(caller):
        return Skip.WITHHELD
    sender, receiver, digest = context.names(caller), context.names(callee), context.names.digest
    keys = [digest(sender, receiver, *parts) for parts in same] + [digest(leg) for leg in legs if leg]
    counted = context.memory.recent("calls", bool, _KEYS_REMEMBERED)
    repeated = any(map(counted.get, keys))
    for key in keys:
        counted.put(key, True)
    return Skip.REPEATED if repeated else ParsedMessage(sender, [receiver], time)


def close_leg(leg: str, context: Context) -> None:
    """Mark a leg as counted, so that its later rows make no call."""
    if leg:
        context.memory.recent("calls", bool, _KEYS_REMEMBERED).put(context.names.digest(leg), True)
