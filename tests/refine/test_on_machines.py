from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.refine.on_machines import arcs
from mpc.simulator.grid import fill
from tests import graphs, oracles
from tests.marks import slow_after
from tests.tables import SIMULATOR, frame, rows_of

EDGES = graphs.banded_graph(300, 8, 0.6, seed=1).edges
SCHEMA = "src long, dst long"


def objective(weights, clusters, resolution):
    """The weighted objective by its definition, over all pairs."""
    total = 0
    for u, v in combinations(sorted(clusters), 2):
        worth = weights.get((u, v), 0) - resolution
        total += max(0, -worth if clusters[u] == clusters[v] else worth)
    return 2 * total


def clusters_of(result):
    rows = rows_of(result.clusters)
    assert all(rows[cluster] == (cluster, "pivot") for cluster, _ in rows.values())
    assert all((status == "pivot") == (u == cluster) for u, (cluster, status) in rows.items())
    return oracles.clusters_of(rows)


def test_a_graph_that_fits_one_block_gets_the_sequential_result(spark):
    with mpc.cluster(frame(EDGES, SCHEMA, spark), k=4, refine=True) as result:
        assert clusters_of(result) == clusters_of(mpc.cluster(EDGES, k=4, refine=True))
        assert result.report.cost == oracles.cost(EDGES, clusters_of(result)) < mpc.cluster(EDGES, k=4).report.cost


