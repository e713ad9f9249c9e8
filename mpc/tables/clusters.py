"""Steps on labels, which are rows (node, cluster, …) at the nodes' homes."""

from collections import Counter

import numpy as np

from mpc.core.clustering import size_counts
from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, sum_by_key, value_or
from mpc.core.tables import NODE_AND_CLUSTER, VALUE, Label
from mpc.simulator.grid import digests
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, Request
from mpc.tables.edges import Edges


def count_members(machines: Machines, labels: Input) -> Aggregate:
    """Send rows (cluster, size) to the clusters' homes."""
    return Aggregate(machines, "count members", machines.map(_ones, labels), sum_by_key, 2)


def clusters_at_ends(machines: Machines, edges: Edges, labels: Table) -> Table:
    """Bring each machine the rows (node, cluster) of its edges' ends. The labels stay."""
    return edges.at_ends("clusters to the edges", machines.map(node_and_cluster, labels.kept))


def ask_for_clusters(machines: Machines, name: str, labels: Table, key_words: int) -> Request:
    """Let each machine ask for rows about the clusters that its labels name. The labels stay."""
    return Request(machines, name, [machines.map(_clusters, labels.kept)], key_words)


def node_and_cluster(labels: Rows) -> Rows:
    """Cut labels down to the columns (node, cluster)."""
    return labels[:, NODE_AND_CLUSTER]


def alone(nodes: Ints, salt: int = 0) -> Ints:
    """Make up a fresh cluster for each node to stand alone in.

    It is a hash, so it differs from the user's labels and from those of another salt, but for a 64-bit chance.
    """
    return digests(columns(nodes, salt))


def cluster_or_alone(nodes: Ints, labels: Rows) -> Ints:
    """Look up the nodes' clusters. A node without a label stands alone."""
    row = find(labels[:, Label.NODE], nodes)
    return np.where(row < 0, alone(nodes), np.append(labels[:, Label.CLUSTER], 0)[row])


def relabelled(labels: Rows, moves: Rows) -> Rows:
    """Give the labels again, with the new clusters of the nodes that have a row (node, cluster) in ``moves``."""
    labels = labels.copy()
    labels[:, Label.CLUSTER] = value_or(moves, labels[:, Label.NODE], labels[:, Label.CLUSTER])
    return labels


def clusters_by_size(sizes: Rows) -> Counter[int]:
    """Tally how many clusters have each size, from the rows that ``count_members`` gives."""
    return size_counts(sizes[:, VALUE])


def _ones(labels: Rows) -> Rows:
    return columns(labels[:, Label.CLUSTER], 1)


def _clusters(labels: Rows) -> Rows:
    return labels[:, [Label.CLUSTER]]
