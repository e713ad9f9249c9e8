"""Canonical edges: each pair once, at its later end's home or, if a hub's would pile up, where the pair hashes."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.keyed import columns, concat, find, number
from mpc.core.pairs import distinct_pairs, sorted_pairs
from mpc.core.tables import ENDS, KEY, VALUE, Edge
from mpc.objective.worth import MASS_UNIT
from mpc.simulator.grid import homes
from mpc.simulator.machines import Input, Machines, Table, Tally
from mpc.simulator.trees import Aggregate, Request

ANSWER_WORDS = 4  # the widest row that ``Edges.at_ends`` is planned for


class Masses(NamedTuple):
    """Rows (node, mass in MASS_UNIT) for the nodes that have pairs: at their homes, and beside the edges."""

    at_home: Table
    at_ends: Table


class Turned(NamedTuple):
    """Rows (tail, head[, weight]) on their way to the tails' homes: both directions, but for one that lies there."""

    table: Table
    busiest: Tally  # its largest key is at least the number of edges that any node has on one machine


@dataclass
class Edges:
    """Rows (later, earlier), then the bits of a weight if ``weighted``. A row (u, u) says only that u exists."""

    machines: Machines
    table: Table
    weighted: bool
    counted: Tally
    at_home: bool  # each row lies at the home of its later end
    needed_later: bool = True  # by a step after the algorithm
    masses: Masses | None = None
    turned: Turned | None = field(default=None, init=False)
    _ends: Request | None = field(default=None, init=False)

    @property
    def count(self) -> int:
        """The number of edges, m."""
        return self.counted.read()["edges"]

    @property
    def with_masses(self) -> list[Input]:
        """The table and any masses, which stay, as the inputs of a step that calls ``prices``."""
        return [self.table.kept, *([self.masses.at_ends.kept] if self.masses else [])]

    def release(self) -> None:
        """Give up the table and its standing request."""
        self.machines.drop(self.table)
        if self._ends:
            self._ends.cancel()

    def last_use(self) -> Input:
        """The table, for an algorithm that has no further use for it."""
        return self.table.kept if self.needed_later else self.table

    def ask_for_ends(self) -> Request:
        """Each machine's standing request for the ends of its edges. Making it early saves a round later."""
        if self._ends is None:
            ends = self.machines.map(end_keys, self.table.kept)
            self._ends = Request(self.machines, "ends of edges", [ends], ANSWER_WORDS)
        return self._ends

    def turn(self) -> Turned:
        """Send each node all its edges. Doing so early saves a round, and reading the table once more."""
        if self.turned is None:
            machines = self.machines
            route = partial(_to_tails, machines=machines.size, both=not self.at_home)
            busiest = machines.tally(_busiest, self.table.kept)
            self.turned = Turned(machines.send("turn the edges", self.table.kept, route), busiest)
        return self.turned

    def drop_turned(self) -> None:
        """Give up what ``turn`` has sent."""
        if self.turned:
            self.machines.drop(self.turned.table)
            self.turned = None

    def at_ends(self, name: str, table: Input) -> Table:
        """Beside each machine's edges, the rows of their ends from a table at the nodes' homes."""
        return self.ask_for_ends().answer(table, name=name, standing=True)[0]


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
    return Edges(machines, table, weighted, machines.tally(_count, table.kept), at_home)


def node_keys(machines: Machines, edges: Input) -> Aggregate:
    """Each node that some rows of edges name, on its way home."""
    return Aggregate(machines, "list the nodes", machines.map(end_keys, edges), end_keys, 1)


def proper(edges: Rows) -> Rows:
    """The rows that are edges."""
    loops = edges[:, Edge.LATER] == edges[:, Edge.EARLIER]
    return edges[~loops] if loops.any() else edges


def directed(edges: Rows, both: bool) -> Rows:
    """Rows (tail, head[, weight]) from the earlier end to the later, and perhaps the other way too."""
    edges = proper(edges)
    turned = columns(edges[:, Edge.EARLIER], edges[:, Edge.LATER], *edges[:, Edge.WEIGHT :].T)
    return concat(edges, turned) if both else turned


def weights(edges: Rows) -> Floats | None:
    """The weights of some edges, if they have any."""
    return edges[:, Edge.WEIGHT].view(np.float64) if edges.shape[1] > 2 else None


def prices(edges: Rows, resolution: float, *masses: Rows) -> Floats | float:
    """What the weight of each of some proper edges has to exceed for the pair to be worth joining."""
    return resolution * (MASS_UNIT * looked_up(masses[0], edges[:, ENDS])).prod(axis=1) if masses else resolution


def worths(edges: Rows, resolution: float, *masses: Rows) -> Floats:
    """What joining each of some proper edges gains."""
    weight = weights(edges)
    return (np.ones(len(edges)) if weight is None else weight) - prices(edges, resolution, *masses)


def end_keys(edges: Rows) -> Rows:
    """Each node that these rows name, once."""
    return columns(number(edges[:, ENDS])[0])


def first_keys(*tables: Rows) -> Rows:
    """Each key that begins a row of these tables, once."""
    return columns(number(np.concatenate([rows[:, KEY] for rows in tables]))[0])


def looked_up(known: Rows, keys: Ints, column: int = VALUE) -> Ints:
    """For each key, a column of its row in ``known``, which has them all."""
    return known[:, column].take(find(known[:, KEY], keys))


def _to_tails(edges: Rows, machine: int, machines: int, both: bool) -> tuple[Rows, Ints]:
    rows = directed(edges, both)
    return rows, homes(rows, machines)


def _busiest(edges: Rows) -> dict[int, int]:
    return {int(np.bincount((proper(edges)[:, ENDS] & 0xFFFF).reshape(-1), minlength=1).max()): 1}


def _count(edges: Rows) -> dict[str, int]:
    return {"edges": int(np.count_nonzero(edges[:, Edge.LATER] != edges[:, Edge.EARLIER]))}
