"""The rule of --max-size: cutting clusters that are too large, and refusing must-links that join too many."""

from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.indexing import bucket
from mpc.core.keyed import columns, sum_by_key, value_or
from mpc.core.ranks import Id
from mpc.core.tables import KEY, VALUE, Label
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines, Table
from mpc.simulator.primitives.prefix_sum import prefix_sum
from mpc.simulator.primitives.sort import sort
from mpc.simulator.trees import Aggregate, fetch, send_home
from mpc.tables.clusters import count_members, relabelled
from mpc.tables.edges import first_keys


def group_too_large(member: Id, size: int, max_size: int) -> InputError:
    """Make the error for a group of must-links that no cluster could hold."""
    return InputError(
        f"The must-links join {size:,} records, among them {member!r}, but --max-size is {max_size:,}. "
        "Raise it, or remove some of those pairs."
    )


def cut_to_size(cluster: Ints, size: Ints, max_size: int) -> Ints:
    """Cut each cluster of nodes with these sizes into pieces of at most ``max_size``. The new labels are any words."""
    order, start = bucket(cluster, len(cluster))
    ends = np.append(0, np.cumsum(size[order]))
    before = np.empty(len(cluster), np.int64)
    before[order] = ends[:-1] - ends[start[cluster[order]]]
    return _pieces(columns(cluster, np.arange(len(cluster)), size, before), max_size)


def oversized(machines: Machines, labels: Table, max_size: int) -> Table:
    """Give the rows (cluster, size) of the clusters that have too many nodes. The labels stay."""
    return machines.map(partial(_above, max_size=max_size), count_members(machines, labels.kept).finish())


def cut_on_machines(machines: Machines, labels: Table, max_size: int, salt: int) -> Table:
    """Cut the clusters of rows (node, cluster, …, size) as ``cut_to_size`` does, though at other places."""
    members = machines.map(_members, labels.kept)
    sizes = Aggregate(machines, "measure the clusters", machines.map(_sizes, members.kept), sum_by_key, 2).finish()
    large = machines.map(partial(_above, max_size=max_size), sizes)
    if not machines.count(large):
        machines.drop(members, large)
        return labels
    known = fetch(machines, "find the clusters to cut", machines.map(first_keys, members.kept), large, 2)
    ordered = sort(machines, machines.map(_of_clusters, members, known), [0, 1], "sort the members")
    cut = machines.map(partial(_cut, max_size=max_size, salt=salt), prefix_sum(machines, ordered, -1, "cut to size"))
    return machines.map(relabelled, labels, send_home(machines, "return the pieces", cut))


def _pieces(rows: Rows, max_size: int, salt: int = 0) -> Ints:
    """Label rows (cluster, node, size, the sizes before it). A node that would lie across two pieces stands alone."""
    cluster, node, size, before = rows.T
    is_across = before // max_size != (before + size - 1) // max_size
    return digests(columns(np.where(is_across, node, cluster), np.where(is_across, -1, before // max_size), salt))


def _above(sizes: Rows, max_size: int) -> Rows:
    return sizes[sizes[:, VALUE] > max_size]


def _members(labels: Rows) -> Rows:
    return labels[:, [Label.CLUSTER, Label.NODE, -1]]


def _sizes(members: Rows) -> Rows:
    return members[:, [KEY, -1]]


def _of_clusters(members: Rows, known: Rows) -> Rows:
    return members[value_or(known, members[:, KEY], 0) > 0]


def _cut(rows: Rows, max_size: int, salt: int) -> Rows:
    return columns(rows[:, VALUE], _pieces(rows, max_size, salt))
