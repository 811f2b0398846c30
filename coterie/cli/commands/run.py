"""`coterie run`."""

import gc
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.logs import start_logging
from coterie.cli.terminal import say


def run(
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Stop at the topics' present end, as at the end of a file.")
    ] = False,
    state: options.State = None,
    window: options.Window = None,
    step: options.Step = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Read records from Kafka and publish events to it, until stopped."""
    from coterie.stream.stop import Stopped, stop_on_signals

    with stop_on_signals() as stop:
        settings = options.settings_from(config, assignments, state=state, window=window, step=step)

        from coterie.stream.kafka.job import run_on_kafka
        from coterie.stream.metrics import Metrics
        from coterie.web.server import serving

        # The client makes several objects a record, and each full collection would walk all the imports.
        gc.freeze()
        start_logging()
        metrics = Metrics()
        directory = settings.state.directory
        try:
            run_on_kafka(
                settings,
                stop,
                metrics,
                lambda: serving(settings, directory, registry=metrics.registry, readiness=metrics.readiness),
                until_end=until_end,
            )
        except Stopped:
            say("Stopped while waiting for Kafka. The next start publishes anything that is still owed.")
