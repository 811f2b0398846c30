"""A state as bytes from which another folder can be made the same: whole, or one checkpoint at a time.

An entry is an `EntryHeader` and then its body, each as MessagePack after its length. A snapshot has the
events of one window and the records of `triples.horizon`, so that its size does not follow the history.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Any, NamedTuple

import msgspec

from coterie.state.stored import database, fixed_settings, retention
from coterie.state.stored.history import StoredEvent
from coterie.state.stored.segments import Segment, segment_bytes
from coterie.state.stored.store import Checkpoint, Progress, Store
from coterie.times import DISTANT_FUTURE, DISTANT_PAST

_LENGTH_BYTES = 8
_FRAME_BYTES = 1 << 20
_STANDING = ("standing", "standing_edges")
# Keys of the table `meta` that describe one folder, and are not copied.
_LOCAL_META = ("file", "logged")


class SnapshotStart(NamedTuple):
    """A snapshot leaves out the events up to this `seq`, and the records of the steps up to this time."""

    events: int
    records: int


class EntryHeader(msgspec.Struct, frozen=True):
    token: str
    published: Progress
    # A checkpoint has the token of the one before it, and a snapshot says where it starts.
    parent: str | None = None
    cut: SnapshotStart | None = None


def last_closed(store: Store, seq: int | None = None) -> int:
    """The end of the last stored window, or of the last one up to this event."""
    [(end, _)] = store.query(retention.LAST_WINDOW, DISTANT_FUTURE, store.last.events if seq is None else seq)
    return end or DISTANT_PAST


def write_checkpoint(file: IO[bytes], store: Store, checkpoint: Checkpoint, parent: str) -> None:
    """`checkpoint` is the one that the store saved last."""
    segments = [each._replace(data=segment_bytes(store.directory, each.data)) for each in checkpoint.segments]
    _write(file, [EntryHeader(store.token, store.published, parent), checkpoint._replace(segments=segments)])


class SnapshotWriter:
    """A snapshot leaves out old history as retention would, and so has `standing` tables of its own.

    The writer keeps them in memory, so that each snapshot only adds the history since the one before.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._standing: sqlite3.Connection | None = None
        self._cut = SnapshotStart(0, DISTANT_PAST)

    def write(self, file: IO[bytes]) -> SnapshotStart:
        store = self._store
        with store.transaction() as db:
            standing = self._advance(db)
            frames = chain.from_iterable(
                _frames(table, self._rows(standing if table in _STANDING else db, table))
                for table in _tables(db)
            )
            _write(file, chain([EntryHeader(store.token, store.published, cut=self._cut)], frames))
        return self._cut

    def _advance(self, db: sqlite3.Connection) -> sqlite3.Connection:
        """Move the snapshot's start up to one window ago, and give the `standing` tables as of there."""
        store, window = self._store, self._store.settings.window.size
        closed = last_closed(store)
        forgotten = SnapshotStart(_first_event(store) - 1, closed - store.retention - window)
        if self._standing is None or any(map(int.__gt__, forgotten, self._cut)):
            self._standing, self._cut = _copy_standing(db), SnapshotStart(forgotten.events, DISTANT_PAST)
        edge, seq = db.execute(retention.LAST_WINDOW, (closed - window, store.published.events)).fetchone()
        # A restart reads the evidence for slow relays back from the records.
        needed = min((edge or DISTANT_PAST) - window, closed - store.settings.triples.horizon)
        cut = SnapshotStart(max(seq or 0, self._cut.events), max(needed, forgotten.records))
        events = "SELECT body FROM events WHERE seq > ? AND seq <= ? ORDER BY seq"
        records = (
            "SELECT data FROM segments WHERE closed = 1 AND step_end > ? AND step_end <= ? ORDER BY step_end"
        )
        retention.fold_events(
            self._standing, store.directory, db.execute(events, (self._cut.events, cut.events))
        )
        retention.fold_records(
            self._standing, store.directory, db.execute(records, (self._cut.records, cut.records))
        )
        self._cut = cut
        return self._standing

    def _rows(self, db: sqlite3.Connection, table: str) -> Iterable[Any]:
        if table == "events":
            return db.execute("SELECT * FROM events WHERE seq > ?", (self._cut.events,))
        if table == "segments":
            kept = "SELECT closed, step_end, data FROM segments WHERE closed = 0 OR step_end > ? ORDER BY id"
            return (
                (None, closed, end, segment_bytes(self._store.directory, data))
                for closed, end, data in db.execute(kept, (self._cut.records,))
            )
        rows = db.execute(f"SELECT * FROM {table}")
        return (row for row in rows if row[0] not in _LOCAL_META) if table == "meta" else rows


