"""What is unclear is refused and what is doubtful draws a warning, with advice that gives the right graph."""

import re
import runpy
import shlex
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mpc
from mpc.cli import main
from mpc.core.errors import InputError
from tests.io.graphs_read import Graph, flags_in, graph
from tests.tables import rows_of

WITHOUT_SPARK = pytest.mark.parametrize("engine", ["local", "simulator"])
TRIANGLES = [(1, 2), (2, 3), (1, 3), (4, 5), (5, 6), (4, 6)]
SPLINK = "match_probability,unique_id_l,unique_id_r\n0.99,1,2\n0.98,2,3\n0.97,1,3\n0.96,4,5\n"


@pytest.fixture(params=["local", "simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def run(engine, caplog):
    """The clusters as sorted lists, and the warnings."""

    def clustered(data, **options):
        caplog.clear()
        with mpc.cluster(data, engine=engine, **options) as result:
            rows = rows_of(result.clusters)
        clusters = defaultdict(list)
        for node, (name, _) in sorted(rows.items()):
            clusters[name].append(node)
        return sorted(clusters.values()), [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]

    return clustered


def advice(message):
    """The first flag that a message recommends, as a keyword."""
    flag, value = re.search(r"(?:pass|Pass|such as) --(\w+) ([\w.]*\w)", message).groups()
    return {flag: float(value) if flag == "resolution" else value}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a|1,b|2\nc|1,d|2\n", [("a|1", "b|2"), ("c|1", "d|2")]),
        ("a|1 b|2\nc|1 d|2\n", [("a|1", "b|2"), ("c|1", "d|2")]),
        ("ann knows bob\ncy knows di\ned likes flo\n", [("ann", "bob"), ("cy", "di"), ("ed", "flo")]),
        ("0.5,1,2\n0.25,2,3\n", [(1, 2), (2, 3)]),
        ("1,ann,2,bob\n2,bob,3,cy\n", [(1, 2), (2, 3)]),
        ("from to\n1 5 6\n2 7 8\n", [(5, 6), (7, 8)]),
        ("from to\n5 6 1\n7 8 1\n", [(5, 6), (7, 8)]),
        ("Who,With whom,calls\n1,2,7\n3,4,9\n", [(1, 2), (3, 4)]),
        (",,name,city\n10,11,2,3\n13,14,3,2\n", [(10, 11), (13, 14)]),
        ("caller,callee,city_a,city_b\np1,p2,York,Ely\np3,p4,Ely,York\n", [("p1", "p2"), ("p3", "p4")]),
        (",,p,q\n10,11,5,6\n12,13,7,8\n", [(10, 11), (12, 13)]),
    ],
)
def test_the_first_advice_of_a_refusal_gives_the_right_graph(saved, text, expected):
    with pytest.raises(InputError) as error:
        graph(saved(text))
    advised = re.search(r"\n  (--.*) joins ", str(error.value))[1]
    assert graph(saved(text), **flags_in(shlex.split(advised))) == Graph(expected)


@pytest.mark.parametrize(("separator", "text"), [(":", "a,1:b,2\n"), ("tab", "a,1\tb,2\n"), (" ", "a,1  b,2\n")])
def test_the_separator_may_be_given(read, saved, separator, text):
    assert read(saved(text), separator=separator) == Graph([("a,1", "b,2")])


@pytest.mark.parametrize("separator", ["", "::", '"', "é", "\n", 7])
def test_a_separator_is_one_plain_character(separator):
    with pytest.raises(InputError, match="--separator"):
        mpc.cluster([(1, 2)], separator=separator)


