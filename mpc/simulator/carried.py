"""Finding all the data that a user's step can reach without being given it as a table.

That is what its closure, its defaults and its arguments hold, and the variables that it names in the user's own
modules, through any functions and objects on the way. Installed libraries count as code, and are not searched.
"""

import builtins
import dis
import sys
import sysconfig
import zlib
from collections import Counter
from collections.abc import ItemsView, Iterable, Iterator, KeysView, ValuesView
from dataclasses import dataclass, field
from enum import EnumMeta
from functools import lru_cache, partial
from itertools import chain
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mpc.simulator.rounds import Tally
from mpc.simulator.steps import words_of
from mpc.simulator.tables import Table

SINGLE_VALUES = (int, float, complex, str, bytes, bytearray, memoryview, type(None), np.generic, np.dtype)
GLOBAL_OPERATIONS = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME")


@dataclass
class Carried:
    """The data that a step reaches, by the names of the variables that hold it.

    A step is copied for each machine, but an imported module is not. So each variable in one has a checksum, by which a
    change can be seen.
    """

    words: Counter[str] = field(default_factory=Counter)
    checksums: dict[str, int] = field(default_factory=dict)

    @property
    def largest(self) -> str:
        """The name of the variable with the most words."""
        return max(self.words, key=self.words.__getitem__, default="")

    def changed_in(self, later: "Carried") -> str | None:
        """Return the name of a module's variable that has another value ``later``, if there is one."""
        return next((name for name, old in self.checksums.items() if later.checksums.get(name, old) != old), None)


class _Found(NamedTuple):
    """A value in a ``variable``. It is ``shared`` if all machines in a process see the same object."""

    variable: str
    shared: bool
    value: Any


def carried_by(function: Any, most_words: int) -> Carried:
    """Measure the data that a function reaches. The search stops once it has found more than ``most_words``."""
    carried, total = Carried(), 0
    seen: dict[int, Any] = {}  # holds each value, so that no id is used again
    waiting = [iter([_Found("self", False, function)])]
    while waiting and total <= most_words:
        if (found := next(waiting[-1], None)) is None:
            waiting.pop()
            continue
        variable, shared, value = found
        is_array = isinstance(value, np.ndarray) and not value.dtype.hasobject
        words = words_of(value) if is_array or isinstance(value, SINGLE_VALUES) else None
        if words != 1:
            if id(value) in seen:
                continue
            seen[id(value)] = value
        if words is None:
            waiting.append(_inside(found))
        else:
            carried.words[variable] += words
            total += words
        if shared and not callable(value):
            content = _content(value) if words is not None and total <= most_words else b"."
            carried.checksums[variable] = zlib.crc32(content, carried.checksums.get(variable, 0))
    return carried


def _content(value: Any) -> bytes:
    """Return bytes that differ if an array or a single value does."""
    if isinstance(value, np.ndarray | memoryview):
        return value.tobytes()
    return (hex(value) if isinstance(value, int) else ascii(value)).encode()


def _inside(found: _Found) -> Iterator[_Found]:
    """Yield the values that a function, a class, a collection or another object holds."""
    variable, shared, value = found
    if isinstance(value, FunctionType):
        yield from _in_function(value, shared)
    elif isinstance(value, partial):
        named = [(variable, value.func), *((f"argument {at + 1}", each) for at, each in enumerate(value.args))]
        yield from (_Found(name, shared, each) for name, each in [*named, *value.keywords.items()])
    elif isinstance(value, EnumMeta):  # its members are names for constants
        return
    elif isinstance(value, type):
        for owner in value.__mro__:
            for name, each in list(vars(owner).items()) if _is_users(owner.__module__) else ():
                if isinstance(each, FunctionType) or not name.startswith("__"):
                    yield _Found(f"{owner.__name__}.{name}", shared or _is_imported(owner), each)
    elif not isinstance(value, ModuleType | Table | Tally):
        yield from (_Found(variable, shared, each) for each in _parts(value))


def _parts(value: Any) -> Iterable[Any]:
    """Return the items of a collection, or what pickle would store of another object."""
    if type(value) in (list, tuple, set, frozenset) or isinstance(value, KeysView | ValuesView | ItemsView):
        return value
    if isinstance(value, dict | MappingProxyType):
        return chain(value, value.values())
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    try:
        if "__wrapped__" in getattr(value, "__dict__", ()):  # a compiled or cached function, whose state is no data
            return [value.__wrapped__]
        reduced = value.__reduce_ex__(4)
    except Exception:  # such as a lock or an open file, which holds no data
        return ()
    if isinstance(reduced, str):  # it is pickled by its name
        return ()
    return chain([type(value), *reduced[1:3]], *(items or () for items in reduced[3:5]))


def _in_function(function: FunctionType, shared: bool) -> Iterator[_Found]:
    """Yield a function's own values and, if it is the user's, the variables of modules that its code names."""
    code, is_users = function.__code__, _is_users(function.__module__)
    own = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            own[name] = cell.cell_contents
        except ValueError:  # the variable is not assigned yet
            continue
    if not is_users:
        yield from (_Found(name, shared, value) for name, value in own.items())
        return
    own |= dict(zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False))
    own |= (function.__kwdefaults__ or {}) | vars(function)
    shared = shared or _is_imported(function)
    variables, others = _names_in(code)
    in_module = {name: function.__globals__.get(name) for name in variables}
    for prefix, values in ((function.__name__, own), (function.__module__, in_module)):
        for name, value in values.items():
            if value is not None or (shared and not hasattr(builtins, name)):
                yield _Found(f"{prefix}.{name}" if shared else name, shared, value)
    modules = [*own.values(), *in_module.values(), *map(sys.modules.get, others)]
    yield from _in_modules(modules, others)


def _in_modules(candidates: list[Any], names: tuple[str, ...]) -> Iterator[_Found]:
    """Yield the variables with these names in those ``candidates`` that are the user's modules, or in theirs."""
    seen = set()
    while candidates:
        module = candidates.pop()
        if isinstance(module, ModuleType) and module not in seen and _is_users(module.__name__):
            seen.add(module)
            named = {name: vars(module)[name] for name in names if name in vars(module)}
            candidates += named.values()
            yield from (_Found(f"{module.__name__}.{name}", True, value) for name, value in named.items())


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the global variables that some code names, and the other names in it, such as attributes and imports."""
    variables, others = set(), set()
    for each in dis.get_instructions(code):
        if each.opname in GLOBAL_OPERATIONS:
            variables.add(each.argval)
        elif each.opcode in dis.hasname:
            others.add(each.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            variables.update(_names_in(inner)[0])
            others.update(_names_in(inner)[1])
    return tuple(sorted(variables)), tuple(sorted(others))


def _is_users(module: str | None) -> bool:
    """Return whether a module is the user's own, and not part of Python, of an installed library or of this package."""
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(str(module)), "__file__", None)
    if module == "__main__" or file is None:
        return package != "mpc" and package not in sys.stdlib_module_names
    installed = "site-packages" in file or "dist-packages" in file or file.startswith(_standard_library())
    return package != "mpc" and not installed


@lru_cache(maxsize=1)
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


def _is_imported(definition: FunctionType | type) -> bool:
    """Return whether a function or a class is pickled by its name, so that the machines import it and get no copy."""
    found: Any = sys.modules.get(definition.__module__) if definition.__module__ != "__main__" else None
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition
