import csv
from collections import Counter
from dataclasses import replace
from itertools import chain, combinations, pairwise

import numpy as np
import pytest

import mpc
from mpc.bounds.bound import lower_bound
from mpc.bounds.stars import star_bound
from mpc.bounds.stars.greedy_stars import greedy_stars
from mpc.bounds.stars.packing import UNIT, Packing
from mpc.bounds.stars.stars import Stars
from mpc.bounds.stars.watching import watch
from mpc.lp.preclustering import precluster
from tests import graphs, optima
from tests.small_graphs import array_graph, cycle, near_clique, small_graph


def bound_of(case, seed=0):
    return lower_bound(array_graph(case), np.arange(len(case.ranks)), seed)


def stars_alone(graph):
    """With costs that no bound can meet, so that nothing stops the search at the optimum."""
    pre = precluster(graph, np.arange(graph.nodes))
    return star_bound.star_bounds(
        pre, np.arange(graph.nodes) % 3, pre.is_open * (graph.edges + 1), np.random.default_rng(0)
    ).sum()


def loads_and_value(case, graph, stars):
    """The weight on each pair, and what the stars would prove without overload. Each has to be an induced star."""
    start, neighbor, _ = graph.adjacency
    edges, load, value = set(map(frozenset, case.edges)), Counter(), 0
    for spokes, weight in zip(np.split(stars.spoke, stars.start[1:-1]), stars.weight, strict=True):
        (centre,), leaves = set(np.searchsorted(start, spokes, "right") - 1), neighbor[spokes]
        assert len(set(leaves)) == len(leaves) and not edges & set(map(frozenset, combinations(leaves, 2)))
        load.update(dict.fromkeys(map(frozenset, combinations([centre, *leaves], 2)), weight))
        value += weight * (len(leaves) - 1)
    return load, value


def test_the_bound_never_exceeds_the_optimum_whatever_the_hint():
    rng, met = np.random.default_rng(0), 0
    for case in [*map(small_graph, range(100)), *(near_clique(seed)[0] for seed in range(20))]:
        graph = array_graph(case)
        optimum = optima.optimum(graph.nodes, case.edges)
        bound = lower_bound(graph, rng.integers(rng.integers(graph.nodes) + 1, size=graph.nodes), seed=-1)
        assert stars_alone(graph) <= optimum and bound <= optimum
        met += bound == optimum
    assert met >= 115


def test_a_proof_counts_every_pair_of_induced_stars():
    case = graphs.random_graph(40, 0.3, seed=0)
    graph, rng = array_graph(case), np.random.default_rng(0)
    packing = Packing(graph.adjacency, graph, np.full(graph.edges, 0.5), np.ones(graph.edges))
    for _ in range(3):
        packing.grow(np.arange(40), 1.0, 8, 10**6, rng)
        packing.balance(1.0, 2)
    stars = packing.stars
    stars.weight[:] = rng.integers(9, size=len(stars.weight)) / 8  # far from a packing
    edges, (load, value) = set(map(frozenset, case.edges)), loads_and_value(case, graph, stars)
    proof = packing.proof()
    assert proof.value.sum() == UNIT * value
    assert proof.edge_load.sum() == UNIT * sum(load[edge] for edge in edges)
    assert proof.overload.sum() == UNIT * sum(max(0, load[pair] - 1) for pair in load.keys() - edges) > 0


@pytest.mark.parametrize("count", [0, 1, 40])
def test_the_watched_pairs_are_the_known_ones_and_those_of_several_stars(count):
    graph, rng = array_graph(graphs.star(31, hub=0)), np.random.default_rng(count)
    start, neighbor, edge = graph.adjacency
    hub = np.diff(start).argmax()
    spokes = [start[hub] + rng.permutation(30)[: rng.integers(2, 8)] for _ in range(count)]
    pairs = [[int(v) << 32 | int(u) for u, v in combinations(sorted(neighbor[star]), 2)] for star in spokes]
    known = rng.permutation([v << 32 | u for u, v in combinations(range(31), 2)])[:50]
    wanted = {pair for pair, stars in Counter(chain(*pairs)).items() if stars > 1} | set(known.tolist())
    stars = Stars.of_sizes(np.array([*map(len, spokes)], int), np.array([*chain(*spokes)], int), np.ones(count))
    watched = watch(stars, graph.adjacency, graph.nodes, graph.edges, known)
    assert sorted(watched.missing) == sorted(wanted) and list(watched.missing[watched.place]) == list(known)
    for star, own, (first, end) in zip(spokes, pairs, pairwise(watched.start), strict=True):
        edges, missing = np.split(watched.pair[first:end], [len(star)])
        assert list(edges) == list(edge[star])
        assert sorted(watched.missing[missing - graph.edges]) == sorted(wanted.intersection(own))


