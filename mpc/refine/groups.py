"""Move groups of nodes at once, which merges and splits clusters where no single node gains by moving.

Each group is contracted to one node of a coarser network, and ordinary node moves are made there.
"""

import numpy as np

from mpc.core.compiled import Ints
from mpc.refine.crossover import keep_better
from mpc.refine.moves import TIE_TEMPERATURE, anneal_all, descend
from mpc.refine.network import Network, compact, contract, group_clusters, inside_clusters, singletons

LEVELS = 4  # the most times that a network is contracted
PIECE_COOLING = np.geomspace(8, 0.2, 12)  # temperatures, in units of an edge's usual worth
SHRINKING = 0.9  # a coarser network pays if it has at most this share of the nodes


def regroup(network: Network, cluster: Ints, threads: int) -> Ints:
    """Improve a clustering by moving ever larger pieces of clusters, then whole clusters, and last single nodes.

    As in the Leiden algorithm, a piece is a well-connected part of one cluster. It may join another cluster or split
    off.
    """
    node, coarse, found = singletons(network.nodes), network, cluster
    for _ in range(LEVELS):
        piece, count = compact(
            descend(inside_clusters(coarse, found, threads), singletons(coarse.nodes), threads, sweeps=1)
        )
        if count > SHRINKING * coarse.nodes:
            break
        node, coarse = piece.take(node), contract(coarse, piece, count, threads)
        found = descend(coarse, group_clusters(found, piece, count), threads)
    found = merge(coarse, found, threads).take(node)
    return descend(network, found, threads)


def anneal_pieces(network: Network, cluster: Ints, worth: float, rng: np.random.Generator, threads: int) -> Ints:
    """Improve a clustering by cutting its clusters into random pieces and annealing those, at ever coarser levels.

    ``worth`` is an edge's usual worth, which sets the scale of the temperatures.
    """
    node, coarse, found = singletons(network.nodes), network, cluster
    for _ in range(LEVELS - 1):
        inside, ties = inside_clusters(coarse, found, threads), np.full(1, TIE_TEMPERATURE * worth)
        piece, count = compact(anneal_all(inside, singletons(coarse.nodes), ties, rng, threads))
        node, coarse, found = (
            piece.take(node),
            contract(coarse, piece, count, threads),
            group_clusters(found, piece, count),
        )
        cooled = descend(coarse, anneal_all(coarse, found, worth * PIECE_COOLING, rng, threads), threads)
        found = keep_better(coarse, found, merge(coarse, cooled, threads), threads)
    return descend(network, found.take(node), threads)


def merge(network: Network, cluster: Ints, threads: int) -> Ints:
    """Merge whole clusters as long as that gains, and return each node's new cluster."""
    group, count = compact(cluster)
    coarse = contract(network, group, count, threads)
    found = descend(coarse, singletons(count), threads)
    if compact(found)[1] < SHRINKING * count:
        found = merge(coarse, found, threads)
    return found.take(group)
