"""The one way that inner loops are compiled, and the array types they take."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from mpc.core.kernel_cache import KernelCache

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]  # two dimensions: one record a row, one word a column

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with numba on its first use, and keep the machine code on disk if a folder can be written.

    Ship a plain function that calls the kernel to Spark, never the kernel: a pickled kernel is compiled anew.
    """
    compiled = numba.njit(nogil=True)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        with suppress(RuntimeError, OSError):  # there is no folder to cache in
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)
