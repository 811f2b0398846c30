"""Exchange's message tracking log and Microsoft 365's message trace."""

from collections.abc import Sequence

from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.delimited import time_cell
from coterie.stream.inputs.layout import Layout
from coterie.stream.inputs.outcomes import (
    BOUNCE,
    NO_DELIVERY,
    PASSED_ON,
    REPEATED,
    UNDELIVERED,
    Damaged,
    Message,
    Outcome,
)
from coterie.stream.inputs.tables import header_key
from coterie.stream.inputs.vocabulary import pick

_DELIVERIES_REMEMBERED = 200_000
_ARRIVED = {"deliver", "delivered", "send", "sent", "sendexternal"}
_STOPPED = {"fail", "failed", "drop", "quarantine", "quarantined"}


def read_exchange_row(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    """A delivery to a mailbox or to the outside, once for each message and receiver."""

    def cell(role: str) -> str:
        return pick(layout.columns, cells, role)

    event = cell("event").upper()
    if not event:
        raise Damaged("the row has no event-id")
    if event not in ("DELIVER", "SEND", "SENDEXTERNAL"):
        return UNDELIVERED if event in ("FAIL", "DEFER", "DROP") else NO_DELIVERY
    if event == "SEND" and "intra-organization" in cell("connector").lower():
        return PASSED_ON
    if cell("sender") in ("", "<>") or cell("return") == "<>":
        return BOUNCE
    sender, time = context.names.sender(cell("sender")), context.times.read(time_cell(cells, layout))
    receivers = context.names.receivers([cell("receiver")], ";")
    if not cell("message") or sender is None or not any(receivers):
        return Message(sender, receivers, time)
    counted = context.memory.recent("exchange", bool, _DELIVERIES_REMEMBERED)
    keys = {name: context.names.digest(cell("message"), name) for name in receivers if name}
    new = [name for name, key in keys.items() if not counted.get(key)]
    for name in new:
        counted.put(keys[name], True)
    return Message(sender, new, time) if new else REPEATED


def read_m365_row(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    """A summary row lists each receiver's fate as `address##Receive, Deliver`; a trace row has a status."""
    sender, listed, status = (pick(layout.columns, cells, role) for role in ("sender", "receiver", "status"))
    time = context.times.read(time_cell(cells, layout))
    if sender in ("", "<>"):
        return BOUNCE
    if "##" in listed:
        fates = (entry.partition("##") for entry in listed.split(";"))
        receivers = [address for address, _, steps in fates if _arrived(steps)]
    else:
        receivers = [listed] if not status or _arrived(status) else []
    if not receivers:
        return UNDELIVERED
    return Message(context.names.sender(sender), context.names.receivers(receivers, ";"), time)


def _arrived(history: str) -> bool:
    steps = [header_key(step) for step in history.split(",")]
    return steps[-1] not in _STOPPED and not _ARRIVED.isdisjoint(steps)
