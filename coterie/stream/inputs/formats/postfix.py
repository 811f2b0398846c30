"""Postfix: `from=` and `to=` lines joined on host and queue id. The time is that of the delivery."""

import re
from collections.abc import Callable

from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.syslog import SyslogLine
from coterie.stream.inputs.outcomes import (
    BOUNCE,
    EXCLUDED,
    NO_DELIVERY,
    PASSED_ON,
    REPEATED,
    SENDER_UNSEEN,
    UNDELIVERED,
    Damaged,
    Message,
    Outcome,
)

QUEUED_REMEMBERED = 100_000

_HOPS_REMEMBERED = 10_000
_ENTRY = re.compile(r"([0-9A-Za-z]{3,32}): (from=|to=|removed|client=|uid=)")
_ADDRESS = r'<((?:"[^"]*"|[^>"])*+)>'
_FROM = re.compile(_ADDRESS + "(?:,|$)")
_TO = re.compile(
    rf"{_ADDRESS}, (?:orig_to={_ADDRESS}, )?(?:relay=([^,]*), )?(?:\w+=[^,]*, )*?status=(\w+)(.*)"
)
_NOT_SENT = ("deferred", "bounced", "expired", "deliverable", "undeliverable")
_QUEUED_AS = re.compile(r"queued as ([0-9A-Za-z]{3,32})\b")
_DISCARDED = re.compile(r"[ ,(]discarded\b", re.IGNORECASE)
# The ports on which filters customarily listen, and the names of those that are run through a pipe.
_FILTER_RELAY = re.compile(
    r".*\[(127\.[\d.]+|::1)\]:100[23]\d|[\w-]{0,30}(spam|amavis|filter|clam|scan)[\w-]*"
)
# A pipe such as spamass-dovecot delivers the mail that it has filtered.
_DELIVERY_AGENT = re.compile(r"dovecot|cyrus|maildrop|procmail|deliver|\blda\b")
_LOOPBACK = re.compile(r"\[(127\.[\d.]+|::1)\]")


class Queue:
    """The senders of the messages that a mail server holds, by its id for each."""

    def __init__(self, context: Context) -> None:
        self._names = context.names
        # The sender, or the reason why the message counts for nothing.
        self._held = context.memory.recent("queue", tuple[str, str], QUEUED_REMEMBERED)

    def enter(self, key: str, address: str) -> str | None:
        self._held.drop(key)
        sender = self._names(address) if address else None
        self._held.put(key, (sender, "") if sender else ("", EXCLUDED if address else BOUNCE))
        return sender

    def leave(self, key: str) -> None:
        self._held.drop(key)

    def deliver(self, key: str, address: str, time: int) -> Outcome:
        sender, reason = self._held.get(key) or ("", SENDER_UNSEEN)
        return reason or Message(sender, [self._names(address)], time)


class Postfix:
    def __init__(self, context: Context, read_time: Callable[[str], int]) -> None:
        self._names = context.names
        self._read_time = read_time
        self._queue = Queue(context)
        # Queue ids with their sender, on any host; and deliveries already counted on the way to one.
        self._seen = context.memory.recent("postfix.seen", bool, _HOPS_REMEMBERED)
        self._counted = context.memory.recent("postfix.counted", bool, _HOPS_REMEMBERED)

    def read(self, line: SyslogLine) -> Outcome:
        entry = _ENTRY.match(line.text)
        if not entry:
            return NO_DELIVERY
        queue_id, kind, rest = entry[1], entry[2], line.text[entry.end() :]
        key = ascii(f"{line.host} {queue_id}")[1:-1]
        if kind == "to=":
            return self._delivery(line, key, queue_id, rest)
        if kind == "from=":
            address = _FROM.match(rest)
            if not address:
                self._queue.leave(key)
                raise Damaged("the from= line is cut short or damaged")
            if sender := self._queue.enter(key, address[1]):
                self._seen.put(f"{queue_id} {sender}", True)
        else:
            # The id is free again, or is being given to a new message.
            self._queue.leave(key)
        return NO_DELIVERY

    def _delivery(self, line: SyslogLine, key: str, queue_id: str, rest: str) -> Outcome:
        fields = _TO.match(rest)
        if not fields or fields[4] not in ("sent", *_NOT_SENT):
            raise Damaged("the to= line is cut short or damaged")
        address, original, relay, status, reply = fields.groups("")
        if status != "sent" or line.program.endswith("/discard") or _DISCARDED.search(reply):
            return UNDELIVERED
        filtered = _LOOPBACK.search(relay) and "from MTA(" in reply
        to_filter = _FILTER_RELAY.fullmatch(relay) and not _DELIVERY_AGENT.search(relay)
        if filtered or to_filter or reply.startswith(" (forwarded as "):
            return PASSED_ON
        message = self._queue.deliver(key, address, self._read_time(line.stamp))
        if isinstance(message, str):
            return message
        # Other sites' servers say "queued as" too: only an id that this log shows is a further hop.
        sender, (receiver,) = message.sender, message.receivers
        onward = _QUEUED_AS.search(reply)
        if onward and onward[1] != queue_id and self._seen.get(f"{onward[1]} {sender}"):
            return PASSED_ON
        if onward and onward[1] != queue_id:
            self._counted.put(self._names.digest(onward[1], sender, receiver), True)
        for name in (receiver, self._names(original)) if original else (receiver,):
            if self._counted.get(counted := self._names.digest(queue_id, sender, name)):
                self._counted.drop(counted)
                return REPEATED
        return message


def is_postfix(line: SyslogLine) -> bool:
    """An instance may have any name, but its daemons' names are fixed."""
    daemon = line.program.rpartition("/")[2]
    return line.program.startswith("postfix") or (
        "/" in line.program
        and daemon in ("qmgr", "smtp", "smtpd", "lmtp", "local", "virtual", "pipe", "pickup")
    )
