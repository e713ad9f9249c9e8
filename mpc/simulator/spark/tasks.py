"""A reader, a dealer or a round's program as a Spark task."""

import gc
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from zipimport import zipimporter

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.types import BinaryType, IntegerType, LongType, StructField, StructType

from mpc.simulator import wire
from mpc.simulator.dealing import Dealer
from mpc.simulator.intake import Reader
from mpc.simulator.spark.settings import DEDICATED_WORKERS, setting
from mpc.simulator.worker import Program

SCHEMA = StructType(list(map(StructField, wire.COLUMNS, [*[IntegerType()] * 3, LongType(), BinaryType()])))
LOOSE_OBJECTS = 5000  # more than a task's own, which would never be collected if every task froze them


def on_partitions(frame: DataFrame, work: Reader | Dealer | Program) -> DataFrame:
    """The pieces that the work makes of each partition."""
    dedicated = setting(frame.sparkSession, DEDICATED_WORKERS) == "true"
    return frame.mapInArrow(partial(_task, work, dedicated), SCHEMA)


def _task(
    work: Reader | Dealer | Program, dedicated: bool, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    context = TaskContext.get()
    assert context is not None
    if dedicated:
        _tune_worker()
    return work.run(context.partitionId(), batches if isinstance(work, Reader) else wire.pieces(batches))


def _tune_worker() -> None:
    """Spare a reused worker two chores that PySpark does for each task, and that take longer than a small round.

    It collects garbage, which walks all of numba's objects, and those come with the first use of each kernel. Older
    versions also have each cached zip importer read its archive again. Python makes those importers anew on demand.
    """
    if len(gc.get_objects()) <= LOOSE_OBJECTS:
        return
    gc.freeze()
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimporter):
            del sys.path_importer_cache[path]
