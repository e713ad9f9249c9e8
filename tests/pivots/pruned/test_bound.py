"""The proof in docs/rounds.md, checked step by step against the plain recursion."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

import mpc
from mpc.pivots.pruned import spine
from tests import graphs, oracles
from tests.hard_inputs import comb, ladder
from tests.pivots.pruned.test_spine import gather, top_rows
from tests.tables import SIMULATOR, inputs_of


def recursion(case):
    """By place in the order: each node's calls, and the number of its call to each child that it reaches."""
    place = {u: at for at, u in enumerate(case.order)}
    pivots, calls, call_to = set(), {}, defaultdict(dict)
    for name, around in oracles.sorted_neighbors(case.edges, case.order).items():
        u = place[name]
        calls[u] = 0
        for v in map(place.get, around):
            if v == u:
                pivots.add(u)
                break
            call_to[u][v] = calls[u] + 1
            calls[u] += 1 + calls[v]
            if v in pivots:
                break
    return calls, call_to


def spines(trees):
    """Each open node's path from itself to its tip."""
    paths = {}
    for owner, child, code in trees.tolist():
        path = paths.setdefault(owner, [owner])
        if code & 3 == spine.OPEN and code >> 32 == len(path) - 1:
            path.append(child)
    return paths


@pytest.mark.parametrize("k", [3, 8, 16, 64, 256])
def test_each_step_gains_what_its_case_of_the_proof_says(k):
    case = graphs.disjoint_union([ladder(12), comb(8, 4, 1), *(graphs.any_graph(f"{k} {seed}") for seed in range(60))])
    calls, call_to = recursion(case)
    settled, trees = spine.first_trees(top_rows(case, k), k)
    history, cases = [], set()
    while len(trees):
        paths = spines(trees)
        certain = {u: sum(call_to[v][w] for v, w in pairwise(path)) for u, path in paths.items()}
        assert max(certain.values()) < k
        for u in paths if history else ():
            old_paths, old = history[-1]
            tip, is_whole = old_paths[u][-1], all(v in old for v in old_paths[u])
            cases.add(is_whole)
            if is_whole:
                assert certain[u] == old[u] + old[tip]
            else:
                assert certain[u] > old[u] + calls[tip]
                assert paths[u][-1] in old
        if len(history) > 1:
            assert min(certain.values()) >= 2 * min(history[-2][1].values())
        history.append((paths, certain))
        fresh, trees = spine.decide(trees, settled, trees, k)
        settled = np.concatenate([settled, fresh])
    assert cases == {True, False} or k == 3
    assert len(history) <= 2 * math.ceil(math.log2(k))


@pytest.mark.parametrize(("k", "steps"), [(16, 5), (64, 8), (256, 11), (1024, 14), (4096, 17)])
def test_the_ladder_takes_three_steps_for_every_two_doublings_of_k(k, steps):
    assert max(gather(ladder(rungs), k)[1] for rungs in range(3, 25)) == steps


def test_a_run_on_the_ladder_takes_more_than_log_k_plus_two_steps():
    report = mpc.cluster(**inputs_of(ladder(12, copies=200)), k=256, **SIMULATOR).report
    assert report.doubling_steps == 11


def test_a_bad_order_makes_trees_of_quadratic_size():
    largest = gather(comb(depth=128, width=32, leaves=1), 128)[2]
    assert 128**2 / 16 < largest <= spine.most_tree_rows(128)
