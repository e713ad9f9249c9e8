"""The one way that inner loops are compiled, and the array types they take."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]  # two dimensions: one record a row, one word a column

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with numba on its first use, and keep the machine code on disk if a folder can be written.

    Ship a plain function that calls the kernel to Spark, never the kernel: a pickled kernel is compiled anew.
    """
    with suppress(RuntimeError, OSError):  # there is no folder to cache in
        cached = numba.njit(cache=True, nogil=True)(function)
        if cached is function or _writable(cached.stats.cache_path):  # for code in a zip, numba does not check
            return cast(Function, cached)
    return cast(Function, numba.njit(nogil=True)(function))


def _writable(folder: str) -> bool:
    """Create the folder if it is missing, and return whether files can be written in it."""
    os.makedirs(folder, exist_ok=True)
    return os.access(folder, os.W_OK)
