"""--confidence against each node's every move."""

import math

import numpy as np
import pandas as pd
import pytest

import mpc
from tests.inspection.oracle import MODES, as_pandas, clusters_of, metered_cases, random_case
from tests.marks import slow_after
from tests.tables import SIMULATOR


def check(case, result, must_link=(), cannot_link=()):
    cluster, table = clusters_of(result), as_pandas(result.clusters).set_index("id")
    members = {label: [node for node in cluster if cluster[node] == label] for label in cluster.values()}
    for node, label in cluster.items():
        barred = {cluster[end] for pair in cannot_link if node in pair for end in pair}
        near = {cluster[end] for pair in case.listed if node in pair for end in pair} - {label} - barred
        gains = {other: case.hold(node, members[other]) for other in near}
        best = max([0 if len(members[label]) > 1 else -case.price[node], *gains.values()])
        margin = math.inf if any(node in pair for pair in must_link) else case.hold(node, members[label]) - best
        assert table["confidence"][node] == pytest.approx(margin, abs=1e-4)
        rival = table["rival"][node]
        assert gains[rival] == pytest.approx(max(gains.values()), abs=1e-4) if gains else pd.isna(rival)
    for nodes in members.values():
        (central,) = [node for node in nodes if table["central"][node]]
        assert case.hold(central, nodes) == pytest.approx(max(case.hold(node, nodes) for node in nodes), abs=1e-4)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_the_confidence_is_what_the_best_move_would_cost(mode, engine):
    for seed in range(4):
        case = random_case(seed, mode)
        rules = {"must_link": [(0, 5)], "cannot_link": [(1, 2), (4, 9)]} if seed == 3 else {}
        refine = "fast" if mode != "plain" or seed % 2 else None
        check(case, mpc.cluster(**case.inputs, **rules, confidence=True, refine=refine, engine=engine), **rules)


@metered_cases(("mode", "hub", "words"), ("probability", False, 2048), ("plain", True, 1024))
def test_the_graph_may_be_too_large_for_a_machine(metered, mode, hub, words):
    case = random_case(1, mode, nodes=400, hub=hub)
    result = mpc.cluster(**case.inputs, confidence=True, k=4, machine_words=words, **metered)
    assert 2 * result.report.edges + 4 * result.report.nodes > words
    check(case, result)


@pytest.mark.parametrize(
    ("mode", "hub"), slow_after(2, [("probability", True), *((mode, False) for mode in MODES), ("plain", True)])
)
def test_the_arcs_of_a_refinement_give_the_confidence(mode, hub):
    case = random_case(2, mode, nodes=900, hub=hub)
    result = mpc.cluster(**case.inputs, confidence=True, refine="fast", k=4, machine_words=4096, engine="simulator")
    assert "clusters to the arcs" in {done.name for done in result.report.rounds if done.phase == "confidence"}
    check(case, result)


@pytest.mark.slow
@pytest.mark.parametrize("refine", [None, "fast"])
@pytest.mark.parametrize("shape", ["dense and within one machine", "most edges at hubs"])
def test_the_confidence_fits_machines_that_are_planned_full(shape, refine):
    at = np.arange(2_680_000)
    dense = np.random.default_rng(0).integers(20_000, size=(1_200_000, 2))
    edges = np.column_stack([-1 - at % 55, at // 55]) if shape == "most edges at hubs" else dense
    result = mpc.cluster(edges, seed=1, refine=refine, confidence=True, machine_words=2**22, **SIMULATOR)
    assert result.report.within_limit and result.clusters["central"].sum() == result.report.clusters


@pytest.mark.parametrize("refine", [None, "fast"])
@pytest.mark.slow
def test_the_links_of_hubs_may_go_in_batches(monkeypatch, refine):
    monkeypatch.setattr("mpc.measure.margins.WORDS_PER_LINK", 1000)
    case = random_case(2, "plain", nodes=900, hub=True)
    result = mpc.cluster(**case.inputs, confidence=True, refine=refine, k=4, machine_words=4096, engine="simulator")
    assert sum(done.name.startswith("add up the links") for done in result.report.rounds) > 4
    check(case, result)


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_rivals_keep_their_ids_under_given_ranks_beside_entities(engine):
    ids = [2**60 + 1, 2**60 + 3, 2**60 + 5, 7]
    edges, ranks = [(ids[0], ids[1]), (ids[1], ids[2])], {node: at for at, node in enumerate(ids)}
    table = mpc.cluster(edges, ids, ranks=ranks, confidence=True, entities=True, no_cost=True, engine=engine).clusters
    assert list(table.columns) == ["id", "cluster", "status", "entity", "confidence", "rival", "central"]
    rivals = table.set_index("id")["rival"]
    assert rivals.dropna().to_dict() == {ids[1]: ids[2], ids[2]: ids[0]}


@pytest.mark.parametrize("name", ["clusters.csv", "clusters.parquet"])
@pytest.mark.slow_on_spark
def test_the_output_is_written_and_read_back(engine, name, tmp_path):
    edges = [("a", "b"), ("b", "c"), ("a", "c"), ("c", "d"), ("x", "y")]
    mpc.cluster(edges, confidence=True, refine="fast", output=tmp_path / name, engine=engine).release()
    table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name).set_index("id")
    assert table["confidence"].to_dict() == {"a": 2, "b": 2, "c": 1, "d": 1, "x": 1, "y": 1}
    assert (table["rival"]["c"], table["central"].sum(), table["rival"].isna().sum()) == ("d", 3, 4)
    assert mpc.score(edges, tmp_path / name).cost == 1


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_a_missing_rival_of_a_binary_id_is_empty_in_csv(engine, tmp_path):
    mpc.cluster([(b"\x01", b"\xff")], confidence=True, output=tmp_path / "clusters.csv", engine=engine)
    assert pd.read_csv(tmp_path / "clusters.csv")["rival"].isna().all()