def test_zeros_are_the_closest_pairs_under_distance(saved):
    stored = sparse.csr_array(([0.0, 0.1, 0.9], ([0, 2, 0], [1, 3, 4])), shape=(5, 5))
    dense = np.where(stored.toarray() > 0, stored.toarray(), 1)
    dense[0, 1] = 0
    half = np.triu(dense, 1)
    for data in (stored, half + half.T, saved(pd.DataFrame(half, list("abcde"), list("abcde")).to_csv())):
        report = mpc.cluster(data, distance="weight", threshold=0.3, engine="local").report
        assert (report.nodes, report.edges, report.clusters) == (5, 2, 3)


@pytest.mark.parametrize("command", ["cluster", "stream", "lookup", "replay", "compare"])
def test_each_command_takes_the_separator(saved, tmp_path, capsys, command):
    edges, out = saved("+:a,1:b,2\n" if command == "replay" else "a,1:b,2\n"), tmp_path / "out.csv"
    local = ["--engine", "local"]
    rests = {
        "cluster": [*local, "--output", out],
        "lookup": ["a,1", "b,2"],
        "compare": [*local, "--algorithm", "pivot"],
    }
    rest = rests.get(command, ["--output", out])
    with pytest.raises(SystemExit) as end:
        main([command, str(edges), "--separator", ":", *map(str, rest)])
    assert end.value.code == 0
    said = out.read_text() if out.exists() else capsys.readouterr().out
    assert ("pivot" if command == "compare" else "member") in said


@pytest.mark.parametrize("name", ["distCol", "l2", "edit_distance", "evalue", "hit_e_value", "pval"])
def test_other_names_of_distances(caplog, name):
    mpc.cluster({"src": [1], "dst": [2], name: [0.1]}, weight=name)
    assert advice(caplog.text) == {"distance": name}


@pytest.mark.parametrize("name", ["trade_value", "edge_value", "district", "match_probability"])
def test_names_that_are_no_distances(caplog, name):
    mpc.cluster({"src": [1], "dst": [2], name: [1e-30]}, weight=name)
    assert not caplog.messages


def test_e_values_without_a_name(run, saved):
    edges = saved("p1\tp2\t98.5\t0.0\np3\tp4\t91.0\t1e-80\np5\tp6\t30.2\t0.5\n")
    (warning,) = run(edges, weight=4, threshold=1e-5)[1]
    assert run(edges, threshold=1e-5, **advice(warning)) == ([["p1", "p2"], ["p3", "p4"], ["p5"], ["p6"]], [])
    assert run(edges, weight=3, threshold=50)[1] == []


def test_a_weight_that_is_named_like_a_distance(run, saved):
    edges = saved("idA,idB,JaccardDistance\n1,2,0.0\n3,4,0.05\n5,6,0.95\n")
    (warning,) = run(edges, weight="JaccardDistance", threshold=0.3)[1]
    assert run(edges, threshold=0.3, **advice(warning)) == ([[1, 2], [3, 4], [5], [6]], [])


@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "frame"])
@pytest.mark.parametrize(
    ("name", "values", "flag"),
    [
        ("match_probability", [0.99, 0.011, 0.02], "probability"),
        ("p_match", [1.0, 0.0, 0.01], "probability"),
        ("is_match", [True, False, False], "weight"),
        ("label", [1, 0, 0], "weight"),
        ("label", ["match", "non-match", "non-match"], "weight"),
        ("decision", ["accept", "reject", "reject"], "weight"),
        ("selected", [True, False, False], "weight"),
        ("cosine_distance", [0.1, 0.9, 0.8], "distance"),
    ],
)
def test_an_ignored_column_that_speaks_against_pairs(tmp_path, caplog, kind, name, values, flag):
    frame = data = pd.DataFrame({"unique_id_l": [1, 3, 5], "unique_id_r": [2, 4, 6], name: values})
    if kind != "frame":
        keywords = {"orient": "records", "lines": True} if kind == "json" else {"index": False}
        getattr(frame, f"to_{kind}")(data := tmp_path / "pairs", **keywords)
    assert mpc.cluster(data, engine="local").report.edges == 3
    (warning,) = caplog.messages
    assert advice(warning) == {flag: name}
    threshold = 0.5 if flag == "distance" else None
    assert mpc.cluster(data, engine="local", threshold=threshold, **advice(warning)).report.clusters == 5


