"""Buckets give the clusters of their listed pairs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpc
from mpc.algorithms import ALGORITHMS
from mpc.load import buckets as loading
from tests.buckets.oracle import clusters_of, pairs_of, random_buckets
from tests.marks import slow_after

BY_FIRST_NEIGHBORS = ["pruned-pivot", "narrow-pivot"]
memberships = st.lists(st.tuples(st.integers(0, 25), st.integers(0, 12)), max_size=70)


@pytest.fixture
def never_listed(monkeypatch):
    for name in ("PAIRS_PER_ROW", "PAIRS_PER_ROW_IF_NEEDED", "FEW_PAIRS"):
        monkeypatch.setattr(loading, name, 0)


def cluster(rows, **options):
    return mpc.cluster(rows, buckets="id,bucket", **options)


@pytest.mark.parametrize("engine", ["local", "simulator"])
@settings(max_examples=25)
@given(memberships, st.sampled_from(BY_FIRST_NEIGHBORS), st.integers(1, 9), st.integers(0, 99), st.booleans())
def test_the_clusters_are_those_of_the_listed_pairs(engine, rows, algorithm, k, seed, no_cost):
    rows, options = pd.DataFrame(rows, columns=["id", "bucket"], dtype=int), {"algorithm": algorithm, "k": k}
    found = cluster(rows, engine=engine, seed=seed, no_cost=no_cost, **options)
    listed = mpc.cluster(pairs_of(rows), seed=seed, no_cost=no_cost, **options)
    assert clusters_of(found) == clusters_of(listed)
    assert (found.report.cost, found.report.memberships) == (listed.report.cost, len(rows))


@pytest.mark.parametrize(("seed", "algorithm"), slow_after(1, enumerate(BY_FIRST_NEIGHBORS)))
def test_a_bucket_may_be_larger_than_a_machine(algorithm, seed):
    rows = random_buckets(seed, nodes=1200, largest=1050, bands=2)
    options = {"algorithm": algorithm, "k": 4, "seed": seed, "no_cost": True}
    found = cluster(rows, machine_words=1024, engine="simulator", **options)
    assert clusters_of(found) == clusters_of(mpc.cluster(pairs_of(rows), **options))
    assert found.report.edges is None


def test_such_a_bucket_gets_the_same_clusters_and_an_estimate_on_every_engine(metered):
    rows = random_buckets(0, nodes=4400, largest=4200, bands=1)
    found = cluster(rows, k=4, machine_words=4096, **metered)
    assert clusters_of(found) == clusters_of(cluster(rows, k=4))
    assert found.report.cost is None and found.report.edges is None and found.report.estimated_cost is not None


@pytest.mark.parametrize("engine", ["local", "simulator"])
@pytest.mark.parametrize("no_cost", [False, True])
def test_given_ranks_and_text_ids(engine, no_cost):
    rows = random_buckets(3, nodes=200, largest=30).assign(id=lambda rows: "n" + rows["id"].astype(str))
    ranks = {f"n{node}": -node for node in range(200)}
    found = cluster(rows, ranks=ranks, engine=engine, no_cost=no_cost)
    assert clusters_of(found) == clusters_of(mpc.cluster(pairs_of(rows), ranks=ranks))


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"cluster-lp"}))
def test_every_variant_runs_where_the_pairs_are_few(algorithm):
    rows = random_buckets(1, nodes=24, largest=5)
    for engine in ("local", "simulator"):
        found = cluster(rows, algorithm=algorithm, engine=engine)
        assert clusters_of(found) == clusters_of(mpc.cluster(pairs_of(rows), algorithm=algorithm))


def test_the_pairs_of_a_bucket_are_listed_by_many_machines(metered):
    rows = random_buckets(2, nodes=50, largest=30, bands=2)
    found, listed = cluster(rows, machine_words=1024, k=2, **metered), mpc.cluster(pairs_of(rows), k=2)
    assert "copy the members" in [each.name for each in found.report.rounds]
    assert (found.report.edges, found.report.cost) == (listed.report.edges, listed.report.cost)


@pytest.mark.parametrize("place", [{"engine": "local"}, {"engine": "simulator"}], ids=str)
def test_refinement_and_scores_are_those_of_the_listed_pairs(place):
    rows = random_buckets(4, nodes=120, largest=20)
    found, listed = cluster(rows, refine="fast", **place), mpc.cluster(pairs_of(rows), refine="fast")
    assert clusters_of(found) == clusters_of(listed)
    assert mpc.score(rows, found.clusters, buckets="id,bucket", **place).cost == listed.report.cost


@pytest.mark.parametrize("engine", ["local", "simulator"])
@pytest.mark.parametrize("options", [{"refine": True}, {"algorithm": "pivot"}, {"trials": 2}, {"lower_bound": True}])
def test_what_needs_too_many_pairs_is_refused_with_the_largest_bucket(engine, options):
    rows = pd.DataFrame({"id": range(9000), "bucket": ["empty"] * 8000 + list(map(str, range(1000)))})
    with pytest.raises(ValueError, match=f"--{next(iter(options))[:5]}.* needs all pairs.*'empty' with 8,000 rows"):
        cluster(rows, engine=engine, **options)


@pytest.mark.parametrize(
    "place", slow_after(1, [{"engine": "local"}, {"engine": "simulator", "machine_words": 2**14}]), ids=str
)
def test_the_estimated_cost_is_as_close_as_its_error_says(never_listed, place):
    misses = []
    for seed in range(12):
        rows = random_buckets(seed, nodes=250, largest=[0, 30, 150][seed % 3])
        found = cluster(rows, seed=seed, **place)
        exact, report = mpc.score(pairs_of(rows), found.clusters), found.report
        assert report.cost is None and report.cluster_sizes == exact.cluster_sizes
        assert report.estimated_cost_error < 0.25 * exact.cost
        misses.append((report.estimated_cost - exact.cost) / report.estimated_cost_error)
    assert np.abs(misses).max() < 3.5 and 0.3 < np.std(misses) < 1.6


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_a_few_strays_from_a_huge_bucket_are_not_missed(engine):
    rows, labels = pd.DataFrame({"id": range(20_000), "bucket": 0}), {node: min(node, 2) for node in range(20_000)}
    report = mpc.score(rows, labels, buckets="id,bucket", engine=engine)
    assert report.estimated_cost == pytest.approx(19_999 + 19_998, rel=0.01)
    assert "estimated cost" in repr(report)


def test_a_node_may_be_in_more_buckets_than_a_machine_holds():
    others = pd.DataFrame({"id": range(1, 1500), "bucket": range(1, 1500)})
    rows = pd.concat([others, others.assign(id=0), others.assign(bucket=0)])
    found = cluster(rows, k=2, machine_words=4096, engine="simulator")
    exact = mpc.score(pairs_of(rows), found.clusters).cost
    assert abs(found.report.estimated_cost - exact) <= 3 * found.report.estimated_cost_error


def test_each_member_has_its_pivot_in_one_of_its_buckets():
    rows = random_buckets(5, nodes=400, largest=60)
    buckets = rows.groupby("id")["bucket"].agg(set)
    assert all(buckets[node] & buckets[pivot] for node, pivot, _ in clusters_of(cluster(rows, no_cost=True)))
