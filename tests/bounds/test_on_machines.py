from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import mpc
from mpc.bounds.stars import bundles
from mpc.bounds.stars.packing import UNIT
from mpc.core.keyed import columns, sum_by_key
from tests import graphs, optima
from tests.small_graphs import cycle, small_graph
from tests.tables import SIMULATOR, frame


def report_of(case, **options):
    result = mpc.cluster(frame(case.edges, "src long, dst long"), k=2, lower_bound=True, **options)
    result.release()
    return result.report


def test_a_graph_that_fits_one_machine_gets_the_sequential_bound(metered):
    case = graphs.random_graph(300, 0.03, seed=1)
    assert report_of(case, **metered).lower_bound == report_of(case).lower_bound


@pytest.mark.slow
def test_small_machines_come_close_below_the_optimum_within_their_limit_also_on_hubs():
    small, leaves = [small_graph(seed) for seed in range(40)], 1500
    # Both hubs exceed a machine, and every leaf wants the missing edge between them.
    case = graphs.disjoint_union([*small, graphs.complete_bipartite(2, leaves), graphs.clique(25), cycle(100)])
    optimum = sum(optima.optimum(len(part.ranks), part.edges) for part in small) + 2 * leaves - 2 + 50
    report = report_of(case, **SIMULATOR, machine_words=len(case.edges) // 2)
    assert 0.8 * optimum <= report.lower_bound <= optimum
    assert report.within_limit and any(done.name == "trade 1" for done in report.rounds)


@pytest.mark.parametrize("words", [10**6, 4000], ids=["roomy", "too full for all its bundles"])
def test_what_a_machine_claims_is_proven_by_its_stars(words):
    case = graphs.random_graph(30, 0.4, seed=2)
    edges = np.array(case.edges)[:, ::-1]
    arrivals, _ = bundles.to_bundles(edges, sum_by_key(bundles.degrees(edges)), 0, width=8, machines=1, seed=0)
    spokes, leaves, counts = bundles.gather(arrivals, words)
    assert (len(spokes) < len(arrivals)) == (words == 4000)
    spokes, adjacent, missing, stars = bundles.shares(spokes, leaves, bundles.contested(sum_by_key(counts)))
    for turn in range(3):
        offers = bundles.offer(spokes, 0)[0]
        spokes, missing, stars, value = bundles.pack(spokes, missing, stars, adjacent, offers, 0, turn, 0, words)
    claimed = value.sum() - bundles.overload(spokes, bundles.offer(spokes, 0)[0])["twice"] / 2
    assert sum(table.size for table in (spokes, adjacent, missing, stars, offers)) <= words

    centre_of = dict(columns(arrivals[:, 3], arrivals[:, 0]).tolist())
    similar, load, proven = set(map(frozenset, case.edges)), Counter(), 0
    for head, bits in stars.tolist():
        (first, weight), offsets = divmod(head, 2**32), np.array(optima.members(bits))
        (centre,), ends = {centre_of[name] for name in spokes[first + offsets, 1]}, leaves[first + offsets, 0]
        assert all(frozenset((centre, end)) in similar for end in ends)
        assert not similar & set(map(frozenset, combinations(ends, 2)))
        load.update(dict.fromkeys(map(frozenset, combinations([centre, *ends], 2)), weight))
        proven += weight * (len(ends) - 1)
    assert 20 * UNIT < claimed <= proven - sum(max(0, total - UNIT) for total in load.values())
