"""Keep the kernels' machine code on disk, so that it is neither stale nor a cause of failure.

numba's own cache notices changes only in a kernel's own file, although the code also holds the kernels that it calls
and the constants that it reads. It also writes its index before the data, so a failed or concurrent write can leave
the index pointing at other code. Here each signature has one file, which begins with a checksum over the code and
everything that it was compiled from. A file that does not match is compiled again and replaced.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The cache of one kernel. numba chooses its folder, and raises RuntimeError if it finds none to write in."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for these argument types, or None if no sound file has it."""
        context.refresh()
        with suppress(OSError):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if checksum == self._checksum(code):
                with suppress(ImportError, AttributeError):  # it names a class that has moved since
                    return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel if the disk allows it."""
        if not self._impl.check_cachable(compiled):
            return
        path, code = self._path(signature, compiled.codegen), dumps(self._impl.reduce(compiled))
        scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(self._checksum(code) + code)
                os.replace(scratch, path)
            finally:
                scratch.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        variant = repr((list(map(_described_type, signature)), codegen.magic_tuple(), sys.implementation.cache_tag))
        name = f"{self._function.__module__}.{self._function.__name__}"
        return Path(self.cache_path, f"{name}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()

    @cached_property
    def _origin(self) -> bytes:
        """Everything besides the argument types that the machine code depends on."""
        settings = numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        return repr((settings, _described_function(self._function, ()))).encode()


def _described_type(kind: Any) -> Any:
    """Describe an argument's type, with the order of the fields of any named tuple in it."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    return str(kind), getattr(kind, "fields", ()), list(map(_described_type, kind))


def _described_function(function: Any, callers: tuple[Any, ...]) -> Any:
    """Describe a function's bytecode and all that it reads from its module, down through the kernels that it calls."""
    if function in callers:
        return function.__name__
    codes = list(_with_inner_code(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})

    def described(value: Any) -> Any:
        if hasattr(value, "py_func"):
            return _described_function(value.py_func, (*callers, function))
        if isinstance(value, ModuleType):
            is_ours = value.__name__.partition(".")[0] == function.__module__.partition(".")[0]
            found = {name: vars(value)[name] for name in names if is_ours and name in vars(value)}
            return value.__name__, [described(each) for each in found.values() if not isinstance(each, ModuleType)]
        if isinstance(value, EnumMeta):
            return repr(value.__members__)
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), list(map(described, value))
        if isinstance(value, CodeType):
            return value.co_name  # its content is among the ``codes``
        if callable(value):
            return getattr(value, "__name__", None), getattr(value, "_fields", ())
        return repr(value)

    bytecode = [(c.co_code, c.co_names, c.co_varnames, described(c.co_consts)) for c in codes]
    read = [(name, described(function.__globals__[name])) for name in names if name in function.__globals__]
    return bytecode, read, described(function.__defaults__)


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)
