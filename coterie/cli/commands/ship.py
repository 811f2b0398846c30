"""`coterie ship`."""

import logging
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from coterie.cli import options
from coterie.cli.reading import reading
from coterie.cli.service_log import service_log
from coterie.cli.terminal import say
from coterie.errors import UsageError

if TYPE_CHECKING:
    from coterie.config.settings import Settings


@options.takes("state", *options.READING)
def ship(
    flags: options.Flags,
    files: options.Files,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on as the logs grow and are rotated, until stopped.")
    ] = False,
) -> None:
    """Send logs to Kafka as message records, in time order."""
    if flags.short["state"] and not follow:
        raise UsageError("--state goes with --follow: without it, `ship` remembers nothing")
    settings = flags.settings()
    (_follow if follow else _send_once)(files, settings)


def _send_once(files: list[str], settings: "Settings") -> None:
    from coterie.connectors.kafka.client.connection import Connection
    from coterie.connectors.kafka.write.shipper import Shipper
    from coterie.formats import read_sorted
    from coterie.stream.stop import Stop

    with (
        Connection(settings.kafka, Stop()) as connection,
        closing(Shipper(connection, settings)) as shipper,
        reading() as account,
    ):
        for batch in read_sorted(files, settings, account):
            shipper.send(batch)
    say(f"Sent to the topic {shipper.topic}.")


def _follow(files: list[str], settings: "Settings") -> None:
    from coterie.stream.stop import Stopped, stop_on_signals

    with stop_on_signals() as stop, service_log(settings.log):
        from coterie.connectors.files.rotation import group_by_log
        from coterie.connectors.shipping import ship_followed

        try:
            ship_followed(group_by_log(files), settings, stop)
        except Stopped:
            logging.getLogger("coterie").info(
                "Stopped while waiting for Kafka. The next start sends anything that is still owed."
            )
