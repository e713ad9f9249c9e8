"""What a reading task makes of one batch of the user's rows: tables of words, and a summary for the driver.

Nothing here holds a frame, so all of it can be shipped to Spark's tasks.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core import spelling
from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, is_text
from mpc.core.indexing import find
from mpc.core.keyed import as_bits, columns, concat
from mpc.core.pairs import distinct_pairs
from mpc.core.ranks import ranks, spelled_integers
from mpc.core.summary import DistinctSketch, Summary
from mpc.core.tables import ENDS, Edge
from mpc.io.buckets import membership_values
from mpc.io.problem import RowCounts, edge_values, rank_values, row_counts
from mpc.io.records import bare, qualify, sources_in
from mpc.io.source import Source
from mpc.io.warn.graph import Signs, signs
from mpc.io.warn.side_tables import LabelSigns, SourceNames, label_signs, source_names
from mpc.load.buckets import BucketSigns
from mpc.load.keys import NAME_WIDTHS, Keys, texts_with_keys
from mpc.simulator.grid import digests
from mpc.simulator.intake import Encoded

SORTABLE = pa.schema(
    {"nearest": pa.float64(), "remainder": pa.int64(), "other": pa.int64(), "integer": pa.int64()}
    | {"id": pa.string(), "error": pa.string()}
)
SORT_ORDER = ["nearest", "remainder", "other", "integer", "id"]
Role = Literal["edges", "buckets", "vertices", "ranks", "labels", "rules"]


class Sighting(IntEnum):
    """An id that was seen under a SOURCE. Its KEY and a second hash, CHECK, tell it from every other id."""

    KEY, CHECK, SOURCE = range(3)


@dataclass(frozen=True)
class ReadSummary(Summary):
    """What the driver learns of an input while it is read."""

    rows: RowCounts = field(default_factory=RowCounts)
    signs: Signs = field(default_factory=Signs)
    labels: LabelSigns = field(default_factory=LabelSigns)
    sources: SourceNames = field(default_factory=SourceNames)
    buckets: BucketSigns = field(default_factory=BucketSigns)
    nodes: DistinctSketch = field(default_factory=DistinctSketch)
    pairs: DistinctSketch = field(default_factory=DistinctSketch)  # only if the encoder ``sketches_pairs``
    text_nodes: int = 0  # above 0 if some node's id spells no integer
    text_labels: int = 0  # the same for the names of clusters
    text_labelled: int = 0  # the same for the ids in a table of labels
    spelling_rows: frozenset[int] = frozenset()  # for each batch, the rows that its longest id takes
    clashing_ids: frozenset[str] = frozenset()  # the ids that have one of the encoder's ``clashing`` keys
    errors: frozenset[str] = frozenset()  # faults that matter only if these tables are chosen


class _Batch(NamedTuple):
    """A batch's columns of ids, their keys, its own rows, and what only its role can tell."""

    ids: list[pa.Array]
    keys: list[Ints]
    rows: Rows
    summary: ReadSummary


