"""Each cluster's size and edges, as rows."""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.keyed import columns, concat, number
from mpc.core.tables import ENDS, Edge, Label
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.clusters import clusters_at_ends
from mpc.tables.edges import Edges, looked_up, proper, weights


class Cluster(IntEnum):
    """WEIGHT is the bits of the weight inside."""

    NAME, MEMBERS, INSIDE, CUT, WEIGHT = range(5)


def cluster_rows(members: Ints, ends: Rows, weight: Floats | None) -> Rows:
    """From the clusters of some nodes, and the clusters at both ends of some edges."""
    inside = ends[:, Edge.LATER] == ends[:, Edge.EARLIER]
    bits = (np.ones(len(ends)) if weight is None else weight)[inside].view(np.int64)
    cut = ends[~inside].reshape(-1)
    parts = columns(members, 1, 0, 0, 0), columns(ends[inside, Edge.LATER], 0, 1, 0, bits), columns(cut, 0, 0, 1, 0)
    return add_up(concat(*map(add_up, parts)))


def add_up(rows: Rows) -> Rows:
    """One row for each cluster."""
    clusters, index = number(rows[:, Cluster.NAME])
    counts = [
        np.bincount(index, rows[:, column], len(clusters)).astype(np.int64)
        for column in (Cluster.MEMBERS, Cluster.INSIDE, Cluster.CUT)
    ]
    weight = np.bincount(index, rows[:, Cluster.WEIGHT].view(np.float64), len(clusters)).astype(np.float64)
    return columns(clusters, *counts, weight.view(np.int64))


def pairs_within(rows: Rows) -> Ints:
    """The pairs of members in each cluster."""
    return rows[:, Cluster.MEMBERS] * (rows[:, Cluster.MEMBERS] - 1) // 2


def describe_clusters(machines: Machines, edges: Edges, labels: Table) -> Table:
    """The rows of ``cluster_rows``, at home. The labels stay."""
    known = clusters_at_ends(machines, edges, labels)
    rows = machines.map(_described, labels.kept, edges.table.kept, known)
    return Aggregate(machines, "describe the clusters", rows, add_up, len(Cluster)).finish()


def _described(labels: Rows, edges: Rows, known: Rows) -> Rows:
    edges = proper(edges)
    return cluster_rows(labels[:, Label.CLUSTER], looked_up(known, edges[:, ENDS]), weights(edges))
