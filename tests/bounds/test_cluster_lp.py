import math
from itertools import combinations

import numpy as np
import pytest

from mpc.bounds import cluster_lp as module
from mpc.bounds.cluster_lp import cluster_lp
from mpc.core.graph import cost
from mpc.lp import column_generation, pricing
from mpc.lp.column_generation import Solution, solve
from mpc.lp.rounding import cluster_based, pivot_based
from tests import graphs, optima
from tests.small_graphs import array_graph, cycle, near_clique, small_graph


def solved(case, **limits):
    alone = np.arange(len(case.ranks))
    return solve(array_graph(case), alone, alone, **limits).solution


def test_the_value_is_that_of_the_lp_written_out_in_full():
    fractional = 0
    for case in [*map(small_graph, range(60)), *(graphs.random_graph(9, 0.4, seed) for seed in range(180, 240))]:
        nodes, solution = len(case.ranks), solved(case)
        value = optima.cluster_lp_value(nodes, case.edges)
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert solution.lower_bound == math.ceil(value - 1e-6)
        assert solution.weight @ solution.sets == pytest.approx(np.ones(nodes))
        masks = solution.sets @ 2 ** np.arange(nodes)
        assert solution.weight @ optima.set_costs(nodes, case.edges)[masks] == pytest.approx(value, abs=1e-6)
        fractional += abs(value - round(value)) > 0.01
    assert fractional >= 5


def test_exact_pricing_finds_a_most_profitable_set_or_proves_that_there_is_none():
    rng, outcomes = np.random.default_rng(0), set()
    every = np.arange(2**9)[:, None] >> np.arange(9) & 1
    for _ in range(300):
        saving, apart = np.tril(rng.integers(-3, 4, (9, 9)), -1), np.tril(rng.random((9, 9)) < 0.1, -1)
        price = rng.integers(0, 6, 9)
        profit = ((every @ saving - price) * every).sum(axis=1) * ~((every @ apart) * every).any(axis=1)
        sets, _ = pricing.search(saving + saving.T, ~(apart | apart.T), price, 10**9)
        found = profit[sets @ 2 ** np.arange(9)]
        assert found.max(initial=0) == profit.max() and (found > 0).all()
        outcomes.add(len(sets) > 0)
    assert outcomes == {False, True}


def test_no_value_is_claimed_when_pricing_runs_out_of_work_unless_a_known_bound_covers_it():
    case = graphs.random_graph(60, 0.5, seed=0)
    assert solved(case, most_work=10**8) is None
    assert solved(cycle(9), known=5).lower_bound == 5


def test_the_roundings_cost_at_most_1_56_times_the_lp_on_average():
    rng, fractional = np.random.default_rng(0), 0
    for case in [cycle(5), *(graphs.random_graph(20, 0.4, seed) for seed in range(20))]:
        graph, solution = array_graph(case), solved(case)
        if solution.weight.min() < 0.99:
            draws = [(cluster_based(solution, rng), pivot_based(graph, solution, rng)) for _ in range(100)]
            costs = np.array([[cost(graph, cluster) for cluster in draw] for draw in draws])
            assert solution.lower_bound <= costs.min() and costs.mean() <= 1.56 * solution.value
            fractional += 1
    assert fractional >= 5


def test_each_rounding_joins_a_pair_with_the_probability_of_its_rule():
    edge, apart = array_graph(graphs.path(2)), array_graph(graphs.in_order("no edge", 2, []))
    rng, sets = np.random.default_rng(0), np.array([[1, 1], [1, 0], [0, 1]], bool)
    for x in (0.25, 0.6):
        solution = Solution(sets, np.array([1 - x, x, x]), 0.0, 0)
        draws = [
            (cluster_based(solution, rng), pivot_based(edge, solution, rng), pivot_based(apart, solution, rng))
            for _ in range(2000)
        ]
        joined = (np.diff(draws)[:, :, 0] == 0).mean(axis=0)
        assert joined == pytest.approx([(1 - x) / (1 + x), 1 if x < 1 / 3 else 1 - x, 1 - x], abs=0.04)


def test_many_small_components_are_solved_one_by_one():
    cases = [*map(small_graph, range(40)), *(near_clique(seed)[0] for seed in range(10))]
    graph = array_graph(graphs.disjoint_union(cases))
    result, optimum = cluster_lp(graph, seed=3), sum(optima.optimum(len(case.ranks), case.edges) for case in cases)
    assert optimum - 1 <= result.lower_bound <= optimum == cost(graph, result.cluster)
    assert (result.solved_nodes, result.fallback_parts, result.fallback_nodes) == (graph.nodes, 0, 0)
    assert 0 <= result.cluster.min() <= result.cluster.max() < graph.nodes
    assert (cluster_lp(graph, seed=3).cluster == result.cluster).all()


def test_the_roundings_need_no_help_from_local_search(monkeypatch):
    monkeypatch.setattr(module, "refine", lambda graph, *_, **__: np.arange(graph.nodes))
    edges = [(u, v) for u, v in combinations(range(30), 2) if (u // 10 == v // 10) != (u * v % 17 == 3)]
    graph = array_graph(graphs.in_order("planted", 30, edges))
    result = cluster_lp(graph)
    assert cost(graph, result.cluster) == result.lower_bound == cost(graph, np.arange(30) // 10)


@pytest.mark.parametrize("nodes", [column_generation.MOST_ATOMS + 2, column_generation.MOST_NODES + 2])
def test_a_part_past_the_size_limit_falls_back_and_is_still_bounded(nodes):
    graph = array_graph(graphs.disjoint_union([cycle(nodes), cycle(5)]))
    result = cluster_lp(graph)
    assert (result.solved_nodes, result.fallback_parts, result.fallback_nodes) == (5, 1, nodes)
    assert result.lower_bound == nodes // 2 + 3 <= cost(graph, result.cluster) < 0.6 * nodes


def test_parts_past_the_work_limit_fall_back(monkeypatch):
    monkeypatch.setattr(module, "WORK", 20 * column_generation.CALL_WORK)
    result = cluster_lp(array_graph(graphs.disjoint_union([cycle(5)] * 30)))
    assert 0 < result.fallback_parts < 30 and result.lower_bound == 90


def test_a_graph_without_edges_is_solved():
    result = cluster_lp(array_graph(graphs.in_order("no edge", 3, [])))
    assert (result.cluster.tolist(), result.lower_bound, result.solved_nodes) == ([0, 1, 2], 0, 3)
