"""Recognises a followed log's format from its first lines, which may still be too few."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from msgspec.structs import replace

from coterie.config.sections.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.connectors.files.tail import Piece
from coterie.errors import UsageError
from coterie.formats import RecordDecoder
from coterie.formats.containers.documents import is_document
from coterie.formats.containers.line_heads import LogLine
from coterie.formats.containers.syslog import SyslogCalendar, find_first_year, is_yearless
from coterie.formats.detect.file_kind import first_lines, later_lines, recognise
from coterie.formats.detect.file_layout import detect_layout
from coterie.formats.detect.layout import missing_columns
from coterie.formats.lines import StreamState
from coterie.formats.tables import is_comment
from coterie.formats.text import read_blocks, to_utf8
from coterie.formats.vendors.mail_servers import exim
from coterie.formats.vendors.mail_servers.dispatch import innermost
from coterie.state.ledger import Ledger

# With fewer lines, a file that makes no sense may only be waiting for its header.
_ENOUGH_TO_REFUSE = 50
_WRITTEN_WHOLE = ("mbox", "maildir", "parquet", "xlsx")

_log = logging.getLogger("coterie.follow")


def learn(piece: Piece, known: StreamState, settings: Settings) -> tuple[StreamState, int] | None:
    """What a log's first lines show, and how many of them are a title and a header.

    None if they show too little as yet, and are to be read again once there are more.
    """
    path, head = piece.file.path, b"\n".join(piece.lines) + b"\n"
    # This raises for archives and other binary files, with a message that says what they are.
    next(to_utf8(iter([piece.file.head]), str(path), settings.input.encoding))
    sample = first_lines(head)
    form = recognise(head, sample, settings.input)
    if form in _WRITTEN_WHOLE or head.startswith((b"PAR1\x15", b"\x1f\x8b")) or is_document(head):
        raise UsageError(f"{path} is not a log of one record a line, so it cannot be followed: use `replay`")
    if form != "csv":
        undated = form != "jsonl" and not (known.last_day or settings.input.year)
        return replace(known, last_day=_first_day(piece, sample, settings.input)) if undated else known, 0
    try:
        detected = detect_layout(sample, settings.input, later_lines(head))
    except UsageError as error:
        few = len(sample) < _ENOUGH_TO_REFUSE
        misnamed = any(missing_columns(line, settings.input) for line in sample[:_ENOUGH_TO_REFUSE])
        if few and not (known.layout or misnamed or piece.final):
            return None
        if known.layout or (not misnamed and (few or _is_quiet_log(sample))):
            return known, 0
        raise UsageError(f"cannot read {path}: {error}") from None
    if detected.guessed and known.layout:
        return known, 0
    for remark in detected.remarks:
        _log.info("%s %s.", path, remark)
    state = replace(known, layout=detected.layout)
    rows = piece.lines[detected.start :]
    return replace(state, day_first=_day_order(rows, state, settings)), detected.start


def _is_quiet_log(sample: Sequence[str]) -> bool:
    """Whether the lines are comments or timed notices, as a mail server logs before its first message."""
    lines = [line for line in sample if line.strip() and not is_comment(line)]
    return sum(bool(exim.NOTICE.match(line)) and len(line.split()) > 4 for line in lines) >= len(lines) / 2


def _day_order(rows: Sequence[bytes], state: StreamState, settings: Settings) -> bool | None:
    """Whether the day comes first in the rows' dates. A later row may settle it for the first ones."""
    probe = RecordDecoder(settings, Ledger())
    probe.set_stream_state("", state)
    probe.decode(rows, "")
    return probe.stream_state("").day_first


def _first_day(piece: Piece, sample: Sequence[str], settings: InputSettings) -> str:
    """The date of the first line. Syslog gives no year, so it is counted back from the file's last change."""
    lines = (innermost(LogLine(text)) for text in sample)
    stamps = next((line.stamps for line in lines if line and line.stamps), ())
    if stamps and all(map(is_yearless, stamps)):
        path, written = str(piece.file.path), min(piece.file.status.st_mtime, datetime.now(UTC).timestamp())
        with suppress(UsageError, ValueError):
            moment = datetime.fromtimestamp(written, UTC).replace(tzinfo=None)
            if year := find_first_year(read_blocks(path, settings.encoding), moment):
                _log.info("%s gives no year, and was taken to begin in %d (input.year).", path, year)
                return SyslogCalendar(year).day_of(stamps[-1].rpartition(" ")[0]).isoformat()
    return ""
