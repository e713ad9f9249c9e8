"""Building the graph H, in which each node keeps only its top-ranked neighbours.

H is a table of rows (node, earlier neighbour) at the node's home. A node's rows are adjacent and in rank order. A node
with no earlier neighbour has the one row (node, node).
"""

from functools import partial
from typing import NamedTuple

from mpc.core.compiled import Rows
from mpc.core.indexing import number
from mpc.core.keyed import columns
from mpc.core.pairs import first_earlier
from mpc.core.tables import Edge
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges


class TopGraph(NamedTuple):
    """The graph H as a table.

    If ``late_nodes`` is given, the table has no row for a node whose neighbours are all later. That aggregate, which is
    still on its way, lists every node that is the earlier end of an edge.
    """

    table: Table
    late_nodes: Aggregate | None = None


def top_neighbors(machines: Machines, edges: Edges, width: int) -> Table:
    """Build H with ``width`` neighbours for each node. The edges go up a tree, where each machine keeps the first."""
    combine = partial(first_earlier, width=width)
    first = partial(combine, both_ends=True)
    return Aggregate(machines, "keep the first neighbours", edges.last_use(), combine, 2 * width, first=first).finish()


def top_neighbors_at_home(machines: Machines, edges: Edges, width: int) -> TopGraph:
    """Build H without a round, from edges that already lie at the homes of their later ends."""
    late_nodes = Aggregate(
        machines, "list the nodes", edges.table.kept, _keys, 1, first=partial(_keys, column=Edge.EARLIER)
    )
    return TopGraph(machines.map(partial(first_earlier, width=width), edges.last_use()), late_nodes)


def _keys(rows: Rows, column: int = Edge.LATER) -> Rows:
    """Return each distinct value of a column, as rows of one word."""
    return columns(number(rows[:, column])[0])
