"""Loading a call's inputs as arrays in this process: the graph, the nodes' sources, and checked rules."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.buckets.memberships import Memberships
from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Rows
from mpc.core.graph import Graph
from mpc.core.indexing import find
from mpc.core.keyed import columns, concat, has
from mpc.core.pairs import distinct_pairs
from mpc.core.ranks import Id
from mpc.core.tables import KEY, VALUE, Edge
from mpc.io.problem import APART, TOGETHER, Problem, RowCounts, missing_source
from mpc.io.source import Source
from mpc.io.warn.side_tables import label_signs, source_names
from mpc.load.doubts import note_unknown_ids, note_unknown_sources, warn_of_input, warn_of_side_tables
from mpc.load.numbering import distinct_ids, ids_of, number_buckets, number_graph, sourced_ids, with_distinct_records
from mpc.objective.rules import Rules
from mpc.options import ANY, Options


@dataclass(frozen=True)
class LoadedArrays:
    """A call's inputs in this process. Node u of the graph is ``ids[u]``, and comes from ``sources[u]``."""

    problem: Problem  # with qualified ids, if one id occurs under two sources
    graph: Graph  # with the user's own numbers as its weights
    ids: pa.Array
    sources: pa.Array | None
    row_counts: RowCounts
    rules: Rules
    notes: list[str]  # for the report
    memberships: Memberships | None = None  # of buckets, if ``graph`` has only each node's first neighbours


def load_arrays(problem: Problem, options: Options) -> LoadedArrays:
    """Check the inputs, and number the nodes in rank order."""
    problem = with_distinct_records(problem)
    scored = (problem.clusters,) if options.is_given_clusters and problem.clusters else ()
    if problem.has_buckets:
        numbered = number_buckets(problem, options, scored)
    else:
        numbered = number_graph(problem, options.seed, options.threshold, scored)
    warn_of_input(problem, options, numbered.signs)
    ids = numbered.ids
    sources = sources_of(problem, ids) if problem.shows_sources or options.one_per_source else None
    tables = {"clusters": problem.clusters, "truth": problem.truth, "previous": problem.previous}
    labels = {name: label_signs(ids_of(table), ids_of(table, 1)) for name, table in tables.items() if table}
    warn_of_side_tables(problem, options, labels, source_names([] if sources is None else [sources.drop_null()]))
    rules, notes = rules_of(problem, options, ids, sources)
    return LoadedArrays(problem, numbered.graph, ids, sources, numbered.counts, rules, notes, numbered.memberships)


def rules_of(
    problem: Problem, options: Options, ids: pa.Array, sources: pa.Array | None, is_excerpt: bool = False
) -> tuple[Rules, list[str]]:
    """Give the checked rules on these nodes, and notes about what they name in vain. An excerpt gets no notes."""
    pairs = {name: _pairs(getattr(problem, name), ids) for name in TOGETHER + APART}
    together, apart = (concat(*(pairs[name][0] for name in names)) for names in (TOGETHER, APART))
    under_rule, unknown_sources = _under_rule(problem, options.one_per_source, ids, sources)
    rules = Rules(together, apart, under_rule, options.max_size)
    if len(together) or len(apart):
        rules.check(ids, options.decisions is not None)
    if is_excerpt:
        return rules, []
    notes = [note for name, (_, unknown) in pairs.items() if unknown for note in note_unknown_ids(name, *unknown)]
    return rules, notes + note_unknown_sources(unknown_sources)


def sources_of(problem: Problem, nodes: pa.Array) -> pa.Array:
    """Give the name of each node's source, or null."""
    inputs = problem.edges, *problem.vertices, problem.clusters, problem.previous
    ids, sources = sourced_ids([source for source in inputs if source])
    index = distinct_ids([nodes, *ids])[1]
    row = find(index[len(nodes) :], index[: len(nodes)])
    names = pa.concat_arrays([*sources, pa.nulls(1, pa.large_string())])
    return names.take(from_numpy(np.where(row < 0, len(names) - 1, row)))


def _pairs(source: Source | None, nodes: pa.Array) -> tuple[Rows, tuple[int, Id] | None]:
    """Give the pairs of a rule whose ends are both nodes and, if there are others, their number and an unknown id."""
    if source is None:
        return np.empty((0, 2), np.int64), None
    ids, index = distinct_ids([nodes, ids_of(source, 0), ids_of(source, 1)])
    ends = index[len(nodes) :].reshape(2, -1)
    pairs = distinct_pairs(columns(ends.max(axis=0), ends.min(axis=0)))
    unknown = pairs[:, Edge.LATER] >= len(nodes)
    return pairs[~unknown], (int(unknown.sum()), ids[len(nodes)].as_py()) if unknown.any() else None


def _under_rule(
    problem: Problem, names: list[str] | None, nodes: pa.Array, sources: pa.Array | None
) -> tuple[Rows, list[str]]:
    """Give the rows (node, source) that --one-per-source covers, and the listed sources that nobody has."""
    if not names or sources is None:
        return np.empty((0, 2), np.int64), []
    if sources.null_count and not problem.edges.source_names:
        raise missing_source(problem, nodes.filter(sources.is_null())[0].as_py())
    node = to_numpy(pc.indices_nonzero(sources.is_valid()), np.int64)
    listed = from_bytes([name.encode() for name in names], pa.large_string())
    index = distinct_ids([listed, sources.drop_null()])[1]
    chosen, rows = columns(index[: len(names)]), columns(node, index[len(names) :])
    unknown = [names[at] for at in np.flatnonzero(find(rows[:, VALUE], chosen[:, KEY]) < 0)]
    return rows if ANY in names else rows[has(chosen, rows[:, VALUE])], unknown
