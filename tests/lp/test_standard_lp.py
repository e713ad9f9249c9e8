from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import mpc
from mpc.core.errors import InputError
from mpc.core.graph import build_graph
from mpc.core.hashing import scatter
from mpc.core.ranks import rank
from mpc.experiments.verify.lp_rounding import each_triangle, mean_cost_and_value
from mpc.lp import standard_lp
from mpc.lp.modified_graph import RATIO
from mpc.simulator.grid import digests
from tests import graphs, oracles, variant_oracles
from tests.tables import SIMULATOR, frame, rows_of, seeded_order

PLACES = pytest.mark.parametrize(
    "place", [{"engine": "local"}, {**SIMULATOR, "machine_words": 6000}], ids=["local", "rounds"]
)
EDGES = [*graphs.random_graph(24, 0.3, 2).edges, (30, 31), (40, 40)]


def written_out(nodes, edges):
    pairs = {frozenset(pair): at for at, pair in enumerate(combinations(range(nodes), 2))}
    sign = np.array([1 if pair in edges else -1 for pair in pairs])
    rows = np.zeros((nodes**3, len(pairs)))
    for row, (u, v, w) in zip(rows, permutations(range(nodes), 3), strict=False):
        row[[pairs[frozenset(pair)] for pair in ((v, w), (u, v), (u, w))]] = 1, -1, -1
    return linprog(sign, rows, np.zeros(len(rows)), bounds=(0, 1)).fun + (sign < 0).sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_value_is_that_of_the_lp_with_every_triangle(seed):
    edges = graphs.random_graph(11, 0.1 + 0.07 * seed, seed).edges
    graph = build_graph(11, *np.array(edges).reshape(-1, 2).T)
    solution = standard_lp.solve(graph, seed)
    x = np.ones((11, 11)) - np.eye(11)
    x[solution.later, solution.earlier] = x[solution.earlier, solution.later] = 1 - solution.weight
    assert (x[:, None, :] <= x[:, :, None] + x[None, :, :] + 1e-6).all()
    assert standard_lp.value(graph, solution) == pytest.approx(written_out(11, set(map(frozenset, edges))), abs=1e-5)


def test_the_functions_keep_the_ratio_on_every_triangle_with_little_to_spare():
    claim = each_triangle(0)
    assert claim.holds
    assert 2 < float(claim.measured.split()[0]) <= RATIO


def on_a_line(nodes, seed):
    spot = dict(zip(nodes, np.random.default_rng(seed).random(len(nodes)) * 3, strict=True))
    return [(u, v, abs(spot[u] - spot[v])) for u, v in combinations(nodes, 2) if abs(spot[u] - spot[v]) < 1]


def rounded(edges, solution, seed, r, trial=0):
    kept, listed, order = [], set(map(frozenset, edges)), seeded_order(edges, seed)
    salt = rank(trial, seed) if trial else seed
    if trial:
        order = sorted(order, key=lambda u: rank(rank(u, seed), salt))
    for u, v, x in solution:
        plus = 0 if x < 0.19 else 1 if x >= 0.5095 else ((x - 0.19) / (0.5095 - 0.19)) ** 2
        coin = scatter(digests(np.array([sorted((rank(u, seed), rank(v, seed)), reverse=True)])), salt)[0]
        if coin > (plus if {u, v} in listed else x):
            kept.append((u, v))
    return variant_oracles.r_pivot(kept, order, r)


@PLACES
@pytest.mark.parametrize(("seed", "spell"), [(0, int), (1, "node {}".format), (-2, int)])
def test_a_given_solution_is_rounded_as_the_pseudocode_does(place, seed, spell):
    edges = [(spell(u), spell(v)) for u, v in EDGES]
    solution = on_a_line(seeded_order(edges), abs(seed))
    table = pd.DataFrame(solution, columns=["src", "dst", "x"])
    result = mpc.cluster(edges, algorithm="lp-rounding", lp_solution=table, k=2, seed=seed, **place)
    assert rows_of(result.clusters) == rounded(edges, solution, seed, 2)


@PLACES
def test_each_trial_has_coins_of_its_own(place):
    solution = on_a_line(seeded_order(EDGES), 0)
    table = pd.DataFrame(solution, columns=["src", "dst", "x"])
    result = mpc.cluster(EDGES, algorithm="lp-rounding", lp_solution=table, k=2, seed=3, trials=5, **place)
    found = [rounded(EDGES, solution, 3, 2, trial) for trial in range(5)]
    costs = [oracles.cost([(u, v) for u, v in EDGES if u != v], oracles.clusters_of(rows)) for rows in found]
    assert (rows_of(result.clusters), result.report.trial_costs) == (found[costs.index(min(costs))], costs)


