"""The one writer of a state folder."""

import fcntl
import os
import sqlite3
import uuid
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import monotonic
from typing import Literal, NamedTuple

import msgspec

from coterie.config.settings import Settings
from coterie.errors import CoterieError, UsageError
from coterie.state.ledger import Change, Ledger
from coterie.state.stored import database, fixed_settings, retention
from coterie.state.stored.history import StoredEvent, StoredHistory
from coterie.state.stored.segments import DamagedStateError, Segment, segment_folder

_SWEEP_SECONDS = 300
_LAST_ROW = "SELECT coalesce(max(rowid), 0) FROM decisions"
_PUT_DECISION = (
    "INSERT INTO decisions VALUES (?, ?, ?, ?)"
    " ON CONFLICT (name, key) DO UPDATE SET value = excluded.value, checksum = excluded.checksum"
)

Job = Literal["replay", "follow", "kafka"]
_JOBS = {"replay": "`replay`", "follow": "`run --follow`", "kafka": "`run` on Kafka"}


class StateInUseError(CoterieError):
    """Another process holds the folder's lock."""


class Progress(NamedTuple):
    """The `seq` of the last event and of the last dead letter."""

    events: int = 0
    rejections: int = 0


class Checkpoint(NamedTuple):
    """What changed since the last one. `closed` is the end of the last window, if there was one."""

    closed: int | None
    decisions: Sequence[Change]
    segments: Sequence[Segment]
    events: Sequence[StoredEvent]
    rejections: Sequence[tuple[int, bytes]]


