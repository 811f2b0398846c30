"""Line heads: the prefixes that syslog, journald, Docker, Compose and Kubernetes put before a log line."""

import re
from typing import NamedTuple

YEARLESS = r"[A-Z][a-z][a-z] [ \d]?\d \d\d:\d\d:\d\d(?:\.\d{1,9})?"
# Compose's service, the pod of `kubectl logs --prefix`, and the file that grep names.
LABEL = r"([\w.@-]{1,100}) +\| |\[(pod/[\w./-]{1,200})\] |[\w./-]{0,100}(?:log|messages)[\w.-]{0,30}:(?=\S)"
COLOR = r"\x1b\[[\d;]*m"

_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_RFC_3339 = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\S{0,20}"
_STAMP = "|".join(
    [
        rf"{YEARLESS}(?! \d{{4}} )",
        r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d\S{0,20}(?: [-+]\d{4})?",
        # journalctl's short-full and short-unix, then OpenWrt's and other daemons' ways to add a year.
        rf"[A-Z][a-z][a-z] \d{{4}}-\d\d-\d\d {_CLOCK} (?:[A-Z]{{3,5}}|[-+]\d\d(?:\d\d)?)",
        r"\d{10}\.\d{6}",
        rf"(?:[A-Z][a-z][a-z] )?{YEARLESS} \d{{4}}",
        rf"(?:\d{{4}} [A-Z][a-z][a-z] [ \d]?\d|[A-Z][a-z][a-z] [ \d]?\d \d{{4}}) {_CLOCK}",
    ]
)
_PRIORITY = r"(?:\d{1,5} )?<\d{1,3}>"
# An instance of Postfix may be named after its address.
_PROGRAM = r"[A-Za-z/][^\s\[:]{0,100}|[\w.:-]{1,60}/[\w./-]{1,60}|[0-9a-f]{12}(?=\[)"
_TAG = rf"({_PROGRAM})(?:\[(\d+)\])?: (?:\[ID \d+ [\w.]+\] )?"
_HOST = r"(\S{0,255}[^\s:])"
_CLASSIC = re.compile(
    rf"(?:{_PRIORITY})?({_STAMP}) (?:<[\w.]+> )?(?:{_HOST} +)??(?:[a-z\d]+\.[a-z]+ )?{_TAG}", re.ASCII
)
_RFC_5424 = re.compile(
    rf"{_PRIORITY}1 ({_RFC_3339}) (\S+) (\S+) (\S+) \S+ (?:-|(?:\[(?:[^\]\\]|\\.)*+\])+) \ufeff?", re.ASCII
)
_CRI = re.compile(rf"({_RFC_3339}) std(?:out|err) ([FP])(?: |$)", re.ASCII)
# `docker logs --timestamps`, or a relay that put its own time and the sender's name before the whole line.
_STAMP_ALONE = re.compile(
    rf"(?:{_PRIORITY})?({_STAMP}) (?!{_STAMP}){_HOST} (?=(?:{_PRIORITY})?(?:{_STAMP}) )|({_RFC_3339}) ",
    re.ASCII,
)
_TAG_ALONE = re.compile(rf"(?=\S+\[\d+\]: |postfix\S*/\w+: ){_TAG}", re.ASCII)
_LABEL = re.compile(LABEL, re.ASCII)
_COLOR = re.compile(COLOR)
_DOCKER_STAMP = re.compile(r".*\.\d{9}Z")


class LogLine(NamedTuple):
    """A line's text, and what the heads before it said. An inner head overrules an outer one."""

    text: str
    # The heads' timestamps, the outermost first.
    stamps: tuple[str, ...] = ()
    host: str = ""
    program: str = ""
    process: str = ""
    # Whether one of the heads is a container's.
    contained: bool = False
    # Kubernetes marks a line F for full, or P for a part that the next line goes on with.
    part: str = ""


def peel(line: LogLine) -> LogLine | None:
    """The line without its outermost head, or None if it has none."""
    text, stamps, host = line.text, line.stamps, line.host
    if "\x1b" in text:
        text = _COLOR.sub("", text[:200]) + text[200:]
    if head := _CLASSIC.match(text) or _RFC_5424.match(text):
        stamps, host, text = (*stamps, head[1]), head[2] or host, text[head.end() :].lstrip()
        return LogLine(text, stamps, host, head[3], head[4] or "", line.contained)
    if head := _CRI.match(text):
        return line._replace(text=text[head.end() :], stamps=(*stamps, head[1]), contained=True, part=head[2])
    if head := _STAMP_ALONE.match(text):
        stamp = head[1] or head[3]
        contained = line.contained or bool(_DOCKER_STAMP.fullmatch(stamp))
        return LogLine(text[head.end() :], (*stamps, stamp), head[2] or host, "", "", contained)
    if head := _TAG_ALONE.match(text):
        return line._replace(text=text[head.end() :].lstrip(), program=head[1], process=head[2] or "")
    if head := _LABEL.match(text):
        text, name = text[head.end() :], head[1] or head[2]
        # A table may have bars between its cells.
        contained = line.contained or bool(name and not host and "|" not in text)
        return line._replace(text=text, host=name or host, contained=contained)
    return None
