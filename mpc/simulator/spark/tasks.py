"""Running a reader, a dealer or a round's program as a Spark task."""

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
from mpc.simulator.memory import reuse_freed_memory
from mpc.simulator.spark.settings import DEDICATED_WORKERS, setting
from mpc.simulator.worker import Program

SCHEMA = StructType(list(map(StructField, wire.COLUMNS, [*[IntegerType()] * 3, LongType(), BinaryType()])))
# A worker freezes its objects only above this many. One task makes fewer, and frozen garbage is never collected.
LOOSE_OBJECTS = 5000


def on_partitions(frame: DataFrame, work: Reader | Dealer | Program) -> DataFrame:
    """Return the frame of the pieces that ``work`` makes from each partition of ``frame``."""
    dedicated = setting(frame.sparkSession, DEDICATED_WORKERS) == "true"
    return frame.mapInArrow(partial(_task, work, dedicated), SCHEMA)


def _task(
    work: Reader | Dealer | Program, dedicated: bool, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Run the work on one partition. The worker is tuned only if it is ``dedicated`` to this package's tasks."""
    context = TaskContext.get()
    assert context is not None
    if dedicated:
        _tune_worker()
        reuse_freed_memory()
    return work.run(context.partitionId(), batches if isinstance(work, Reader) else wire.pieces(batches))


def _tune_worker() -> None:
    """Spare a reused worker two chores that PySpark does for each task, and that take longer than a small round.

    PySpark collects garbage, which walks all the objects that numba makes at the first use of each kernel, so those are
    frozen. Older versions also have each cached zip importer read its archive again, so those are dropped; Python makes
    them anew on demand. Both changes last as long as the worker does.
    """
    if len(gc.get_objects()) <= LOOSE_OBJECTS:
        return
    gc.freeze()
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimporter):
            del sys.path_importer_cache[path]
