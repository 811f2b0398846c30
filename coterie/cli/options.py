"""Arguments and flags that several commands take."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from coterie.errors import UsageError

if TYPE_CHECKING:
    from coterie.config.settings import Settings

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Logs to read; - is standard input.")]

# The flags that stand for one setting each: the setting, the value's type and placeholder, and the help.
_SHORT_FOR: dict[str, tuple[str, Any, str, str]] = {
    "people": ("input.people", Path, "FILE", "A staff list. Short for input.people."),
    "state": ("state.dir", Path, "DIR", "Short for state.dir."),
    "format": ("input.format", str, "NAME", "The logs' format, where it is not recognised."),
    "columns": ("input.columns", str, "NAMES", "What each column holds, as in time,sender,receiver."),
    "window": ("window.size", str, "DURATION", "Short for window.size."),
    "step": ("window.step", str, "DURATION", "Short for window.step."),
}
READING = ("format", "columns")
REPLAYING = (*READING, "window", "step")


class Flags(NamedTuple):
    """A command's --config and --set, and by name the values of its flags that are short for a setting."""

    config: Path | None
    assignments: list[str] | None
    short: dict[str, object]

    def settings(self, **more: object) -> "Settings":
        """`more` has the short flags that the command declares itself, to give them its own help."""
        from coterie.config.loading import load_settings, read_assignments

        given = (self.short | more).items()
        overrides = read_assignments(self.assignments or [])
        overrides |= {_SHORT_FOR[flag][0]: value for flag, value in given if value is not None}
        return load_settings(self.config, overrides)


def takes(*short: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these short flags, --config and --set. Its first parameter gets them, as `Flags`."""
    shared = [
        *(_flag(name, f"--{name}", *_SHORT_FOR[name][1:]) for name in short),
        _flag("config", "--config", Path, "FILE", "A TOML file of settings."),
        _flag("assignments", "--set", list[str], "SECTION.KEY=VALUE", "One setting; may be repeated."),
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(config: Path | None, assignments: list[str] | None, **arguments: object) -> None:
            command(Flags(config, assignments, {name: arguments.pop(name) for name in short}), **arguments)

        # Typer makes the flags from the signature.
        _, *own = inspect.signature(command).parameters.values()
        vars(run)["__signature__"] = inspect.Signature([*own, *shared])
        return run

    return decorate


def _flag(name: str, flag: str, kind: Any, placeholder: str, meaning: str) -> inspect.Parameter:
    annotation = Annotated[kind | None, typer.Option(flag, metavar=placeholder, help=meaning)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def file_option(meaning: str) -> Any:
    """A flag that names a file to write."""
    return typer.Option(metavar="FILE", parser=_file_path, help=meaning)


def _file_path(text: str) -> Path:
    """Refuse a final slash, which `Path` would drop, so writing a file where a folder was meant."""
    if str(text).endswith("/"):
        raise UsageError(f"cannot write to {text}: it names a folder, and this output is one file")
    return Path(text)
