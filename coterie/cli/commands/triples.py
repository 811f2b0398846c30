"""`coterie triples`."""

from typing import Annotated, Literal

import typer

from coterie.cli import options
from coterie.cli.searching import MaxResults, MaxTries, MinCount, read_whole, write_findings
from coterie.config.searches import TripleSearch

_SCORE_HELP = "Weigh delays by step, linear-up, linear-down, exponential:RATE or spline:H,H,..."


@options.takes(*options.READING)
def triples(
    flags: options.Flags,
    files: options.Files,
    min_count: MinCount = None,
    size: Annotated[
        int, typer.Option(metavar="N", help="People in each chain or sibling. The caps hold only past 3.")
    ] = TripleSearch.size,
    kind: Annotated[Literal["chain", "sibling"] | None, typer.Option(help="One kind only.")] = None,
    ordered: Annotated[
        bool, typer.Option("--ordered", help="Siblings form a row, each within triples.delta of the last.")
    ] = False,
    score: Annotated[str | None, typer.Option(metavar="NAME", help=_SCORE_HELP)] = None,
    crossing: Annotated[
        bool, typer.Option("--crossing", help="Let scored matches cross: the Hungarian matching.")
    ] = False,
    min_score: Annotated[float, typer.Option(metavar="X", help="The least score.")] = TripleSearch.min_score,
    max_results: MaxResults = TripleSearch.max_results,
    max_tries: MaxTries = TripleSearch.max_tries,
) -> None:
    """List the frequent chains (a to b to c) and siblings (a to b and c) of whole logs."""
    from coterie.algorithms.trees.delay_scores import delay_score
    from coterie.operators.hidden.searches import find_triples

    settings = flags.settings()
    search = TripleSearch(
        min_count=settings.triples.min_count if min_count is None else min_count,
        size=size,
        kind=kind,
        ordered=ordered,
        score=None if score is None else delay_score(score),
        crossing=crossing,
        min_score=min_score,
        max_results=max_results,
        max_tries=max_tries,
    )
    write_findings(find_triples(read_whole(files, settings), settings.triples, search), search.min_count)
