"""Narrow-Pivot: Chakrabarty and Makarychev, "Single-Pass Pivot Algorithm for Correlation Clustering"."""

from functools import partial

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.graph import Graph
from mpc.core.keyed import columns, run_starts
from mpc.pivots.conditions import FAILED, MET, UNLESS
from mpc.pivots.parallel import find_pivots, join_pivots
from mpc.pivots.result import PivotResult
from mpc.pivots.top import top_neighbors
from mpc.simulator.machines import Machines
from mpc.simulator.trees import fetch
from mpc.tables.edges import Edges, end_keys


def narrow_pivot(graph: Graph, width: int) -> Clustering:
    """Run Pivot with each node seeing only its ``width`` top-ranked neighbours, counting itself as one of them.

    A node that finds neither a pivot nor itself among them is unlucky.
    """
    cluster = _narrow_pivot(graph.start, graph.earlier, width)
    return label(np.arange(graph.nodes), cluster, cluster < 0)


@kernel
def _narrow_pivot(start: Ints, earlier: Ints, width: int) -> Ints:
    """Return each node's pivot, or -1 if it is unlucky. ``start`` and ``earlier`` are those of the ``Graph``."""
    cluster = np.empty(len(start) - 1, np.int32)
    for u in range(len(cluster)):
        seen = earlier[start[u] : start[u + 1]][:width]
        cluster[u] = u if len(seen) < width else -1
        for v in seen:
            if cluster[v] == v:
                cluster[u] = v
                break
    return cluster


def narrow_pivot_on_machines(machines: Machines, edges: Edges, width: int) -> PivotResult:
    """Run parallel Pivot on H, the graph in which each node keeps its first ``width`` earlier neighbours.

    A node that has that many does not see itself, and so cannot be a pivot.
    """
    machines.begin("build H")
    top = top_neighbors(machines, edges, width)
    verdicts, open_nodes = find_pivots(machines, machines.map(partial(_conditions, width=width), top.kept))
    machines.begin("decide")
    at_ends = fetch(machines, "verdicts to H", machines.map(end_keys, top.kept), verdicts.kept, 3)
    return PivotResult(join_pivots(machines, top, at_ends, verdicts), open_nodes)


def _conditions(top: Rows, width: int) -> Rows:
    """Turn the rows of H into conditions, which have FAILED for a node with ``width`` earlier neighbours."""
    node, neighbor = top.T
    length = np.diff(run_starts(node))
    crowded_out = np.repeat(length == width, length)
    return columns(node, neighbor, np.where(node == neighbor, MET, np.where(crowded_out, FAILED, UNLESS)))