def test_an_ignored_probability_is_seen_by_every_engine_and_at_the_end_of_a_file(run, saved, caplog):
    clusters, (warning,) = run(saved("unique_id_l,unique_id_r,match_probability\n1,2,0.99\n3,4,0.011\n5,6,0.02\n"))
    assert (clusters, advice(warning)) == ([[1, 2], [3, 4], [5, 6]], {"probability": "match_probability"})
    mpc.read_edges(saved("src,dst,prob\n" + "1,2,0.9\n" * 5000 + "3,4,0.1\n"))
    assert "--probability prob" in caplog.text


def test_weights_far_off_the_resolution(run, saved):
    rows = [*((9.1, *pair) for pair in TRIANGLES), (5.0, 3, 4), (-6, 7, 8)]
    edges = saved(pd.DataFrame(rows, columns=["match_weight", "unique_id_l", "unique_id_r"]).to_csv(index=False))
    clusters, (warning,) = run(edges, weight="match_weight", refine=True)
    assert clusters == [[1, 2, 3, 4, 5, 6], [7], [8]]
    assert run(edges, weight="match_weight", refine=True, **advice(warning)) == ([[1, 2, 3], [4, 5, 6], [7], [8]], [])


def test_weights_far_below_the_resolution(caplog):
    edges = [(*pair, 0.004) for pair in TRIANGLES]
    assert mpc.cluster(edges, weight="weight", refine=True).report.clusters == 6
    assert mpc.cluster(edges, weight="weight", refine=True, **advice(caplog.text)).report.clusters == 2


@pytest.mark.parametrize("missing", ["NA", "\\N", -1])
def test_a_hub_that_is_named_like_a_missing_value(run, saved, missing):
    text = f'"from","to"\n"a1","a2"\n"b1",{missing}\n"c1",{missing}\n"d1",{missing}\n'
    clusters, (warning,) = run([(1, 2), (3, -1), (4, -1), (5, -1)] if missing == -1 else saved(text))
    assert any(missing in cluster for cluster in clusters)
    assert f"{str(missing)!r} in" in warning and "missing value" in warning and "3 rows" in warning


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("src,dst\nann,bob\nbob,cy\nTotal,2\n", "'Total'"),
        ("src,dst,w\nann,bob,1\nGRAND TOTAL,all,1\n", "'GRAND TOTAL'"),
        ("src,dst\n(name),(name)\nann,bob\n", "units"),
        ("src,dst,length\nfrom city,to city,km\nLeeds,York,40\n", "units"),
        ("ltable_id,rtable_id\n1,2\n2,3\n", "two tables"),
        ("left_id,right_id\n1,2\n2,3\n3,1\n", "two tables"),
        ("unique_id_l,unique_id_r\n1,2\n2,3\n4,4\n", "two tables"),
        ("idCrm,idBilling\n1,2\n2,3\n3,1\n", "two tables"),
        ("g11\tPP\tg12\ng13\tpd\tg14\ng15\tpp\tg16\ng17\tpp\tg18\n", "--src 1 --dst 3"),
        ("id_A,id_B\n1,1\n2,3\n3,5\n", "two tables"),
        ("table_l,table_r,id_l,id_r\ncrm,shop,1,2\ncrm,shop,2,3\n", "--sources table_l,table_r"),
        ("table_l,table_r,id_l,id_r\ncrm,shop,1,2\ncrm,shop,3,4\n", None),
        ('"1" 5 6\n"2" 7 8\n', "--src 2 --dst 3"),
        ("Var1,Var2,value\na,a,1\nb,a,0\nc,a,0.9\n", "--weight value"),
        ("ltable_id,rtable_id\na1,b2\na2,b3\n", None),
        ("left_id,right_id\n1,2\n2,10\n1,10\n", None),
        ("unique_id_l,unique_id_r\n2,1\n2,3\n1,3\n", None),
        ("id_l,id_r\n1,1\n1,2\n2,1\n2,2\n", None),
        ("citing_id,cited_id\n1,2\n2,3\n3,1\n", None),
        ("user_id,friend_id\n1,2\n2,3\n3,1\n", None),
        ("src,dst\nNA,US\nUS,CA\n", None),
        ("src,dst,weight\n1,2,0.1\n2,3,0.9\n", None),
        ("src,dst,distance\n1,2,120\n2,3,0.5\n", None),
        ("src,dst,match_key,name_match\n1,2,0,0\n2,3,1,1\n", None),
        ("src,dst\n-1,7\n-1,-2\n", None),
        ("src,dst,n\nann,bob,1\nbob,cy,2\nAll,All,3\n", "'All'"),
        (",a,b,All\na,0,1,1\nb,1,0,1\nAll,1,1,2\n", "'All'"),
        ("src,dst\nAll,Saints\nSaints,Day\n", None),
        (",x,y\na,3,0\nb,0,2\nc,5,1\n", "matrix"),
        ("id,x,y\na,10.5,3.1\nb,7.2,2.9\nc,4.3,8.3\n", "matrix"),
        (",x,y\n0,3,0\n1,0,2\n2,5,1\n", None),
        ("src,dst,x,y\n1,2,0.2,0.1\n2,3,0.3,0.9\n", None),
        ("1,pp,2\n2,pd,3\n4,pp,5\n", "--src 1 --dst 2"),
        ("u1,film7,u2\nu2,film8,u3\nu4,film9,u1\n", "--src 1 --dst 2"),
        (SPLINK, None),
    ],
)
@WITHOUT_SPARK
def test_rows_and_names_that_make_one_doubt_and_those_that_do_not(run, saved, text, warned):
    assert [warned in warning for warning in run(saved(text))[1]] == [True] * bool(warned)


