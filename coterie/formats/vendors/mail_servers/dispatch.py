"""Peels a log line's heads, and gives what is left to the rules of the mail server that wrote it."""

import re
from collections.abc import Callable
from functools import lru_cache, partial

from coterie.formats.containers.line_heads import LogLine, peel
from coterie.formats.containers.split_lines import LineJoiner, is_numbered
from coterie.formats.containers.syslog import SyslogCalendar
from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome
from coterie.formats.vendors.mail_servers import exim, postfix, sendmail
from coterie.formats.vendors.mail_servers.queue import MailQueue

SERVER_FORMATS = ("postfix", "exim", "sendmail")

_MOST_HEADS = 8
_SYSLOG_NOTICE = re.compile(r"-- .* --$|.{15,100} (last message repeated \d+ times?|-- MARK --)")


def server_of(line: LogLine) -> str | None:
    """The mail server that wrote this text, if it is a server's message with no head left before it."""
    if server := _server_named(line.program):
        return server
    # Exim's name in syslog is a setting, and its ids are telling enough.
    if line.stamps or line.text[:2].isdigit():
        entry = exim.ENTRY.match(line.text)
        if (entry and (entry[1] or (line.stamps and exim.FLAG.match(entry[3])))) or exim.ROUTINE.match(
            line.text
        ):
            return "exim"
    return None


@lru_cache(maxsize=256)
def _server_named(program: str) -> str | None:
    if postfix.PROGRAM.fullmatch(program):
        return "postfix"
    if sendmail.PROGRAM.fullmatch(program):
        return "sendmail"
    return "exim" if program.startswith("exim") else None


def innermost(line: LogLine, pieces: LineJoiner | None = None) -> LogLine | None:
    """The line without its heads. With `pieces`, None for a piece of one that is not yet whole."""
    for _ in range(_MOST_HEADS):
        if pieces and line.program and "[" in line.text[:21] and is_numbered(line.text):
            if not (joined := pieces.join_numbered(line)):
                return None
            line = joined
        if server_of(line) or not (inner := peel(line)):
            break
        if pieces and inner.part and not (inner := pieces.join_partial(inner)):
            return None
        line = inner
    return line


def is_log_line(line: LogLine, context: Context) -> bool:
    """Whether a line that is no mail server's is still a sound log line, and so skipped and not rejected."""
    if line.program and line.stamps:
        return True
    notice = exim.NOTICE.match(line.text) and not context.settings.columns
    return bool(notice or _SYSLOG_NOTICE.fullmatch(line.text.rstrip()))


def server_parsers(context: Context, calendar: SyslogCalendar) -> dict[str, Callable[[LogLine], Outcome]]:
    """A parser for each server. They share one queue, since one server may hand mail to another."""
    queue = MailQueue(context, calendar)
    return {
        "postfix": postfix.Postfix(queue, context).read,
        "exim": exim.Exim(queue, context).read,
        "sendmail": partial(sendmail.read_line, queue),
    }
