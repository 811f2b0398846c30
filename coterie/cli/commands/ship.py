"""`coterie ship`."""

from contextlib import closing

from coterie.cli.logs import start_logging
from coterie.cli.options import Columns, Config, Files, Format, Set, settings_from
from coterie.cli.reading import reading
from coterie.cli.terminal import say


def ship(
    files: Files,
    format: Format = None,
    columns: Columns = None,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Send logs to Kafka as message records, in time order."""
    from coterie.stream.inputs import read_sorted
    from coterie.stream.kafka.cluster import Cluster
    from coterie.stream.kafka.shipper import Shipper
    from coterie.stream.stop import Stop

    settings = settings_from(config, assignments, format=format, columns=columns)
    start_logging()
    with (
        Cluster(settings.kafka, Stop()) as cluster,
        closing(Shipper(cluster, settings)) as shipper,
        reading() as account,
    ):
        for batch in read_sorted(files, settings, account):
            shipper.send(batch)
    say(f"Sent to the topic {shipper.topic}.")
