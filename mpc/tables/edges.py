"""A graph's edges as a table on machines.

Edges are *canonical* when each pair occurs once, as a row (later end, earlier end). A row lies at the home of its
later end or, where the edges of a node of high degree would pile up, on the machine that the pair hashes to.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.indexing import find, number
from mpc.core.keyed import columns, concat
from mpc.core.pairs import distinct_pairs, sorted_pairs
from mpc.core.tables import ENDS, KEY, VALUE, Edge
from mpc.simulator.grid import homes
from mpc.simulator.machines import Input, Machines, Table, Tally
from mpc.simulator.trees import Aggregate, Request

ANSWER_WORDS = 4  # the widest row that ``Edges.at_ends`` is planned for


class EndsRequest:
    """Each machine's standing request for rows about the ends of its edges. It is sent when it is first needed."""

    def __init__(self, machines: Machines, edges: Table) -> None:
        self._machines, self._edges = machines, edges
        self._sent: Request | None = None

    def send(self) -> Request:
        """Send the request unless that has been done. Sending it early lets it share a round with other steps."""
        if self._sent is None:
            ends = self._machines.map(end_keys, self._edges.kept)
            self._sent = Request(self._machines, "ends of edges", [ends], ANSWER_WORDS)
        return self._sent

    def cancel(self) -> None:
        """Give up what has been sent."""
        if self._sent:
            self._sent.cancel()


@dataclass(frozen=True)
class Edges:
    """Canonical edges: rows (later, earlier), followed by the bits of a weight if they are ``weighted``.

    A row (u, u) is no edge, and says only that the node u exists. No step changes the rows; a step that needs other
    edges makes another ``Edges``.
    """

    machines: Machines
    table: Table
    weighted: bool
    counted: Tally
    at_home: bool  # each row lies at the home of its later end
    ends: EndsRequest
    is_last_use: bool = False  # no step after Pivot reads the table, so Pivot need not store it again

    @property
    def count(self) -> int:
        """The number of edges, m."""
        return self.counted.read()["edges"]

    def release(self) -> None:
        """Give up the table and its standing request."""
        self.machines.drop(self.table)
        self.ends.cancel()

    def with_weights(self, table: Table) -> "Edges":
        """Give the same pairs on the same machines, as the rows of another table that has other weights."""
        self.ends.send()  # the request is shared, and reads the earlier table, which may be dropped after this
        return replace(self, table=table, weighted=True)

    def last_use(self) -> Input:
        """Give the table as the input of the last step of a Pivot algorithm that reads it."""
        return self.table if self.is_last_use else self.table.kept

    def at_ends(self, name: str, table: Input) -> Table:
        """Bring each machine the rows of its edges' ends, from a table that lies at the nodes' homes."""
        return self.ends.send().answer(table, name=name, standing=True)[0]


class TurnedEdges(NamedTuple):
    """Rows (tail, head[, weight]) on their way to the tails' homes, so that each node gets all of its edges.

    Edges that lie at their later ends' homes already are sent only to their earlier ends.
    """

    table: Table
    busiest: Tally  # its largest key is at least the number of edges that any node has on one machine


def turn(edges: Edges) -> TurnedEdges:
    """Send each node its edges. The edges themselves stay."""
    machines = edges.machines
    route = partial(_to_tails, machines=machines.size, both=not edges.at_home)
    busiest = machines.tally(_busiest, edges.table.kept)
    return TurnedEdges(machines.send("turn the edges", edges.table.kept, route), busiest)


def canonical_edges(
    machines: Machines, rows: Table, weighted: bool, at_home: bool, by_pair: bool = False, add: bool = False
) -> Edges:
    """Merge repeats and both directions, in rows (later, earlier[, weight]) that lie at home, by pair, or anywhere.

    Rows at home have the order in which they were read, on which no result may depend. They cannot be added up.
    """
    merge = partial(distinct_pairs, add=add)
    if at_home:
        table = machines.map(sorted_pairs, rows)
    elif by_pair:
        table = machines.map(merge, rows)
    else:
        table = Aggregate(machines, "merge repeated edges", rows, merge, 2 + weighted, key_columns=2).finish()
    return Edges(machines, table, weighted, machines.tally(_count, table.kept), at_home, EndsRequest(machines, table))


def node_keys(machines: Machines, edges: Input) -> Aggregate:
    """Send each node that some rows of edges name to its home, once."""
    return Aggregate(machines, "list the nodes", machines.map(end_keys, edges), end_keys, 1)


def proper(edges: Rows) -> Rows:
    """Leave out the rows (u, u), which are no edges."""
    loops = edges[:, Edge.LATER] == edges[:, Edge.EARLIER]
    return edges[~loops] if loops.any() else edges


def directed(edges: Rows, both: bool) -> Rows:
    """Give rows (tail, head[, weight]) from the earlier end to the later and, with ``both``, the other way too."""
    edges = proper(edges)
    turned = columns(edges[:, Edge.EARLIER], edges[:, Edge.LATER], *edges[:, Edge.WEIGHT :].T)
    return concat(edges, turned) if both else turned


def weights(edges: Rows) -> Floats | None:
    """Give the weights of some rows of edges, or None if they have none."""
    return edges[:, Edge.WEIGHT].view(np.float64) if edges.shape[1] > 2 else None


def end_keys(edges: Rows) -> Rows:
    """List each node that these rows of pairs name, once."""
    return columns(number(edges[:, ENDS])[0])


def first_keys(*tables: Rows) -> Rows:
    """List each key that begins a row of these tables, once."""
    return columns(number(np.concatenate([rows[:, KEY] for rows in tables]))[0])


def first_missing(pairs: Rows, known: Rows) -> dict[int, int]:
    """Tally one end of these pairs that ``known`` has no row for, if there is any."""
    ends = pairs[:, ENDS]
    return dict.fromkeys(ends[find(known[:, KEY], ends) < 0][:1].tolist(), 1)


def looked_up(known: Rows, keys: Ints, column: int = VALUE) -> Ints:
    """Give, for each key, one column of its row in ``known``. Every key must have a row there."""
    return known[:, column].take(find(known[:, KEY], keys))


def _to_tails(edges: Rows, machine: int, machines: int, both: bool) -> tuple[Rows, Ints]:
    rows = directed(edges, both)
    return rows, homes(rows, machines)


def _busiest(edges: Rows) -> dict[int, int]:
    return {int(np.bincount((proper(edges)[:, ENDS] & 0xFFFF).reshape(-1), minlength=1).max()): 1}


def _count(edges: Rows) -> dict[str, int]:
    return {"edges": int(np.count_nonzero(edges[:, Edge.LATER] != edges[:, Edge.EARLIER]))}
