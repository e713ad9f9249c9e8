import gzip
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests import graphs, oracles
from tests.progress import lines_of
from tests.tables import frame, rows_of, seeded_order

EDGES = [(u + 1, v + 1) for u, v in graphs.random_graph(40, 0.25, seed=3).edges]
EXPECTED = oracles.pruned_pivot(EDGES, seeded_order(EDGES, seed=5), k=3)
COST = oracles.cost(EDGES, oracles.clusters_of(EXPECTED))
FLAGS = ("--k", 3, "--seed", 5)


def lines(separator):
    return "".join(f"{u}{separator}{v}\n" for u, v in EDGES)


@pytest.fixture
def inputs(tmp_path):
    """A folder with one graph in every format."""
    edges = frame(EDGES, "src long, dst long")
    edges.to_parquet(tmp_path / "edges.parquet")
    (tmp_path / "parts").mkdir()
    edges[:50].astype("int32").to_parquet(tmp_path / "parts" / "a.parquet")
    edges[50:].astype("int32").to_parquet(tmp_path / "parts" / "b.parquet")
    (tmp_path / "edges.csv").write_text("src,dst\n" + lines(","))
    (tmp_path / "edges.txt").write_text("# A graph\n# FromNodeId\tToNodeId\n" + lines("\t"))
    (tmp_path / "edges.gr").write_text(f"c A graph\np cep 40 {len(EDGES)}\n" + lines(" "))
    for name in ("edges.csv", "edges.txt"):
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    return tmp_path


@pytest.mark.parametrize(
    "name", ["edges.parquet", "parts", "parts/*.parquet", "edges.csv", "edges.csv.gz", "edges.txt.gz", "edges.gr"]
)
@pytest.mark.slow_on_spark
def test_the_file_format_changes_nothing(command, inputs, engine, name):
    output = inputs / "clusters"
    assert command("cluster", inputs / name, "--output", output, *FLAGS, "--no-cost", "--engine", engine).status == 0
    assert rows_of(pd.read_parquet(output)) == EXPECTED


def test_the_summary_and_the_report_give_the_cost_beside_that_of_singletons(command, inputs, engine):
    outputs = ("--output", inputs / "clusters.csv", "--report", inputs / "report.json")
    status, out, err = command("cluster", inputs / "edges.txt", *outputs, *FLAGS, "--engine", engine)
    assert status == 0
    assert f"{COST} (all singletons: {len(EDGES)})" in out
    assert rows_of(pd.read_csv(inputs / "clusters.csv")) == EXPECTED
    report = json.loads((inputs / "report.json").read_text())
    expected = {"nodes": 40, "edges": len(EDGES), "cost": COST, "singleton_cost": len(EDGES), "lower_bound": None}
    assert {name: report[name] for name in expected} == expected
    assert bool(report["rounds"]) == (engine == "spark")
    assert sum(line.startswith("round ") for line in err.splitlines()) == len(report["rounds"])
    for done in report["rounds"]:
        assert done.keys() >= {"phase", "name", "machines", "total_words", "max_machine_words", "max_partition_bytes"}


def test_an_empty_edge_list_gives_an_empty_table(command, tmp_path, engine):
    (tmp_path / "empty.csv").write_text("src,dst\n")
    assert command("cluster", tmp_path / "empty.csv", "--output", tmp_path / "out", "--engine", engine).status == 0
    assert pd.read_parquet(tmp_path / "out").to_dict("list") == {"id": [], "cluster": [], "status": []}


def test_a_null_id_exits_with_status_2_and_names_the_file_and_the_column(command, tmp_path, engine):
    pd.DataFrame({"src": [1, 2], "dst": pd.array([3, None], "Int64")}).to_parquet(tmp_path / "holes.parquet")
    status, out, err = command("cluster", tmp_path / "holes.parquet", "--output", tmp_path / "out", "--engine", engine)
    assert (status, out) == (2, "")
    assert all(word in err for word in ("holes.parquet", "dst", "null id"))
    assert not (tmp_path / "out").exists()


def test_a_missing_column_exits_with_status_2_and_lists_those_present(command, inputs, engine):
    flags = ("--src", "left", "--dst", "dst", "--engine", engine)
    status, _, err = command("cluster", inputs / "edges.parquet", "--output", inputs / "out", *flags)
    assert status == 2
    assert all(word in err for word in ("left", "src", "dst"))


def test_a_missing_file_exits_with_status_2_and_is_named(command, tmp_path, engine):
    status, _, err = command("cluster", tmp_path / "nowhere.csv", "--output", tmp_path / "out", "--engine", engine)
    assert status == 2
    assert "nowhere.csv" in err


@pytest.mark.parametrize("k", [0, -3, 2.5, "many"])
def test_a_bad_k_exits_with_status_2_and_names_the_flag(command, inputs, k):
    status, _, err = command("cluster", "edges.csv", "--output", "out", "--k", k, "--engine", "local")
    assert status == 2
    assert "--k" in err


@pytest.mark.slow_on_spark
def test_existing_output_is_replaced_only_with_overwrite(command, inputs, engine):
    output = inputs / "clusters.csv"
    output.write_text("precious")
    arguments = ("cluster", inputs / "edges.csv", "--output", output, *FLAGS, "--no-cost", "--engine", engine)
    status, _, err = command(*arguments)
    assert (status, output.read_text()) == (2, "precious")
    assert "--overwrite" in err
    assert command(*arguments, "--overwrite").status == 0
    assert rows_of(pd.read_csv(output)) == EXPECTED


def test_a_machine_over_its_limit_exits_with_status_3_and_writes_only_the_report(command, inputs, spark):
    outputs = ("--output", inputs / "out", "--report", inputs / "report.json")
    status, _, err = command("cluster", inputs / "edges.parquet", *outputs, "--machine-words", 8)
    assert status == 3
    assert "--machine-words" in err
    assert json.loads((inputs / "report.json").read_text())["within_limit"] is False
    assert not (inputs / "out").exists()


def test_without_java_one_line_says_what_to_install_and_offers_the_local_engine(inputs):
    environment = {name: value for name, value in os.environ.items() if name not in ("JAVA_HOME", "SPARK_REMOTE")}
    arguments = [sys.executable, "-m", "mpc", "cluster", inputs / "edges.csv", "--output", inputs / "out"]
    done = subprocess.run(arguments, env={**environment, "PATH": str(inputs)}, capture_output=True, text=True)
    assert done.returncode == 2
    (line,) = lines_of(done.stderr)
    assert "Java 17" in line
    assert "--engine local" in line
