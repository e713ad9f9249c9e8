"""Turn weighed edges and rules into the tables that refinement works on. Each group of must-links becomes one node."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.indexing import find
from mpc.core.keyed import as_bits, columns, concat, sum_by_key, value_or
from mpc.core.tables import ENDS, KEY, VALUE, Edge, Label
from mpc.objective.instance import FORBIDDEN
from mpc.objective.rules_on_machines import RuleTables, at_pairs
from mpc.objective.weighing import WeighedEdges
from mpc.objective.worth import MASS_UNIT
from mpc.simulator.machines import Machines, Table, Tally
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.edges import Edges, TurnedEdges, canonical_edges, looked_up, proper, weights


class Node(IntEnum):
    """The columns of a NODE under refinement, at its home.

    SOURCE_BITS has a bit for each of the node's sources, and several sources may share a bit. WORDS is the most that
    the node takes in a block, with half of each of its edges. SIZE, the records that it stands for, is there
    only under --max-size.
    """

    NODE, CLUSTER, MASS, SOURCE_BITS, WORDS, SIZE = range(6)


@dataclass(frozen=True)
class InstanceTraits:
    """What a local step needs to know about the instance besides its rows."""

    resolution: float
    from_probabilities: bool  # then masses lie between 0 and 1; otherwise a mass counts nodes
    has_masses: bool  # whether any mass differs from 1
    has_sources: bool
    edge_words: int
    max_size: int | None = None

    @property
    def mass_unit(self) -> float:
        """The mass for which a table holds the number 1."""
        return MASS_UNIT if self.from_probabilities else 1.0

    @property
    def usual_price(self) -> float:
        """The price of a typical similar pair. Under probabilities such a pair's ends have next to no mass."""
        return 0.0 if self.from_probabilities else self.resolution

    @property
    def node_words(self) -> int:
        """The words of a node in a block: its row with its cluster, any mass and size, and one with its new cluster."""
        return 4 + self.has_masses + bool(self.max_size)


@dataclass(frozen=True)
class InstanceTables:
    """An instance on machines. Its ``rules`` only keep nodes apart, and each cannot-link is an edge of FORBIDDEN."""

    edges: Edges
    nodes: Table  # the rows of ``Node``
    rules: RuleTables
    traits: InstanceTraits
    joined: Tally | None = None  # the value of the pairs inside the groups of must-links
    turned: TurnedEdges | None = None  # these edges, if they are on their way to their ends already


def instance_tables(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, labels: Table, turned: TurnedEdges | None
) -> InstanceTables:
    """Build the instance that starts from these labels, which stay. A group starts in the cluster of its leader."""
    edges, resolution = weighed.edges, weighed.objective.resolution
    leaders, apart, sources, joined = rules.leaders, rules.apart, rules.sources, None
    weighted = bool(edges.weighted or leaders or apart)
    traits = InstanceTraits(
        resolution, bool(weighed.masses), bool(weighed.masses or leaders), bool(sources), 2 + weighted, rules.max_size
    )
    masses = [weighed.masses.at_home.kept] if weighed.masses else []
    nodes = machines.map(partial(_nodes, traits=traits), labels.kept, *masses)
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
        joined = machines.tally(partial(_joined_value, traits=traits), edges.table.kept, nodes.kept, totals.kept)
        nodes = machines.map(_groups, nodes, totals)
    if sources:
        nodes = machines.map(_with_sources, nodes, sources.kept)
    return InstanceTables(
        edges, nodes, RuleTables(apart=apart, sources=sources, max_size=rules.max_size), traits, joined, turned
    )


def with_followers(machines: Machines, clusters: Table, leaders: Table | None) -> Table:
    """Return rows (node, cluster) for every node, given those of the groups' leaders."""
    if leaders is None:
        return clusters
    known = fetch(machines, "clusters of the leaders", machines.map(_leader_keys, leaders.kept), clusters.kept, 2)
    return machines.map(_followed, clusters, leaders.kept, known)


def _nodes(labels: Rows, *masses: Rows, traits: InstanceTraits) -> Rows:
    node, whole = labels[:, Label.NODE], round(1 / traits.mass_unit)
    mass, size = value_or(masses[0], node, whole) if masses else whole, [1] * bool(traits.max_size)
    return columns(node, labels[:, Label.CLUSTER], mass, 0, traits.node_words, *size)


def _of_leaders(pairs: Rows, *leaders: Rows) -> Rows:
    ends = value_or(leaders[0], pairs[:, ENDS], pairs[:, ENDS]) if leaders else pairs[:, ENDS]
    return columns(ends.max(axis=1), ends.min(axis=1))


def _between_groups(edges: Rows, *leaders: Rows) -> Rows:
    """Move each edge to the leaders of its ends. An edge within a group becomes a loop with its weight."""
    edges = proper(edges)
    weight = weights(edges)
    return columns(*_of_leaders(edges, *leaders).T, as_bits(np.ones(len(edges)) if weight is None else weight))


def _forbidden(pairs: Rows) -> Rows:
    return columns(*pairs.T, as_bits(np.full(len(pairs), FORBIDDEN)))


def _led(rows: Rows, leaders: Rows) -> Rows:
    return columns(value_or(leaders, rows[:, KEY], rows[:, KEY]), rows[:, VALUE])


def _led_masses(nodes: Rows, leaders: Rows) -> Rows:
    return np.column_stack([_led(nodes[:, [Node.NODE, Node.MASS]], leaders), nodes[:, Node.SIZE :]])


def _same(rows: Rows) -> Rows:
    return rows


def _joined_value(edges: Rows, nodes: Rows, totals: Rows, traits: InstanceTraits) -> dict[str, float]:
    inside = edges[edges[:, Edge.LATER] == edges[:, Edge.EARLIER], Edge.WEIGHT].view(np.float64).sum()
    pairs = (
        np.square(traits.mass_unit * totals[:, VALUE]).sum() - np.square(traits.mass_unit * nodes[:, Node.MASS]).sum()
    ) / 2
    return {"value": float(inside - traits.resolution * pairs)}


def _groups(nodes: Rows, totals: Rows) -> Rows:
    nodes = nodes[find(nodes[:, Node.NODE], totals[:, KEY])]
    nodes[:, Node.MASS], nodes[:, Node.SIZE :] = totals[:, VALUE], totals[:, VALUE + 1 :]
    return nodes


def _with_sources(nodes: Rows, sources: Rows) -> Rows:
    nodes, row = nodes.copy(), find(nodes[:, Node.NODE], sources[:, KEY])
    np.bitwise_or.at(nodes[:, Node.SOURCE_BITS], row, 1 << (sources[:, VALUE] & 63))
    np.add.at(nodes[:, Node.WORDS], row, sources.shape[1])
    return nodes


def _leader_keys(leaders: Rows) -> Rows:
    return leaders[:, [VALUE]]


def _followed(clusters: Rows, leaders: Rows, known: Rows) -> Rows:
    follower, leader = leaders[np.not_equal(*leaders.T)].T
    return concat(clusters, columns(follower, looked_up(known, leader)))
