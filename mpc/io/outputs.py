"""The tables that a user gets back."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_buffers, from_bytes, from_numpy, text_buffers
from mpc.core.clustering import STATUS_NAMES
from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.ids import from_hex
from mpc.io.records import bare
from mpc.measure.cluster_rows import Cluster, pairs_within

CHUNK_BYTES = 2**30  # an array of Arrow's plain text holds under 2 GiB

Labelling = Callable[[Ints], pa.Array]  # gives the ids or the labels that an engine's numbers or keys stand for


@dataclass(frozen=True)
class IdTypes:
    """How records go back to the user. ``source`` is None unless a record is (source, id)."""

    id: pa.DataType
    source: pa.DataType | None = None
    qualified: bool = False

    def columns(self, ids: pa.Array, sources: pa.Array | None) -> list[pa.Array]:
        """Give the output's column of ids, followed by that of their sources if those are shown."""
        shown = [] if self.source is None else [typed(sources, self.source)]
        return [typed(bare(ids) if self.qualified else ids, self.id), *shown]


def cluster_schema(types: IdTypes) -> pa.Schema:
    """Give the columns of the output, which has one row for each node.

    A cluster is named by a member, with its source if the id alone would not do.
    """
    fields = [("id", types.id), ("cluster", pa.string() if types.qualified else types.id), ("status", pa.string())]
    return pa.schema(fields + ([] if types.source is None else [("source", types.source)]))


def cluster_table(
    ids: pa.Array, clusters: pa.Array, status: Ints, types: IdTypes, sources: pa.Array | None = None
) -> pa.Table:
    """Make rows of ``cluster_schema``."""
    schema, (own, *source) = cluster_schema(types), types.columns(ids, sources)
    values = [own, typed(clusters, schema.field("cluster").type), words(STATUS_NAMES, status), *source]
    return pa.Table.from_arrays(values, schema=schema)


def confidence_fields(clusters: pa.Schema) -> list[pa.Field]:
    """Give the columns that --confidence adds to an output with this schema."""
    kinds = {"confidence": pa.float64(), "rival": clusters.field("cluster").type, "central": pa.bool_()}
    return [pa.field(name, kind) for name, kind in kinds.items()]


def with_confidence(table: pa.Table, cluster: Ints, rows: Rows, ids_of: Labelling) -> pa.Table:
    """Append the ``confidence_fields``, from rows (margin, rival, central). A node's own ``cluster`` is no rival."""
    (margin, rival, central), fields = rows.T, confidence_fields(table.schema)
    rivals = pc.if_else(
        from_numpy((rival != cluster).astype(np.int8)).cast(pa.bool_()), typed(ids_of(rival), fields[1].type), None
    )
    values = from_numpy(margin).view(pa.float64()), rivals, from_numpy(central).cast(pa.bool_())
    return pa.Table.from_arrays([*table.columns, *values], schema=pa.schema([*table.schema, *fields]))


def overruled_schema(types: IdTypes) -> pa.Schema:
    """Give the columns of the list of overruled pairs, which --must-link and --cannot-link can read back."""
    sources = [] if types.source is None else [("src_source", types.source), ("dst_source", types.source)]
    return pa.schema([("src", types.id), ("dst", types.id), *sources, ("worth", pa.float64()), ("pair", pa.string())])


def overruled_table(ends: list[tuple[pa.Array, pa.Array | None]], worth: Floats, types: IdTypes) -> pa.Table:
    """Make rows of ``overruled_schema``, from the ids and the sources of each end."""
    (src, *src_source), (dst, *dst_source) = (types.columns(*end) for end in ends)
    verdicts = words(("joined", "split"), (worth > 0).astype(np.int64))
    values = [src, dst, *src_source, *dst_source, from_numpy(worth), verdicts]
    return pa.Table.from_arrays(values, schema=overruled_schema(types))


def review_schema(label_type: pa.DataType) -> pa.Schema:
    """Give the columns of score's row for each cluster. An edge between two clusters is a disagreement of both."""
    counts = [(name, pa.int64()) for name in ("size", "edges", "missing_edges", "cut_edges", "disagreements")]
    return pa.schema([("cluster", label_type), *counts, ("density", pa.float64())])


def review_table(names: pa.Array, rows: Rows, label_type: pa.DataType) -> pa.Table:
    """Make rows of ``review_schema``, from those of ``cluster_rows``. A cluster of one has density 1."""
    pairs, inside, cut = pairs_within(rows), rows[:, Cluster.INSIDE], rows[:, Cluster.CUT]
    density = np.where(pairs > 0, inside / np.maximum(1, pairs), 1.0)
    values = [rows[:, Cluster.MEMBERS], inside, pairs - inside, cut, pairs - inside + cut, density]
    return pa.Table.from_arrays([typed(names, label_type), *map(from_numpy, values)], schema=review_schema(label_type))


def link_schema(label_type: pa.DataType) -> pa.Schema:
    """Give the columns of a table with one row for each two clusters that edges link."""
    return pa.schema([("src", label_type), ("dst", label_type), ("edges", pa.int64())])


def link_table(first: pa.Array, second: pa.Array, edges: Ints, label_type: pa.DataType) -> pa.Table:
    """Make rows of ``link_schema``."""
    values = [typed(first, label_type), typed(second, label_type), from_numpy(edges)]
    return pa.Table.from_arrays(values, schema=link_schema(label_type))


def typed(ids: pa.Array, id_type: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """Cast ids that are int64 or text to the user's type. More than a GiB of text comes in chunks."""
    if not len(ids):  # they come as int64, which cannot be cast to every type
        return pa.nulls(0, id_type)
    if id_type == pa.string() or pa.types.is_decimal(id_type):
        ids = _plain_text(ids.cast(pa.large_string()))
    return (from_hex(ids) if id_type == pa.binary() else ids).cast(id_type)


def _plain_text(texts: pa.Array) -> pa.Array | pa.ChunkedArray:
    if texts.get_total_buffer_size() <= CHUNK_BYTES:
        return texts.cast(pa.string())
    start, data = text_buffers(texts)
    cuts = np.searchsorted(start, np.arange(start[0], start[-1], CHUNK_BYTES))
    pieces = (start[first : last + 1] for first, last in pairwise(sorted({0, *cuts, len(texts)})))
    chunks = [from_buffers(piece - piece[0], data[piece[0] : piece[-1]]).cast(pa.string()) for piece in pieces]
    return pa.chunked_array(chunks, pa.string())


def words(choices: tuple[str, ...], chosen: Ints) -> pa.Array | pa.ChunkedArray:
    """Give a column of text that has one of the ``choices`` in each row."""
    return _plain_text(from_bytes([word.encode() for word in choices], pa.large_string()).take(from_numpy(chosen)))
