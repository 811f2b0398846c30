"""How the parts of a kernel are compiled."""

from typing import cast

from numba.extending import register_jitable

from coterie.algorithms.kernel import Function


def subroutine(function: Function) -> Function:
    """For a loop or formula that only kernels call. It may not make an array, nor return one.

    In return it counts no references to its arrays, which would cost more than a small loop's own work,
    and it compiles faster for having no entry from Python.
    """
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")(function))
