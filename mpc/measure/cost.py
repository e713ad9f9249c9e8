"""The cost of a clustering, and the value of the objective.

Both follow from sums over the edges and from the sizes of the clusters, so no missing pair is ever listed. Machines
add up the same sums that the local engine takes in one go.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mpc.core.clustering import disagreements, joined_pairs, size_counts
from mpc.core.compiled import Flags, Floats, Ints, Rows
from mpc.core.graph import Graph
from mpc.core.keyed import columns, sum_by_key, value_or
from mpc.core.tables import ENDS, VALUE, Label
from mpc.objective.instance import graph_prices
from mpc.objective.weighing import WeighedEdges, prices
from mpc.objective.worth import MASS_UNIT, Objective, decimals
from mpc.simulator.machines import Machines, Table, Tally
from mpc.simulator.trees import Aggregate
from mpc.tables.clusters import clusters_at_ends, clusters_by_size, count_members
from mpc.tables.edges import Edges, looked_up, proper, weights


@dataclass(frozen=True)
class Costs:
    """The disagreements, the objective beside that of all singletons, and the number of clusters of each size."""

    cost: int
    objective: float
    singleton_objective: float
    sizes: Counter[int]
    error: float | None = None  # the standard error, if the cost is only an estimate


def edge_sums(inside: Flags, weight: Floats | None, price: Floats | float) -> dict[str, float]:
    """Take the sums over some edges.

    ``inside`` marks those within a cluster, and ``price`` is resolution · mass · mass.
    "lost" is the positive worth that is split, less what the edges inside pay of their price. The worth that is kept
    is no term of it, so one huge weight does not drown the others.
    """
    count = int(np.count_nonzero(inside))
    if weight is None:
        each = max(0.0, 1 - float(price))
        worth, lost = len(inside) * each, (len(inside) - count) * each - count * min(1.0, float(price))
    else:
        with np.errstate(over="ignore"):
            gains = np.maximum(weight - price, 0)
            worth, lost = float(gains.sum()), float(np.where(inside, -np.minimum(weight, price), gains).sum())
    return {"edges": len(inside), "inside": count, "lost": lost, "worth": worth}


def costs(sums: Mapping[str, Any], sizes: Counter[int], objective: Objective, mass_pairs: float | None = None) -> Costs:
    """Work out the costs from ``edge_sums`` over all edges, and from the products of masses within clusters, if any."""
    joined = joined_pairs(sizes) if mass_pairs is None else mass_pairs
    overruled = objective.factor * (sums["lost"] + objective.resolution * joined)
    cost, alone = disagreements(sums["edges"], sums["inside"], sizes), objective.factor * float(sums["worth"])
    kept = decimals(max(alone, overruled, objective.resolution * joined))
    return Costs(cost, max(0.0, round(overruled, kept)), round(alone, decimals(alone)), sizes)


def costs_of(graph: Graph, cluster: Ints, objective: Objective, mass: Floats | None = None) -> Costs:
    """Measure any labelling of the array graph with non-negative integers."""
    cluster = cluster.astype(np.int32)
    inside = cluster.take(graph.later) == cluster.take(graph.earlier)
    sums = edge_sums(inside, graph.weight, graph_prices(graph, objective.resolution, mass))
    mass_pairs = None if mass is None else float((np.bincount(cluster, mass) ** 2).sum() - (mass**2).sum()) / 2
    return costs(sums, size_counts(np.bincount(cluster)), objective, mass_pairs)


def start_cost(machines: Machines, weighed: WeighedEdges, labels: Table) -> Callable[[], Costs]:
    """Begin to measure labels on machines, and return the function that finishes it. The labels stay.

    Steps that are queued between the two share the rounds of the measuring.
    """
    machines.begin("cost")
    edges, objective = weighed.edges, weighed.objective
    sizes, totals = count_members(machines, labels.kept), None
    if weighed.masses:
        members = machines.map(_member_masses, labels.kept, weighed.masses.at_home.kept)
        totals = machines.tally(_squares, members.kept), Aggregate(machines, "add up masses", members, sum_by_key, 2)
    known = clusters_at_ends(machines, edges, labels)

    def finish() -> Costs:
        sums = machines.tally(partial(_edge_sums, resolution=objective.resolution), known, *weighed.inputs)
        by_size, mass_pairs = machines.tally(clusters_by_size, sizes.finish()), None
        if totals:
            mass_pairs = (machines.tally(_squares, totals[1].finish()).read()["sum"] - totals[0].read()["sum"]) / 2
        return costs(sums.read(), by_size.read(), objective, mass_pairs)

    return finish


def start_known_cost(
    machines: Machines, edges: Edges, labels: Table, cost: int, by_size: Tally | None = None
) -> Callable[[], Costs]:
    """Do as ``start_cost`` does where a search has counted the disagreements already, without reading the edges.

    ``by_size`` is the number of clusters of each size, if the search has counted that too.
    """
    if by_size:
        return lambda: Costs(cost, cost, edges.count, by_size.read())
    sizes = count_members(machines, labels.kept)
    return lambda: Costs(cost, cost, edges.count, machines.tally(clusters_by_size, sizes.finish()).read())


def _member_masses(labels: Rows, masses: Rows) -> Rows:
    return columns(labels[:, Label.CLUSTER], value_or(masses, labels[:, Label.NODE], round(1 / MASS_UNIT)))


def _squares(masses: Rows) -> dict[str, float]:
    return {"sum": float(np.square(MASS_UNIT * masses[:, VALUE]).sum())}


def _edge_sums(known: Rows, edges: Rows, *masses: Rows, resolution: float) -> dict[str, float]:
    edges = proper(edges)
    return edge_sums(np.equal(*looked_up(known, edges[:, ENDS]).T), weights(edges), prices(edges, resolution, *masses))
