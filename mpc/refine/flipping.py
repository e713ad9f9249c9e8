"""Iterated-flipping local search, after "Combinatorial Correlation Clustering" (Cohen-Addad and others).

A *flip* raises the weight of the edges that a local optimum cuts, which pushes the next search toward other clusters.
The inner search here is a heuristic, so the paper's ratio is not claimed.
"""

import numpy as np

from mpc.core.compiled import Ints, kernel
from mpc.refine.annealing import search
from mpc.refine.crossover import keep_better
from mpc.refine.network import Network, intersect
from mpc.refine.rules import within_rules
from mpc.refine.schedule import EFFORT

BETA = 0.25  # each flip adds this share of an edge's worth to the price of cutting it
FLIP_PAIRS = 3  # how often one run flips twice and combines the results
INNER = EFFORT["fast"]._replace(hottest=(0.8,))  # the short search that follows each flip


def iterate_flips(network: Network, cluster: Ints, rng: np.random.Generator) -> Ints:
    """Return the best clustering that one run of iterated flipping finds from ``cluster``.

    After a first search, each step flips and searches twice, and combines the last three clusterings. Each of these
    candidates is searched again under the true weights.
    """
    best = last = search(network, cluster, EFFORT["fast"], rng)
    for _ in range(FLIP_PAIRS):
        first = search(flipped(network, [last]), last, INNER, rng)
        second = search(flipped(network, [last, first]), first, INNER, rng)
        for found in (first, second, within_rules(network, pivot_of_three(last, first, second))):
            best = keep_better(network, best, search(network, found, INNER, rng))
        last = second
    return best


def flipped(network: Network, clusterings: list[Ints]) -> Network:
    """Return the network in which an edge gains weight for each of the clusterings that cuts it."""
    degree = np.diff(network.start)
    cuts = np.sum([np.repeat(cluster, degree) != cluster.take(network.neighbor) for cluster in clusterings], axis=0)
    weight = network.weight if len(network.weight) else np.ones(1)
    return network._replace(weight=weight + BETA * np.maximum(weight - network.resolution, 0) * cuts)


def pivot_of_three(first: Ints, second: Ints, third: Ints) -> Ints:
    """Combine three clusterings into one by the paper's pivot step.

    The largest set of nodes that all three clusterings join becomes a cluster, together with every remaining node that
    two of them join to it. This repeats until no node is left.
    """
    pairings = [intersect(first, second), intersect(first, third), intersect(second, third)]
    cell = intersect(pairings[0], third)
    order = np.argsort(-np.bincount(cell).take(cell), kind="stable")
    return _pivot_step(np.stack(pairings), order)


@kernel
def _pivot_step(pairings: Ints, order: Ints) -> Ints:
    """Return each node's cluster, as the position of its pivot in ``order``.

    Each of the three rows of ``pairings`` labels the nodes by the intersection of two clusterings. A pivot claims its
    label in each row, and a node joins the first pivot that has claimed one of its labels.
    """
    nodes = len(order)
    claim, cluster = np.full((3, nodes), nodes, np.int32), np.empty(nodes, np.int32)
    for position in range(nodes):
        u = order[position]
        cluster[u] = min(position, claim[0, pairings[0, u]], claim[1, pairings[1, u]], claim[2, pairings[2, u]])
        if cluster[u] == position:
            for pairing in range(3):
                claim[pairing, pairings[pairing, u]] = position
    return cluster
