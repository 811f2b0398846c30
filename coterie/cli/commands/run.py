"""`coterie run`."""

import gc
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.service_log import service_log
from coterie.errors import UsageError


@options.takes("state", *options.REPLAYING)
def run(
    flags: options.Flags,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="The logs to follow.", show_default=False)
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Tail these logs in place of Kafka, and write JSON Lines.")
    ] = False,
    out: Annotated[Path | None, options.file_option("With --follow: append the events here.")] = None,
    rejected: Annotated[
        Path | None, options.file_option("With --follow: put bad records here, not by --out.")
    ] = None,
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Stop at the input's present end, as at the end of a file.")
    ] = False,
    standby: Annotated[
        bool,
        typer.Option("--standby", help="Wait while another job is active, and take over when it is gone."),
    ] = False,
) -> None:
    """Read records from Kafka and publish events to it, or follow logs, until stopped."""
    from coterie.stream.stop import Stopped, stop_on_signals

    if follow and not files:
        raise UsageError("--follow needs a log, as in `coterie run --follow /var/log/mail.log`")
    if not follow and (files or out or rejected):
        raise UsageError("files, --out and --rejected go with --follow: without it, `run` uses Kafka")
    with stop_on_signals() as stop:
        settings = flags.settings()

        from coterie.cli.monitoring import monitored
        from coterie.cli.warmup import warm_up
        from coterie.connectors.files.job import run_on_files
        from coterie.connectors.files.rotation import group_by_log
        from coterie.connectors.kafka.job import run_on_kafka
        from coterie.connectors.standby import stand_by
        from coterie.monitoring.metrics import Metrics

        # The Kafka client makes many objects, and each full collection would also walk the imported modules.
        gc.freeze()
        metrics = Metrics()
        metrics.standby = standby
        serve: Callable[[], AbstractContextManager[str]] = partial(monitored, settings, metrics)
        with service_log(settings.log), ExitStack() as serving:
            if standby:
                # The probes must be answered all through the wait, which may take many tries at the job.
                url = serving.enter_context(serve())
                serve = lambda: nullcontext(url)  # noqa: E731
                warm_up(settings)
            try:
                if files:
                    arguments = (group_by_log(files), settings, stop, metrics, serve)
                    job = partial(run_on_files, *arguments, out=out, rejected=rejected, until_end=until_end)
                    if standby:
                        stand_by(job, settings, stop, metrics)
                    else:
                        job()
                else:
                    run_on_kafka(settings, stop, metrics, serve, until_end=until_end, standby=standby)
            except Stopped:
                awaited = "Kafka or Ray" if settings.cluster.engine == "ray" else "Kafka"
                logging.getLogger("coterie").info(
                    "Stopped while waiting for %s. The next start publishes what is still owed.", awaited
                )
