"""Finished files: each is recognised from its content and read in blocks."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import chain

from coterie.config.sections.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.formats.account import Account, list_reasons
from coterie.formats.containers import parquet, search_exports, workbook
from coterie.formats.containers.documents import as_json_lines, is_document
from coterie.formats.containers.syslog import find_first_year
from coterie.formats.context import ParserMemory
from coterie.formats.detect.file_kind import first_lines, later_lines, recognise
from coterie.formats.detect.file_layout import Detected, detect_layout
from coterie.formats.detect.vocabulary import TABLE_FORMATS
from coterie.formats.lines import LineReader, StreamState
from coterie.formats.mailboxes import MailboxReader
from coterie.formats.outcomes import Damaged, NotUnicode, Skip
from coterie.formats.rows import RowCollector, detached
from coterie.formats.sorting import sort_by_time
from coterie.formats.text import count_lines, label, read_blocks, read_bytes, to_utf8, unreadable, whole_lines
from coterie.formats.times.stamps import AMBIGUOUS_DATE
from coterie.formats.vendors.mail_servers.dispatch import SERVER_FORMATS
from coterie.state.batch import Batch

Paths = Sequence[str | os.PathLike[str]]

_SAMPLE_BYTES = 2**15
_LINES_AT_ONCE = 4096
_MOST_NAMES = 300_000
# Some tools stamp every file with the year 1970 or 1980.
_EARLIEST_TRUE_MTIME = datetime(1990, 1, 1, tzinfo=UTC).timestamp()


def read_batches(paths: Paths, settings: Settings, account: Account) -> Iterator[Batch]:
    """The records of these files in the order in which they stand. `-` is standard input."""
    files = _Files(settings.input, account)
    for batch in files.read(paths):
        yield detached(batch)
        if len(files.rows.names) > _MOST_NAMES:
            files.rows.name_table.forget()


def read_sorted(paths: Paths, settings: Settings, account: Account) -> Iterator[Batch]:
    """The same in time order. Equal times keep the order of the files."""
    batches = _Files(settings.input, account).read(paths)
    return sort_by_time(batches, settings.input.sort_memory * 2**20)


class _Files:
    """One reading. A message may be joined across its files, as across a rotation."""

    def __init__(self, settings: InputSettings, account: Account, looks_ahead: bool = True) -> None:
        """Without `looks_ahead`, it passes over the dates that it cannot settle."""
        self._settings, self._account, self._looks_ahead = settings, account, looks_ahead
        self.rows = RowCollector(settings, account)
        self._memory = ParserMemory()
        self._reader = LineReader(settings, self.rows, self._memory, StreamState())
        self._mailboxes = MailboxReader(self.rows)
        self._done = 0
        self._total: int | None = None

    def read(self, paths: Paths) -> Iterator[Batch]:
        names = [os.fspath(path) for path in paths]
        sizes = [_size(name) for name in names]
        self._total = None if None in sizes else sum(filter(None, sizes))
        account, records_before = self._account, self._account.records
        selection, refusal = self.rows.selection, None
        held: list[Batch] = []
        for name in names:
            records, left_out, first_damage = account.records, account.left_out.copy(), ""
            for origin in self._read_path(name):
                batch, _, damaged = self.rows.take()
                for line, damage in damaged:
                    self._check_encoding(damage, f"{origin}:{line}")
                    self.rows.rejection(damage, f"{origin}:{line}")
                    first_damage = first_damage or f"; line {line}: {damage.detail}"
                if len(batch):
                    yield from held
                    # If a named key never comes, a small file is refused before it has given any record.
                    held = [batch] if selection.lacks_keys else []
                    if not held:
                        yield batch
            account.readings += selection.take_readings(label(name))
            account.notes += selection.take_remarks(label(name))
            if account.records == records:
                reasons = account.left_out - left_out
                found = list_reasons(reasons) + first_damage if reasons else "it has no rows"
                refusal = UsageError(f"{label(name)} has no usable row: {found}")
                if reasons.keys() == {Skip.NOT_MAIL}:
                    raise UsageError(f"{name} is a folder with no mail in it: name the files to read")
                # A quiet day's log is no fault where other files have records.
                if first_damage or reasons.keys() <= {Skip.COMMENT}:
                    selection.require_keys(label(name))
                    raise refusal
        selection.require_keys(", ".join(map(label, names)))
        yield from held
        if refusal and account.records == records_before:
            raise refusal
        if account.on_progress:
            account.on_progress(self._done, self._done)

    def _read_path(self, path: str) -> Iterator[str]:
        """Add rows, and pause with the name of their file whenever some should be taken."""
        if path == "-" or not os.path.isdir(path):
            yield from self._read_file(path, read_bytes(path, self._advance))
            return
        self._reader = LineReader(self._settings, self.rows, self._memory, StreamState())
        yield from self._mailboxes.read_folder(path, self._reader.context, self._advance)

    def _read_file(self, path: str, chunks: Iterator[bytes]) -> Iterator[str]:
        settings, name = self._settings, label(path)
        last_day = self._reader.calendar.last if settings.year else ""
        self._start(StreamState(last_day=last_day), path, b"")
        head = next(chunks, b"")
        if settings.format == "xlsx" or head.startswith(workbook.MAGIC):
            yield from self._read_workbook(path, b"".join(chain([head], chunks)))
            return
        # The name of a product says what the rows mean, and not what they come in.
        any_container = settings.format in ("auto", *TABLE_FORMATS) and settings.format != "csv"
        if settings.format == "parquet" or (any_container and head.startswith(parquet.MAGIC + b"\x15")):
            whole = _size(path) is not None and _begins_with(path, parquet.MAGIC)
            source = path if whole else b"".join(chain([head], chunks))
            shown = len(head)
            for share in parquet.read_parquet(source, name, self._reader.context, self.rows):
                if (reached := int(share * (_size(path) or 0))) > shown and whole:
                    self._advance(reached - shown)
                    shown = reached
                yield name
            return
        chunks = to_utf8(chain([head], chunks), path, settings.encoding)
        head = next(chunks, b"")
        chunks = chain([head], chunks)
        if (any_container or settings.format == "jsonl") and is_document(head):
            blocks = as_json_lines(chunks, name)
        else:
            blocks = whole_lines(chunks)
        head = next(blocks, b"")
        while len(head) < _SAMPLE_BYTES and (more := next(blocks, b"")):
            head += more
        if not head.strip() and len(head) < _SAMPLE_BYTES:
            return
        sample = first_lines(head)
        form = recognise(head, sample, settings)
        blocks = chain([head], blocks)
        if form == "jsonl":
            head, blocks = search_exports.without_pages(head, blocks)
        may_be_search = form in ("csv", "log") and settings.format in ("auto", *SERVER_FORMATS)
        if may_be_search and (records := search_exports.as_records(head, blocks, settings)):
            form, sample, blocks = "jsonl", [], records
        if form in ("mbox", "maildir"):
            yield from self._mailboxes.read_mbox(name, blocks, self._reader.context)
        elif form == "csv":
            yield from self._read_rows(path, name, self._detect(name, head), head, blocks)
        else:
            self._start(StreamState(last_day=last_day), path, head)
            with _naming(name):
                turned = search_exports.oldest_first(blocks) if search_exports.is_newest_first(head) else []
                if form == "jsonl" and sample:
                    self._reader.learn(sample[:200] + later_lines(head)[::10])
            if form != "jsonl" and not settings.year:
                self._date_syslog(path, head, [line for _, line in turned])
            yield from self._read_turned(name, turned) if turned else self._read_lines(name, blocks)

    def _read_lines(self, name: str, blocks: Iterable[bytes]) -> Iterator[str]:
        return (name for _ in self._reader.read_blocks(blocks))

    def _read_turned(self, name: str, lines: Sequence[tuple[int, bytes]]) -> Iterator[str]:
        self._account.notes.append(f"{name} has its newest line first, and was read from its end.")
        for count, (number, line) in enumerate(lines, 1):
            self._reader.read_line(line, number)
            if count % _LINES_AT_ONCE == 0 or count == len(lines):
                yield name

    def _read_workbook(self, path: str, content: bytes) -> Iterator[str]:
        """Every sheet that holds a log."""
        refusals, found = [], False
        for sheet, text in workbook.read_sheets(content, label(path)):
            name = f"{label(path)}[{sheet}]"
            try:
                detected = self._detect(name, text)
            except UsageError as refusal:
                refusals.append((len(text), name, refusal))
                continue
            found = True
            yield from self._read_rows(path, name, detected, text, iter([text]))
        if refusals and not found:
            raise max(refusals, key=lambda refused: refused[0])[2]
        self._account.notes += [f"{name} holds no log, and was passed over." for _, name, _ in refusals]

    def _detect(self, name: str, head: bytes) -> Detected:
        with _naming(name):
            return detect_layout(first_lines(head), self._settings, later_lines(head))

    def _read_rows(
        self, path: str, name: str, detected: Detected, head: bytes, blocks: Iterator[bytes]
    ) -> Iterator[str]:
        self._account.notes += [f"{name} {remark}." for remark in detected.remarks]
        self._start(StreamState(detected.layout), path, head)
        start = detected.start
        first, rest = start + 1, b""
        for block in chain([next(blocks).split(b"\n", start)[-1]], blocks):
            if block := rest + block:
                rest = self._reader.read_table_block(block, first, last=False)
                first += count_lines(block) - count_lines(rest)
            yield name
        if rest:
            self._reader.read_table_block(rest, first, last=True)
            yield name

    def _start(self, state: StreamState, path: str, head: bytes) -> None:
        self._reader = LineReader(self._settings, self.rows, self._memory, state)
        if self._looks_ahead:
            self._reader.times.look_ahead = lambda: self._find_day_order(path, head)

    def _find_day_order(self, path: str, head: bytes) -> bool:
        """Read the file once more, as far as its first date that can be read in only one way."""
        probe = _Files(self._settings, Account(), looks_ahead=False)
        chunks = read_bytes(path) if _size(path) is not None else iter([head])
        with suppress(UsageError):
            for _ in probe._read_file(path, chunks):
                probe.rows.take()
                if probe._reader.times.day_first is not None:
                    return probe._reader.times.day_first
        raise UsageError(f"cannot read {label(path)}: {AMBIGUOUS_DATE}")

    def _date_syslog(self, path: str, head: bytes, turned: list[bytes]) -> None:
        """`turned` are all the lines, oldest first, of a file that has them in the other order."""
        calendar, written = self._reader.calendar, datetime.now(UTC).replace(tzinfo=None)
        if not find_first_year([head], written):
            return
        blocks: Iterable[bytes] = [head]
        if _size(path) is not None:
            blocks = read_blocks(path, self._settings.encoding)
            if (changed := os.stat(path).st_mtime) > _EARLIEST_TRUE_MTIME:
                written = min(written, datetime.fromtimestamp(changed, UTC).replace(tzinfo=None))
        calendar.first_year = find_first_year(turned or blocks, written)
        self._account.notes.append(
            f"{label(path)} gives no year, and was taken to begin in {calendar.first_year} (input.year)."
        )

    def _check_encoding(self, damage: Damaged, origin: str) -> None:
        """A table in a code page would lose just the people with accents, so it is refused whole."""
        if isinstance(damage, NotUnicode) and self._reader.layout and not self._settings.encoding:
            raise UsageError(f"{origin}: {damage.detail}, or utf-8 to leave such rows out")

    def _advance(self, size: int) -> None:
        self._done += size
        if self._account.on_progress and self._done != self._total:
            self._account.on_progress(self._done, self._total)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"cannot read {name}: {error}") from None


def _size(path: str) -> int | None:
    """None for what can be read only once, or is a folder."""
    if path == "-":
        return None
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def _begins_with(path: str, magic: bytes) -> bool:
    with open(path, "rb") as file:
        return file.read(len(magic)) == magic
