"""What every Pivot algorithm on machines returns."""

from typing import NamedTuple

from mpc.simulator.machines import Table


class PivotResult(NamedTuple):
    """An algorithm's labels, and the nodes that were open before each of its steps."""

    labels: Table
    open_nodes: list[int]
