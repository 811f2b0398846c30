"""Bringing a state folder up to the changelog."""

import logging
import zlib
from collections.abc import Iterator
from time import monotonic
from typing import IO

import msgspec

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import scan
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.failover.changelog import HEAD_KEY, Chunk, Head, new_spool, read_head, spooling
from coterie.errors import CoterieError
from coterie.state.stored import replica
from coterie.state.stored.database import FORMAT
from coterie.state.stored.store import Store

_log = logging.getLogger("coterie.kafka")


class ChangelogFollower:
    """Applies the changelog's entries to a store that is behind it.

    A folder may be too old to join the changelog's snapshot. A `standby`'s is then replaced. Any other is
    taken for a restored backup: it is left as it is, and the job reads the input again from there.
    """

    def __init__(self, connection: Connection, store: Store, *, standby: bool) -> None:
        self._connection, self._store, self._standby = connection, store, standby
        self._partition = Partition(connection.settings.changelog_topic, 0)
        # Where the entry after the store's own begins, if that is known.
        self._offset: int | None = None

    def catch_up(self) -> None:
        """Up to the head as it is now. May raise `Outage`."""
        store, head = self._store, read_head(self._connection)
        if not self._is_behind(head):
            return
        # An older format has the same tables, and the operators convert it as they do an older folder.
        if head.format > FORMAT:
            raise CoterieError(
                f"{self._partition.topic} holds a state of format {head.format}, and this version of Coterie"
                f" reads up to {FORMAT}. Upgrade Coterie"
            )
        rebuilding, began = store.blank, monotonic()
        if self._offset is None and not rebuilding and not replica.joins(store, head.base.cut):
            if not self._standby:
                return
            _log.warning("The state in %s is far behind the changelog, which replaces it.", store.directory)
        self._read(head)
        if rebuilding and not store.blank:
            seconds = monotonic() - began
            _log.info("Rebuilt the state from %s in %.1f s.", self._partition.topic, seconds)

    def _is_behind(self, head: Head) -> bool:
        store = self._store
        if not head.token or head.token == store.token:
            return False
        if head.state != store.id:
            if self._standby and not store.blank:
                raise CoterieError(
                    f"the state in {store.directory} is not the one in {self._partition.topic}:"
                    " give the standby an empty folder"
                )
            return store.blank
        # The store is ahead if it wrote the head itself and went on, or ran without the changelog.
        return head.token != store.meta("logged", "") and head.events >= store.published.events

    def _read(self, head: Head) -> None:
        store, reached = self._store, False
        first, self._offset = self._offset, None
        with store.unsynced(), spooling(store):
            for offset, entry in self._entries(head.base.offset if first is None else first):
                if replica.apply(entry, store):
                    self._offset, reached = offset + 1, reached or store.token == head.token
        if not reached:
            self._offset = None
            if first is not None or read_head(self._connection).base != head.base:
                raise Outage(f"{self._partition.topic} was compacted while it was read")
            raise CoterieError(
                f"the topic {self._partition.topic} has lost part of the state: it must have"
                " cleanup.policy=compact and nothing else. Restore a backup and delete that topic,"
                " or start over"
            )

    def _entries(self, first: int) -> Iterator[tuple[int, IO[bytes]]]:
        """The whole entries, each with its last offset. A writer that died may have left part of one."""
        with new_spool(self._store) as file:
            checksum = 0
            for record in scan(self._connection, self._partition, first):
                if record.value is None or record.key == HEAD_KEY:
                    continue
                try:
                    chunk = msgspec.msgpack.decode(record.value, type=Chunk)
                except ValueError:
                    continue
                if chunk.start == 0:
                    checksum = 0
                    file.seek(0)
                    file.truncate()
                if (chunk.start, chunk.checksum) != (file.tell(), zlib.crc32(chunk.data, checksum)):
                    continue
                checksum = chunk.checksum
                file.write(chunk.data)
                if file.tell() == chunk.size:
                    file.seek(0)
                    yield record.offset, file
