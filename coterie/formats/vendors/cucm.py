"""The call detail records of Cisco Unified Communications Manager."""

import re

from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome, Skip
from coterie.formats.vendors.calls import count_once, end_of
from coterie.formats.vendors.row import VendorRow

_CONFERENCE_BRIDGE = re.compile(r"b\d{6,}")
# Unity's ports are CiscoUM1-VI1 and so on, and a trunk to it has the name that the site gave.
_VOICEMAIL = re.compile(r"CiscoUM|-VI\d+$|voice.?mail|(?<![a-z])(unity|cuc|vm)(?![a-z])", re.IGNORECASE)


def read_call(row: VendorRow, context: Context) -> Outcome:
    # The line under the header gives each column's SQL type.
    if row.time == "INTEGER":
        return Skip.NO_ROW
    end, every_call = end_of(row, context), context.settings.unanswered_calls
    if row["record_type"] not in ("", "1"):
        return Skip.OTHER_LINE
    if not row.is_nonzero("answer", "duration") and not every_call:
        return Skip.UNANSWERED
    caller, callee = row["sender"] or row["sender_uri"], row["receiver"] or row["receiver_uri"]
    if callee == row["pilot"] and row["pattern"].isdigit():
        # The pattern is the line of the hunt list's member who answered.
        callee = row["pattern"]
    if _VOICEMAIL.search(row["device"]):
        if not every_call or row["dialled"] in ("", callee):
            return Skip.MACHINE
        callee = row["dialled"]
    if _CONFERENCE_BRIDGE.fullmatch(callee) or _CONFERENCE_BRIDGE.fullmatch(caller):
        return Skip.MACHINE
    same = (row["node"], row["call"]) if row["call"] else (row["start"] or end,)
    return count_once(caller, callee, end, context, [same])
