"""A clustering of the array graph, and the counts that make up its cost."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Flags, Ints
from mpc.core.keyed import find

PIVOT, MEMBER, UNLUCKY = range(3)
STATUS_NAMES = ("pivot", "member", "unlucky")


class Clustering(NamedTuple):
    """``cluster[u]`` is the member that names u's cluster; ``status[u]`` indexes ``STATUS_NAMES``."""

    cluster: Ints
    status: Ints


def label(node: Ints, cluster: Ints, unlucky: Flags | bool = False) -> Clustering:
    """Give each node its status. Unlucky nodes stand alone."""
    status = np.where(unlucky, UNLUCKY, np.where(cluster == node, PIVOT, MEMBER))
    return Clustering(np.where(unlucky, node, cluster), status)


def size_counts(sizes: Ints) -> Counter[int]:
    """How many clusters there are of each size."""
    size, count = np.unique(sizes[sizes > 0], return_counts=True)
    return Counter(dict(zip(size.tolist(), count.tolist(), strict=True)))


def joined_pairs(sizes: Counter[int]) -> int:
    """The number of pairs that share a cluster."""
    return sum(count * (size * (size - 1) // 2) for size, count in sizes.items())


def disagreements(edges: int, inside: int, sizes: Counter[int]) -> int:
    """Edges between clusters plus missing edges inside them, when ``inside`` of the edges lie within clusters."""
    return edges - 2 * inside + joined_pairs(sizes)


def first_members(labels: Ints) -> Ints:
    """Any labelling, with each cluster named by its first member."""
    return find(labels, labels)


def status_counts(status: Ints) -> dict[str, int]:
    """The nodes, clusters and unlucky nodes among these. Every cluster has one node that is not a mere member."""
    counts = np.bincount(status, minlength=3).tolist()
    return {"nodes": len(status), "clusters": len(status) - counts[MEMBER], "unlucky": counts[UNLUCKY]}
