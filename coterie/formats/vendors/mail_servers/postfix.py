"""Postfix: `from=` and `to=` lines joined on host and queue id. The time is that of the delivery."""

import re

from coterie.formats.containers.line_heads import LogLine
from coterie.formats.context import Context
from coterie.formats.outcomes import Damaged, Outcome, Skip
from coterie.formats.vendors.mail_servers.queue import (
    DELIVERY_AGENT,
    FILTER_NAME,
    LOOPBACK,
    MailQueue,
    goes_to_filter,
    host_key,
    next_id_in,
)

# An instance may have any name, but its daemons' names are fixed.
PROGRAM = re.compile(
    r"postfix.*|.*/(?:[no]?qmgr|smtpd?|lmtp|local|virtual|pipe|pickup|cleanup|discard|error|postsuper)"
)

_HOSTS_REMEMBERED = 1000
_ENTRY = re.compile(r"([0-9A-Za-z]{3,32}): (from=|to=|removed|client=|uid=|message-id=)")
_ADDRESS = r'<((?:"[^"]*"|[^>"])*+)>'
_FROM = re.compile(_ADDRESS + "(?:,|$)")
_TO = re.compile(
    rf"{_ADDRESS}, (?:orig_to={_ADDRESS}, )?(?:relay=([^,]*), )?(?:\w+=[^,]*, )*?status=(\w+)(.*)"
)
_NOT_SENT = ("deferred", "bounced", "expired", "deliverable", "undeliverable", "SOFTBOUNCE")
_DISCARDED = re.compile(r"[ ,(]discarded\b|\(delivered to file: /dev/null\)", re.IGNORECASE)
_SERVICE = re.compile(r"[\w-]{1,80}")


class Postfix:
    def __init__(self, queue: MailQueue, context: Context) -> None:
        # The hosts on which a queue manager has logged. The empty key holds the latest of them.
        self._hosts = context.memory.recent("postfix.hosts", str, _HOSTS_REMEMBERED)
        self._queue = queue

    def read(self, line: LogLine) -> Outcome:
        entry = _ENTRY.match(line.text)
        if not entry:
            return Skip.OTHER_LINE
        queue_id, kind, rest = entry[1], entry[2], line.text[entry.end() :].rstrip()
        key = host_key(line.host, queue_id)
        host = key.removesuffix(queue_id)
        if kind == "to=":
            if key not in self._queue and self._hosts.get(host) is None:
                # In Postfix's own log file, a transport that has its own `myhostname` writes under that.
                key = f"{self._hosts.get('') or host}{queue_id}"
            return self._delivery(line, key, queue_id, rest)
        if kind == "from=":
            address = _FROM.match(rest)
            if not address:
                self._queue.leave(key)
                raise Damaged("the from= line is cut short or damaged")
            self._queue.enter(key, queue_id, address[1])
            if self._hosts.get("") != host:
                self._hosts.put(host, host)
                self._hosts.put("", host)
        elif kind == "message-id=":
            self._queue.describe(key, message_id=rest.strip("<>"))
        else:
            # The id is free again, or is being given to a new message.
            self._queue.leave(key)
            if kind == "uid=" or (kind == "client=" and LOOPBACK.search(rest.partition(",")[0])):
                self._queue.describe(key, local=True)
            if kind == "uid=" and (address := _FROM.match(rest.partition("from=")[2])):
                self._queue.hand_in(key, address[1])
        return Skip.OTHER_LINE

    def _delivery(self, line: LogLine, key: str, queue_id: str, rest: str) -> Outcome:
        fields = _TO.match(rest)
        if not fields or fields[4] not in ("sent", *_NOT_SENT):
            raise Damaged("the to= line is cut short or damaged")
        address, original, relay, status, reply = fields.groups("")
        if status != "sent" or line.program.endswith("/discard") or _DISCARDED.search(reply):
            return Skip.UNDELIVERED
        delivers = DELIVERY_AGENT.search(relay)
        named_filter = _SERVICE.fullmatch(relay) and FILTER_NAME.search(relay) and not delivers
        if named_filter or goes_to_filter(relay, reply) or reply.startswith(" (forwarded as "):
            return Skip.PASSED_ON
        to_program = not delivers and bool(line.program.endswith("/pipe") or LOOPBACK.search(relay))
        time, destination = self._queue.time_of(line), reply if relay == "local" else ""
        return self._queue.deliver(
            key, queue_id, address, time, next_id_in(reply), to_program, destination, original
        )