def test_blocks_lower_the_cost_within_s_beside_a_hub_and_a_clique_that_fit_no_machine(metered):
    clique, leaves = range(1000, 1130), range(2001, 8000)
    edges = [*EDGES, *combinations(clique, 2), *((2000, leaf) for leaf in leaves)]
    start = {
        **{u: u // 30 * 30 for u in range(300)},
        **dict.fromkeys(clique, 1000),
        **dict.fromkeys([2000, *leaves], 2000),
    }
    with mpc.cluster(edges, initial=start, refine="fast", machine_words=16_000, **metered) as result:
        clusters, report = clusters_of(result), result.report
    assert report.within_limit and report.cost == oracles.cost_of_large(edges, clusters)
    assert {clusters[u] for u in clique} == {1000}
    assert report.cost < len(leaves) + 1.1 * mpc.cluster(EDGES, refine="fast").report.cost


def test_a_hub_that_fits_no_machine_leaves_most_smaller_hubs_whole(monkeypatch):
    words, hubs, numbered, cut = 16_000, 40, arcs._numbered, set()

    def watched(*arguments, **options):
        table, tails, keys = numbered(*arguments, **options)
        cut.update(tails[tails[:, arcs.Tail.PIECES] > 1, arcs.Tail.NODE].tolist())
        return table, tails, keys

    monkeypatch.setattr(arcs, "_numbered", watched)
    degrees = [5000, *[words // arcs.PIECE_SHARE + 10] * hubs]
    edges = [(hub, 10_000 * (hub + 1) + leaf) for hub, degree in enumerate(degrees) for leaf in range(degree)]
    assert mpc.cluster(edges, refine="fast", machine_words=words, **SIMULATOR).report.within_limit
    assert 1 <= len(cut) <= hubs // 4


def test_a_hub_with_more_pieces_than_machines_counts_those_that_it_has():
    """Each piece bears its share of a cluster's price, so the count has to be the true one."""
    edges, hubs = np.array([(leaf, 0) for leaf in range(1, 500)]), np.array([(0, 30)])
    rows, machine = arcs._to_pieces(edges, hubs, 0, machines=7)
    assert set(rows[:, -1]) == {len(set(machine))} == {7}


@pytest.mark.slow
def test_weighted_hubs_that_fit_a_sweep_also_fit_the_round_that_lays_their_arcs():
    """Each hub takes up to three quarters of S in a sweep, and more than S while its arcs are laid."""
    words, leaves = 65_536, 9984
    degrees = [leaves, *range(5200, 8500, 165)]
    rows = [(hub, 100 + (997 * hub + at) % leaves, 1.0) for hub, degree in enumerate(degrees) for at in range(degree)]
    edges = pd.DataFrame(rows, columns=["src", "dst", "weight"])
    options = {"weight": "weight", "signed": True, "confidence": True, "refine": "fast", "machine_words": words}
    assert mpc.cluster(edges, seed=1, **options, **SIMULATOR).report.within_limit


@pytest.mark.parametrize("start", slow_after(1, ["halves", "with strangers", "singletons"]))
def test_a_cluster_whose_edges_exceed_s_is_searched_like_any_other(start):
    members, strangers = range(200), range(1000, 1040)
    edges = [*graphs.random_graph(200, 0.8, seed=0).edges, *zip(members, strangers, strict=False)]
    starts = {
        "halves": {u: u % 2 for u in members},
        "with strangers": dict.fromkeys([*members, *strangers], 0),
        "singletons": {0: 0},
    }
    result = mpc.cluster(edges, initial=starts[start], machine_words=len(edges) // 2, **SIMULATOR)
    assert result.report.within_limit and result.report.cost == 200 * 199 // 2 - (len(edges) - 40) + 40


def test_two_clusters_in_one_that_exceeds_s_come_apart():
    edges = [*combinations(range(100), 2), *combinations(range(100, 200), 2), (0, 100)]
    start = dict.fromkeys(range(200), 0)
    assert mpc.cluster(edges, initial=start, machine_words=12_000, **SIMULATOR).report.cost == 1


@pytest.mark.parametrize("seed", range(3))
def test_on_machines_the_cost_never_ends_above_that_of_a_good_start(seed):
    edges = graphs.banded_graph(1500, 8, 0.6, seed).edges
    good = mpc.cluster(edges, refine=True)
    again = mpc.cluster(edges, initial=good.clusters, refine="fast", machine_words=5000, seed=seed, **SIMULATOR)
    assert oracles.cost_of_large(edges, clusters_of(again)) == again.report.cost <= good.report.cost


def test_the_rounds_of_a_refinement_do_not_grow_with_the_graph():
    def rounds(nodes):
        edges = graphs.banded_graph(nodes, 8, 0.6, seed=0).edges
        report = mpc.cluster(edges, refine="fast", machine_words=len(edges), **SIMULATOR).report
        return sum(done.phase.startswith("refine") for done in report.rounds)

    assert 0 < rounds(20_000) <= rounds(4000)


@pytest.mark.slow
def test_edges_that_are_dealt_to_their_homes_give_one_result_in_any_order(monkeypatch):
    monkeypatch.setattr("mpc.simulator.grid.OWN_PARTITION_WORDS", 2**16)
    edges = graphs.banded_graph(8000, 20, 0.4, seed=0).edges
    one, other = (
        mpc.cluster(rows, refine="fast", machine_words=2**17 - 2**15, **SIMULATOR) for rows in (edges, edges[::-1])
    )
    assert "gather the blocks" in {done.name for done in one.report.rounds}
    assert "merge repeated edges" not in {done.name for done in one.report.rounds}
    assert clusters_of(one) == clusters_of(other)


def test_after_a_small_change_only_the_clusters_near_it_are_shipped():
    cliques = [range(first, first + 10) for first in range(0, 4000, 10)]
    before = {pair for clique in cliques for pair in combinations(clique, 2)}
    split, merged = product(range(5), range(5, 10)), product(cliques[1], cliques[2])
    edges = sorted((before - {*split}) | {*merged} | {(u, 5000) for u in cliques[3]})
    start, place = {u: u // 10 * 10 for u in range(4000)}, {"refine": "fast", "machine_words": 30_000, **SIMULATOR}
    fresh, followed = mpc.cluster(edges, **place), mpc.cluster(edges, initial=start, **place)

    def shipped(result):
        return sum(done.shuffle_bytes for done in result.report.rounds if done.name == "gather the blocks")

    assert followed.report.cost == 0 and 0 < shipped(followed) < shipped(fresh) / 10
    assert all(cluster == start[u] for u, cluster in clusters_of(followed).items() if 40 <= u < 4000)


def test_weights_are_thresholded_merged_and_scored_by_the_objective(engine, session):
    weights = {(min(edge), max(edge)): (edge[0] * 7 + edge[1] * 3) % 10 / 10 for edge in EDGES}
    rows = [*((u, v, w) for (u, v), w in weights.items()), *((v, u, w / 2) for (u, v), w in weights.items())]
    edges = frame([*rows, (900, 901, 0.1)], SCHEMA + ", p double", session)
    with mpc.cluster(edges, k=2, weight="p", threshold=0.2, refine="fast", resolution=0.25, engine=engine) as result:
        clusters, report = clusters_of(result), result.report
    kept = {pair: w for pair, w in weights.items() if w >= 0.2}
    assert (clusters[900], clusters[901]) == (900, 901)
    assert (report.edges, report.cost) == (len(kept), oracles.cost(kept, clusters))
    assert report.objective == pytest.approx(objective(kept, clusters, 0.25))
    assert report.objective < objective(kept, {u: u for u in clusters}, 0.25)


@pytest.mark.parametrize("weight", [None, float("nan"), "high"])
def test_a_weight_that_is_no_number_is_refused(weight):
    with pytest.raises(ValueError, match="Column 'p'"):
        mpc.cluster(pd.DataFrame({"src": [1], "dst": [2], "p": [weight]}), weight="p")


def test_a_resolution_without_refinement_is_refused():
    with pytest.raises(ValueError, match="--refine"):
        mpc.cluster(EDGES, resolution=0.1)


def test_yesterdays_clusters_keep_their_names_and_new_nodes_are_placed(engine, session):
    edges = [*combinations("abcd", 2), *combinations("pqrst", 2), ("x", "y")]
    yesterday = {**dict.fromkeys("abcd", "c"), **dict.fromkeys("pqr", "r"), "s": "s", "gone": "gone"}
    initial = frame(yesterday.items(), "id string, cluster string", session)
    with mpc.cluster(frame(edges, "src string, dst string", session), initial=initial, engine=engine) as result:
        clusters = clusters_of(result)
    assert clusters.pop("x") == clusters.pop("y")
    assert clusters == {**dict.fromkeys("abcd", "c"), **dict.fromkeys("pqrst", "r")}


def test_only_an_unrefined_result_near_the_singleton_cost_suggests_refinement():
    star = [(0, leaf) for leaf in range(1, 30)]
    assert "--refine" in str(mpc.cluster(star, ranks={u: u for u in range(30)}).report)
    assert "--refine" not in str(mpc.cluster(star, refine=True).report)
    assert "--refine" not in str(mpc.cluster(list(combinations(range(9), 2))).report)


@pytest.mark.slow
def test_clusters_that_all_choose_one_packer_stay_within_s():
    star = pd.DataFrame({"src": 0, "dst": range(1, 4000), "p": 0.9})
    report = mpc.cluster(star, probability="p", k=3, refine="fast", machine_words=6000, **SIMULATOR).report
    assert (report.within_limit, report.objective) == (True, 0)


def test_two_clusters_merge_that_each_fit_a_block_but_not_together():
    pairs = [*combinations(range(50), 2), *combinations(range(50, 100), 2), (0, 50)]
    edges, start = pd.DataFrame(pairs, columns=["src", "dst"]).assign(weight=1), {u: u // 50 for u in range(100)}
    report = mpc.cluster(edges, signed=True, initial=start, refine="fast", machine_words=6000, **SIMULATOR).report
    assert (report.clusters, report.objective) == (1, 0)


def test_a_signed_cluster_that_has_fallen_apart_is_split_near_the_change():
    pairs = [pair for first in range(0, 1500, 5) for pair in combinations(range(first, first + 5), 2)]
    edges = pd.DataFrame(pairs, columns=["src", "dst"]).assign(weight=1)
    start = {u: max(1, u // 5) for u in range(1500)}
    report = mpc.cluster(edges, signed=True, initial=start, refine="fast", machine_words=6000, **SIMULATOR).report
    assert (report.clusters, report.objective) == (300, 0)


@pytest.mark.parametrize("never", [-1e3, -1e20])
def test_a_huge_weight_near_the_change_does_not_drown_the_value_of_the_rest(never):
    pairs = [pair for first in range(0, 1500, 5) for pair in combinations(range(first, first + 5), 2)]
    edges = pd.DataFrame(pairs, columns=["src", "dst"]).assign(weight=[never, *[1.0] * (len(pairs) - 1)])
    start = {u: u // 5 for u in range(1500)}
    report = mpc.cluster(edges, signed=True, initial=start, refine="fast", machine_words=6000, **SIMULATOR).report
    assert (report.clusters, report.objective) == (301, 3)


@pytest.mark.parametrize(("degree", "group"), slow_after(1, [(6, 2), (8, 1), (10, None)]))
def test_sweeps_fit_machines_that_are_planned_as_full_as_large_ones(degree, group, monkeypatch):
    monkeypatch.setattr("mpc.simulator.grid.OWN_PARTITION_WORDS", 2**14)
    for module in ("mpc.simulator.grid", "mpc.load.planning"):
        monkeypatch.setattr(f"{module}.fill", lambda words: fill(2**25 * bool(words)))
    nodes = 80_000 // degree
    edges = pd.DataFrame(np.random.default_rng(0).integers(nodes, size=(40_000, 2)), columns=["src", "dst"])
    start = group and {u: u // group for u in range(nodes)}
    assert mpc.cluster(edges, initial=start, refine="fast", machine_words=2**16, **SIMULATOR).report.within_limit


@pytest.fixture
def large_machines(monkeypatch):
    """Options under which a small graph takes the shortcuts of machines with a partition each."""
    for module in ("mpc.simulator.grid", "mpc.load.planning", "mpc.pivots.pruned.room"):
        monkeypatch.setattr(f"{module}.OWN_PARTITION_WORDS", 2**16)
    return {"machine_words": 2**18, **SIMULATOR}


@pytest.mark.parametrize(
    ("shortcut", "refusal"),
    [
        ("mpc.refine.on_machines.sketch.Packed.is_whole", lambda packed: False),
        ("mpc.simulator.trees.Request.forward_to_first", lambda request, name, most_words: False),
    ],
    ids=["blocks add up and name their clusters", "one packer answers the members"],
)
@pytest.mark.slow
def test_a_shortcut_saves_rounds_and_changes_no_cluster(large_machines, monkeypatch, shortcut, refusal):
    edges = graphs.banded_graph(10_000, 24, 0.7, seed=0).edges
    short = mpc.cluster(edges, refine="fast", **large_machines)
    monkeypatch.setattr(shortcut, refusal)
    long = mpc.cluster(edges, refine="fast", **large_machines)
    assert len(short.report.rounds) < len(long.report.rounds)
    assert clusters_of(short) == clusters_of(long)
    assert short.report.cost == long.report.cost == oracles.cost_of_large(edges, clusters_of(short))


@pytest.mark.parametrize("k", [4, 16, 64])
def test_a_large_machine_that_finishes_pivot_early_gives_the_local_clusters(large_machines, k):
    edges = graphs.banded_graph(6000, 24, 0.3, seed=k).edges
    early = mpc.cluster(edges, k=k, **large_machines)
    assert early.report.within_limit
    assert rows_of(early.clusters) == rows_of(mpc.cluster(edges, k=k).clusters)
