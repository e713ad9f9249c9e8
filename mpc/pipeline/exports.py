"""Turning tables on machines into the rows that a user gets back, with ids in place of keys."""

from functools import partial

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Rows
from mpc.core.keyed import as_floats
from mpc.core.tables import ENDS, KEY, Edge, Label
from mpc.io.outputs import (
    IdTypes,
    cluster_schema,
    cluster_table,
    link_schema,
    link_table,
    overruled_schema,
    overruled_table,
    review_schema,
    review_table,
)
from mpc.io.problem import returned_type
from mpc.load.keys import ids_from
from mpc.load.tables import LoadedTables
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import fetch
from mpc.tables.edges import end_keys, looked_up

SOURCES = 3  # the first of the columns that labels or pairs get for their sources

Export = tuple[Table, pa.Schema]  # the arguments of ``Machines.hand_over``


def export_clusters(machines: Machines, loaded: LoadedTables, labels: Table) -> Export:
    """Export a row for each node. The labels are used up."""
    machines.begin("write")
    types, keys = _types(loaded), list[int]([Label.NODE, Label.CLUSTER])
    if types.source and loaded.sources:
        labels, keys = machines.map(partial(_with_sources, nodes=1), labels, loaded.sources), [*keys, SOURCES]
    rows = _with_hashed_keys(machines, loaded, labels)
    to_table = partial(_cluster_rows, seed=loaded.names.seed, types=types)
    return machines.export(to_table, rows, *loaded.names.beside(rows, keys)), cluster_schema(types)


def export_review(machines: Machines, loaded: LoadedTables, rows: Table) -> Export:
    """Export a row for each given cluster, from the rows of ``describe_clusters``."""
    label_type = _label_type(loaded)
    to_table = partial(_review_rows, seed=loaded.names.seed, label_type=label_type)
    return machines.export(to_table, rows, *loaded.names.beside(rows, [KEY])), review_schema(label_type)


def export_links(machines: Machines, loaded: LoadedTables, rows: Table) -> Export:
    """Export a row for each two given clusters that are linked, from the rows of ``link_clusters``."""
    label_type = _label_type(loaded)
    to_table = partial(_link_rows, seed=loaded.names.seed, label_type=label_type)
    return machines.export(to_table, rows, *loaded.names.beside(rows, [0, 1])), link_schema(label_type)


def export_overruled(machines: Machines, loaded: LoadedTables, pairs: Table) -> Export:
    """Export a row for each of these overruled pairs."""
    types, keys = _types(loaded), list[int]([Edge.LATER, Edge.EARLIER])
    if types.source and loaded.sources:
        known = fetch(machines, "sources", machines.map(end_keys, pairs.kept), loaded.sources.kept, len(Label))
        pairs, keys = machines.map(partial(_with_sources, nodes=2), pairs, known), [*keys, SOURCES, SOURCES + 1]
    to_table = partial(_overruled_rows, seed=loaded.names.seed, types=types)
    return machines.export(to_table, pairs, *loaded.names.beside(pairs, keys)), overruled_schema(types)


def _types(loaded: LoadedTables) -> IdTypes:
    problem = loaded.problem
    source = problem.source_type and _for_spark(problem.source_type)
    return IdTypes(_for_spark(problem.id_type(loaded.integer_ids)), source, problem.edges.qualified)


def _label_type(loaded: LoadedTables) -> pa.DataType:
    assert loaded.problem.clusters is not None
    return _for_spark(returned_type([loaded.problem.clusters.types[1]], loaded.integer_labels))


def _for_spark(kind: pa.DataType) -> pa.DataType:
    """Replace an unsigned type, which Spark lacks, by a signed one that holds all its values."""
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    return kind


def _with_hashed_keys(machines: Machines, loaded: LoadedTables, labels: Table) -> Table:
    """Turn the positions of --ranks back into the hashed keys, from which ids are recovered."""
    if loaded.hashed is None:
        return labels
    return machines.map(_rekeyed, labels, fetch(machines, "ids", machines.map(end_keys, labels.kept), loaded.hashed, 2))


def _rekeyed(labels: Rows, known: Rows) -> Rows:
    return np.column_stack([looked_up(known, labels[:, ENDS]), labels[:, Label.STATUS :]])


def _with_sources(rows: Rows, sources: Rows, nodes: int) -> Rows:
    return np.column_stack([rows, looked_up(sources, rows[:, :nodes])])


def _cluster_rows(labels: Rows, *names: Rows, seed: int, types: IdTypes) -> pa.Table:
    ids, clusters = (ids_from(labels[:, column], names, seed) for column in (Label.NODE, Label.CLUSTER))
    sources = ids_from(labels[:, SOURCES], names, seed) if types.source else None
    return cluster_table(ids, clusters, labels[:, Label.STATUS], types, sources)


def _review_rows(rows: Rows, *names: Rows, seed: int, label_type: pa.DataType) -> pa.Table:
    return review_table(ids_from(rows[:, KEY], names, seed), rows, label_type)


def _link_rows(rows: Rows, *names: Rows, seed: int, label_type: pa.DataType) -> pa.Table:
    first, second, edges = rows.T
    return link_table(ids_from(first, names, seed), ids_from(second, names, seed), edges, label_type)


def _overruled_rows(pairs: Rows, *names: Rows, seed: int, types: IdTypes) -> pa.Table:
    def record(end: int) -> tuple[pa.Array, pa.Array | None]:
        return ids_from(pairs[:, end], names, seed), ids_from(
            pairs[:, SOURCES + end], names, seed
        ) if types.source else None

    return overruled_table([record(Edge.LATER), record(Edge.EARLIER)], as_floats(pairs[:, Edge.WEIGHT]), types)
