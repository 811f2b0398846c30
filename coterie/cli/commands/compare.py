"""`coterie compare`."""

from typing import Annotated, Literal

import typer

from coterie.cli import options
from coterie.cli.terminal import say, write_json_lines
from coterie.errors import UsageError

_CLUSTERING = "A group,person table, JSON lists of members, or a file of events; - is standard input."


@options.takes()
def compare(
    flags: options.Flags,
    first: Annotated[str, typer.Argument(metavar="FIRST", help=_CLUSTERING)],
    second: Annotated[str, typer.Argument(metavar="SECOND", help="Another.")],
    distance: Annotated[
        Literal["moves", "jaccard"] | None, typer.Option(help="Short for lineage.distance.")
    ] = None,
    per: Annotated[
        Literal["member", "group"] | None,
        typer.Option(help="What to divide by; by default members for moves, and groups for jaccard."),
    ] = None,
    hidden: Annotated[
        bool, typer.Option("--hidden", help="From events, take the hidden groups and not the communities.")
    ] = False,
    columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="For a table with no known header, as in person,group."),
    ] = None,
) -> None:
    """Measure the Best Match distance between two clusterings, whose groups may overlap."""
    from coterie.algorithms.best_match import best_match
    from coterie.cli.group_files import read_clustering

    if first == second == "-":
        raise UsageError("only one of the two can be standard input")
    settings = flags.settings(columns=columns)
    one, other = (read_clustering(path, settings, hidden) for path in (first, second))
    people = [set().union(*groups) for groups in (one, other)]
    say(
        f"Groups: {len(one):,} and {len(other):,}. People: {len(people[0]):,} and {len(people[1]):,},"
        f" with {len(people[0] & people[1]):,} in both."
    )
    found = best_match(one, other, distance or settings.lineage.distance, per)
    write_json_lines([{name: round(value, 6) for name, value in found._asdict().items()}])
