from collections import Counter
from functools import cache, partial
from itertools import combinations, product
from operator import le, ne
from random import Random

import numpy as np
import pytest

import mpc
from mpc.experiments.verify.searches import finished
from mpc.online.live import contents
from mpc.online.robust import climbing, covering, packed, robust_clustering
from mpc.online.robust.local_search import descend, iterated_flipping, local_search, random_pivot_of_three
from mpc.online.robust.packed import pack, pack_labels, unpack_labels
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


def admissible_units(pre, samples):
    """The units that are admissible to each one."""
    graph, units, coins = finished(pack(pre)), list(pre.size), np.ones(1, np.int64)
    listed, common = np.zeros((2, len(units)), np.int64)
    for at, a in enumerate(units):
        if a < 0:
            count, _ = packed.admissible_to_atom(graph, at, listed)
        else:
            count, _ = packed.admissible_to_node(graph, at, listed, common, samples, coins)
        yield a, {units[v] for v in listed[:count]}


def test_the_preclustering_equals_its_definitions():
    seen = Counter()
    for state, edges, pre in map(instance, range(100)):
        units, around = nodes_of(state, pre), search_oracles.neighborhoods(len(state.cluster), edges)
        touched = [set(state.members(name)) for name in {state.cluster[u] for u in state.partners}]
        atoms = set(search_oracles.clean(around, touched, 13))
        singles = set().union(*touched).difference(*atoms)
        assert set(units.values()) == atoms | {frozenset([u]) for u in singles}
        for a, admissible in admissible_units(pre, samples=100):
            nodes = units[a]
            between = {b: search_oracles.edges_between(around, nodes, units[b]) for b in units if b != a}
            assert pre.size[a] == len(nodes)
            assert pre.links[a] == {b: count for b, count in between.items() if count and max(a, b) >= 0}
            assert admissible == {v for v in singles if search_oracles.admissible(around, nodes, v)}
            seen[a < 0, bool(admissible)] += 1
    assert len(seen) == 4


