"""Keeping the state in a compacted topic: a snapshot, and each checkpoint since.

An entry is cut into chunks under keys that are never used again, so it may have any size and take many
transactions without harming the entries before it. Once a new snapshot is whole, the older keys are deleted.
"""

import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import msgspec
from msgspec.structs import replace

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import last_json
from coterie.connectors.kafka.client.producer import RECORD_OVERHEAD, OutgoingRecord
from coterie.connectors.kafka.write.budget import TransactionBudget
from coterie.state.stored import replica
from coterie.state.stored.database import FORMAT, disk_error
from coterie.state.stored.store import Checkpoint, Store

HEAD_KEY = b"head"

_CHUNK_BYTES = 256 << 10
_CHUNK_OVERHEAD = 64
_SPOOL_BYTES = 16 << 20
# A snapshot is due when the checkpoints since the last weigh this many times as much as it did.
_GROWTH = 2
# The least weight of each, since reading an entry back takes time however small it is.
_LEAST_CHECKPOINT, _LEAST_SNAPSHOT = 16 << 10, 4 << 20
_DELETIONS_A_COMMIT = 2000


class LastSnapshot(msgspec.Struct, frozen=True):
    """The latest whole snapshot."""

    # Its first key, and an offset at or before its first record.
    key: int = 0
    offset: int = 0
    size: int = 0
    # The end of its last window.
    closed: int = 0
    cut: replica.SnapshotStart = replica.SnapshotStart(0, 0)


class Head(msgspec.Struct, frozen=True):
    """The last record of every transaction. Apart from the keys, it describes the last whole entry."""

    # The store's id, format, checkpoint token and last `seq`.
    state: str = ""
    format: int = 0
    token: str = ""
    events: int = 0
    base: LastSnapshot = LastSnapshot()
    # The weight of the checkpoints since the snapshot.
    growth: int = 0
    # The keys in use.
    first_key: int = 0
    next_key: int = 0


class Chunk(msgspec.Struct, array_like=True):
    # Where it belongs in its entry, and the entry's size.
    start: int
    size: int
    # CRC-32 of the entry up to this chunk's end.
    checksum: int
    data: bytes


def read_head(connection: Connection) -> Head:
    return last_json(connection, connection.settings.changelog_topic, Head) or Head()


def new_spool(store: Store) -> IO[bytes]:
    """Room for an entry, beside the state and so as private as it."""
    return tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=str(store.directory))


@contextmanager
def spooling(store: Store) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise disk_error(store.directory, error.strerror) from None


class _PendingEntry(msgspec.Struct, frozen=True):
    """An entry that is being written."""

    file: IO[bytes]
    size: int
    # The head to write once it is whole, apart from the keys.
    whole: Head
    sent: int = 0
    checksum: int = 0


class ChangelogWriter:
    """Adds to the sink's transactions until the topic holds the store's last checkpoint.

    For each transaction the sink calls `offer` and `closing_records`. Then it calls `committed`, or
    `reconnected` after an outage.
    """

    def __init__(self, connection: Connection, store: Store) -> None:
        self._connection, self._store = connection, store
        self.partition = Partition(connection.settings.changelog_topic, 0)
        self._chunk_bytes = min(
            _CHUNK_BYTES, connection.settings.max_record_bytes - RECORD_OVERHEAD - _CHUNK_OVERHEAD
        )
        self._snapshots = replica.SnapshotWriter(store)
        self._saved: tuple[Checkpoint, str] | None = None
        self._head: Head | None = None
        self._entry: _PendingEntry | None = None
        # What those two become if the transaction in hand is committed.
        self._offered: tuple[Head, _PendingEntry | None] | None = None
        store.on_save = self._note

    def offer(self, budget: TransactionBudget) -> None:
        head = self._head = self._head or read_head(self._connection)
        if self._entry is None and (head.token, head.format) != (self._store.token, FORMAT):
            self._entry = self._next_entry(head)
        entry = self._entry
        while entry:
            entry.file.seek(entry.sent)
            data = entry.file.read(self._chunk_bytes)
            chunk = Chunk(entry.sent, entry.size, zlib.crc32(data, entry.checksum), data)
            if not budget.admit([self._record(head.next_key, msgspec.msgpack.encode(chunk))]):
                break
            head = replace(head, next_key=head.next_key + 1)
            entry = replace(entry, sent=entry.sent + len(data), checksum=chunk.checksum)
            if entry.sent == entry.size:
                head, entry = replace(entry.whole, first_key=head.first_key, next_key=head.next_key), None
        self._offered = head, entry

    def renew_if_due(self) -> bool:
        """Begin a new snapshot, if one is due. Call it when all else is out, which it would delay."""
        head, store = self._head, self._store
        if head is None or self._entry or head.token != store.token:
            return False
        grown = head.growth > _GROWTH * max(head.base.size, _LEAST_SNAPSHOT)
        if grown or replica.last_closed(store) - head.base.closed >= store.settings.window.size:
            # A snapshot keeps every unpublished event, and the last checkpoint may span many windows.
            store.mark_published(store.last)
            self._entry = self._next_entry(head)
        return self._entry is not None

    def closing_records(self) -> list[OutgoingRecord]:
        """Deletions of what the snapshot has replaced, and the head."""
        assert self._offered
        head, entry = self._offered
        dead = range(head.first_key, min(head.base.key, head.first_key + _DELETIONS_A_COMMIT))
        head = replace(head, first_key=head.first_key + len(dead))
        self._offered = head, entry
        if head == self._head:
            return []
        return [
            *(self._record(key, None) for key in dead),
            OutgoingRecord(self.partition, msgspec.json.encode(head), HEAD_KEY),
        ]

    def committed(self) -> None:
        assert self._offered
        before, (self._head, self._entry), self._offered = self._entry, self._offered, None
        if before and not self._entry:
            before.file.close()
            self._store.set_meta("logged", before.whole.token)

    def reconnected(self) -> None:
        """The last transaction may have been committed after all, or the topic made again."""
        head = read_head(self._connection)
        if self._offered and head == self._offered[0]:
            self.committed()
        elif head != self._head:
            self._head, self._entry = head, None
        self._offered = None

    def _note(self, checkpoint: Checkpoint, parent: str) -> None:
        self._saved = checkpoint, parent

    def _next_entry(self, head: Head) -> _PendingEntry:
        store, closed = self._store, replica.last_closed(self._store)
        whole = Head(store.id, FORMAT, store.token, store.last.events, head.base)
        saved = self._saved if self._saved and (self._saved[1], FORMAT) == (head.token, head.format) else None
        with spooling(store):
            file = new_spool(store)
            if saved:
                replica.write_checkpoint(file, store, *saved)
                whole = replace(whole, growth=head.growth + max(file.tell(), _LEAST_CHECKPOINT))
            else:
                offset = self._connection.offset(self.partition, "end")
                cut = self._snapshots.write(file)
                whole = replace(whole, base=LastSnapshot(head.next_key, offset, file.tell(), closed, cut))
            self._saved = None
            return _PendingEntry(file, file.seek(0, os.SEEK_END), whole)

    def _record(self, key: int, value: bytes | None) -> OutgoingRecord:
        return OutgoingRecord(self.partition, value, b"%d" % key)