class Store(StoredHistory):
    """Opens or makes the state, and refuses if it is in use, damaged, newer or made with other settings."""

    def __init__(self, directory: Path, settings: Settings) -> None:
        self.settings = settings
        self._window = settings.window.size
        self.retention = max(settings.state.retention, settings.window.size)
        # Told of each saved checkpoint, and of the token of the one before it.
        self.on_save: Callable[[Checkpoint, str], None] = lambda *_: None
        with ExitStack() as opened:
            opened.callback(os.close, lock := _lock(directory))
            # Tells this folder from its copies.
            self.folder = "{0.st_ino}.{0.st_mtime_ns}".format(os.fstat(lock))
            if not (directory / database.FILE_NAME).exists():
                _create(directory, settings)
            super().__init__(directory, writable=True)
            opened.callback(super().close)
            self._check_whole()
            self._check_settings(settings)
            self.query("PRAGMA synchronous = FULL")
            self.query("PRAGMA journal_size_limit = 16000000")
            if not self.meta("token", ""):
                self.set_meta("token", uuid.uuid4().hex)
            self.read_marks()
            self._opened = opened.pop_all()
        self._unused_files: set[Path] = set()
        self._sweep_files()

    def close(self) -> None:
        self._opened.close()

    def read_marks(self) -> None:
        # Tells this state from another, and is the same in its backups.
        self.id: str = self.meta("id")
        # Tells this checkpoint from every other.
        self.token: str = self.meta("token")
        self.last = Progress(*self.meta("last"))
        self.published = Progress(*self.meta("published"))

    @property
    def blank(self) -> bool:
        return not any(self.meta("last") + self.meta("rows"))

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.directory), self._database as db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    @contextmanager
    def unsynced(self) -> Iterator[None]:
        """For writes that can be made again if a power cut takes them."""
        self.query("PRAGMA synchronous = NORMAL")
        try:
            yield
        finally:
            self.query("PRAGMA synchronous = FULL")

    def ledger(self) -> Ledger:
        """The decisions of the last checkpoint."""
        tables: dict[str, dict[str, bytes]] = defaultdict(dict)
        for name, key, value, checksum in self.query("SELECT * FROM decisions ORDER BY name, key"):
            if checksum != _checksum(name, key, value):
                raise DamagedStateError(self.directory, "a stored decision fails its checksum")
            tables[name][key] = value
        return Ledger(tables)

    def rejections(self, after: int, limit: int) -> list[tuple[int, bytes]]:
        return self.query("SELECT * FROM rejections WHERE seq > ? ORDER BY seq LIMIT ?", after, limit)

    def save(self, checkpoint: Checkpoint, token: str | None = None) -> None:
        """Store all of it or none of it, and let go of what is past its retention."""
        last = Progress(
            checkpoint.events[-1].seq if checkpoint.events else self.last.events,
            checkpoint.rejections[-1][0] if checkpoint.rejections else self.last.rejections,
        )
        token = token or uuid.uuid4().hex
        with self.transaction() as db:
            database.raise_format(db)
            decisions = self.meta("rows")[0] + self._save_decisions(checkpoint.decisions)
            db.executemany(
                "INSERT INTO segments (step_end, closed, data) VALUES (?, ?, ?)", checkpoint.segments
            )
            db.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", checkpoint.events)
            db.executemany("INSERT INTO rejections VALUES (?, ?)", checkpoint.rejections)
            self.set_meta("last", last)
            self.set_meta("token", token)
            if checkpoint.closed is not None and checkpoint.events:
                db.execute("DELETE FROM segments WHERE closed = 0 AND step_end <= ?", (checkpoint.closed,))
                edge = checkpoint.closed - self.retention
                retention.forget_events(db, self.directory, edge, self.published.events)
                retention.forget_records(db, self.directory, edge - self._window)
            self.set_meta("rows", [decisions, self.count("segments")])
        parent, self.token, self.last = self.token, token, last
        self.on_save(checkpoint, parent)
        if monotonic() - self._swept >= _SWEEP_SECONDS:
            self._sweep_files()

    def mark_published(self, progress: Progress) -> None:
        """Note what the sink now holds: only that may be forgotten."""
        with self.transaction() as db:
            self.set_meta("published", progress)
            db.execute("DELETE FROM rejections WHERE seq <= ?", (progress.rejections,))
        self.published = progress

    @contextmanager
    def claiming(self, job: Job) -> Iterator[None]:
        """Refuse another kind of job's state, or make it this one's if the block ends well.

        A replay may fill a state for either live job, and may add a missed log to a follower's.
        """
        owner = self.meta("job")
        taken = self.last.events and owner != "replay"
        if taken and owner != job and "kafka" in (owner, job):
            raise UsageError(
                f"the state in {self.directory} belongs to {_JOBS[owner]}, so {_JOBS[job]} cannot go on"
                " from it. Give this job a folder of its own with --state"
            )
        yield
        if not taken and owner != job:
            self.set_meta("job", job)

    def size(self) -> int:
        """Bytes in the database."""
        return int(self.query("PRAGMA page_count")[0][0] * self.query("PRAGMA page_size")[0][0])

    def _sweep_files(self) -> None:
        """Delete segment files that were unused at the last sweep too: a backup may be copying others."""
        folder = segment_folder(self.directory)
        unused = set(folder.glob("*"))
        if unused:
            unused -= {folder / name for name in self.segment_files()}
        for path in unused & self._unused_files:
            path.unlink(missing_ok=True)
        self._unused_files, self._swept = unused, monotonic()

    def _save_decisions(self, decisions: Sequence[Change]) -> int:
        """Gives the number of rows gained."""
        deleted = [(name, key) for name, key, value in decisions if not value]
        lost = self._database.executemany(
            "DELETE FROM decisions WHERE name = ? AND key = ?", deleted
        ).rowcount
        # Only a new row takes a row id, and it takes the next.
        [(last_before,)] = self.query(_LAST_ROW)
        rows = [(name, key, value, _checksum(name, key, value)) for name, key, value in decisions if value]
        self._database.executemany(_PUT_DECISION, rows)
        [(last,)] = self.query(_LAST_ROW)
        return int(last - last_before - max(lost, 0))

    def set_meta(self, key: str, value: object) -> None:
        self.query("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, msgspec.json.encode(value))

    def _check_whole(self) -> None:
        [(verdict,)] = self.query("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise DamagedStateError(self.directory, verdict.splitlines()[-1])
        # A checksum shows a row that changed, and these counts one that vanished.
        if [self.count("decisions"), self.count("segments")] != self.meta("rows"):
            raise DamagedStateError(self.directory, "some of its rows are missing")

    def count(self, table: str) -> int:
        return int(self.query(f"SELECT count(*) FROM {table}")[0][0])

    def _check_settings(self, settings: Settings) -> None:
        # Nothing rests on them in a blank state, as after a first try that named the wrong file.
        if not self.blank:
            made_with = self.meta("settings"), self.meta("defaults", fixed_settings.FIRST_DEFAULTS)
            fixed_settings.check(settings, *made_with, f"the state in {self.directory}")
        entries = {"settings": settings.fixed(), "defaults": fixed_settings.defaults(settings)}
        if any(self.meta(key, {}) != value for key, value in entries.items()):
            with self.transaction():
                for key, value in entries.items():
                    self.set_meta(key, value)


def _lock(directory: Path) -> int:
    """The system lets go of this lock when the process dies, however it does."""
    try:
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        descriptor = os.open(directory / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise UsageError(f"cannot keep state in {directory}: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StateInUseError(
            f"another Coterie process is using the state in {directory}. Stop it, or use another folder"
        ) from None
    return descriptor


def _create(directory: Path, settings: Settings) -> None:
    if (directory / f"{database.FILE_NAME}-wal").exists():
        raise DamagedStateError(directory, f"{database.FILE_NAME} is missing")
    meta = {"id": uuid.uuid4().hex, "settings": settings.fixed(), "last": Progress(), "published": Progress()}
    meta |= {"rows": [0, 0], "file": "", "job": "replay"}
    database.create(directory, {key: msgspec.json.encode(value) for key, value in meta.items()})


def _checksum(name: str, key: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(f"{name}/{key}".encode()))
