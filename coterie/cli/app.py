"""The `coterie` command."""

import atexit
import gc
import importlib
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from coterie import __version__
from coterie.cli import commands
from coterie.cli.service_log import start_logging
from coterie.cli.terminal import say
from coterie.errors import CoterieError
from coterie.memory import map_large_arrays


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"coterie {__version__}")
        raise typer.Exit


def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    start_logging()


def build_app() -> typer.Typer:
    """Each module in `commands` has a function, or a Typer of subcommands, of its own name."""
    app = typer.Typer(
        help="Find communities and hidden groups in who wrote to or called whom, and when.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Rich's help shows a switch as if it took a value.
        rich_markup_mode=None,
    )
    app.callback()(_start)
    for module in pkgutil.iter_modules(commands.__path__):
        command = getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
            for info in command.registered_commands:
                info.short_help = info.callback.__doc__
        else:
            app.command(module.name, short_help=command.__doc__)(command)
    return app


def main() -> None:
    # Collect garbage seldom: loading the libraries and decoding records make many objects and few cycles.
    gc.set_threshold(100_000, 10, 10)
    # Nothing here multiplies matrices, and NumPy would start a thread for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Skip the garbage collector's pass over every object at exit.
    atexit.register(gc.freeze)
    map_large_arrays()
    try:
        build_app()(prog_name="coterie")
    except CoterieError as error:
        say(f"coterie: {error}")
        sys.exit(error.exit_code)
    except SystemExit as ending:
        # A reader such as `head` has had enough. Typer exits with 1, which here means a failure.
        if isinstance(ending.__context__, BrokenPipeError):
            sys.exit(128 + signal.SIGPIPE)
        raise
    except OSError as error:
        say(f"coterie: {error}")
        sys.exit(1)