def test_renumbering_by_cluster_keeps_every_star_and_each_nodes_part():
    graph = array_graph(graphs.disjoint_union([graphs.random_graph(30, 0.2, seed) for seed in range(3)]))
    cluster = np.random.default_rng(0).integers(7, size=graph.nodes)
    old, order = precluster(graph, np.arange(graph.nodes)), np.argsort(cluster, kind="stable")
    stars = greedy_stars(old.graph)
    new, moved = star_bound._cluster_by_cluster(old, stars, cluster)

    def ends(pre, spoke):
        return np.stack(
            [np.searchsorted(pre.graph.adjacency.start, spoke, "right") - 1, pre.graph.adjacency.neighbor[spoke]]
        )

    assert np.array_equal(order[ends(new, moved.spoke)], ends(old, stars.spoke))
    assert np.array_equal(new.part, old.part[order])


def test_blocks_of_stars_cost_the_bound_little(monkeypatch):
    graph = array_graph(graphs.random_graph(300, 0.03, seed=0))
    in_one_block = stars_alone(graph)
    monkeypatch.setattr("mpc.bounds.stars.packing.BLOCK", 64)
    assert stars_alone(graph) == pytest.approx(in_one_block, rel=0.005)


def test_each_part_is_rounded_up_on_its_own():
    assert stars_alone(array_graph(graphs.disjoint_union([cycle(5)] * 50))) == 50 * 3


@pytest.mark.slow
def test_the_lp_closes_gaps_that_stars_leave():
    cases = [graphs.random_graph(24, 0.5, seed) for seed in range(4)]
    gains = [bound_of(case) - stars_alone(array_graph(case)) for case in cases]
    assert min(gains) >= 0 and sum(gains) >= 3


def test_greedy_stars_are_induced_and_share_no_pair():
    case = graphs.disjoint_union([*graphs.hard_graphs(), *map(graphs.any_graph, range(30))])
    graph = array_graph(case)
    load, _ = loads_and_value(case, graph, greedy_stars(graph))
    assert set(load.values()) == {1} and len(load) > graph.edges


@pytest.mark.parametrize("limit", ["PAIRS", "MOST_EDGES", "WORK"])
def test_past_a_limit_the_bound_is_the_greedy_one(monkeypatch, limit):
    graph = array_graph(graphs.random_graph(100, 0.1, seed=0))
    fractional = stars_alone(graph)
    monkeypatch.setattr(star_bound, limit, 0)
    assert 0.85 * fractional < stars_alone(graph) == (greedy_stars(graph).leaves - 1).sum() < fractional


def test_a_hub_with_more_leaves_than_one_window_is_bounded_closely():
    assert 0.95 * 1499 <= bound_of(graphs.star(1501, hub=7)) <= 1499


def test_the_bound_is_repeatable_and_ignores_weights_and_the_names_of_clusters():
    graph = array_graph(graphs.random_graph(300, 0.03, seed=1))
    weighted, cluster = replace(graph, weight=np.linspace(0.01, 3, graph.edges)), np.arange(300) // 3
    assert lower_bound(graph, cluster, seed=5) == lower_bound(weighted, 299 - cluster, seed=5)


@pytest.mark.parametrize("case", [graphs.in_order("empty", 0, []), graphs.path(1), graphs.clique(30)])
def test_a_union_of_cliques_has_the_bound_zero(case):
    assert bound_of(case) == 0


@pytest.mark.slow
def test_the_bound_is_close_below_each_pace_optimum(shared_data):
    folder, shares, proven = shared_data / "pace-exact", [], []
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        report = mpc.cluster(folder / row["file"], engine="local", refine="standard", lower_bound=True).report
        shares.append(report.lower_bound / int(row["optimum"]))
        proven.append(report.lower_bound == report.cost)
    assert max(shares) <= 1 and np.mean(shares) >= 0.995 and np.mean(proven) >= 0.47


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ca-GrQc.txt", "CA-HepTh.txt"])
def test_the_bound_is_close_below_the_cost_on_real_graphs(shared_data, name):
    report = mpc.cluster(shared_data / "graphs" / name, engine="local", refine="standard", lower_bound=True).report
    assert 0.97 * report.cost <= report.lower_bound <= report.cost
