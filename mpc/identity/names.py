"""Which member names a cluster after a search.

A node's *claim* is the size of the cluster that it named before, or 0. The member with the largest claim names
a cluster, and among equals the first in rank order. So a cluster keeps its name if it is unchanged or only grows.
It loses the name when the naming node leaves the graph.
"""

from collections import Counter
from enum import IntEnum

import numpy as np

from mpc.core.clustering import MEMBER, label, size_counts
from mpc.core.compiled import Flags, Ints, Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, least_by_key, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE, Label
from mpc.refine.on_machines.whole_clusters import ClusterStep
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, send_home, small_table_key_words
from mpc.tables.clusters import ask_for_clusters
from mpc.tables.edges import looked_up


class Candidate(IntEnum):
    """A NODE that may name its CLUSTER. The least row of a cluster wins, so the claim is negated."""

    CLUSTER, MINUS_CLAIM, NODE = range(3)


def candidates(node: Ints, cluster: Ints, claim: Ints) -> Rows:
    """Give each cluster's best name among these nodes, as a row of ``Candidate``."""
    return least_by_key(columns(cluster, -claim, node))


def named(cluster: Ints, before: Ints, was_name: Flags) -> Ints:
    """Give each node of an array graph the member that names its cluster.

    ``before`` has the clusters before the search, and ``was_name`` marks the nodes that named them.
    """
    best = candidates(np.arange(len(cluster)), cluster, np.where(was_name, np.bincount(before)[before], 0))
    return best[find(best[:, Candidate.CLUSTER], cluster), Candidate.NODE]


def start_sizes(machines: Machines, start: Table) -> Aggregate:
    """Send rows (cluster, size, the member that names it, 1 if one does) for the labels before a search home."""
    return Aggregate(
        machines, "count members", machines.map(_members, start.kept), sum_by_key, small_table_key_words(4)
    )


def claims_of(machines: Machines, sizes: Aggregate) -> Table:
    """Send each node that named a cluster its claim, as a row (node, the size of that cluster)."""
    return send_home(machines, "claims to the names", machines.map(_claims, sizes.finish()))


def named_on_machines(machines: Machines, clusters: Table, claims: Table) -> Table:
    """Turn rows (node, cluster) into labels, in which each cluster is named by a member."""
    offers = machines.map(_candidates, clusters.kept, claims)
    request = ask_for_clusters(machines, "names", clusters, small_table_key_words(len(Candidate)))
    names = Aggregate(
        machines, "name the clusters", offers, least_by_key, small_table_key_words(len(Candidate))
    ).finish()
    return machines.map(_named, clusters, *request.answer(names))


def naming_step(machines: Machines, claims: Table, nodes: Table) -> ClusterStep:
    """Return the step that labels whole clusters with their names, and counts them by size. Both tables stay."""
    return ClusterStep(machines.map(_with_claims, nodes.kept, claims.kept), _whole_names, words=4)


def with_status(clusters: Rows) -> Rows:
    """Turn rows (node, the member that names its cluster) into labels."""
    node = clusters[:, Label.NODE]
    return columns(node, *label(node, clusters[:, Label.CLUSTER]))


def _with_claims(nodes: Rows, claims: Rows) -> Rows:
    return columns(nodes[:, Label.NODE], value_or(claims, nodes[:, Label.NODE], 0))


def _whole_names(cluster: Ints, claimants: Rows) -> tuple[Rows, Counter[int]]:
    best = candidates(claimants[:, KEY], cluster, claimants[:, VALUE])
    row = find(best[:, Candidate.CLUSTER], cluster)
    return columns(best[row, Candidate.NODE]), size_counts(np.bincount(row))


def _members(start: Rows) -> Rows:
    is_name = (start[:, Label.STATUS] != MEMBER).astype(np.int64)
    return columns(start[:, Label.CLUSTER], 1, start[:, Label.NODE] * is_name, is_name)


def _claims(sizes: Rows) -> Rows:
    _, size, name, is_named = sizes.T
    return columns(name, size)[is_named > 0]


def _candidates(clusters: Rows, claims: Rows) -> Rows:
    node = clusters[:, Label.NODE]
    return candidates(node, clusters[:, Label.CLUSTER], value_or(claims, node, 0))


def _named(clusters: Rows, names: Rows) -> Rows:
    node = clusters[:, Label.NODE]
    return columns(node, *label(node, looked_up(names, clusters[:, Label.CLUSTER], Candidate.NODE)))
