"""Entity resolution as a user meets it: sources, rules, reviews and the flags' errors."""

from itertools import pairwise

import pandas as pd
import pytest

import mpc
from benchmarks import linkage as benchmark
from mpc.cli import main

TWO_TABLES = pd.DataFrame(
    [("crm", 1, "web", 2, 0.99), ("crm", 2, "web", 1, 0.98), ("crm", 3, "web", 3, 0.9), ("crm", 1, "web", 1, 0.01)],
    columns=["source_dataset_l", "unique_id_l", "source_dataset_r", "unique_id_r", "match_probability"],
)
PEOPLE = [{("crm", 1), ("web", 2)}, {("crm", 2), ("web", 1)}, {("crm", 3), ("web", 3)}]
PATH = list(pairwise("abcde"))


@pytest.fixture(params=["local", "simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def groups(table):
    records = zip(table["source"], table["id"], strict=True) if "source" in table else table["id"]
    members = {}
    for record, cluster in zip(records, table["cluster"], strict=True):
        members.setdefault(cluster, set()).add(record)
    return sorted(members.values(), key=min)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_equal_ids_of_two_tables_stay_two_records_from_the_pairs_to_the_review_and_back(engine, tmp_path, suffix):
    pairs, output, review = (tmp_path / f"{name}.{suffix}" for name in ("pairs", "clusters", "review"))
    TWO_TABLES.to_csv(pairs, index=False) if suffix == "csv" else TWO_TABLES.to_parquet(pairs)
    read, shared = getattr(pd, f"read_{suffix}"), {"probability": "match_probability", "engine": engine}
    mpc.cluster(pairs, output=output, **shared).release()
    first = read(output)
    assert list(first) == ["id", "cluster", "status", "source"] and groups(first) == PEOPLE

    alone = first.assign(cluster=range(6))
    mpc.score(pairs, alone, overruled=review, top=1, **shared)
    (row,) = read(review).itertuples()
    assert ({(row.src_source, row.src), (row.dst_source, row.dst)}, row.pair) == (PEOPLE[0], "split")
    assert mpc.score(pairs, output, truth=output, must_link=review, **shared).broken_rules == {"must_link": 0}

    mpc.cluster(pairs, initial=output, cannot_link=review, output=output, overwrite=True, **shared).release()
    second = read(output)
    assert groups(second) == [{("crm", 1)}, *PEOPLE[1:], {("web", 2)}]
    assert set(first["cluster"]) < set(second["cluster"])


def test_splinks_sources_change_nothing_where_ids_are_unique_until_a_rule_needs_them(engine):
    pairs = TWO_TABLES.assign(unique_id_r=TWO_TABLES["unique_id_r"] + 10)
    plain = mpc.cluster(pairs[["unique_id_l", "unique_id_r"]]).clusters
    assert sorted(mpc.cluster(pairs, engine=engine).clusters.values.tolist()) == sorted(plain.values.tolist())
    ruled = mpc.cluster(pairs, one_per_source=True, must_link=[(1, 11)], engine=engine).clusters
    assert {("crm", 1), ("web", 11)} in groups(ruled)


def test_a_table_that_does_not_say_which_source_it_means_is_refused(engine):
    with pytest.raises(ValueError, match=r"occurs under two sources, but .*--must-link.* src_source and dst_source"):
        mpc.cluster(TWO_TABLES, must_link=[(1, 2)], engine=engine)
    vertices = pd.DataFrame({"id": ["a", "a"], "source": ["x", "y"]})
    with pytest.raises(ValueError, match=r"'a' occurs under two sources.*--sources"):
        mpc.cluster([("a", "b")], vertices, one_per_source=True, engine=engine)


def test_a_record_without_a_source_is_refused_under_the_rule(engine):
    with pytest.raises(ValueError, match="no row for the node 'b'"):
        mpc.cluster([("a", "b")], pd.DataFrame({"id": ["a"], "source": ["x"]}), one_per_source=True, engine=engine)


@pytest.mark.parametrize("ranks", [None, dict(zip("abcde", range(5), strict=True))])
def test_a_contradiction_shows_its_chain(engine, ranks):
    chain = "('a' – 'b' – 'c' – 'd'|'d' – 'c' – 'b' – 'a'), but"
    with pytest.raises(ValueError, match=f"{chain} .*--cannot-link"):
        mpc.cluster(PATH, must_link=PATH, cannot_link=[("d", "a")], ranks=ranks, engine=engine)
    vertices = pd.DataFrame({"id": list("abcde"), "source": list("pqrps")})
    with pytest.raises(ValueError, match=f"{chain} .*--one-per-source"):
        mpc.cluster(PATH, vertices, must_link=PATH, one_per_source="p", ranks=ranks, engine=engine)
    with pytest.raises(ValueError, match="keeps 'c' apart from itself"):
        mpc.cluster(PATH, cannot_link=[("c", "c")], ranks=ranks, engine=engine)


@pytest.mark.slow
def test_a_long_chain_of_must_links_becomes_one_cluster_on_small_machines():
    edges = list(pairwise(range(2000)))
    report = mpc.cluster(edges, must_link=edges, k=2, engine="simulator", machine_words=3000).report
    assert (report.clusters, report.within_limit) == (1, True)


def test_unknown_ids_and_sources_draw_warnings(engine, caplog):
    vertices = pd.DataFrame({"id": list("abcde"), "source": "x"})
    rules = {"must_link": [("a", "e"), ("a", "zz")], "one_per_source": "y"}
    table = mpc.cluster(PATH, vertices, **rules, engine=engine).clusters
    assert "--must-link has 1 pair(s) with an unknown id, such as 'zz'" in caplog.text
    assert "--one-per-source names 'y'" in caplog.text
    assert len(table) == 5 and any({"a", "e"} <= group for group in groups(table))


@pytest.mark.parametrize("value", [-0.1, 1.5])
def test_a_probability_outside_0_to_1_is_refused(engine, value):
    with pytest.raises(ValueError, match=f"Column 'p'.* has {value}, but a probability is from 0 to 1"):
        mpc.cluster(pd.DataFrame({"src": [1, 2], "dst": [2, 3], "p": [0.5, value]}), probability="p", engine=engine)


def test_equal_signed_rows_add_up(engine):
    rows = pd.DataFrame([(1, 2, 1.0), (1, 2, 1.0), (2, 1, -1.5), (3, 4, -1.0)], columns=["src", "dst", "weight"])
    result = mpc.cluster(rows, signed=True, lower_bound=True, engine=engine)
    assert groups(result.clusters) == [{1, 2}, {3}, {4}]
    assert (result.report.objective, result.report.singleton_objective, result.report.cost) == (0, 0.5, None)
    assert "unweighted" not in str(result.report)


def test_a_distance_keeps_the_close_pairs(engine):
    rows = pd.DataFrame([(1, 2, 0.0), (3, 4, 0.3), (5, 6, 0.31)], columns=["src", "dst", "d"])
    result = mpc.cluster(rows, distance="d", threshold=0.3, engine=engine)
    assert (groups(result.clusters), result.report.dropped_edges) == ([{1, 2}, {3, 4}, {5}, {6}], 1)


def test_the_bound_proves_a_frustrated_cycle_optimal(engine):
    rows = pd.DataFrame([*((u, v, 3) for u, v in pairwise(range(9))), (0, 8, -2)], columns=["src", "dst", "weight"])
    assert "2.00 at resolution 0, which is optimal" in str(
        mpc.cluster(rows, signed=True, lower_bound=True, engine=engine)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": "p", "weight": "p"}, "not both"),
        ({"probability": "p", "signed": True}, "not both"),
        ({"distance": "p", "probability": "p"}, "not both"),
        ({"signed": True, "weight": "p", "resolution": -1}, "0 or more"),
        ({"refine": True, "resolution": 0}, "above 0"),
        ({"probability": "p", "threshold": 50}, "from 0 to 1"),
        ({"sources": "p"}, "two columns"),
        ({"sources": "p,q"}, "no column 'q' for --sources"),
        ({"probability": "q"}, "no column 'q' for --probability"),
        ({"one_per_source": True}, "needs each record's source"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mpc.cluster(pd.DataFrame({"src": [1], "dst": [2], "p": [0.5]}), **options)


def weighed(*rows):
    return pd.DataFrame(rows, columns=["src", "dst", "weight"])


@pytest.mark.parametrize("mode", [{"signed": True}, {"probability": "weight"}])
def test_records_come_apart_when_the_pair_that_joined_them_is_gone(engine, mode):
    pairs, earlier = weighed((1, 2, 0.99), (3, 4, 0.99)), dict.fromkeys(range(1, 5), 1)
    assert groups(mpc.cluster(pairs, initial=earlier, **mode, engine=engine).clusters) == [{1, 2}, {3, 4}]


@pytest.mark.parametrize("mode", [{"signed": True}, {"probability": "weight"}])
def test_a_threshold_that_drops_all_evidence_against_draws_a_warning(mode, caplog):
    mpc.cluster(weighed((1, 2, 0.9)), **mode)
    assert "drops all evidence" not in caplog.text
    mpc.cluster(weighed((1, 2, 0.9)), threshold=0.5, **mode)
    assert "drops all evidence" in caplog.text


def test_tiny_weights_are_measured_bounded_and_reviewed_like_any_others(engine, tmp_path):
    pairs = weighed((1, 2, 3e-12), (2, 3, 3e-12), (1, 3, -2e-12), (4, 5, 1e-13), (6, 7, 5e-12))
    clusters, review = {u: max(3, u) for u in range(1, 8)}, tmp_path / "review.csv"
    report = mpc.score(pairs, clusters, signed=True, lower_bound=True, overruled=review, engine=engine)
    assert report.objective == 7.1e-12 and 1.99e-12 < report.lower_bound <= 2e-12
    assert "7.1e-12" in str(report) and "is optimal" not in str(report)
    assert pd.read_csv(review)["worth"].tolist() == pytest.approx([5e-12, -2e-12, 1e-13], abs=0)


def test_a_huge_weight_neither_drowns_the_objective_nor_overflows_it(engine, tmp_path):
    pairs = weighed((1, 2, 1e18), (3, 4, 5))
    assert mpc.score(pairs, {1: 1, 2: 1, 3: 3, 4: 4}, signed=True, engine=engine).objective == 5
    pairs = weighed((1, 2, 1e308), (2, 3, 1e308))
    with pytest.raises(ValueError, match="too large to add up"):
        mpc.cluster(pairs, signed=True, engine=engine)
    report = mpc.cluster(pairs, weight="weight", report=tmp_path / "report.json", engine=engine).report
    assert report.objective is None and "too large for a float" in str(report)


def test_a_clustering_that_breaks_a_rule_is_not_called_optimal():
    scored = {"edges": weighed((1, 2, 1)), "clusters": {1: 1, 2: 1}, "signed": True, "lower_bound": True}
    assert "optimal" in str(mpc.score(**scored))
    assert "optimal" not in str(mpc.score(**scored, cannot_link=[(1, 2)]))


def test_a_bare_flag_may_stand_before_the_inputs(tmp_path, capsys):
    pairs, output = str(tmp_path / "pairs.csv"), str(tmp_path / "clusters.csv")
    TWO_TABLES.to_csv(pairs, index=False)
    for arguments in (
        ["cluster", "--refine", pairs, "--one-per-source", "crm", "--output", output],
        ["cluster", "--refine", "fast", "--one-per-source", pairs, "--output", output, "--overwrite"],
        ["score", "--one-per-source", pairs, output],
    ):
        with pytest.raises(SystemExit, match="0"):
            main([*arguments, "--probability", "match_probability", "--engine", "local"])
    assert "one-per-source 0" in capsys.readouterr().out


@pytest.mark.slow
def test_probabilities_reach_their_f1_on_labelled_records(shared_data):
    scores = {name: benchmark.f1(each) for name, each in benchmark.tuning_sets(shared_data).items()}
    assert scores.pop("linkage") >= 0.9
    assert sum(scores.values()) / len(scores) >= 0.95
