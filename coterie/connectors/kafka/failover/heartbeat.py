"""How a job with a changelog shows that it is alive, and how another waits for it to be gone."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from time import monotonic

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import COMPACTED, ONE_PARTITION, Connection, Partition
from coterie.connectors.kafka.client.consumer import last_value
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import OutgoingRecord, Producer
from coterie.errors import CoterieError
from coterie.stream.stop import Stop, Stopped
from coterie.times import SECOND

_BEAT_SECONDS = 1.0
_RUNNING, _STOPPED = b"running", b"stopped"
# Seconds between two looks at the topic. A longer gap means that the monitor itself was held up.
_LONGEST_PAUSE = 2.0

_log = logging.getLogger("coterie.kafka")


@contextmanager
def sending_heartbeats(connection: Connection, settings: Settings) -> Iterator[None]:
    """Send them from a thread, so that they go on in a long step. They stop if the job is stuck."""
    partition, ending, clean = Partition(settings.kafka.heartbeat_topic, 0), Stop(), threading.Event()
    connection.patiently(lambda: connection.create({partition.topic: ONE_PARTITION | COMPACTED}))

    def beat(own: Connection) -> None:
        with closing(Producer(own)) as producer:
            while not ending.requested:
                if monotonic() - connection.stop.last_asked < settings.health.stuck_after / SECOND:
                    producer.write([OutgoingRecord(partition, _RUNNING, b"job")])
                with suppress(Stopped):
                    ending.sleep(_BEAT_SECONDS)
            if clean.is_set():
                producer.write([OutgoingRecord(partition, _STOPPED, b"job")])

    def keep_sending() -> None:
        # A client id of its own, so that a quota on the job's does not hold it back.
        with (
            closing(Connection(settings.kafka, ending, client_suffix="-heartbeat")) as own,
            suppress(Stopped),
        ):
            while not ending.requested:
                try:
                    beat(own)
                except Outage:
                    ending.sleep(_BEAT_SECONDS / 4)
                except CoterieError as error:
                    _log.warning("No heartbeat was written, so a standby may take over: %s", error)
                    ending.sleep(60)

    thread = threading.Thread(target=keep_sending, name="coterie-heartbeat", daemon=True)
    thread.start()
    try:
        yield
        clean.set()
    finally:
        ending.requested = True
        thread.join()


class HeartbeatMonitor:
    """Tells when the active job has stopped, or has sent no heartbeat for `patience` seconds.

    It goes by this process's own clock, and counts only the time in which it could have seen a heartbeat.
    """

    def __init__(self, connection: Connection, patience: float) -> None:
        self._connection, self._patience = connection, patience
        self._partition = Partition(connection.settings.heartbeat_topic, 0)
        self._end: int | None = None
        self._silence, self._looked, self._outages = 0.0, monotonic(), connection.outages
        self._stopped: bool | None = None
        self._brokers: set[int] = set()
        self.beats = 0

    @property
    def is_overdue(self) -> bool:
        """Whether several beats are missing."""
        return self._silence >= 3 * _BEAT_SECONDS

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Count the time inside as silence in full. The next look shows any beat that came meanwhile."""
        began = monotonic()
        yield
        self._silence += monotonic() - began
        self._looked = monotonic()

    def gone(self) -> bool:
        """Look once more. May raise `Outage`."""
        connection, partition, asked = self._connection, self._partition, monotonic()
        end = connection.offset(partition, "end") if connection.topics([partition.topic]) else 0
        brokers = connection.brokers()
        pause, self._looked = monotonic() - self._looked, monotonic()
        if end != self._end:
            self.beats += self._end is not None
            self._end, self._silence, self._stopped = end, 0.0, None
        elif self._outages != connection.outages or self._looked - asked > _LONGEST_PAUSE:
            # The active job may have had the same outage, and gets twice the time to recover.
            self._silence = -self._patience
        elif brokers != self._brokers:
            # Until the cluster gives up on a dead replica, no write to its partitions can be seen.
            self._silence = min(self._silence, 0.0)
        else:
            self._silence += min(pause, _LONGEST_PAUSE)
        self._outages, self._brokers = connection.outages, brokers
        if self._stopped is None and self._silence >= 2 * _BEAT_SECONDS:
            self._stopped = end > 0 and last_value(connection, partition) == _STOPPED
        return bool(self._stopped) or self._silence >= self._patience