def test_a_sample_finds_the_admissible_pairs_of_a_dense_group():
    rng = Random(0)
    edges = [(u, v) for u, v in combinations(range(120), 2) if rng.random() < (0.8 if u // 60 == v // 60 else 0.02)]
    pre = finished(precluster(represented(list(range(120)), edges)))
    found = Counter(u // 60 == v // 60 for u, others in admissible_units(pre, packed.SAMPLES) for v in others)
    assert found[True] > 0.99 * 120 * 59 > 100 * found[False]


def test_a_new_cluster_gains_what_the_weighted_cost_falls_by(monkeypatch):
    """The sweep is paused after each pivot, and the whole graph is priced again."""
    advance, costs = climbing._advance, []

    def turn_by_turn(graph, search, found, turns, disjoint):
        work = advance(graph, search, found, min(turns, found.cursor[climbing.Cursor.TURN] + 1), disjoint)
        labels = on_nodes(state, pre, finished(unpack_labels(pre, search.label)))
        if found.cursor[climbing.Cursor.AT] == found.cursor[climbing.Cursor.UNITS] and labels != costs[-1][0]:
            costs.append((labels, search_oracles.weighted_cost(edges, labels, flipped)))
            assert costs[-2][1] - costs[-1][1] == found.gain[0] >= 0
        return work

    monkeypatch.setattr(climbing, "_advance", turn_by_turn)
    for seed in range(9):
        (state, edges, pre), rng = instance(seed), Random(seed)
        graph, flips = finished(pack(pre)), [{a: rng.randrange(3) for a in pre.size} for _ in range(seed % 3)]
        start, *numbered = (finished(pack_labels(pre, labels)) for labels in (pre.home, *flips))
        first, *flipped = (on_nodes(state, pre, labels) for labels in (finished(unpack_labels(pre, start)), *flips))
        costs.append((first, search_oracles.weighted_cost(edges, first, flipped)))
        finished(climbing.sweep(graph, finished(climbing.unit_clustering(graph, start, 2, numbered)), 2, rng))
    assert len(costs) > 50


def test_the_local_search_never_loses_and_keeps_its_ratio():
    for seed in range(16):
        state, edges, pre = instance(seed)
        found = finished(descend(pre, finished(pack(pre)), pre.home, Random(seed)))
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


def test_the_lp_is_feasible_and_no_worse_than_its_start():
    for seed in range(8):
        state, edges, pre = instance(seed)
        sets, depth = finished(covering.solve(pre, finished(pack(pre)), Random(seed)))
        assert Counter(a for units in sets for a in units) == dict.fromkeys(pre.size, depth)
        assert all(sum(a < 0 for a in units) <= 1 for units in sets)
        nodes = nodes_of(state, pre)
        whole = [set(members) for name, members in state.groups.items() if name not in pre.home.values()]
        sets = [set().union(*(nodes[a] for a in units)) for units in sets] + depth * whole
        assert search_oracles.lp_value(len(state.cluster), edges, sets, 1 / depth) <= state.size + 1e-9
    fractional = 0
    for seed, (edges, best, optimum) in enumerate(small_graphs()):
        pre = finished(precluster(represented(list(range(7)), sorted(edges))))
        pre.home = best
        sets, depth = finished(covering.solve(pre, finished(pack(pre)), Random(seed)))
        value = search_oracles.lp_value(7, edges, sets, 1 / depth)
        assert search_oracles.lp_optimum(7, edges) - 1e-9 <= value <= optimum + 1e-9
        fractional += value < optimum - 1e-9
    assert fractional


def nothing(*_):
    return []
    yield


def as_found(pre, sets, depth):
    return covering.Fractional(sets, depth)
    yield


def endless_value(*_):
    return np.inf
    yield


def first(pre, clusterings):
    return clusterings[0]
    yield


DESCENT = test_the_local_search_never_loses_and_keeps_its_ratio
FLIPPING = test_flipping_keeps_its_ratio_and_escapes_local_optima
LP = test_the_lp_is_feasible_and_no_worse_than_its_start
FAULTS = {
    "flips that add no weight": (FLIPPING, "climbing.BETA", 0),
    "no sweeps": (DESCENT, "local_search.SWEEPS", 0),
    "no flips": (FLIPPING, "local_search.FLIPS", 0),
    "flips whose results are dropped": (FLIPPING, "preclustering.UnitGraph.best", first),
    "a cover that is not exact": (LP, "covering._cover_exactly", as_found),
    "an LP that finds no set": (LP, "covering._new_clusters", nothing),
    "an LP that overrates its solution": (LP, "covering.fractional_value", endless_value),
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


def expected(outcomes):
    return Counter({key: DRAWS * p for key, p in outcomes.items()})


def alike(first, second):
    return all(abs(first[key] - second[key]) < 4 * (first[key] + second[key]) ** 0.5 for key in first | second)


def test_the_pivot_of_three_has_the_distribution_of_its_rule():
    pre, rng = finished(precluster(represented([0, 1, 2, 3], EDGES))), Random(0)
    three = [dict(enumerate(labels)) for labels in ([0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 1, 2])]

    def chance(u, v):
        apart = sum(labels[u] != labels[v] for labels in three)
        return ([1, 1, 1 / 4, 0] if (min(u, v), max(u, v)) in EDGES else [1, 3 / 4, 0, 0])[apart]

    exact = expected(search_oracles.pivot_outcomes({0, 1, 2, 3}, lambda u: [partial(chance, u)]))
    assert alike(drawn(lambda: finished(random_pivot_of_three(pre, three, rng))), exact)


def test_the_roundings_have_the_distributions_of_their_rules():
    pre, rng = finished(precluster(represented([0, 1, 2, 3], EDGES))), Random(0)
    sets = [[0, 1, 2, 3], [0, 1], [2, 3], [0, 3], [1], [2]]
    solution = covering.Fractional(sets, 3)

    def chance(pivot, chosen, v):
        together = sum(pivot in units and v in units for units in sets) / 3
        return (together >= 2 / 3 or v in chosen) if (min(pivot, v), max(pivot, v)) in EDGES else together

    by_pivots = search_oracles.pivot_outcomes({0, 1, 2, 3}, lambda u: [partial(chance, u, s) for s in sets if u in s])
    assert alike(drawn(lambda: finished(covering.pivot_based(pre, solution, rng))), expected(by_pivots))
    by_sets = search_oracles.first_set_outcomes(sets)
    assert alike(drawn(lambda: finished(covering.cluster_based(solution, rng))), expected(by_sets))


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_does_not_list_an_atom(search):
    state = represented([0, 1] * 50_000 + [2], [(4, 6), (7, 100_000), (8, 9)])
    assert test_robust.finished(search(state, Random(0)))[1] < 2000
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
