"""A reader hands a ``Source`` to an engine: the rows of one input, and how to get the wanted columns from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from mpc.objective.worth import Scale


def unchanged(rows: pa.Table) -> pa.Table:
    """Return the rows as they are. This is the ``decode`` of an input that already has the wanted columns."""
    return rows


@dataclass(frozen=True)
class Source:
    """Rows whose values the engine has yet to check. Making one evaluates no Spark frame of the user's.

    ``decode`` turns any batch of ``rows`` into the wanted columns, in the order of ``names``. On Spark it runs
    inside the task that reads the batch, so it is a plain function or a ``partial``, and it may raise InputError.
    """

    rows: Any  # a Spark DataFrame if the reader was given a session, and otherwise an Arrow table
    origin: str  # for messages: a path, or words such as "the edge frame"
    names: tuple[str, ...]  # the columns as the user knows them
    types: tuple[pa.DataType | None, ...]  # None for untyped text: ids go back as int64 if all of them spell one
    decode: Callable[[pa.Table], pa.Table] = unchanged
    scale: Scale = "weight"  # what the third column of an edge list means
    source_names: tuple[str, ...] = ()  # more columns that ``decode`` gives: the table that each id comes from
    source_types: tuple[pa.DataType | None, ...] = ()
    qualified: bool = False  # whether ``decode`` gives ids that begin with their tables; see ``records``
    is_in_parts: bool = False  # whether each of ``rows`` only names a part of a file, which ``decode`` reads

    def where(self, column: int) -> str:
        """Name one column and its input, for an error message."""
        return f"Column {self.names[column]!r} of {self.origin}"


@dataclass(frozen=True)
class EdgeList:
    """``edges`` has the columns (src, dst) or (src, dst, weight). ``vertices`` has (id): declared nodes."""

    edges: Source
    vertices: Source | None = None
