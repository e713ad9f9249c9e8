"""This module tests the searches of ``RobustClustering``: "Static to Dynamic Correlation Clustering", sections 4 to 6.

The searches are heuristics. The paper's ratios serve as yardsticks, on graphs where a broken search exceeds them.
"""

from collections import Counter
from itertools import combinations
from random import Random

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.graph import Graph, build_graph, cost
from mpc.experiments.verify.claims import Claim
from mpc.online.robust import covering
from mpc.online.robust.local_search import descend, iterated_flipping, local_search
from mpc.online.robust.packed import pack
from mpc.online.robust.preclustering import precluster
from mpc.online.robust.starting import represent
from mpc.online.robust.state import Proposer
from mpc.online.robust.violations import Result, Steps

FLIPPING_RATIO, ROUNDING_RATIO = 1.847, 1.485
ROWS, COLUMNS = 9, 16
CYCLES, LP_OPTIMUM, LP_ALLOWED = 40, 2.5, 2.8  # for each five-cycle, whose best clustering costs 3


def claims(seed: int) -> list[Claim]:
    """Measure one claim for the preclustering, and one for each search."""
    return [row(seed) for row in (strong_atoms, searching, flipping, cluster_lp)]


def strong_atoms(seed: int) -> Claim:
    """Test that each atom is close to its members' neighbourhoods (Lemma 33).

    The graph has cliques of 60, in each of which two nodes have lost about a third of their edges.
    """
    size, rng = 60, Random(seed)
    edges = [
        (first + u, first + v)
        for first in range(0, 4 * size, size)
        for u, v in combinations(range(size), 2)
        if rng.random() > (0.3 if u < 2 else 0.003)
    ]
    cluster = np.arange(4 * size) // size * size
    pre = finished(precluster(represent(build_graph(4 * size, *np.array(edges).T.copy()), cluster)))
    closed = np.eye(4 * size, dtype=np.bool_)
    closed[tuple(np.array(edges).T)] = True
    atoms = [(cluster == ~atom) & ~np.isin(np.arange(4 * size), list(pre.size)) for atom in pre.span]
    worst = max((((closed | closed.T)[atom] != atom).sum(axis=1).max() / atom.sum() for atom in atoms), default=1)
    measured = f"{worst:.2f} at worst, in {len(atoms)} atoms"
    return Claim("Preclustering: atoms are strong", "|N(v) Δ K| < |K|/6", measured, bool(worst < 1 / 6))


def searching(seed: int) -> Claim:
    """Test that local search comes near the planted cost from single nodes, without Pivot's help."""
    graph, groups = _near_cliques(seed)
    ratio = _cost_after(local_search, graph, np.arange(graph.nodes), seed) / cost(graph, groups)
    bound = f"cost ≤ {FLIPPING_RATIO}·planted cost"
    return Claim("Local search among admissible pairs", bound, f"{ratio:.2f} times", ratio <= FLIPPING_RATIO)


def flipping(seed: int) -> Claim:
    """Test that flipping leaves a local optimum that is above its ratio.

    The graph is a grid whose rows and columns are cliques. The columns cost 15/8 times as much as the rows, and yet a
    row that left them would cut 128 edges to join 120.
    """
    row, column = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    u, v = np.nonzero(np.triu((row[:, None] == row) | (column[:, None] == column), 1))
    graph = build_graph(len(row), u.copy(), v.copy())
    plain, flipped = (
        _cost_after(search, graph, column, seed) / cost(graph, row) for search in (local_search, iterated_flipping)
    )
    return Claim(
        "Flipping leaves a local optimum",
        f"cost ≤ {FLIPPING_RATIO}·the cost of a grid's rows",
        f"{flipped:.2f} times; local search alone stops at {plain:.3f}",
        flipped <= FLIPPING_RATIO,
    )


def cluster_lp(seed: int) -> Claim:
    """Test the LP and its two roundings on disjoint five-cycles, where only a fractional solution costs under 3 each.

    The optimum gives each edge the weight 1/2. The solution is checked and priced here, from its sets alone.
    """
    nodes, rng = np.arange(5 * CYCLES), Random(seed)
    following = nodes - nodes % 5 + (nodes + 1) % 5
    graph = build_graph(len(nodes), nodes, following)
    pre = finished(precluster(represent(graph, nodes)))
    packed = finished(pack(pre))
    pre.home = finished(descend(pre, packed, pre.home, rng))
    solution = finished(covering.solve(pre, packed, rng))
    feasible = Counter(u for units in solution.sets for u in units) == dict.fromkeys(nodes.tolist(), solution.depth)
    pairs = (pair for units in solution.sets for pair in combinations(units, 2))
    worth = sum(1 if following[u] == v or following[v] == u else -1 for u, v in pairs)
    value = (graph.edges - worth / solution.depth) / CYCLES
    roundings = map(finished, (covering.cluster_based(solution, rng), covering.pivot_based(pre, solution, rng)))
    rounded = [_cost_of(graph, [labels.get(u, ~u) for u in nodes.tolist()]) / CYCLES / value for labels in roundings]
    return Claim(
        "Cluster LP by multiplicative weights, on five-cycles",
        f"feasible, and {LP_OPTIMUM} to {LP_ALLOWED} a cycle; each rounding ≤ {ROUNDING_RATIO}·value",
        f"{'feasible' if feasible else 'infeasible'}, {value:.2f}; {rounded[0]:.2f} and {rounded[1]:.2f} times",
        feasible and LP_OPTIMUM <= value <= LP_ALLOWED and max(rounded) <= ROUNDING_RATIO,
    )


def _cost_after(search: Proposer, graph: Graph, cluster: Ints, seed: int) -> int:
    """Return the cost of what a search proposes. ``cluster[u]`` is the member that names u's cluster at the start."""
    proposal = finished(search(represent(graph, cluster), Random(seed)))
    return _cost_of(graph, [proposal.get(u, name) for u, name in enumerate(cluster.tolist())])


def _cost_of(graph: Graph, labels: list[int]) -> int:
    """Return the cost of a clustering whose labels are any integers."""
    return cost(graph, np.unique(labels, return_inverse=True)[1])


def finished(steps: Steps[Result]) -> Result:
    """Run a generator of steps to its end, and return its result."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: Result = end.value
            return result


def _near_cliques(seed: int, nodes: int = 160, size: int = 16) -> tuple[Graph, Ints]:
    """Generate a graph of planted near-cliques, and return it with each node's group."""
    rng = Random(seed)
    edges = [
        (u, v) for u, v in combinations(range(nodes), 2) if rng.random() < (0.85 if u // size == v // size else 0.01)
    ]
    return build_graph(nodes, *np.array(edges).T.copy()), np.arange(nodes) // size
