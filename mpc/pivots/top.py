"""The graph H, in which each node keeps only its top neighbours: rows (node, earlier neighbour) at the node's home.

A node's rows are adjacent and in rank order. A node with no earlier neighbour has the one row (node, node).
"""

from functools import partial
from typing import NamedTuple

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, number
from mpc.core.pairs import first_earlier
from mpc.core.tables import Edge
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges


class TopGraph(NamedTuple):
    """H. If ``late_nodes`` is given, H has no row for a node with only later neighbours: it arrives there."""

    table: Table
    late_nodes: Aggregate | None = None


def top_neighbors(machines: Machines, edges: Edges, width: int) -> Table:
    """H, with ``width`` neighbours for each node. They climb a tree, on which each machine passes on its best."""
    combine = partial(first_earlier, width=width)
    first = partial(combine, both_ends=True)
    return Aggregate(machines, "keep the first neighbours", edges.last_use(), combine, 2 * width, first=first).finish()


def top_neighbors_at_home(machines: Machines, edges: Edges, width: int) -> TopGraph:
    """H without a round, from edges that already lie at the homes of their later ends."""
    late_nodes = Aggregate(
        machines, "list the nodes", edges.table.kept, _keys, 1, first=partial(_keys, column=Edge.EARLIER)
    )
    return TopGraph(machines.map(partial(first_earlier, width=width), edges.last_use()), late_nodes)


def _keys(rows: Rows, column: int = Edge.LATER) -> Rows:
    return columns(number(rows[:, column])[0])
