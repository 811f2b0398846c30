"""FreeSWITCH's call detail records. The caller's leg names the callee's, and both may be logged."""

import re

from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome, Skip
from coterie.formats.vendors.calls import close_leg, count_once, end_of
from coterie.formats.vendors.row import VendorRow

_NUMBER = re.compile(r"[-+*#\d() .]+")
_MACHINES = ("voicemail", "ivr", "playback", "echo", "conference", "rxfax")
# The default dial plan bridges a call that nobody takes to loopback/app=voicemail.
_LOOPBACK = re.compile(r"(?:\{[^}]*\}|\[[^\]]*\])*loopback/(?:app=)?(\w+)")


def read_call(row: VendorRow, context: Context) -> Outcome:
    end, every_call = end_of(row, context), context.settings.unanswered_calls
    answered = row.is_nonzero("answer", "billsec", default=row["status"] in ("", "NORMAL_CLEARING"))
    if not answered and not every_call:
        return Skip.UNANSWERED
    looped = _LOOPBACK.match(row["arguments"])
    application = looped[1] if looped else row["application"]
    if application in _MACHINES and not (every_call and application == "voicemail"):
        return Skip.MACHINE
    caller, callee = row["sender"], row["receiver"]
    if callee.removeprefix("app=").partition(":")[0] == "voicemail":
        # The loopback's own leg. Without `last_arg`, only this shows where the caller's leg ended.
        close_leg("" if every_call else row["call"], context)
        return Skip.MACHINE
    # The callee's leg is addressed to the name under which a telephone registered, such as k3j9x2ab.
    unbridged = "other_leg" in row and not row["other_leg"]
    if unbridged and callee and _NUMBER.fullmatch(caller) and not _NUMBER.fullmatch(callee):
        return Skip.DEVICE_LEG
    return count_once(caller, callee, end, context, [(row["start"] or end,)], row["call"], row["other_leg"])
