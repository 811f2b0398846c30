"""`coterie digest`."""

from contextlib import suppress
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.results import results
from coterie.cli.terminal import printable, say
from coterie.errors import UsageError
from coterie.times import SECOND, parse_duration, parse_time


@options.takes("people", "state")
def digest(
    flags: options.Flags,
    since: Annotated[str, typer.Option(metavar="DATE", help="A date or a time, or how long ago, as in 7d.")],
    watch: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN", help="Keep what is about matching people or communities; may be repeated."
        ),
    ] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most findings to spell out.")] = 20,
) -> None:
    """Write the findings since a date as a short text, the most important first, with any gap in the feed."""
    import sys
    import time

    from coterie.queries.findings import digest as query
    from coterie.queries.people import as_stored

    now = int(time.time()) * SECOND
    start = _read_since(since, now)
    with results(flags) as found, found.reading() as stored:
        spellings = [(pattern, as_stored(pattern, found.settings.input)) for pattern in watch or ()]
        watched = query.Watch(stored, [text for both in spellings for text in both]) if watch else None
        for both in spellings:
            if stored.times and not query.Watch(stored, both).matches_anything():
                say(f"--watch {both[0]} matches nobody and no community in the retained history.")
        lines = query.digest(stored, start, now, watched, limit)
    # Under cron the locale may be ASCII.
    sys.stdout.buffer.write("".join(f"{printable(line)}\n" for line in lines).encode())
    sys.stdout.buffer.flush()


def _read_since(text: str, now: int) -> int:
    with suppress(ValueError):
        return parse_time(text)
    with suppress(ValueError):
        return now - parse_duration(text)
    raise UsageError(f"--since {text!r} is neither a time nor a duration: write 2026-03-02 or 7d")
