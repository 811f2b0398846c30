"""The lines of one log, in order and once each, however it is rotated.

A file is known by its content, not its name or inode, since rotation renames, copies and compresses it. Each
`read` works out afresh which files contain the cursor (the holders) and which come after them, so a restart
is no special case.
"""

import logging
import os
import time
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from coterie.connectors.files.line_ends import LineEnds
from coterie.connectors.files.logfile import BLOCK_BYTES, LogFile, digest
from coterie.connectors.files.rotation import rotated_copies
from coterie.errors import UsageError
from coterie.formats.outcomes import MAX_RECORD_BYTES

# A writer goes on with a renamed file until it is told to reopen, and may have several processes.
QUIET_SECONDS = 5.0

_LAST_BYTES = 256
# Finished files that are remembered beyond those that are still there.
_SPARE_FINISHED = 32

_log = logging.getLogger("coterie.follow")


class Cursor(Struct, frozen=True):
    """How far a log has been read. It holds digests, and none of the text."""

    # Digests of the first bytes of the rotated copies that are done with, oldest first.
    finished: tuple[str, ...] = ()
    # The current file: digests of its first `head_size` bytes, and of the bytes just before `offset`.
    head: str = digest(b"")
    head_size: int = 0
    last: str = digest(b"")
    offset: int = 0
    lines: int = 0
    # Whether `offset` lies within a line that was too long.
    skipping: bool = False
    # The live file's inode. If it is unchanged after a rotation, the log was truncated and not replaced.
    inode: int = 0


class Piece(NamedTuple):
    """Lines in UTF-8, without their ends, and where reading goes on after them."""

    lines: list[bytes]
    file: LogFile
    # The number of the first line in its file.
    first: int
    # Whether the file ends here for good, so that an open quote in the last row need not be waited for.
    final: bool
    cursor: Cursor
    # The bytes that the lines were made from, and the few before them.
    raw: bytes = b""
    before: bytes = b""


