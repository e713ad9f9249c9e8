"""This module reads edges in checked batches, for the commands that never hold the whole edge list."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.clustering import Clustering
from mpc.core.compiled import Flags
from mpc.core.ids import as_ids, is_text
from mpc.core.ranks import Id
from mpc.io.columns import InputTable
from mpc.io.operations import insertions
from mpc.io.outputs import IdTypes, cluster_table
from mpc.io.problem import edge_values, rank_values, repeated_node, returned_type
from mpc.io.read import read_table
from mpc.io.records import with_sources_apart
from mpc.io.scan import ScannedFile
from mpc.io.warn.streamed import StreamChecks
from mpc.load.numbering import decoded, distinct_ids, ids_of
from mpc.online.nodes import identity


class Batch(NamedTuple):
    """Consecutive rows of the input. A row whose weight is too low is not ``kept`` as an edge, but its nodes exist."""

    src: pa.Array
    dst: pa.Array
    present: Flags  # False for a deletion
    kept: Flags


class ScannedRows:
    """An input that is read batch by batch, as often as needed.

    ``types`` collects the types of the id columns seen so far, which decide the type of the ids in the output.
    """

    def __init__(self, parts: list[ScannedFile], threshold: float | None = None) -> None:
        self.parts, self._threshold = parts, threshold
        self.types: set[pa.DataType | None] = set()
        self._watch = StreamChecks()

    def batches(self, node: Id | None = None) -> Iterator[Batch]:
        """Read the input once. If a ``node`` is given, batches that do not name it may be skipped."""
        for part in self.parts:
            before = 0
            for source in part.batches(node):
                source = with_sources_apart(source, part.wanted)
                table, every = decoded(source), np.ones(len(source.rows), np.bool_)
                self.types.update(source.types[:2])
                if part.has_operations:
                    src, dst = (as_ids(table.column(at), source.where(at)) for at in range(2))
                    batch = Batch(src, dst, insertions(table.column(2), source.where(2), before), every)
                else:
                    src, dst, _, kept = edge_values(source, table, self._threshold)
                    batch = Batch(src, dst, every, every if kept is None else kept)
                self._watch.see(source, table, src, dst, batch.kept & batch.present)
                yield batch
                before += len(table)
        self._watch.end_pass()

    def id_type(self, ids: pa.Array) -> pa.DataType:
        """Return the type in which the user gets these ids back. ``ids`` comes from ``distinct_ids``."""
        return returned_type(list(self.types), all_integers=not is_text(ids.type))

    def table(self, ids: pa.Array, clustering: Clustering) -> pa.Table:
        """Build the output table (id, cluster, status) for the nodes ``ids``."""
        return cluster_table(
            ids, ids.take(from_numpy(clustering.cluster)), clustering.status, IdTypes(self.id_type(ids))
        )


def read_ranks(path: str | None) -> dict[Id, float] | None:
    """Read a table (id, rank) into the mapping that ``DynamicPivot`` and ``LocalPivot`` take."""
    if path is None:
        return None
    source = read_table(path, None, ("id", "rank"), InputTable.RANKS)
    nearest, remainder = rank_values(source, decoded(source))
    ranks: dict[Id, float] = {}
    for node, value, rest in zip(ids_of(source).to_pylist(), nearest.tolist(), remainder.tolist(), strict=True):
        rank = int(value) + rest if rest else value
        if ranks.setdefault(identity(node), rank) != rank:
            raise repeated_node(source, identity(node))
    return ranks


def id_array(names: list[Id]) -> pa.Array:
    """Turn distinct ids into an array: of int64 if all of them spell an integer, and otherwise of text."""
    return distinct_ids([from_bytes([str(name).encode() for name in names], pa.large_string())])[0]


def table_counts(table: pa.Table) -> dict[str, int]:
    """Count the nodes, the clusters and the unlucky nodes in an output table."""
    counts = {row["values"]: row["counts"] for row in table["status"].value_counts().to_pylist()}
    return {"nodes": len(table), "clusters": len(table) - counts.get("member", 0), "unlucky": counts.get("unlucky", 0)}
