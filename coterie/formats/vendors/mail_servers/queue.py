"""What the logs of all mail servers share: a queue of messages, and hops that log one mail twice."""

import re
from contextlib import suppress

from coterie.formats.containers.line_heads import LogLine
from coterie.formats.containers.syslog import SyslogCalendar
from coterie.formats.context import Context
from coterie.formats.outcomes import Damaged, Outcome, ParsedMessage, Skip
from coterie.times import SECOND

QUEUED_REMEMBERED = 100_000
LOOPBACK = re.compile(r"\[(?:127\.[\d.]+|(?:IPv6:)?(?:::1|0:0:0:0:0:0:0:1))\]")
FILTER_NAME = re.compile(r"spam|amavis|filter|clam|scan")
# A pipe such as spamass-dovecot delivers the mail that it has filtered.
DELIVERY_AGENT = re.compile(r"dovecot|cyrus|maildrop|procmail|deliver|\blda\b")

_HOPS_REMEMBERED = 10_000
# The id that the next server gave the message, as Postfix, Exim and Sendmail each reply.
_NEXT_ID = re.compile(
    r"queued as ([0-9A-Za-z]{3,32})\b|OK id=(\w{6}-\w{6,11}-\w{2,4})|\b(\w{8,20}) Message accepted for"
)
_FILTER_PORT = re.compile(LOOPBACK.pattern + r":100[23]\d\b")
# Shorter queue ids are soon reused, so they identify a message only together with its sender.
_UNIQUE_ID_LENGTH = 14
# A filter hands a mail back within one or two such spans.
_FILTER_SPAN = 30 * SECOND


def goes_to_filter(relay: str, reply: str) -> bool:
    """Whether a delivery went to a content filter, judged by the customary ports or by Amavis's reply."""
    return bool(_FILTER_PORT.search(relay) or (LOOPBACK.search(relay) and "from MTA(" in reply))


def next_id_in(reply: str) -> str:
    found = _NEXT_ID.search(reply) if "queued as" in reply or "id=" in reply or "accepted" in reply else None
    return found[found.lastindex or 0] if found else ""


