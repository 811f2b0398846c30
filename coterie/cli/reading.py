"""What every command that reads logs tells the person: progress, the first bad records, the account."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from coterie.cli.terminal import say

if TYPE_CHECKING:
    from rich.progress import Progress

    from coterie.events.rejection import Rejection
    from coterie.stream.inputs import Account

_REJECTIONS_SHOWN = 10


@contextmanager
def reading(
    on_rejection: "Callable[[Rejection], None] | None" = None, bar: bool = True
) -> "Iterator[Account]":
    """An account to read with, which is told on leaving. `on_rejection` hears of every bad record."""
    from coterie.stream.inputs import Account

    def tell(rejection: "Rejection") -> None:
        if account.rejected <= _REJECTIONS_SHOWN:
            shown = f": {rejection.record[:120]}" if rejection.record else ""
            say(f"{rejection.origin}: {rejection.cause}: {rejection.detail}{shown}")
        elif account.rejected == _REJECTIONS_SHOWN + 1:
            say("Further bad records are only counted.")
        if on_rejection:
            on_rejection(rejection)

    progress = _Bar()
    account = Account(tell, progress.show if bar and sys.stderr.isatty() else None)
    try:
        yield account
    finally:
        progress.close()
    for line in account.lines():
        say(line)


class _Bar:
    """Stands from the first byte to the last, so that the command can then show a bar of its own."""

    def __init__(self) -> None:
        self._progress: Progress | None = None

    def show(self, done: int, total: int | None) -> None:
        if done == total:
            self.close()
            return
        if not self._progress:
            from rich.console import Console
            from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

            columns = ("Reading", BarColumn(), DownloadColumn(), TimeRemainingColumn())
            self._progress = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._progress.add_task("", total=total)
            self._progress.start()
        self._progress.update(self._progress.task_ids[0], completed=done)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None
