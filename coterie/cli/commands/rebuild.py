"""`coterie rebuild`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.results import usage
from coterie.cli.terminal import say
from coterie.errors import UsageError

_NEXT = {
    "kafka": "Start the job on it with a new kafka.output_topic, which will get every event from the first.",
    "follow": "Start the job on it with the same logs, and not with the old output file.",
}


@options.takes("state", *options.REPLAYING)
def rebuild(
    flags: options.Flags,
    old: Annotated[Path, typer.Option("--from", metavar="DIR", help="The old state, which is only read.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Further logs, or dead letters.", show_default=False),
    ] = None,
    out: Annotated[Path | None, options.file_option("Write the events here.")] = None,
    rejected: Annotated[Path | None, options.file_option("Write bad records here, not beside --out.")] = None,
) -> None:
    """Make a new state from an old one's records and further logs, under the settings given."""
    from coterie.cli.progress import Bar
    from coterie.cli.reading import reading
    from coterie.events.sentences import counted

    settings = flags.settings()
    if settings.state.dir is None:
        raise UsageError("give the new state a folder with --state")
    from coterie.connectors.rebuild.job import Rebuild

    say(f"Rebuilding {settings.state.dir} from {old}.")
    with closing(Bar("Rebuilding", logged=True)) as bar:
        job = Rebuild(old, files or [], settings, out, rejected, reading, bar.show, say)
        stats = job.run()
    say(usage(stats.records))
    windows, events = stats.events["window.closed"], stats.events.total()
    say(f"Closed {counted(windows, 'window')} and published {counted(events, 'event')}.")
    if job.is_open:
        say("The steps that the old job had not closed are still open, with their records.")
    say(f"The new state is in {settings.state.dir}. {_NEXT.get(job.job, '')}".rstrip())
