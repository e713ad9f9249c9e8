"""This module tests that r-Pivot rounds the standard LP: Behnezhad, Charikar, Ma and Tan, section 1.2."""

import numpy as np

from mpc.core.compiled import Floats
from mpc.core.graph import Graph, build_graph, cost
from mpc.core.indexing import inverse
from mpc.core.keyed import as_bits, columns
from mpc.experiments.verify.claims import Claim
from mpc.lp import modified_graph as rounding
from mpc.lp.modified_graph import RATIO, lp_pairs, modified_graph, solution_rows
from mpc.lp.standard_lp import solve, value
from mpc.pivots.pruned.sequential import DEFAULT_K
from mpc.pivots.r_pivot import r_pivot

DRAWS = 200
NODES = 30
LENGTHS = np.linspace(0, 1, 51)
COINS, COIN_ERROR = 4000, 0.045  # by Hoeffding's bound, some share is further off with a chance below 0.002%


def claims(seed: int) -> list[Claim]:
    """Measure the condition of the proof, and then its result."""
    return [each_triangle(seed), ratio(seed)]


def each_triangle(seed: int) -> Claim:
    """Test the inequality from which the ratio follows, on every triangle whose lengths lie on a grid.

    Summed over a triangle's three pivots, the expected cost of the opposite pair is at most 2.06 times the part of the
    LP that it removes. That rests on each pair's chance of a cut, so the rounding's coins are held to those chances.
    """
    x = np.array(np.meshgrid(LENGTHS, LENGTHS, LENGTHS)).reshape(3, -1)
    x, worst = x[:, 2 * x.max(axis=0) <= x.sum(axis=0) + 1e-9], 0.0
    for is_edge in np.tri(4, 3, -1, dtype=np.bool_)[:, :, None]:  # none, one, two or three of the pairs
        cut = rounding.cut_chance(x, is_edge)
        p, q = np.roll(cut, 1, axis=0), np.roll(cut, 2, axis=0)
        paid = np.where(is_edge, p * (1 - q) + q * (1 - p), (1 - p) * (1 - q)).sum(axis=0)
        removed = ((1 - p * q) * np.where(is_edge, x, 1 - x)).sum(axis=0)
        worst = max(worst, float((paid / np.maximum(removed, 1e-9)).max()))
    error = max(
        float(np.abs(_share_cut(is_edge, seed) - rounding.cut_chance(LENGTHS, np.full(1, is_edge))).max())
        for is_edge in (False, True)
    )
    return Claim(
        "Rounding the standard LP: each triangle's cost ÷ LP",
        f"≤ {RATIO}, with coins within {COIN_ERROR} of their chances",
        f"{worst:.3f} at worst in {4 * x.shape[1]:,} triangles; within {error:.3f}",
        worst <= RATIO and error <= COIN_ERROR,
    )


def _share_cut(is_edge: bool, seed: int) -> Floats:
    """Flip the rounding's coins for many pairs of each length, and return the share of each that is cut."""
    later = np.arange(len(LENGTHS) * COINS)
    uncut = rounding.uncut_pairs(columns(later, -1, as_bits(1 - LENGTHS[later // COINS]), int(is_edge)), seed)
    return 1 - np.bincount(uncut[:, 0] // COINS, minlength=len(LENGTHS)) / COINS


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
    pairs, costs = lp_pairs(graph, keys, solution_rows(keys, solution), seed, KeyError), []
    for draw in range(DRAWS):
        modified, place = modified_graph(pairs, seed + draw), inverse(rng.permutation(keys))
        ordered = build_graph(graph.nodes, place[modified.later], place[modified.earlier])
        costs.append(cost(graph, r_pivot(ordered, DEFAULT_K).cluster[place]))
    return float(np.mean(costs)), value(graph, solution)
