"""Showing a person that something is happening."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. The bar appears then, on a terminal only."""
    if not (shown and sys.stderr.isatty()):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = progress.add_task(label, total=1)
    with ExitStack() as stack:

        def show(share: float) -> None:
            if not progress.live.is_started:
                stack.enter_context(progress)
            progress.update(task, completed=share)

        yield show
