"""This module bounds the unweighted cost of every clustering from below, for a graph that fits one process."""

import numpy as np

from mpc.bounds.stars.star_bound import star_bounds
from mpc.core.clustering import first_members
from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.lp.column_generation import PART_WORK, solved_parts
from mpc.lp.preclustering import precluster
from mpc.refine.search import refine
from mpc.simulator.grid import TASK_WORDS

LP_WORK = 2 * PART_WORK  # the limit on the LP's work, for all parts together


def lower_bound(graph: Graph, cluster: Ints, seed: int = 0, words: int = TASK_WORDS) -> int:
    """Return a number that no clustering's unweighted cost is below.

    ``cluster`` is any labelling in 0 .. n-1. A quick search improves it, and the result is used to split the graph into
    independent parts. A packing of stars bounds each part, and the cluster LP is tried on the small parts whose bound
    is still below their cost. The working memory is sized for a machine of ``words`` words.
    """
    if not graph.edges:
        return 0
    graph = Graph(graph.nodes, graph.later, graph.earlier) if graph.weight is not None else graph
    cluster = refine(graph, first_members(cluster), "fast", seed=seed)
    pre = precluster(graph, cluster)
    costs = pre.costs(cluster)
    bounds = star_bounds(pre, cluster, costs, np.random.default_rng(seed % 2**64), words)
    for part, solution in solved_parts(pre, bounds < costs, cluster, bounds, LP_WORK):
        bounds[part.number] = solution.lower_bound
    return pre.fixed_cost + int(bounds.sum())
