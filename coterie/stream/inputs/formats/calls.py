"""Call records of Asterisk and FreeSWITCH. A call's time is its end, which is when it is logged."""

import re
from collections.abc import Sequence

from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.delimited import time_cell
from coterie.stream.inputs.layout import Layout
from coterie.stream.inputs.outcomes import NOBODY, REPEATED, UNANSWERED, Damaged, Message, Outcome
from coterie.stream.inputs.vocabulary import pick
from coterie.times import SECOND

_KEYS_REMEMBERED = 30_000
_WITHHELD = "withheld numbers"
_NO_CALLER = re.compile(r"|0+|<?(anonymous|unknown|restricted|unavailable|private)>?", re.IGNORECASE)
# The dial plan's own extensions, and feature codes such as *97.
_NO_CALLEE = re.compile(r"|[aehiostT]|s-\w+|hangup|fax|failed|[*#].*")
_UNIQUE_ID = re.compile(r"(.*-)?\d+\.\d+")
_DISPOSITIONS = ("ANSWERED", "NO ANSWER", "NOANSWER", "BUSY", "FAILED", "CONGESTION", "CANCEL", "UNKNOWN")


def read_call_row(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    def cell(role: str) -> str:
        return pick(layout.columns, cells, role)

    end = context.times.read(time_cell(cells, layout))
    if layout.columns.get("start") == layout.columns["time"][:1] and re.fullmatch(
        r"\d{1,6}", cell("duration"), re.A
    ):
        end += int(cell("duration")) * SECOND
    if not _was_answered(cells, layout) and not context.settings.unanswered_calls:
        return UNANSWERED
    if _NO_CALLEE.fullmatch(cell("receiver")):
        return NOBODY
    if _NO_CALLER.fullmatch(cell("sender")):
        return _WITHHELD
    caller, callee = context.names(cell("sender")), context.names(cell("receiver"))
    digest = context.names.digest
    # Rows of one call share a start, an id or a channel; a leg's row may also name the other leg.
    keys = [digest(caller, callee, cell("start") or end)]
    if layout.format == "freeswitch":
        keys += [digest(leg) for leg in (cell("call"), cell("other_leg")) if leg]
    elif _UNIQUE_ID.fullmatch(cell("call")):
        keys.append(digest(caller, callee, cell("call")))
    else:
        # Channels' names are used again, so they link only a row that starts as another ends.
        edges = (cell("start"), time_cell(cells, layout))
        keys += [digest(caller, callee, cell("channel"), edge) for edge in edges]
    counted = context.memory.recent("calls", bool, _KEYS_REMEMBERED)
    repeated = any(map(counted.get, keys))
    for key in keys:
        counted.put(key, True)
    return REPEATED if repeated else Message(caller, [callee], end)


def _was_answered(cells: Sequence[str], layout: Layout) -> bool:
    columns = layout.columns
    if layout.format == "asterisk" and "status" in columns:
        disposition = pick(columns, cells, "status").upper()
        if disposition not in _DISPOSITIONS:
            raise Damaged("the call has no known disposition")
        return disposition == "ANSWERED"
    if "answer" in columns:
        return pick(columns, cells, "answer") not in ("", "0")
    if "billsec" in columns:
        return pick(columns, cells, "billsec") not in ("", "0")
    return pick(columns, cells, "status") in ("", "NORMAL_CLEARING")
