"""Arguments and flags that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coterie.errors import UsageError

if TYPE_CHECKING:
    from coterie.config.settings import Settings

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Logs to read; - is standard input.")]
Config = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="One setting; may be repeated.")
]
Format = Annotated[
    str | None, typer.Option("--format", metavar="NAME", help="The logs' format, where it is not recognised.")
]
Columns = Annotated[
    str | None,
    typer.Option("--columns", metavar="NAMES", help="What each column holds, as in time,sender,receiver."),
]
Window = Annotated[str | None, typer.Option("--window", metavar="DURATION", help="Short for window.size.")]
Step = Annotated[str | None, typer.Option("--step", metavar="DURATION", help="Short for window.step.")]
State = Annotated[Path | None, typer.Option("--state", metavar="DIR", help="Short for state.dir.")]

_SHORT_FOR = {
    "format": "input.format",
    "columns": "input.columns",
    "window": "window.size",
    "step": "window.step",
    "state": "state.dir",
    "people": "input.people",
}


def file_option(meaning: str) -> Any:
    """A flag that names a file to write."""
    return typer.Option(metavar="FILE", parser=_file_path, help=meaning)


def _file_path(text: str) -> Path:
    """Refuse a final slash, which `Path` would drop, so writing a file where a folder was meant."""
    if str(text).endswith("/"):
        raise UsageError(f"cannot write to {text}: it names a folder, and this output is one file")
    return Path(text)


def settings_from(config: Path | None, assignments: list[str] | None, **flags: object) -> "Settings":
    """The settings that a command was given. `flags` are the short ones: format, window and so on."""
    from coterie.config.loading import load_settings, read_assignments

    overrides = read_assignments(assignments or [])
    overrides |= {_SHORT_FOR[flag]: value for flag, value in flags.items() if value is not None}
    return load_settings(config, overrides)
