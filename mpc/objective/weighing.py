"""Signed evidence and probabilities on machines: the weights of ``core.objective``, and the pairs that are similar."""

from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import as_bits, as_floats, columns, concat, has, sum_by_key
from mpc.core.tables import ENDS, KEY, Edge
from mpc.objective import worth as objective
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges, Masses, canonical_edges, end_keys, looked_up, prices, proper, worths

RULED = 2  # the column after a node's mass: whether --one-per-source covers it


def weigh_probabilities(machines: Machines, edges: Edges, resolution: float, ruled: Table | None) -> None:
    """Give the edges masses, and weights for their probabilities. ``ruled`` has the nodes under --one-per-source."""
    edges.ask_for_ends()
    sums = Aggregate(machines, "add up the doubts", machines.map(_doubts, edges.table.kept), sum_by_key, 3).finish()
    masses = machines.map(_masses, sums, *([ruled.kept] if ruled else []))
    edges.masses = Masses(masses, edges.at_ends("masses to the edges", masses.kept))
    edges.table = machines.map(partial(_weighed, resolution=resolution), edges.table, edges.masses.at_ends.kept)


def similar_edges(machines: Machines, edges: Edges, resolution: float) -> Edges:
    """The pairs that are worth joining, without weights, on the same nodes."""
    rows = machines.map(partial(_similar, resolution=resolution), *edges.with_masses)
    return canonical_edges(machines, rows, weighted=False, at_home=False, by_pair=True)


def _doubts(edges: Rows) -> Rows:
    edges = proper(edges)
    return columns(edges[:, ENDS].reshape(-1), np.repeat(objective.doubts(as_floats(edges[:, Edge.WEIGHT])), 2), 1)


def _masses(sums: Rows, *ruled: Rows) -> Rows:
    node, doubt, pairs = sums.T
    return columns(node, objective.masses(doubt, pairs), has(ruled[0], node).astype(np.int64) if ruled else 0)


def _weighed(edges: Rows, masses: Rows, resolution: float) -> Rows:
    loops = edges[:, Edge.LATER] == edges[:, Edge.EARLIER]
    pairs = edges[~loops]
    ruled = looked_up(masses, pairs[:, ENDS], RULED).min(axis=1) > 0
    worth = objective.log_odds(as_floats(pairs[:, Edge.WEIGHT]), ruled)
    pairs[:, Edge.WEIGHT] = as_bits(worth + prices(pairs, resolution, masses))
    return concat(pairs, edges[loops])


def _similar(edges: Rows, *masses: Rows, resolution: float) -> Rows:
    pairs = proper(edges)
    pairs, nodes = pairs[worths(pairs, resolution, *masses) > 0, ENDS], end_keys(edges)[:, KEY]
    lone = nodes[~has(end_keys(pairs), nodes)]
    return concat(pairs, columns(lone, lone))
