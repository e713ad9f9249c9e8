"""The job as it is deployed: through spark-submit on real graphs, and installed outside the checkout."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import mpc
from tests import oracles
from tests.progress import lines_of
from tests.tables import rows_of, seeded_order

pytestmark = [pytest.mark.slow, pytest.mark.classic]

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = ROOT / "examples" / "cities.csv"
GRAPHS = {
    "ca-GrQc.txt": (5_242, 14_484),
    "CA-HepTh.txt": (9_877, 25_973),
    "facebook_combined.txt": (4_039, 88_234),
    "CA-CondMat.txt": (23_133, 93_439),
    "email-Enron.txt.gz": (36_692, 183_831),
    "heur176.gr": (18_772, 198_050),
}
SUBMITTED = "email-Enron.txt.gz"  # the others share one JVM


def run(*arguments, cwd, python=sys.executable):
    """Run a program as if the environment of ``python`` were activated."""
    environment = {
        **os.environ,
        "PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}",
        "PYSPARK_PYTHON": str(python),
        "PYSPARK_DRIVER_PYTHON": str(python),
    }
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def edges_in(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return [tuple(map(int, line.split())) for line in lines if line[0].isdigit()]


@pytest.mark.parametrize("name", GRAPHS)
def test_spark_gives_the_oracles_clusters_and_cost_on_a_real_graph(shared_data, tmp_path, name, spark):
    graph = shared_data / "graphs" / name
    if name == SUBMITTED:
        submit = ("spark-submit", "--properties-file", "conf/local.conf", "jobs/cluster.py")
        run(*submit, graph, "--output", tmp_path / "clusters", "--report", tmp_path / "report.json", cwd=ROOT)
    else:
        mpc.cluster(graph, output=tmp_path / "clusters", report=tmp_path / "report.json", spark=spark).release()
    report, rows = json.loads((tmp_path / "report.json").read_text()), rows_of(pd.read_parquet(tmp_path / "clusters"))
    assert (report["nodes"], report["edges"]) == GRAPHS[name]
    edges = edges_in(graph)
    assert rows == oracles.pruned_pivot(edges, seeded_order([*edges, rows]), k=16)
    assert report["cost"] == oracles.cost_of_large(edges, oracles.clusters_of(rows))


@pytest.fixture
def python(tmp_path):
    """A new environment that borrows this one's dependencies, but not its link to the checkout."""
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(tmp_path / "env")}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return tmp_path / "env" / "bin" / "python"


def wheel(python, folder):
    """Built from a copy, since building leaves files beside the source."""
    shutil.copytree(ROOT / "mpc", folder / "source" / "mpc", ignore=shutil.ignore_patterns("__pycache__", "*.tmp"))
    for name in ("pyproject.toml", "build_backend.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    run(python, "-m", "pip", "wheel", "--no-deps", "./source", cwd=folder, python=python)
    return next(folder.glob("*.whl"))


def git_url(python, folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the source is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize(("package", "precompiled"), [(wheel, True), (git_url, False)])
def test_an_installed_package_runs_the_job_outside_the_checkout(python, tmp_path, monkeypatch, package, precompiled):
    monkeypatch.setenv("PRUNED_PIVOT_PRECOMPILE", str(int(precompiled)))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run_there(*arguments):
        return run(*arguments, cwd=tmp_path, python=python)

    run_there(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", package(python, tmp_path))
    assert run_there(python, "-c", "import mpc; print(mpc.__file__)").stdout.startswith(str(tmp_path))
    done = run_there(python.with_name("pruned-pivot"), "cluster", EXAMPLE, "--output", "clusters.csv")
    edges = list(pd.read_csv(EXAMPLE).itertuples(index=False))
    assert rows_of(pd.read_csv(tmp_path / "clusters.csv")) == oracles.pruned_pivot(edges, seeded_order(edges), k=16)
    assert [line for line in lines_of(done.stderr) if not line.startswith(("round ", "no round "))] == []
    compiled = list(tmp_path.glob("cache/**/*.nbc"))  # by the driver or by Spark's workers
    assert (bool(compiled), "compiling inner loops" in done.stderr) == (not precompiled, not precompiled)
