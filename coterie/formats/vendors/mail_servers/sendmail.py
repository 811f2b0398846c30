"""Sendmail: `from=` and `to=` lines joined on host and queue id. The time is that of the delivery."""

import re

from coterie.formats.containers.line_heads import LogLine
from coterie.formats.outcomes import MAX_RECEIVERS, Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.people.addresses import split_addresses
from coterie.formats.vendors.mail_servers.queue import (
    LOOPBACK,
    MailQueue,
    goes_to_filter,
    host_key,
    next_id_in,
)

PROGRAM = re.compile(r"(?:/\S*/)?sendmail[\w.-]*|sm-[\w-]+")

_ENTRY = re.compile(r"([0-9A-Za-z]{7,20}): (from=|to=|done;|split: |(\w{7,20}): (?=[\w ]+: ))")
_FROM = re.compile(r"(.*?), size=\d+, class=")
_TO = re.compile(r"(.*?)(?:,? ?\[more\])?, (?=(?:ctladdr|delay)=)")
_FIELD = re.compile(r"(?:^|, )(ctladdr|mailer|relay|msgid)=([^,]*)")
_NOTICE = ("DSN:", "return to sender:", "sender notify:", "postmaster notify:")


def read_line(queue: MailQueue, line: LogLine) -> Outcome:
    entry = _ENTRY.match(line.text)
    if not entry:
        return Skip.OTHER_LINE
    queue_id, kind, rest = entry[1], entry[2], line.text[entry.end() :].rstrip()
    key = host_key(line.host, queue_id)
    if kind == "to=":
        return _delivery(queue, line, key, queue_id, rest)
    if kind == "from=":
        _arrival(queue, key, queue_id, rest)
    elif kind == "done;":
        queue.leave(key)
    elif kind == "split: " or rest.startswith("clone: "):
        # Some receivers go on under new ids: those of another queue, or of a list that has an owner.
        for new_id in [entry[3]] if entry[3] else re.findall(r"\w+", rest.rpartition("=")[2]):
            queue.copy(key, host_key(line.host, new_id))
    elif rest.startswith(_NOTICE):
        queue.enter(host_key(line.host, entry[3]), entry[3], "")
    return Skip.OTHER_LINE


def _arrival(queue: MailQueue, key: str, queue_id: str, rest: str) -> None:
    queue.leave(key)
    sender = _FROM.match(rest)
    if not sender:
        raise Damaged("the from= line is cut short or damaged")
    address = next(iter(split_addresses(sender[1])), "")
    queue.enter(key, queue_id, "" if address.upper() == "MAILER-DAEMON" else address)
    fields = dict(_FIELD.findall(rest, sender.end()))
    relay = fields.get("relay", "")
    local = relay.endswith("@localhost") or bool(LOOPBACK.search(relay))
    queue.describe(key, message_id=fields.get("msgid", "").strip("<>"), local=local)


def _delivery(queue: MailQueue, line: LogLine, key: str, queue_id: str, rest: str) -> Outcome:
    listed = _TO.match(rest)
    details, found, status = rest[listed.end() if listed else 0 :].partition("stat=")
    if not listed or not found:
        raise Damaged("the to= line is cut short or damaged")
    fields = dict(_FIELD.findall(details))
    relay, names = fields.get("relay", ""), listed[1]
    if not status.startswith("Sent") or fields.get("mailer") == "discard" or names == "/dev/null":
        return Skip.UNDELIVERED
    if goes_to_filter(relay, status):
        return Skip.PASSED_ON
    if names.lstrip('"').startswith(("|", "/")):
        # A command or a file stands for the user or alias that named it.
        names = fields.get("ctladdr", "").partition(" (")[0]
    addresses = [address.lstrip("\\") for address in split_addresses(names)]
    if not addresses:
        raise Damaged("the line has no address")
    if len(addresses) > MAX_RECEIVERS:
        raise Damaged(f"the message has more than {MAX_RECEIVERS:,} receivers", "oversized")
    time, to_program = queue.time_of(line), bool(LOOPBACK.search(relay))
    outcomes = [
        queue.deliver(key, queue_id, address, time, next_id_in(status), to_program)
        for address in dict.fromkeys(addresses)
    ]
    return [outcome for outcome in outcomes if isinstance(outcome, ParsedMessage)] or outcomes[0]
