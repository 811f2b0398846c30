"""The log of a long-running command."""

import logging

from coterie.cli.terminal import say


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def start_logging() -> None:
    """Send Coterie's own log to standard error."""
    log = logging.getLogger("coterie")
    log.handlers = [_Terminal()]
    log.setLevel(logging.INFO)
