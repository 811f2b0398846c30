"""Exim's main log: arrivals and deliveries joined on the message id. The time is that of the delivery."""

import re

from coterie.formats.containers.line_heads import LogLine
from coterie.formats.context import Context
from coterie.formats.outcomes import Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.vendors.mail_servers.queue import (
    DELIVERY_AGENT,
    FILTER_NAME,
    LOOPBACK,
    MailQueue,
    goes_to_filter,
    next_id_in,
)

_STAMP = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?(?: [-+]\d{4})?) "
_PID = r"(?:\[\d+\] )?"

# ENTRY is a line about one message, and FLAG its kind. NOTICE is any line with a time and then words.
ENTRY = re.compile(rf"(?:{_STAMP})?{_PID}(\w{{6}}-\w{{6,11}}-\w{{2,4}}) (.*)", re.ASCII)
FLAG = re.compile(r"[-<>=(*]{2} |Completed")
NOTICE = re.compile(_STAMP + r"[^\s,;|]+ \S", re.ASCII)
# What Exim logs on a day without mail.
ROUTINE = re.compile(
    rf"{_STAMP}{_PID}(?:(?:Start|End|Abandon) (?:'\S+' )?queue run|exim \S+ daemon started|pid \d+: SIGHUP"
    r"|SMTP (?:connection|call|command|protocol|syntax|data) |no (?:host name|IP address) found|no MAIL in"
    r"|H=\S+ |TLS error|cwd=\S+ \d+ args|\w+ authenticator failed|rejected (?:EHLO|HELO)|Connection from "
    r"|unexpected disconnection|Warning: (?:purging|No server certificate))",
    re.ASCII,
)

_REMEMBERED = 10_000
_MOST_EARLY = 1000
_WORD = re.compile(r'(?:"[^"]*"|\S)+')
_FIELDS = re.compile(r" (?=[A-Z]{1,4}=)")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_FIELD = re.compile(r"(?:^| )([FPRT]|id)=(\S+)")
_HOST = re.compile(r"(?:^| )H=\S*(?: \(\S*\))? ?(\[[\w.:]+\](?::\d+)?)")
_PARENT = re.compile(r" \(([^\s(),@]+@[^\s(),]+)[,)]")
_ORIGINAL = re.compile(r" <([^<>]+)>")
_NOBODY = (":blackhole:", "blackhole", "/dev/null", "discarded")


class Exim:
    def __init__(self, queue: MailQueue, context: Context) -> None:
        self._queue, self._names = queue, context.names
        # Cutthrough deliveries, which are logged before their message's arrival.
        self._early = context.memory.recent("exim.early", list[tuple[str | None, int, str]], _REMEMBERED)
        # The messages that a scanner handed back, and their senders.
        self._scanned = context.memory.recent("exim.scanned", bool, _REMEMBERED)

    def read(self, line: LogLine) -> Outcome:
        if not (entry := ENTRY.match(line.text)):
            return Skip.OTHER_LINE
        key, text = entry[2], entry[3].rstrip()
        flag = text[:2]
        if text.startswith("Completed"):
            self._queue.leave(key)
        elif flag in ("==", "**", "*>"):
            return Skip.UNDELIVERED
        elif flag in ("<=", "(=", "=>", "->", ">>"):
            addresses, *fields = _FIELDS.split(text[3:], maxsplit=1)
            first = _WORD.match(addresses)
            if not first:
                raise Damaged("the line has no address")
            if flag in ("<=", "(="):
                return self._arrival(key, first[0], "".join(fields))
            # A leading > marks an automatic reply, which is logged beside the delivery itself.
            if first[0].startswith(">"):
                return Skip.OTHER_LINE
            receiver = _receiver(first[0], addresses)
            if receiver is None:
                return Skip.UNDELIVERED
            time = self._queue.time_of(line._replace(stamps=(*line.stamps, entry[1])) if entry[1] else line)
            return self._delivery(key, flag, first[0], receiver, time, "".join(fields))
        return Skip.OTHER_LINE

    def _arrival(self, key: str, address: str, rest: str) -> Outcome:
        fields, host = _details(rest)
        self._queue.enter(key, key, "" if address == "<>" else address)
        local = not host or bool(LOOPBACK.match(host))
        self._queue.describe(key, message_id=fields.get("id", ""), local=local)
        if local and FILTER_NAME.search(fields.get("P", "")) and address != "<>":
            self._scanned.put(key, True)
            self._scanned.put(self._names.digest(self._names(address)), True)
        early = self._early.get(key)
        self._early.drop(key)
        if not early:
            return Skip.OTHER_LINE
        outcomes = [
            self._queue.deliver(key, key, name, time, next_id) for name, time, next_id in early if name
        ]
        return [outcome for outcome in outcomes if isinstance(outcome, ParsedMessage)] or Skip.OTHER_LINE

    def _delivery(self, key: str, flag: str, final: str, receiver: str, time: int, rest: str) -> Outcome:
        fields, host = _details(rest)
        reply = rest.partition(' C="')[2]
        if goes_to_filter(host, reply):
            return Skip.PASSED_ON
        if key not in self._queue:
            if flag == ">>" or self._early.get(key):
                earlier = (self._early.get(key) or [])[-_MOST_EARLY:]
                self._early.put(key, [*earlier, (self._names(receiver), time, next_id_in(reply))])
                return Skip.OTHER_LINE
            if "F" in fields:
                self._queue.enter(key, key, fields["F"].strip("<>"))
        route = f"{fields.get('R', '')} {fields.get('T', '')}"
        named_filter = bool(FILTER_NAME.search(route)) and not DELIVERY_AGENT.search(route)
        to_program = bool(LOOPBACK.match(host)) if host else named_filter
        if to_program and named_filter and self._was_handed_back(key):
            return Skip.PASSED_ON
        destination = "" if host else final
        return self._queue.deliver(key, key, receiver, time, next_id_in(reply), to_program, destination)

    def _was_handed_back(self, key: str) -> bool:
        """Whether a scanner hands this sender's mail back. A name such as spam_folder proves no filter."""
        sender = self._names.digest(self._queue.sender(key))
        return bool(self._scanned.get(sender)) and not self._scanned.get(key)


def _details(rest: str) -> tuple[dict[str, str], str]:
    """A line's fields and the other host's address. Quoted text is a subject or a stranger's reply."""
    rest = _QUOTED.sub('""', rest)
    host = _HOST.search(rest)
    return dict(reversed(_FIELD.findall(rest))), host[1] if host else ""


def _receiver(final: str, addresses: str) -> str | None:
    """A local delivery shows a user, a file or a command first, and the address after it."""
    if final in _NOBODY:
        return None
    if "@" in final and final[0] not in "|/":
        return final
    if parent := _PARENT.search(addresses):
        return parent[1]
    originals: list[str] = _ORIGINAL.findall(addresses)
    if originals[-1:] == ["system-filter"]:
        return None
    if not originals and final[0] in "|/":
        raise Damaged("the line has no address")
    return originals[-1] if originals else final
