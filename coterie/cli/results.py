"""Where `report` and `export` find results: in stored state, or by replaying logs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.progress import Bar
from coterie.cli.reading import reading
from coterie.cli.signals import unwind_on_sigterm
from coterie.errors import UsageError
from coterie.times import DAY

OptionalFiles = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="Logs to replay; - is standard input. Or give --state."),
]

_ALL_TIME = 10_000 * 366 * DAY


@contextmanager
def results(
    files: list[str] | None,
    state: Path | None,
    out: Path,
    config: Path | None,
    assignments: list[str] | None,
    **flags: str | None,
) -> Iterator[Path]:
    """A state folder. One made from logs holds all their history, and is removed afterwards."""
    settings = options.settings_from(config, assignments, state=state, **flags)
    if not files:
        if given := [flag for flag, value in flags.items() if value is not None]:
            raise UsageError(
                f"--{given[0]} is for logs: stored state keeps the settings that it was made with"
            )
        if settings.state.dir is None and not settings.state.directory.exists():
            raise UsageError("give the logs to read, or stored state with --state DIR")
        if out.resolve().parent == settings.state.directory.resolve() and out.name.startswith("state.sqlite"):
            raise UsageError(f"{out} is the state itself: give another --out")
        yield settings.state.directory
        return
    if state:
        raise UsageError(
            "give logs or --state, not both. To add logs to a state, use `coterie replay --state`"
        )
    if out.is_file() and any(Path(file).exists() and out.samefile(file) for file in files):
        raise UsageError(f"{out} is one of the logs: give another --out")

    from coterie.stream.future import read_timeline
    from coterie.stream.replay import replay_into

    if "retention" not in settings.state.model_fields_set:
        keep_all = settings.state.model_copy(update={"retention": _ALL_TIME})
        settings = settings.model_copy(update={"state": keep_all})
    unwind_on_sigterm()
    with TemporaryDirectory(prefix="coterie-") as folder:
        with reading() as account, closing(Bar("Replaying")) as bar:
            batches = read_timeline(files, settings, account)
            replay_into(Path(folder), batches, settings, lambda done: bar.show(done, account.events))
        yield Path(folder)
