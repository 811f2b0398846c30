"""How hot loops are compiled, and kept on disk.

This leans on Numba's internals, which is why pyproject.toml holds Numba to one minor version.
"""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (coterie[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    compiled = numba.njit(nogil=True)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        _Notice.kept = "No folder can hold the result: set NUMBA_CACHE_DIR, or every start repeats this."
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """For a loop or formula that only kernels call. It may not make an array, nor return one.

    In return it counts no references to its arrays, which would cost more than a small loop's own work,
    and it compiles faster for having no entry from Python.
    """
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")(function))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Numba looks only at the kernel's own file, and after an upgrade would run a callee's old code.
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: object, context: object) -> Any:
        """Numba would first set up its whole compiler, which takes longer than most replays."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def source_digest(path: Path) -> bytes:
    """Changes with the file and with each module of Coterie's that it imports, however indirectly."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for name in _IMPORT.findall(source):
        module = _ROOT.joinpath(*name.decode().split("."))
        if module.is_dir():
            digest.update(b"".join(part.read_bytes() for part in sorted(module.glob("*.py"))))
        else:
            digest.update(source_digest(module.with_suffix(".py")))
    return digest.digest()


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
