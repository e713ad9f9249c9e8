"""Add up each cluster's members at the cluster's home, so that the sums can be sent back to the members.

A cluster may be far larger than a machine, but its totals are one row. ``send_totals`` starts the sums and the members'
request for an answer in one round, and ``PendingTotals.finish`` waits for them. In between, a caller can queue other
messages that then share that round.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, sum_by_key
from mpc.core.tables import KEY
from mpc.refine.on_machines.instance import Node
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, Request, small_table_key_words

ANSWER_WORDS = 4  # the widest row that members are told about their cluster


class Total(IntEnum):
    """The columns of a CLUSTER's row at its home: its number of MEMBERS, and the sums of their columns of ``Node``."""

    CLUSTER, MEMBERS, MASS, SOURCE_BITS, WORDS, SIZE = range(6)


@dataclass(frozen=True)
class ClusterTotals:
    """A clustering whose totals have arrived at the clusters' homes, where its members have asked for an answer.

    Like a table, it is used up by the step that takes it, unless that step is given ``totals.kept``.
    """

    nodes: Table  # the rows of ``Node``, which no use of the totals releases
    table: Table  # the rows of ``Total``
    members: Request
    stays: bool = False

    @property
    def kept(self) -> "ClusterTotals":
        """The same totals, as an input that can be used again."""
        return replace(self, stays=True)

    @property
    def rows(self) -> Input:
        """The rows of ``Total``, as the input of the last step that reads them."""
        return self.table.kept if self.stays else self.table

    def tell_members(self, name: str, table: Table) -> Table:
        """Give each machine the rows of its nodes' clusters, from a table that lies at the clusters' homes."""
        return self.members.answer(table, name=name, standing=self.stays)[0]

    def release(self, machines: Machines) -> None:
        """Release totals that no step will use."""
        machines.drop(self.table)
        self.members.cancel()


@dataclass(frozen=True)
class PendingTotals:
    """A clustering, as rows of ``Node``, whose totals are on their way to the clusters' homes."""

    nodes: Table
    sums: Aggregate
    members: Request

    def finish(self) -> ClusterTotals:
        """Wait for the totals to arrive."""
        return ClusterTotals(self.nodes, self.sums.finish(), self.members)


def send_totals(machines: Machines, nodes: Table) -> PendingTotals:
    """Start to add up the clusters of these rows of ``Node``."""
    rows = machines.map(_as_totals, nodes.kept)
    sums = Aggregate(machines, "weigh the clusters", rows, _added, small_table_key_words(len(Total)))
    return PendingTotals(nodes, sums, ask_clusters(machines, "clusters", nodes, ANSWER_WORDS))


def ask_clusters(machines: Machines, name: str, nodes: Table, row_words: int) -> Request:
    """Let each machine ask for a row of ``row_words`` words about each of its nodes' clusters."""
    return Request(machines, name, [machines.map(_clusters, nodes.kept)], small_table_key_words(row_words))


def for_each_member(nodes: Rows, cluster_rows: Rows) -> Rows:
    """Return for each node the row of its cluster, from the rows that ``tell_members`` has delivered."""
    return cluster_rows.take(find(cluster_rows[:, KEY], nodes[:, Node.CLUSTER]), axis=0)


def totals_of(nodes: Rows) -> Rows:
    """Return the rows of ``Total`` for clusters that have all their members among these rows of ``Node``."""
    return _added(_as_totals(nodes))


def squared_masses(rows: Rows, mass_unit: float, column: int) -> dict[str, float]:
    """Tally the squares of the masses in one column, from which the price of all pairs inside clusters follows."""
    return {"squares": float(np.square(mass_unit * rows[:, column]).sum())}


def _clusters(nodes: Rows) -> Rows:
    return nodes[:, [Node.CLUSTER]]


def _as_totals(nodes: Rows) -> Rows:
    return columns(nodes[:, Node.CLUSTER], 1, *nodes[:, Node.MASS :].T)


def _added(totals: Rows) -> Rows:
    """Add up the rows of each cluster. The bits of the sources are united instead."""
    summed, bits = sum_by_key(totals), totals[:, Total.SOURCE_BITS]
    if bits.any():
        summed[:, Total.SOURCE_BITS] = 0
        np.bitwise_or.at(summed[:, Total.SOURCE_BITS], find(summed[:, KEY], totals[:, KEY]), bits)
    return summed
