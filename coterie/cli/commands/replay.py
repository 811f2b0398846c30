"""`coterie replay`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from coterie.cli import options
from coterie.cli.results import unwind_on_sigterm, usage
from coterie.cli.terminal import say


@options.takes("state", *options.REPLAYING)
def replay(
    flags: options.Flags,
    files: options.Files,
    out: Annotated[Path | None, options.file_option("Write the events here.")] = None,
    rejected: Annotated[Path | None, options.file_option("Write bad records here, not beside --out.")] = None,
) -> None:
    """Run the whole job over logs and write its events as JSON Lines. With --state it can be resumed."""
    from coterie.cli.progress import Bar
    from coterie.cli.reading import reading
    from coterie.events.sentences import NO_TEAMS, counted

    settings = flags.settings()
    from coterie.connectors.files.replay import FileReplay
    from coterie.queries.advice import LogSpan, short_log

    if settings.cluster.engine == "ray":
        unwind_on_sigterm()
    log = LogSpan(settings.window, say)
    with closing(Bar("Replaying")) as bar:
        job = FileReplay(files, settings, out, rejected, reading, bar.show)
        job.watch = lambda batches, account: log.watch(batches, lambda: account.records)
        stats = job.run()
    say(usage(stats.records))
    # A state's earlier logs may have filled the window.
    last = stats.last_window
    is_whole = last and last.seq == stats.events.total()
    if last and is_whole and (note := short_log(log.span, settings.window.size, last.messages, last.people)):
        say(note)
    if settings.patterns and not stats.events["pattern.matched"]:
        say("No watched pattern matched. Names must be whole; `coterie trees count` shows silent edges.")
    if stats.last_window and stats.last_window.no_teams:
        say(NO_TEAMS)
    windows, events = stats.events["window.closed"], stats.events.total()
    say(f"Closed {counted(windows, 'window')} and published {counted(events, 'event')}.")
