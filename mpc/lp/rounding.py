"""This module has the two roundings of the cluster LP, after Cao, Cohen-Addad, Lee, Li, Newman and Vogl.

Both return labels in 0 .. n-1.
"""

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.lp.column_generation import Solution

SHORT = 1 / 3  # an edge whose ends the LP separates by at most this always follows its pivot


def cluster_based(solution: Solution, rng: np.random.Generator) -> Ints:
    """Draw sets in proportion to their weights. Each takes its nodes that are still free."""
    order = np.argsort(rng.exponential(1 / solution.weight))
    return np.unique(solution.sets[order].argmax(axis=0), return_inverse=True)[1]


def pivot_based(graph: Graph, solution: Solution, rng: np.random.Generator) -> Ints:
    """Round a solution by choosing random pivots among the nodes that have no cluster yet.

    A pivot takes the neighbours that the LP separates from it by at most ``SHORT``. It takes its other neighbours if
    they lie in one set, drawn from those that hold the pivot. It takes each non-neighbour independently, with the
    probability that the LP joins the two.
    """
    start, neighbor, _ = graph.adjacency
    cluster = np.full(graph.nodes, -1)
    for pivot in rng.permutation(graph.nodes):
        if cluster[pivot] < 0:
            around = solution.sets[:, pivot]
            sets, weight = solution.sets[around], solution.weight[around]
            joined, drawn = weight @ sets, sets[rng.exponential(1 / weight).argmin()]
            taken, near = rng.random(graph.nodes) < joined, neighbor[start[pivot] : start[pivot + 1]]
            taken[near], taken[pivot] = drawn[near] | (1 - joined[near] <= SHORT), True
            cluster[taken & (cluster < 0)] = pivot
    return cluster
