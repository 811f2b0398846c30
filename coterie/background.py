"""Work for a second core. Only compiled code gains by it, as two threads cannot run Python at once."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


class Background:
    """One thread, which does its work in order. It starts on first use, and ends with this object."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, f"coterie-{name}") if (os.cpu_count() or 1) > 1 else None

    def start(self, work: Callable[[], Result], is_large: bool = True) -> Callable[[], Result]:
        """Returns a function that waits for the result. Small work, or any on one core, is done at once."""
        if self._thread and is_large:
            return self._thread.submit(work).result
        result = work()
        return lambda: result
