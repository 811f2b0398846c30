"""How hot loops are compiled."""

import logging
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        _Notice.kept = "No folder can hold the result: set NUMBA_CACHE_DIR, or every start repeats this."
        return cast(Function, numba.njit(nogil=True)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why nothing seems to happen."""

    kept = "The result is kept, so later starts are quick."
    told = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.told and compiling.data["dispatcher"].py_func.__module__.startswith("coterie."):
            self.told = True
            logging.getLogger("coterie").info("Compiling for this machine, for up to a minute. %s", self.kept)

    def on_end(self, compiling: event.Event) -> None:
        """Nothing is said."""


event.register("numba:compile", _Notice())
