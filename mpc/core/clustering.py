"""A clustering of the array graph, and the counts that make up its cost."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Flags, Ints
from mpc.core.indexing import find

PIVOT, MEMBER, UNLUCKY = range(3)
STATUS_NAMES = ("pivot", "member", "unlucky")


class Clustering(NamedTuple):
    """A clustering as arrays: ``cluster[u]`` is the member that names u's cluster.

    ``status[u]`` is PIVOT, MEMBER or UNLUCKY. A node is *unlucky* if the algorithm gave up on it and left it alone.
    """

    cluster: Ints
    status: Ints


def label(node: Ints, cluster: Ints, unlucky: Flags | bool = False) -> Clustering:
    """Build a clustering from each node's pivot. A node that is its own is a pivot, and unlucky nodes stand alone."""
    status = np.where(unlucky, UNLUCKY, np.where(cluster == node, PIVOT, MEMBER))
    return Clustering(np.where(unlucky, node, cluster), status)


def size_counts(sizes: Ints) -> Counter[int]:
    """Count how many clusters there are of each size, leaving out empty ones."""
    size, count = np.unique(sizes[sizes > 0], return_counts=True)
    return Counter(dict(zip(size.tolist(), count.tolist(), strict=True)))


def joined_pairs(sizes: Counter[int]) -> int:
    """Count the pairs of nodes that share a cluster, from the number of clusters of each size."""
    return sum(count * (size * (size - 1) // 2) for size, count in sizes.items())


def disagreements(edges: int, inside: int, sizes: Counter[int]) -> int:
    """Count the edges between clusters plus the missing edges inside them. ``inside`` edges lie within clusters."""
    return edges - 2 * inside + joined_pairs(sizes)


def first_members(labels: Ints) -> Ints:
    """Rename each cluster of any labelling after its first member."""
    return find(labels, labels)


def status_counts(status: Ints) -> dict[str, int]:
    """Count the nodes, the clusters and the unlucky nodes. Each cluster has one node that is not a MEMBER."""
    counts = np.bincount(status, minlength=3).tolist()
    return {"nodes": len(status), "clusters": len(status) - counts[MEMBER], "unlucky": counts[UNLUCKY]}
