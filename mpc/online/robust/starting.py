"""This module turns a graph and a clustering of it into the ``Violations`` that ``RobustClustering`` starts from."""

import logging
from itertools import combinations

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.online.robust.violations import Violations, pair_of

MISSING_PER_EDGE, MISSING_ANYWAY = 4, 10**6  # how many missing pairs within the given clusters are stored

log = logging.getLogger("mpc")


def represent(graph: Graph, cluster: Ints) -> Violations:
    """Find the pairs that a clustering violates, in O(n + m) steps. ``cluster[u]`` is the member naming u's cluster."""
    state = Violations()
    state.cluster = _without_huge_sparse_clusters(graph, cluster).tolist()
    for u, name in enumerate(state.cluster):
        if u != name:
            state.groups.setdefault(name, [name]).append(u)
    inside = set()
    for u, v in map(pair_of, graph.later.tolist(), graph.earlier.tolist()):
        if state.cluster[u] == state.cluster[v]:
            inside.add((u, v))
        else:
            state.flip((u, v))
    for members in state.groups.values():
        for pair in combinations(sorted(members), 2):
            if pair not in inside:
                state.flip(pair)
    return state


def _without_huge_sparse_clusters(graph: Graph, cluster: Ints) -> Ints:
    """If the missing edges inside clusters are too many to store, dissolve the clusters that lack most edges."""
    size, home = np.bincount(cluster, minlength=graph.nodes), cluster[graph.later]
    inside = np.bincount(home[home == cluster[graph.earlier]], minlength=graph.nodes)
    missing = size * (size - 1) // 2 - inside
    if missing.sum() <= MISSING_PER_EDGE * graph.edges + MISSING_ANYWAY:
        return cluster
    sparse = missing > inside
    log.warning(
        f"The initial clusters join {missing.sum():,} pairs that are no edges, which is too many to store. The nodes "
        f"of the {sparse.sum():,} clusters that lack most of their edges start alone, which costs less."
    )
    return np.where(sparse[cluster], np.arange(graph.nodes), cluster)
