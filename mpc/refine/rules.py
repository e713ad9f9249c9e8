"""Make a clustering keep the cannot-links and the rule of one record per source. No later move breaks them."""

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.keyed import find, number
from mpc.objective.instance import FORBIDDEN
from mpc.refine.network import Network


def within_rules(network: Network, cluster: Ints) -> Ints:
    """Return the same clusters, except that the later of two nodes that may not share a cluster stands alone."""
    entry, owner = np.flatnonzero(network.weight == FORBIDDEN), network.source_owner
    u, v = np.searchsorted(network.start, entry, side="right") - 1, network.neighbor[entry]
    held = cluster.take(owner).astype(np.int64) << 32 | network.source
    leaving = np.append(u[(u > v) & (cluster[u] == cluster[v])], owner[find(held, held) < np.arange(len(held))])
    if not len(leaving):
        return cluster
    labels = cluster.astype(np.int64)
    labels[leaving] = network.nodes + leaving
    return number(labels)[1]
