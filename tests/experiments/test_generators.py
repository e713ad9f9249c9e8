import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from mpc.core.errors import InputError
from mpc.experiments import generators
from mpc.experiments.generators import block_model, edges_of, planted, power_law, star, truth_of


def rows_of(generated):
    return list(zip(*generated.table().to_pydict().values(), strict=True))


def near(count, trials, probability):
    return abs(count - trials * probability) <= 4 * math.sqrt(trials * probability * (1 - probability))


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(generators, "CHUNK_ROWS", 50)


@pytest.mark.parametrize("nodes", [1, 2, 3, 16, 17, 30])
def test_certain_edges_give_every_pair_once(small_chunks, nodes):
    edges = rows_of(edges_of(planted(nodes, group_size=4, density=1, noise=nodes)))
    assert sorted(tuple(sorted(edge)) for edge in edges) == list(combinations(range(nodes), 2))


@pytest.mark.parametrize(("nodes", "group_size"), [(60, 6), (47, 5), (9, 1), (9, 20)])
def test_without_noise_the_edges_are_the_cliques_of_the_truth(small_chunks, nodes, group_size):
    model = planted(nodes, group_size, density=1, noise=0)
    truth = dict(rows_of(truth_of(model, seed=-3)))
    assert sorted(truth) == list(range(nodes))
    assert all(truth[cluster] == cluster for cluster in truth.values())
    assert len(set(truth.values())) == math.ceil(nodes / group_size)
    cliques = [(u, v) for u, v in combinations(range(nodes), 2) if truth[u] == truth[v]]
    assert sorted(tuple(sorted(edge)) for edge in rows_of(edges_of(model, seed=-3))) == cliques


def test_the_block_model_has_the_papers_densities():
    truth = dict(rows_of(truth_of(block_model())))
    inside = Counter(truth[u] == truth[v] for u, v in rows_of(edges_of(block_model())))
    assert near(inside[True], 3 * math.comb(200, 2), 0.9)
    assert near(inside[False], 3 * 200 * 200, 0.1)


def test_a_planted_graph_has_ten_edges_a_node_in_no_visible_order():
    nodes = 60_000
    assert edges_of(planted(nodes)).chunks > 1
    src, dst = (column.to_numpy() for column in edges_of(planted(nodes)).table().columns)
    truth = truth_of(planted(nodes)).table().sort_by("id")["cluster"].to_numpy()
    inside = truth[src] == truth[dst]
    assert near(inside.sum(), nodes * 9.5, 0.8)
    assert near((~inside).sum(), 10**9, 2.4 * nodes / 10**9)
    assert near((src < dst).sum(), len(src), 0.5)
    assert near(inside[:10_000].sum(), 10_000, 0.76)
    assert len(set(truth[src[:50_000]])) == nodes // 20
    assert abs(np.corrcoef(src[inside], dst[inside])[0, 1]) < 0.02


@pytest.mark.parametrize("exponent", [0.75, 1, 2.5])
def test_power_law_ends_follow_their_weights(exponent):
    edges = rows_of(edges_of(power_law(6, 50_000, exponent)))
    assert len(edges) == 50_000
    degrees = sorted(Counter(u for edge in edges for u in edge).values(), reverse=True)
    weights = np.arange(1.0, 7) ** -exponent
    assert all(near(degree, 100_000, w / weights.sum()) for degree, w in zip(degrees, weights, strict=True))


def test_a_star_has_one_hub(small_chunks):
    degrees = Counter(u for edge in rows_of(edges_of(star(333))) for u in edge)
    assert sorted(degrees) == list(range(333))
    assert Counter(degrees.values()) == {1: 332, 332: 1}


@pytest.mark.parametrize("model", [planted(100), power_law(100), star(100)])
def test_the_seed_decides_the_graph(model):
    assert rows_of(edges_of(model, 1)) == rows_of(edges_of(model, 1)) != rows_of(edges_of(model, 2))


def test_the_sparsest_largest_graph_needs_no_list_of_its_nodes():
    edges = rows_of(edges_of(planted(generators.MAX_NODES, density=0, noise=1e-6)))
    assert near(len(edges), generators.MAX_NODES, 1e-6)
    assert all(0 <= u < generators.MAX_NODES for edge in edges for u in edge)


@pytest.mark.parametrize("partitions", [1, 5])
def test_spark_makes_the_same_rows_on_any_number_of_partitions(spark, partitions):
    edges = edges_of(planted(60_000), seed=5)
    made = edges.frame(spark, partitions).selectExpr("count(*)", "sum(src)", "sum(src * (dst % 1000))").first()
    src, dst = (column.to_numpy() for column in edges.table().columns)
    assert tuple(made) == (len(src), src.sum(), (src * (dst % 1000)).sum())


@pytest.mark.parametrize(
    ("make", "arguments", "flag"),
    [
        (star, {"nodes": 0}, "--nodes"),
        (block_model, {"nodes": 10, "blocks": 3}, "--blocks"),
        (block_model, {"p_in": 1.1}, "--p-in"),
        (planted, {"nodes": 10, "noise": -1}, "--noise"),
        (planted, {"nodes": 10, "density": float("nan")}, "--density"),
        (power_law, {"nodes": 10, "edges": -1}, "--edges"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(make, arguments, flag):
    with pytest.raises(InputError, match=flag):
        make(**arguments)


def test_tiled_copies_are_the_graph_with_one_edge_in_twenty_moved():
    tile = [(u, v) for u in range(40) for v in range(u) if (u + v) % 3]
    model = generators.tiled(tile, copies=30)
    ends = model.ends(generators.TableChunk(0, 1, 0), np.random.default_rng(0))
    node, copy = np.divmod(ends, 30)
    assert (model.nodes, model.edges) == (1200, 30 * len(tile))
    assert np.unique(node, axis=1, return_counts=True)[1].tolist() == [30] * len(tile)
    assert (copy[0] != copy[1]).mean() == pytest.approx(29 / 30 / 20, rel=0.15)
    assert len(np.unique(generators.edges_of(model).table().to_pandas())) == 1200
