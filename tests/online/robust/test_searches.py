from collections import Counter
from itertools import combinations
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
from mpc.online.robust.local_search import descend, iterated_flipping, local_search, random_pivot_of_three
from mpc.online.robust.preclustering import precluster
from mpc.online.robust.state import Stage
from tests import oracles
from tests.online.robust import search_oracles, test_robust
from tests.online.robust.test_robust import applied, churn, edges_under, partition, represented


def instance(seed, sizes=(16, 15, 4, 3, 1, 1)):
    """Two clusters that may give atoms, and small ones, some of whose nodes are drawn to the large ones."""
    rng, labels = Random(seed), [label for label, size in enumerate(sizes) for _ in range(size)]
    large, wild = sizes[0] + sizes[1], {u: rng.random() for u in rng.sample(range(len(labels)), 1)}
    violated = {pair for pair in combinations(range(large, len(labels)), 2) if rng.random() < 0.4}
    violated |= {(u, len(labels) - 1) for u in range(sizes[0]) if rng.random() < seed % 4 / 3}
    violated |= {(min(u, v), max(u, v)) for u in wild for v in rng.sample(range(len(labels)), 2) if u != v}
    state = represented(labels, sorted(violated))
    return state, edges_under(labels, violated), finished(precluster(state))


def units_of(state, edges, pre):
    nodes = {a: frozenset([a] if a >= 0 else set(state.members(~a)) - set(pre.size)) for a in pre.size}
    admissible = {a: finished(pre.admissible(a, Random(0))) for a in pre.size}
    return search_oracles.Units(search_oracles.neighborhoods(len(state.cluster), edges), nodes, admissible)


def test_the_preclustering_equals_its_definitions(monkeypatch):
    monkeypatch.setattr(preclustering, "SAMPLES", 100)
    seen = Counter()
    for state, edges, pre in map(instance, range(100)):
        units = units_of(state, edges, pre)
        touched = [set(state.members(name)) for name in {state.cluster[u] for u in state.partners}]
        atoms = set(search_oracles.clean(units.around, touched, 13))
        singles = set().union(*touched).difference(*atoms)
        assert set(units.nodes.values()) == atoms | {frozenset([u]) for u in singles}
        for a, nodes in units.nodes.items():
            assert pre.size[a] == len(nodes)
            assert pre.links[a] == {b: n for b in pre.size if (n := units.edges[a, b]) and a != b and max(a, b) >= 0}
            assert set(units.admissible[a]) == {v for v in singles if search_oracles.admissible(units.around, nodes, v)}
            seen[a < 0, bool(units.admissible[a])] += 1
    assert len(seen) == 4


def test_a_sample_finds_the_admissible_pairs_of_a_dense_group():
    rng = Random(0)
    edges = [(u, v) for u, v in combinations(range(120), 2) if rng.random() < (0.8 if u // 60 == v // 60 else 0.02)]
    pre = finished(precluster(represented(list(range(120)), edges)))
    found = Counter(u // 60 == v // 60 for u in range(120) for v in finished(pre.admissible(u, rng)))
    assert found[True] > 0.99 * 120 * 59 > 100 * found[False]


@pytest.mark.parametrize("seed", range(16))
def test_the_local_search_equals_its_pseudocode(seed):
    state, edges, pre = instance(seed)
    units, rng = units_of(state, edges, pre), Random(seed)
    flips = [{a: rng.randrange(3) for a in pre.size} for _ in range(seed % 3)]
    found = finished(descend(pre, pre.home, Random(seed), flips))
    assert partition(found) == partition(units.descend(pre.home, flips, Random(seed)))
    cost = oracles.cost(edges, applied(state, finished(pre.proposal(found))))
    assert cost - state.size == units.cost(found) - units.cost(pre.home)
    assert cost - state.size == finished(pre.value(pre.home)) - finished(pre.value(found))


@pytest.mark.parametrize("seed", range(8))
def test_flipping_equals_its_pseudocode(seed):
    state, edges, pre = instance(seed, (3, 3, 4, 3, 1, 1))
    units, rng = units_of(state, edges, pre), Random(seed)
    zeroth = units.descend(pre.home, [], rng)
    first = units.descend(zeroth, [zeroth], rng)
    three = [zeroth, first, units.descend(first, [zeroth, first], rng)]
    best = min([*three, finished(random_pivot_of_three(pre, three, rng))], key=units.cost)
    found = finished(iterated_flipping(state, Random(seed)))
    assert partition(found) == partition(units.descend(best, [], rng))


@pytest.mark.parametrize("seed", range(16))
def test_the_lp_equals_its_pseudocode_and_is_feasible(seed):
    state, edges, pre = instance(seed)
    sets, depth = units_of(state, edges, pre).solve(pre.home, Random(seed))
    solution = finished(covering.solve(pre, Random(seed)))
    assert (Counter(map(frozenset, solution.sets)), solution.depth) == (Counter(map(frozenset, sets)), depth)
    assert Counter(a for units in solution.sets for a in units) == dict.fromkeys(pre.size, depth)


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


@pytest.mark.parametrize("search", [local_search, iterated_flipping, covering.rounded_lp])
def test_a_search_does_not_list_an_atom(search):
    state = represented([0, 1] * 50_000 + [2], [(4, 6), (7, 100_000), (8, 9)])
    assert test_robust.finished(search(state, Random(0)))[1] < 600
    assert test_robust.finished(search(represented([0] * 20, [(5, 6)]), Random(0)))[0] == {}


def test_a_search_that_outruns_its_steps_is_given_up(monkeypatch):
    def endless(state, rng):
        while True:
            yield

    monkeypatch.setitem(robust_clustering.SEARCHES, "flipping", [Stage(endless, 3, is_search=True)])
    churn(live := mpc.RobustClustering(rebuild="flipping"), 9, 200, seed=0)
    assert contents(live)[1].rebuilds > 20


@pytest.mark.parametrize(("epsilon", "probability"), [(0.1, 0.5), (1, 1e-9)])
def test_a_rebuild_repeats_pivot_until_a_miss_is_rare_enough(epsilon, probability):
    live = mpc.RobustClustering.from_edges([(0, 1), (1, 2)], epsilon, failure_probability=probability)
    runs, miss, allowed = contents(live)[1].pause()[2].proposals - 1, 2 / (2 + 3 * epsilon), probability / (15 * 2 * 3)
    assert miss**runs <= allowed < miss ** (runs - 1)
