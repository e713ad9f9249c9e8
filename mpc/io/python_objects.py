"""Turn NumPy arrays and Python collections into columns, and those columns into Arrow arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.guess.names import is_named


def as_arrow(column: Any, where: str) -> pa.Array:
    """Convert a column to Arrow. Integers beyond 64 bits become decimals, and a mix with text becomes text."""
    if getattr(getattr(column, "dtype", None), "kind", "O") == "O" and not hasattr(column, "cat"):
        kinds = set(map(type, column))
        if any(issubclass(kind, list | np.ndarray | Set) or hasattr(kind, "toArray") for kind in kinds):
            return _as_lists(column, where)
        kinds = {type(value) for value in column if not _is_missing(value)} if bytes in kinds else kinds
        odd = [kind for kind in kinds if issubclass(kind, bool | np.bool_ | bytes | tuple | list | Set | dict)]
        if odd and len(kinds) > 1:
            raise InputError(f"{where} holds a {odd[0].__name__} among other values. Use integers or text.")
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        values = list(column)
    if all(isinstance(value, Integral) and abs(int(value)) < 10**38 for value in values):
        return pa.array([Decimal(int(value)) for value in values], pa.decimal128(38, 0))
    try:
        return pa.array([_id_as_text(value, where) for value in values], pa.string())
    except UnicodeError as error:
        raise InputError(f"{where} holds text that is not valid Unicode ({error}). Decode it again.") from None


def as_text(column: Any, where: str) -> pa.Array:
    """Convert a column of any values to text, for showing them."""
    texts = (None if _is_missing(value) else str(value).encode(errors="replace") for value in column)
    return pa.array(texts, pa.large_string())


def _as_lists(column: Any, where: str) -> pa.Array:
    """Convert a column of lists, arrays, sets or Spark's vectors, of which some may be missing."""
    for value in (value for value in column if isinstance(value, str | bytes | Real) and not _is_missing(value)):
        raise InputError(f"{where} holds a list among other values, such as {value!r:.80}. Use integers or text.")
    lists = [[] if _is_missing(value) else list(value) for value in column]
    items = as_arrow([item for each in lists for item in each], where)
    return pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, lists)]), items)


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, Real) and value != value)


def _id_as_text(value: Any, where: str) -> str | None:
    """Return an id as text, or None if it is missing. Refuse values that cannot be ids."""
    if isinstance(value, str | UUID):
        return str(value)
    if _is_missing(value):
        return None
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer() and abs(value) <= 2**53):
        return str(int(value))
    raise InputError(f"{where} holds {value!r:.80}, but ids are integers or text. Convert them first.")


def python_columns(data: Any, wanted: WantedColumns, origin: str) -> tuple[Sequence[Any], Sequence[str] | None]:
    """Return the columns of an array, a mapping or an iterable of rows, and their names if they have any."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _with_pairs_apart([data[name] for name in data.dtype.names], data.dtype.names)
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return list((data.A if isinstance(data, np.matrix) else data).T), None
    if isinstance(data, np.ndarray) and data.ndim == len(wanted.roles) == 1:
        return [data], None
    if isinstance(data, Mapping) and not isinstance(data, Set):
        # The views of networkx are both mappings and sets, and are read as sets.
        return _mapping_columns(data, wanted, origin)
    if not isinstance(data, Iterable) or isinstance(data, bytes | os.PathLike) or hasattr(data, "read"):
        raise InputError(
            f"{origin} is of type {type(data).__name__}. Pass a path, a DataFrame, an array or a list of rows."
        )
    rows = list(data)
    if len(wanted.roles) == 1 and not (rows and isinstance(rows[0], tuple | list | Mapping)):
        return [rows], wanted.roles
    return _transposed(rows, wanted, origin)


def _with_pairs_apart(
    columns: Sequence[Any], names: Sequence[str] | None
) -> tuple[Sequence[Any], Sequence[str] | None]:
    """Split a first column of pairs into two columns. The dedupe library returns its scored pairs so."""
    first = columns[0] if len(columns) else ()
    if not len(first) or not all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in first):
        return columns, names
    if len(columns) > 1 and isinstance(columns[1][0], tuple | list | np.ndarray):
        return columns, names
    ends = list(first.T) if isinstance(first, np.ndarray) and first.ndim == 2 else list(zip(*first, strict=True))
    return [*ends, *columns[1:]], names and [f"{names[0]}_1", f"{names[0]}_2", *names[1:]]


def _mapping_columns(
    data: Mapping[Any, Any], wanted: WantedColumns, origin: str
) -> tuple[Sequence[Any], Sequence[str]]:
    """Return the columns and names of a mapping of names to columns, pairs to weights, or ids to values."""
    names, columns = [str(key) for key in data], list(data.values())
    are_lists = all(hasattr(column, "__len__") and not isinstance(column, str) for column in columns)
    if are_lists and is_named(names, wanted) and len(set(map(len, columns))) == 1:
        return columns, names
    if wanted.holds_pairs and data and all(isinstance(key, tuple) and len(key) == 2 for key in data):
        return [*zip(*data, strict=True), columns], ["src", "dst", "weight"]
    if wanted.holds_pairs and data:
        raise InputError(
            f"{origin} is a mapping, but not of src and dst to columns of one length. "
            "Pass a list of pairs, or networkx.Graph(mapping) for adjacency lists."
        )
    return [list(data), columns, []][: len(wanted.roles)], wanted.roles


def _transposed(rows: list[Any], wanted: WantedColumns, origin: str) -> tuple[Sequence[Any], Sequence[str] | None]:
    """Turn rows into columns. Their names come from the rows' keys or fields, if there are any."""
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = list(dict.fromkeys(key for row in rows for key in row))
        return [[row.get(key) for row in rows] for key in keys], [str(key) for key in keys]
    for at, row in enumerate(rows):
        if isinstance(row, str | bytes | Mapping) or not hasattr(row, "__len__") or len(row) != len(rows[0]):
            shape = f"({', '.join(wanted.roles)})"
            raise InputError(f"Row {at + 1} of {origin} is {row!r:.80}. Give rows of one length, such as {shape}.")
    names = getattr(rows[0], "_fields", None) or getattr(rows[0], "__fields__", None) if rows else None
    columns = list(zip(*rows, strict=True))
    return _with_pairs_apart(columns, names) if wanted.holds_pairs else (columns, names)
