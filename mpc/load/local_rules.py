"""Sources and rules in this process: from the user's tables to the nodes of the array graph."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Rows
from mpc.core.keyed import columns, find, has
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import KEY, VALUE, Edge
from mpc.io.problem import Problem, missing_source
from mpc.io.source import Source
from mpc.load.numbering import distinct_ids, ids_of, sourced_ids
from mpc.load.unknown import warn_unknown_ids, warn_unknown_sources
from mpc.objective.rules import Rules
from mpc.options import ANY, Options
from mpc.reports.report import Report


def sources_of(problem: Problem, nodes: pa.Array) -> pa.Array:
    """The name of each node's source, or null."""
    ids, sources = sourced_ids([source for source in (problem.edges, *problem.vertices, problem.clusters) if source])
    index = distinct_ids([nodes, *ids])[1]
    row = find(index[len(nodes) :], index[: len(nodes)])
    names = pa.concat_arrays([*sources, pa.nulls(1, pa.large_string())])
    return names.take(from_numpy(np.where(row < 0, len(names) - 1, row)))


def read_rules(problem: Problem, options: Options, nodes: pa.Array, sources: pa.Array | None, report: Report) -> Rules:
    """The rules among these nodes, checked. ``sources`` are theirs."""
    together, apart = (_pairs(getattr(problem, rule), rule, nodes, report) for rule in ("must_link", "cannot_link"))
    rules = Rules(together, apart, _under_rule(problem, options.one_per_source, nodes, sources, report))
    if len(together) or len(apart):
        rules.check(nodes)
    return rules


def _pairs(source: Source | None, rule: str, nodes: pa.Array, report: Report) -> Rows:
    if source is None:
        return np.empty((0, 2), np.int64)
    ids, index = distinct_ids([nodes, ids_of(source, 0), ids_of(source, 1)])
    ends = index[len(nodes) :].reshape(2, -1)
    pairs = distinct_pairs(columns(ends.max(axis=0), ends.min(axis=0)))
    unknown = pairs[:, Edge.LATER] >= len(nodes)
    if unknown.any():
        warn_unknown_ids(report, rule, int(unknown.sum()), ids[len(nodes)].as_py())
    return pairs[~unknown]


def _under_rule(
    problem: Problem, names: list[str] | None, nodes: pa.Array, sources: pa.Array | None, report: Report
) -> Rows:
    if not names or sources is None:
        return np.empty((0, 2), np.int64)
    if sources.null_count and not problem.edges.source_names:
        raise missing_source(problem, nodes.filter(sources.is_null())[0].as_py())
    node = to_numpy(pc.indices_nonzero(sources.is_valid()), np.int64)
    listed = from_bytes([name.encode() for name in names], pa.large_string())
    index = distinct_ids([listed, sources.drop_null()])[1]
    chosen, rows = columns(index[: len(names)]), columns(node, index[len(names) :])
    warn_unknown_sources(report, [names[at] for at in np.flatnonzero(find(rows[:, VALUE], chosen[:, KEY]) < 0)])
    return rows if ANY in names else rows[has(chosen, rows[:, VALUE])]
