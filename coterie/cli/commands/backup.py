"""`coterie backup`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.terminal import say


def backup(
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    state: options.State = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Copy the state, also while it is in use. The copy is itself a state folder."""
    from coterie.state.stored.history import History
    from coterie.stream.job import require_finished

    directory = options.settings_from(config, assignments, state=state).state.directory
    require_finished(directory)
    with closing(History(directory)) as history:
        history.back_up(target)
    say(f"Copied the state in {directory} to {target}.")
