"""Keep the kernels' machine code on disk, so that it is neither stale nor a cause of failure.

numba's own cache notices changes only in a kernel's own file, although the code also holds the kernels that it calls
and the constants that it reads. It also writes its index before the data, so a failed or concurrent write can leave
the index pointing at other code. Here each signature has one file, which begins with a checksum over the code and
everything that it was compiled from. A file that does not match is compiled again and replaced.

The files lie in two places. The *built* ones are inside the package, where ``mpc.precompile`` puts them and a run only
reads them, from a folder or from a zip. Whatever a run has to compile goes to the cache folder that numba chooses.
"""

import hashlib
import inspect
import logging
import os
import pickle
import sys
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import EnumMeta
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

log = logging.getLogger("mpc.compiling")

CHECKSUM_BYTES = hashlib.sha256().digest_size
BUILT = "_kernels"  # the package's folder of built code, which has a folder for each target
# With these variables numba uses only the instructions that every processor of this architecture has.
PORTABLE = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def target(portable: bool = False) -> str:
    """Name what machine code has to be compiled for to run in this process: the processor, Python, numba and numpy.

    The processor is this one with exactly its features, or if ``portable`` the plainest one of its architecture.
    """
    system, *processor = cpu_target.target_context.codegen().magic_tuple()
    name, features = PORTABLE.values() if portable else processor
    digest = _short_hash((system, features, numba.config.BOUNDSCHECK, numba.config.OPT))
    return f"{sys.implementation.cache_tag}-numba{numba.__version__}-numpy{np.__version__}-{name}-{digest}"


@contextmanager
def building() -> Iterator[set[Path]]:
    """Store each kernel that the block loads or compiles among the built code, and yield the set of those files."""
    KernelCache.built = set()
    try:
        yield KernelCache.built
    finally:
        KernelCache.built = None


class KernelCache(NullCache):
    """The machine code of one kernel, with a file for each target and signature."""

    built: ClassVar[set[Path] | None] = None  # a set only inside ``building``

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str | None:
        """The folder for code that a run compiles, or None if numba finds none to write in."""
        return self._numbas_cache and self._numbas_cache.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for these argument types, or None if no sound file has it."""
        context.refresh()
        for content in self._candidates(signature):
            checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if checksum == self._checksum(code):
                with suppress(ImportError, AttributeError):  # it names a class that has moved since
                    compiled = CompileResult._rebuild(context, *pickle.loads(code))
                    if self.built is not None:
                        self._store(signature, content)
                    return compiled
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel if the disk allows it."""
        if self._numbas_cache and self._numbas_cache.check_cachable(compiled):
            code = dumps(self._numbas_cache.reduce(compiled))
            self._store(signature, self._checksum(code) + code)

    def _candidates(self, signature: Any) -> Iterator[bytes]:
        """Yield the files that may hold the kernel, with code for this very processor first. A missing one is empty."""
        yield self._read_built(signature, target())
        if self.cache_path:
            with suppress(OSError):
                yield self._cached_path(signature).read_bytes()
        if self.built is None:  # or else portable code would be stored as this processor's
            yield self._read_built(signature, target(portable=True))

    def _read_built(self, signature: Any, for_target: str) -> bytes:
        """Read a built file through the package's loader, which also reaches into a zip."""
        if getattr(self._package, "__file__", None) and hasattr(self._package.__loader__, "get_data"):
            with suppress(OSError, EOFError, ImportError, zlib.error):  # the last three are a damaged zip's
                return self._package.__loader__.get_data(self._built_path(signature, for_target))
        return b""

    def _store(self, signature: Any, content: bytes) -> None:
        """Write a kernel's file. A failure matters only inside ``building``, whose whole purpose is the files."""
        if self.built is None:
            with suppress(OSError):
                _replace(self._cached_path(signature), content)
        else:
            path = Path(self._built_path(signature, target()))
            _replace(path, content)
            self.built.add(path)

    def _built_path(self, signature: Any, for_target: str) -> str:
        """Give a built file's path as text, since a Path would drop the "./" by which an executor knows its zip."""
        folder = os.path.dirname(self._package.__file__)
        return os.path.join(folder, BUILT, for_target, self._file_name(signature, for_target))

    def _cached_path(self, signature: Any) -> Path:
        return Path(str(self.cache_path), self._file_name(signature, target()))

    def _file_name(self, signature: Any, for_target: str) -> str:
        variant = _short_hash((list(map(_described_type, signature)), for_target))
        return f"{self._function.__module__}.{self._function.__name__}.{variant}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()

    @property
    def _package(self) -> Any:
        return sys.modules.get(self._function.__module__.partition(".")[0])

    @cached_property
    def _numbas_cache(self) -> Any:
        """numba's helper for this kernel's cache, or None. It tries to write in folders, so it is made on demand."""
        with suppress(RuntimeError, OSError):  # there is no folder to cache in
            return CompileResultCacheImpl(self._function)
        return None

    @cached_property
    def _origin(self) -> bytes:
        """Everything besides the argument types and the processor that the machine code depends on."""
        settings = numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        return repr((settings, _described_function(self._function, ()))).encode()


@cache
def _announce_compiling() -> None:
    """Say what the run is waiting for, once in a process. A Spark worker shows no lines of this level."""
    log.info("compiling inner loops on their first use, which can take half a minute")


def _replace(path: Path, content: bytes) -> None:
    """Write a file so that no reader ever sees a part of it."""
    scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(content)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _short_hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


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

    def is_ours(module: str) -> bool:
        return module.partition(".")[0] == function.__module__.partition(".")[0]

    def described(value: Any) -> Any:
        if hasattr(value, "py_func"):
            return _described_function(value.py_func, (*callers, function))
        if isinstance(value, ModuleType):
            found = {name: vars(value)[name] for name in names if is_ours(value.__name__) and name in vars(value)}
            return value.__name__, [described(each) for each in found.values() if not isinstance(each, ModuleType)]
        if isinstance(value, EnumMeta):
            return repr(value.__members__)
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), list(map(described, value))
        if isinstance(value, CodeType):
            return value.co_name  # its content is among the ``codes``
        if isinstance(value, FunctionType) and is_ours(value.__module__):
            with suppress(OSError):  # numba compiles such a function's overload, which its module defines
                return value.__name__, inspect.getsource(sys.modules[value.__module__])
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
