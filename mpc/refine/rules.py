"""Make a clustering keep the cannot-links, one record per source and the largest size. No later move breaks them."""

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.indexing import find, number
from mpc.objective.instance import FORBIDDEN
from mpc.objective.sizes import cut_to_size
from mpc.refine.network import Network


def within_rules(network: Network, cluster: Ints) -> Ints:
    """Return the same clusters, but with the later of two nodes that may not meet alone, and too large ones cut."""
    cluster = _kept_apart(network, cluster)
    if len(network.size) and np.bincount(cluster, network.size).max() > network.max_size:
        return number(cut_to_size(cluster, network.size, network.max_size))[1]
    return cluster


def _kept_apart(network: Network, cluster: Ints) -> Ints:
    entry, owner = np.flatnonzero(network.weight == FORBIDDEN), network.source_owner
    u, v = np.searchsorted(network.start, entry, side="right") - 1, network.neighbor[entry]
    held = cluster.take(owner).astype(np.int64) << 32 | network.source
    leaving = np.append(u[(u > v) & (cluster[u] == cluster[v])], owner[find(held, held) < np.arange(len(held))])
    if not len(leaving):
        return cluster
    labels = cluster.astype(np.int64)
    labels[leaving] = network.nodes + leaving
    return number(labels)[1]