def test_a_given_solution_needs_no_leader():
    edges = graphs.path(700).edges
    solution = [(u, v, 0.35 * (v - u)) for u in range(700) for v in range(u + 1, min(700, u + 3))]
    table, small = pd.DataFrame(solution, columns=["src", "dst", "x"]), {**SIMULATOR, "machine_words": 1300}
    result = mpc.cluster(edges, algorithm="lp-rounding", lp_solution=table, k=1, **small)
    assert rows_of(result.clusters) == rounded(edges, solution, 0, 1)
    with pytest.raises(RuntimeError, match="with --lp-solution it needs no leader"):
        mpc.cluster(edges, algorithm="lp-rounding", k=1, **small)


@pytest.mark.slow
@pytest.mark.spark
def test_spark_rounds_a_solution_from_a_file(spark, tmp_path):
    solution = on_a_line(seeded_order(EDGES), 0)
    pd.DataFrame(solution, columns=["src", "dst", "x"]).to_csv(path := tmp_path / "x.csv", index=False)
    with mpc.cluster(
        frame(EDGES, "src long, dst long", spark), algorithm="lp-rounding", lp_solution=path, k=2
    ) as result:
        assert rows_of(result.clusters) == rounded(EDGES, solution, 0, 2)
    options = {"algorithm": "lp-rounding", "lp_solution": path, "k": 2, "trials": 3}
    with mpc.cluster(frame(EDGES, "src long, dst long", spark), **options) as result:
        assert result.report.trial_costs == mpc.cluster(EDGES, engine="local", **options).report.trial_costs


@pytest.mark.parametrize(("edges", "trials"), [(EDGES, 1), (EDGES, 4), ([(1, 1)], 1)])
def test_the_engines_solve_and_round_alike(edges, trials):
    here, there = (
        mpc.cluster(edges, algorithm="lp-rounding", trials=trials, **place)
        for place in ({"engine": "local"}, SIMULATOR)
    )
    assert rows_of(here.clusters) == rows_of(there.clusters)
    assert here.report.trial_costs == there.report.trial_costs
    assert here.report.cost == min(here.report.trial_costs or [there.report.cost])


@PLACES
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 2, 0.1), (2, 3, 0.1)], "breaks the triangle inequality"),
        ([(1, 2, 1.5)], "has 1.5"),
        ([(1, 2, 0.1), (2, 1, 0.2)], "two distances"),
        ([(1, 77, 0.5)], "names 77, which is no node"),
    ],
)
def test_a_bad_solution_is_refused(place, rows, message):
    table = pd.DataFrame(rows, columns=["src", "dst", "x"])
    with pytest.raises(InputError, match=message):
        mpc.cluster([(1, 2), (2, 3)], algorithm="lp-rounding", lp_solution=table, **place)


@pytest.mark.parametrize("text", ["src,dst,distance\n1,2,0.5\n", "1 2 0.5\n", "p,q,r,x\n1,2,3,0.5\n"])
def test_a_solution_without_its_columns_is_told_their_names(tmp_path, text):
    (path := tmp_path / "solution.csv").write_text(text)
    with pytest.raises(InputError, match="--lp-solution needs a table whose header names the columns src, dst, x"):
        mpc.cluster([(1, 2), (2, 3)], algorithm="lp-rounding", lp_solution=path, engine="local")


def test_a_dense_graph_takes_little_work(monkeypatch):
    monkeypatch.setattr(standard_lp, "MOST_WORK", 10**9)
    graph = build_graph(40, *np.array(graphs.random_graph(40, 0.4, 0).edges).T)
    assert standard_lp.value(graph, standard_lp.solve(graph, 0)) == pytest.approx(graph.edges / 2, abs=1e-3)


@pytest.mark.parametrize("options", [{"lp_solution": "x.csv"}, {"algorithm": "lp-rounding", "ranks": {1: 1, 2: 2}}])
def test_options_that_do_not_go_with_it_are_refused(options):
    with pytest.raises(InputError, match="lp-rounding"):
        mpc.cluster([(1, 2)], **options)


@PLACES
@pytest.mark.parametrize("limit", ["MOST_NODES", "MOST_TRIANGLES", "MOST_WORK"])
def test_past_a_limit_the_error_says_what_to_do(monkeypatch, place, limit):
    monkeypatch.setattr(standard_lp, limit, 10)
    with pytest.raises(InputError, match=r"24 nodes.*past the solver's limit.*--lp-solution"):
        mpc.cluster(EDGES, algorithm="lp-rounding", **place)


@pytest.mark.slow
def test_the_mean_cost_on_pace_is_within_the_ratio_of_the_lp(shared_data):
    known = pd.read_csv(shared_data / "pace-exact" / "optima.csv").query("edges <= 700")
    assert len(known) >= 10
    for name, nodes, optimum in zip(known["file"], known["nodes"], known["optimum"], strict=True):
        ends = np.loadtxt(shared_data / "pace-exact" / name, int, comments=["p", "c"]).T - 1
        mean, value = mean_cost_and_value(build_graph(nodes, *ends), 0)
        assert value - 1e-4 <= optimum <= mean <= RATIO * value, name
