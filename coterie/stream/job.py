"""Running a job that keeps state, on the engine that the settings name."""

import logging
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from coterie.config.settings import Settings
from coterie.errors import CoterieError, UsageError
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline

log = logging.getLogger(__name__)

# A file that lies in a state's folder until its rebuild is complete.
REBUILDING = "rebuilding"

_MOST_LOSSES_WITHOUT_PROGRESS = 10


def require_finished(directory: Path) -> None:
    """A job that went on from half a rebuild would lack the rest of the past for good."""
    if (directory / REBUILDING).exists():
        raise UsageError(
            f"the rebuild of the state in {directory} has not finished: wait for it, or run"
            " `coterie rebuild` again"
        )


def run_job(settings: Settings, directory: Path, work: Callable[[Pipeline, Store], None]) -> None:
    """Call `work` with a pipeline at its last checkpoint, and with a new one each time an actor is lost."""
    require_finished(directory)
    with closing(Store(directory, settings)) as store:
        run_on_store(settings, store, work)


def run_on_store(settings: Settings, store: Store, work: Callable[[Pipeline, Store], None]) -> None:
    if settings.cluster.engine == "local":
        work(Pipeline(settings, store), store)
    else:
        _run_on_ray(settings, store, work)


def _run_on_ray(settings: Settings, store: Store, work: Callable[[Pipeline, Store], None]) -> None:
    from coterie.stream.ray.actors import Actor, WorkerLostError, connected
    from coterie.stream.ray.shards import ShardedEngine

    with connected(settings.cluster):
        actors = [Actor() for _ in range(settings.cluster.shards)]
        losses, reached = 0, _progress(store)
        while True:
            try:
                return work(
                    Pipeline(settings, store, ShardedEngine(settings, store.directory, actors)), store
                )
            except WorkerLostError as loss:
                before, reached = reached, _progress(store)
                losses = losses + 1 if reached == before else 1
                if losses >= _MOST_LOSSES_WITHOUT_PROGRESS:
                    raise CoterieError(
                        f"Ray lost an actor {losses} times with no progress in between ({loss})."
                        " The state is whole: look at the nodes' memory and logs, and start again"
                    ) from None
                log.warning("Ray lost an actor (%s); going on from the last checkpoint", loss)


def _progress(store: Store) -> object:
    """Stored records count too: a day may pass between events, and see every node restarted."""
    return store.last, store.count("segments")
