"""The forms in which other tools write the truth, clusterings, rules and sources."""

import numpy as np
import pandas as pd
import pytest

import mpc

TRIANGLES = [(1, 2), (2, 3), (1, 3), (4, 5), (5, 6), (4, 6)]
PROTEINS = [("pa", "pb"), ("pb", "pc"), ("pa", "pc"), ("pd", "pe"), ("pe", "pf")]


@pytest.fixture(params=["local", "simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def on(request):
    if request.param == "spark":
        return {"engine": "spark", "spark": request.getfixturevalue("spark")}
    return {"engine": request.param}


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def groups(result):
    return sorted(sorted(ids) for _, ids in result.clusters.groupby("cluster")["id"])


def test_a_truth_of_pairs_is_known_by_its_header(on, file):
    truth = file("id1,id2\n1,2\n3,4\n5,6\n")
    scores = mpc.score([(1, 2), (3, 4), (5, 6)], {u: u for u in range(1, 8)}, truth=truth, **on).truth
    assert (scores["f1"], scores["labelled_nodes"]) == (0, 7)


def test_a_truth_of_pairs_is_known_by_its_rows_being_edges(on, file, caplog):
    edges = [("b01", "u/91"), ("b02", "u/92"), ("b03", "u/93"), ("b03", "u/94")]
    truth = file('"idShop","idFeed"\n' + "".join(f'"{u}","{v}"\n' for u, v in edges))
    found = {"b01": 1, "u/91": 1, "b02": 2, "u/92": 2, "b03": 3, "u/93": 3, "u/94": 4}
    scores = mpc.score(edges, found, truth=truth, **on).truth
    assert (scores["precision"], scores["recall"]) == (1, 3 / 5)
    assert "--truth-as labels" in caplog.text


@pytest.mark.parametrize("engine", ["local", "simulator"])
@pytest.mark.parametrize(
    ("text", "options", "f1", "labelled"),
    [
        ("record,person\n1,4\n2,4\n3,4\n", {}, 1, 3),  # the labels are ids by chance
        ("1,1\n2,1\n3,1\n4,4\n5,4\n6,4\n", {}, 1, 6),
        ("record,person\n2,1\n3,1\n", {"truth_as": "labels"}, 1, 2),
        ("a,b\n1,4\n1,5\n", {"truth_as": "pairs"}, 2 / 9, 6),
        ("ltable_id,rtable_id,label\n1,2,1\n4,5,0\n3,6,\n", {}, 2 / 3, 4),
    ],
)
def test_other_forms_of_the_truth(engine, file, text, options, f1, labelled):
    found = dict(zip(range(1, 7), "aaabbb", strict=True))
    scores = mpc.score(TRIANGLES, found, truth=file(text), engine=engine, **options).truth
    assert (scores["f1"], scores["labelled_nodes"]) == (pytest.approx(f1), labelled)


def test_a_sheet_of_verdicts_gives_only_the_rules_that_it_confirms(on, file, caplog):
    must = file("id_l,id_r,match\n1,2,yes\n3,4,no\n5,6,yes\n1,6,\n2,5,unsure\n", "must.csv")
    cannot = file("id_l,id_r,label\n1,2,1\n3,4,0\n5,6,1\n", "cannot.csv")
    assert groups(mpc.cluster(TRIANGLES, must_link=must, cannot_link=cannot, **on)) == [[1, 2, 3], [4, 5, 6]]
    assert "--columns must-link=id_l,id_r" in caplog.text


@pytest.mark.parametrize(
    ("sheet", "options", "broken"),
    [
        (pd.DataFrame({"src": [1, 3], "dst": [2, 4], "is_match": [True, False]}), {}, 0),
        (pd.DataFrame({"src": [1, 3], "dst": [2, 4], "decision": [1.0, np.nan]}), {}, 0),
        (pd.DataFrame({"src": [1, 3], "dst": [2, 4], "label": ["twins", "one firm"]}), {}, 1),
        (pd.DataFrame({"src": [1, 3], "dst": [2, 4], "match": [1, 0]}), {"columns": {"must_link": "src,dst"}}, 1),
        ('{"src": 1, "dst": 2, "same": true}\n{"src": 3, "dst": 4, "same": false}\n{"src": 1, "dst": 6}\n', {}, 0),
    ],
)
def test_other_forms_of_verdicts(file, sheet, options, broken):
    if isinstance(sheet, str):
        sheet = file(sheet, "sheet.jsonl")
    elif "is_match" in sheet:
        sheet.to_parquet(sheet := file("", "sheet.parquet"))
    report = mpc.score(TRIANGLES, dict(zip(range(1, 7), "aaabbb", strict=True)), must_link=sheet, **options)
    assert report.broken_rules == {"must_link": broken}


@pytest.mark.parametrize(
    ("sheet", "option", "warns"),
    [
        ("1,2,yes\n3,4,no\n", "must_link", True),
        ("1,2,1\n3,4,0\n", "cannot_link", True),
        ("id_l,id_r,ok\n1,2,Y\n3,4,N\n5,6,\n", "must_link", True),
        ("id_l,id_r,status\n1,2,duplicate\n3,4,not a duplicate\n", "truth", True),
        ("id_l,id_r,clerical_match_score\n1,2,0.9\n3,4,0.1\n", "must_link", True),
        (pd.DataFrame({"src": [1, 3], "dst": [2, 4], "approved": [True, False]}), "must_link", True),
        ([(1, 2, True), (3, 4, False)], "must_link", True),
        ("id_l,id_r,ok\n1,2,Y\n3,4,Y\n", "must_link", False),
        ("src,dst,worth,year\n1,2,0.2,0\n3,4,0.7,12\n", "must_link", False),
        ("0,1\n1,0\n", "must_link", False),
        (iter([(1, 2), (3, 4)]), "must_link", False),
    ],
)
def test_verdicts_under_any_name_draw_a_warning(file, caplog, sheet, option, warns):
    sheet = file(sheet) if isinstance(sheet, str) else sheet
    mpc.score([*TRIANGLES, (0, 1)], dict.fromkeys(range(7), 1), **{option: sheet})
    assert ("seems to give verdicts" in caplog.text) == warns


@pytest.mark.parametrize(
    ("text", "sign"),
    [("idShop,idFeed\n1,4\n2,5\n3,6\n", "labels all differ"), ("1,2\n3,5\n6,2\n", "rows are edges")],
)
def test_a_truth_that_may_be_pairs_which_the_edges_miss_draws_a_warning(on, file, caplog, text, sign):
    mpc.score([(1, 2), (3, 4), (5, 6)], {u: u for u in range(1, 7)}, truth=file(text), **on)
    assert sign in caplog.text and "--truth-as pairs" in caplog.text


def test_reviewed_pairs_may_be_numbered_in_a_column_id(file):
    truth = file("id,ltable_id,rtable_id,label\n1,1,2,1\n2,3,4,1\n3,5,6,0\n")
    scores = mpc.score(TRIANGLES, {1: 1, 2: 1, 3: 3, 4: 3, 5: 5, 6: 6}, truth=truth).truth
    assert (scores["f1"], scores["labelled_nodes"]) == (1, 6)


@pytest.mark.parametrize("marker", [-1, "x", "NA", "", "unclustered"])
@pytest.mark.parametrize("role", ["clusters", "truth"])
def test_a_label_that_means_no_cluster_draws_a_warning_whose_advice_works(on, caplog, marker, role):
    if on["engine"] == "spark" and (marker, role) not in ((-1, "clusters"), ("", "truth")):
        pytest.skip("two cases are enough on Spark")
    right = dict(zip(range(1, 8), [1, 1, 1, 4, 5, 6, 7], strict=True))
    noisy = pd.DataFrame({"id": range(1, 8), "cluster": [type(marker)(0)] * 3 + [marker] * 4})
    tables = {"clusters": right, "truth": right, role: noisy}
    assert mpc.score(TRIANGLES[:3], **tables, **on).truth["f1"] == 0.5
    assert "--unclustered=" in caplog.text
    caplog.clear()
    assert mpc.score(TRIANGLES[:3], **tables, unclustered=marker, **on).truth["f1"] == 1
    assert not caplog.text


def test_missing_labels_can_stand_alone_and_ordinary_labels_draw_no_warning(file, caplog):
    for labels in (
        file("id,cluster\n1,7\n2,7\n3,\n4,\n"),
        pd.DataFrame({"id": [1, 2, 3, 4], "cluster": [7, 7, None, None]}),
    ):
        assert mpc.score([(1, 2)], labels, unclustered="").clusters == 3
    mpc.score([("NA", "b")], {"NA": "NA", "b": "NA"})
    mpc.score([(1, 2)], {1: -1, 2: -1, 3: -2})
    assert not caplog.text


def test_the_columns_of_every_side_table_can_be_named(on, file):
    rows = "".join(f"0.5,{(u - 1) // 3},{u},Aven\n" for u in range(1, 8))
    table = file("z_minScore,z_cluster,uid,town\n" + rows)
    with pytest.raises(ValueError, match="--columns clusters=ID,CLUSTER"):
        mpc.score(TRIANGLES, table, **on)
    named = {"clusters": ["uid", "z_cluster"], "truth": "3,2", "vertices": "uid"}
    report = mpc.score(TRIANGLES, table, truth=table, vertices=table, columns=named, **on)
    assert (report.cost, report.nodes, report.truth["f1"]) == (0, 7, 1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"truth": "a,b"}, "'truth', which is not given"), ({"clusters": "a"}, "Give id, cluster"), ("a,b", "each table")],
)
def test_bad_columns_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        mpc.score([(1, 2)], {1: 1, 2: 1}, columns=columns)


