"""Ending a command that has something to clear away."""

import signal
import sys


def unwind_on_sigterm() -> None:
    """A temporary state names people, so a kill must not leave it behind."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
