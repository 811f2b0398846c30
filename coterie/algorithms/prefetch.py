"""A hint that lets a kernel wait for many cache misses at once.

A step's changes lie scattered over a graph far larger than the cache, so that waiting is most of its cost.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from coterie.algorithms.arrays import Int32s
from coterie.algorithms.kernel import subroutine

# How many turns of a loop a load from memory takes, roughly.
AHEAD = 8
_SLOTS_IN_A_CACHE_LINE = 16


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: object, array: Any, index: Any) -> Any:
    """In a kernel, `prefetch(array, index)` starts to load that row. Any index is safe."""

    def generate(context: Any, builder: Any, signature: object, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, types.intp)
        offset = builder.mul(row, builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        ir = cgutils.ir
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        # For reading, into every level of the cache, as data.
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.void(array, index), generate


@subroutine
def prefetch_row(column: Int32s, other_column: Int32s, start: int, degree: int) -> None:
    """The start of a person's row. The processor sees for itself that a long one goes on."""
    for line in range(3):
        slot = start + min(line * _SLOTS_IN_A_CACHE_LINE, degree)
        prefetch(column, slot)
        prefetch(other_column, slot)
