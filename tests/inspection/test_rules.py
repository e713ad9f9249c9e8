"""--max-size, --decisions and --break-even."""

from itertools import combinations

import pandas as pd
import pytest

import mpc
from tests.inspection.oracle import MODES, clusters_of, largest, metered_cases, partitions, random_case

ENGINES = ["local", "simulator"]
TRIANGLE = [(1, 2), (2, 3), (1, 3), (3, 4)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("engine", ENGINES)
def test_the_best_clustering_within_the_size_is_found(mode, engine):
    for seed, size in enumerate([1, 2, 3, 3]):
        case, linked = random_case(seed, mode, nodes=7), [(0, 5)] * (seed == 3)
        found = clusters_of(mpc.cluster(**case.inputs, max_size=size, must_link=linked or None, engine=engine))
        allowed = [
            each for each in partitions(7) if largest(each) <= size and all(each[u] == each[v] for u, v in linked)
        ]
        assert largest(found) <= size and all(found[u] == found[v] for u, v in linked)
        assert case.value(found) == pytest.approx(max(map(case.value, allowed)), abs=1e-4)


@metered_cases(("mode", "size"), ("probability", 2), ("signed", 5), ("plain", 3))
def test_the_size_holds_on_machines_too_small_for_the_graph(metered, mode, size):
    case, linked = random_case(2, mode, nodes=700), [(node, node + 9) for node in range(0, 600, 20)]
    options = {**case.inputs, "max_size": size, "must_link": linked, "refine": "fast"}
    result = mpc.cluster(**options, machine_words=4096, **metered)
    found = clusters_of(result)
    assert result.report.doubling_steps and largest(found) <= size and all(found[u] == found[v] for u, v in linked)
    assert case.value(found) > 0.95 * case.value(clusters_of(mpc.cluster(**options)))


def test_a_clique_that_fits_no_machine_is_cut_into_full_clusters():
    clique = list(combinations(range(120), 2))
    report = mpc.cluster(clique, max_size=10, refine="fast", machine_words=4096, engine="simulator").report
    assert report.cluster_sizes[-1][0] == 10 and report.clusters <= 13


@pytest.mark.parametrize("engine", ENGINES)
def test_must_links_above_the_size_are_refused_and_score_counts_large_clusters(engine):
    with pytest.raises(ValueError, match=r"must-links join 3 records.*--max-size is 2"):
        mpc.cluster(TRIANGLE, must_link=[(1, 2), (2, 4)], max_size=2, engine=engine)
    assert mpc.score(TRIANGLE, {1: 0, 2: 0, 3: 0, 4: 1}, max_size=2, engine=engine).broken_rules == {"max_size": 1}


@pytest.mark.slow_on_spark
def test_decisions_are_rules_beside_the_others(engine, tmp_path):
    (tmp_path / "decisions.csv").write_text("src,dst,decision\n1,2,Different\n3,4,same\n1,3,\n")
    with mpc.cluster(TRIANGLE, decisions=tmp_path / "decisions.csv", must_link=[(1, 4)], engine=engine) as result:
        found = clusters_of(result)
    assert found[1] == found[3] == found[4] != found[2]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(1, 2, "same"), (2, 1, "different")], "decisions and rules contradict each other"),
        ([(1, 2, "same"), (2, 4, "same"), (1, 4, "different")], "'same' joins [14] – 2 – [14]"),
        ([(1, 2, "smae")], "has 'smae'. Write same or different"),
        ([(1, 2)], "no column decision"),
    ],
)
def test_bad_decisions_are_refused(engine, rows, cause):
    decisions = pd.DataFrame(rows, columns=["src", "dst", "decision"][: len(rows[0])])
    with pytest.raises(ValueError, match=cause):
        mpc.cluster(TRIANGLE, decisions=decisions, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_decided_pairs_are_not_listed_as_overruled(engine, tmp_path):
    decisions = pd.DataFrame([(2, 1, "different")], columns=["src", "dst", "decision"])
    mpc.score(TRIANGLE, {1: 0, 2: 1, 3: 1, 4: 1}, decisions=decisions, overruled=tmp_path / "list.csv", engine=engine)
    assert [sorted(row) for row in pd.read_csv(tmp_path / "list.csv")[["src", "dst"]].values] == [[1, 3]]


def test_a_break_even_needs_probabilities():
    with pytest.raises(ValueError, match="--break-even belongs to --probability"):
        mpc.cluster(TRIANGLE, break_even=0.3)
    with pytest.raises(ValueError, match="above 0 and below 1"):
        mpc.cluster(TRIANGLE, probability="p", break_even=1)
