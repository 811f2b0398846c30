"""Showing a person that something is happening."""

import sys
from time import monotonic

from coterie.cli.terminal import CLEAR_LINE, say

_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 5


class Bar:
    """A progress bar on standard error, if that is a terminal. Elsewhere `logged` prints occasional lines.

    The cursor is left at the start of the bar, so other output overwrites it and the bar is redrawn below.
    """

    def __init__(self, label: str, *, logged: bool = False) -> None:
        self._label, self._shown = label, sys.stderr.isatty()
        self._logged = logged
        self._line, self._drawn = "", 0.0

    def show(self, done: float, total: float | None = 1) -> None:
        """With no total, `done` is bytes."""
        if not self._shown:
            if self._logged and total and monotonic() - self._drawn >= _LOG_SECONDS:
                self._drawn = monotonic()
                say(f"{self._label}: {min(done / total, 1):.0%}")
            return
        if monotonic() - self._drawn >= _REDRAW_SECONDS:
            self._drawn = monotonic()
            self._line = _render(min(done / total, 1)) if total else f"{done / 1e6:,.0f} MB"
        print(f"{CLEAR_LINE}{self._label} {self._line}", end="\r", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._line:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)


def _render(share: float) -> str:
    from rich.console import Console
    from rich.progress_bar import ProgressBar

    console = Console(stderr=True)
    with console.capture() as drawn:
        console.print(ProgressBar(total=1, completed=share, width=24), end="")
    return f"{drawn.get()} {share:.0%}"