@pytest.mark.parametrize("count", [3, 2000])
@WITHOUT_SPARK
def test_vertices_that_share_no_id_with_the_edges(run, count):
    edges = [(node, node + 1) for node in range(0, count, 2)]
    (warning,) = run(edges, vertices=range(5000, 5000 + count), no_cost=True)[1]
    assert "no id with the edges" in warning
    assert run(edges, vertices=range(count // 2, 20 * count), no_cost=True)[1] == []
    assert "no id with the edges" in run(edges, vertices=["x"], no_cost=True)[1][0]


def test_the_reading_tasks_bring_back_what_they_saw(run, saved):
    warnings = run(saved("ltable_id,rtable_id\na,b\nb,Total\n"), vertices=["x"], no_cost=True)[1]
    doubts = ["'Total'", "two tables", "no id with the edges"]
    assert [doubt in warning for doubt, warning in zip(doubts, warnings, strict=True)] == [True] * 3


def test_the_edges_names_settle_which_column_holds_the_ids(run, saved):
    vertices = saved("id,unique_id,name\n" + "".join(f"{500 + at},{at},x\n" for at in range(1, 7)), "vertices.csv")
    clusters, (warning,) = run(saved(SPLINK), vertices=vertices)
    assert clusters == [[1, 2, 3], [4, 5], [6]]
    assert "both 'unique_id' and 'id'" in warning


def test_two_columns_of_clusters_are_never_settled_in_silence(engine, saved, caplog):
    rows = "1,1,a,0\n1,2,b,0\n1,3,c,1\n4,4,d,2\n4,5,e,3\n"
    both = saved("cluster_id,unique_id,first_name,cluster\n" + rows, "both.csv")
    with pytest.raises(InputError, match="both 'cluster' and 'cluster_id'"):
        mpc.score(saved(SPLINK), both, engine=engine)
    renamed = saved("cluster_id,unique_id,first_name,entity\n" + rows, "renamed.csv")
    report = mpc.score(saved(SPLINK), renamed, truth=both, engine=engine)
    assert report.truth["f1"] == pytest.approx(0.4)
    assert "Took 'cluster'" in caplog.text
    assert "renamed.csv (columns unique_id, cluster_id)" in repr(report)
    assert "both.csv (columns unique_id, cluster)" in repr(report)


def linked(pairs):
    header = "match_weight,match_probability,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r,match_key\n"
    return header + "".join(f"9,0.99,crm,billing,{a},{b},0\n" for a, b in pairs)


COLLIDING, DISTINCT = [(1, 2), (2, 3), (3, 1), (4, 4)], [(1, 5), (2, 6)]
QUALIFIED = [(f"crm-__-{a}", f"billing-__-{b}") for a, b in COLLIDING]


@pytest.mark.parametrize(("pairs", "expected"), [(COLLIDING, QUALIFIED), (DISTINCT, DISTINCT)])
def test_frames_and_live_clusterings_keep_two_tables_apart(read, saved, pairs, expected):
    edges = saved(linked(pairs))
    assert read(edges) == read(pd.read_csv(edges)) == Graph(expected)
    for live in (mpc.DynamicPivot, mpc.RobustClustering):
        assert set(live.from_edges(pd.read_csv(edges)).clusters()) == Graph(expected).nodes


@pytest.mark.parametrize("kind", ["csv", "parquet", "json"])
@pytest.mark.parametrize("command", ["stream", "lookup"])
def test_a_scan_refuses_an_id_of_two_tables_and_its_advice_works(saved, tmp_path, capsys, command, kind):
    def status(frame):
        keywords = {"orient": "records", "lines": True} if kind == "json" else {"index": False}
        getattr(frame, f"to_{kind}")(edges := tmp_path / "pairs", **keywords)
        rest = ["1"] if command == "lookup" else ["--output", str(tmp_path / "out.csv"), "--overwrite"]
        with pytest.raises(SystemExit) as end:
            main([command, str(edges), *rest])
        return end.value.code

    colliding, distinct = (pd.read_csv(saved(linked(pairs))) for pairs in (COLLIDING, DISTINCT))
    assert status(colliding) == 2 and "mpc.read_edges" in capsys.readouterr().err
    assert status(mpc.read_edges(colliding)) == status(distinct) == 0


def test_the_online_algorithms_have_the_same_doubts(saved, tmp_path, capsys, caplog):
    edges = saved("src,dst,distance\na,NA,0.1\nb,NA,0.2\n")
    mpc.DynamicPivot.from_edges(edges, weight="distance")
    warnings = caplog.messages
    assert ["like a distance" in warnings[0], "missing value" in warnings[1]] == [True, True]
    with pytest.raises(SystemExit):
        main(["stream", str(edges), "--algorithm", "r-pivot", "--weight", "3", "--output", str(tmp_path / "out.csv")])
    said = capsys.readouterr().err
    assert [said.count(warning) for warning in warnings] == [1, 1]


def test_equal_ids_in_splinks_two_tables_stay_apart(engine, saved, caplog):
    edges = saved(linked(COLLIDING))
    with mpc.cluster(edges, weight="match_probability", threshold=0.5, engine=engine) as result:
        assert (result.report.nodes, result.report.clusters) == (8, 4)
    assert [record for record in caplog.records if record.levelname == "WARNING"] == []


@pytest.mark.slow
@pytest.mark.classic
def test_the_example_keeps_one_of_each_group_of_documents(spark, capsys):
    runpy.run_path(str(Path(__file__).resolve().parents[3] / "examples" / "deduplicate.py"))
    count, *kept = capsys.readouterr().out.splitlines()
    assert (count, [text.split()[0] for text in kept]) == ("3 of 6 documents are kept:", ["The", "Knead", "Our"])
