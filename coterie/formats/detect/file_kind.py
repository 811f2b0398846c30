"""Which reader a text file is for, from how it begins."""

from collections.abc import Sequence

from coterie.config.sections.inputs import InputSettings
from coterie.formats.containers import mail
from coterie.formats.containers.line_heads import LogLine
from coterie.formats.detect.layout import layout_of_header
from coterie.formats.detect.vocabulary import TABLE_FORMATS
from coterie.formats.tables import SAMPLE_LINES
from coterie.formats.text import as_text
from coterie.formats.vendors.mail_servers.dispatch import SERVER_FORMATS, innermost, server_of

_LINES_JUDGED = 200


def first_lines(head: bytes) -> list[str]:
    return [as_text(line) for line in head.split(b"\n", SAMPLE_LINES)[:-1]]


def later_lines(head: bytes) -> list[str]:
    """Some SAMPLE_LINES more lines, spread evenly over what follows `first_lines` in the block."""
    rest = head.split(b"\n", SAMPLE_LINES)[-1]
    # Jump ahead by `step` bytes, and take the line that starts after the next line end.
    step, lines, at = len(rest) // SAMPLE_LINES, [], 0
    while (end := rest.find(b"\n", at)) >= 0:
        lines.append(as_text(rest[at:end]))
        at = rest.find(b"\n", max(end, at + step)) + 1 or len(rest)
    return lines


def recognise(head: bytes, sample: Sequence[str], settings: InputSettings) -> str:
    """`mbox`, `jsonl`, `log` for syslog or a mail server's own log, or `csv` for what may be a table."""
    form = settings.format
    if form in SERVER_FORMATS:
        return "log"
    if form not in ("auto", *TABLE_FORMATS):
        return form
    if form == "auto" and (mail.is_mbox(head) or mail.is_message(head)):
        return "mbox"
    lines = [line.strip("\0 \t") for line in sample if line.strip() and not line.startswith(("#", "//"))]
    judged = lines[:_LINES_JUDGED]
    json = sum(line.startswith("{") and line[1:].lstrip().startswith('"') for line in judged)
    if form != "csv" and json and (json > len(judged) / 4 or judged[0].startswith('{"')):
        return "jsonl"
    # Look for a header first: a table's rows can resemble log lines, or quote them.
    header = layout_of_header(judged[0], settings) if judged else None
    if form == "csv" or (header and header.delimiter != " "):
        return "csv"
    logged = [line for text in lines if (line := innermost(LogLine(text)))]
    headed = sum(bool((line.program and line.stamps) or line.contained) for line in logged[:_LINES_JUDGED])
    return "log" if headed > len(judged) / 2 or any(map(server_of, logged)) else "csv"
