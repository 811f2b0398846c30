"""Deciding when a process may become the active job."""

import logging

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.failover.follower import ChangelogFollower
from coterie.connectors.kafka.failover.heartbeat import HeartbeatMonitor
from coterie.connectors.kafka.write.receipts import read_receipt
from coterie.errors import CoterieError, UsageError
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline

_LOOK_SECONDS = 0.5
# More than one, since a job that was just killed may still have a heartbeat on its way.
_BEATS_AS_PROOF_OF_LIFE = 3

_log = logging.getLogger("coterie.kafka")


def require_shared_folder(connection: Connection, store: Store) -> None:
    """Without a changelog only the folder's lock tells of the active job, and a copy has its own lock."""
    receipt = connection.patiently(lambda: read_receipt(connection))
    if receipt and receipt.folder not in ("", store.folder):
        raise UsageError(
            f"{store.directory} is not the folder of the job that last published to"
            f" {connection.settings.output_topic}. Share that folder, set state.changelog on both, or start"
            " without --standby to take over"
        )


class PreloadedPipeline:
    """A pipeline that a standby restores while heartbeats are overdue, to take over sooner."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._restored: tuple[str, Pipeline] | None = None

    def make(self) -> None:
        # Ray's actors are only started for the active job.
        if self._restored is None and self._store.settings.cluster.engine == "local":
            self._restored = self._store.token, Pipeline(self._store.settings, self._store)

    def take(self) -> Pipeline | None:
        """Hand it over, unless the store has moved on since it was restored. Either way it is forgotten."""
        restored, self._restored = self._restored, None
        return restored[1] if restored and restored[0] == self._store.token else None


def await_turn(
    connection: Connection,
    store: Store,
    follower: ChangelogFollower,
    preloaded: PreloadedPipeline,
    patience: float,
    *,
    standby: bool,
) -> None:
    """Follow the changelog until the active job has been silent for `patience` seconds, or has stopped."""
    receipt = connection.patiently(lambda: read_receipt(connection))
    # We hold the folder's lock, so whoever used it last is gone.
    ours = receipt and receipt.folder == store.folder
    if ours or not (standby or (receipt and receipt.changelog)):
        connection.patiently(follower.catch_up)
        return
    topic = connection.settings.changelog_topic
    _log.info("%s by following %s.", "Standing by" if standby else "Making sure that no job is active", topic)
    monitor, changelog, followed, told = (
        HeartbeatMonitor(connection, patience),
        Partition(topic, 0),
        -1,
        False,
    )

    def look() -> bool:
        nonlocal followed, told
        gone = monitor.gone()
        if not standby and monitor.beats >= _BEATS_AS_PROOF_OF_LIFE:
            raise CoterieError(
                f"another Coterie process is publishing to {connection.settings.output_topic}."
                " Stop it, or start this one with --standby"
            )
        end = connection.offset(changelog, "committed") if connection.topics([topic]) else 0
        if end != followed:
            follower.catch_up()
            followed = end
            # Whoever wrote that may be alive, so look at the heartbeat once more.
            return False
        if gone and standby and (active := read_receipt(connection)) and not active.changelog:
            if not told:
                _log.warning("The active job runs without state.changelog, so this one cannot take over.")
            told = True
            return False
        return gone

    while not connection.patiently(look):
        if monitor.is_overdue and not told:
            with monitor.counting():
                preloaded.make()
        else:
            preloaded.take()
        connection.stop.sleep(_LOOK_SECONDS)
