"""The questions of ``review`` and the choice of ``tune``. tests/places/test_review_page.py opens the page."""

import json

import numpy as np
import pandas as pd
import pytest

import mpc
from benchmarks import correcting
from benchmarks.linkage import read_set, read_sets
from tests.inspection.oracle import MODES, metered_cases, random_case


def pairs_of(review):
    return [frozenset((question["src"], question["dst"])) for question in review.questions]


@pytest.mark.parametrize("mode", MODES)
def test_no_question_is_asked_twice(mode):
    case, decisions = random_case(0, mode, nodes=40), []
    for _ in range(4):
        given = {**case.inputs, "decisions": decisions or None}
        asked = mpc.review(clusters=mpc.cluster(**given, refine="fast").clusters, top=5, **given).questions
        decisions += [{**q, "decision": "same" if q["src"] // 4 == q["dst"] // 4 else "different"} for q in asked]
    assert len({frozenset((row["src"], row["dst"])) for row in decisions}) == len(decisions) == 20


@metered_cases(["mode"], ["probability"], ["plain"])
def test_small_machines_ask_what_one_process_does(metered, mode):
    case = random_case(3, mode, nodes=600, hub=mode == "plain")
    inputs = {**case.inputs, "clusters": {node: node // 5 for node in range(600)}, "cannot_link": [(4, 5)], "top": 60}
    assert pairs_of(mpc.review(**inputs, machine_words=4096, **metered)) == pairs_of(mpc.review(**inputs))


def test_the_question_that_changes_most_pairs_comes_first():
    large = [(u, v, 0.99 if u // 6 == v // 6 else 0.4) for u in range(12) for v in range(u)]
    pairs = pd.DataFrame([*large, (20, 21, 0.44)], columns=["src", "dst", "p"])
    clusters = mpc.cluster(pairs, probability="p").clusters
    first = mpc.review(pairs, clusters, probability="p").questions[0]
    assert {first["src"] // 6, first["dst"] // 6} == {0, 1}


@pytest.mark.parametrize("name", ["records.csv", "records.parquet", "records.jsonl", None])
def test_records_of_any_format_are_shown(name, tmp_path):
    records = pd.DataFrame({"name": ["Ann", None], "id": [1, 2], "age": [3.5, 4], "tags": [["x"], []], "ok": True})
    if name:
        save = {"csv": records.to_csv, "parquet": records.to_parquet}.get(name.split(".")[1])
        save(tmp_path / name, index=False) if save else records.to_json(tmp_path / name, orient="records", lines=True)
    page = mpc.review([(1, 2)], {1: 1, 2: 1}, records=tmp_path / name if name else records).html
    assert '["name", "Ann"], ["age", "3.5"]' in page and '["name", ""]' in page


def test_spark_frames_may_have_timestamps(spark):
    times = "timestamp'2020-06-15 12:00:00' as at", "array(timestamp'2020-06-15 12:00:00') as seen"
    pairs = spark.range(1).selectExpr("id as src", "id + 1 as dst", *times)
    records = spark.range(2).selectExpr("id", *times)
    assert '["at", "2020-06-1' in mpc.review(pairs, {0: 1, 1: 1}, records=records, engine="local").html


def test_the_page_replaces_no_file_unasked(tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(ValueError, match="already exists"):
        mpc.review([(1, 2)], {1: 1, 2: 1}, output=tmp_path / "mine.html")
    assert (tmp_path / "mine.html").read_text() == "mine"


def test_the_name_of_the_page_is_not_taken_for_a_table(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    mpc.review([(1, 2)], {1: 1, 2: 1}, output="review.html")
    assert (tmp_path / "review.html").exists() and "table" not in caplog.text


def shy_scores(entities, seed=0):
    """Entities of three records whose pairs score about 0.1, and false pairs that score about 0.002."""
    random = np.random.default_rng(seed)
    true = [(3 * entity + u, 3 * entity + v) for entity in range(entities) for u, v in ((0, 1), (0, 2), (1, 2))]
    false = [(u, v) for u, v in random.integers(0, 3 * entities, (3 * entities, 2)) if u // 3 != v // 3]
    scores = np.append(random.uniform(0.05, 0.15, len(true)), random.uniform(0.001, 0.003, len(false)))
    return pd.DataFrame([*true, *false], columns=["src", "dst"]).assign(p=scores)


def test_tune_finds_the_break_even_of_scores_that_are_too_low(tmp_path):
    pairs, labels = shy_scores(200), {node: node // 3 for node in range(60)}
    report = mpc.tune(pairs, labels, probability="p", report=[tmp_path / "tune.json", tmp_path / "tune.html"])
    assert report.tuning["whole_entities"] and report.tuning["gain"]["low"] > 0.5
    assert mpc.cluster(pairs, probability="p", **report.tuning["keywords"]).report.cluster_sizes == [[3, 200]]
    assert json.loads((tmp_path / "tune.json").read_text())["tuning"] == report.tuning
    assert "F1 on the labelled entities" in (tmp_path / "tune.html").read_text() and " chosen" in repr(report)


def test_tune_on_machines_too_small_for_the_graph(metered, monkeypatch):
    monkeypatch.setattr("mpc.pipeline.tuning.RESOLUTIONS_OF_PROBABILITIES", [0.25])  # each value takes 40 rounds
    pairs, labels = shy_scores(150), {node: node // 3 for node in range(60)}
    report = mpc.tune(pairs, labels, probability="p", break_even=0.02, machine_words=4096, **metered)
    assert report.tuning["option"] == "resolution" and max(at["f1"] for at in report.tuning["curve"]) == 1
    assert sum(done.name == "deal the input" for done in report.rounds) == 1


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_tune_takes_reviewed_pairs_and_records_at_random(engine):
    pairs = shy_scores(100)
    sheet = pairs.sample(80, random_state=0)[["src", "dst"]]
    sheet["decision"] = np.where(sheet["src"] // 3 == sheet["dst"] // 3, "same", "different")
    some = {int(node): int(node) // 3 for node in np.random.default_rng(0).choice(300, 100, replace=False)}
    for truth in (sheet, some):
        tuning = mpc.tune(pairs, truth, probability="p", engine=engine).tuning
        assert not tuning["whole_entities"] and 0.003 <= tuning["value"] <= 0.03


def test_tune_keeps_the_default_where_the_labels_cannot_tell():
    tuning = mpc.tune(shy_scores(50), {0: 0, 1: 0, 2: 0, 3: 1, 7: 2}, probability="p").tuning
    assert (tuning["value"], tuning["keywords"]) == (0.45, {})
    with pytest.raises(ValueError, match="no id in common"):
        mpc.tune(shy_scores(5), {"x": 1, "y": 1}, probability="p")


@pytest.mark.slow
def test_the_confidence_and_the_review_on_labelled_records(shared_data):
    sets = read_sets(shared_data / "entities").values()
    aucs = [correcting.auc_of_confidence(each) for each in sets]
    assert np.mean(aucs) >= 0.9 and min(aucs) >= 0.7
    before, after = np.mean([correcting.errors_after_answers(each, correcting.by_review) for each in sets], axis=0)
    assert after <= 0.75 * before


@pytest.mark.slow
def test_tuning_the_transactions(shared_data):
    assert correcting.tuned_f1(read_set(shared_data / "splink" / "transactions"), draws=1)[1] >= 0.94
