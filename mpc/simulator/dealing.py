"""Dealing fresh input to the machines, so that what a machine gets does not depend on how the input was read.

| deal     | a row goes to                | exact repeats      |
|----------|------------------------------|--------------------|
| in order | the next machine with room   | stay               |
| home     | the home of its first column | stay               |
| by key   | the same                     | merge on arrival   |
| by row   | the home of the whole row    | merge on arrival   |
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Flags, Ints, Rows, kernel
from mpc.core.indexing import bucket, find
from mpc.core.keyed import concat
from mpc.simulator import wire
from mpc.simulator.grid import BUCKETS, Grid, digests, route

Deal = Literal["in order", "home", "by key", "by row"]
FEWEST_BUCKETS = 4  # for each partition; with fewer, too many rows would go to two partitions


@dataclass(frozen=True)
class Delivery:
    """The way in which a round reads one table out of the shuffle.

    Only fresh input has a ``deal``, and only input that is dealt in order has a ``share``.
    """

    width: int
    deal: Deal | None = None
    share: int = 0  # rows for each machine

    @property
    def merges(self) -> bool:
        """Whether exact repeats are merged."""
        return self.deal in ("by key", "by row")

    def by_bucket(self, grid: Grid) -> bool:
        """Return whether the buckets that the readers sorted the rows into can serve as addresses on this grid.

        If they cannot, rows whose repeats merge are addressed by a ``Dealer``.
        """
        return self.deal == "home" or (self.deal == "by key" and FEWEST_BUCKETS * grid.partitions <= BUCKETS)

    def machines_of(self, rows: Rows, grid: Grid) -> Ints:
        """Return the machine that each row goes to. This does not apply to rows that are dealt in order."""
        return route(rows, 0, grid.machines, grid.machines, self.width if self.deal == "by row" else 1)[1]


@dataclass(frozen=True)
class Dealer:
    """A task that addresses a table's fresh pieces to partitions, on their way into the shuffle."""

    table: int
    delivery: Delivery
    grid: Grid

    def run(self, sender: int, pieces: Iterable[wire.Piece]) -> Iterator[pa.RecordBatch]:
        """Yield the same rows, cut into new pieces that each go to one partition."""
        for parts in wire.batched(pieces):
            rows = wire.words_of(parts).reshape(-1, self.delivery.width)
            target = self.delivery.machines_of(rows, self.grid) // self.grid.hosted
            order = bucket(target, self.grid.partitions)[0]
            yield from wire.cut(self.table, target.take(order), sender, rows.take(order, axis=0))


class Merging:
    """One partition's rows of a table whose repeats merge.

    They merge as they arrive, so that repeats cannot flood it.
    """

    def __init__(self, delivery: Delivery, grid: Grid, partition: int, spare_words: int) -> None:
        self._delivery, self._grid, self._partition, self._spare = delivery, grid, partition, spare_words
        self._waiting: list[wire.Piece] = []
        self._waiting_words = 0
        self._rows = np.empty((0, delivery.width), np.int64)
        self.arrived = 0  # words, with the repeats

    @property
    def words(self) -> int:
        """The number of words in the distinct rows, as of the last merge."""
        return self._rows.size

    def add(self, piece: wire.Piece) -> None:
        """Take in a piece, and merge once the waiting pieces outweigh both the spare room and the merged rows."""
        self._waiting.append(piece)
        self._waiting_words += piece.data.size // 8
        if self._waiting_words > max(self._spare, self.words):
            self._merge()

    def inboxes(self) -> list[Rows]:
        """Return the rows of each hosted machine, in an order that does not depend on the shuffle.

        Rows that are dealt by key ascend by their key and then by their second column.
        """
        self._merge()
        rows, hosted = self._rows, self._grid.hosted
        by_key = self._delivery.deal == "by key"
        rows = rows.take(np.lexsort(rows[:, 1::-1].T) if by_key else np.argsort(digests(rows)), axis=0)
        if hosted == 1:
            return [rows]
        order, start = bucket(self._delivery.machines_of(rows, self._grid) % hosted, hosted)
        return wire.slices(rows.take(order, axis=0), start)

    def _merge(self) -> None:
        """Add the waiting pieces to the distinct rows, and drop the repeats."""
        rows = wire.words_of(self._waiting).reshape(-1, self._delivery.width)
        self._waiting, self._waiting_words = [], 0
        rows = own_rows(rows, self._delivery, self._grid, self._partition)
        self.arrived += rows.size
        rows = concat(self._rows, rows)
        digest = digests(rows)
        first = find(digest, digest)
        self._rows = rows.compress(_unlike_first(rows, first), axis=0)


def own_rows(rows: Rows, delivery: Delivery, grid: Grid, partition: int) -> Rows:
    """Return the rows that belong to this partition. It may get others too, since a bucket can span two partitions."""
    own = delivery.machines_of(rows, grid) // grid.hosted == partition
    return rows if own.all() else rows.compress(own, axis=0)


@kernel
def _unlike_first(rows: Rows, first: Ints) -> Flags:
    """Flag the rows to keep. ``first[i]`` is the first row with row i's hash, which a repeat equals exactly."""
    kept = first == np.arange(len(rows))
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            kept[i] |= rows[i, column] != rows[first[i], column]
    return kept
