"""Checkpoints store each round as Parquet in a folder, where it outlives an executor and the driver.

A run's folder is named by a digest of its parameters and of every word of its input. Rounds are deterministic, so
a run that finds finished rounds there replays their notes, and goes on from the tables that they left.

Spark takes a lost or emptied file for no rows. So a round must have a note from each of its tasks, and those notes say
which tasks wrote a file of which table.
"""

import hashlib
import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from mpc.core.errors import InputError
from mpc.simulator import wire
from mpc.simulator.backend import Stored
from mpc.simulator.spark.errors import CheckpointError
from mpc.simulator.spark.storage import Storage, read_notes, select_tables
from mpc.simulator.spark.tasks import SCHEMA
from mpc.simulator.worker import Program

FORMAT_VERSION = 2
FINISHED = "_finished"
ROW_GROUP_BYTES = 2**25  # a reader holds a whole row group of these large values

log = logging.getLogger("mpc")
_in_use: set[str] = set()  # the folders of this process's runs and unreleased results


class SharedFolder(Protocol):
    """A path on a file system that the driver and all executors share."""

    @property
    def uri(self) -> str: ...
    def __truediv__(self, name: str) -> "SharedFolder": ...
    def exists(self) -> bool: ...
    def children(self) -> list[str]: ...
    def touch(self) -> None: ...
    def remove(self) -> None: ...


