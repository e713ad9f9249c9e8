"""The Spark back end. Each round is one job: a shuffle of pieces, and then a task for each partition."""

from collections import defaultdict

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from mpc.simulator.backend import RoundInput, Sorting, Stored
from mpc.simulator.dealing import Dealer
from mpc.simulator.grid import task_words
from mpc.simulator.intake import Reader
from mpc.simulator.spark import exchange
from mpc.simulator.spark.handover import Handover
from mpc.simulator.spark.overhead import warn_if_short
from mpc.simulator.spark.resting import can_join_partitions
from mpc.simulator.spark.storage import Storage
from mpc.simulator.spark.tasks import on_partitions
from mpc.simulator.worker import Program


class SparkBackend:
    """A ``Backend`` whose tables rest in the given storage."""

    def __init__(self, storage: Storage, cores: int) -> None:
        self.storage, self.cores, self.wants_digest = storage, cores, storage.wants_digest
        self._spark: SparkSession | None = None
        self._checked_words, self.keeps_partitions = 0, False

    def load(self, frame: DataFrame, reader: Reader, sorting: Sorting | None) -> Stored:
        self._spark = frame.sparkSession
        self.keeps_partitions = self.storage.keeps_partitions and can_join_partitions(self._spark)
        self._check_room(reader.machine_words)
        if sorting:
            keyed = frame.mapInArrow(sorting.keyed, from_arrow_schema(sorting.schema))
            frame = exchange.sort(keyed, sorting.by, max(2, self.cores))
        return self.storage.store_input(on_partitions(frame, reader))

    def run(self, program: Program, tables: list[RoundInput]) -> Stored:
        self._check_room(program.machine_words)
        return self.storage.store_round(lambda: exchange.exchange(*_pieces(program, tables), program), program)

    def hand_over(self, stored: Stored, table: int, schema: pa.Schema) -> Handover:
        try:
            return Handover(stored.select([table]), schema, stored.release)
        except BaseException:  # checkpoints look at their files here, and the machines no longer own this table
            self.close(resumable=True)
            stored.release()
            raise

    def close(self, resumable: bool) -> None:
        self.storage.close(resumable)

    def _check_room(self, machine_words: int) -> None:
        """Warn if the executors lack memory for this S. It checks at the start, and again if S is raised."""
        if self._spark and task_words(machine_words) > self._checked_words:
            self._checked_words = task_words(machine_words)
            warn_if_short(self._spark, machine_words)


def _pieces(program: Program, tables: list[RoundInput]) -> tuple[list[DataFrame], list[DataFrame]]:
    """Return the frames of addressed pieces that a round shuffles, and those of the pieces that rest.

    Fresh input gets its addresses here.
    """
    frames: list[DataFrame] = []
    addressed, grid = [], program.grid
    moving = [table for table in tables if table.id not in program.resting]
    for table in moving:
        delivery = program.deliveries[table.id]
        if delivery.deal and not table.rows and frames:
            continue
        if delivery.by_bucket(grid):
            frames.append(exchange.deal_home(table.stored.select([table.id]), grid.partitions))
        elif delivery.merges:
            frames.append(on_partitions(table.stored.select([table.id]), Dealer(table.id, delivery, grid)))
        elif delivery.share:
            loaded = table.stored.select([table.id])
            frames.append(exchange.deal(loaded, table.rows_by_reader, delivery.width, delivery.share * grid.hosted))
        else:
            addressed.append(table)
    frames += _selected(addressed)
    resting = _selected([table for table in tables if table.id in program.resting])
    if not any(table.rows for table in moving):
        frames.append(exchange.placeholder([*frames, *resting][0]))
    return frames, resting


def _selected(tables: list[RoundInput]) -> list[DataFrame]:
    """Return the pieces of these tables, in one frame for each job that has stored some."""
    by_job = defaultdict(list)
    for table in tables:
        by_job[table.stored].append(table.id)
    return [stored.select(ids) for stored, ids in by_job.items()]
