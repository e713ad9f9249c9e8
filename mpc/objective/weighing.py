"""From the numbers that the user gave the pairs to the weights and masses of the objective in ``worth.py``.

Weights and signed evidence are taken as they are. Probabilities become log-odds, and give each node a mass. Either
way the loaded edges stay as they were, so they can be weighed again for another objective.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.graph import Graph
from mpc.core.keyed import as_bits, as_floats, columns, concat, has, sum_by_key
from mpc.core.tables import ENDS, KEY, Edge
from mpc.objective.instance import Instance, graph_prices
from mpc.objective.worth import MASS_UNIT, Objective, doubts, masses
from mpc.simulator.machines import Input, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges, canonical_edges, end_keys, looked_up, proper, weights

UNDER_RULE = 2  # the column after a node's mass, which says whether --one-per-source covers the node


def weigh(graph: Graph, objective: Objective, one_per_source: Ints) -> Instance:
    """Weigh an array graph. ``one_per_source`` lists the nodes under that rule, whose pairs need less evidence."""
    if not objective.reweighs or graph.weight is None:
        return Instance(graph, objective.resolution)
    ends, ruled = np.append(graph.later, graph.earlier), np.zeros(graph.nodes, np.bool_)
    doubt = np.bincount(ends, np.tile(doubts(graph.weight), 2), graph.nodes).astype(np.int64)
    mass = MASS_UNIT * masses(doubt, np.bincount(ends, minlength=graph.nodes)).astype(np.float64)
    ruled[one_per_source] = True
    worth = objective.worth_of(graph.weight, ruled[graph.later] & ruled[graph.earlier])
    weighed = replace(graph, weight=worth + graph_prices(graph, objective.resolution, mass))
    return Instance(weighed, objective.resolution, mass)


def similar_graph(instance: Instance, objective: Objective) -> Graph:
    """Give the pairs that Pivot takes as edges: all of them, unless pairs can speak against a match."""
    graph = instance.graph
    if not objective.is_evidence:
        return graph
    similar = instance.worth > 0
    return Graph(graph.nodes, graph.later[similar], graph.earlier[similar])


class Masses(NamedTuple):
    """Rows (node, mass in MASS_UNIT) for the nodes that have pairs: at their homes, and beside their edges."""

    at_home: Table
    at_ends: Table


@dataclass(frozen=True)
class WeighedEdges:
    """Edges on machines with the weights of an objective. Without ``masses``, every node has mass 1."""

    edges: Edges
    objective: Objective
    masses: Masses | None = None

    @property
    def inputs(self) -> list[Input]:
        """The edges and any masses, which stay, as the inputs of a step that calls ``prices`` or ``worths``."""
        return [self.edges.table.kept, *([self.masses.at_ends.kept] if self.masses else [])]

    @property
    def counts_disagreements(self) -> bool:
        """Whether the objective is simply the number of disagreements."""
        return self.objective.counts_disagreements(self.edges.weighted)


def weigh_on_machines(edges: Edges, objective: Objective, one_per_source: Table | None) -> WeighedEdges:
    """Weigh edges on machines as ``weigh`` does. ``one_per_source`` has the nodes under that rule, at home."""
    if not objective.reweighs:
        return WeighedEdges(edges, objective)
    machines = edges.machines
    edges.ends.send()  # so that it shares a round with the sums
    sums = Aggregate(machines, "add up the doubts", machines.map(_doubts, edges.table.kept), sum_by_key, 3).finish()
    at_home = machines.map(_masses, sums, *([one_per_source.kept] if one_per_source else []))
    at_ends = edges.at_ends("masses to the edges", at_home.kept)
    table = machines.map(partial(_weighed, objective=objective), edges.table.kept, at_ends.kept)
    return WeighedEdges(edges.with_weights(table), objective, Masses(at_home, at_ends))


def similar_edges(weighed: WeighedEdges) -> Edges:
    """Give the pairs that Pivot takes as edges, as ``similar_graph`` does. All nodes stay nodes."""
    if not weighed.objective.is_evidence:
        return weighed.edges
    machines = weighed.edges.machines
    rows = machines.map(partial(_similar, resolution=weighed.objective.resolution), *weighed.inputs)
    return canonical_edges(machines, rows, weighted=False, at_home=False, by_pair=True)


def prices(edges: Rows, resolution: float, *masses: Rows) -> Floats | float:
    """Give what each edge's weight has to exceed for the pair to be worth joining. The rows have no loops."""
    return resolution * (MASS_UNIT * looked_up(masses[0], edges[:, ENDS])).prod(axis=1) if masses else resolution


def worths(edges: Rows, resolution: float, *masses: Rows) -> Floats:
    """Give what joining the ends of each edge gains. The rows have no loops."""
    weight = weights(edges)
    return (np.ones(len(edges)) if weight is None else weight) - prices(edges, resolution, *masses)


def _doubts(edges: Rows) -> Rows:
    """Give a row (node, doubt, 1) for each end of each edge."""
    edges = proper(edges)
    return columns(edges[:, ENDS].reshape(-1), np.repeat(doubts(as_floats(edges[:, Edge.WEIGHT])), 2), 1)


def _masses(sums: Rows, *ruled: Rows) -> Rows:
    node, doubt, pairs = sums.T
    return columns(node, masses(doubt, pairs), has(ruled[0], node).astype(np.int64) if ruled else 0)


def _weighed(edges: Rows, masses: Rows, objective: Objective) -> Rows:
    loops = edges[:, Edge.LATER] == edges[:, Edge.EARLIER]
    pairs = edges[~loops]
    ruled = looked_up(masses, pairs[:, ENDS], UNDER_RULE).min(axis=1) > 0
    worth = objective.worth_of(as_floats(pairs[:, Edge.WEIGHT]), ruled)
    pairs[:, Edge.WEIGHT] = as_bits(worth + prices(pairs, objective.resolution, masses))
    return concat(pairs, edges[loops])


def _similar(edges: Rows, *masses: Rows, resolution: float) -> Rows:
    """Keep the pairs of positive worth, and a row (u, u) for each node that has none."""
    pairs = proper(edges)
    pairs, nodes = pairs[worths(pairs, resolution, *masses) > 0, ENDS], end_keys(edges)[:, KEY]
    lone = nodes[~has(end_keys(pairs), nodes)]
    return concat(pairs, columns(lone, lone))
