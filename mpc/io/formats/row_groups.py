"""Read large local Parquet files directly in Spark's Python tasks, or part by part for a scan.

Spark's own reader would turn each row into an object and back into Arrow, which takes longer than any round. The tasks
can also read what Spark would not give in the form we need: UUIDs, bytes, fields of structs and partition columns.
"""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mpc.core.arrow import from_numpy
from mpc.io.formats.parts import ColumnarFile, ColumnLocation, select_columns
from mpc.io.source import Source
from mpc.io.streams import reading

FEWEST_ROWS = 2**20  # below this, Spark's own reader costs little
TASK_ROWS = 2**20
MOST_GROUP_ROWS = 2**23  # a task decodes a whole row group at once


class RowGroup(NamedTuple):
    """One row group of a Parquet file. ``stored`` and ``picks`` are those of its ``ColumnarFile``."""

    path: Path
    number: int
    rows: int
    stored: list[str]
    picks: tuple[ColumnLocation, ...]


def read_row_groups(
    parts: list[ColumnarFile], schema: pa.Schema, spark: Any, origin: str, suits_spark: bool
) -> Source | None:
    """Return a source with one row for each task, whose ``decode`` reads that task's row groups.

    Return None if the files are small, or if a row group is very large and Spark's own reader can do the work.
    """
    groups = []
    for part in parts:
        with reading(part.file.path):
            footer = pq.read_metadata(part.file.path)
        whole, sizes = part.file.path.resolve(), (footer.row_group(at).num_rows for at in range(footer.num_row_groups))
        groups += [RowGroup(whole, at, rows, part.stored, part.picks) for at, rows in enumerate(sizes)]
    if sum(group.rows for group in groups) < FEWEST_ROWS:
        return None
    if suits_spark and max(group.rows for group in groups) > MOST_GROUP_ROWS:
        return None
    tasks: list[list[RowGroup]] = []
    room = 0
    for group in groups:
        if not tasks or group.rows > room:
            tasks.append([])
            room = TASK_ROWS
        tasks[-1].append(group)
        room -= group.rows
    count, decode = len(tasks), partial(_decode, tasks, schema)
    numbers = spark.range(0, count, 1, count) if spark else pa.Table.from_arrays([from_numpy(np.arange(count))], ["id"])
    return Source(numbers, origin, tuple(schema.names), tuple(schema.types), decode, is_in_parts=True)


def _decode(tasks: list[list[RowGroup]], schema: pa.Schema, numbers: pa.Table) -> pa.Table:
    """Read the row groups of the tasks that ``numbers`` lists."""
    tables = [pa.Table.from_batches([], schema)]
    for path, number, _, stored, picks in (group for task in numbers.column(0).to_pylist() for group in tasks[task]):
        with reading(path), pq.ParquetFile(path) as file:
            table = file.read_row_group(number, stored, use_threads=False)
        tables.append(select_columns(table, picks, schema))
    return pa.concat_tables(tables)
