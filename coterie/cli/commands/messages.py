"""`coterie messages`."""

from itertools import chain, count, islice
from typing import TYPE_CHECKING, Annotated

import typer

from coterie.cli import options
from coterie.cli.results import results
from coterie.cli.terminal import say, write_json_lines

if TYPE_CHECKING:
    from coterie.queries.findings.messages import MessageRow


@options.takes("people", "state")
def messages(
    flags: options.Flags,
    seq: Annotated[int | None, typer.Option(metavar="N", help="The event whose messages to print.")] = None,
    person: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this person's; may be repeated.")
    ] = None,
    others: Annotated[
        list[str] | None, typer.Option("--with", metavar="NAME", help="Only with this one; may be repeated.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first time.")] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The time before which they lie.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write a table for a spreadsheet.")] = False,
) -> None:
    """Print the messages behind an event, or those of some people or dates, as records."""
    import sys

    from coterie.errors import UsageError
    from coterie.events.sentences import counted
    from coterie.queries.findings import messages as query
    from coterie.queries.people import find_typed
    from coterie.queries.stored.state_reader import read_time

    if seq is None and not (person or others or start or end):
        raise UsageError("say which messages: give --seq, --person, or --from and --to")
    times = read_time(start or ""), read_time(end or "")
    with results(flags) as found, found.reading() as stored:
        near, far = (
            tuple(find_typed(stored, name, found.settings.input) for name in names or ())
            for names in (person, others)
        )
        asked = query.Asked(seq, near, far, *times)
        parts = query.in_parts(stored, asked)
        # Wrong use is found with the first part, and must come before any output.
        rows = (row for part in chain(list(islice(parts, 1)), parts) for row in part.rows())
        counter = count()
        rows = (row for row, _ in zip(rows, counter, strict=False))
        if csv:
            query.write_messages(rows, stored.staff, sys.stdout.buffer)
        else:
            write_json_lines(map(_record, rows))
        sys.stdout.buffer.flush()
        say(f"Wrote {counted(next(counter), 'message')}.")
        for note in query.gaps(stored, asked):
            say(note)


def _record(one: "MessageRow") -> dict[str, object]:
    """In the form that Coterie reads, with two more fields."""
    people = (
        {"op": one.op, "source": one.sender, "target": one.receiver}
        if one.op
        else {"sender": one.sender, "receiver": one.receiver}
    )
    return {**people, "time": one.time, "share": one.share, **({"tie": one.tie} if one.tie else {})}