class Checkpoints(Storage):
    """A ``Storage`` in the folder ``root``, from which a later run of the same job can resume.

    ``parameters`` spells out everything besides the input's words that the result depends on.
    """

    wants_digest = True
    keeps_partitions = False

    def __init__(self, spark: SparkSession, root: SharedFolder, parameters: str) -> None:
        self._spark, self._root = spark, root
        self._digest = hashlib.sha256(f"{FORMAT_VERSION} {parameters}".encode())
        self._input_name = f"input-{uuid.uuid4().hex}"
        self._run: SharedFolder | None = None
        self._inputs = self._rounds = self._unreleased = 0
        self._resuming, self._closed, self._keep = True, False, False

    def store_input(self, frame: DataFrame) -> Stored:
        """Write loaded input, and add the hash of its words to the digest that names the run."""
        self._inputs += 1
        stored = self._write(frame, self._root / self._input_name / str(self._inputs))
        self._digest.update(repr([(note["digest"], note["rows"]) for note in stored.notes]).encode())
        return stored

    def store_round(self, job: Callable[[], DataFrame], program: Program) -> Stored:
        """Return the next round from an earlier attempt if that finished it, or else run the job and write it."""
        run = self._run or self._open()
        self._rounds += 1
        self._digest.update(program.signature.encode())
        folder = run / f"round-{self._rounds:04}-{self._digest.hexdigest()[:16]}"
        if self._resuming:
            if (folder / FINISHED).exists():
                stored = self._read(folder, resumed=True)
                if len(stored.notes) != program.grid.partitions:
                    self._unreleased -= 1
                    raise self._incomplete(folder)
                return stored
            self._resuming = False
            for name in _names(run, "round-"):  # later rounds of an earlier attempt may have given up their tables
                if int(name.split("-")[1]) >= self._rounds:
                    (run / name).remove()
        stored = self._write(job(), folder)
        if len(stored.notes) != program.grid.partitions:
            stored.release()
            raise InputError(
                f"The driver cannot see what the executors wrote to {self._root}. "
                "Give --checkpoint-dir a folder that they all share."
            )
        return stored

    def close(self, resumable: bool) -> None:
        self._closed, self._keep = True, resumable
        self._tidy()

    def _open(self) -> SharedFolder:
        """Claim the run's folder, under a name that no other run of this process is using."""
        name = f"run-{self._digest.hexdigest()[:32]}"
        while str(self._root / name) in _in_use:
            name += "+"
        self._run = self._root / name
        _in_use.add(str(self._run))
        for earlier in _names(self._run, "input-"):  # an earlier attempt's copy of the same input
            (self._root / earlier).remove()
        (self._run / self._input_name).touch()
        return self._run

    def _write(self, frame: DataFrame, folder: SharedFolder) -> Stored:
        """Write a frame of pieces with one subfolder for each table, and mark the folder as finished."""
        options = {"parquet.block.size": str(ROW_GROUP_BYTES), "parquet.enable.dictionary": "false"}
        options |= {"partitionOverwriteMode": "static"}  # a Connect client can empty a folder, but not delete it
        options |= {"maxRecordsPerFile": "0"}  # one file for each task and table
        frame.write.options(**options).parquet(folder.uri, "overwrite", partitionBy="table", compression="snappy")
        (folder / FINISHED).touch()
        return self._read(folder, resumed=False)

    def _read(self, folder: SharedFolder, resumed: bool) -> Stored:
        """Open a finished folder. Releasing it deletes its tables, but keeps the notes that a resumed run replays."""
        reader = self._spark.read.schema(SCHEMA).options(ignoreCorruptFiles="false", ignoreMissingFiles="false")
        pieces = reader.parquet(folder.uri).select(*wire.COLUMNS)
        notes = read_notes(select_tables(pieces, [wire.NOTE]))
        unchecked = _files_to_check(notes, resumed)

        def select(tables: list[int]) -> DataFrame:
            selected = select_tables(pieces, tables)
            if expected := {(table, task) for table, task in unchecked if table in tables}:
                if not expected <= _files_in(selected):
                    raise self._incomplete(folder)
                unchecked.difference_update(expected)
            return selected

        @cache  # two results may share a folder, and each releases it
        def release() -> None:
            self._unreleased -= 1
            # The result goes with the whole run: without it, finished rounds would resume to an empty output.
            is_result = self._closed and not self._unreleased
            with _or_warn(folder):
                for name in [] if self._keep or is_result else _names(folder, "table="):
                    if name != f"table={wire.NOTE}":
                        (folder / name).remove()
            self._tidy()

        self._unreleased += 1
        return Stored(select, notes, release, resumed)

    def _incomplete(self, folder: SharedFolder) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {folder} is incomplete: a file that the run needs is missing or empty. "
            f"Delete {self._run} to start from the first round."
        )

    def _tidy(self) -> None:
        """Once the run has ended and its result is released, delete all that a later run cannot resume from."""
        if not self._closed or self._unreleased:
            return
        _in_use.discard(str(self._run))
        with _or_warn(self._root):
            (self._root / self._input_name).remove()
            if self._run is not None and not self._keep:
                for name in _names(self._run, "round-0001-"):  # so that a remnant is never resumed
                    (self._run / name / FINISHED).remove()
                self._run.remove()


def _files_to_check(notes: list[dict[str, Any]], resumed: bool) -> set[tuple[int, int]]:
    """Return (table, task) for each file that must be seen before its table is used, which takes a small job.

    These are all files of a resumed round, and always those of a result, whose width is 0. Any other table has just
    been written, and the round that reads it counts its words.
    """
    sizes = ((note["sender"], *size) for note in notes for size in note.get("tables", ()))
    return {(table, task) for task, table, rows, width in sizes if rows and (resumed or not width)}


def _files_in(pieces: DataFrame) -> set[tuple[int, int]]:
    """Return (table, task) for each file that holds some of these pieces, without reading their data."""
    (row,) = pieces.agg(F.collect_set(F.struct("table", "sender"))).collect()
    return set(map(tuple, row[0]))


@contextmanager
def _or_warn(folder: SharedFolder) -> Iterator[None]:
    """Turn a failure to delete into a warning, since it must neither end a run nor hide the error that did."""
    try:
        yield
    except (OSError, Py4JError, PySparkException):
        log.warning(f"Checkpoints in {folder} could not be deleted. Delete them once no run is using them.")


def _names(folder: SharedFolder, prefix: str) -> list[str]:
    return [name for name in folder.children() if name.startswith(prefix)]
