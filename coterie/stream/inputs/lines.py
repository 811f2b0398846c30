"""Sends each line of a file or a feed to its parser. Both use this, so both give the same events."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC
from functools import cached_property
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from coterie.config.inputs import InputSettings
from coterie.stream.inputs.context import Context, Memory
from coterie.stream.inputs.formats import calls, delimited, exim, microsoft
from coterie.stream.inputs.formats.postfix import Postfix, is_postfix
from coterie.stream.inputs.formats.records import Records, parse_json, unwrap
from coterie.stream.inputs.formats.syslog import Calendar, split_syslog
from coterie.stream.inputs.layout import Layout, layout_of_call, layout_of_header, layout_of_line
from coterie.stream.inputs.outcomes import (
    COMMENTED,
    MAX_RECORD_BYTES,
    NO_DELIVERY,
    NO_ROW,
    Damaged,
    Outcome,
    check_size,
)
from coterie.stream.inputs.rows import FEWEST_FOR_COLUMNS, Rows
from coterie.stream.inputs.stamps import TimeReader, zone_named
from coterie.stream.inputs.tables import is_comment, row_end, split_row
from coterie.stream.inputs.text import as_text, count_lines
from coterie.stream.inputs.vocabulary import TABLE_FORMATS

if TYPE_CHECKING:
    from coterie.stream.inputs.columns.records import RecordColumns

_ROW_PARSERS: dict[str, Callable[[Sequence[str], Layout, Context], Outcome]] = {
    "csv": delimited.read_row,
    "exchange": microsoft.read_exchange_row,
    "m365": microsoft.read_m365_row,
    "asterisk": calls.read_call_row,
    "freeswitch": calls.read_call_row,
}
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_SYSLOG_NOTICE = re.compile(r"-- .* --$|.{15,100} (last message repeated \d+ times?|-- MARK --)")
_REMARK = re.compile(r"(?:[#%]+|//)(?: |$)|#[\w-]+:|#TYPE |sep=.$")
_SMALLEST_PIECE = 2**16


class Learnt(Struct):
    """What a stream's lines have shown so far."""

    layout: Layout | None = None
    day_first: bool | None = None
    last_day: str = ""


