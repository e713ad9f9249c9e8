"""Each claim holds on figures that obey it, and fails on figures that do not."""

from dataclasses import replace

import pytest

from mpc.experiments.trials import ExperimentGraph, Trial
from mpc.experiments.verify import bad_orders
from mpc.experiments.verify import pruned_pivot_mpc as model_claims
from mpc.experiments.verify.pruned_pivot import CostsBySeed, cost_claims, run_orders
from mpc.experiments.verify.query_paths import paths_by_edge
from mpc.load.numbering import number_graph
from tests import graphs, oracles
from tests.tables import seeded_order

SMALL = Trial("pruned-pivot", 16, 0, 10**4, 10**5, 5000, 900, 10**5, 5, 40, 12_800, 4000, 10**6, 2, 1.0)
LARGE = replace(SMALL, nodes=10**6, edges=10**7, machine_words=128_000, max_machine_words=40_000, total_words=10**8)


@pytest.mark.parametrize(
    ("claim", "fault"),
    [
        (model_claims.within_limit, {"max_machine_words": 128_001}),
        (model_claims.steps_against_k, {"doubling_steps": 9}),
        (model_claims.total_words, {"total_words": 10**9}),
        (lambda trials: model_claims.rounds_against_n(trials, 0.5), {"rounds": 89}),
        (lambda trials: model_claims.load_against_n(trials, 0.5), {"max_machine_words": 60_000}),
        (lambda trials: model_claims.agreement(trials, [SMALL, LARGE]), {"cost": 1}),
    ],
)
def test_a_claim_about_the_model_can_fail(claim, fault):
    assert claim([SMALL, LARGE]).holds is True
    assert claim([SMALL, replace(LARGE, **fault)]).holds is False


@pytest.mark.parametrize(
    ("fault", "verdicts"),
    [
        ({}, [True, True]),
        ({"pruned_cost": {16: [130, 131]}}, [False, True]),
        ({"best_cost": 20}, [True, False]),
    ],
)
def test_a_claim_about_the_cost_can_fail(fault, verdicts):
    orders = CostsBySeed("a graph", 100, 50, [100, 102], [80, 80], [90, 95], {16: [104, 105]})
    assert [claim.holds for claim in cost_claims(replace(orders, **fault))] == verdicts


def test_the_ladder_takes_more_steps_than_doubling_alone_would():
    assert 8 + 2 < bad_orders.run_in_order(bad_orders.ladder(256), 256, seed=5).doubling_steps <= 2 * 8


def test_the_query_paths_are_those_that_the_recursion_walks(tmp_path):
    edges = graphs.random_graph(40, 0.2, seed=3).edges
    (tmp_path / "edges.csv").write_text("".join(f"{u},{v}\n" for u, v in edges))
    order = seeded_order(edges, seed=5)
    neighbors, rows = oracles.sorted_neighbors(edges, order), oracles.pivot(edges, order)

    def paths_to(u):
        asked = neighbors[u][: neighbors[u].index(rows[u][0]) + 1]
        return sum(1 + paths_to(v) for v in asked if v != u)

    def queries(u):
        return [v for v in neighbors[u][: neighbors[u].index(rows[u][0]) + 1] if v != u]

    def paths_from(u):
        return 1 + sum(paths_from(v) for v in order if u in queries(v))

    subject = ExperimentGraph("a graph", str(tmp_path / "edges.csv"))
    graph = number_graph(subject.problem(5), 5, None).graph
    arcs = [(order[a], order[b]) for a, b in zip(graph.earlier, graph.later, strict=True)]
    assert paths_by_edge(graph).tolist() == [paths_from(b) * (a in queries(b)) for a, b in arcs]
    orders = run_orders(subject, [4], [5])
    assert orders.query_paths == [sum(map(paths_to, order))]
    assert orders.pivot_cut == [sum(rows[u][0] != rows[v][0] for u, v in edges)]
