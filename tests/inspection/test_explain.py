"""``explain`` against the objective of the changed clusterings."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.cli import main
from mpc.io.formats import row_groups
from tests.inspection.oracle import MODES, random_case

EDGES, CLUSTERS = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5)], {1: "a", 2: "a", 3: "a", 4: "b", 5: "b"}


def check(case, cluster, nodes, **place):
    inputs = dict(case.inputs)
    why = mpc.explain(inputs.pop("edges"), cluster, *nodes, **inputs, **place)
    for change in why.changes:
        after = cluster | dict.fromkeys(change["moved"], change["to"])
        assert change["cost"] == pytest.approx(case.value(cluster) - case.value(after), abs=1e-4)
        assert len(nodes) == 1 or (after[nodes[0]] == after[nodes[1]]) != why.together
    sides = [[node for node in cluster if cluster[node] == cluster[each]] for each in nodes]
    if why.together is False:
        every = {(min(u, v), max(u, v)) for u in sides[0] for v in sides[1]}
        listed = every & case.listed
    else:
        every = {pair for pair in combinations(sides[0], 2) if set(pair) & set(nodes)}
        listed = {pair for pair in case.listed if set(pair) & set(nodes)}
    worths = {tuple(sorted((pair["src"], pair["dst"]))): pair["worth"] for pair in why.pairs}
    assert worths == pytest.approx({pair: case.worth[pair] for pair in listed}, abs=1e-4)
    assert why.missing_pairs == len(every - case.listed)
    return why


@pytest.mark.parametrize("mode", MODES)
def test_each_change_costs_what_it_adds_to_the_objective(mode):
    for seed in range(5):
        case, random = random_case(seed, mode, nodes=16), np.random.default_rng(seed)
        cluster = {node: node // 6 if random.random() < 0.8 else int(random.integers(6)) for node in range(16)}
        for nodes in ([0], [15], [1, 2], [1, 4], [3, 12], [7, 15]):
            why = check(case, cluster, nodes)
            near = {cluster[end] for pair in case.listed if nodes[0] in pair for end in pair} - {cluster[nodes[0]]}
            assert len(nodes) == 2 or {change["to"] for change in why.changes} - {None} == near


def test_spark_scans_a_graph_that_fits_no_machine(spark):
    case = random_case(0, "probability", nodes=300)
    assert check(case, {node: node // 4 for node in range(300)}, [5, 9], spark=spark, machine_words=512).changes


def test_two_groups_are_parted_at_their_bridge():
    edges = [*combinations(range(4), 2), *combinations(range(4, 8), 2), (3, 4)]
    why = mpc.explain(edges, dict.fromkeys(range(8), 0), 0, 7)
    assert (len(why.changes[0]["moved"]), why.cost, why.chain) == (4, -14, [0, 3, 4, 7])


def test_the_rules_that_bind_are_named():
    why = mpc.explain(EDGES, CLUSTERS, 3, 4, cannot_link=[(1, 5)], must_link=[(3, 2)], max_size=3)
    assert why.cost is None and all(change["breaks"] for change in why.changes)
    assert set(why.rules) == {
        "2 and 3 must share a cluster.",
        "1 and 5 may not share a cluster.",
        "No cluster may have more than 3 records.",
    }


def test_an_id_under_two_sources_is_named_with_its_source():
    pairs = pd.DataFrame({"src": [1, 2], "dst": [1, 1], "left": "crm", "right": "web", "p": [0.9, 0.6]})
    options = {"sources": "left,right", "probability": "p", "one_per_source": True}
    clusters = mpc.cluster(pairs, **options).clusters
    why = mpc.explain(pairs, clusters, 2, ("web", 1), **options)
    assert why.rules == ["crm-__-1 and crm-__-2 have one source, so they may not share a cluster."]
    with pytest.raises(ValueError, match="Write crm-__-1 or web-__-1"):
        mpc.explain(pairs, clusters, 1, **options)


def test_two_records_with_one_id_are_never_taken_for_one():
    pairs = pd.DataFrame({"src": [1, 2, 3], "dst": [1, 1, 4], "left": "crm", "right": "web"})
    clusters = {1: "a", 2: "a", 3: "b", 4: "b"}
    with pytest.raises(ValueError, match="The id 1 occurs under two sources"):
        mpc.explain(pairs, clusters, 1, sources="left,right")
    assert mpc.explain(pairs[2:], clusters, ("crm", 3), sources="left,right").records[0]["id"] == 3


@pytest.mark.parametrize(("records", "cause"), [([9], "has no record '9'"), ([1, 1], "given twice"), ([4], "no row")])
def test_bad_records_are_refused(records, cause):
    with pytest.raises(ValueError, match=cause):
        mpc.explain(EDGES, {node: CLUSTERS[node] for node in range(1, 5)}, *records)


def test_the_command_needs_no_java_for_files(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    pd.DataFrame(EDGES, columns=["src", "dst"]).to_parquet(tmp_path / "edges.parquet")
    pd.DataFrame(CLUSTERS.items(), columns=["id", "cluster"]).to_csv(tmp_path / "clusters.csv", index=False)
    with pytest.raises(SystemExit) as ended:
        main(["explain", str(tmp_path / "edges.parquet"), str(tmp_path / "clusters.csv"), "1", "5", "--json"])
    assert ended.value.code == 0 and json.loads(capsys.readouterr().out)["missing_pairs"] == 5


def test_a_large_parquet_file_is_scanned_in_parts(tmp_path, monkeypatch):
    for name in ("FEWEST_ROWS", "TASK_ROWS"):
        monkeypatch.setattr(row_groups, name, 8)
    case = random_case(1, "probability", nodes=40)
    case.inputs["edges"].to_parquet(tmp_path / "pairs.parquet", row_group_size=8)
    scanned = case._replace(inputs=case.inputs | {"edges": tmp_path / "pairs.parquet"})
    assert check(scanned, {node: node // 4 for node in range(40)}, [5]).changes
