"""This module runs the ``stream`` command: it turns the input into numbered chunks and feeds an algorithm."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.core.clustering import Clustering
from mpc.core.compiled import Floats, Ints
from mpc.core.errors import InputError
from mpc.core.indexing import inverse
from mpc.core.ranks import Id, order_by, ranks
from mpc.io.problem import Problem
from mpc.io.source import Source
from mpc.load.numbering import distinct_ids, ids_of, number_graph, values_for
from mpc.online.rows import Batch, ScannedRows
from mpc.online.streaming.degree_classes import LazyRanks, stream_degree_classes
from mpc.online.streaming.pruned_stream import stream_pruned_pivot
from mpc.online.streaming.r_pivot_stream import stream_r_pivot
from mpc.online.streaming.sketches import Sketches
from mpc.online.streaming.stream import Chunk, Stream
from mpc.online.streaming.truncated_stream import MOST_NODES, stream_truncated_pivot
from mpc.options import Options

STREAMED = ("pruned-pivot", "r-pivot", "truncated-pivot")
MIN_CHUNK_ROWS = 2048


class Streamed(NamedTuple):
    """The clusters of a stream, with the rows of one pass, the passes made and the most words held."""

    table: pa.Table
    rows: int
    passes: int
    peak_words: int


class Chunker:
    """A reader that numbers the nodes as they appear and yields the rows in chunks.

    A chunk has about as many rows as there are nodes, which pays for numbering the known ids again.
    """

    def __init__(self, rows: ScannedRows, vertices: list[Source], given: Source | None, seed: int) -> None:
        self._rows, self._seed = rows, seed
        self._given = given and _in_rank_order(given)
        self.ids = distinct_ids([from_numpy(np.empty(0, np.int64)), *map(ids_of, vertices)])[0]
        self.order, self._place, self._share = self._ranked()
        self.count: int | None = None  # the rows of a pass, once one is complete
        rows.types.update(source.types[0] for source in vertices)

    def words(self) -> int:
        """Return the words of memory that the ids and their order take."""
        return (self.ids.nbytes + self.order.nbytes + (self._given.rows.nbytes if self._given else 0)) // 8

    def read(self) -> Iterator[Chunk]:
        """Make one pass over the input, and raise ``InputError`` if it differs in size from an earlier pass."""
        waiting: list[Batch] = []
        count = held = 0
        for batch in self._rows.batches():
            count, at = count + len(batch.src), 0
            while at < len(batch.src):
                end = min(len(batch.src), at + max(MIN_CHUNK_ROWS, len(self.ids)) - held)
                waiting.append(Batch(*(column[at:end] for column in batch)))
                held, at = held + end - at, end
                if held >= max(MIN_CHUNK_ROWS, len(self.ids)):
                    yield self._chunk(waiting)
                    waiting, held = [], 0
        yield self._chunk(waiting)
        if self.count not in (None, count):
            raise _changed()
        self.count = count

    def _chunk(self, batches: list[Batch]) -> Chunk:
        """Join batches into one chunk, numbering their new ids and dropping self-loops."""
        known = len(self.ids)
        self.ids, index = distinct_ids([self.ids, *(each.src for each in batches), *(each.dst for each in batches)])
        if len(self.ids) > known:
            if self.count is not None:
                raise _changed()
            self.order, self._place, self._share = self._ranked()
        u, v = index[known:].reshape(2, -1)
        present, kept = (np.concatenate([np.empty(0, np.bool_), *(each[at] for each in batches)]) for at in (2, 3))
        kept &= u != v
        return Chunk(u[kept], v[kept], present[kept], self._place, self._share)

    def _ranked(self) -> tuple[Ints, Ints, Floats]:
        """Order the known ids. Return the order, and each node's ``place`` and ``share`` as in ``Chunk``."""
        if self._given is None:
            values = ranks(self.ids, self._seed)
            share = values / 2.0**64 + 0.5
        else:
            values = values_for(self.ids, self._given, np.arange(len(self._given.rows)), required=True)
            share = (values + 1) / len(self._given.rows)
        order = order_by(values, self.ids)
        return order, inverse(order), share


def _changed() -> InputError:
    return InputError("The input changed between two passes. Run again when nothing is writing to it.")


def _in_rank_order(given: Source) -> Source:
    """Return the ids of a table (id, rank), sorted by rank."""
    no_edges = Source(pa.table([from_numpy(np.empty(0, np.int64))] * 2, ["src", "dst"]), "", ("src", "dst"), ())
    ids = number_graph(Problem(no_edges, (given,), given), 0, None).ids
    return Source(pa.table([ids], ["id"]), given.origin, given.names, given.types)


def cluster_stream(
    rows: ScannedRows,
    options: Options,
    vertices: Source | None,
    given: Source | None,
    most_nodes: int | None,
    degree_classes: bool = False,
) -> Streamed:
    """Run a streaming algorithm. ``given`` is a table of ranks, and ``most_nodes`` a bound on n."""
    deletions = any(part.has_operations for part in rows.parts)
    if deletions and (degree_classes or options.algorithm != "truncated-pivot"):
        rows = _OnlyInsertions(rows.parts)
    if options.algorithm == "r-pivot" and not all(part.repeatable for part in rows.parts):
        raise InputError("r-pivot makes several passes, and a pipe can be read once. Name a file.")
    declared = [source for source in (vertices, *(part.vertices for part in rows.parts)) if source]
    chunker = Chunker(rows, declared, given, options.seed)
    stream = Stream(chunker.read, chunker.words)
    clustering = _run(
        stream, options, most_nodes or (len(given.rows) if given else MOST_NODES), deletions, degree_classes
    )
    table = rows.table(chunker.ids.take(from_numpy(chunker.order)), clustering)
    return Streamed(table, chunker.count or 0, stream.passes, stream.peak_words)


class _OnlyInsertions(ScannedRows):
    """An input that raises ``InputError`` at its first deletion, for the algorithms that cannot take one."""

    def batches(self, node: Id | None = None) -> Iterator[Batch]:
        for batch in super().batches(node):
            if not batch.present.all():
                raise InputError(
                    "The stream deletes edges. Use --algorithm truncated-pivot without --degree-classes, "
                    "or the replay command."
                )
            yield batch


def _run(stream: Stream, options: Options, most_nodes: int, deletions: bool, degree_classes: bool) -> Clustering:
    """Run the algorithm that the options name."""
    if options.algorithm == "pruned-pivot":
        return stream_pruned_pivot(stream, options.k)
    if options.algorithm == "r-pivot":
        return stream_r_pivot(stream, options.k)
    assert options.epsilon is not None
    if degree_classes:
        unknown = LazyRanks(options.seed)
        return stream_degree_classes(stream, options.epsilon, options.truncation_constant, most_nodes, unknown)
    sketches = Sketches(options.seed) if deletions else None
    return stream_truncated_pivot(stream, options.epsilon, options.truncation_constant, most_nodes, sketches)
