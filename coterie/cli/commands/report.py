"""`coterie report`."""

from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.results import OptionalFiles, advise, results
from coterie.cli.terminal import say


@options.takes("people", "state", *options.REPLAYING)
def report(
    flags: options.Flags,
    files: OptionalFiles = None,
    out: Annotated[Path, options.file_option("The HTML file; - is standard output.")] = Path(
        "coterie-report.html"
    ),
    title: Annotated[str, typer.Option(help="What the page's heading calls the organisation.")] = "",
) -> None:
    """Write the dashboard as one HTML file that works offline."""
    from coterie.queries.output import STANDARD_OUTPUT, check_replaceable, whole_file
    from coterie.web.report import render_report

    check_replaceable(out)
    with results(flags, files, out) as found, found.reading() as stored:
        advise(stored, "The report opens on a busy one.")
        with whole_file(out) as file:
            file.write(render_report(stored, title).encode())
    if out != STANDARD_OUTPUT:
        say(f"Wrote {out}. Open it in a browser.")
