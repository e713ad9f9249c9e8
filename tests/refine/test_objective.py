"""The objective and every rule against brute force, on one machine and with S too small for the graph."""

import random
from functools import cache

import pandas as pd
import pytest

import mpc
from tests.linkage_oracle import RESOLUTIONS, random_case, union
from tests.marks import slow_after

MODES = list(RESOLUTIONS)
SMALL = {"engine": "simulator", "machine_words": 2500, "k": 4}


def clusters_of(result):
    table = result.clusters
    table = table.toPandas() if hasattr(table, "toPandas") else table
    return dict(zip(table["id"], table["cluster"], strict=True))


def reported(report):
    return report.cost if report.objective is None else report.objective


@cache
def many(mode, ruled):
    """Many cases that have a solution as one, and their optima added up."""
    cases = [random_case(seed, mode, first=6 * seed, ruled=list(ruled)) for seed in range(160)]
    solved = [(case, optimum) for case in cases if (optimum := case.optimum()) is not None]
    return union([case for case, _ in solved]), sum(optimum for _, optimum in solved)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("engine", ["local", "simulator"])
@pytest.mark.parametrize("seed", range(12))
def test_a_small_case_gets_its_optimum_or_is_refused_if_it_has_none(mode, engine, seed):
    case = random_case(seed, mode)
    optimum, keywords = case.optimum(), {**case.keywords(), "refine": True, "engine": engine, "seed": seed}
    if optimum is None:
        with pytest.raises(ValueError, match="The rules contradict each other"):
            mpc.cluster(**keywords)
        return
    result = mpc.cluster(**keywords, lower_bound=mode in ("signed", "probability"))
    assert not any(case.broken(clusters_of(result)).values())
    assert case.objective(clusters_of(result)) == pytest.approx(optimum, abs=1e-4)
    assert reported(result.report) == pytest.approx(optimum, abs=1e-4)
    assert (result.report.lower_bound or 0) <= optimum + 1e-4


@pytest.mark.parametrize("mode", slow_after(1, MODES[::-1]))
@pytest.mark.parametrize("ruled", slow_after(1, ["ab", ""]))
def test_machines_too_small_for_the_graph_keep_the_rules_and_come_close_to_the_optimum(mode, ruled, caplog):
    case, optimum = many(mode, ruled)
    with caplog.at_level("INFO", "mpc"):
        result = mpc.cluster(**case.keywords(), **SMALL, refine=True, lower_bound=mode in ("signed", "probability"))
    clusters, report = clusters_of(result), result.report
    assert report.within_limit and any(done.name == "gather the blocks" for done in report.rounds)
    assert clusters.keys() == case.source.keys() and not any(case.broken(clusters).values())
    assert reported(report) == pytest.approx(case.objective(clusters), abs=1e-2)
    assert optimum - 1e-2 <= reported(report) <= 1.01 * optimum
    assert (report.lower_bound or 0) <= optimum
    last = [line.split()[1] for line in caplog.messages if " after pass " in line][-1]
    assert float(last.replace(",", "")) == pytest.approx(reported(report), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["signed", "probability"])
def test_spark_gives_the_simulators_clusters_under_every_rule(spark, mode):
    keywords = {**many(mode, "ab")[0].keywords(), **SMALL, "refine": "fast", "master": "local[2]"}
    assert clusters_of(mpc.cluster(**{**keywords, "engine": "spark"})) == clusters_of(mpc.cluster(**keywords))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("place", [{"engine": "local"}, {"engine": "simulator", "machine_words": 2500}])
def test_score_measures_any_clustering_and_lists_what_it_overrules(mode, place, tmp_path):
    case, rng = many(mode, "ab")[0], random.Random(0)
    clusters, worth = {u: (u + rng.randrange(6)) // 5 for u in case.source}, case.worth()
    report = mpc.score(**case.keywords(), clusters=clusters, overruled=tmp_path / "pairs.csv", top=25, **place)
    assert reported(report) == pytest.approx(case.objective(clusters), abs=1e-2)
    assert report.broken_rules == case.broken(clusters)
    pairs = {(min(row[:2]), max(row[:2])) for row in case.rows}
    strengths = sorted(-worth(u, v) if clusters[u] == clusters[v] else worth(u, v) for u, v in pairs)
    listed = pd.read_csv(tmp_path / "pairs.csv")
    assert listed["worth"].abs().tolist() == pytest.approx(strengths[::-1][:25], abs=1e-4)
    for u, v, value, verdict in listed.itertuples(index=False):
        assert value == pytest.approx(worth(u, v), abs=1e-4)
        assert verdict == ("joined" if clusters[u] == clusters[v] else "split")


@pytest.mark.parametrize("place", slow_after(1, [{"engine": "local"}, SMALL]))
def test_a_start_that_breaks_the_rules_is_mended_also_in_a_given_order(place):
    case = many("signed", "ab")[0]
    ranks = {u: -u for u in case.source}
    place = {name: value for name, value in place.items() if name != "k"}
    result = mpc.cluster(**case.keywords(), initial=dict.fromkeys(case.source, 0), ranks=ranks, **place)
    assert not any(case.broken(clusters_of(result)).values())


def test_more_sources_than_a_word_has_bits_are_told_apart():
    nodes = range(200)
    edges = [(u, v) for u in nodes for v in range(u)]
    vertices = pd.DataFrame({"id": nodes, "source": [f"shop {u % 100}" for u in nodes]})
    assert mpc.cluster(edges, vertices, one_per_source=True).report.cluster_sizes == [[100, 2]]


@pytest.mark.parametrize("seed", range(6))
def test_the_walk_alone_finds_the_optimum_of_a_dense_case_under_rules(seed, monkeypatch):
    case = random_case(seed, "probability", nodes=7, ruled=["a"])._replace(must=[])
    monkeypatch.setattr("mpc.refine.search.search", lambda network, start, *_: start)
    monkeypatch.setattr("mpc.refine.search.iterate_flips", lambda network, start, _: start)
    monkeypatch.setattr("mpc.refine.dense.LEAST_DENSITY", 0)
    clusters = clusters_of(mpc.cluster(**case.keywords(), refine="best", initial={u: u for u in case.source}))
    assert not any(case.broken(clusters).values())
    assert case.objective(clusters) == pytest.approx(case.optimum(), abs=1e-4)