@dataclass(frozen=True)
class Encoder:
    """Turns decoded batches of one input into the five tables of ``reading.InputTables``.

    Edges, vertices and rules become rows (later, earlier[, weight]) of ``width`` words. Labels become (node, label),
    and memberships (node, bucket). Ranks, which arrive sorted from ``sortable_ranks``, become (node, position, nearest,
    remainder).
    """

    role: Role
    source: Source
    keys: Keys
    width: int
    threshold: float | None = None
    clashing: tuple[int, ...] = ()  # keys that several ids have, whose ids the driver needs
    ends: tuple[int, ...] = ()  # keys of some of the edges' ends, which vertices should list
    sketches_pairs: bool = False

    @property
    def widths(self) -> list[int]:
        """The widths of the five tables."""
        return [self.width, self.width, 2, *NAME_WIDTHS]

    def __call__(self, batch: pa.Table, place: int) -> Encoded:
        ids, keys, rows, summary = getattr(self, f"_{self.role}")(batch, place)
        if self.role in ("edges", "buckets", "vertices"):
            nodes = DistinctSketch.of(keys[0] if self.role == "buckets" else rows[:, ENDS])
            summary = replace(summary, nodes=nodes, text_nodes=self._text_columns(ids))
        sources = [] if self.role == "ranks" else sources_in(self.source, batch)
        summary = replace(summary, sources=source_names(sources))
        source_keys = list(map(self.keys.of, sources))
        held = distinct_pairs(concat(np.empty((0, 2), np.int64), *map(columns, keys, source_keys)))
        ids, keys = [*ids, *sources], [*keys, *source_keys]
        spelled, plain = self.keys.names(ids, keys)
        if len(spelled):
            longest = spelling.rows_for(spelled[:, spelling.Spelling.PLACE] >> 32).max()
            summary = replace(summary, spelling_rows=frozenset([int(longest)]))
        for column, key in zip(ids, keys, strict=True) if self.clashing else ():
            summary += ReadSummary(clashing_ids=frozenset(texts_with_keys(column, key, list(self.clashing))))
        lone = rows[:0]
        if self.role == "buckets" or (self.role == "edges" and len(self.source.names) > 2):
            # How often these repeat depends on the batches.
            loops = rows[:, Edge.LATER] == rows[:, Edge.EARLIER]
            rows, lone = (rows[~loops], rows[loops]) if loops.any() else (rows, lone)
        return Encoded([rows, lone, held, spelled, plain], summary)

    def _text_columns(self, ids: list[pa.Array]) -> int:
        """Count the columns in which some id, without its source, spells no integer."""
        own = [] if not self.keys.textual else list(map(bare, ids)) if self.source.qualified else ids
        return sum(is_text(column.type) and not spelled_integers(column)[1].all() for column in own)

    def _edges(self, batch: pa.Table, place: int) -> _Batch:
        """Encode pairs. The ends of a pair that the threshold drops stay nodes, as rows (u, u)."""
        src, dst, numbers, kept = edge_values(self.source, batch, self.threshold)
        weight = None if self.source.scale == "distance" else numbers
        u, v = self.keys.of(src), self.keys.of(dst)
        rows = columns(np.maximum(u, v), np.minimum(u, v), *([] if weight is None else [as_bits(weight)]))
        summary = ReadSummary()
        if self.role == "edges":
            summary = ReadSummary(row_counts(u == v, kept, numbers), signs(self.source.names, src, dst, kept))
        if self.sketches_pairs:
            is_edge = u != v if kept is None else kept & (u != v)
            summary = replace(summary, pairs=DistinctSketch.of(digests(rows[:, ENDS])[is_edge]))
        if kept is not None:
            alone = np.unique(np.concatenate([u[~kept], v[~kept]]))
            rows = concat(rows[kept], columns(alone, alone, 0)[:, : self.width])
        return _Batch([src, dst], [u, v], rows, summary)

    _rules = _edges

    def _buckets(self, batch: pa.Table, place: int) -> _Batch:
        """Encode memberships. A node in a null bucket stays a node, as a row (u, u)."""
        ids, bucket, is_known = membership_values(self.source, batch)
        key = self.keys.of(ids)
        summary = ReadSummary(RowCounts(edges=int(is_known.sum())), buckets=BucketSigns.of(batch, bucket, is_known))
        return _Batch([ids], [key], columns(key, np.where(is_known, bucket, key)), summary)

    def _vertices(self, batch: pa.Table, place: int) -> _Batch:
        ids = as_ids(batch.column(0), self.source.where(0))
        key, seen = self.keys.of(ids), Signs()
        if self.ends:
            with_edges = int(np.isin(key[key <= max(self.ends)], self.ends).sum())
            seen = Signs(vertices=len(key), vertices_with_edges=with_edges)
        return _Batch([ids], [key], columns(key, key, 0)[:, : self.width], ReadSummary(signs=seen))

    def _labels(self, batch: pa.Table, place: int) -> _Batch:
        ids = [as_ids(batch.column(at), self.source.where(at)) for at in range(2)]
        keys = [self.keys.of(column) for column in ids]
        has_text = self.keys.textual and not spelled_integers(ids[1])[1].all()
        summary = ReadSummary(text_labels=int(has_text), text_labelled=self._text_columns(ids[:1]))
        return _Batch(ids, keys, columns(*keys), replace(summary, labels=label_signs(*ids)))

    def _ranks(self, batch: pa.Table, place: int) -> _Batch:
        for error in batch["error"].drop_null()[:1].to_pylist():
            raise InputError(error)
        ids = as_ids(batch["id"], self.source.where(0))
        key = self.keys.of(ids)
        nearest, remainder = (batch[name].to_numpy().view(np.int64) for name in SORT_ORDER[:2])
        return _Batch([ids], [key], columns(key, place + np.arange(len(key)), nearest, remainder), ReadSummary())


