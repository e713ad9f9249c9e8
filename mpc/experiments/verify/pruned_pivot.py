"""This module tests the bounds on Pruned Pivot's cost: Dalirrooyfard, Makarychev and Mitrović, section 4.

The claims are expectations over the order, so one graph is run under many seeds.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

import numpy as np

from mpc import api
from mpc.core.graph import cost
from mpc.experiments.trials import LOCAL, ExperimentGraph
from mpc.experiments.verify.claims import Claim
from mpc.load.numbering import number_graph
from mpc.pivots.pivot import pivots_and_calls
from mpc.pivots.pruned.sequential import guarantee, pruned_pivot

STANDARD_ERRORS = 3  # a mean refutes a bound on its expectation only from this far above it
MOST_CALLS = 2**31 - 1


@dataclass
class CostsBySeed:
    """What Pivot and Pruned Pivot cost on one graph under many seeds. Each list has an entry for each seed."""

    graph: str
    edges: int
    best_cost: int  # the least of any clustering seen, and so at least the optimum
    pivot_cost: list[int]
    pivot_cut: list[int]  # the edges between Pivot's clusters
    query_paths: list[int]
    pruned_cost: dict[int, list[int]]  # by k


def run_orders(subject: ExperimentGraph, ks: Sequence[int], seeds: Sequence[int]) -> CostsBySeed:
    """Run Pivot, and Pruned Pivot at each k, under each seed in this process."""
    inputs = subject.inputs(seeds[0], LOCAL)
    refined = api.cluster(**inputs, refine="fast").report
    assert refined.edges is not None and refined.cost is not None
    orders = CostsBySeed(subject.name, refined.edges, min(refined.edges, refined.cost), [], [], [], {k: [] for k in ks})
    problem = subject.problem(seeds[0])
    for seed in seeds:
        graph = number_graph(problem, seed, None).graph
        cluster, calls = pivots_and_calls(graph, MOST_CALLS)
        orders.pivot_cost.append(cost(graph, cluster))
        orders.pivot_cut.append(int(np.count_nonzero(cluster[graph.later] != cluster[graph.earlier])))
        orders.query_paths.append(int(calls.sum(dtype=np.int64)))  # each call ends one query path
        for k, costs in orders.pruned_cost.items():
            costs.append(cost(graph, pruned_pivot(graph, k).cluster))
    orders.best_cost = min(orders.best_cost, *orders.pivot_cost, *map(min, orders.pruned_cost.values()))
    return orders


def cost_claims(orders: CostsBySeed) -> Iterator[Claim]:
    """Test Pruned Pivot's cost against Pivot's and against the best known. Nothing is proven at k = 1."""
    pruned = {k: np.array(costs) for k, costs in orders.pruned_cost.items() if k > 1}
    if pruned:
        pivot, best = np.array(orders.pivot_cost), orders.best_cost
        # Lemma 4.6 and Theorem 4.10: pruning cuts at most 2/⌈(k − 1)/2⌉ edges for each that Pivot cuts.
        allowed = {k: pivot + 2 / (k // 2) * np.array(orders.pivot_cut) for k in pruned}
        yield _by_k(f"Cost ÷ Pivot's ({orders.graph})", pruned, allowed, pivot.mean())
        allowed = {k: np.full(len(pivot), guarantee(k) * best) for k in pruned}
        yield _by_k(f"Cost ÷ best known ({orders.graph})", pruned, allowed, best)


def _by_k(name: str, costs: dict[int, np.ndarray], allowed: dict[int, np.ndarray], unit: float) -> Claim:
    """Test that the mean cost at each k is within what is allowed, and show both as multiples of ``unit``."""

    def means(by_k: dict[int, np.ndarray]) -> str:
        return ", ".join(f"{values.mean() / unit:.2f}" if unit else f"{values.mean():g}" for values in by_k.values())

    holds = all(_not_above_zero(costs[k] - allowed[k]) for k in costs)
    return Claim(name, f"≤ {means(allowed)}", f"{means(costs)} at k = {', '.join(map(str, costs))}", holds)


def _not_above_zero(excess: np.ndarray) -> bool:
    """Tell whether a sample's mean is at most 0, allowing for ``STANDARD_ERRORS`` of chance."""
    sample = excess.tolist()
    return fmean(sample) <= STANDARD_ERRORS * stdev(sample) / math.sqrt(len(sample))
