"""Move large groups of nodes, which are found by comparing several clusterings.

In a dense graph no single node gains by leaving its cluster, and a temperature high enough to move many nodes dissolves
all clusters. Clusterings from fresh starts disagree about just the groups that should move. So each set of nodes that
they all keep together is contracted to one node, and that small network is searched.
"""

from functools import reduce

import numpy as np

from mpc.core.compiled import Ints, kernel
from mpc.refine.crossover import keep_better
from mpc.refine.groups import merge
from mpc.refine.moves import TIE_TEMPERATURE, anneal_all, descend
from mpc.refine.network import Network, contract, group_clusters, intersect, singletons
from mpc.refine.rules import within_rules

MOST_TRIES = 8  # the fresh starts on the contracted network, which gets fewer if it is not so many times smaller
FROM_SINGLETONS = 3  # every third fresh start grows from single nodes, and the others from random pivots
QUICK_COOLING = np.geomspace(2, 0.3, 4)


def fresh_start(network: Network, attempt: int, worth: float, rng: np.random.Generator, threads: int) -> Ints:
    """Return a rough clustering that is built from nothing. The number of the ``attempt`` chooses the method."""
    if attempt % FROM_SINGLETONS:
        cluster = within_rules(network, _pivot(network, rng.permutation(network.nodes)))
    else:
        cluster = anneal_all(network, singletons(network.nodes), np.full(1, TIE_TEMPERATURE * worth), rng, threads)
    return descend(network, cluster, threads, sweeps=1)


def recombine(
    network: Network, best: Ints, others: list[Ints], worth: float, rng: np.random.Generator, threads: int
) -> Ints:
    """Return a clustering that is no worse than ``best`` or any of the ``others``, by moving what they all join."""
    piece = reduce(intersect, others, best)
    count = int(piece.max()) + 1
    coarse, found = contract(network, piece, count, threads), group_clusters(best, piece, count)
    for other in others:
        improved = merge(coarse, descend(coarse, group_clusters(other, piece, count), threads), threads)
        found = keep_better(coarse, found, improved, threads)
    for attempt in range(min(MOST_TRIES, len(network.neighbor) // max(1, len(coarse.neighbor)))):
        fresh = merge(coarse, fresh_start(coarse, attempt, worth, rng, threads), threads)
        cooled = descend(coarse, anneal_all(coarse, fresh, worth * QUICK_COOLING, rng, threads), threads)
        found = keep_better(coarse, found, cooled, threads)
    return descend(network, found.take(piece), threads)


@kernel
def _pivot(network: Network, order: Ints) -> Ints:
    """Run Pivot on the pairs of positive worth, taking the nodes in ``order``, and return each node's pivot."""
    cluster = np.full(len(order), -1, np.int32)
    for u in order:
        if cluster[u] < 0:
            cluster[u], price = u, network.resolution * network.mass[u]
            for e in range(network.start[u], network.start[u + 1]):
                v = network.neighbor[e]
                if cluster[v] < 0 and (network.weight[e] if len(network.weight) else 1.0) > price * network.mass[v]:
                    cluster[v] = u
    return cluster
