"""The log of a long-running command."""

import json
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import typer

from coterie.cli.terminal import say
from coterie.errors import CoterieError

if TYPE_CHECKING:
    from coterie.config.sections.monitoring import LogSettings


class _Text(logging.Handler):
    """Plain lines without a time, since whatever collects a service's output adds its own."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
        for line in _traceback(record).splitlines():
            say(f"  {line}")


class _Json(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        moment = datetime.fromtimestamp(record.created, UTC).replace(tzinfo=None)
        entry = {
            "time": f"{moment.isoformat(timespec='milliseconds')}Z",
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if trace := _traceback(record):
            entry["traceback"] = trace
        # In ASCII, so that no name can break the line or steer a terminal.
        print(json.dumps(entry), file=sys.stderr, flush=True)


def start_logging(settings: "LogSettings | None" = None) -> None:
    """Send Coterie's log, the HTTP server's errors and Python's warnings to standard error."""
    handler = _Json() if settings and settings.format == "json" else _Text()
    handler.setLevel(settings.level.upper() if settings else logging.INFO)
    logging.captureWarnings(True)
    for name in ("coterie", "uvicorn", "py.warnings"):
        logging.getLogger(name).handlers = [handler]
    logging.getLogger("coterie").setLevel(logging.INFO)


@contextmanager
def service_log(settings: "LogSettings") -> Iterator[None]:
    """Start the log. In JSON, the failure that ends the command is one more entry."""
    start_logging(settings)
    try:
        yield
    except Exception as error:
        if settings.format != "json" or isinstance(error, BrokenPipeError):
            raise
        expected = isinstance(error, CoterieError | OSError)
        logging.getLogger("coterie").error("%s", error, exc_info=not expected)
        raise typer.Exit(error.exit_code if isinstance(error, CoterieError) else 1) from None


def _traceback(record: logging.LogRecord) -> str:
    error = record.exc_info[1] if record.exc_info else None
    return "".join(traceback.format_exception(error)) if error else ""
