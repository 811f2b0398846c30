"""Finished files: each is recognised from its content and read in blocks."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import chain

from coterie.config.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.stream.inputs.account import Account, list_reasons
from coterie.stream.inputs.context import Memory
from coterie.stream.inputs.formats import exim, mail, parquet
from coterie.stream.inputs.formats.documents import as_json_lines, is_document
from coterie.stream.inputs.formats.postfix import is_postfix
from coterie.stream.inputs.formats.records import Records
from coterie.stream.inputs.formats.syslog import find_first_year, split_syslog
from coterie.stream.inputs.layout import layout_of_file
from coterie.stream.inputs.lines import Learnt, LineReader
from coterie.stream.inputs.outcomes import COMMENTED, Damaged, NotUnicode
from coterie.stream.inputs.rows import Rows, detached
from coterie.stream.inputs.sorting import sort_by_time
from coterie.stream.inputs.stamps import AMBIGUOUS_DATE
from coterie.stream.inputs.tables import SAMPLE_LINES
from coterie.stream.inputs.text import (
    as_text,
    count_lines,
    label,
    read_blocks,
    read_bytes,
    to_utf8,
    unreadable,
    whole_lines,
)
from coterie.stream.inputs.vocabulary import TABLE_FORMATS

Paths = Sequence[str | os.PathLike[str]]

_SAMPLE_BYTES = 2**15
_MOST_NAMES = 300_000
_MESSAGES_AT_ONCE = 4096
# Some tools stamp every file with the year 1970 or 1980.
_EARLIEST_TRUE_MTIME = datetime(1990, 1, 1, tzinfo=UTC).timestamp()


def read_batches(paths: Paths, settings: Settings, account: Account) -> Iterator[Batch]:
    """The events of these files in the order in which they stand. `-` is standard input."""
    files = _Files(settings.input, account)
    for batch in files.read(paths):
        yield detached(batch)
        if len(files.rows.names) > _MOST_NAMES:
            files.rows.roster.forget()


def read_sorted(paths: Paths, settings: Settings, account: Account) -> Iterator[Batch]:
    """The same in time order. Equal times keep the order of the files."""
    batches = _Files(settings.input, account).read(paths)
    return sort_by_time(batches, settings.input.sort_memory * 2**20)


class _Files:
    """One reading. A message may be joined across its files, as across a rotation."""

    def __init__(self, settings: InputSettings, account: Account) -> None:
        self._settings = settings
        self._account = account
        self.rows = Rows(settings, account)
        self._memory = Memory(Ledger(), "")
        self._reader = LineReader(settings, self.rows, self._memory, Learnt())
        self._done = 0
        self._total: int | None = None

    def read(self, paths: Paths) -> Iterator[Batch]:
        names = [os.fspath(path) for path in paths]
        sizes = [_size(name) for name in names]
        self._total = None if None in sizes else sum(filter(None, sizes))
        account, events_before = self._account, self._account.events
        refusal = None
        for name in names:
            events, left_out, first_damage = account.events, account.left_out.copy(), ""
            for origin in self._read_path(name):
                batch, _, damaged = self.rows.take()
                for line, damage in damaged:
                    self._check_encoding(damage, f"{origin}:{line}")
                    self.rows.rejection(damage, f"{origin}:{line}")
                    first_damage = first_damage or f"; line {line}: {damage.detail}"
                if len(batch):
                    yield batch
            if account.events == events:
                reasons = account.left_out - left_out
                found = list_reasons(reasons) + first_damage if reasons else "it has no rows"
                refusal = UsageError(f"{label(name)} has no usable row: {found}")
                # A quiet day's log is no fault where other files have events.
                if first_damage or reasons.keys() <= {COMMENTED}:
                    raise refusal
        if refusal and account.events == events_before:
            raise refusal
        if account.on_progress:
            account.on_progress(self._done, self._done)

    def _read_path(self, path: str) -> Iterator[str]:
        """Add rows, and pause with the name of their file whenever some should be taken."""
        if path == "-" or not os.path.isdir(path):
            yield from self._read_file(path, read_bytes(path, self._advance))
            return
        for file in mail.messages_in(path):
            blocks = whole_lines(to_utf8(read_bytes(file, self._advance), file, None))
            head = next(blocks, b"")
            # A mail store's folders are named after its people.
            name = os.path.join(path, "...", os.path.basename(file)) if self._settings.privacy_key else file
            if mail.is_mbox(head):
                yield from self._read_mail(name, mail.headers(chain([head], blocks)))
            elif mail.is_message(head) or os.path.basename(os.path.dirname(file)) in ("cur", "new"):
                yield from self._read_mail(name, [next(mail.headers(chain([head], blocks)), (1, b""))])
            else:
                raise UsageError(f"{path} is a folder, and {name} is not mail: name the files to read")

    def _read_file(self, path: str, chunks: Iterator[bytes]) -> Iterator[str]:
        settings, name = self._settings, label(path)
        last_day = self._reader.calendar.last if settings.year else ""
        self._start(Learnt(last_day=last_day), path, b"")
        head = next(chunks, b"")
        if settings.format == "parquet" or (
            settings.format == "auto" and head.startswith(parquet.MAGIC + b"\x15")
        ):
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
        if settings.format in ("auto", "jsonl") and is_document(head):
            blocks = as_json_lines(chunks, name)
        else:
            blocks = whole_lines(chunks)
        head = next(blocks, b"")
        while len(head) < _SAMPLE_BYTES and (more := next(blocks, b"")):
            head += more
        if not head.strip() and len(head) < _SAMPLE_BYTES:
            return
        sample = [as_text(line) for line in head.split(b"\n", SAMPLE_LINES)[:-1]]
        form = recognise(head, sample) if settings.format == "auto" else settings.format
        blocks = chain([head], blocks)
        if form in ("mbox", "maildir"):
            yield from self._read_mail(name, mail.headers(blocks))
        elif form in TABLE_FORMATS:
            yield from self._read_table(path, sample, head, blocks)
        else:
            self._start(Learnt(last_day=last_day), path, head)
            if form != "jsonl" and not settings.year:
                self._date_syslog(path, head)
            if form == "jsonl" and settings.time_format == "auto":
                with _naming(name):
                    self._reader.times.form = Records(self._reader.context).infer_time_format(sample[:200])
            yield from self._read_lines(name, blocks)

    def _read_lines(self, name: str, blocks: Iterable[bytes]) -> Iterator[str]:
        first = 1
        for block in blocks:
            first += self._reader.read_block(block, first)
            yield name

    def _read_table(
        self, path: str, sample: list[str], head: bytes, blocks: Iterator[bytes]
    ) -> Iterator[str]:
        name = label(path)
        with _naming(name):
            layout, start, remark = layout_of_file(sample, self._settings)
        if remark:
            self._account.notes.append(f"{name} {remark}.")
        self._start(Learnt(layout), path, head)
        first, rest = start + 1, b""
        for block in chain([next(blocks).split(b"\n", start)[-1]], blocks):
            if block := rest + block:
                rest = self._reader.read_table_block(block, first, last=False)
                first += count_lines(block) - count_lines(rest)
            yield name
        if rest:
            self._reader.read_table_block(rest, first, last=True)
            yield name

    def _read_mail(self, name: str, headers: Iterable[tuple[int, bytes]]) -> Iterator[str]:
        for count, (line, header) in enumerate(headers, 1):
            try:
                self.rows.add(line, mail.read_header(header, self._reader.context))
            except Damaged as damage:
                self.rows.reject(line, damage)
            if count % _MESSAGES_AT_ONCE == 0:
                yield name
        yield name

    def _start(self, learnt: Learnt, path: str, head: bytes) -> None:
        self._reader = LineReader(self._settings, self.rows, self._memory, learnt)
        self._reader.times.look_ahead = lambda: self._find_day_order(path, head)

    def _find_day_order(self, path: str, head: bytes) -> bool:
        """Read the file once more, as far as its first date that can be read in only one way."""
        probe = _Probe(self._settings, Account())
        chunks = read_bytes(path) if _size(path) is not None else iter([head])
        with suppress(UsageError):
            for _ in probe._read_file(path, chunks):
                probe.rows.take()
                if probe._reader.times.day_first is not None:
                    return probe._reader.times.day_first
        raise UsageError(f"cannot read {label(path)}: {AMBIGUOUS_DATE}")

    def _date_syslog(self, path: str, head: bytes) -> None:
        calendar, written = self._reader.calendar, datetime.now(UTC).replace(tzinfo=None)
        if not find_first_year([head], written):
            return
        blocks: Iterable[bytes] = [head]
        if _size(path) is not None:
            blocks = read_blocks(path, self._settings.encoding)
            if (changed := os.stat(path).st_mtime) > _EARLIEST_TRUE_MTIME:
                written = min(written, datetime.fromtimestamp(changed, UTC).replace(tzinfo=None))
        calendar.first_year = find_first_year(blocks, written)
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


class _Probe(_Files):
    """A reading that passes over the dates that it cannot settle."""

    def _start(self, learnt: Learnt, path: str, head: bytes) -> None:
        super()._start(learnt, path, head)
        self._reader.times.look_ahead = None


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"cannot read {name}: {error}") from None


def recognise(head: bytes, sample: Sequence[str]) -> str:
    """The family of a text file, from its start as bytes and as lines. `csv` stands for every table."""
    if mail.is_mbox(head) or mail.is_message(head):
        return "mbox"
    lines = [line.strip() for line in sample if line.strip() and not line.startswith(("#", "//"))][:200]
    json = sum(line.startswith("{") and line[1:].lstrip().startswith('"') for line in lines)
    if json and (json > len(lines) / 4 or lines[0].startswith('{"')):
        return "jsonl"
    logged = list(filter(None, map(split_syslog, lines)))
    if len(logged) > len(lines) / 2 or any(map(is_postfix, logged)):
        return "postfix"
    if any((entry := exim.ENTRY.match(line)) and entry[1] for line in sample):
        return "exim"
    return "csv"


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
