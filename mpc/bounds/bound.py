"""A lower bound on the unweighted cost of every clustering."""

import numpy as np

from mpc.bounds.stars.star_bound import star_bounds
from mpc.core.clustering import first_members
from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.lp.column_generation import PART_WORK, solved_parts
from mpc.lp.preclustering import precluster
from mpc.refine.search import refine
from mpc.simulator.grid import TASK_WORDS

LP_WORK = 2 * PART_WORK  # for all parts together


def lower_bound(graph: Graph, cluster: Ints, seed: int = 0, words: int = TASK_WORDS) -> int:
    """No clustering costs less than this. Weights are ignored.

    ``cluster`` is any labelling in 0 .. n-1. After a quick search it gives the atoms, and says where to stop.
    Stars bound each part, and the cluster LP tries the small parts where they leave a gap. The scratch is
    sized for a machine of that many ``words``.
    """
    if not graph.edges:
        return 0
    graph = Graph(graph.nodes, graph.later, graph.earlier) if graph.weight is not None else graph
    cluster = refine(graph, first_members(cluster), "fast", seed=seed)
    pre = precluster(graph, cluster)
    costs = pre.costs(cluster)
    bounds = star_bounds(pre, costs, np.random.default_rng(seed % 2**64), words)
    for part, solution in solved_parts(pre, bounds < costs, cluster, bounds, LP_WORK):
        bounds[part.number] = solution.lower_bound
    return pre.fixed_cost + int(bounds.sum())
