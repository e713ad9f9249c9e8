"""Write tables and reports so that an output appears whole or not at all."""

import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from mpc.core.errors import InputError
from mpc.io.storage import paths
from mpc.io.storage.failures import explained, writing
from mpc.io.storage.guard import check_output, check_parquet, check_replaceable, check_report, is_csv, locate_report
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location, literal
from mpc.io.storage.parts import NOT_SHARED, MapBatches, versioned, write_parquet, write_parts
from mpc.io.storage.server import ServerPath
from mpc.io.storage.staging import clear, replacing
from mpc.io.text import csv_lines

__all__ = ["check_output", "check_report", "write_table", "write_text"]

CSV_BATCH_ROWS = 2**17
# Tasks commit straight into the folder, which spares an object store one copy. This is safe because nobody reads a
# staging folder.
ONE_COMMIT = {"mapreduce.fileoutputcommitter.algorithm.version": "2"}


def write_table(table: Any, path: str | os.PathLike[str], overwrite: bool, direct: MapBatches | None = None) -> None:
    """Write an Arrow table or a Spark DataFrame as Parquet, or as one CSV file if the path ends in .csv.

    ``direct`` maps the frame's batches as ``mapInArrow`` would, but without their passing through the JVM.
    """
    name = os.fspath(path)
    spark = None if isinstance(table, pa.Table) else table.sparkSession
    with writing(name):
        place = paths.locate_for_tasks(name, spark)
        check_replaceable(place, name, overwrite)
        if isinstance(place, ServerPath):
            check_parquet(name)
            _write_on_server(table, place)
            return
    with replacing(place) as stage:
        if spark is None:
            _write_arrow(table, Path(str(stage / "new")), is_csv(name))
        elif direct and isinstance(stage, LocalPath) and not is_csv(name):
            write_parts(direct, _arrow_schema(table), stage.path / "new")
        else:
            _write_frame(table, stage, is_csv(name))
        check_replaceable(place, name, overwrite)  # another run may have finished first


def write_text(path: str | os.PathLike[str], text: str, spark: Any = None) -> None:
    """Write or replace a report. A session is needed only for a path that is not on a local disk."""
    name = os.fspath(path)
    with writing(name):
        place = locate_report(name, spark)
        if isinstance(place, LocalPath) and place.exists() and not place.path.is_file():
            place.write(text.encode())  # a pipe or a device must not be replaced
            return
    with replacing(place) as stage:
        (stage / "new").write(text.encode())


def _write_arrow(table: pa.Table, new: Path, as_csv: bool) -> None:
    if not as_csv:
        write_parquet(table, new)
        return
    with new.open("wb") as out:
        out.write(csv_lines.header_line(table.column_names))
        out.writelines(map(csv_lines.body, table.to_batches(CSV_BATCH_ROWS)))


def _arrow_schema(frame: Any) -> pa.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    return to_arrow_schema(frame.schema)


def _write_frame(frame: Any, stage: Location, as_csv: bool) -> None:
    """Have Spark write a frame as the entry ``new`` of a staging folder. CSV parts are joined into one file."""
    folder, options = stage / ("parts" if as_csv else "new"), {} if stage.renames_whole else ONE_COMMIT
    if as_csv:
        lines = frame.mapInArrow(csv_lines.line_batches, "line string")
        lines.write.options(**options).text(folder.uri, compression="none")
    else:
        versioned(frame).write.options(**options).parquet(folder.uri)
    names = folder.children()
    parts = [folder / name for name in names if name.startswith("part-")]
    if not parts:
        raise OSError(NOT_SHARED)
    for checksum in (name for name in names if name.endswith(".crc")):
        (folder / checksum).remove()
    if as_csv:
        (stage / "new").write(csv_lines.header_line(frame.columns), parts)


def _write_on_server(frame: Any, place: ServerPath) -> None:
    """Write a frame at a path that only a Spark Connect server reaches.

    Connect cannot rename, and Spark's overwrite deletes before it writes. So an existing output is overwritten only
    after a whole copy of the new rows has been written beside it.
    """
    if not place.exists():
        versioned(frame).write.parquet(place.uri)
        return
    stage = place.new_stage()
    new = stage / "new"
    try:
        with explained("write", place, f"Check the free space and the permissions. Anything at {place} is as it was."):
            versioned(frame).write.options(**ONE_COMMIT).parquet(new.uri)
    except InputError:
        clear(stage)
        raise
    with explained("write", place, f"{place} may be incomplete. The whole new output is at {new}."):
        frame.sparkSession.read.parquet(literal(new.uri)).write.parquet(place.uri, mode="overwrite")
    clear(stage)
