from collections import Counter
from functools import cache
from itertools import combinations, product
from operator import le, ne
from random import Random

import numpy as np
import pytest

import mpc
from mpc.core.graph import build_graph
from mpc.experiments.verify.static_to_dynamic import finished
from mpc.lp import rounding
from mpc.lp.column_generation import Solution
from mpc.online.live import contents
from mpc.online.robust import covering, preclustering, robust_clustering
from mpc.online.robust.local_search import (
    CandidateCluster,
    descend,
    iterated_flipping,
    local_search,
    random_pivot_of_three,
    unit_clustering,
)
from mpc.online.robust.preclustering import precluster
from mpc.online.robust.state import RebuildStage
from tests import oracles
from tests.online.robust import search_oracles, test_robust
from tests.online.robust.test_robust import applied, churn, edges_under, partition, represented

SEARCHES = [local_search, iterated_flipping, covering.rounded_lp]


def instance(seed, sizes=(16, 15, 4, 3, 1, 1)):
    """Two clusters that may give atoms, and small ones, some of whose nodes are drawn to the large ones."""
    rng, labels = Random(seed), [label for label, size in enumerate(sizes) for _ in range(size)]
    large, wild = sizes[0] + sizes[1], {u: rng.random() for u in rng.sample(range(len(labels)), 1)}
    violated = {pair for pair in combinations(range(large, len(labels)), 2) if rng.random() < 0.4}
    violated |= {(u, len(labels) - 1) for u in range(sizes[0]) if rng.random() < seed % 4 / 3}
    violated |= {(min(u, v), max(u, v)) for u in wild for v in rng.sample(range(len(labels)), 2) if u != v}
    state = represented(labels, sorted(violated))
    return state, edges_under(labels, violated), finished(precluster(state))


def nodes_of(state, pre):
    """The nodes of each unit."""
    return {a: frozenset([a] if a >= 0 else set(state.members(~a)) - set(pre.size)) for a in pre.size}


def on_nodes(state, pre, labels):
    """A clustering of the units as one of all nodes. A cluster that has no unit stays as it is."""
    untouched = {u: ("untouched", name) for u, name in enumerate(state.cluster)}
    return untouched | {u: labels[a] for a, nodes in nodes_of(state, pre).items() for u in nodes}


@cache
def small_graphs():
    """Connected graphs of seven nodes, each with an optimal clustering and its cost, which is not 0."""
    rng, found = Random(0), []
    for _ in range(12):
        edges = {(u, v) for u, v in combinations(range(7), 2) if v == u + 1 or rng.random() < 0.45}
        best = search_oracles.best_clustering(7, edges)
        found.append((edges, best, oracles.cost(edges, best)))
    return found


def test_the_preclustering_equals_its_definitions(monkeypatch):
    monkeypatch.setattr(preclustering, "SAMPLES", 100)
    seen = Counter()
    for state, edges, pre in map(instance, range(100)):
        units, around = nodes_of(state, pre), search_oracles.neighborhoods(len(state.cluster), edges)
        touched = [set(state.members(name)) for name in {state.cluster[u] for u in state.partners}]
        atoms = set(search_oracles.clean(around, touched, 13))
        singles = set().union(*touched).difference(*atoms)
        assert set(units.values()) == atoms | {frozenset([u]) for u in singles}
        for a, nodes in units.items():
            between = {b: search_oracles.edges_between(around, nodes, units[b]) for b in units if b != a}
            admissible = set(finished(pre.admissible(a, Random(0))))
            assert pre.size[a] == len(nodes)
            assert pre.links[a] == {b: count for b, count in between.items() if count and max(a, b) >= 0}
            assert admissible == {v for v in singles if search_oracles.admissible(around, nodes, v)}
            seen[a < 0, bool(admissible)] += 1
    assert len(seen) == 4


