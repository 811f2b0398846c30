"""Log lines in the JSON of a shipper, such as Filebeat or journald, or of Graylog, Splunk or Elastic."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from coterie.formats.containers.documents import ROW_KEYS
from coterie.formats.containers.line_heads import LogLine
from coterie.formats.containers.records import RecordParser, parse_json, reach
from coterie.formats.outcomes import Damaged
from coterie.formats.text import as_text
from coterie.formats.times.stamps import TimeReader
from coterie.times import format_time

LINE_KEYS = ("_raw", "message", "msg", "MESSAGE", "log", "rawmsg", "short_message", "event.original")
# Where Elastic, Splunk and Graylog put each hit of a search.
_HIT = ("_source", "result", "message")
_PROGRAM = ("syslogtag", "syslog-tag", "appname", "app-name", "SYSLOG_IDENTIFIER", "ident", "program",
            "programname", "process.name", "process.program", "log.syslog.appname", "application_name",
            "tag")  # fmt: skip
_HOST = (
    "hostname",
    "_HOSTNAME",
    "log.syslog.hostname",
    "host.hostname",
    "host.name",
    "host",
    "sysloghost",
    "source",
)
_STAMP = ("timereported", "timestamp", "@timestamp", "__REALTIME_TIMESTAMP", "_time", "time", "date")
_TAG = re.compile(r"([^\s\[]{1,100}?)(?:\[(\d+)\])?:? ?")
# Graylog takes the time off a syslog line, and leaves the host and the program, or the program, or neither.
_UNSTAMPED = re.compile(r"(?:([\w.-]+) )?(?=(?:postfix[\w./-]*/\w+|[a-z][\w./-]*\[\d+\])(?:\[\d+\])?: )")
_OF_POSTFIX = re.compile(
    r"\w{5,32}: (from=<.*\(queue active\)|to=<.*, status=|removed$|message-id=|client=|uid=)"
)
_ROW = re.compile(r'\s*(?:["#]|\d{4}-\d\d-\d\d|[^\s,;]*[,;]\S)')


class ShippedLine(NamedTuple):
    line: LogLine
    # When the shipper read it, which may be long after it was written.
    sent: datetime | None


def holds_line(record: Mapping[str, Any]) -> bool:
    """Whether it is a shipper's record of one line, and not an API's page that also has a `message`."""
    paged = any(isinstance(record.get(key), list) for key in ROW_KEYS)
    return not paged and _first_text(_hit(record), LINE_KEYS) is not None


def unwrap(record: Mapping[str, Any], zone: tzinfo) -> ShippedLine | None:
    """The line in a shipper's record, with the head that the shipper took off it."""
    record = _hit(record)
    text = _first_text(record, LINE_KEYS)
    raw = record.get("MESSAGE")
    # The journal writes text that has colours, or is not UTF-8, as a list of bytes.
    if isinstance(raw, list) and all(type(byte) is int and 0 <= byte < 256 for byte in raw):
        text = as_text(bytes(raw))
    if text is None:
        return None
    text = text.rstrip("\r\n")
    stamp, sent = next((record[name] for name in _STAMP if name in record), None), None
    with suppress(Damaged):
        stamp = format_time(TimeReader(zone).read(stamp))
        sent = datetime.fromisoformat(stamp[:-1])
    tag = _TAG.fullmatch(_first_text(record, _PROGRAM) or "")
    contained = record.get("stream") in ("stdout", "stderr")
    host = _first_text(record, _HOST) or "-"
    if isinstance(stamp, str) and (head := _UNSTAMPED.match(text)):
        return ShippedLine(LogLine(text[head.end() :], (stamp,), head[1] or host, contained=contained), sent)
    tag = tag or (_TAG.fullmatch("postfix") if _OF_POSTFIX.match(text) else None)
    if not isinstance(stamp, str) or not (tag or contained):
        return ShippedLine(LogLine(text), sent)
    # A shipper may also tag the rows of a table with a name of the operator's choosing.
    if not tag or _ROW.match(text):
        return ShippedLine(LogLine(text, (stamp,), host, contained=contained and not _ROW.match(text)), sent)
    return ShippedLine(LogLine(text, (stamp,), host, tag[1], tag[2] or "", contained), sent)


def is_message_record(text: str, records: RecordParser) -> bool:
    """Whether a log line's text is one of Coterie's records, a known product's, or the one that was named."""
    with suppress(Damaged):
        record = parse_json(text.encode(errors="surrogatepass")) if text.startswith('{"') else None
        fields = records.fields(record) if isinstance(record, dict) else None
        return bool(fields and (not fields.layout or fields.layout.format != "csv" or records.are_named))
    return False


def _hit(record: Mapping[str, Any]) -> Mapping[str, Any]:
    return next((record[key] for key in _HIT if isinstance(record.get(key), dict)), record)


def _first_text(record: Mapping[str, Any], paths: Sequence[str]) -> str | None:
    return next((value for path in paths if isinstance(value := reach(record, path), str)), None)
