"""`coterie backup`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.terminal import say


@options.takes("state")
def backup(
    flags: options.Flags,
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
) -> None:
    """Copy the state, also while it is in use. The copy is itself a state folder."""
    from coterie.state.stored.history import StoredHistory
    from coterie.stream.job import require_finished

    directory = flags.settings().state.directory
    require_finished(directory)
    with closing(StoredHistory(directory)) as history:
        history.back_up(target)
    say(f"Copied the state in {directory} to {target}.")