class Tail:
    """Reads one log. With no `cursor`, it begins with the copies in `history`, and then the live file."""

    def __init__(
        self, path: Path, encoding: str | None, cursor: Cursor | None, history: Collection[Path] = ()
    ) -> None:
        self.path, self._encoding = path, encoding
        # The bytes that were unread at the last `read`. A compressed copy counts as its size on disk.
        self.lag = 0
        # Whether the last `read` left lines to be read.
        self.behind = True
        self._open: dict[tuple[int, int], LogFile] = {}
        self._heads: dict[tuple[int, int, int], str] = {}
        self._listed: list[tuple[Path, int]] = []
        self._current: LogFile | None = None
        self._live: LogFile | None = None
        self._warned: dict[Path, str] = {}
        self.cursor = cursor or Cursor()
        if cursor is None:
            require_readable([path, *history])
            inode = path.stat().st_ino
            # The log may be a link to what looks like one of its copies.
            old = {copy: status for copy, status in rotated_copies(path).items() if status.st_ino != inode}
            heads = (_head_of(copy, status) for copy, status in old.items() if copy not in history)
            self.cursor = Cursor(tuple(filter(None, heads)), inode=0 if history else inode)

    @property
    def readable(self) -> bool:
        """Whether the last `read` could open the live file."""
        return self.path not in self._warned

    def read(self, *, ending: bool = False) -> Piece | None:
        """The next lines, if there are any. Only `accept` moves past them.

        With `ending`, nothing more is waited for, so a last line needs no line end.
        """
        files = self._files()
        holders = [file for file in files if self._holds(file)]
        later = [file for file in files if file not in holders and not self._is_stale(file, holders)]
        unread = max((max(0, (file.size or 0) - self.cursor.offset) for file in holders), default=0)
        self.lag = unread + sum(file.size or file.status.st_size for file in later)
        self.behind = True
        before = rest = b""
        for file in holders:
            self._current = file
            if (found := self._unread(file)) is None:
                return None
            before, rest, whole = found
            # A line that was cut short might be read as another.
            rest = rest[:whole] if file.damaged else rest
            if whole:
                at_end = len(rest) < BLOCK_BYTES
                self.behind = ending or not (at_end and file is self._live)
                final = at_end and (ending or (file is not self._live and _is_quiet(file)))
                return self._piece(file, self.cursor, before, rest[:whole])._replace(final=final)
            if file is not self._live and len(file.head) > self.cursor.head_size:
                # Put the unfinished line into the cursor's head: later files may begin with the same header.
                marked = replace(self.cursor, head=digest(file.head), head_size=len(file.head))
                return Piece([], file, marked.lines + 1, False, marked)
        if self._live in holders or not later:
            self.behind = bool(ending and rest)
            return self._last_line(holders[-1], before, rest) if self.behind else None
        if not self._settled(later[0]) or (holders and not ending and not _is_quiet(holders[-1])):
            return None
        start = self._start_of(later[0], [file for file in files if file not in later])
        if rest:
            return self._across(holders[-1], before, rest, later[0], start, ending)
        if not holders:
            _log.warning(
                "%s was truncated or replaced, and no copy of it goes past line %d. Going on with %s.",
                *(self.path, self.cursor.lines, later[0].path),
            )
        self._current = later[0]
        return Piece([], later[0], 1, False, start)

    def accept(self, piece: Piece, held_back: int = 0) -> bool:
        """Move past the piece, but for its last `held_back` lines. False if that leaves nothing of it."""
        if held_back:
            raw = piece.raw
            for _ in range(held_back):
                raw = self._endings(piece.file).without_last(raw)
            if not raw:
                return False
            piece = self._piece(piece.file, self.cursor, piece.before, raw)
        self.cursor = piece.cursor
        return True

    def close(self) -> None:
        for file in self._open.values():
            file.close()

    def _files(self) -> list[LogFile]:
        """The files that may have unread lines, oldest first. The others are closed."""
        # The live file is looked at first: if it was truncated by then, its copy is in the listing.
        self._live = self._opened(self.path)
        copies = rotated_copies(self.path)
        self._listed = [(path, status.st_ino) for path, status in copies.items()]
        self._warned = {
            path: text for path, text in self._warned.items() if path in copies or path == self.path
        }
        finished = {*self.cursor.finished} - {self.cursor.head}
        files, heads = [], {}
        for path, status in copies.items():
            head = self._heads.get(_version(status)) or _head_of(path, status)
            if head:
                heads[_version(status)] = head
            if head not in finished and (file := self._opened(path)):
                unread = file.head and digest(file.head) not in finished
                if unread and file is not self._live and file not in files:
                    files.append(file)
        self._heads = heads
        if self._live:
            files.append(self._live)
        # What was deleted, or moved elsewhere, can still be read to its end.
        if self._current and self._current not in files:
            self._current.refresh()
            if self._holds(self._current):
                files.insert(0, self._current)
            else:
                self._current = None
        for key in [key for key, file in self._open.items() if file not in files]:
            self._open.pop(key).close()
        return files

    def _opened(self, path: Path) -> LogFile | None:
        try:
            status = path.stat()
            if file := self._open.get((status.st_dev, status.st_ino)):
                file.refresh()
            else:
                fresh = LogFile(path)
                file = self._open.setdefault((fresh.status.st_dev, fresh.status.st_ino), fresh)
                if file is not fresh:
                    fresh.close()
        except OSError as error:
            if path == self.path or not isinstance(error, FileNotFoundError):
                self._warn_once(path, f"Cannot read {path} ({error.strerror}). It is read when it can be.")
            return None
        file.path = path
        if file.damaged:
            self._warn_of_damage(file)
        else:
            self._warned.pop(path, None)
        return file

    def _settled(self, new: LogFile) -> bool:
        """Whether no rotation happened during this `read`. One could have hidden a file, or emptied `new`."""
        listed = [(path, status.st_ino) for path, status in rotated_copies(self.path).items()]
        return listed == self._listed and new.read(0, len(new.head)) == new.head

    def _holds(self, file: LogFile) -> bool:
        """Whether it is the current file, or a copy of it that reaches as far as the cursor."""
        before = min(self.cursor.offset, _LAST_BYTES)
        return self._begins_alike(file) and (
            digest(file.read(self.cursor.offset - before, before)) == self.cursor.last
        )

    def _begins_alike(self, file: LogFile) -> bool:
        return digest(file.head[: self.cursor.head_size]) == self.cursor.head

    def _is_stale(self, file: LogFile, holders: Sequence[LogFile]) -> bool:
        """Whether it is empty, or is a copy of the current file that ends before the cursor."""
        if file is self._live:
            return not file.head
        return self._begins_alike(file) or any(each.head.startswith(file.head) for each in holders)

    def _unread(self, file: LogFile) -> tuple[bytes, bytes, int] | None:
        """The bytes just before the cursor, some after it, and how many of those are whole lines.

        One read checks the place and takes what follows it, so no truncation can come between the two.
        """
        start = max(0, self.cursor.offset - _LAST_BYTES)
        known = self.cursor.offset - start
        for size in (BLOCK_BYTES, MAX_RECORD_BYTES + BLOCK_BYTES):
            data = file.read(start, known + size)
            before, raw = data[:known], data[known:]
            if digest(before) != self.cursor.last or not data.startswith(file.head[start:]):
                return None
            if file.damaged:
                self._warn_of_damage(file)
            if (whole := self._endings(file).after_last(raw)) or len(raw) < size:
                return before, raw, whole
        return before, raw, len(raw)

    def _piece(self, file: LogFile, cursor: Cursor, before: bytes, raw: bytes) -> Piece:
        endings = self._endings(file)
        lines = endings.lines(raw)
        if cursor.skipping or endings.cuts_a_pair(before, raw):
            del lines[0]
        after = replace(
            cursor,
            head=digest(file.head),
            head_size=len(file.head),
            last=digest((before + raw[-_LAST_BYTES:])[-_LAST_BYTES:]),
            offset=cursor.offset + len(raw),
            lines=cursor.lines + len(lines),
            skipping=len(raw) > MAX_RECORD_BYTES and not endings.after_last(raw),
            inode=self._live.status.st_ino if self._live and file is self._live else cursor.inode,
        )
        return Piece(lines, file, cursor.lines + 1, False, after, raw, before)

    def _last_line(self, file: LogFile, before: bytes, rest: bytes) -> Piece:
        return self._piece(file, self.cursor, before, rest)._replace(final=True)

    def _start_of(self, new: LogFile, done: Sequence[LogFile]) -> Cursor:
        """The cursor at the start of `new`, with the current file and those `done` marked as finished."""
        heads = [*self.cursor.finished, self.cursor.head, *(digest(file.head) for file in done)]
        present = set(self._heads.values())
        kept = dict.fromkeys([head for head in heads if head in present] + heads[-_SPARE_FINISHED:])
        inode = new.status.st_ino if new is self._live else self.cursor.inode
        return Cursor(tuple(kept), digest(new.head), len(new.head), inode=inode)

    def _across(
        self, old: LogFile, before: bytes, rest: bytes, new: LogFile, start: Cursor, ending: bool
    ) -> Piece | None:
        """Finish the last line of `old`. After a truncation in mid-line, its rest begins `new`."""
        if self._live and self._live.status.st_ino == self.cursor.inode and not self.cursor.skipping:
            raw = new.read(0, BLOCK_BYTES)
            if end := self._endings(new).after_first(raw):
                self._current = new
                lines = self._endings(old).lines(rest + raw[:end])
                return Piece(
                    lines, old, self.cursor.lines + 1, True, self._piece(new, start, b"", raw[:end]).cursor
                )
            if new is self._live and len(raw) < BLOCK_BYTES and not ending:
                self.behind = False
                return None
        return self._last_line(old, before, rest)

    def _endings(self, file: LogFile) -> LineEnds:
        return LineEnds(file.encoding(self._encoding))

    def _warn_of_damage(self, file: LogFile) -> None:
        self._warn_once(file.path, f"{file.path} is damaged. Only what comes before the damage is read.")

    def _warn_once(self, path: Path, text: str) -> None:
        if self._warned.get(path) != text:
            self._warned[path] = text
            _log.warning("%s", text)


def require_readable(paths: Sequence[Path]) -> None:
    for path in paths:
        try:
            LogFile(path).close()
        except OSError as error:
            raise UsageError(f"cannot follow {path}: {error.strerror}") from None


def _version(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _head_of(path: Path, listed: os.stat_result) -> str | None:
    """The digest of a file's first bytes; None if it is unreadable, or was replaced since it was listed."""
    try:
        with closing(LogFile(path)) as file:
            return digest(file.head) if file.status.st_ino == listed.st_ino else None
    except OSError:
        return None


def _is_quiet(file: LogFile) -> bool:
    return file.size is None or abs(time.time() - file.status.st_mtime) >= QUIET_SECONDS
