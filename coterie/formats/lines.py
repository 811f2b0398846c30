"""Sends each line of a file or a feed to its parser. Both use this, so both give the same records."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.formats.choice.values import Unclear
from coterie.formats.containers import delimited
from coterie.formats.containers.documents import records_in
from coterie.formats.containers.line_heads import LogLine
from coterie.formats.containers.records import RecordParser, parse_json
from coterie.formats.containers.shippers import holds_line, is_message_record, unwrap
from coterie.formats.containers.split_lines import LineJoiner
from coterie.formats.containers.syslog import SyslogCalendar
from coterie.formats.context import Context, ParserMemory
from coterie.formats.detect.layout import (
    Layout,
    layout_of_call,
    layout_of_header,
    layout_of_line,
    missing_columns,
    settled,
    with_all_roles,
)
from coterie.formats.detect.selection import status_column
from coterie.formats.detect.vocabulary import TABLE_FORMATS
from coterie.formats.outcomes import MAX_RECORD_BYTES, Damaged, Outcome, Skip, check_size
from coterie.formats.rows import RowCollector
from coterie.formats.tables import is_comment, row_end, split_row
from coterie.formats.text import BLOCK_BYTES, as_text, count_lines
from coterie.formats.times.stamps import TimeReader, zone_named
from coterie.formats.vendors.dispatch import read_cells
from coterie.formats.vendors.mail_servers.dispatch import (
    SERVER_FORMATS,
    innermost,
    is_log_line,
    server_of,
    server_parsers,
)

if TYPE_CHECKING:
    from coterie.formats.columns.records import RecordColumns

_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_REMARK = re.compile(r"(?:[#%]+|//)(?: |$)|#[\w-]+:|#TYPE |sep=.$")
_RECORDS_JUDGED = 400
_SMALLEST_PIECE = 2**16


class StreamState(Struct):
    """What earlier lines have shown: a table's layout, the order of day and month, and the latest day."""

    layout: Layout | None = None
    day_first: bool | None = None
    last_day: str = ""


