"""An ``Instance`` as tables, in which each group of must-links is one node."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import as_bits, columns, concat, find, sum_by_key, value_or
from mpc.core.tables import ENDS, KEY, VALUE, Edge, Label
from mpc.objective.instance import FORBIDDEN
from mpc.objective.rules_on_machines import RuleTables, at_pairs
from mpc.objective.weighing import WeighedEdges
from mpc.objective.worth import MASS_UNIT
from mpc.simulator.machines import Machines, Table, Tally
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.edges import Edges, TurnedEdges, canonical_edges, looked_up, proper, weights


class Node(IntEnum):
    """A node under refinement, at its home. MASK has a bit for each of its sources, which several may share.

    WORDS is the most that it takes in a block, with half of each of its edges.
    """

    NODE, CLUSTER, MASS, MASK, WORDS = range(5)


@dataclass(frozen=True)
class Shape:
    """What steps need to know of an instance. Masses are whole multiples of ``unit``."""

    resolution: float
    unit: float
    has_masses: bool
    has_sources: bool
    edge_words: int

    @property
    def node_words(self) -> int:
        """A block holds a node's cluster and any mass, and then its new cluster."""
        return 4 + self.has_masses


@dataclass
class Spread:
    """``rules`` keep nodes apart, and the pairs among them are also edges of weight FORBIDDEN."""

    edges: Edges
    nodes: Table
    rules: RuleTables
    shape: Shape
    joined: Tally | None = None  # the value that the must-links have
    turned: TurnedEdges | None = None  # these edges, if they are on their way to their ends already


def spread(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table, turned: TurnedEdges | None
) -> Spread:
    """The instance with these clusters, which stay. A group of must-links starts in that of its leader."""
    edges, resolution = weighed.edges, weighed.objective.resolution
    leaders, apart, sources, joined = rules.leaders, rules.apart, rules.sources, None
    unit, weighted = MASS_UNIT if weighed.masses else 1.0, bool(edges.weighted or leaders or apart)
    shape = Shape(resolution, unit, bool(weighed.masses or leaders), bool(sources), 2 + weighted)
    masses = [weighed.masses.at_home.kept] if weighed.masses else []
    nodes = machines.map(partial(_nodes, shape=shape), labels.kept, *masses)
    if leaders or apart:
        known = [edges.at_ends("leaders to the edges", leaders.kept)] if leaders else []
        rows = [machines.map(_between_groups, edges.table.kept, *known)]
        if apart:
            apart = machines.map(_of_leaders, apart.kept, *at_pairs(machines, apart, leaders))
            rows.append(machines.map(_forbidden, apart.kept))
        edges = canonical_edges(machines, machines.map(concat, *rows), weighted=True, at_home=False, add=True)
    if leaders:
        if sources:
            sources = Aggregate(
                machines, "sources to the leaders", machines.map(_led, sources.kept, leaders.kept), _same, 2
            ).finish()
        totals = Aggregate(
            machines, "masses to the leaders", machines.map(_led_masses, nodes.kept, leaders.kept), sum_by_key, 2
        ).finish()
        joined = machines.tally(partial(_joined_value, shape=shape), edges.table.kept, nodes.kept, totals.kept)
        nodes = machines.map(_groups, nodes, totals)
    if sources:
        nodes = machines.map(_with_sources, nodes, sources.kept)
    return Spread(edges, nodes, RuleTables(apart=apart, sources=sources), shape, joined, turned)


def with_followers(machines: Machines, clusters: Table, leaders: Table | None) -> Table:
    """Rows (node, cluster) for every node, from those of the groups."""
    if leaders is None:
        return clusters
    known = fetch(machines, "clusters of the leaders", machines.map(_leader_keys, leaders.kept), clusters.kept, 2)
    return machines.map(_followed, clusters, leaders.kept, known)


def _nodes(labels: Rows, *masses: Rows, shape: Shape) -> Rows:
    node, whole = labels[:, Label.NODE], round(1 / shape.unit)
    return columns(
        node, labels[:, Label.CLUSTER], value_or(masses[0], node, whole) if masses else whole, 0, shape.node_words
    )


def _of_leaders(pairs: Rows, *leaders: Rows) -> Rows:
    ends = value_or(leaders[0], pairs[:, ENDS], pairs[:, ENDS]) if leaders else pairs[:, ENDS]
    return columns(ends.max(axis=1), ends.min(axis=1))


def _between_groups(edges: Rows, *leaders: Rows) -> Rows:
    """An edge within a group becomes a loop with its weight."""
    edges = proper(edges)
    weight = weights(edges)
    return columns(*_of_leaders(edges, *leaders).T, as_bits(np.ones(len(edges)) if weight is None else weight))


def _forbidden(pairs: Rows) -> Rows:
    return columns(*pairs.T, as_bits(np.full(len(pairs), FORBIDDEN)))


def _led(rows: Rows, leaders: Rows) -> Rows:
    return columns(value_or(leaders, rows[:, KEY], rows[:, KEY]), rows[:, VALUE])


def _led_masses(nodes: Rows, leaders: Rows) -> Rows:
    return _led(nodes[:, [Node.NODE, Node.MASS]], leaders)


def _same(rows: Rows) -> Rows:
    return rows


def _joined_value(edges: Rows, nodes: Rows, totals: Rows, shape: Shape) -> dict[str, float]:
    inside = edges[edges[:, Edge.LATER] == edges[:, Edge.EARLIER], Edge.WEIGHT].view(np.float64).sum()
    pairs = (np.square(shape.unit * totals[:, VALUE]).sum() - np.square(shape.unit * nodes[:, Node.MASS]).sum()) / 2
    return {"value": float(inside - shape.resolution * pairs)}


def _groups(nodes: Rows, totals: Rows) -> Rows:
    nodes = nodes[find(nodes[:, Node.NODE], totals[:, KEY])]
    nodes[:, Node.MASS] = totals[:, VALUE]
    return nodes


def _with_sources(nodes: Rows, sources: Rows) -> Rows:
    nodes, row = nodes.copy(), find(nodes[:, Node.NODE], sources[:, KEY])
    np.bitwise_or.at(nodes[:, Node.MASK], row, 1 << (sources[:, VALUE] & 63))
    np.add.at(nodes[:, Node.WORDS], row, sources.shape[1])
    return nodes


def _leader_keys(leaders: Rows) -> Rows:
    return leaders[:, [VALUE]]


def _followed(clusters: Rows, leaders: Rows, known: Rows) -> Rows:
    follower, leader = leaders[np.not_equal(*leaders.T)].T
    return concat(clusters, columns(follower, looked_up(known, leader)))
