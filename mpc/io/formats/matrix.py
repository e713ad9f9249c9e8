"""Read dense square matrices of similarities or distances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Floats, Ints
from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.frames import on_engine
from mpc.io.guess.matrix import is_bare_matrix, is_headed_matrix, is_numbered, is_symmetric
from mpc.io.source import EdgeList, Source
from mpc.io.streams import quoted
from mpc.io.text import values
from mpc.io.text.fields import Records, split, text_scalar
from mpc.io.warn.matrix import warn_of_entries

EMPTY = {"", "NA", "NaN", "nan"}


def matrix_edges(
    numbers: Floats, nodes: pa.Array, kind: pa.DataType | None, spark: Any, wanted: WantedColumns, origin: str
) -> EdgeList:
    """Turn the entries off a matrix's diagonal into edges.

    NaN is no edge, and neither is 0 unless the entries are distances. A symmetric matrix gives each pair once. ``kind``
    is the type of the ids ``nodes``, or None for untyped text.
    """
    weighted = "weight" in wanted.roles
    if len(wanted.roles) > 2 + weighted:
        raise InputError(f"{origin} is a matrix, which has no column for {wanted.flag(wanted.roles[-1])}.")
    numbers = np.where(np.isposinf(numbers) & wanted.keeps_zeros, np.nan, numbers)
    listed = ~np.isnan(numbers) if wanted.keeps_zeros else ~np.isnan(numbers) & (numbers != 0)
    upper = np.triu(np.ones(numbers.shape, np.bool_), 1)
    above, below = (np.nan_to_num(numbers[half]).any() for half in (upper, upper.T))
    if not below or is_symmetric(numbers):
        halves = upper
    elif not above:
        halves = upper.T
    else:
        halves = upper | upper.T
    row, column = np.nonzero(listed & halves)
    weights = numbers[row, column]
    warn_of_entries(weights, np.diagonal(numbers), wanted, origin)
    columns = [nodes.take(from_numpy(row)), nodes.take(from_numpy(column)), from_numpy(weights)][: 2 + weighted]
    names, types = ("row", "column", "weight")[: 2 + weighted], (kind, kind, columns[-1].type)[: 2 + weighted]
    edges = Source(pa.Table.from_arrays(columns, list(wanted.roles)), origin, names, types)
    vertices = Source(pa.Table.from_arrays([nodes], ["id"]), origin, ("id",), (kind,))
    return EdgeList(on_engine(edges, spark), on_engine(vertices, spark))


@dataclass(frozen=True)
class TextMatrix:
    """How a matrix of ``size`` nodes is written as text.

    Its rows start at line ``first``, not counting comments and blank lines. ``labels`` are the names in its header.
    """

    delimiter: str
    first: int
    size: int
    labels: tuple[str, ...] | None
    has_row_labels: bool = False

    def read(self, data: bytes, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList | None:
        """Read the graph, or return None if the whole text turns out not to be such a matrix."""
        records = split(data, self.delimiter)
        rows = np.flatnonzero((records.filled > 0) & ~records.marked)[self.first :]
        skip = int(self.has_row_labels)
        fits = (records.fields[rows] >= self.size + skip) & (records.filled[rows] <= self.size + skip)
        if self.labels is None or not self.has_row_labels:
            if len(rows) != self.size or not fits.all():
                return None
            try:
                numbers = _numbers(records, rows, 0, origin)
            except InputError:  # an edge list may have any ids
                return None
            if not (is_headed_matrix if self.labels else is_bare_matrix)(numbers):
                return None
            return matrix_edges(numbers, self._nodes(), None, spark, wanted, origin)
        names = records.column(0, rows).to_pylist()
        if sorted(names) != sorted(self.labels) or not fits.all():
            are_words = self.size > 2 and not any(map(values.is_number, self.labels))
            if are_words and 2 * len(set(names) & set(self.labels)) > max(2, len(names)):
                raise InputError(
                    f"{origin} starts as a matrix of {self.size} nodes, but its {len(names)} rows do not match its "
                    "columns. Give each node one row, with a field for every node."
                )
            return None
        place = {name: at for at, name in enumerate(names)}
        numbers = _numbers(records, rows[[place[label] for label in self.labels]], 1, origin)
        if is_numbered(self.labels) and not is_headed_matrix(numbers):
            return None
        return matrix_edges(numbers, self._nodes(), None, spark, wanted, origin)

    def _nodes(self) -> pa.Array:
        return from_bytes([str(label).encode() for label in self.labels or range(self.size)], pa.large_string())


def _numbers(records: Records, rows: Ints, skip: int, origin: str) -> Floats:
    """Parse the rows into a square array, after ``skip`` fields of each. Empty entries become NaN."""
    size = len(rows)
    texts = records.column(np.tile(np.arange(size) + skip, size), rows.repeat(size))
    empty = values.matches(texts, f"^({'|'.join(EMPTY)})$")
    texts = pc.if_else(from_numpy(empty.view(np.uint8)).cast(pa.bool_()), text_scalar("0"), texts)
    try:
        numbers = to_numpy(values.numbers(texts, bool(values.matches(texts, ",").any()))[1], np.float64)
    except values.BadValue as bad:
        raise InputError(f"{origin}: the row {quoted(records.line(rows[bad.row // size]))} {bad}.") from None
    return np.where(empty, np.nan, numbers).reshape(size, size)


def numeric_matrix(columns: Sequence[Any]) -> Floats | None:
    """Return the columns as a matrix of floats, or None unless all of them hold numbers."""
    arrays = [np.asarray(column) for column in columns]
    if all(array.ndim == 1 and array.dtype.kind in "fiub" for array in arrays):
        matrix = np.column_stack(arrays)  # A threshold is compared in the precision of float32, so that type stays.
        return matrix if matrix.dtype == np.float32 else matrix.astype(np.float64)
    return None
