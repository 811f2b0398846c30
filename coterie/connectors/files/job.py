"""The whole live job over followed logs, with no Kafka."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from pathlib import Path

from coterie.config.settings import Settings
from coterie.connectors.files.logs import FollowedLogs, Logs
from coterie.connectors.files.outputs import check_outputs, dead_letter_file
from coterie.connectors.files.rotation import is_copy
from coterie.connectors.files.sinks import FileSink
from coterie.connectors.files.source import FileSource
from coterie.connectors.files.tail import require_readable
from coterie.monitoring.metrics import Feed, Metrics
from coterie.state.stored.database import FILE_NAME
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.job import run_job
from coterie.stream.loop import Loop
from coterie.stream.pipeline import Pipeline
from coterie.stream.stop import Stop

_log = logging.getLogger("coterie.follow")


def run_on_files(
    logs: Logs,
    settings: Settings,
    stop: Stop,
    metrics: Metrics,
    serve: Callable[[], AbstractContextManager[str]],
    *,
    out: Path | None = None,
    rejected: Path | None = None,
    until_end: bool = False,
) -> None:
    """Events go to `out` or standard output, and dead letters to `rejected`, beside `out` or in the state."""
    directory = settings.state.directory
    rejected = dead_letter_file(out, rejected, directory)
    check_outputs([out, rejected], logs, is_copy)
    if not (directory / FILE_NAME).exists():
        require_readable(list(logs))

    def work(pipeline: Pipeline, store: Store) -> None:
        with (
            closing(FollowedLogs(logs, settings, pipeline.ledger, until_end=until_end)) as followed,
            closing(FileSink(out, rejected)) as sink,
        ):
            with store.claiming("follow"):
                committer = Committer(pipeline, store, sink)
            # Store the cursors now. After a crash, a copy rotated since would else be skipped as history.
            committer.commit()
            source = FileSource(followed, settings, until_end=until_end)
            loop = Loop(pipeline, source, committer, stop)
            feed = Feed(followed.account, logs=followed.tails, activity=source.activity)
            with metrics.following(loop, store, feed):
                _log.info("Following %s. Serving %s", ", ".join(followed.tails), url)
                loop.run()
            _log.info("%s", followed.account.lines()[-1])
            _log.info("%s", loop.account())

    with serve() as url:
        run_job(settings, directory, work)
