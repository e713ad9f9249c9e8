"""Turning the rows that a user gives to ``machines.table`` into words."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.errors import InputError
from mpc.core.keyed import columns
from mpc.simulator.intake import Encoded


class OpenedRows(NamedTuple):
    """The user's rows as a back end loads them. ``decode`` turns a batch of ``frame`` into the ``width`` columns."""

    frame: Any
    width: int
    decode: Callable[[pa.Table], pa.Table] | None = None


def as_arrow(rows: Any) -> pa.Table:
    """Convert an array, a list or a pandas frame to an Arrow table. An Arrow table is returned as it is."""
    if isinstance(rows, pa.Table):
        return rows
    try:
        if hasattr(rows, "columns"):
            return pa.table([pa.array(rows[name]) for name in rows.columns], list(map(str, rows.columns)))
        array = np.asarray(rows)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"These are not rows of integers: {error}") from None
    if array.ndim not in (1, 2) or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"The rows are {array.dtype} with the shape {array.shape}. Give rows of 64-bit integers.")
    array = array if array.size else array.astype(np.int64)
    each = [array] if array.ndim == 1 else list(array.T)
    return pa.table(list(map(from_numpy, each)), list(map(str, range(len(each)))))


def encode_rows(batch: pa.Table, place: int) -> Encoded:
    """Check that a batch of the user's rows holds only 64-bit integers, and turn it into the rows of a table."""
    values = []
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        if not pa.types.is_integer(column.type) or column.null_count:
            found = "a missing value" if column.null_count else f"the type {column.type}"
            raise InputError(f"Column {name!r} has {found}. A table holds only 64-bit integers.")
        try:
            values.append(to_numpy(column, np.int64))
        except pa.ArrowInvalid:
            raise InputError(f"Column {name!r} has a value above 2⁶³ − 1. Give signed 64-bit integers.") from None
    return Encoded([columns(*values)])
