import json
from importlib import import_module
from statistics import fmean

import pytest

from tests import graphs, oracles, variant_oracles
from tests.experiments.faults import GUARDED_ROWS
from tests.tables import seeded_order

EDGES = graphs.random_graph(40, 0.2, seed=3).edges


@pytest.fixture
def edges(tmp_path):
    path = tmp_path / "<b>edges.csv"
    path.write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in EDGES))
    return path


@pytest.fixture
def reported(command, tmp_path):
    """Runs a command with both reports: its outcome, the JSON and the HTML."""

    def run(*arguments):
        outcome = command(*arguments, "--report", tmp_path / "r.json", "--report", tmp_path / "r.html")
        return outcome, json.loads((tmp_path / "r.json").read_text()), (tmp_path / "r.html").read_text("utf-8")

    return run


@pytest.mark.slow
def test_verify_meters_a_sweep_of_n_on_generated_graphs(metered, reported):
    sweep = ["--k", 2, "--nodes", "2000,16000", "--alpha", 0.8, "--seeds", 5]
    outcome, found, html = reported("verify", *sweep, "--engine", metered["engine"])
    assert (outcome.status, found["holds"], found["format_version"]) == (0, True, 1)
    small, large = found["by_n"]
    assert small["max_machine_words"] <= small["machine_words"] < large["machine_words"]
    assert "The largest load grows as n^α" in outcome.out and "Rounds do not grow with n" in outcome.out
    assert "Largest load against n" in html and "real memory against n" in html
    assert (found["engine"], len(found["claims"])) == (metered["engine"], 39)
    assert "a ladder" in html and "2⌈log₂ k⌉" in html
    for tests in ("test_broken_algorithms", "test_broken_rebuilds"):
        import_module(f"tests.experiments.{tests}")
    assert [claim["name"] for claim in found["claims"] if not claim["name"].startswith(tuple(GUARDED_ROWS))] == []
    assert [row for row in GUARDED_ROWS if not any(claim["name"].startswith(row) for claim in found["claims"])] == []


@pytest.mark.slow
def test_verify_meters_a_graph_of_ones_own_without_spark(reported, edges):
    outcome, found, _ = reported("verify", edges, "--engine", "simulator", "--k", "2,8", "--seeds", 5)
    assert (outcome.status, found["engine"], [trial["k"] for trial in found["by_k"]]) == (0, "simulator", [2, 8])
    assert "No machine exceeds S" in outcome.out and "Doubling along a path" in outcome.out


def test_verify_exits_with_status_1_when_a_claim_fails(metered, reported, edges):
    outcome, found, _ = reported("verify", edges, "--k", 4, "--machine-words", 20, "--engine", metered["engine"])
    assert (outcome.status, found["holds"]) == (1, False)
    assert [claim["name"] for claim in found["claims"] if not claim["holds"]] == ["No machine exceeds S"]
    assert "fails" in outcome.out and "S is 20" in outcome.out


def test_verify_on_the_local_engine_says_what_it_did_not_test(reported, edges):
    outcome, found, html = reported("verify", edges, "--engine", "local", "--k", "1-3")
    assert (outcome.status, found["by_k"]) == (0, [])
    assert "Query paths" in outcome.out and "were not tested" in outcome.out
    assert "<b>" not in html and "&lt;b&gt;edges.csv" in html


def test_compare_gives_the_oracles_mean_costs(reported, edges):
    def mean_cost(oracle, *k):
        runs = (oracle(EDGES, seeded_order(EDGES, seed), *k) for seed in (7, 8, 9))
        return fmean(oracles.cost(EDGES, oracles.clusters_of(rows)) for rows in runs)

    outcome, found, html = reported("compare", edges, "--engine", "local", "--k", "2,5", "--seed", 7)
    by_k = {
        "pruned-pivot": oracles.pruned_pivot,
        "r-pivot": variant_oracles.r_pivot,
        "narrow-pivot": variant_oracles.narrow_pivot,
    }
    expected = {(name, k): mean_cost(oracle, k) for name, oracle in by_k.items() for k in (2, 5)}
    expected["pivot", None] = mean_cost(oracles.pivot)
    assert {(row["algorithm"], row["k"]): row["cost"] for row in found["summary"]} == expected
    assert found["summary"][1]["against_pivot"] == pytest.approx(expected["pruned-pivot", 2] / expected["pivot", None])
    assert outcome.status == 0 and "Mean cost against k" in html


def test_compare_reports_a_run_over_the_limit_and_exits_with_status_3(metered, reported, edges):
    limit = ["--machine-words", 20, "--engine", metered["engine"]]
    outcome, found, _ = reported("compare", edges, "--algorithm", "pivot", "--seeds", 1, *limit)
    [row] = found["summary"]
    assert (outcome.status, row["over_limit"], row["cost"]) == (3, 1, None)
    assert row["max_machine_words"] > 20


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["verify", "--k", "8-2"], "8-2"),
        (["verify", "--k", "0"], "--k"),
        (["verify", "--alpha", "1.5"], "--alpha"),
        (["verify", "edges.csv", "--nodes", "100"], "--nodes"),
        (["verify", "absent.csv"], "absent.csv"),
        (["verify", "--report", "r.txt"], "r.txt"),
        (["compare", "--algorithm", "pivot,louvain"], "louvain"),
        (["compare", "--algorithm", "label-propagation"], "--engine spark"),
        (["compare", "--epsilon", "1"], "truncated-pivot"),
        (["compare", "--src", "a"], "INPUT"),
    ],
)
def test_bad_usage_exits_with_status_2(command, arguments, named):
    status, _, err = command(*arguments, "--engine", "local")
    assert status == 2
    assert named in err
