"""Write a local folder of Parquet parts directly from Spark's Python tasks.

Spark's own writer would turn each row into an object first, which takes longer than most rounds.
"""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mpc.core.arrow import from_bytes

VERSION = {"pruned_pivot.format_version": "1"}
NOT_SHARED = "the executors do not share this machine's disk"

MapBatches = Callable[[Callable[..., Any], Any], Any]  # Such a function has the signature of a DataFrame's mapInArrow.


def write_parquet(table: pa.Table, path: Path) -> None:
    """Write one Parquet file, with the version of our format in its metadata."""
    pq.write_table(table.replace_schema_metadata(VERSION), path)


def parquet_rows(path: Path) -> int:
    """Count the rows of a Parquet file, or of a folder's parts, by their footers."""
    return sum(pq.read_metadata(file).num_rows for file in (path.glob("part-*") if path.is_dir() else [path]))


def versioned(frame: Any) -> Any:
    """Put the version of our format in the metadata of a frame's first column, the only kind that Spark keeps."""
    first = frame.schema[0]
    return frame.withMetadata(first.name, {**first.metadata, **VERSION})


def write_parts(map_batches: MapBatches, schema: pa.Schema, folder: Path) -> None:
    """Write a part for each partition that has rows. Each task reports its file, so a missing one is noticed."""
    from pyspark.sql.types import StringType, StructType

    named = map_batches(partial(_write_part, folder), StructType().add("part", StringType()))
    parts = {row.part for row in named.collect()}
    folder.mkdir(exist_ok=True)
    found = set(os.listdir(folder))
    if not parts <= found:
        raise OSError(NOT_SHARED)
    for failed_attempt in found - parts:
        (folder / failed_attempt).unlink(missing_ok=True)
    if not parts:
        write_parquet(schema.empty_table(), folder / "part-00000.parquet")
    (folder / "_SUCCESS").touch()


def _write_part(folder: Path, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Write one task's rows under a hidden name, rename the file once it is whole, and yield its name."""
    from pyspark import TaskContext

    context = TaskContext.get()
    assert context is not None
    if rows := list(batches):
        name, unfinished = f"part-{context.partitionId():05}.parquet", folder / f".{uuid.uuid4().hex}"
        folder.mkdir(parents=True, exist_ok=True)
        write_parquet(pa.Table.from_batches(rows), unfinished)
        unfinished.replace(folder / name)
        yield pa.RecordBatch.from_arrays([from_bytes([name.encode()], pa.string())], ["part"])
