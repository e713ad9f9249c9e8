"""What every Pivot algorithm on machines returns."""

from typing import NamedTuple

from mpc.simulator.machines import Table


class PivotResult(NamedTuple):
    """A clustering on the machines, and the number of nodes that were undecided before each step.

    ``labels`` has a row (node, cluster, status) for each node, at the node's home.
    """

    labels: Table
    open_nodes: list[int]