class LineReader:
    """Reads the lines of one stream into `rows`, each under the place that the caller gives it."""

    def __init__(self, settings: InputSettings, rows: Rows, memory: Memory, learnt: Learnt) -> None:
        self._settings = settings
        self._rows = rows
        self.times = TimeReader(zone_named(settings.timezone), settings.time_format)
        if self.times.day_first is None:
            self.times.day_first = learnt.day_first
        self.calendar = Calendar(settings.year, learnt.last_day)
        self.context = Context(settings, rows.names, self.times, memory)
        self._records = Records(self.context)
        self.layout: Layout | None = None
        if learnt.layout:
            self._adopt(learnt.layout)

    @property
    def learnt(self) -> Learnt:
        return Learnt(self.layout, self.times.day_first, self.calendar.last)

    def read_block(self, block: bytes, first: int) -> int:
        """Whole lines in any format; gives their number. \\r stands for a line end within a table's row."""
        count, others = count_lines(block), None
        if count >= FEWEST_FOR_COLUMNS and b"{" in block and not (others := self._columns.read(block, first)):
            return count
        lines = block.split(b"\n")[:-1]
        for at in others or range(len(lines)):
            self._read(lines[at].replace(b"\r", b"\n"), first + at)
        return len(lines)

    def read_table_block(self, block: bytes, first: int, last: bool) -> bytes:
        """Whole lines of a table. Gives back those of a row that the next block will finish."""
        layout = self.layout
        assert layout
        others = None
        if (
            layout.format == "csv"
            and len(block) <= MAX_RECORD_BYTES
            and count_lines(block) >= FEWEST_FOR_COLUMNS
        ):
            from coterie.stream.inputs.columns.tables import read_table

            with self._times_of(layout):
                others = read_table(block, first, layout, self.context, self._rows)
        if others is not None:
            lines = block.splitlines() if others else []
            for at in others:
                self._read(lines[at], first + at)
            return b""
        middle = block.find(b"\n", len(block) // 2, -1) + 1
        if len(block) > _SMALLEST_PIECE and middle and layout.format == "csv":
            # One odd line should not slow all the others.
            rest = self.read_table_block(block[:middle], first, last=False)
            first += block.count(b"\n", 0, middle - len(rest))
            block = rest + block[middle:]
            if len(rest) < middle / 2:
                return self.read_table_block(block, first, last)
        lines, at = block.splitlines(), 0
        while at < len(lines):
            end = row_end(lines, at, layout.delimiter)
            if end is None and not last:
                return b"\n".join(lines[at:]) + b"\n"
            end = end or at + 1
            self._read(b"\n".join(lines[at:end]), first + at)
            at = end
        return b""

    def _read(self, line: bytes, place: int) -> None:
        try:
            check_size(line)
            line = line.removeprefix(b"\xef\xbb\xbf")
            if not _JSON.match(line) and (self.layout or not line.lstrip().startswith(b"{")):
                self._rows.add(place, self._read_text(as_text(line)))
                return
            document = parse_json(line)
        except Damaged as damage:
            self._rows.reject(place, damage)
            return
        for record in document if isinstance(document, list) else [document]:
            try:
                self._rows.add(place, self._read_record(record))
            except Damaged as damage:
                self._rows.reject(place, damage)

    def _read_record(self, record: Any, wrapped: bool = False) -> Outcome:
        if not isinstance(record, dict):
            raise Damaged("the record is not a JSON object")
        fields = self._records.fields(record)
        content = None if fields or wrapped or "sender" in record else unwrap(record, self.times.zone)
        if content is None:
            return self._records.read(record, fields)
        line, sent = content
        if line.startswith("{"):
            return self._read_record(parse_json(line.encode(errors="surrogatepass")), wrapped=True)
        self.calendar.sent = sent
        try:
            return self._read_text(line)
        finally:
            self.calendar.sent = None

    def _read_text(self, line: str) -> Outcome:
        if not line.strip(" \t\x1a"):
            return NO_ROW
        if self.layout and not is_comment(line):
            try:
                return self._read_row(line, self.layout)
            except Damaged:
                if outcome := self._read_other_log(line, self.layout):
                    return outcome
                # Files that were joined or rotated have a header each.
                header = layout_of_header(line, self._settings)
                # Prose in a broken cell may well have the words "from", "to" and "time".
                if not header or (header.delimiter == " " and header.width != self.layout.width):
                    raise
                self._adopt(header)
                return NO_ROW
        if self.layout or _REMARK.match(line):
            layout = layout_of_header(line, self._settings)
            if layout and (layout.format != "csv" or not self.layout):
                self._adopt(layout)
            return NO_ROW if layout else COMMENTED
        form = self._settings.format
        if form in ("auto", "postfix", "exim") and (outcome := self._read_mail_log(line.strip("\0 \t"))):
            return outcome
        if form in ("auto", *TABLE_FORMATS):
            if self._adopt(layout_of_header(line, self._settings)):
                return NO_ROW
            if layout := self._adopt(layout_of_line(line, self._settings)):
                return self._read_row(line, layout)
        expected = {"auto": "a JSON record or a line of a known log", "jsonl": "a JSON object"}
        raise Damaged(f"this is not {expected.get(form, f'a line of a {form} log')}")

    def _read_other_log(self, line: str, layout: Layout) -> Outcome | None:
        """A partition may carry several servers' logs, and a table among them must not shut out the rest."""
        if self._settings.format != "auto":
            return None
        if (other := layout_of_call(line, self._settings)) and other.format != layout.format:
            return self._read_row(line, other)
        logged = split_syslog(line)
        by_mail_server = logged and (is_postfix(logged) or logged.program.startswith("exim"))
        return self._read_mail_log(line) if by_mail_server or exim.ENTRY.match(line) else None

    def _read_row(self, row: str, layout: Layout) -> Outcome:
        cells = split_row(row, layout.delimiter)
        if cells is None:
            raise Damaged("a quote is not closed")
        if not any(cells):
            return NO_ROW
        delimited.check_width(cells, layout)
        try:
            with self._times_of(layout):
                return _ROW_PARSERS[layout.format](cells, layout, self.context)
        except Damaged as damage:
            damage.record = delimited.quotable(cells, layout)
            raise

    def _read_mail_log(self, line: str) -> Outcome | None:
        if (entry := exim.ENTRY.match(line)) and entry[1]:
            return self._exim.read(entry)
        if logged := split_syslog(line):
            self.calendar.turn_to(logged.stamp)
            if logged.program.startswith("exim") and (entry := exim.ENTRY.match(logged.text)):
                return self._exim.read(entry, logged.stamp)
            if is_postfix(logged):
                return self._postfix.read(logged)
            return NO_DELIVERY
        if _SYSLOG_NOTICE.fullmatch(line) or (exim.NOTICE.match(line) and not self._settings.columns):
            return NO_DELIVERY
        return None

    def _adopt(self, layout: Layout | None) -> Layout | None:
        if layout and (not self.layout or _shape(layout) != _shape(self.layout)):
            self.layout = layout
        return layout

    @contextmanager
    def _times_of(self, layout: Layout) -> Iterator[None]:
        """A header's zone and unit hold for its own rows, not for other records of the same feed."""
        times = self.times
        zone, form = times.zone, times.form
        times.zone = UTC if layout.utc else zone
        times.form = layout.time_format if self._settings.time_format == "auto" else form
        try:
            yield
        finally:
            times.zone, times.form = zone, form

    def _read_stamp(self, stamp: str) -> int:
        return self.calendar.time(stamp, self.times)

    @cached_property
    def _columns(self) -> "RecordColumns":
        from coterie.stream.inputs.columns.records import RecordColumns

        return RecordColumns(self._records, self.times, self._rows)

    @cached_property
    def _postfix(self) -> Postfix:
        return Postfix(self.context, self._read_stamp)

    @cached_property
    def _exim(self) -> exim.Exim:
        return exim.Exim(self.context, self._read_stamp)


def _shape(layout: Layout) -> tuple[object, ...]:
    return layout.format, layout.delimiter, layout.width, layout.columns
