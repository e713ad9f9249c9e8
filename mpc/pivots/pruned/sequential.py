"""Pruned Pivot in one process: Algorithm 4 of its paper, which gives the clusters of the recursive Algorithm 2."""

import math

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.graph import Graph
from mpc.pivots.pivot import pivots_and_calls

DEFAULT_K = 16
MAX_K = 100_000


def pruned_pivot(graph: Graph, k: int) -> Clustering:
    """Run Algorithm 4: run Pivot, and then leave each node alone that takes k or more recursive calls."""
    cluster, calls = pivots_and_calls(graph, k)
    return label(np.arange(graph.nodes), cluster, calls >= k)


def neighbors_needed(k: int) -> int:
    """Return how many earlier neighbours a node has to keep in H.

    Passing over a neighbour that is no pivot costs at least 2 calls, so ⌈k/2⌉ of them use up the budget of k.
    """
    return (k + 1) // 2


def guarantee(k: int) -> float:
    """Return the proven bound on expected cost ÷ optimum, which is 3 + 4/⌈(k − 1)/2⌉."""
    return 3 + 4 / (k // 2) if k > 1 else math.inf


def k_for(epsilon: float) -> int:
    """Return the smallest k whose guarantee is at most 3 + epsilon."""
    return 2 * max(1, math.ceil(4 / epsilon - 1e-9))
