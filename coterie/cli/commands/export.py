"""`coterie export`."""

from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.results import OptionalFiles, advise, results
from coterie.cli.terminal import say

_TABLES = (
    "memberships, communities, lineage, moves, findings, groups, circles, triples, matches, steps, people,"
    " edges, staff, labels, departments, traffic, brokers, subteams, shares, changes, activity, unusual"
    " or successors"
)


@options.takes("people", "state", *options.REPLAYING)
def export(
    flags: options.Flags,
    files: OptionalFiles = None,
    out: Annotated[
        str,
        typer.Option(metavar="PATH", help="A file, or a folder for all the tables; - is standard output."),
    ] = "-",
    to: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="gexf, graphml, csv or parquet. Default: --out's ending."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"{_TABLES}. Default: the one that --out is named after, or the first."
        ),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The step for graphml and a table of one. Default: the last."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="The earlier step for changes. Default: the first."),
    ] = None,
) -> None:
    """Write results as a graph for Gephi, or as tables."""
    from coterie.queries.export.plan import Export
    from coterie.queries.output import STANDARD_OUTPUT

    plan = Export.plan(out, to, table, at, start)
    with results(flags, files, Path(out)) as found, found.reading() as stored:
        advise(stored, "Choose a step with --at." if plan.of_step and not at else None)
        plan.write(stored)
    if Path(out) != STANDARD_OUTPUT:
        say(f"Wrote {', '.join(map(str, plan.files))}.")
