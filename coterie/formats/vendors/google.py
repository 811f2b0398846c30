"""Google Workspace's export of an email log search: a row for each step of each delivery."""

from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome, Skip
from coterie.formats.people.addresses import is_address, split_addresses
from coterie.formats.vendors.deliveries import first_deliveries
from coterie.formats.vendors.row import VendorRow

_STOPPED = ("BOUNCE", "DROP", "REJECT", "QUARANTINE", "SPAM", "FAIL", "ERROR")
# The other targets are the way in, groups, spam and Google's own services.
_FINAL_TARGETS = ("", "GMAIL_INBOX", "SMTP_OUT")
_NO_SENDER = ("", "<>", "mailer-daemon@googlemail.com")


def read_log_row(row: VendorRow, context: Context) -> Outcome:
    time, status, target = context.times.read(row.time), row["status"].upper(), row["target"].upper()
    if not status.startswith("DELIVERED"):
        return Skip.UNDELIVERED if any(word in status for word in _STOPPED) else Skip.OTHER_LINE
    if target not in _FINAL_TARGETS:
        return Skip.PASSED_ON if "LIST" in target else Skip.UNDELIVERED
    if row["sender"].lower() in _NO_SENDER:
        return Skip.BOUNCE
    # A delegate's address may stand after the account's.
    sender = next(filter(is_address, split_addresses(row["sender"])), row["sender"])
    receivers = context.names.receivers([row["receiver"]], ";")
    return first_deliveries(row["message"], context.names.sender(sender), receivers, time, context)
