"""This module clusters a graph by solving the cluster LP on each independent part, and rounding the solutions."""

from dataclasses import dataclass

import numpy as np

from mpc.bounds.stars.star_bound import star_bounds
from mpc.core.clustering import first_members
from mpc.core.compiled import Ints
from mpc.core.graph import Graph, cost
from mpc.lp.column_generation import PART_WORK, Solution, solved_parts
from mpc.lp.preclustering import precluster
from mpc.lp.rounding import cluster_based, pivot_based
from mpc.pivots.pivot import pivot
from mpc.refine.search import refine

WORK = 10 * PART_WORK  # the limit on the LP's work, for all parts together
WORK_PER_EDGE = 5_000
DRAWS = 8  # how often each of the two roundings is tried


@dataclass(frozen=True)
class ClusterLP:
    """The result of ``cluster_lp``: a label in 0 .. n-1 for each node, and a lower bound for the whole graph.

    ``solved_nodes`` counts the nodes that the LP or the preclustering decided. The others lie in *fallback* parts,
    which passed the limits of size or work. Those keep the clusters of local search, and stars give their bound.
    """

    cluster: Ints
    lower_bound: int
    solved_nodes: int
    fallback_parts: int
    fallback_nodes: int


def cluster_lp(graph: Graph, seed: int = 0) -> ClusterLP:
    """Cluster for the unweighted cost. A part keeps its best rounding, unless local search had done better."""
    if not graph.edges:
        return ClusterLP(np.arange(graph.nodes), 0, graph.nodes, 0, 0)
    graph = Graph(graph.nodes, graph.later, graph.earlier) if graph.weight is not None else graph
    rng = np.random.default_rng(seed % 2**64)
    searched = refine(graph, pivot(graph).cluster, "standard", seed=seed)
    pre = precluster(graph, searched)
    cluster = np.where(pre.is_open[pre.part], first_members(pre.part.astype(np.int64) << 32 | searched), pre.atom)
    fallback, bounds = pre.is_open.copy(), star_bounds(pre, searched, pre.costs(cluster), rng)
    for part, solution in solved_parts(pre, pre.is_open, cluster, bounds, WORK + WORK_PER_EDGE * graph.edges):
        rounded = _best_rounding(part.graph, solution, first_members(cluster[part.nodes]), rng)
        cluster[part.nodes] = part.nodes[first_members(rounded)]
        fallback[part.number], bounds[part.number] = False, solution.lower_bound
    fallen = int(np.count_nonzero(fallback[pre.part]))
    return ClusterLP(cluster, pre.fixed_cost + int(bounds.sum()), graph.nodes - fallen, int(fallback.sum()), fallen)


def _best_rounding(graph: Graph, solution: Solution, searched: Ints, rng: np.random.Generator) -> Ints:
    """Round the solution several times, and return the cheapest of the results and the clustering ``searched``.

    It stops early when a result meets the lower bound.
    """
    best, least = searched, cost(graph, searched) + 1  # a rounding wins a tie
    for draw in range(2 * DRAWS):
        rounded = pivot_based(graph, solution, rng) if draw % 2 else cluster_based(solution, rng)
        if (found := cost(graph, rounded)) < least:
            best, least = rounded, found
        if least == solution.lower_bound:
            break
    return best
