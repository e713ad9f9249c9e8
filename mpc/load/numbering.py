"""Numbering the user's ids 0 to n − 1 in rank order, for the engine that works on arrays in this process."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.buckets.memberships import Memberships
from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Ints
from mpc.core.graph import Graph, build_graph
from mpc.core.ids import as_ids, is_text, together
from mpc.core.indexing import find, inverse, number_ids
from mpc.core.ranks import order_by, ranks, spelled_integers
from mpc.io.buckets import membership_values
from mpc.io.problem import Problem, RowCounts, edge_values, missing_node, rank_values, repeated_node, row_counts
from mpc.io.records import sources_in, with_qualified_ids
from mpc.io.source import Source
from mpc.io.warn.graph import Signs, signs
from mpc.load.buckets import BucketSigns, neighbors_kept, pairs_from_buckets, warn_of_buckets
from mpc.options import Options
from mpc.simulator.immediate import ImmediateMachine


@dataclass(frozen=True)
class Numbered:
    """A graph whose node u is ``ids[u]``. The ids are int64 if every one spells an integer, and text otherwise."""

    ids: pa.Array
    graph: Graph
    counts: RowCounts
    signs: Signs
    memberships: Memberships | None = None  # of buckets, if the graph has only each node's first neighbours


def number_graph(problem: Problem, seed: int, threshold: float | None, more_nodes: tuple[Source, ...] = ()) -> Numbered:
    """Check the edges, and number their nodes in rank order."""
    src, dst, numbers, kept = edge_values(problem.edges, decoded(problem.edges), threshold)
    weight = numbers if problem.weighted else None
    columns = [src, dst, *map(ids_of, problem.vertices + more_nodes)]
    ids, index = distinct_ids(columns)
    order = _rank_order(problem, ids, seed)
    u, v = inverse(order)[index[: 2 * len(src)]].reshape(2, -1)
    graph = build_graph(
        len(ids), u, v if kept is None else np.where(kept, v, u), weight, add=problem.edges.scale == "signed"
    )
    seen = signs(problem.edges.names, src, dst, kept, ids)
    if problem.vertices and len(src):  # ids are numbered as they first appear, so the ends have the lowest numbers
        last = len(columns) - len(more_nodes) - 1
        listed = index[sum(map(len, columns[:last])) :][: len(columns[last])]
        seen += Signs(vertices=len(listed), vertices_with_edges=int((listed <= index[: 2 * len(src)].max()).sum()))
    return Numbered(ids.take(from_numpy(order)), graph, row_counts(u == v, kept, numbers), seen)


def number_buckets(problem: Problem, options: Options, more_nodes: tuple[Source, ...] = ()) -> Numbered:
    """Check the memberships, number their nodes in rank order, and make edges of all pairs or of the first."""
    rows, machine = decoded(problem.edges), ImmediateMachine()
    members, bucket, is_known = membership_values(problem.edges, rows)
    seen = BucketSigns.of(rows, bucket, is_known)
    warn_of_buckets(seen, problem.edges.origin)
    kept = neighbors_kept(seen, options, machine.words)
    ids, index = distinct_ids([members, *map(ids_of, problem.vertices + more_nodes)])
    order = _rank_order(problem, ids, options.seed)
    table = machine.table(np.column_stack([inverse(order)[index[: len(members)]], bucket])[is_known])
    pairs, memberships = pairs_from_buckets(machine, table, at_home=True, kept=kept)
    graph = build_graph(len(ids), *machine.rows_of(pairs).T.astype(np.int32))
    return Numbered(ids.take(from_numpy(order)), graph, RowCounts(edges=seen.rows), Signs(), memberships)


def _rank_order(problem: Problem, ids: pa.Array, seed: int) -> Ints:
    return order_by(ranks(ids, seed) if problem.ranks is None else _given_ranks(problem.ranks, ids), ids)


def with_distinct_records(problem: Problem) -> Problem:
    """Qualify the problem's ids if one of them occurs under two sources, and otherwise leave it as it is."""
    if not problem.has_sources:
        return problem
    ids, sources = sourced_ids([source for source in problem.inputs if source and source is not problem.ranks])
    (names, index), source = distinct_ids(ids), distinct_ids(sources)[1]
    shared = index[source != source[find(index, index)]]
    return with_qualified_ids(problem, names[int(shared[0])].as_py()) if len(shared) else problem


def sourced_ids(inputs: list[Source]) -> tuple[list[pa.Array], list[pa.Array]]:
    """Give the columns of ids that have sources, and the columns of those sources."""
    sourced = [source for source in inputs if source.source_names]
    ids = [ids_of(source, at) for source in sourced for at in range(len(source.source_names))]
    return ids, [names for source in sourced for names in sources_in(source, decoded(source))]


def decoded(source: Source) -> pa.Table:
    """Decode all of an input's rows into its columns."""
    return source.decode(source.rows)


def ids_of(source: Source, column: int = 0) -> pa.Array:
    """Give one column of an input, checked as ids."""
    return as_ids(decoded(source).column(column), source.where(column))


def distinct_ids(columns: list[pa.Array]) -> tuple[pa.Array, Ints]:
    """Give the distinct ids of some columns in order of first appearance, and each value's place among them."""
    columns = together([_integers_if_spelled(column) for column in columns])
    if is_text(columns[0].type):
        encoded = pa.concat_arrays(columns).dictionary_encode()
        return encoded.dictionary, to_numpy(encoded.indices, np.int32)
    distinct, index = number_ids(np.concatenate([to_numpy(column, np.int64) for column in columns]))
    return from_numpy(distinct), index


def values_for(ids: pa.Array, source: Source, values: Ints, required: bool) -> Ints:
    """Look the ids up in a side table whose row i has the non-negative ``values[i]``.

    An id that the table lacks gets -1, or is an error if a value is ``required``.
    """
    listed = ids_of(source)
    index = distinct_ids([ids, listed])[1]
    wanted, given = index[: len(ids)], index[len(ids) :]
    differs = np.flatnonzero(values != values[find(given, given)])
    if len(differs):
        raise repeated_node(source, _integers_if_spelled(listed[differs[0] :][:1])[0].as_py())
    row = find(given, wanted)
    if required and (row < 0).any():
        raise missing_node(source, ids[int(np.argmin(row))].as_py())
    return np.append(values, -1)[row]


def earlier_clustering(ids: pa.Array, earlier: Source) -> Clustering:
    """Give the clusters of --initial for these ids. A node that the table lacks stands alone."""
    known, index = distinct_ids([ids, ids_of(earlier, 1)])
    own, cluster = index[: len(ids)], values_for(ids, earlier, index[len(ids) :], required=False)
    return label(own, np.where(cluster < 0, len(known) + own, cluster))


def _given_ranks(source: Source, ids: pa.Array) -> Ints:
    """Give each id an integer that sorts as its rank in --ranks does."""
    nearest, remainder = rank_values(source, decoded(source))
    pairs = pa.table([from_numpy(nearest), from_numpy(remainder)], ["nearest", "remainder"])
    order = to_numpy(pc.sort_indices(pairs, [(name, "ascending") for name in pairs.column_names]), np.int64)
    rises = np.zeros(len(order), np.int64)
    rises[1:] = (np.diff(nearest[order]) != 0) | (np.diff(remainder[order]) != 0)
    return values_for(ids, source, np.cumsum(rises)[inverse(order)], required=True)


def _integers_if_spelled(ids: pa.Array) -> pa.Array:
    if not is_text(ids.type):
        return ids
    integers, spelled = spelled_integers(ids)
    return from_numpy(integers) if spelled.all() else ids