def test_a_sample_finds_the_admissible_pairs_of_a_dense_group():
    rng = Random(0)
    edges = [(u, v) for u, v in combinations(range(120), 2) if rng.random() < (0.8 if u // 60 == v // 60 else 0.02)]
    pre = finished(precluster(represented(list(range(120)), edges)))
    found = Counter(u // 60 == v // 60 for u in range(120) for v in finished(pre.admissible(u, rng)))
    assert found[True] > 0.99 * 120 * 59 > 100 * found[False]


def test_a_candidate_cluster_gains_what_the_weighted_cost_falls_by():
    for seed in range(9):
        (state, edges, pre), rng = instance(seed), Random(seed)
        flips = [{a: rng.randrange(3) for a in pre.size} for _ in range(seed % 3)]
        search = finished(unit_clustering(pre, pre.home, flips))
        flips, singles = [on_nodes(state, pre, flip) for flip in flips], [a for a in pre.size if a >= 0]
        for pivot in rng.sample(singles, 5):
            before = search_oracles.weighted_cost(edges, on_nodes(state, pre, search.label), flips)
            candidate = CandidateCluster(search)
            finished(candidate.climb(pivot, [a for a in singles if a != pivot], rng))
            finished(candidate.insert())
            after = search_oracles.weighted_cost(edges, on_nodes(state, pre, search.label), flips)
            assert candidate.gain == before - after


def test_the_local_search_never_loses_and_keeps_its_ratio():
    for seed in range(16):
        state, edges, pre = instance(seed)
        found = finished(descend(pre, pre.home, Random(seed)))
        cost = oracles.cost(edges, applied(state, finished(pre.proposal(found))))
        assert cost - state.size == finished(pre.value(pre.home)) - finished(pre.value(found)) <= 0
        assert len({found[atom] for atom in pre.span}) == len(pre.span)
    for seed, (edges, best, optimum) in enumerate(small_graphs()):
        assert cost_after(local_search, list(best.values()), edges, seed) == optimum
        assert cost_after(local_search, list(range(7)), edges, seed) <= 2 * optimum


def cost_after(search, labels, edges, seed):
    state = represented(labels, sorted(edges_under(labels, edges)))
    return oracles.cost(edges, applied(state, finished(search(state, Random(seed)))))


def test_flipping_keeps_its_ratio_and_escapes_local_optima():
    for seed, (edges, _, optimum) in enumerate(small_graphs()):
        assert cost_after(iterated_flipping, list(range(7)), edges, seed) <= 1.847 * optimum
    # In the 3 × 4 × 4 grid whose lines are cliques, no new cluster improves on the short lines. Long ones cost less.
    points = list(product(range(3), range(4), range(4)))
    edges = {(u, v) for u, v in combinations(range(48), 2) if sum(map(ne, points[u], points[v])) == 1}
    short_lines = [point[1:] for point in points]
    plain, flipped = ([cost_after(search, short_lines, edges, seed) for seed in range(3)] for search in SEARCHES[:2])
    assert all(map(le, flipped, plain))
    assert sum(flipped) < sum(plain)


def test_the_lp_is_feasible_and_near_the_optimum():
    for seed in range(8):
        pre = instance(seed)[2]
        sets, depth = finished(covering.solve(pre, Random(seed)))
        assert Counter(a for units in sets for a in units) == dict.fromkeys(pre.size, depth)
        assert all(sum(a < 0 for a in units) <= 1 for units in sets)
    for seed, (edges, best, optimum) in enumerate(small_graphs()):
        pre = finished(precluster(represented(list(range(7)), sorted(edges))))
        pre.home = best
        sets, depth = finished(covering.solve(pre, Random(seed)))
        value = search_oracles.lp_value(7, edges, sets, 1 / depth)
        assert optimum / 1.485 <= value <= 1.5 * optimum  # a lower value could be rounded to beat the optimum


def nothing(*_):
    return []
    yield


def as_found(pre, sets, depth):
    return covering.Fractional(sets, depth)
    yield


def first(pre, clusterings):
    return clusterings[0]
    yield


GAINS = test_a_candidate_cluster_gains_what_the_weighted_cost_falls_by
DESCENT = test_the_local_search_never_loses_and_keeps_its_ratio
FLIPPING = test_flipping_keeps_its_ratio_and_escapes_local_optima
LP = test_the_lp_is_feasible_and_near_the_optimum
FAULTS = {
    "flips that add no weight": (GAINS, "local_search.BETA", 0),
    "every unit is thought to gain": (GAINS, "local_search.CandidateCluster._margin", lambda *_: 1),
    "a search that accepts losses": (DESCENT, "local_search.CandidateCluster._margin", lambda *_: 1),
    "no admissible pairs": (DESCENT, "preclustering.UnitGraph.admissible", nothing),
    "no flips": (FLIPPING, "local_search.FLIPS", 0),
    "flips whose results are dropped": (FLIPPING, "preclustering.UnitGraph.best", first),
    "a cover that is not exact": (LP, "covering._cover_exactly", as_found),
    "an LP that finds no set": (LP, "covering._family", nothing),
}


@pytest.mark.parametrize(("check", "name", "fault"), FAULTS.values(), ids=FAULTS)
def test_each_check_of_a_search_fails_on_a_deliberate_fault(monkeypatch, check, name, fault):
    monkeypatch.setattr(f"mpc.online.robust.{name}", fault)
    with pytest.raises(AssertionError):
        check()


EDGES = [(0, 1), (1, 2), (2, 3), (0, 2)]
DRAWS = 2000


def drawn(draw):
    return Counter(partition(draw()) for _ in range(DRAWS))


def alike(first, second):
    return all(abs(first[key] - second[key]) < 4 * (first[key] + second[key]) ** 0.5 for key in first | second)


def test_the_pivot_of_three_has_the_distribution_of_its_rule():
    pre, rng = finished(precluster(represented([0, 1, 2, 3], EDGES))), Random(0)
    three = [dict(enumerate(labels)) for labels in ([0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 1, 2])]

    def chance(u, v):
        apart = sum(labels[u] != labels[v] for labels in three)
        return ([1, 1, 1 / 4, 0] if (min(u, v), max(u, v)) in EDGES else [1, 3 / 4, 0, 0])[apart]

    exact = Counter({key: DRAWS * p for key, p in search_oracles.pivot_outcomes({0, 1, 2, 3}, chance).items()})
    assert alike(drawn(lambda: finished(random_pivot_of_three(pre, three, rng))), exact)


def test_the_roundings_have_the_distributions_of_those_on_the_whole_graph():
    pre, rng, source = finished(precluster(represented([0, 1, 2, 3], EDGES))), Random(0), np.random.default_rng(0)
    sparse = covering.Fractional([[0, 1, 2, 3], [0, 1], [2, 3], [0, 3], [1], [2]], 3)
    dense = Solution(np.array([[u in units for u in range(4)] for units in sparse.sets]), np.full(6, 1 / 3), 0.0, 0)
    dense.weight[[0, 2]] += 1e-9  # so that rounding errors leave the short edges short
    graph = build_graph(4, *np.array(EDGES).T.copy())
    assert alike(
        drawn(lambda: finished(covering.cluster_based(sparse, rng))),
        drawn(lambda: dict(enumerate(rounding.cluster_based(dense, source)))),
    )
    assert alike(
        drawn(lambda: finished(covering.pivot_based(pre, sparse, rng))),
        drawn(lambda: dict(enumerate(rounding.pivot_based(graph, dense, source)))),
    )


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_does_not_list_an_atom(search):
    state = represented([0, 1] * 50_000 + [2], [(4, 6), (7, 100_000), (8, 9)])
    assert test_robust.finished(search(state, Random(0)))[1] < 600
    assert test_robust.finished(search(represented([0] * 20, [(5, 6)]), Random(0)))[0] == {}


def test_a_search_that_outruns_its_steps_is_given_up(monkeypatch):
    def endless(state, rng):
        while True:
            yield

    monkeypatch.setitem(robust_clustering.SEARCHES, "flipping", [RebuildStage(endless, 3, is_search=True)])
    churn(live := mpc.RobustClustering(rebuild="flipping"), 9, 200, seed=0)
    assert contents(live)[1].rebuilds > 20


@pytest.mark.parametrize(("epsilon", "probability"), [(0.1, 0.5), (1, 1e-9)])
def test_a_rebuild_repeats_pivot_until_a_miss_is_rare_enough(epsilon, probability):
    live = mpc.RobustClustering.from_edges([(0, 1), (1, 2)], epsilon, failure_probability=probability)
    runs, miss, allowed = (
        contents(live)[1].snapshot()[2].proposals - 1,
        2 / (2 + 3 * epsilon),
        probability / (15 * 2 * 3),
    )
    assert miss**runs <= allowed < miss ** (runs - 1)
