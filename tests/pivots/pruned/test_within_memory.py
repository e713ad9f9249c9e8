"""From the least S that docs/rounds.md states, no graph and no order exceeds a machine."""

import math
import random
import sys

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.core.errors import MemoryLimitError
from tests import graphs, oracles
from tests.hard_inputs import FAMILIES, comb, hard_case
from tests.tables import SIMULATOR, frame, inputs_of, rows_of, seeded_order

KS = (2, 3, 4, 8, 16, 17, 32, 64, 128, 256, 1024)


def least_words(k, nodes, any_order):
    return max(256 * k, any_order * min(10 * (k + 4) ** 2, 80 * (nodes + k)))


def some_limit(least, rng):
    """Mostly the least S, and otherwise a larger one or that of --alpha."""
    larger, alpha = int(least * rng.uniform(1, 8)), rng.choice((0.1, 0.3, 0.5, 0.7))
    return rng.choice([{"machine_words": least}, {"machine_words": least}, {"machine_words": larger}, {"alpha": alpha}])


def seeds(quick, slow):
    return [seed if seed < quick else pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick + slow)]


def highest_load(report):
    return max(done.max_machine_words for done in report.rounds)


@pytest.fixture
def deep_recursion():
    """Room for the oracle, which goes k calls deep on a path."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + max(KS))
    yield
    sys.setrecursionlimit(limit)


@pytest.mark.usefixtures("deep_recursion")
@pytest.mark.parametrize("seed", seeds(quick=6, slow=len(KS) * len(FAMILIES) - 6))
def test_pivot_keeps_to_the_limit_and_to_the_bound_on_steps(seed):
    rng, k, family = random.Random(seed), KS[-1 - seed % len(KS)], FAMILIES[seed % len(FAMILIES)]
    case, is_bad = hard_case(family, min(4000, 150 * k), k, rng), rng.random() < 0.6
    inputs = inputs_of(case) if is_bad else {"edges": frame(case.edges, "src long, dst long")}
    result = mpc.cluster(**inputs, k=k, **some_limit(least_words(k, len(case.ranks), is_bad), rng), **SIMULATOR)
    order = case.order if is_bad else seeded_order(case.edges)
    assert rows_of(result.clusters) == oracles.pruned_pivot(case.edges, order, k)
    assert result.report.doubling_steps <= 2 * math.ceil(math.log2(k))
    assert highest_load(result.report) <= result.report.machine_words


def weighed_case(seed):
    """A generator, a hard case, and the keywords for its edges with some meaning of their numbers and some rule."""
    rng = random.Random(seed)
    case = hard_case(FAMILIES[seed % len(FAMILIES)], 1200, 16, rng)
    edges = frame(case.edges, "src long, dst long")
    options = dict(rng.choice([{}, {}, {"must_link": edges[::20]}, {"cannot_link": edges[::5]}, {"resolution": 0.05}]))
    if scale := rng.choice([None, "weight", "probability"]):
        edges, options[scale] = edges.assign(number=np.random.default_rng(seed).random(len(edges)) ** 0.5), "number"
    return rng, case, {"edges": edges, **options}


@pytest.mark.parametrize("seed", seeds(quick=0, slow=12))
def test_refinement_keeps_to_the_limit(seed):
    rng, case, inputs = weighed_case(seed)
    order = {"ranks": case.ranks} if seed % 12 >= 6 else {}
    result = mpc.cluster(**inputs, **order, refine="fast", k=rng.choice((2, 16)), **some_limit(4096, rng), **SIMULATOR)
    assert highest_load(result.report) <= result.report.machine_words
    if "probability" in inputs:  # such a run has an objective and no cost
        scored = mpc.score(**inputs, clusters=result.clusters, engine="local")
        assert result.report.objective == pytest.approx(scored.objective)
    else:
        assert result.report.cost == oracles.cost_of_large(case.edges, oracles.clusters_of(rows_of(result.clusters)))


@pytest.mark.parametrize("seed", seeds(quick=1, slow=11))
def test_scoring_keeps_to_the_limit_and_writes_what_the_local_engine_writes(seed, tmp_path):
    rng, case, inputs = weighed_case(seed)
    inputs["clusters"], inputs["truth"] = (
        frame(((u, u // size) for u in case.ranks), "id long, cluster long") for size in rng.sample((1, 2, 7, 9999), 2)
    )
    inputs |= {"top": (1000, 10, 300, 10**6, 129)[seed % 5], "lower_bound": seed % 4 == 3}
    reports, tables = [], []
    for at, place in enumerate([{"engine": "local"}, {**SIMULATOR, **some_limit(4096, rng)}]):
        paths = {"overruled": tmp_path / f"overruled{at}.csv", "output": tmp_path / f"clusters{at}.csv"}
        reports.append(mpc.score(**inputs, **paths, **place))
        tables.append(pd.read_csv(paths["overruled"]))
    assert highest_load(reports[1]) <= reports[1].machine_words
    assert reports[0].cost == reports[1].cost
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.slow
def test_many_copies_of_a_tree_of_quadratic_size_fit_the_machines_of_alpha():
    case = comb(depth=32, width=16, leaves=30)
    result = mpc.cluster(**inputs_of(case), k=64, alpha=0.1, **SIMULATOR)
    assert rows_of(result.clusters) == oracles.pruned_pivot(case.edges, case.order, 64)
    assert highest_load(result.report) <= result.report.machine_words == least_words(64, len(case.ranks), True)


def test_a_smaller_limit_is_tried_and_a_failure_names_the_least():
    assert mpc.cluster(**inputs_of(graphs.path(20)), k=256, machine_words=8192, **SIMULATOR).report.within_limit
    with pytest.raises(MemoryLimitError, match="planned to fit from S = 676,000"):
        mpc.cluster(**inputs_of(graphs.star(140, hub=130)), k=256, machine_words=1024, **SIMULATOR)


@pytest.mark.slow
def test_stars_whose_leaves_all_copy_a_wide_tree_fit_the_machines_of_alpha(metered):
    edges = frame(graphs.disjoint_union([graphs.star(1000, hub=0)] * 100).edges, "src long, dst long")
    with mpc.cluster(edges, k=256, alpha=0.5, **metered) as result:
        assert rows_of(result.clusters) == rows_of(mpc.cluster(edges, k=256, engine="local").clusters)
    assert highest_load(result.report) <= result.report.machine_words == math.floor(8 * 256 * 100_000**0.5)


@pytest.mark.slow
def test_a_clique_is_refined_on_the_machines_of_alpha():
    """Its many rounds are slow on Spark, whose loads ``test_back_ends`` holds to the simulator's."""
    result = mpc.cluster(frame(graphs.clique(200).edges, "src long, dst long"), refine=True, alpha=0.5, **SIMULATOR)
    assert (result.report.clusters, result.report.cost) == (1, 0)
    assert highest_load(result.report) <= result.report.machine_words == 4096


@pytest.mark.slow
def test_more_overruled_pairs_than_a_machine_holds_are_written_in_order(metered, tmp_path):
    weights = np.random.default_rng(0).permutation(3000) + 2.0
    edges = frame(graphs.path(3001).edges, "src long, dst long").assign(weight=weights)
    inputs = {"clusters": {u: u for u in range(3001)}, "weight": "weight", "overruled": tmp_path / "overruled.csv"}
    assert highest_load(mpc.score(edges, **inputs, machine_words=4096, **metered)) <= 4096
    written = pd.read_csv(inputs["overruled"])
    assert written[["src", "dst"]].min(axis=1).tolist() == np.argsort(-weights)[:1000].tolist()
