"""Turning tables on machines into the rows that a user gets back, with ids in place of keys."""

from functools import partial

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Rows
from mpc.core.ids import for_spark
from mpc.core.indexing import find
from mpc.core.keyed import as_floats, columns, has, value_or
from mpc.core.tables import KEY, VALUE, Edge, Label
from mpc.identity.entities import Change
from mpc.io.entity_outputs import change_schema, change_table, entity_column, entity_type, with_nulls
from mpc.io.outputs import (
    IdTypes,
    cluster_schema,
    cluster_table,
    confidence_fields,
    link_schema,
    link_table,
    overruled_schema,
    overruled_table,
    review_schema,
    review_table,
    with_confidence,
)
from mpc.io.problem import returned_type
from mpc.load.keys import ids_from, keys_in
from mpc.load.tables import LoadedTables
from mpc.measure.margins import Confidence
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import fetch, send_home
from mpc.tables.edges import end_keys, looked_up

SOURCES = 3  # the first of the columns that labels or pairs get for their sources
INHERITED, FRESH = -2, -1  # the last two columns of labels that have got their entities

Export = tuple[Table, pa.Schema]  # the arguments of ``Machines.hand_over``


def export_clusters(
    machines: Machines, loaded: LoadedTables, labels: Table, entities: Table | None, confidence: Table | None
) -> Export:
    """Export a row for each node. The labels and the other two tables, all at the nodes' homes, are used up."""
    machines.begin("write")
    types, nodes = _types(loaded), list[int]([Label.NODE, Label.CLUSTER])
    schema, kind = cluster_schema(types), _entity_type(loaded) if entities else None
    others, margins = [], None
    if types.source and loaded.sources:
        labels, others = machines.map(partial(_with_sources, nodes=1), labels, loaded.sources), [SOURCES]
    if confidence:
        labels, margins = machines.map(_with_columns, labels, confidence), SOURCES + len(others)
        nodes.append(margins + Confidence.RIVAL - Confidence.MARGIN)
    if entities:
        labels, others = machines.map(_with_columns, labels, entities), [*others, INHERITED]
        schema = schema.append(pa.field("entity", kind))
    schema = pa.schema([*schema, *confidence_fields(schema)]) if confidence else schema
    rows = _with_hashed_keys(machines, loaded, labels, nodes)
    to_table = partial(_cluster_rows, seed=loaded.names.seed, types=types, entity_kind=kind, margins=margins)
    return machines.export(to_table, rows, *loaded.names.beside(rows, nodes + others)), schema


def export_changes(machines: Machines, loaded: LoadedTables, changes: Table) -> Export:
    """Export a row for each of these rows of ``Change``."""
    assert loaded.previous is not None
    types, kind = _types(loaded, with_previous=True), _entity_type(loaded)
    keys = list[int]([Change.NODE, Change.INHERITED, Change.PREVIOUS])
    if sources := loaded.previous.sources:
        changes, keys = machines.map(_with_known_sources, changes, sources), [*keys, len(Change)]
    to_table = partial(_change_rows, seed=loaded.names.seed, types=types, kind=kind)
    return machines.export(to_table, changes, *loaded.names.beside(changes, keys)), change_schema(types, kind)


def by_hashed_keys(machines: Machines, loaded: LoadedTables, labels: Table) -> Table:
    """Give the labels, which stay, at the homes of their hashed keys. Under --ranks a last column has the position."""
    if loaded.hashed is None:
        return labels
    rows = _with_hashed_keys(machines, loaded, machines.map(_with_own_key, labels.kept), [Label.NODE, Label.CLUSTER])
    return send_home(machines, "labels to their ids", rows)


def by_positions(machines: Machines, rows: Table, labels: Table) -> Table:
    """Take a row for each of the labels from ``by_hashed_keys`` back to its position. Both tables are used up."""
    return send_home(machines, "entities to their ranks", machines.map(_under_positions, rows, labels))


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


