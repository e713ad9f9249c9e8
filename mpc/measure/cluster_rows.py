"""A row for each cluster with its size and its edges, and a row for each two clusters that edges link."""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.indexing import number
from mpc.core.keyed import columns, concat, sum_by_key
from mpc.core.tables import ENDS, Edge, Label
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.clusters import clusters_at_ends
from mpc.tables.edges import Edges, looked_up, proper, weights


class Cluster(IntEnum):
    """A cluster's NAME, its MEMBERS, its edges INSIDE and CUT, and the bits of the WEIGHT inside."""

    NAME, MEMBERS, INSIDE, CUT, WEIGHT = range(5)


def cluster_rows(members: Ints, ends: Rows, weight: Floats | None) -> Rows:
    """Give rows of ``Cluster``, from the clusters of some nodes and the clusters at both ends of some edges."""
    inside = ends[:, Edge.LATER] == ends[:, Edge.EARLIER]
    bits = (np.ones(len(ends)) if weight is None else weight)[inside].view(np.int64)
    cut = ends[~inside].reshape(-1)
    parts = columns(members, 1, 0, 0, 0), columns(ends[inside, Edge.LATER], 0, 1, 0, bits), columns(cut, 0, 0, 1, 0)
    return add_up(concat(*map(add_up, parts)))


def add_up(rows: Rows) -> Rows:
    """Add up rows of ``Cluster`` to one for each cluster."""
    clusters, index = number(rows[:, Cluster.NAME])
    counts = [
        np.bincount(index, rows[:, column], len(clusters)).astype(np.int64)
        for column in (Cluster.MEMBERS, Cluster.INSIDE, Cluster.CUT)
    ]
    weight = np.bincount(index, rows[:, Cluster.WEIGHT].view(np.float64), len(clusters)).astype(np.float64)
    return columns(clusters, *counts, weight.view(np.int64))


def pairs_within(rows: Rows) -> Ints:
    """Count the pairs of members in each cluster."""
    return rows[:, Cluster.MEMBERS] * (rows[:, Cluster.MEMBERS] - 1) // 2


def describe_clusters(machines: Machines, edges: Edges, labels: Table) -> Table:
    """Give the rows of ``Cluster`` at the clusters' homes. The labels stay."""
    known = clusters_at_ends(machines, edges, labels)
    rows = machines.map(_described, labels.kept, edges.table.kept, known)
    return Aggregate(machines, "describe the clusters", rows, add_up, len(Cluster)).finish()


def links(ends: Rows) -> Rows:
    """Give rows (cluster, another cluster, the edges between them), from the clusters at both ends of some edges."""
    cut = ends[ends[:, Edge.LATER] != ends[:, Edge.EARLIER]]
    return _add_links(columns(cut.min(axis=1), cut.max(axis=1), 1))


def link_clusters(machines: Machines, edges: Edges, labels: Table) -> Table:
    """Give the rows of ``links`` for all edges, each pair of clusters once. The labels stay."""
    rows = machines.map(_links, edges.table.kept, clusters_at_ends(machines, edges, labels))
    return Aggregate(machines, "link the clusters", rows, _add_links, 3, key_columns=2).finish()


def _links(edges: Rows, known: Rows) -> Rows:
    return links(looked_up(known, proper(edges)[:, ENDS]))


def _add_links(rows: Rows) -> Rows:
    return sum_by_key(rows, key_columns=2)


def _described(labels: Rows, edges: Rows, known: Rows) -> Rows:
    edges = proper(edges)
    return cluster_rows(labels[:, Label.CLUSTER], looked_up(known, edges[:, ENDS]), weights(edges))
