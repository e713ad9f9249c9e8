from itertools import combinations

import numpy as np

from mpc.core.graph import cost
from mpc.lp.preclustering import clean, contract, precluster
from tests import graphs, optima
from tests.small_graphs import array_graph, near_clique, small_graph


def test_no_optimum_splits_an_atom_or_joins_two_parts():
    atoms = splits = 0
    for case, hint in map(near_clique, range(40)):
        pre = precluster(array_graph(case), hint)
        for cluster in optima.optimal_clusters(len(hint), case.edges):
            assert len(set(pre.part[cluster])) == 1
            assert np.flatnonzero(np.isin(pre.atom, pre.atom[cluster])).tolist() == cluster
        atoms += np.bincount(pre.atom).max() >= 7
        splits += any(pre.part[u] != pre.part[v] for u, v in case.edges)
    assert atoms >= 20 and splits >= 10


def test_the_optimum_is_the_fixed_cost_plus_the_optima_of_the_open_parts():
    for case, hint in map(near_clique, range(40, 60)):
        pre = precluster(array_graph(case), hint)
        parts = [part.graph for part in pre.parts(pre.is_open, len(hint))]
        inside = sum(optima.optimum(part.nodes, zip(part.later, part.earlier, strict=True)) for part in parts)
        assert pre.fixed_cost + inside == optima.optimum(len(hint), case.edges)


def test_the_costs_of_the_parts_are_those_of_their_graphs():
    graph = array_graph(graphs.disjoint_union(map(small_graph, range(30))))
    cluster = np.random.default_rng(0).integers(3, size=graph.nodes)
    pre = precluster(graph, cluster)
    expected = {part.number: cost(part.graph, cluster[part.nodes]) for part in pre.parts(pre.is_open, graph.nodes)}
    assert len(expected) > 10
    assert pre.costs(cluster).tolist() == [expected.get(part, 0) for part in range(len(pre.is_open))]


def test_cleaning_drops_a_stray_member_and_dissolves_a_loose_cluster():
    graph = array_graph(graphs.disjoint_union([graphs.clique(20), graphs.path(6)]))
    assert clean(graph, np.array([3] * 21 + [7] * 5)).tolist() == [0] * 20 + list(range(20, 26))


def test_some_optimum_keeps_the_contracted_atoms_and_joins_only_admissible_pairs():
    merged = forbidden = 0
    for case in map(small_graph, range(60)):
        nodes = len(case.ranks)
        part = contract(array_graph(case), np.arange(nodes))
        costs = optima.set_costs(nodes, case.edges)
        for mask in range(2**nodes):
            atoms = part.atom[optima.members(mask)]
            split = np.isin(part.atom, atoms).sum() > len(atoms)
            if split or not all(part.admissible[pair] for pair in combinations(atoms, 2)):
                costs[mask] = np.inf
        assert optima.least_costs(costs)[-1] == optima.optimum(nodes, case.edges)
        assert part.cost == cost(array_graph(case), part.atom)
        merged, forbidden = merged + (len(part.saving) < nodes), forbidden + (not part.admissible.all())
    assert merged >= 10 and forbidden >= 10
