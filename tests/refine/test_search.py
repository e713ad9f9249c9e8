import random
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mpc
from benchmarks import refinement as benchmark
from mpc.bounds.cycles import cycle_bound
from mpc.core.graph import build_graph, cost
from mpc.experiments.generators import edges_of, planted, truth_of
from mpc.objective.instance import Instance
from mpc.pivots.pruned.sequential import pruned_pivot
from mpc.refine import moves
from mpc.refine.crossover import final_clusters, keep_better
from mpc.refine.flipping import flipped, iterate_flips, pivot_of_three
from mpc.refine.groups import regroup
from mpc.refine.network import network_of
from mpc.refine.schedule import EFFORT, coolings
from mpc.refine.search import refine
from tests.marks import slow_after

LEVELS = ("fast", "standard", "best")


def flipping_search(graph, cluster, seed):
    network, start = network_of(Instance(graph)), cluster.astype(np.int32)
    return final_clusters(network, start, iterate_flips(network, start, np.random.default_rng(seed)))


def graph_of(nodes, pairs):
    """From a list of pairs, or from ``{pair: weight}``."""
    u, v = np.array(list(pairs), np.int64).reshape(-1, 2).T
    return build_graph(nodes, u, v, np.array(list(pairs.values()), float) if isinstance(pairs, dict) else None)


def objective(weights, labels, resolution):
    """The design's formula, pair by pair."""
    total = 0
    for u, v in combinations(range(len(labels)), 2):
        worth = weights.get((u, v), 0) - resolution
        total += max(0, -worth if labels[u] == labels[v] else worth)
    return 2 * total


def labellings(nodes):
    """Every partition once."""
    found = [[]]
    for _ in range(nodes):
        found = [[*labels, label] for labels in found for label in range(max(labels, default=-1) + 2)]
    return found


def groups(labels):
    members = {}
    for u, label in enumerate(labels):
        members.setdefault(label, []).append(u)
    return sorted(members.values())


def random_problem(seed, nodes):
    """Weights of either sign and of any spread, a resolution, and a start."""
    rng = random.Random(seed)
    draw = rng.choice((lambda: 1, rng.random, lambda: rng.gauss(0.5, 1), lambda: rng.lognormvariate(0, 3)))
    density, labels = rng.uniform(0.1, 0.9), rng.randint(1, nodes)
    weights = {pair: draw() for pair in combinations(range(nodes), 2) if rng.random() < density}
    return weights, rng.choice((0.01, 0.2, 0.5, 0.9, 3)), np.array([rng.randrange(labels) for _ in range(nodes)])


def planted_graph(nodes, **shape):
    model = planted(nodes, **shape)
    edges, truth = edges_of(model).table(), truth_of(model).table().sort_by("id")
    return build_graph(nodes, edges["src"].to_numpy(), edges["dst"].to_numpy()), truth["cluster"].to_numpy()


@pytest.mark.parametrize("seed", slow_after(4, range(40)))
def test_best_finds_the_optimum_of_a_small_weighted_graph(seed):
    weights, resolution, start = random_problem(seed, 7)
    found = refine(graph_of(7, weights), start, "best", resolution, seed)
    optimum = min(objective(weights, labels, resolution) for labels in labellings(7))
    assert objective(weights, found, resolution) == pytest.approx(optimum)


@pytest.mark.parametrize("level", ["fast", "standard", "flipping"])
@pytest.mark.parametrize("seed", range(25))
def test_a_search_never_loses_and_changes_only_what_it_improves(level, seed):
    weights, resolution, start = random_problem(seed, 40)
    graph, resolution = graph_of(40, weights), 0.5 if level == "flipping" else resolution
    for run in range(3):
        given = start.copy()
        found = (
            flipping_search(graph, start, run) if level == "flipping" else refine(graph, start, level, resolution, run)
        )
        assert (start == given).all()
        assert 0 <= found.min() <= found.max() < 40
        after = objective(weights, found, resolution)
        assert after <= objective(weights, range(40), resolution) + 1e-9
        assert groups(found) == groups(start) or after < objective(weights, start, resolution) - 1e-9
        start = found


