"""Facts about whole clusters, from rows (node, cluster, …) at the nodes' homes."""

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, find, sum_by_key
from mpc.core.tables import NODE_AND_CLUSTER, Label
from mpc.simulator.grid import digests
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, Request
from mpc.tables.edges import Edges


def count_members(machines: Machines, labels: Input) -> Aggregate:
    """Rows (cluster, size) on their way home."""
    return Aggregate(machines, "count members", machines.map(_ones, labels), sum_by_key, 2)


def clusters_at_ends(machines: Machines, edges: Edges, labels: Table) -> Table:
    """Beside the edges, rows (node, cluster) for their ends. The labels stay."""
    return edges.at_ends("clusters to the edges", machines.map(node_and_cluster, labels.kept))


def ask_for_clusters(machines: Machines, name: str, labels: Table, key_words: int) -> Request:
    """A request by each machine for the clusters of its labels, which stay."""
    return Request(machines, name, [machines.map(_clusters, labels.kept)], key_words)


def node_and_cluster(labels: Rows) -> Rows:
    """Labels without their other columns."""
    return labels[:, NODE_AND_CLUSTER]


def alone(nodes: Ints, salt: int = 0) -> Ints:
    """Labels for clusters of one, which no other salt gives and which no user's label is, but by a 64-bit chance."""
    return digests(columns(nodes, salt))


def cluster_or_alone(nodes: Ints, labels: Rows) -> Ints:
    """The nodes' clusters. A node without a label stands alone."""
    row = find(labels[:, Label.NODE], nodes)
    return np.where(row < 0, alone(nodes), np.append(labels[:, Label.CLUSTER], 0)[row])


def _ones(labels: Rows) -> Rows:
    return columns(labels[:, Label.CLUSTER], 1)


def _clusters(labels: Rows) -> Rows:
    return labels[:, [Label.CLUSTER]]
