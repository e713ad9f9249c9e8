"""The back end that runs each round's tasks in this process, one after another, with no JVM."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

import pyarrow as pa

from mpc.simulator import wire
from mpc.simulator.backend import RoundInput, Sorting, Stored
from mpc.simulator.dealing import Dealer
from mpc.simulator.grid import BUCKETS, task_words
from mpc.simulator.intake import BATCH_ROWS, Reader
from mpc.simulator.worker import Program

READ_SHARE = 8  # what a reader gives stays in this process, so it gets few enough rows for its memory to follow S


@dataclass
class InProcess:
    """A ``Backend`` for Arrow tables. ``cores`` shapes the grids as it does on Spark."""

    cores: int
    wants_digest: bool = False
    keeps_partitions: bool = True

    @classmethod
    def like(cls, master: str | None) -> "InProcess":
        """Make a back end that plans for as many cores as Spark would have with this master URL."""
        threads = re.match(r"local\[(\d+)", master or "")
        return cls(max(1, int(threads[1])) if threads else 1 if master == "local" else os.cpu_count() or 1)

    def load(self, frame: pa.Table, reader: Reader, sorting: Sorting | None) -> Stored:
        if sorting:
            keyed = pa.Table.from_batches(sorting.keyed(frame.to_batches(BATCH_ROWS)), sorting.schema)
            frame = keyed.sort_by([(name, "ascending") for name in sorting.by])
        rows = task_words(reader.machine_words) // READ_SHARE
        parts = [frame.slice(first, rows) for first in range(0, max(1, len(frame)), rows)]
        return _stored(reader.run(sender, part.to_batches(BATCH_ROWS)) for sender, part in enumerate(parts))

    def run(self, program: Program, tables: list[RoundInput]) -> Stored:
        inboxes: list[list[wire.Piece]] = [[] for _ in range(program.grid.partitions)]
        for table in tables:
            for piece in _addressed(program, table):
                inboxes[piece.target].append(piece)
        return _stored(program.run(partition, inbox) for partition, inbox in enumerate(inboxes))

    def hand_over(self, stored: Stored, table: int, schema: pa.Schema) -> pa.Table:
        batches = [pa.ipc.read_record_batch(piece.data, schema) for piece in stored.select([table])]
        return pa.Table.from_batches(batches, schema)

    def close(self, resumable: bool) -> None:
        """Do nothing, since no table outlives the process."""


def _stored(tasks: Iterable[Iterable[pa.RecordBatch]]) -> Stored:
    """Run the tasks one after another, and keep their pieces in memory, grouped by table."""
    by_table = defaultdict(list)
    for batches in tasks:
        for piece in wire.pieces(batches):
            by_table[piece.table].append(piece)
    notes = [{**json.loads(piece.data.to_pybytes()), "sender": piece.sender} for piece in by_table[wire.NOTE]]
    return Stored(lambda tables: [piece for table in tables for piece in by_table[table]], notes, by_table.clear)


def _addressed(program: Program, table: RoundInput) -> Iterator[wire.Piece]:
    """Yield a table's pieces with their target partitions. Fresh input is dealt as ``spark.exchange`` deals it."""
    delivery, partitions = program.deliveries[table.id], program.grid.partitions
    before, row_bytes = list(accumulate(table.rows_by_reader, initial=0)), 8 * delivery.width
    pieces = table.stored.select([table.id])
    if delivery.merges and not delivery.by_bucket(program.grid):
        pieces = wire.pieces(Dealer(table.id, delivery, program.grid).run(0, pieces))
    for piece in pieces:
        if delivery.by_bucket(program.grid):
            begin = piece.target * partitions
            for target in range(begin // BUCKETS, (begin + partitions - 1) // BUCKETS + 1):
                yield piece._replace(target=target)
        elif delivery.share:
            share, first = delivery.share * program.grid.hosted, before[piece.sender] + piece.position
            end = first + piece.data.size // row_bytes
            for target in range(first // share, (end - 1) // share + 1):
                low, high = max(first, target * share) - first, min(end, (target + 1) * share) - first
                yield piece._replace(target=target, data=piece.data[low * row_bytes : high * row_bytes])
        else:
            yield piece
