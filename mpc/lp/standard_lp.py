"""This module solves the standard LP on HiGHS, adding triangle constraints as they are found to be violated.

It has a distance x in [0, 1] for each pair, under the triangle inequality, and minimises the sum of x over the edges
and of 1 − x over the other pairs. Here a pair has the *closeness* 1 − x instead, so that most pairs need no entry.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.components import components
from mpc.core.errors import InputError
from mpc.core.graph import Graph, build_graph
from mpc.core.indexing import bucket, find, inverse
from mpc.core.keyed import columns, concat

if TYPE_CHECKING:
    from highspy import Highs

TOLERANCE = 1e-6
MOST_NODES, MOST_TRIANGLES = 2000, 100_000  # the limits for one connected component
MOST_WORK = 3 * 10**11  # for one component, in iterations × constraints × (constraints + variables)
NEW_TRIANGLES = 10_000  # the most constraints that are added between two solves
BLOCK = 2**20  # the paths of two pairs that are checked at once
SOLVER: dict[str, bool | str] = {"output_flag": False, "solver": "ipm", "presolve": "off", "run_crossover": "choose"}


def solve(graph: Graph, seed: int) -> Graph:
    """Return an optimal solution, as a graph of the pairs with a positive closeness, which is their weight.

    Which of several optima the solver finds depends on how the nodes are numbered. The rounding needs one that is
    independent of the order, so they are numbered at random.
    """
    shuffle = np.random.default_rng(seed % 2**64).permutation(graph.nodes)
    part = components(graph.nodes, graph.later, graph.earlier)
    sizes, edges = np.bincount(part, minlength=graph.nodes), np.bincount(part[graph.later], minlength=graph.nodes)
    is_clique = edges == sizes * (sizes - 1) // 2
    whole = is_clique[part[graph.later]]
    pairs, closeness = [columns(graph.later[whole], graph.earlier[whole])], [np.ones(whole.sum())]
    (by_part, start), (edges_by_part, edge_start) = (
        bucket(part[shuffle], graph.nodes),
        bucket(part[graph.later], graph.nodes),
    )
    nodes = shuffle[by_part]
    place = inverse(nodes)
    for first in sorted(np.flatnonzero(~is_clique).tolist(), key=lambda first: -edges[first]):
        own = edges_by_part[edge_start[first] : edge_start[first + 1]]
        ends = (place[end[own]] - start[first] for end in (graph.later, graph.earlier))
        found, values = _solve_connected(build_graph(int(sizes[first]), *ends))
        pairs.append(nodes[start[first] + found])
        closeness.append(values)
    u, v = concat(*pairs).T
    return build_graph(graph.nodes, u, v, np.concatenate(closeness))


def value(graph: Graph, solution: Graph) -> float:
    """Return a solution's objective. That of an optimal solution is a lower bound on every clustering's cost."""
    assert solution.weight is not None
    is_edge = find(_codes(graph.later, graph.earlier), _codes(solution.later, solution.earlier)) >= 0
    return float(graph.edges + np.where(is_edge, -solution.weight, solution.weight).sum())


def violated(solution: Graph) -> Iterator[tuple[Rows, Floats]]:
    """Yield the violated triangle inequalities, in blocks that share their u.

    A block has rows (u, v, w) in which x(v, w) exceeds x(u, v) + x(u, w), and the excess of each.
    """
    assert solution.weight is not None
    (start, neighbor, edge), codes = solution.adjacency, _codes(solution.later, solution.earlier)
    for u in np.flatnonzero(np.diff(start) > 1).tolist():
        near, closeness = neighbor[start[u] : start[u + 1]], solution.weight[edge[start[u] : start[u + 1]]]
        step = max(1, BLOCK // len(near))
        for at in range(0, len(near), step):
            needed = closeness[at : at + step, None] + closeness - 1
            i, j = np.nonzero((needed > TOLERANCE) & (near[at : at + step, None] > near))
            wanted = _codes(near[at + i], near[j])
            row = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
            excess = needed[i, j] - np.where(codes[row] == wanted, solution.weight[row], 0)
            if (bad := excess > TOLERANCE).any():
                yield columns(np.full(len(i), u), near[at + i], near[j])[bad], excess[bad]


def _solve_connected(graph: Graph) -> tuple[Rows, Floats]:
    """Solve the LP of a connected graph, and return the pairs with a positive closeness and their values.

    A pair that is no edge gets its variable with its first constraint, because until then it is best left at 0.

    A point amid the optima breaks far fewer of the triangles not yet added than a vertex does, so an interior-point
    method needs few turns. It crosses over to a vertex only if its point is imprecise.
    """
    import highspy

    if graph.nodes > MOST_NODES:
        raise _too_large(graph, f"{MOST_NODES:,} nodes")
    highs, rng, work = highspy.Highs(), np.random.default_rng(0), 0
    for option, setting in SOLVER.items():
        highs.setOptionValue(option, setting)
    codes, closeness = _codes(graph.later, graph.earlier), np.ones(graph.edges)
    _add_pairs(highs, graph.edges, -1.0)
    while True:
        pairs, values = columns(codes >> 32, codes & 0xFFFFFFFF)[closeness > 0], closeness[closeness > 0]
        share = max(1, min(graph.nodes, NEW_TRIANGLES // graph.nodes))
        found = violated(build_graph(graph.nodes, pairs[:, 0], pairs[:, 1], values))
        worst = [rows[np.lexsort((rng.random(len(rows)), -excess.round(3)))[:share]] for rows, excess in found]
        if not worst:
            return pairs, values
        codes = _add_triangles(highs, codes, concat(*worst))
        if highs.getNumRow() > MOST_TRIANGLES:
            raise _too_large(graph, f"{MOST_TRIANGLES:,} triangle constraints")
        iteration = highs.getNumRow() * (highs.getNumRow() + highs.getNumCol())
        for limit in ("ipm_iteration_limit", "simplex_iteration_limit"):
            highs.setOptionValue(limit, min(2**31 - 1, max(0, (MOST_WORK - work) // iteration)))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise _too_large(graph, "work")
        work += highs.getInfo().ipm_iteration_count * iteration
        closeness = np.array(highs.getSolution().col_value).round(7).clip(0, 1)


def _add_pairs(highs: "Highs", count: int, cost: float) -> None:
    """Add ``count`` variables between 0 and 1, each with this coefficient in the objective."""
    nothing = np.empty(0, np.int32)
    highs.addCols(count, np.full(count, cost), np.zeros(count), np.ones(count), 0, nothing, nothing, np.empty(0))


def _add_triangles(highs: "Highs", codes: Ints, triangles: Rows) -> Ints:
    """Add these triangles' constraints and any variables that they need.

    Return the codes of all variables' pairs, with the new ones at the end.
    """
    (u, v, w), count = triangles.T, len(triangles)
    sides = columns(_codes(u, v), _codes(u, w), _codes(v, w)).reshape(-1)
    new = np.unique(sides[find(codes, sides) < 0])
    codes = np.append(codes, new)
    _add_pairs(highs, len(new), 1.0)
    matrix = 3 * np.arange(count, dtype=np.int32), find(codes, sides).astype(np.int32), np.tile([1.0, 1.0, -1.0], count)
    highs.addRows(count, np.full(count, -np.inf), np.ones(count), 3 * count, *matrix)
    return codes


def _codes(u: Ints, v: Ints) -> Ints:
    """Pack each unordered pair into one word."""
    return np.maximum(u, v).astype(np.int64) << 32 | np.minimum(u, v)


def _too_large(graph: Graph, limit: str) -> InputError:
    return InputError(
        f"The standard LP of a connected component with {graph.nodes:,} nodes and {graph.edges:,} edges is past the "
        f"solver's limit of {limit}. Give a solution with --lp-solution, or use --algorithm cluster-lp or --refine."
    )