class LineReader:
    """Reads the lines of one stream into `rows`, each under the row number that the caller gives it."""

    def __init__(
        self, settings: InputSettings, rows: RowCollector, memory: ParserMemory, state: StreamState
    ) -> None:
        self._settings = settings
        self._rows = rows
        self.times = TimeReader(zone_named(settings.timezone), settings.time_format)
        if self.times.day_first is None:
            self.times.day_first = state.day_first
        self.calendar = SyslogCalendar(settings.year, state.last_day)
        self.context = Context(settings, rows.names, self.times, memory, rows.selection)
        self._records = RecordParser(self.context)
        self._pieces = LineJoiner(self.context)
        self.layout: Layout | None = None
        if state.layout:
            self._adopt(with_all_roles(state.layout))

    @property
    def state(self) -> StreamState:
        return StreamState(self.layout, self.times.day_first, self.calendar.last)

    def learn(self, lines: Iterable[str]) -> None:
        """Take a sample of a file's JSON lines, whose values help to choose the people's and time's keys."""
        records: list[Any] = []
        for line in lines:
            with suppress(Damaged):
                items = records_in(parse_json(line.encode(errors="surrogateescape")), self._is_row)
                records += items[:: len(items) // _RECORDS_JUDGED + 1]
        self._records.learn(records[:: len(records) // (2 * _RECORDS_JUDGED) + 1])

    def read_block(self, block: bytes, first: int) -> int:
        """Read whole lines of any format, and count them. \\r stands for a line break inside a cell."""
        return self._begin_block(block, in_background=False)(first)

    def read_blocks(self, blocks: Iterable[bytes]) -> Iterator[None]:
        """`read_block` of each in turn, with a pause after it. A large one is scanned a turn ahead."""
        first, begun = 1, deque[Callable[[int], int]]()

        def finish(leaving: int) -> Iterator[None]:
            nonlocal first
            while len(begun) > leaving:
                first += begun.popleft()(first)
                yield

        try:
            for block in blocks:
                # A pipe gives small blocks, which must not wait for the next.
                is_large = len(block) >= BLOCK_BYTES // 8
                begun.append(self._begin_block(block, is_large))
                yield from finish(leaving=is_large)
        except UsageError:
            # What came before the damage in a file is still read.
            yield from finish(leaving=0)
            raise
        yield from finish(leaving=0)

    def _begin_block(self, block: bytes, in_background: bool) -> Callable[[int], int]:
        """Start to take a block apart. The function that is returned finishes it, as `read_block` does."""
        count, scanned = count_lines(block), None
        if _is_blank(block):
            return lambda first: count
        if self._rows.worth_columns(count) and b"{" in block:
            scanned = self._columns.scan(block, in_background)

        def finish(first: int) -> int:
            others = self._columns.read(scanned(), first) if scanned else range(count)
            lines = block.split(b"\n") if others else []
            for at in others:
                self.read_line(lines[at].replace(b"\r", b"\n"), first + at)
            return count

        return finish

    def read_table_block(self, block: bytes, first: int, last: bool) -> bytes:
        """Read whole lines of a table. Gives back those of an unfinished row, to prefix to the next block."""
        layout = self.layout
        assert layout
        if _is_blank(block):
            return b""
        others, together = None, layout.format == "csv" and self._rows.worth_columns(count_lines(block))
        if together and layout.is_simple and len(block) <= MAX_RECORD_BYTES:
            from coterie.formats.columns.tables import read_table

            with self.times.as_named(layout.named_zone, layout.time_format):
                others = read_table(block, first, layout, self.context, self._rows)
        if others is not None:
            lines = block.splitlines() if others else []
            for at in others:
                self.read_line(lines[at], first + at)
            return b""
        middle = block.find(b"\n", len(block) // 2, -1) + 1
        if together and len(block) > _SMALLEST_PIECE and middle:
            # Try each half as columns, so that one irregular line does not slow the whole block.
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
            self.read_line(b"\n".join(lines[at:end]), first + at)
            at = end
        return b""

    def read_line(self, line: bytes, row_number: int) -> None:
        try:
            check_size(line)
            line = line.removeprefix(b"\xef\xbb\xbf")
            if not _JSON.match(line) and (self.layout or not line.lstrip().startswith(b"{")):
                self._rows.add(row_number, self._read_text(as_text(line)))
                return
            document = parse_json(line)
            if isinstance(document, dict) and (fields := self._records.fields(document)):
                self._rows.add(row_number, self._records.read(document, fields))
                return
        except Damaged as damage:
            self._rows.reject(row_number, damage)
            return
        records = records_in(document, self._is_row)
        # In a long array, all the items that are not objects are rejected as one row.
        objects = (
            [record for record in records if isinstance(record, dict)] if len(records) > 100 else records
        )
        for record in objects + [None] * (len(objects) < len(records)):
            self._rows.parse(row_number, self._read_record, record)

    def _is_row(self, record: dict[str, Any]) -> bool:
        return bool("sender" in record or self._records.has_fields(record) or holds_line(record))

    def _read_record(self, record: Any, wrapped: bool = False) -> Outcome:
        if not isinstance(record, dict):
            raise Damaged("the record is not a JSON object")
        fields = self._records.fields(record)
        shipped = None if fields or wrapped or "sender" in record else unwrap(record, self.times.zone)
        if shipped is None:
            return self._records.read(record, fields)
        if shipped.line.text.startswith("{"):
            return self._read_json(shipped.line.text)
        self.calendar.sent = shipped.sent
        try:
            return self._read_text(shipped.line.text, shipped.line)
        finally:
            self.calendar.sent = None

    def _read_json(self, text: str) -> Outcome:
        return self._read_record(parse_json(text.encode(errors="surrogatepass")), wrapped=True)

    def _read_text(self, line: str, wrapping: LogLine | None = None) -> Outcome:
        if not line.strip(" \t\x1a"):
            return Skip.NO_ROW
        if self.layout and not is_comment(line):
            return self._read_beside(self.layout, line, wrapping)
        if self.layout or _REMARK.match(line):
            layout = layout_of_header(line, self._settings)
            if layout and (layout.format != "csv" or not self.layout):
                self._adopt(layout)
            return Skip.NO_ROW if layout else Skip.COMMENT
        form = self._settings.format
        logged = self._peel(line, wrapping)
        if logged is None:
            return Skip.OTHER_LINE
        if outcome := self._read_logged(logged):
            return outcome
        if form in ("auto", *SERVER_FORMATS) and is_log_line(logged, self.context):
            return Skip.OTHER_LINE
        if form in ("auto", *TABLE_FORMATS):
            if self._adopt(layout_of_header(line, self._settings)):
                return Skip.NO_ROW
            if layout := self._adopt(layout_of_line(line, self._settings)):
                return self._read_row(line, layout)
            if missing := missing_columns(line, self._settings):
                raise Damaged(missing)
        if logged.contained:
            return Skip.OTHER_LINE
        expected = {"auto": "a JSON record or a line of a known log", "jsonl": "a JSON object"}
        raise Damaged(f"this is not {expected.get(form, f'a line of a {form} log')}")

    def _read_beside(self, layout: Layout, line: str, wrapping: LogLine | None) -> Outcome:
        """Read a line as a row of the table, or else as another log's line: a partition may mix logs."""
        try:
            return self._read_row(line, layout)
        except Damaged:
            if self._settings.format == "auto":
                if other := self._other_call(line, layout):
                    return other
                logged = self._peel(line, wrapping)
                if outcome := Skip.OTHER_LINE if logged is None else self._read_logged(logged):
                    return outcome
            # It may be a new header, as files that were concatenated or rotated each have one.
            header = layout_of_header(line, self._settings)
            # Prose in a broken cell may well have the words "from", "to" and "time".
            if not header or (header.delimiter == " " and header.width != layout.width):
                raise
            self._adopt(header)
            return Skip.NO_ROW

    def _other_call(self, line: str, layout: Layout | None) -> Outcome | None:
        other = layout_of_call(split_row(line, ",") or [], ",", self._settings)
        if not other or (layout and other.columns == layout.columns):
            return None
        return self._read_row(line, other)

    def _peel(self, line: str, wrapping: LogLine | None) -> LogLine | None:
        """The line without its syslog or container heads; None for a part of a line that is not yet whole."""
        text = line.lstrip("\0 \t")
        logged = innermost(wrapping._replace(text=text) if wrapping else LogLine(text), self._pieces)
        if logged:
            self.calendar.turn_to(logged.stamps)
        return logged

    def _read_logged(self, line: LogLine) -> Outcome | None:
        """A mail server's line, or a call or a record that was sent through a log."""
        form = self._settings.format
        if form in ("auto", *SERVER_FORMATS) and (server := server_of(line)):
            return self._servers[server](line)
        if not (line.program or line.contained):
            return None
        # Any program may log JSON with keys such as src and dst, which are no people.
        if form in ("auto", "jsonl") and is_message_record(line.text, self._records):
            return self._read_json(line.text)
        return self._other_call(line.text, None) if line.text.startswith('"') else None

    def _read_row(self, row: str, layout: Layout) -> Outcome:
        cells = split_row(row, layout.delimiter)
        if cells is None:
            raise Damaged("a quote is not closed")
        if not any(cells):
            return Skip.NO_ROW
        if not layout.columns:
            # A feed's header arrives without rows, so its columns are chosen by the first sound row.
            try:
                layout = settled(layout, [cells], self._settings)
            except Unclear as lack:
                raise Damaged(f"the header {lack.detail}") from None
            outcome = self._read_row(row, layout)
            self._adopt(layout)
            return outcome
        delimited.check_width(cells, layout)
        selection = self.context.selection
        if selection.conditions and not selection.keeps(partial(delimited.cell_named, cells, layout)):
            # A repeated header fails the conditions too, and must still be recognised by the caller.
            if layout_of_header(row, self._settings):
                raise Damaged("the row is a header")
            return Skip.FILTERED
        try:
            return read_cells(cells, layout, self.context)
        except Damaged as damage:
            damage.record = delimited.quotable(cells, layout)
            raise

    def _adopt(self, layout: Layout | None) -> Layout | None:
        if layout and not (self.layout and _repeats(layout, self.layout)):
            self.layout = layout
            self.context.selection.see_reading(layout.describe() if layout.columns else "")
            if layout.format == "csv":
                self.context.selection.see_status(status_column(layout.header))
        return layout

    @cached_property
    def _servers(self) -> dict[str, Callable[[LogLine], Outcome]]:
        return server_parsers(self.context, self.calendar)

    @cached_property
    def _columns(self) -> "RecordColumns":
        from coterie.formats.columns.records import RecordColumns

        return RecordColumns(self._records, self.times, self._rows)


def _is_blank(block: bytes) -> bool:
    return block.isspace() and not block.strip(b" \t\n")


def _repeats(layout: Layout, known: Layout) -> bool:
    """Whether this is the known header again, which must not reset the columns chosen from the rows."""
    if known.delimiter != layout.delimiter or known.format != layout.format:
        return False
    if not layout.header:
        return (layout.width, layout.columns) == (known.width, known.columns) and not known.header
    named = [name for name in layout.header if name] == [name for name in known.header if name]
    return named and (not layout.columns or (layout.columns, layout.width) == (known.columns, known.width))
