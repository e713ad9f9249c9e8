"""r-Pivot: Behnezhad, Charikar, Ma and Tan, "Almost 3-Approximate Correlation Clustering in Constant Rounds".

The rounding of the LP runs it too, on the graph that ``lp/modified_graph.py`` draws.
"""

import math

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Flags, Ints, kernel
from mpc.core.graph import Graph
from mpc.pivots.pivot import pivot_on_machines
from mpc.pivots.result import PivotResult
from mpc.simulator.machines import Machines
from mpc.tables.edges import Edges


def r_for(epsilon: float) -> int:
    """Return the smallest r whose proven ratio, 3 + 8/(2r − 1), is at most 3 + epsilon."""
    return math.ceil((8 / epsilon + 1) / 2 - 1e-9)


def r_pivot(graph: Graph, r: int) -> Clustering:
    """Return the clustering of parallel Pivot when it is stopped after r iterations.

    A node is unlucky if it has no pivot neighbour by then, or an unsettled neighbour ahead of its first pivot.
    """
    return label(np.arange(graph.nodes), *_r_pivot(graph.start, graph.earlier, r))


@kernel
def _r_pivot(start: Ints, earlier: Ints, r: int) -> tuple[Ints, Flags]:
    """Return each node's pivot, and flags for the unlucky nodes. ``start`` and ``earlier`` are those of the ``Graph``.

    A pivot settles one iteration after the last of its earlier neighbours, which is ``cleared``. Any other node settles
    with the soonest of its pivot neighbours, which is ``covered``.
    """
    nodes = len(start) - 1
    cluster = np.arange(nodes)
    settled_in = np.empty(nodes, np.int32)  # the iteration, if parallel Pivot ran to its end
    unlucky = np.zeros(nodes, np.bool_)
    for u in range(nodes):
        cleared, covered = 0, nodes
        for v in earlier[start[u] : start[u + 1]]:
            cleared = max(cleared, settled_in[v])
            if cluster[u] == u and settled_in[v] > r:
                unlucky[u] = True
            if cluster[v] == v:
                cluster[u], covered = min(cluster[u], v), min(covered, settled_in[v])
        settled_in[u] = cleared + 1 if cluster[u] == u else covered
        unlucky[u] |= settled_in[u] > r
    return cluster, unlucky


def r_pivot_on_machines(machines: Machines, edges: Edges, r: int) -> PivotResult:
    """Run parallel Pivot for r iterations. In each, one step marks the pivots and the next settles their neighbours.

    A node that is still open may yet be a pivot, so a node that meets it before a pivot stands alone.
    """
    return pivot_on_machines(machines, edges, most_steps=2 * r)
