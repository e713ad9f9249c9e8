"""An exported table on Spark, in the form that outlives its run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from mpc.simulator import wire

Batches = Iterator[pa.RecordBatch]


@dataclass
class Handover:
    """The result of a run, as pieces that each hold a batch of the user's rows. Spark keeps them until ``release``."""

    pieces: DataFrame
    schema: pa.Schema
    release: Callable[[], None]

    @cached_property
    def frame(self) -> DataFrame:
        """The rows as a DataFrame with the columns of ``schema``."""
        return self.map_batches(iter, from_arrow_schema(self.schema))

    def map_batches(self, function: Callable[[Batches], Batches], schema: Any) -> DataFrame:
        """Return what ``frame.mapInArrow(function, schema)`` would, with one pass through Python in place of two."""
        return self.pieces.mapInArrow(partial(_on_rows, function, self.schema), schema)


def _on_rows(function: Callable[[Batches], Batches], schema: pa.Schema, batches: Batches) -> Batches:
    """Decode each piece into a batch of rows, and apply the function to those batches."""
    buffers = (pa.py_buffer(piece.data.to_pybytes()) for piece in wire.pieces(batches))
    return function(pa.ipc.read_record_batch(buffer, schema) for buffer in buffers)
