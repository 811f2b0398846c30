"""What `replay` learns from the top of a finished file, learnt from the top of one that grows."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from msgspec.structs import replace

from coterie.config.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.state.ledger import Ledger
from coterie.stream.follow.tail import Piece
from coterie.stream.inputs import RecordDecoder
from coterie.stream.inputs.files import recognise
from coterie.stream.inputs.formats.documents import is_document
from coterie.stream.inputs.formats.syslog import Calendar, find_first_year, split_syslog
from coterie.stream.inputs.layout import layout_of_file
from coterie.stream.inputs.lines import Learnt
from coterie.stream.inputs.tables import SAMPLE_LINES
from coterie.stream.inputs.text import as_text, read_blocks, to_utf8
from coterie.stream.inputs.vocabulary import TABLE_FORMATS

# With fewer lines, a file that makes no sense may only be waiting for its header.
_ENOUGH_TO_REFUSE = 50
_WRITTEN_WHOLE = ("mbox", "maildir", "parquet")

_log = logging.getLogger("coterie.follow")


def learn(piece: Piece, known: Learnt, settings: Settings) -> tuple[Learnt, int]:
    """What a log's first lines show, and how many of them are a title and a header."""
    path, head = piece.file.path, b"\n".join(piece.lines[:SAMPLE_LINES]) + b"\n"
    # This refuses archives and the like by name.
    next(to_utf8(iter([piece.file.head]), str(path), settings.input.encoding))
    sample = list(map(as_text, piece.lines[:SAMPLE_LINES]))
    form = recognise(head, sample) if settings.input.format == "auto" else settings.input.format
    if form in _WRITTEN_WHOLE or head.startswith((b"PAR1\x15", b"\x1f\x8b")) or is_document(head):
        raise UsageError(f"{path} is not a log of one record a line, so it cannot be followed: use `replay`")
    if form not in TABLE_FORMATS:
        undated = form != "jsonl" and not (known.last_day or settings.input.year)
        return replace(known, last_day=_first_day(piece, sample, settings.input)) if undated else known, 0
    try:
        layout, start, guess = layout_of_file(sample, settings.input)
    except UsageError as error:
        if known.layout or len(sample) < _ENOUGH_TO_REFUSE:
            return known, 0
        raise UsageError(f"cannot read {path}: {error}") from None
    if guess and known.layout:
        return known, 0
    if guess:
        _log.info("%s has no header, and is read as --columns %s.", path, guess)
    learnt = replace(known, layout=layout)
    return replace(learnt, day_first=_day_order(piece.lines[start:], learnt, settings)), start


def _day_order(rows: Sequence[bytes], learnt: Learnt, settings: Settings) -> bool | None:
    """A later row may show how to read the dates of the first."""
    probe = RecordDecoder(settings, Ledger())
    probe.teach("", learnt)
    probe.decode(rows, "")
    return probe.learnt("").day_first


def _first_day(piece: Piece, sample: Sequence[str], settings: InputSettings) -> str:
    """A syslog gives no year, so it is counted back from when the file was last written."""
    logged = next(filter(None, map(split_syslog, sample)), None)
    if logged and not logged.stamp[0].isdigit():
        path, written = str(piece.file.path), min(piece.file.status.st_mtime, datetime.now(UTC).timestamp())
        with suppress(UsageError, ValueError):
            moment = datetime.fromtimestamp(written, UTC).replace(tzinfo=None)
            if year := find_first_year(read_blocks(path, settings.encoding), moment):
                _log.info("%s gives no year, and was taken to begin in %d (input.year).", path, year)
                return Calendar(year).day_of(logged.stamp.rpartition(" ")[0]).isoformat()
    return ""
