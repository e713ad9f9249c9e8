"""This module tests that r-Pivot rounds the standard LP: Behnezhad, Charikar, Ma and Tan, section 1.2."""

import numpy as np

from mpc.core.graph import Graph, build_graph, cost
from mpc.core.keyed import inverse
from mpc.experiments.verify.claims import Claim
from mpc.lp.modified_graph import RATIO, modified_graph, solution_rows
from mpc.lp.standard_lp import solve, value
from mpc.pivots.pruned.sequential import DEFAULT_K
from mpc.pivots.r_pivot import r_pivot

DRAWS = 200
NODES = 30


def claims(seed: int) -> list[Claim]:
    """Measure this module's one claim."""
    return [ratio(seed)]


def ratio(seed: int) -> Claim:
    """Test that the rounding's mean cost is within 2.06 of the LP's value.

    One graph is random, so that its LP is fractional. The other is a clique that lacks an edge, where plain Pivot's
    ratio nears 3.
    """
    u, v = np.triu_indices(NODES, 1)
    chosen = np.random.default_rng(seed % 2**64).random(len(u)) < 0.3
    graphs = build_graph(NODES, u[chosen], v[chosen]), build_graph(NODES, u[1:], v[1:])
    ratios = [float(np.divide(*mean_cost_and_value(graph, seed))) for graph in graphs]
    return Claim(
        f"Rounding the standard LP: mean cost ÷ LP (r = {DEFAULT_K})",
        f"≤ {RATIO}",
        f"{ratios[0]:.2f} on a random graph, {ratios[1]:.2f} on a clique less one edge",
        max(ratios) <= RATIO,
    )


def mean_cost_and_value(graph: Graph, seed: int) -> tuple[float, float]:
    """Solve the LP once and round it many times. Return the mean cost of the roundings and the LP's value."""
    solution, keys, rng = solve(graph, seed), np.arange(graph.nodes), np.random.default_rng([seed % 2**64, 1])
    rows, costs = solution_rows(keys, solution), []
    for draw in range(DRAWS):
        modified, place = modified_graph(graph, keys, rows, seed + draw, KeyError), inverse(rng.permutation(keys))
        ordered = build_graph(graph.nodes, place[modified.later], place[modified.earlier])
        costs.append(cost(graph, r_pivot(ordered, DEFAULT_K).cluster[place]))
    return float(np.mean(costs)), value(graph, solution)
