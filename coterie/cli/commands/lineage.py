"""`coterie lineage`."""

from coterie.cli import options
from coterie.cli.reading import reading
from coterie.cli.terminal import write_json_lines


@options.takes(*options.REPLAYING)
def lineage(flags: options.Flags, files: options.Files) -> None:
    """Measure how the logs' communities evolve: CommTracker's GROWTH and METABOLISM."""
    from coterie.operators.tracking.evolution import measure_evolution
    from coterie.stream.future import read_timeline
    from coterie.stream.replay import replay_batches

    settings = flags.settings()
    with reading() as account:
        events = replay_batches(read_timeline(files, settings, account), settings)
        write_json_lines([measure_evolution(events, settings.window.step)._asdict()])