def _types(loaded: LoadedTables, with_previous: bool = False) -> IdTypes:
    problem, previous = loaded.problem, loaded.previous if with_previous else None
    source = problem.source_type and for_spark(problem.source_type)
    integers = loaded.integer_ids and (previous is None or previous.integer_ids)
    return IdTypes(for_spark(problem.id_type(integers, with_previous)), source, problem.edges.qualified)


def _entity_type(loaded: LoadedTables) -> pa.DataType:
    return entity_type(loaded.problem, loaded.previous is None or loaded.previous.integer_entities)


def _label_type(loaded: LoadedTables) -> pa.DataType:
    assert loaded.problem.clusters is not None
    return for_spark(returned_type([loaded.problem.clusters.types[1]], loaded.integer_labels))


def _with_hashed_keys(machines: Machines, loaded: LoadedTables, labels: Table, nodes: list[int]) -> Table:
    """Turn the positions of --ranks in the columns ``nodes`` back into the hashed keys, which give the ids."""
    if loaded.hashed is None:
        return labels
    known = fetch(
        machines, "ids", machines.map(partial(keys_in, key_columns=nodes), labels.kept), loaded.hashed.kept, 2
    )
    return machines.map(partial(_rekeyed, nodes=nodes), labels, known)


def _rekeyed(labels: Rows, known: Rows, nodes: list[int]) -> Rows:
    labels = labels.copy()
    labels[:, nodes] = looked_up(known, labels[:, nodes])
    return labels


def _with_sources(rows: Rows, sources: Rows, nodes: int) -> Rows:
    return np.column_stack([rows, looked_up(sources, rows[:, :nodes])])


def _with_known_sources(changes: Rows, sources: Rows) -> Rows:
    """Append each record's source, and a 1 if it has one. A previous table may have records without one."""
    return columns(*changes.T, value_or(sources, changes[:, KEY], 0), has(sources, changes[:, KEY]).astype(np.int64))


def _with_columns(labels: Rows, of_nodes: Rows) -> Rows:
    return np.column_stack([labels, of_nodes[find(of_nodes[:, KEY], labels[:, KEY]), VALUE:]])


def _with_own_key(labels: Rows) -> Rows:
    return columns(*labels.T, labels[:, Label.NODE])


def _under_positions(rows: Rows, labels: Rows) -> Rows:
    return columns(looked_up(labels, rows[:, KEY], len(Label)), *rows[:, VALUE:].T)


def _cluster_rows(
    labels: Rows, *names: Rows, seed: int, types: IdTypes, entity_kind: pa.DataType | None, margins: int | None
) -> pa.Table:
    """Make the output's rows. ``margins`` is the place in the labels at which any columns of confidence begin."""
    ids_of = partial(ids_from, names=names, seed=seed)
    ids, clusters = (ids_of(labels[:, column]) for column in (Label.NODE, Label.CLUSTER))
    sources = ids_of(labels[:, SOURCES]) if types.source else None
    table = cluster_table(ids, clusters, labels[:, Label.STATUS], types, sources)
    if entity_kind is not None:
        table = table.append_column(
            "entity", entity_column(labels[:, INHERITED], labels[:, FRESH], ids_of, entity_kind)
        )
    if margins is None:
        return table
    return with_confidence(table, labels[:, Label.CLUSTER], labels[:, margins:][:, : len(Confidence) - 1], ids_of)


def _change_rows(changes: Rows, *names: Rows, seed: int, types: IdTypes, kind: pa.DataType) -> pa.Table:
    ids_of, sources = partial(ids_from, names=names, seed=seed), None
    if types.source:
        source, is_known = changes[:, len(Change)], changes[:, len(Change) + 1] > 0
        sources = with_nulls(is_known, ids_of(source[is_known]))
    records = types.columns(ids_of(changes[:, Change.NODE]), sources)
    return change_table(changes[:, : len(Change)], records, ids_of, types, kind)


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
