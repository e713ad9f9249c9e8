"""The storage in which tables rest between rounds. Storing a round also cuts its lineage."""

import json
import re
from collections.abc import Callable
from typing import Any

from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from mpc.core.errors import InputError
from mpc.simulator import wire
from mpc.simulator.backend import Stored
from mpc.simulator.spark.settings import stored_copies
from mpc.simulator.worker import Program


class Storage:
    """The default storage, which is Spark's block store. It is quick, but its tables are lost with an executor.

    They outlive one executor at a time if the session keeps ``stored_copies`` of them on several.
    """

    wants_digest = False
    keeps_partitions = True  # what a task has stored is read back as the partition with that task's number

    def store_input(self, frame: DataFrame) -> Stored:
        """Evaluate a frame of freshly loaded pieces, once, and keep the result."""
        return self._keep_blocks(frame)

    def store_round(self, job: Callable[[], DataFrame], program: Program) -> Stored:
        """Run the next round's job, which runs ``program``, and keep its pieces."""
        return self._keep_blocks(job())

    def _keep_blocks(self, frame: DataFrame) -> Stored:
        saved = _local_checkpoint(frame)

        def select(tables: list[int]) -> DataFrame:
            return select_tables(saved, tables)

        try:
            return Stored(select, read_notes(select([wire.NOTE])), lambda: release_checkpoint(saved))
        except BaseException:
            release_checkpoint(saved)
            raise

    def close(self, resumable: bool) -> None:
        """End the run, before its tables are released. ``resumable`` says that it broke off and could be resumed."""


def _local_checkpoint(frame: DataFrame) -> DataFrame:
    """Mark a frame for the block store, and say what to do if the server does not allow that."""
    copies = stored_copies(frame.sparkSession)
    replicated = {"storageLevel": StorageLevel(True, True, False, True, copies)} if copies > 1 else {}
    try:
        return frame.localCheckpoint(eager=False, **replicated)  # reading the notes fills the store in the same job
    except PySparkException as error:
        gist = str(error).partition("JVM stacktrace")[0][:1000].lower()
        if "checkpoint" not in gist or not re.search("support|implemented|allowed", gist):
            raise
        raise InputError(
            "This Spark server refuses localCheckpoint, which keeps the tables between rounds. "
            "Give --checkpoint-dir with a folder that the server can write."
        ) from error


def select_tables(pieces: DataFrame, tables: list[int]) -> DataFrame:
    """Filter the pieces of some tables. Unlike a filter with IN, Spark compiles this one once for any ids."""
    return pieces.where(f"array_contains(array({', '.join(map(str, tables))}), `table`)")


def read_notes(pieces: DataFrame) -> list[dict[str, Any]]:
    """Collect one small note for each task."""
    rows = sorted(pieces.collect(), key=lambda row: row.sender)
    return [{**json.loads(bytes(row.data)), "sender": row.sender} for row in rows]


def release_checkpoint(frame: DataFrame) -> None:
    """Free a local checkpoint now. ``unpersist`` does not; a Connect server frees it once it is unreferenced."""
    plan = vars(frame).get("_jdf")
    if plan is not None and frame.sparkSession.sparkContext._jsc is not None:
        plan.logicalPlan().rdd().unpersist(False)
