"""This module rounds the standard LP, after Chawla, Makarychev, Schramm and Yaroslavtsev, to a graph for Pivot.

Each pair is cut with a chance that depends on its distance x, and is otherwise an edge of the *modified graph*. Pivot
on that graph costs at most 2.06 times the solution's value in expectation, and r-Pivot O(1/r) times the value more
(Behnezhad, Charikar, Ma and Tan, section 1.2). A *solution* is rows (later key, earlier key, the bits of 1 − x).
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Flags, Floats, Ints, Rows
from mpc.core.graph import Graph, graph_of_rows
from mpc.core.hashing import scatter
from mpc.core.keyed import as_bits, as_floats, columns, concat, sum_by_key
from mpc.core.tables import ENDS, Edge
from mpc.lp.standard_lp import solve
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, send_to_first
from mpc.tables.edges import Edges, canonical_edges, end_keys, proper

RATIO = 2.06
NEVER_CUT, ALWAYS_CUT = 0.19, 0.5095  # the a and b of their f⁺
REMEDY = ". The leader of lp-rounding holds the whole graph to solve its LP: with --lp-solution it needs no leader"


class PairRow(IntEnum):
    """The columns of a pair: its ends, its closeness 1 − x, and how often the graph lists it.

    A row (u, u) stands for the node u.
    """

    LATER, EARLIER, CLOSENESS, IN_GRAPH = range(4)


def cut_chance(distance: Floats, is_edge: Flags) -> Floats:
    """Return the probability that each pair is cut: the paper's f⁺(x) for an edge, and f⁻(x) = x for any other pair."""
    return np.where(is_edge, ((distance - NEVER_CUT) / (ALWAYS_CUT - NEVER_CUT)).clip(0, 1) ** 2, distance)


def solution_rows(keys: Ints, solution: Graph) -> Rows:
    """Turn a solution that is held as a ``Graph`` into rows. ``keys`` has the ascending keys of its nodes."""
    assert solution.weight is not None
    return columns(keys[solution.later], keys[solution.earlier], as_bits(solution.weight))


def lp_pairs(graph: Graph, keys: Ints, solution: Rows | None, seed: int, unknown: Callable[[int], Exception]) -> Rows:
    """List the pairs that a modified graph may have, as rows of ``PairRow``. Solve the LP if no solution is given.

    ``unknown`` makes the error to raise when the solution names a key that is no node.
    """
    edges = concat(columns(keys[graph.later], keys[graph.earlier]), columns(keys, keys))
    pairs = _merged(_listed(edges, _solved(edges, seed) if solution is None else solution))
    for key in _first_unknown_node(pairs):
        raise unknown(key)
    return pairs


def modified_graph(pairs: Rows, seed: int) -> Graph:
    """Draw a modified graph in this process, from the rows of ``lp_pairs``."""
    return graph_of_rows(uncut_pairs(pairs, seed))[1]


def lp_pairs_on_machines(edges: Edges, solution: Table | None, seed: int, unknown: Callable[[int], Exception]) -> Table:
    """Do what ``lp_pairs`` does on the machines. Each row ends on the machine that its pair hashes to.

    A given solution may be spread in any way. Without one, the first machine receives the whole graph and solves the
    LP.
    """
    machines = edges.machines
    machines.begin("round the LP")
    if solution is None:
        remedy, machines.meter.remedy = machines.meter.remedy, REMEDY
        whole = send_to_first(machines, "the graph to the leader", machines.map(_ends, edges.table.kept))
        solved = machines.map(partial(_solved, seed=seed), whole)
        solution = machines.send("deal the solution", solved, partial(_in_turn, machines=machines.size))
        machines.end_round()
        machines.meter.remedy = remedy
    listed = machines.map(_listed, edges.table.kept, solution)
    pairs = Aggregate(
        machines, "join the solution and the edges", listed, _merged, len(PairRow), key_columns=2
    ).finish()
    if unknown_nodes := machines.tally(_first_unknown_node, pairs.kept).read():
        raise unknown(min(unknown_nodes))
    return pairs


def modified_edges(machines: Machines, pairs: Table, seed: int) -> Edges:
    """Draw a modified graph on the machines, from the table of ``lp_pairs_on_machines``."""
    uncut = machines.map(partial(uncut_pairs, seed=seed), pairs)
    return canonical_edges(machines, uncut, weighted=False, at_home=False, by_pair=True)


def _ends(edges: Rows) -> Rows:
    return edges[:, ENDS]


def _in_turn(rows: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    """Address the rows to the machines in rotation."""
    return rows, (np.arange(len(rows)) % machines).astype(np.int32)


def _solved(edges: Rows, seed: int) -> Rows:
    """Solve the LP of these edges, and return the rows of its solution."""
    keys, graph = graph_of_rows(edges)
    return solution_rows(keys, solve(graph, seed))


def _listed(edges: Rows, solution: Rows) -> Rows:
    """Write the edges, the solution's pairs and the nodes of both as rows of ``PairRow``."""
    nodes, named, pairs = end_keys(edges)[:, 0], end_keys(solution)[:, 0], proper(edges)
    return concat(
        columns(pairs[:, Edge.LATER], pairs[:, Edge.EARLIER], 0, 1),
        columns(nodes, nodes, 0, 1),
        columns(*solution.T, 0),
        columns(named, named, 0, 0),
    )


def _merged(pairs: Rows) -> Rows:
    """Merge the rows of each pair by adding them.

    That is safe for the bits of a float, because at most one of a pair's rows has a closeness and the others hold 0.
    """
    return sum_by_key(pairs, key_columns=2)


def _first_unknown_node(pairs: Rows) -> dict[int, int]:
    """Tally the least key that the solution names and the graph lacks, if there is one."""
    later, earlier, _, in_graph = pairs.T
    return dict.fromkeys(np.sort(later[(later == earlier) & (in_graph == 0)])[:1].tolist(), 1)


def uncut_pairs(pairs: Rows, seed: int) -> Rows:
    """Flip each pair's coin. Return the pairs that are not cut, and a row (u, u) for each node."""
    chance = cut_chance(1 - as_floats(pairs[:, PairRow.CLOSENESS]), pairs[:, PairRow.IN_GRAPH] > 0)
    is_node = pairs[:, PairRow.LATER] == pairs[:, PairRow.EARLIER]
    return pairs[is_node | (scatter(digests(pairs[:, ENDS]), seed) > chance), ENDS]
