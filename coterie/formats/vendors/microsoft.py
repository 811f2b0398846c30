"""Exchange's message tracking log, Microsoft 365's message trace, and the telephone calls of Teams."""

import re

from coterie.formats.containers.delimited import read_row
from coterie.formats.context import Context
from coterie.formats.outcomes import Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.tables import header_key
from coterie.formats.vendors.calls import count_once
from coterie.formats.vendors.deliveries import first_deliveries
from coterie.formats.vendors.row import VendorRow

# The last four are not Microsoft's, but other products name their columns alike.
_ARRIVED = {"deliver", "delivered", "send", "sent", "sendexternal", "ok", "success", "read", "opened"}
_STOPPED = {"fail", "failed", "drop", "quarantine", "quarantined"}
# Call types of an auto attendant or a call queue, such as ucap_in, ByotInUcap and dr_in_bot, and of a
# conference bridge. In user_out_conf a person adds another to their call.
_TEAMS_MACHINE = re.compile(r"ucap|bot$|(^|_)conf_?(in|out)", re.IGNORECASE)


def read_tracking_row(row: VendorRow, context: Context) -> Outcome:
    """A delivery to a mailbox or to the outside, once for each message and receiver."""
    event = row["event"].upper()
    if not event:
        raise Damaged("the row has no event-id")
    if header_key(event) == "eventid":
        raise Damaged("the row is a header")
    if not event.replace("_", "").isalpha() and "component" not in row:
        # Some other product's table, which numbers its events.
        return read_row(row.cells, row.layout, context)
    if event not in ("DELIVER", "SEND", "SENDEXTERNAL"):
        return Skip.UNDELIVERED if event in ("FAIL", "DEFER", "DROP") else Skip.OTHER_LINE
    if event == "SEND" and "intra-organization" in row["connector"].lower():
        return Skip.PASSED_ON
    if row["sender"] in ("", "<>") or row["return"] == "<>":
        return Skip.BOUNCE
    sender, time = context.names.sender(row["sender"]), context.times.read(row.time)
    receivers = context.names.receivers([row["receiver"]], ";")
    return first_deliveries(row["message"], sender, receivers, time, context)


def read_trace_row(row: VendorRow, context: Context) -> Outcome:
    """A summary row lists each receiver's fate as `address##Receive, Deliver`; a trace row has a status."""
    sender, listed, status = row["sender"], row["receiver"], row["status"]
    time = context.times.read(row.time)
    if sender in ("", "<>"):
        return Skip.BOUNCE
    if "##" in listed:
        fates = (entry.partition("##") for entry in listed.split(";"))
        receivers = [address for address, _, steps in fates if _arrived(steps)]
    else:
        receivers = [listed] if not status or _arrived(status) else []
    if not receivers:
        return Skip.UNDELIVERED
    return ParsedMessage(context.names.sender(sender), context.names.receivers(receivers, ";"), time)


def read_teams_call(row: VendorRow, context: Context) -> Outcome:
    """Its time is the start, since a call that failed has no end."""
    time = context.times.read(row.time)
    failed = row["status"].lower() in ("false", "no", "0") if row["status"] else row["duration"] == "0"
    if failed and not context.settings.unanswered_calls:
        return Skip.UNANSWERED
    if _TEAMS_MACHINE.search(row["type"]):
        return Skip.MACHINE
    # In some countries the last digits of outside numbers are hidden, so one would stand for many people.
    if "**" in row["sender"] or "**" in row["receiver"]:
        return Skip.MASKED
    return count_once(row["sender"], row["receiver"], time, context, [(time,)])


def _arrived(history: str) -> bool:
    steps = [header_key(step) for step in history.split(",")]
    return steps[-1] not in _STOPPED and not _ARRIVED.isdisjoint(steps)
