"""Followed logs into Kafka, exactly once.

A round of records is stored together with the logs' places, and then sent in one transaction. That also
commits an offset for a group of the shipper's own, which tells a restart whether the round arrived.
"""

import logging
from collections.abc import Sequence
from contextlib import closing, suppress
from time import monotonic
from typing import Any

import numpy as np
from kafka import KafkaAdminClient
from msgspec import Struct

from coterie.config.settings import Settings
from coterie.connectors.files.logs import POLL_SECONDS, FollowedLogs, Logs
from coterie.connectors.files.tail import require_readable
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import Outage, within
from coterie.connectors.kafka.client.producer import Producer
from coterie.connectors.kafka.write.shipper import Shipper
from coterie.events.rejection import Rejection
from coterie.state.batch import NO_RECORDS, Batch
from coterie.state.stored.database import FILE_NAME
from coterie.state.stored.store import Checkpoint, Store
from coterie.stream.stop import Stop, Stopped

_ROUND_SECONDS = 0.5
_ROUND_ROWS = 50_000
_ANSWER_SECONDS = 20
_COMPLAINTS_A_MINUTE = 10

_Rows = list[tuple[str, str, int, int]]

_log = logging.getLogger("coterie.follow")


class _StoredRound(Struct, frozen=True):
    # The round's id: the end offset of the topic's first partition just before the round was sent.
    stamp: int = 0
    rows: _Rows = []
    # Rows that wait for a slower log to catch up. Sent now, they would make that log's rows late.
    held: _Rows = []


class _ShipperSettings(Settings):
    def fixed(self) -> dict[str, Any]:
        """A shipper's state rests on no window or method."""
        return {}


def ship_followed(logs: Logs, settings: Settings, stop: Stop) -> None:
    """Ship the logs until stopped. The state is in a subfolder, so `run` may share the settings."""
    directory = settings.state.directory / "ship"
    if not (directory / FILE_NAME).exists():
        require_readable(list(logs))
    with Connection(settings.kafka, stop), closing(Store(directory, _ShipperSettings())) as store:
        name = f"{settings.kafka.group_id}.ship.{store.id[:12]}"
        with (
            Connection(settings.kafka.model_copy(update={"group_id": name}), stop) as connection,
            closing(_RoundSender(connection, settings)) as sender,
        ):
            _Shipping(logs, settings, store, sender).run(stop)


class _RoundSender:
    """Sends a round exactly once: after a failure it first checks whether the round's stamp was committed."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._shipper = connection, Shipper(connection, settings, growing=True)
        self._first = Partition(self._shipper.topic, 0)
        self._producer: Producer | None = None

    def stamp(self) -> int:
        def end() -> int:
            self._shipper.count_partitions()
            return self._connection.offsets([self._first], "end")[self._first]

        return self._connection.patiently(end)

    def deliver(self, stamp: int, rows: Batch) -> None:
        self._connection.patiently(lambda: self._try(stamp, rows))

    def close(self) -> None:
        if self._producer:
            self._producer.close()
            self._producer = None

    def _try(self, stamp: int, rows: Batch) -> None:
        try:
            self._shipper.count_partitions()
            if self._producer is None:
                self._producer = Producer(self._connection, self._connection.settings.group_id)
                self._producer.fence()
                if self._last_stamp() == stamp:
                    return
            if len(rows):
                self._producer.transact(self._shipper.deal(rows), {self._first: stamp})
        except Outage:
            self.close()
            raise

    def _last_stamp(self) -> int | None:
        connection, admin = self._connection, self._connection.client(KafkaAdminClient)
        group = connection.settings.group_id
        try:
            offsets = within(_ANSWER_SECONDS, lambda: admin.list_group_offsets(group)[group], connection.stop)
        finally:
            connection.discard(admin.close)
        return next((position.offset for name, position in offsets.items() if name == self._first), None)


class _Shipping:
    def __init__(self, logs: Logs, settings: Settings, store: Store, sender: _RoundSender) -> None:
        self._store, self._sender, self._ledger = store, sender, store.ledger()
        self._topic = settings.kafka.topics[0]
        self._rounds = self._ledger.table("follow.ship", _StoredRound)
        self._logs = FollowedLogs(logs, settings, self._ledger)
        self._waiting: list[Batch] = []
        self._complaints, self._minute = 0, monotonic()

    def run(self, stop: Stop) -> None:
        with closing(self._logs):
            last = self._rounds.get("round", _StoredRound())
            self._save(last)
            self._sender.deliver(last.stamp, Batch.of(last.rows))
            self._waiting = [Batch.of(last.held)]
            _log.info("Following %s into the topic %s.", ", ".join(self._logs.tails), self._topic)
            sent = monotonic()
            while not stop.requested:
                if not self._read():
                    with suppress(Stopped):
                        stop.sleep(POLL_SECONDS)
                if monotonic() - sent >= _ROUND_SECONDS or sum(map(len, self._waiting)) >= _ROUND_ROWS:
                    self._send_round()
                    sent = monotonic()
            self._send_round()
            self._save(_StoredRound(held=Batch.concat(self._waiting).rows()))
            _log.info("Stopped. %s", self._logs.account.lines()[-1])

    def _read(self) -> bool:
        arrivals = list(self._logs.read())
        for arrival in arrivals:
            self._waiting.append(arrival.batch)
            self._complain([rejection for _, rejection in arrival.damaged])
        return bool(arrivals)

    def _send_round(self) -> None:
        rows = Batch.concat(self._waiting)
        rows = rows.take(np.argsort(rows.time, kind="stable"))
        behind = [self._logs.newest(log) for log, tail in self._logs.tails.items() if tail.behind]
        cut = int(np.searchsorted(rows.time, min(behind), "right")) if behind else len(rows)
        ready, held = rows.take(slice(cut)), rows.take(slice(cut, None))
        self._waiting = [held.compact() if len(held) else NO_RECORDS]
        stamp = self._sender.stamp() if cut else 0
        self._save(_StoredRound(stamp, ready.rows(), held.rows()))
        if cut:
            self._sender.deliver(stamp, ready)

    def _save(self, latest: _StoredRound) -> None:
        if latest != self._rounds.get("round"):
            self._rounds["round"] = latest
        if changes := self._ledger.take_changes():
            self._store.save(Checkpoint(None, changes, [], [], []))

    def _complain(self, rejections: Sequence[Rejection]) -> None:
        if monotonic() - self._minute >= 60:
            self._complaints, self._minute = 0, monotonic()
        for rejection in rejections:
            self._complaints += 1
            if self._complaints <= _COMPLAINTS_A_MINUTE:
                _log.warning("%s: %s: %s", rejection.origin, rejection.cause, rejection.detail)
            elif self._complaints == _COMPLAINTS_A_MINUTE + 1:
                _log.warning("Further bad lines in this minute are only counted.")
