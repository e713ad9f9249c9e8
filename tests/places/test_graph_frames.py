"""GraphFrames with its real jars. Run by ``make test-graphframes``, which gives them to the session."""

import json

import pandas as pd
import pytest
from graphframes import GraphFrame

import mpc
from mpc.cli import main
from mpc.experiments.baselines import BASELINES
from tests.pipeline.modes import MODES, PAIRS, RECORDS, counts

TRIANGLES = [("a", "b"), ("a", "c"), ("b", "c"), ("x", "y"), ("x", "z"), ("y", "z")]
ORDER = dict(zip("axbcyzq", range(7), strict=True))


@pytest.fixture
def graph(spark):
    """Two triangles, a strong bridge listed both ways, a weak one, and a vertex alone."""
    vertices = spark.createDataFrame([(u, u.upper()) for u in ORDER], ["id", "display.name"])
    edges = [*((u, v, 1.0) for u, v in TRIANGLES), ("c", "z", 0.8), ("z", "c", 0.8), ("b", "y", 0.2)]
    return GraphFrame(vertices, spark.createDataFrame(edges, "src string, dst string, score double"))


@pytest.mark.parametrize(
    ("options", "bridges"), [({}, 2), ({"weight": "score", "threshold": 0.8, "engine": "local"}, 1)]
)
def test_a_graph_frame_gives_its_vertices_with_clusters_and_the_graph_of_clusters(graph, options, bridges):
    with mpc.cluster(graph, k=4, ranks=ORDER, **options) as result:
        assert result.clusters.columns == ["id", "display.name", "cluster", "status"]
        found = {(row[0], row[1], row.cluster) for row in result.clusters.collect()}
        assert found == set(zip("abcxyzq", "ABCXYZQ", "aaaxxxq", strict=True))
        clusters = result.cluster_graph()
        assert isinstance(clusters, GraphFrame)
        assert dict(clusters.vertices.collect()) == {"a": 3, "x": 3, "q": 1}
        assert [(row.src["size"], *row.edge) for row in clusters.triplets.collect()] == [(3, "a", "x", bridges)]


@pytest.mark.parametrize("mode", MODES)
def test_all_engines_and_a_graph_frame_report_the_same_counts(spark, mode, tmp_path):
    options, pairs, records = MODES[mode], spark.createDataFrame(PAIRS), spark.createDataFrame(RECORDS)
    local = mpc.cluster(PAIRS, RECORDS, engine="local", **options)
    assert counts(mpc.cluster(PAIRS, RECORDS, engine="simulator", **options).report) == counts(local.report)
    with mpc.cluster(pairs, records, **options) as result:
        assert counts(result.report) == counts(local.report)
    with mpc.cluster(GraphFrame(records, pairs), **options) as result:
        assert counts(result.report) == counts(local.report)
        clusters = result.cluster_graph()
        sizes, links = dict(clusters.vertices.collect()), sum(row.edges for row in clusters.edges.collect())
    for_score = {name: value for name, value in options.items() if name not in ("refine", "initial")}
    mpc.score(PAIRS, local.clusters, vertices=RECORDS, output=tmp_path / "rows.csv", **for_score)
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert sizes == dict(zip(rows["cluster"], rows["size"], strict=True))
    assert 2 * links == rows["cut_edges"].sum()


def test_a_graph_frame_can_be_scored(graph):
    assert mpc.score(graph, dict(zip("abcxyzq", "aaaxxxq", strict=True)), engine="local").cost == 2


def test_what_clashes_with_a_graph_frame_is_refused(graph):
    with pytest.raises(ValueError, match="its own vertices"):
        mpc.cluster(graph, ["a"])
    with pytest.raises(ValueError, match="column 'Cluster'"):
        mpc.cluster(GraphFrame(graph.vertices.selectExpr("id", "1 as Cluster"), graph.edges))
    with pytest.raises(ValueError, match="Only the result of clustering a GraphFrame"):
        mpc.cluster(TRIANGLES).cluster_graph()


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_finds_cliques_whose_edges_are_listed_one_way_and_keeps_a_lone_node(spark, name):
    groups = ["abcde", "vwxyz", "q"]
    edges = [(u, v) for group in groups for u in group for v in group if u < v] + [("q", "q")]
    found = BASELINES[name](spark.createDataFrame(edges, "src string, dst string")).toPandas()
    assert sorted("".join(sorted(ids)) for _, ids in found.groupby("cluster")["id"]) == sorted(groups)


def test_compare_scores_a_baseline(spark, tmp_path):
    edges, report = tmp_path / "edges.csv", tmp_path / "report.json"
    edges.write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in [*TRIANGLES, ("c", "z")]))
    flags = ["--engine", "spark", "--algorithm", "connected-components", "--seeds", "1", "--report", str(report)]
    with pytest.raises(SystemExit, match="0"):
        main(["compare", str(edges), *flags])
    costs = {trial["algorithm"]: trial["cost"] for trial in json.loads(report.read_text())["trials"]}
    assert costs["connected-components"] == 6 * 5 // 2 - 7