class MailQueue:
    """The senders of the messages that the servers of one log hold.

    A message's `key` tells it from all others in the log, and its `queue_id` is what its server calls it.
    """

    def __init__(self, context: Context, calendar: SyslogCalendar) -> None:
        self._names, self._times, self._calendar = context.names, context.times, calendar
        # By key: the sender, or the reason why the message counts for nothing.
        self._held = context.memory.recent("queue", tuple[str, str], QUEUED_REMEMBERED)
        # By key: a digest of the Message-ID, and whether the message was submitted on the server's own host.
        self._arrivals = context.memory.recent("queue.arrivals", tuple[str, bool], _HOPS_REMEMBERED)
        # The queue ids seen on any host, and the deliveries that were counted on their way to a queue id.
        self._seen = context.memory.recent("postfix.seen", bool, _HOPS_REMEMBERED)
        self._counted = context.memory.recent("postfix.counted", bool, _HOPS_REMEMBERED)
        # The mailbox or command that each delivery went to, and each sender's latest local submission.
        self._destinations = context.memory.recent("queue.places", str, _HOPS_REMEMBERED)
        # Deliveries into or out of what may be a filter, which wait for their other half.
        self._halves = context.memory.recent("queue.halves", tuple[str, bool, bool], _HOPS_REMEMBERED)

    def time_of(self, line: LogLine) -> int:
        return self._calendar.time(line.stamps, self._times.zone)

    def __contains__(self, key: str) -> bool:
        return self._held.get(key) is not None

    def sender(self, key: str) -> str:
        return (self._held.get(key) or ("", ""))[0]

    def enter(self, key: str, queue_id: str, address: str) -> None:
        """Note a message's sender as it enters the queue. An empty address means a bounce notice."""
        self._held.drop(key)
        sender = self._names(address) if address else None
        self._held.put(key, (sender, "") if sender else ("", Skip.EXCLUDED if address else Skip.BOUNCE))
        if sender:
            self._seen.put(_mark(queue_id, sender), True)
            # A local submission from before this message arrived cannot be this message back from a filter.
            if not (self._arrivals.get(key) or ("", False))[1]:
                self._destinations.drop(_handed_in(sender))

    def hand_in(self, key: str, address: str) -> None:
        """A program on the server's own host has submitted a message, as a filter behind a pipe does."""
        with suppress(Damaged):
            if address and (sender := self._names(address)):
                self._destinations.put(_handed_in(sender), key)

    def copy(self, key: str, new_key: str) -> None:
        if held := self._held.get(key):
            self._held.put(new_key, held)

    def leave(self, key: str) -> None:
        self._held.drop(key)
        self._arrivals.drop(key)

    def describe(self, key: str, *, message_id: str = "", local: bool = False) -> None:
        """Note a message's Message-ID, or that a program on the server's own host submitted it."""
        digest, was_local = self._arrivals.get(key) or ("", False)
        self._arrivals.put(
            key, (self._names.digest(message_id) if message_id else digest, local or was_local)
        )

    def deliver(
        self,
        key: str,
        queue_id: str,
        address: str,
        time: int,
        next_id: str,
        to_program: bool = False,
        destination: str = "",
        original: str = "",
    ) -> Outcome:
        """The message, unless this delivery has been or will be counted on another line.

        `next_id` is the queue id that the next server gave it. `to_program` means that it went to what may be
        a filter, which hands mail back. `destination` is the mailbox, file or command behind the address, and
        `original` the address before aliases.
        """
        sender, reason = self._held.get(key) or ("", Skip.SENDER_UNSEEN)
        if reason:
            return Skip(reason)
        receiver = self._names(address)
        if next_id and next_id != queue_id:
            # Other sites' servers reply with ids too. Only an id that is in this log means a further hop.
            if self._seen.get(_mark(next_id, sender)) or self._seen.get(f"{next_id} {sender}"):
                return Skip.PASSED_ON
            self._counted.put(self._names.digest(next_id, sender, receiver), True)
        for name in (receiver, self._names(original)) if original else (receiver,):
            if self._counted.get(counted := self._names.digest(queue_id, sender, name)):
                self._counted.drop(counted)
                return Skip.REPEATED
        message_id, local = self._arrivals.get(key) or ("", False)
        if to_program and not (message_id or local) and self._destinations.get(_handed_in(sender)):
            return Skip.PASSED_ON
        if (local or to_program) and self._is_second_half(
            key, (message_id, sender, receiver), time, local, to_program
        ):
            return Skip.REPEATED
        if destination:
            delivery, here = f"{key} {sender} {receiver}", self._names.digest(destination)
            if self._destinations.get(delivery) not in (None, here):
                return Skip.REPEATED
            self._destinations.put(delivery, here)
        return ParsedMessage(sender, [receiver], time)

    def _is_second_half(
        self, key: str, mail: tuple[str, str, str | None], time: int, local: bool, to_program: bool
    ) -> bool:
        """Whether this delivery and an earlier one are one mail, before and after a filter, in either order.

        They are matched by Message-ID and people or, in a log without Message-IDs, by people and time.
        """
        spans = [()] if mail[0] else [(time // _FILTER_SPAN,), (time // _FILTER_SPAN - 1,)]
        deliveries = [self._names.digest(*mail, *span) for span in spans]
        for delivery in deliveries:
            other, other_local, other_to_program = self._halves.get(delivery) or (key, False, False)
            returned = (local and other_to_program) or (to_program and other_local)
            if other != key and returned and (mail[0] or not (other_local or to_program)):
                self._halves.drop(delivery)
                return True
        self._halves.put(deliveries[0], (key, local, to_program))
        return False


def host_key(host: str, queue_id: str) -> str:
    """A message's key in the queue. It is escaped to ASCII, since a host's name may hold any bytes."""
    return ascii(f"{host} {queue_id}")[1:-1]


def _handed_in(sender: str) -> str:
    return f"handed in by {sender}"


def _mark(queue_id: str, sender: str) -> str:
    return queue_id if len(queue_id) >= _UNIQUE_ID_LENGTH else f"{queue_id} {sender}"
