import math

import numpy as np
import pytest

from mpc.pivots.pruned import spine
from mpc.pivots.pruned.sequential import neighbors_needed
from tests import graphs, oracles


def top_rows(case, k):
    """H as ``first_trees`` takes it, with each node named by its place in the order."""
    place = {u: at for at, u in enumerate(case.order)}
    rows = []
    for u, around in oracles.sorted_neighbors(case.edges, case.order).items():
        earlier = around[: around.index(u)][: neighbors_needed(k)]
        rows += [(place[u], place[v]) for v in earlier or [u]]
    return np.array(rows, np.int64).reshape(-1, 2)


def gather(case, k, last_step=None):
    """Double until no tree is left, answering only what is asked: the result, the steps and the largest tree."""
    settled, trees = spine.first_trees(top_rows(case, k), k)
    steps = largest = 0
    while len(trees):
        assert steps < len(case.ranks), "the gather makes no progress"
        largest = max(largest, np.bincount(trees[:, 0]).max())
        waiting, tips = spine.awaited_nodes(trees)
        results, tip_trees = settled[np.isin(settled[:, 0], waiting)], trees[np.isin(trees[:, 0], tips[:, 0])]
        fresh, trees = spine.decide(trees, results, tip_trees, k)
        settled, steps = np.concatenate([settled, fresh]), steps + 1
        if steps == last_step:
            settled, trees = np.concatenate([settled, spine.finish(spine.first_levels(trees), fresh, k)]), trees[:0]
    assert len(settled) == len(case.ranks)
    order = case.order
    rows = {
        order[u]: (order[u], "unlucky") if calls == k else (order[cluster], "pivot" if cluster == u else "member")
        for u, cluster, calls in settled.tolist()
    }
    return rows, steps, largest


def check(case, k):
    rows, steps, largest = gather(case, k)
    assert rows == oracles.pruned_pivot(case.edges, case.order, k)
    assert steps <= 2 * math.ceil(math.log2(k))
    assert largest <= spine.most_tree_rows(k)


@pytest.mark.parametrize("k", graphs.KS)
def test_the_gather_equals_algorithm_2_on_hard_graphs(k):
    check(graphs.disjoint_union(graphs.hard_graphs()), k)


@pytest.mark.parametrize("k", [*range(1, 10), 13, 16, 31, 64, 128])
def test_the_gather_equals_algorithm_2_on_random_and_badly_ordered_graphs(k):
    check(graphs.disjoint_union(graphs.any_graph(1000 * k + seed) for seed in range(100)), k)


@pytest.mark.parametrize(("k", "last_step"), [(4, 1), (16, 1), (16, 2), (64, 3)])
def test_the_nodes_left_open_by_any_step_can_be_decided_from_that_step_alone(k, last_step):
    case = graphs.disjoint_union(graphs.any_graph(seed) for seed in range(100))
    assert gather(case, k, last_step)[:2] == (oracles.pruned_pivot(case.edges, case.order, k), last_step)


@pytest.mark.slow
@pytest.mark.parametrize("k", [*range(1, 18), 24, 32, 33, 64, 100, 256])
def test_the_gather_equals_algorithm_2_on_many_more_graphs(k):
    check(graphs.disjoint_union(graphs.any_graph(f"{k} {seed}", most_nodes=40 + k) for seed in range(1500)), k)


def test_a_long_path_in_rank_order_takes_logarithmically_many_steps():
    check(graphs.path(5000), 256)


def test_an_empty_graph_takes_no_step():
    assert gather(graphs.path(0), 16) == ({}, 0, 0)


def test_a_tree_does_not_depend_on_the_trees_that_share_its_machine():
    k = 16
    settled, trees = spine.first_trees(top_rows(graphs.tangled_paths(200, seed=3), k), k)
    together = spine.decide(trees, settled, trees, k)
    apart = [spine.decide(trees[trees[:, 0] == owner], settled, trees, k) for owner in np.unique(trees[:, 0])]
    for whole, parts in zip(together, zip(*apart, strict=True), strict=True):
        assert len(whole)
        assert np.array_equal(whole, np.concatenate(parts))
