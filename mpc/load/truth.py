"""Load the truth, which gives each node a label or lists the pairs that match, as a true cluster for each node.

The true clusters of pairs are their connected components. Where the names of the columns do not say which form the
table has, it is taken as pairs if no row names one node twice and most rows are edges of the graph.
"""

import logging
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.core.components import components
from mpc.core.graph import Graph
from mpc.core.keyed import columns, concat, has, sum_by_key
from mpc.core.tables import ENDS, KEY
from mpc.io.problem import Problem
from mpc.io.side_tables import has_only_lone_labels
from mpc.load import side_tables
from mpc.load.keys import Names
from mpc.load.numbering import distinct_ids, ids_of, values_for
from mpc.objective.rules_on_machines import leaders_of
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges, proper

log = logging.getLogger("mpc")

EDGE, TRUE_PAIR = 1, 2  # they are added up by pair, and each edge comes once, so an odd sum marks an edge


def true_clusters(problem: Problem, nodes: pa.Array, graph: Graph) -> tuple[pa.Array, Ints]:
    """Give the ids that the truth covers, and the number of each one's true cluster. ``nodes`` are the graph's ids."""
    truth = problem.truth
    assert truth is not None
    if problem.truth_form != "labels":
        ids, index = distinct_ids([nodes, ids_of(truth, 0), ids_of(truth, 1)])
        pairs, edges = index[len(nodes) :].reshape(2, -1).T, columns(graph.later, graph.earlier)
        if problem.truth_form != "unclear" or _are_pairs(problem, _overlap(_added(_marked(pairs, edges)))):
            covered = (
                np.unique(pairs)
                if problem.truth_form == "reviewed pairs" or not problem.clusters
                else np.arange(len(ids))
            )
            return ids.take(covered), components(len(ids), *pairs.T)[covered]
    labelled = distinct_ids([ids_of(truth)])[0]
    return labelled, values_for(labelled, truth, distinct_ids([ids_of(truth, 1)])[1], required=True)


def truth_from_rows(problem: Problem, rows: Table, edges: Edges, nodes: Table | None, names: Names) -> Table:
    """Turn the rows of a truth that may be pairs into rows (node, true cluster) at the nodes' homes.

    ``nodes`` has a row at the home of each node, and stays. Without it, pairs cover only the nodes that they name.
    """
    machines: Machines = edges.machines
    if problem.truth_form == "unclear":
        marked = machines.map(_marked, rows.kept, edges.table.kept)
        sums = Aggregate(machines, "find the truth among the edges", marked, _added, 3, key_columns=2).finish()
        if not _are_pairs(problem, machines.tally(_overlap, sums).read()):
            arrived = side_tables.collect_by_node(machines, "truth", rows, at_home=False)()
            return side_tables.one_row_each(machines, {"truth": arrived}, problem, names)["truth"]
    leaders = leaders_of(machines, rows)
    machines.drop(rows)
    if problem.truth_form == "reviewed pairs" or nodes is None:
        return leaders
    return machines.map(_with_others_alone, leaders, nodes.kept)


def _are_pairs(problem: Problem, overlap: Mapping[str, int]) -> bool:
    assert problem.truth is not None
    if overlap["loops"]:
        return False
    if 2 * overlap["edges"] <= overlap["pairs"]:
        are_many = 10 * overlap["edges"] > overlap["pairs"]
        if are_many or has_only_lone_labels(problem.truth):
            log.warning(
                f"{problem.truth.origin} is read as (id, cluster), but "
                f"{'many of its rows are edges' if are_many else 'its labels all differ'}. If it lists the pairs that "
                "match, add --truth-as pairs, and otherwise --truth-as labels."
            )
        return False
    log.warning(
        f"Most rows of {problem.truth.origin} are edges, so it is read as the pairs that match. If its second column "
        "holds the labels of clusters, add --truth-as labels."
    )
    return True


def _marked(pairs: Rows, edges: Rows) -> Rows:
    return concat(columns(pairs.max(axis=1), pairs.min(axis=1), TRUE_PAIR), columns(*proper(edges)[:, ENDS].T, EDGE))


def _added(marked: Rows) -> Rows:
    return sum_by_key(marked, key_columns=2)


def _overlap(sums: Rows) -> dict[str, int]:
    """Count the truth's distinct pairs, and those of them that are self-loops and edges."""
    later, earlier, marks = sums[sums[:, -1] >= TRUE_PAIR].T
    return {"pairs": len(marks), "loops": int((later == earlier).sum()), "edges": int((marks % 2).sum())}


def _with_others_alone(leaders: Rows, nodes: Rows) -> Rows:
    others = nodes[~has(leaders, nodes[:, KEY]), KEY]
    return concat(leaders, columns(others, others))
