"""Pruned Pivot in MPC: section 5 of Dalirrooyfard, Makarychev and Mitrović.

1. Sort each node's neighbours and keep the top ones. That is the graph H.
2. Gather each node's neighbourhood in H by graph exponentiation, which doubles its depth in each step.
3. Decide each node from its own neighbourhood, in a map.

The two gathers differ in what a neighbourhood is, and give the same clusters. ``full_gather`` is the paper's: the
whole k-hop ball. ``spine_gather`` is the default: only the part of the ball that the recursion reaches.
"""

from functools import partial

from mpc.core.clustering import label
from mpc.core.compiled import Rows
from mpc.core.keyed import columns, concat
from mpc.pivots.pruned.full_gather import FullGather
from mpc.pivots.pruned.gather import Gather
from mpc.pivots.pruned.spine_gather import SpineGather
from mpc.pivots.result import PivotResult
from mpc.pivots.top import TopGraph
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges

GATHERS: dict[str, type[Gather]] = {"spine": SpineGather, "full": FullGather}


def pruned_pivot_on_machines(machines: Machines, edges: Edges, k: int, gather: str) -> PivotResult:
    """Find the clusters of ``sequential.pruned_pivot`` on the machines, by the three steps above."""
    neighborhoods = GATHERS[gather](machines, k)
    top = sort_neighbors(machines, edges, neighborhoods)
    open_nodes = exponentiate(machines, top, neighborhoods)
    return PivotResult(decide(machines, neighborhoods, k), open_nodes)


def sort_neighbors(machines: Machines, edges: Edges, neighborhoods: Gather) -> TopGraph:
    """Step 1: build H at the nodes' homes. ``core.pairs.first_earlier`` does the sorting.

    The full gather keeps each node's top k neighbours. The spine gather keeps its first ⌈k/2⌉ earlier ones, which
    are all that k calls can reach.
    """
    machines.begin("build H")
    return neighborhoods.top_neighbors(edges)


def exponentiate(machines: Machines, top: TopGraph, neighborhoods: Gather) -> list[int]:
    """Step 2: double each neighbourhood until it decides its node. Return how many were open before each doubling."""
    machines.begin("exponentiate")
    neighborhoods.start(top)
    open_nodes = []
    while count := neighborhoods.open_nodes():
        open_nodes.append(count)
        neighborhoods.double(f"doubling step {len(open_nodes)}")
    return open_nodes


def decide(machines: Machines, neighborhoods: Gather, k: int) -> Table:
    """Step 3: label the nodes. A node joins its pivot, unless finding it takes k calls or more."""
    machines.begin("decide")
    return machines.map(partial(_labels, k=k), *neighborhoods.results())


def _labels(*results: Rows, k: int) -> Rows:
    """Turn rows (node, pivot, calls) into rows (node, cluster, status)."""
    node, cluster, calls = concat(*results).T
    return columns(node, *label(node, cluster, calls >= k))
