"""`coterie color`."""

from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.terminal import say, write_json_lines

_METHODS = "best (the default), exact, matching, greedy, greedy-jacd, backward or least-delay."
_COSTS = "What it costs to switch, to be absent, to visit and to use another colour; by default 1,1,1,1."


@options.takes()
def color(
    flags: options.Flags,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A step,group,person table; - is standard input.")
    ],
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_METHODS)] = None,
    costs: Annotated[str | None, typer.Option(metavar="A,B1,B2,G", help=_COSTS)] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="For a table with no known header, as in person,step,group."),
    ] = None,
) -> None:
    """Find the communities behind groups seen step by step, and each person's home at each step."""
    from coterie.api import groupings
    from coterie.cli.group_files import read_gatherings

    own = [
        f"coloring.{key}={text}" for key, text in (("method", method), ("costs", costs)) if text is not None
    ]
    settings = flags._replace(assignments=[*(flags.assignments or []), *own]).settings(columns=columns)
    # The stream's defaults are for speed and steadiness; a table gets the paper's costs and the best search.
    given = settings.coloring.model_dump(include={"method", "costs"}, exclude_unset=True)

    rows, steps = read_gatherings(file, settings)
    found = groupings.color(rows, **given)
    cost = found.cost if found.cost % 1 else int(found.cost)
    if found.approximated:
        say(f"For {found.approximated} of the people, the search among their many colours was cut short.")
    groups = [{"step": steps[step], "group": name, "color": c} for (step, name), c in found.groups.items()]
    result = {"cost": cost, "groups": groups, "people": found.people, "steps": steps}
    write_json_lines([result | {"optimal": found.optimal, "approximated": found.approximated}])
