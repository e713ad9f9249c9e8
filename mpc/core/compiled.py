"""The one way that inner loops are compiled, and the array types they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.typing import arraydecl
from numpy.typing import NDArray

from mpc.core.kernel_cache import KernelCache

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]  # two dimensions: one record a row, one word a column

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with numba on its first use, unless the package or the cache has its machine code already.

    The package has the code of the kernels that the calls in ``mpc.precompile`` reach, for the types that they pass.

    Ship a plain function that calls the kernel to Spark, never the kernel: a pickled kernel is compiled anew.
    """
    compiled = numba.njit(nogil=True)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def flat(keys: Ints) -> Ints:
    """Return the keys as a flat, writable int64 array. With one layout, each kernel is compiled only once."""
    words = np.ascontiguousarray(keys, np.int64).reshape(-1)
    return words if words.flags.writeable else words.copy()


def _allow_enums_as_indices() -> None:
    """Let numba take a member of an IntEnum as an array's index, which it does by itself from version 0.68 on.

    Kernels name their tables' columns in this way. numba can already convert a member to an integer, and only its check
    of an index's type refuses one. So code that compiled without this change compiles to the same machine code with it.
    """
    index_type = arraydecl.get_array_index_type

    def as_integer(kind: Any) -> Any:
        return numba.types.intp if isinstance(kind, numba.types.IntEnumMember) else kind

    def with_enums(array: Any, index: Any) -> Any:
        if isinstance(index, numba.types.BaseTuple) and any(as_integer(each) is not each for each in index):
            return index_type(array, numba.types.Tuple([as_integer(each) for each in index]))
        return index_type(array, as_integer(index))

    arraydecl.get_array_index_type = with_enums


if numba.version_info.short < (0, 68):
    _allow_enums_as_indices()
