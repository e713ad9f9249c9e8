"""Stage tables and reports in a commit, so that the outputs of a call appear whole and together, or not at all."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from mpc.io.storage import paths
from mpc.io.storage.commit import Commit, StagedOutput, check_row_count, committing
from mpc.io.storage.failures import preparing, writing
from mpc.io.storage.guard import (
    Destination,
    check_destinations,
    check_output,
    check_parquet,
    check_replaceable,
    check_report,
    is_csv,
    locate_report,
)
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location, literal
from mpc.io.storage.parts import NOT_SHARED, MapBatches, parquet_rows, versioned, write_parquet, write_parts
from mpc.io.storage.server import ServerPath
from mpc.io.storage.staging import clear, staging
from mpc.io.text import csv_lines

__all__ = [
    "Commit", "Destination", "check_destinations", "check_output", "check_report", "committing", "stage_table",
    "stage_text", "write_table", "write_text",
]  # fmt: skip

CSV_BATCH_ROWS = 2**17
# Tasks commit straight into the folder, which spares an object store one copy. This is safe because nobody reads a
# staging folder.
ONE_COMMIT = {"mapreduce.fileoutputcommitter.algorithm.version": "2"}
# With these options Spark's CSV reader counts a row whose quoted id holds a line end as one.
CSV_ROWS = {"multiLine": True, "escape": '"', "lineSep": "\n"}

FilePath = str | os.PathLike[str]


def stage_table(
    commit: Commit, table: Any, path: FilePath, overwrite: bool, rows: int | None, direct: MapBatches | None = None
) -> None:
    """Stage an Arrow table or a Spark DataFrame as Parquet, or as one CSV file if the path ends in .csv.

    The staged table must have ``rows`` rows, unless that is None. ``direct`` maps the frame's batches as
    ``mapInArrow`` would, but without their passing through the JVM.
    """
    name, as_csv = os.fspath(path), is_csv(os.fspath(path))
    spark = None if isinstance(table, pa.Table) else table.sparkSession
    with preparing(name):
        place = paths.locate_for_tasks(name, spark)
        check_replaceable(place, name, overwrite)
    if isinstance(place, ServerPath):
        check_parquet(name)
        with writing(name):
            _write_on_server(commit, table, place, rows)
        return
    with staging(commit, place) as stage:
        new = Path(str(stage / "new"))
        count: Callable[[], int]
        if spark is None:
            _write_arrow(table, new, as_csv)
            count = partial(len, table) if as_csv else partial(parquet_rows, new)
        elif direct and isinstance(stage, LocalPath) and not as_csv:
            write_parts(direct, _arrow_schema(table), new)
            count = partial(parquet_rows, new)
        else:
            count = _write_frame(table, stage, as_csv)
        if rows is not None:
            check_row_count(name, count(), rows)
        check_replaceable(place, name, overwrite)  # another run may have finished first


def stage_text(commit: Commit, path: FilePath, text: str, spark: Any = None) -> None:
    """Stage a report. A session is needed only for a path that is not on a local disk."""
    with preparing(path):
        place = locate_report(os.fspath(path), spark)
    with staging(commit, place) as stage:
        (stage / "new").write(text.encode())


def write_table(table: Any, path: FilePath, overwrite: bool, direct: MapBatches | None = None) -> None:
    """Write a table in a commit of its own."""
    with committing() as commit:
        stage_table(commit, table, path, overwrite, None, direct)


def write_text(path: FilePath, text: str, spark: Any = None) -> None:
    """Write a report in a commit of its own."""
    with committing() as commit:
        stage_text(commit, path, text, spark)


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


def _write_frame(frame: Any, stage: Location, as_csv: bool) -> Callable[[], int]:
    """Have Spark write a frame as the entry ``new`` of a staging folder. CSV parts are joined into one file.

    Return a function that counts the rows in the files.
    """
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
    if not as_csv:
        return lambda: frame.sparkSession.read.schema(frame.schema).parquet(literal(folder.uri)).count()
    header, sizes = csv_lines.header_line(frame.columns), folder.sizes()
    (stage / "new").write(header, parts)
    if (stage / "new").sizes() != {"": len(header) + sum(sizes[part.name] for part in parts)}:
        raise OSError("the file is not as long as its parts")
    return lambda: frame.sparkSession.read.csv(literal(folder.uri), "first string", **CSV_ROWS).count()


def _write_on_server(commit: Commit, frame: Any, place: ServerPath, rows: int | None) -> None:
    """Stage a frame for a path that only a Spark Connect server reaches."""
    output = StagedOnServer(frame.sparkSession, place)
    commit.append(output)
    versioned(frame).write.options(**(ONE_COMMIT if output.stage else {})).parquet(output.new.uri)
    if rows is not None:
        check_row_count(place, output.new_rows().count(), rows)


class StagedOnServer(StagedOutput):
    """A Parquet folder that only a Spark Connect server reaches.

    Connect cannot rename, and Spark's overwrite deletes before it writes. So an existing output is overwritten only
    after a whole copy of the new rows has been written beside it. A first output is written in its place.
    """

    can_undo = False

    def __init__(self, spark: Any, place: ServerPath) -> None:
        self._spark, self._place = spark, place
        self.stage = place.new_stage() if place.exists() else None
        self.new = self.stage / "new" if self.stage else place
        self._outcome: str | None = None  # what the place holds, once that may not be the earlier output

    def __str__(self) -> str:
        return str(self._place)

    def new_rows(self) -> Any:
        """Return a frame of the staged rows."""
        return self._spark.read.parquet(literal(self.new.uri))

    def install(self) -> None:
        if self.stage:
            self._outcome = f"{self} may be incomplete. The whole new output is at {self.new}."
            with writing(self):
                self.new_rows().write.parquet(self._place.uri, mode="overwrite")
            self._outcome = f"The whole new output is at {self}."

    def undo(self) -> str:
        if self.stage is None:
            with suppress(Exception):
                self._place.remove()
                return self.unchanged
            return f"{self} may be incomplete. It held no earlier output. Run again with --overwrite."
        if self._outcome is None:
            self.clear()
        return self._outcome or self.unchanged

    def clear(self) -> None:
        if self.stage:
            clear(self.stage)
