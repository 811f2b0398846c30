"""Reading stored state, also while a job writes it."""

import os
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from coterie.errors import UsageError
from coterie.events.codec import AnyEvent, decode_event
from coterie.state.batch import Batch, tidy
from coterie.state.stored import database
from coterie.state.stored.segments import DamagedStateError, Segment, read_segment, segment_folder
from coterie.times import DISTANT_FUTURE, DISTANT_PAST

_PAGE = 500


class StoredEvent(NamedTuple):
    seq: int
    time: int
    type: str
    body: bytes


class StoredHistory:
    """The retained events and records of one state folder. Use one for each thread."""

    def __init__(self, directory: Path, *, writable: bool = False, at_rest: bool = False) -> None:
        self.directory = directory
        self._database = database.connect(directory, writable=writable, at_rest=at_rest)

    def close(self) -> None:
        self._database.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        with database.explained(self.directory):
            return self._database.execute(sql, values).fetchall()

    @contextmanager
    def consistent(self) -> Iterator[None]:
        """Make the reads inside see one checkpoint."""
        self.query("BEGIN")
        try:
            yield
        finally:
            self._database.rollback()

    def meta(self, key: str, default: object = None) -> Any:
        """One JSON value of the table `meta`. Without a default, a missing one is damage."""
        rows = self.query("SELECT value FROM meta WHERE key = ?", key)
        if not rows and default is not None:
            return default
        try:
            return msgspec.json.decode(rows[0][0])
        except (IndexError, msgspec.DecodeError):
            raise DamagedStateError(self.directory, f"its {key!r} entry is unreadable") from None

    def events(self, after: int = 0, limit: int = -1) -> list[StoredEvent]:
        rows = self.query("SELECT * FROM events WHERE seq > ? ORDER BY seq LIMIT ?", after, limit)
        return [StoredEvent(*row) for row in rows]

    def scan_events(
        self, types: Collection[str], seq: int = 0, *, forward: bool = True
    ) -> Iterator[StoredEvent]:
        """The events of these types beyond `seq`, read a page at a time."""
        beyond, order = (">", "ASC") if forward else ("<", "DESC")
        # The plus keeps SQLite on the primary key: the index by type would sort all the rest for each page.
        sql = (
            f"SELECT * FROM events WHERE seq {beyond} ? AND +type IN ({','.join('?' * len(types))})"
            f" ORDER BY seq {order} LIMIT {_PAGE}"
        )
        while rows := self.query(sql, seq, *types):
            yield from map(StoredEvent._make, rows)
            seq = rows[-1][0]

    def count(self, table: str) -> int:
        return int(self.query(f"SELECT count(*) FROM {table}")[0][0])

    def count_events(self, kind: str, first: int = DISTANT_PAST, last: int = DISTANT_FUTURE) -> int:
        sql = "SELECT count(*) FROM events WHERE type = ? AND time BETWEEN ? AND ?"
        return int(self.query(sql, kind, first, last)[0][0])

    def first_time_of(self, kind: str) -> int:
        return int(self.query("SELECT min(time) FROM events WHERE type = ?", kind)[0][0])

    def last_of_type(self, kind: str) -> StoredEvent | None:
        rows = self.query("SELECT * FROM events WHERE type = ? ORDER BY time DESC LIMIT 1", kind)
        return StoredEvent(*rows[0]) if rows else None

    def retained(self) -> tuple[int, int]:
        """The `seq` of the first and the last event that are kept."""
        [(first, last)] = self.query("SELECT (SELECT min(seq) FROM events), (SELECT max(seq) FROM events)")
        return first or 1, last or 0

    def open_step_ends(self) -> list[int]:
        return [end for (end,) in self.query("SELECT DISTINCT step_end FROM segments WHERE closed = 0")]

    def segments(
        self, after: int = DISTANT_PAST, until: int = DISTANT_FUTURE, *, closed: bool = True
    ) -> Iterator[Segment]:
        """The segments of the steps that end in `(after, until]`, in order, read one at a time."""
        keys = self.query(
            "SELECT id, step_end FROM segments WHERE closed = ? AND step_end > ? AND step_end <= ?"
            " ORDER BY step_end, id",
            *(closed, after, until),
        )
        for key, end in keys:
            for (data,) in self.query("SELECT data FROM segments WHERE id = ?", key):
                yield Segment(end, closed, data)

    def records(self, start: int, end: int) -> Iterator[Batch]:
        """The messages and deltas in `[start, end)`, where `end` is a closed step's, a step at a time."""
        for _, shares in groupby(self.segments(start, end), key=lambda segment: segment.end):
            batches = [read_segment(self.directory, share.data) for share in shares]
            batch = batches[0] if len(batches) == 1 else tidy(Batch.concat(batches))
            yield batch.take(batch.time >= start)

    def segment_files(self) -> list[str]:
        """The names of the segments kept as files, those that will be let go soonest first."""
        rows = self.query("SELECT data FROM segments WHERE typeof(data) = 'text' ORDER BY closed, step_end")
        return [name for (name,) in rows]

    def standing(self) -> list[AnyEvent]:
        """The communities (as births) and groups that stood before the first retained event."""
        return [decode_event(body) for (body,) in self.query("SELECT body FROM standing ORDER BY kind, id")]

    def standing_edges(self) -> list[tuple[str, str]]:
        """The explicit edges that stood before the first retained record."""
        return self.query("SELECT a, b FROM standing_edges ORDER BY a, b")

    def back_up(self, target: Path) -> None:
        """Copy one checkpoint into a new folder, which is then a state folder itself."""
        draft = target / f"{database.FILE_NAME}.new"
        try:
            if target.exists() and any(target.iterdir()):
                raise UsageError(f"{target} is not empty: give a new folder for the backup")
            target.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft.touch()
        except OSError as error:
            raise UsageError(f"cannot write to {target}: {error.strerror}") from None
        with self.consistent():
            files = self.segment_files()
            with database.explained(target), closing(sqlite3.connect(draft)) as copy:
                self._database.backup(copy)
        for name in files:
            segment_folder(target).mkdir(exist_ok=True)
            shutil.copyfile(segment_folder(self.directory) / name, segment_folder(target) / name)
        if files:
            os.sync()
        draft.rename(target / database.FILE_NAME)
        database.sync_folder(target)
