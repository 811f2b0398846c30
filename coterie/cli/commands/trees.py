"""`coterie trees`."""

from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.searching import MaxResults, MaxTries, MinCount, read_whole, write_findings
from coterie.cli.terminal import say, write_json_lines
from coterie.config.searches import TreeSearch
from coterie.errors import UsageError

trees = typer.Typer(help="Count one tree of messages, or list the frequent ones.", no_args_is_help=True)

_TREE_HELP = 'Edges, as in a>b,a>c,b>d. Put a name that holds > or a comma in "double quotes".'


@trees.command()
@options.takes(*options.READING)
def count(
    flags: options.Flags,
    files: options.Files,
    text: Annotated[str, typer.Option("--tree", metavar="TREE", help=_TREE_HELP)],
) -> None:
    """Count one tree's disjoint occurrences in whole logs, and give their times."""
    from coterie.algorithms.trees.notation import Tree
    from coterie.formats import NameMapping
    from coterie.operators.hidden.searches import count_tree, edge_times

    settings = flags.settings()
    rename = NameMapping(settings.input)
    try:
        tree = Tree.parse(text).renamed(rename)
    except UsageError as error:
        raise UsageError(f"bad --tree: {error}") from None
    batch = read_whole(files, settings)
    found = count_tree(batch, settings.triples, tree)
    write_json_lines([found])
    if not found.count:
        # Most often a misspelt name.
        for (sender, receiver), times in zip(tree.edges, edge_times(batch, tree), strict=True):
            if not len(times):
                say(f"There is no message from {sender} to {receiver}.")


@trees.command()
@options.takes(*options.READING)
def mine(
    flags: options.Flags,
    files: options.Files,
    min_count: MinCount = None,
    min_size: Annotated[int, typer.Option(metavar="N", help="The fewest people.")] = TreeSearch.min_size,
    max_size: Annotated[int, typer.Option(metavar="N", help="The most people.")] = TreeSearch.max_size,
    max_results: MaxResults = TreeSearch.max_results,
    max_tries: MaxTries = TreeSearch.max_tries,
) -> None:
    """List every frequent tree of whole logs, each once."""
    from coterie.operators.hidden.searches import mine_trees

    settings = flags.settings()
    search = TreeSearch(
        min_count=settings.triples.min_count if min_count is None else min_count,
        min_size=min_size,
        max_size=max_size,
        max_results=max_results,
        max_tries=max_tries,
    )
    write_findings(mine_trees(read_whole(files, settings), settings.triples, search), search.min_count)
