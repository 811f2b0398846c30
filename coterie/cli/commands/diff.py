"""`coterie diff`."""

from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.results import OptionalFiles, advise, results
from coterie.cli.terminal import say, write_json_lines


@options.takes("people", "state", *options.REPLAYING)
def diff(
    flags: options.Flags,
    files: OptionalFiles = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The earlier step. Default: the first.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The later step. Default: the last.")
    ] = None,
) -> None:
    """List what changed between two dates: in communities, people, ties, traffic and circles."""
    from collections import Counter

    from coterie.queries import diff as query
    from coterie.queries.findings.entries import words
    from coterie.queries.stored.state_reader import read_time
    from coterie.times import format_time

    times = read_time(start or ""), read_time(end or "")
    query.check_order(*times)
    with results(flags, files) as found, found.reading() as stored:
        advise(stored, "Choose a step with --to." if end is None else None)
        first, last = query.steps_between(stored, *times)
        changes = query.diff(stored, first, last)
        fields = ("change", "time", "community", "others", "person", "circle", "since", "before", "after")
        write_json_lines(
            {name: value for name in fields if (value := getattr(change, name)) not in (None, [])}
            | {"sentence": words(stored, change.sentence, change.labels)}
            for change in changes
        )
    counts = Counter(change.change for change in changes)
    told = ", ".join(f"{counts[kind]:,} {kind}" for kind in query.KINDS if counts[kind])
    say(f"From {format_time(first)} to {format_time(last)}: {told or 'nothing changed'}.")