@pytest.mark.parametrize("text", ["pa\tpa\npa\tpb\npa\tpc\npd\tpd\npd\tpe\npf\tpf\n", "pa\tpb\tpc\npd\tpe\npf\n"])
def test_clusters_come_with_their_representative_first_or_as_lines(on, file, text):
    report = mpc.score(PROTEINS, file(text, "clusters.tsv"), **on)
    assert (report.cost, report.cluster_sizes) == (1, [[1, 1], [2, 1], [3, 1]])


def test_sources_that_differ_only_in_spelling_draw_a_warning(on, caplog):
    pairs = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "p": 0.99})
    records = pd.DataFrame({"id": [1, 2, 3], "source": ["crm", "CRM", "web"]})
    mpc.cluster(pairs, records, probability="p", one_per_source=True, **on)
    assert "'CRM' and 'crm' differ only in spelling" in caplog.text


DISTANCES = np.array([[0, 0.1, 5], [0, 0.1, 4], [0, 0.2, 4], [0, 0.2, 9], [0, 3e38, 3e38]], np.float32)
INDICES = np.array([[0, 1, 2], [1, 0, 2], [2, 3, 1], [3, 2, 0], [4, -1, -1]])
RAGGED = [
    np.array([row[:2][near[:2] >= 0] for row, near in zip(each, INDICES, strict=True)], object)
    for each in (DISTANCES, INDICES)
]


@pytest.mark.parametrize("result", [(DISTANCES, INDICES), (INDICES, DISTANCES), tuple(RAGGED)])
@pytest.mark.parametrize("options", [{}, {"distance": "distance"}])
def test_the_result_of_a_search_for_neighbours_is_an_input(result, options):
    assert groups(mpc.cluster(result, threshold=1, **options)) == [[0, 1], [2, 3], [4]]


def test_neighbours_in_another_set_of_points_are_refused():
    with pytest.raises(ValueError, match="names the point 14"):
        mpc.cluster((DISTANCES, INDICES + 10), threshold=1)