@dataclass(frozen=True)
class TwoSummaries(Summary):
    """The summaries of a ``TwoWayEncoder``."""

    plain: ReadSummary = field(default_factory=ReadSummary)
    qualified: ReadSummary = field(default_factory=ReadSummary)


@dataclass(frozen=True)
class TwoWayEncoder:
    """Encodes an input whose ids have sources both with plain ids and with qualified ones (source-__-id).

    Which of the two is right depends on whether any id occurs under two sources, and that is known only once every
    input has been read. The tables of the two encoders alternate, and a table of ``Sighting`` follows them.
    ``qualified`` is None if another input lacks sources; its tables are then empty.
    """

    plain: Encoder
    qualified: Encoder | None

    @property
    def widths(self) -> list[int]:
        """The widths of all the tables."""
        return [*(width for width in self.plain.widths for _ in range(2)), len(Sighting)]

    def __call__(self, batch: pa.Table, place: int) -> Encoded:
        plain = self.plain(batch, place)
        qualified = Encoded([rows[:0] for rows in plain.tables], ReadSummary())
        try:
            if self.qualified:
                qualified = self.qualified(qualify(self.plain.source, batch), place)
        except InputError as error:
            qualified = Encoded(qualified.tables, ReadSummary(errors=frozenset([str(error)])))
        assert isinstance(plain.summary, ReadSummary) and isinstance(qualified.summary, ReadSummary)
        tables = [rows for both in zip(plain.tables, qualified.tables, strict=True) for rows in both]
        return Encoded([*tables, self._sightings(batch)], TwoSummaries(plain.summary, qualified.summary))

    def _sightings(self, batch: pa.Table) -> Rows:
        source, keys, parts = self.plain.source, self.plain.keys, []
        for at, names in enumerate(sources_in(source, batch)):
            ids = as_ids(batch.column(at), source.where(at))
            parts.append(columns(keys.of(ids), ranks(ids, keys.seed ^ 1), keys.of(names)))
        rows = concat(*parts)
        digest = digests(rows)
        return rows[find(digest, digest) == np.arange(len(rows))]


def sortable_ranks(source: Source, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Turn the table of --ranks into rows of ``SORTABLE``.

    A fault travels as a row, so that the user gets its message without Spark's stack trace.
    """
    for batch in batches:
        try:
            decoded = source.decode(pa.Table.from_batches([batch]))
            ids = as_ids(decoded.column(0), source.where(0)).cast(pa.string())
            numbers, errors = rank_values(source, decoded), pa.nulls(len(ids), pa.string())
        except InputError as error:
            ids = errors = from_bytes([str(error).encode()], pa.string())
            numbers = np.zeros(1), np.zeros(1, np.int64)
        integer, spelled = spelled_integers(ids)
        values = [*numbers, (~spelled).astype(np.int64), integer]
        yield pa.RecordBatch.from_arrays([*map(from_numpy, values), ids, errors], schema=SORTABLE)
