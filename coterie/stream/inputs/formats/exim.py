"""Exim's main log: `<=` and `=>` lines joined on the message id. The time is that of the delivery."""

import re
from collections.abc import Callable

from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.postfix import Queue
from coterie.stream.inputs.outcomes import NO_DELIVERY, UNDELIVERED, Damaged, Outcome

_STAMP = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?(?: [-+]\d{4})?) "
_ID = r"(?:\[\d+\] )?(\w{6}-\w{6,11}-\w{2,4}) "

# A line about one message, and any other: a time, then words.
ENTRY = re.compile(f"(?:{_STAMP})?{_ID}(.*)", re.ASCII)
NOTICE = re.compile(_STAMP + r"[^\s,;|]+ \S", re.ASCII)

_WORD = re.compile(r'(?:"[^"]*"|\S)+')
_FIELDS = re.compile(r" [A-Z]{1,4}=")
_PARENT = re.compile(r" \(([^\s(),@]+@[^\s(),]+)[,)]")
_ORIGINAL = re.compile(r" <([^<>]+)>")


class Exim:
    def __init__(self, context: Context, read_time: Callable[[str], int]) -> None:
        self._read_time = read_time
        self._queue = Queue(context)

    def read(self, entry: re.Match[str], syslog_stamp: str = "") -> Outcome:
        stamp, key, text = entry[1] or syslog_stamp, entry[2], entry[3]
        flag, rest = text[:2], text[3:]
        if text.startswith("Completed"):
            self._queue.leave(key)
        elif flag in ("==", "**", "*>"):
            return UNDELIVERED
        elif flag in ("<=", "=>", "->"):
            # What follows the first field may be a subject, or a stranger's reply.
            addresses = _FIELDS.split(rest, maxsplit=1)[0]
            first = _WORD.match(addresses)
            if not first:
                raise Damaged("the line has no address")
            if flag == "<=":
                self._queue.enter(key, "" if first[0] == "<>" else first[0])
            elif first[0] in (":blackhole:", "/dev/null", "discarded"):
                return UNDELIVERED
            elif not first[0].startswith(">"):
                # That mark is an automatic reply's, which is logged beside the delivery itself.
                return self._queue.deliver(key, _receiver(first[0], addresses), self._read_time(stamp))
        return NO_DELIVERY


def _receiver(final: str, addresses: str) -> str:
    """A local delivery shows a user, a file or a command first, and the address after it."""
    if "@" in final and final[0] not in "|/":
        return final
    if address := _PARENT.search(addresses) or _ORIGINAL.search(addresses):
        return address[1]
    if final[0] in "|/":
        raise Damaged("the line has no address")
    return final
