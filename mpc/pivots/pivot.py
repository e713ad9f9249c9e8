"""Pivot (Ailon, Charikar and Newman), as Algorithm 3 of Dalirrooyfard, Makarychev and Mitrović, and in parallel."""

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Ints, kernel
from mpc.core.graph import Graph
from mpc.pivots import conditions
from mpc.pivots.parallel import find_pivots, join_pivots
from mpc.pivots.result import PivotResult
from mpc.simulator.machines import Machines
from mpc.tables.edges import Edges


def pivots_and_calls(graph: Graph, k: int) -> tuple[Ints, Ints]:
    """Return each node's pivot under plain Pivot, and the recursive calls that finding it takes, capped at k."""
    return _sequential_pivot(graph.start, graph.earlier, k)


def pivot(graph: Graph) -> Clustering:
    """Run Algorithm 3: in rank order, each node joins its first pivot neighbour, or else becomes a pivot."""
    return label(np.arange(graph.nodes), pivots_and_calls(graph, 1)[0])


@kernel
def _sequential_pivot(start: Ints, earlier: Ints, k: int) -> tuple[Ints, Ints]:
    """Compute ``pivots_and_calls``. Node u's earlier neighbours are ``earlier[start[u]:start[u + 1]]``."""
    cluster = np.empty(len(start) - 1, np.int32)
    calls = np.zeros(len(start) - 1, np.int32)
    for u in range(len(cluster)):
        cluster[u] = u
        for v in earlier[start[u] : start[u + 1]]:
            calls[u] = min(k, calls[u] + 1 + calls[v])
            if cluster[v] == v:
                cluster[u] = v
                break
    return cluster, calls


def pivot_on_machines(machines: Machines, edges: Edges, most_steps: int | None = None) -> PivotResult:
    """Find the pivots, and let each other node join its first pivot neighbour. A random order takes O(log n) steps."""
    machines.end_round()  # the conditions need the room that the loader's messages take
    verdicts, open_nodes = find_pivots(machines, machines.map(conditions.of_pairs, edges.table.kept), most_steps)
    machines.begin("decide")
    at_ends = edges.at_ends("verdicts to the edges", verdicts.kept)
    return PivotResult(join_pivots(machines, edges.table.kept, at_ends, verdicts), open_nodes)