def joins(store: Store, cut: SnapshotStart) -> bool:
    """Whether the store's own history reaches the start of a snapshot, and so can be kept."""
    agreed = store.last if store.token == store.meta("logged", "") else store.published
    reached = last_closed(store, agreed.events)
    return _first_event(store) - 1 <= cut.events <= agreed.events and cut.records <= reached


def apply(file: IO[bytes], store: Store) -> bool:
    """Take in an entry, all or none. A checkpoint that does not follow the store's own is passed over."""
    frames = _read(file)
    header = msgspec.msgpack.decode(next(frames), type=EntryHeader)
    if header.token == store.token:
        return True
    if header.cut:
        _restore(store, header.cut, map(msgspec.msgpack.decode, frames))
    elif header.parent == store.token:
        closed, decisions, segments, events, rejections = msgspec.msgpack.decode(next(frames))
        store.mark_published(header.published)
        checkpoint = Checkpoint(
            closed,
            [tuple(change) for change in decisions],
            [Segment(end, bool(is_closed), data) for end, is_closed, data in segments],
            [StoredEvent(*event) for event in events],
            rejections,
        )
        store.save(checkpoint, header.token)
    else:
        return False
    store.set_meta("logged", header.token)
    return True


def _restore(store: Store, cut: SnapshotStart, frames: Iterable[Any]) -> None:
    keep = not store.blank and joins(store, cut)
    with store.transaction() as db:
        database.raise_format(db)
        for table in _tables(db):
            if keep and table == "events":
                db.execute("DELETE FROM events WHERE seq > ?", (cut.events,))
            elif keep and table == "segments":
                db.execute("DELETE FROM segments WHERE closed = 0 OR step_end > ?", (cut.records,))
            elif table != "meta" and not (keep and table in _STANDING):
                db.execute(f"DELETE FROM {table}")
        tables = {*_tables(db)} - {*(_STANDING if keep else ())}
        for table, rows in frames:
            if table in tables:
                db.executemany(
                    f"INSERT OR REPLACE INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows
                )
        if any(store.meta("rows")):
            fixed_settings.check(
                store.settings, store.meta("settings"), store.meta("defaults"), "the changelog"
            )
        store.set_meta("rows", [store.count("decisions"), store.count("segments")])
    store.read_marks()


def _tables(db: sqlite3.Connection) -> list[str]:
    listed = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
    return [name for (name,) in db.execute(listed)]


def _first_event(store: Store) -> int:
    return store.query("SELECT min(seq) FROM events")[0][0] or store.last.events + 1


def _copy_standing(db: sqlite3.Connection) -> sqlite3.Connection:
    copy = sqlite3.connect(":memory:")
    for table in _STANDING:
        copy.execute(db.execute("SELECT sql FROM sqlite_master WHERE name = ?", (table,)).fetchone()[0])
        rows = db.execute(f"SELECT * FROM {table}")
        copy.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows.description))})", rows)
    return copy


def _frames(table: str, rows: Iterable[Any]) -> Iterator[tuple[str, list[msgspec.Raw]]]:
    """The rows about a megabyte at a time, as a table may not fit in memory."""
    frame, size = [], 0
    for row in map(msgspec.msgpack.encode, rows):
        frame.append(msgspec.Raw(row))
        size += len(row)
        if size >= _FRAME_BYTES:
            yield table, frame
            frame, size = [], 0
    if frame:
        yield table, frame


def _write(file: IO[bytes], values: Iterable[object]) -> None:
    for data in map(msgspec.msgpack.encode, values):
        file.write(len(data).to_bytes(_LENGTH_BYTES))
        file.write(data)


def _read(file: IO[bytes]) -> Iterator[bytes]:
    while length := file.read(_LENGTH_BYTES):
        yield file.read(int.from_bytes(length))
