"""This module lets a kernel ask for an array's entry before it needs it.

The loops over stars are short and of uneven length, so the processor cannot run ahead of them by itself. It would wait
for each entry that is not in its cache, and a step would take longer the larger the graph is.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload


def prefetch(array: np.ndarray, index: int | np.integer) -> None:
    """Start to load ``array.flat[index]`` of a contiguous array into the cache. No index fails or changes a result."""


@intrinsic
def _instruction(_: Any, array: Any, index: Any) -> tuple[Any, Callable[..., None]]:
    """Return the signature of LLVM's prefetch on an array, and the function that emits it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        entry = builder.gep(data, [context.cast(builder, values[1], index, numba.intp)])
        address, flag = builder.bitcast(entry, ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        to_read, in_all_caches, as_data = flag(0), flag(3), flag(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, to_read, in_all_caches, as_data])

    return numba.void(array, index), emit


@overload(prefetch)
def _compiled(array, index):  # type: ignore[no-untyped-def]  # numba wants the signature of the lambda
    """Give numba the compiled form of ``prefetch``."""
    return lambda array, index: _instruction(array, index)