@pytest.mark.parametrize("level", LEVELS)
def test_ties_stay_as_they_were_beside_a_part_that_improves(level):
    ring, triangle = [(u, (u + 1) % 41) for u in range(41)], list(combinations(range(41, 44), 2))
    start = np.array([u // 2 for u in range(41)] + [41, 42, 43])
    found = refine(graph_of(44, ring + triangle), start, level)
    assert groups(found) == [*groups(start[:41]), [41, 42, 43]]


def test_the_better_clusters_are_taken_part_by_part():
    network = network_of(Instance(graph_of(7, [(0, 1), (2, 3), (4, 5), (5, 6)]), 0.5))
    old, new = np.array([0, 0, 2, 3, 4, 4, 6], np.int32), np.array([6, 5, 4, 4, 3, 0, 0], np.int32)
    assert groups(keep_better(network, old, new)) == [[0, 1], [2, 3], [4, 5], [6]]


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("nodes", [0, 1, 5])
@pytest.mark.parametrize("no_edges", [[], {}])
def test_nodes_without_edges_end_alone(level, nodes, no_edges):
    found = refine(graph_of(nodes, no_edges), np.zeros(nodes, np.int64), level)
    assert groups(found) == [[u] for u in range(nodes)]


@pytest.mark.parametrize("scale", [1e-300, 1, 1.7e308])
def test_the_scale_of_the_weights_does_not_matter(scale):
    weights = dict.fromkeys(combinations(range(6), 2), -scale)
    weights |= dict.fromkeys([*combinations(range(3), 2), *combinations(range(3, 6), 2)], scale)
    assert groups(refine(graph_of(6, weights), np.zeros(6, int), "fast", scale / 2)) == [[0, 1, 2], [3, 4, 5]]


def test_a_huge_weight_hides_no_small_gain():
    graph = graph_of(4, {(0, 1): 1e30, (0, 2): 0.6, (1, 2): 0.6, (2, 3): -1e30})
    assert groups(refine(graph, np.array([0, 0, 2, 3]), "fast")) == [[0, 1, 2], [3]]


def test_a_resolution_above_every_weight_leaves_singletons():
    assert groups(refine(graph_of(3, [(0, 1), (1, 2)]), np.zeros(3, int), "fast", 1e308)) == [[0], [1], [2]]


def test_the_seed_decides_the_result():
    graph, _ = planted_graph(600, density=0.3)
    runs = [refine(graph, np.arange(600), "fast", seed=seed).tolist() for seed in (-(2**63), 2**64 - 1, 0, 0)]
    assert runs[0] != runs[1] != runs[2] == runs[3]


@pytest.mark.parametrize(("resolution", "density"), [(0.5, 0.8), (0.1, 0.5)])
def test_batches_find_planted_groups_alike_on_any_number_of_threads(monkeypatch, resolution, density):
    monkeypatch.setattr(moves, "BATCHED_FROM", 1000)
    monkeypatch.setattr(moves, "BATCH", 4000)
    monkeypatch.setattr("mpc.core.threads.LEAST_WORK", 500)
    graph, truth = planted_graph(1000, density=density)
    start = pruned_pivot(graph, 16).cluster
    runs = [refine(graph, start, "fast", resolution, threads=threads).tolist() for threads in (1, 2, 5)]
    assert runs[0] == runs[1] == runs[2]
    assert sum(group in groups(truth) for group in groups(runs[0])) >= 45


def test_planned_moves_are_not_made_once_they_have_gone_stale(monkeypatch):
    monkeypatch.setattr(moves, "BATCHED_FROM", 0)
    network = network_of(Instance(graph_of(50, [(0, leaf) for leaf in range(1, 50)]), 0.5))
    found = moves.descend(network, np.arange(50), threads=2, sweeps=1)
    assert max(map(len, groups(found))) == 2


@pytest.mark.parametrize(("resolution", "clusters"), [(0.05, 2), (0.005, 1)])
@pytest.mark.parametrize("start", [[0] * 20, [0] * 10 + [1] * 10])
def test_group_moves_split_and_merge_where_no_single_node_gains(resolution, clusters, start):
    cliques = [*combinations(range(10), 2), *combinations(range(10, 20), 2), (9, 10)]
    network, start = network_of(Instance(graph_of(20, cliques), resolution)), np.array(start, np.int32)
    assert groups(moves.descend(network, start, 1)) == groups(start)
    assert len(groups(regroup(network, start, 1))) == clusters


@pytest.mark.parametrize("together", [False, True])
def test_a_huge_star_keeps_one_edge(together):
    nodes = 10**6 + 1
    graph = build_graph(nodes, np.zeros(nodes - 1, int), np.arange(1, nodes))
    found = refine(graph, np.zeros(nodes, int) if together else np.arange(nodes), "fast")
    assert cost(graph, found) == graph.edges - 1


@pytest.mark.parametrize("level", LEVELS)
def test_sweeps_fall_past_the_full_size_down_to_the_fewest(level):
    network, effort = network_of(Instance(planted_graph(200)[0], 0.5)), EFFORT[level]
    edges, full = len(network.neighbor) // 2, effort.sweeps * len(effort.hottest)

    def sweeps(full_size):
        return sum(map(len, coolings(effort._replace(full_size=full_size), network, np.arange(200), 0.5)))

    assert sweeps(edges) == full > sweeps(edges // 2) > sweeps(1)
    assert 0.9 * effort.fewest <= sweeps(1) <= effort.fewest


def test_a_flip_raises_an_edge_once_for_each_clustering_that_cuts_it():
    network = network_of(Instance(graph_of(4, [(0, 1), (1, 2), (2, 3)]), 0.5))
    raised = flipped(network, [np.array([0, 0, 0, 3]), np.array([0, 0, 2, 3])])
    assert raised.weight.tolist() == [1, 1, 1.125, 1.125, 1.25, 1.25]


@pytest.mark.parametrize("seed", range(30))
def test_the_pivot_step_joins_nodes_that_differ_from_the_pivot_in_at_most_one_clustering(seed):
    three = np.random.default_rng(seed).integers(4, size=(3, 50))
    triples, left, expected = list(zip(*three, strict=True)), list(range(50)), []
    while left:
        pivot = triples[max(left, key=lambda u: [triples[v] for v in left].count(triples[u]))]
        expected.append([u for u in left if np.not_equal(triples[u], pivot).sum() <= 1])
        left = [u for u in left if u not in expected[-1]]
    assert groups(pivot_of_three(*three)) == sorted(expected)


def test_flipping_improves_on_the_search_that_it_starts_with():
    graph, _ = planted_graph(2000, density=0.4)
    start = pruned_pivot(graph, 16).cluster
    assert cost(graph, flipping_search(graph, start, 0)) < cost(graph, refine(graph, start, "fast"))


@pytest.mark.slow
@pytest.mark.parametrize(("level", "excess"), [("fast", 0.005), ("standard", 0.003)])
def test_real_graphs_come_close_to_the_best_known_costs(shared_data, level, excess):
    known = benchmark.best_known(shared_data)
    assert known
    for name, best in known.items():
        assert benchmark.refined(benchmark.load(shared_data / "graphs" / name), level)[0] <= (1 + excess) * best, name


@pytest.mark.slow
def test_best_finds_the_proven_optima(shared_data):
    optima = benchmark.optima_of(shared_data)
    found = [benchmark.refined(benchmark.load(path), "best")[0] == optimum for path, optimum in optima.items()]
    assert np.mean(found) >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0.01, 0.1, 0.5, 0.9])
def test_weighted_linkage_reaches_an_f1_of_ninety_percent(shared_data, threshold):
    pairs, truth = shared_data / "linkage" / "pairs.parquet", shared_data / "linkage" / "truth.parquet"
    options = {"weight": "match_probability", "threshold": threshold, "vertices": truth, "engine": "local"}
    clusters = mpc.cluster(pairs, refine=True, resolution=0.06, **options).clusters
    assert mpc.score(pairs, clusters, truth=truth, **options).truth["f1"] >= 0.9


@pytest.mark.slow
def test_dense_graphs_come_close_to_the_best_known_costs(shared_data):
    known = pd.read_csv(shared_data / "pace-heuristic" / "best.csv")
    costs = [
        benchmark.refined(benchmark.load(shared_data / "pace-heuristic" / f), "standard")[0] for f in known["file"]
    ]
    above = costs / known["best_known"] - 1
    assert above.max() <= 0.003 and above.mean() <= 0.0002


@pytest.mark.slow
def test_signed_graphs_cost_no_more_than_with_leiden_and_no_less_than_their_bound(shared_data):
    pytest.importorskip("igraph")
    for name, (graph, best) in benchmark.signed_graphs(shared_data, cp_lib=False).items():
        assert benchmark.refined(graph, "fast")[0] <= benchmark.leiden(graph)[0], name
        assert graph.edges > 200_000 or cycle_bound(graph) <= best, name
