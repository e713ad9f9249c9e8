"""A standalone master and two workers, which get the code only through ``--py-files``. Run by ``make test-cluster``."""

import json
import signal
import sys
import sysconfig
import venv
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.experiments.generators import edges_of, planted
from tests import oracles
from tests.places.sample import EDGES, K, expected
from tests.places.servers import LOOPBACK, QUICK_START, conf_flags, free_port, started
from tests.tables import frame, rows_of

ROOT = Path(__file__).resolve().parents[2]
SMALL = {
    "spark.cores.max": 2,
    "spark.default.parallelism": 2,
    "spark.driver.memory": "1g",
    "spark.executor.cores": 1,
    "spark.executor.memory": "1g",
    "spark.driver.defaultJavaOptions": QUICK_START,
    "spark.executor.defaultJavaOptions": QUICK_START,
    "spark.shuffle.io.maxRetries": 0,  # a killed executor is not waited for
    "spark.ui.enabled": "false",
}


class Cluster:
    def __init__(self, url, workers, python, cache):
        self.url, self.workers, self.python, self.cache = url, workers, python, cache

    @contextmanager
    def submitted(self, folder, *flags, code=("--py-files", "dist/mpc.zip")):
        """The command of docs/deployment.md, on a graph in ``folder``."""
        shipping = ("--properties-file", "conf/cluster.conf", *code)
        job = ("jobs/cluster.py", folder / "edges.parquet", "--k", K, "--output", folder / "clusters", *flags)
        python = dict.fromkeys(("PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON"), self.python)
        settings = conf_flags({**SMALL, "spark.local.dir": folder / "scratch"})
        command = ("spark-submit", "--master", self.url, *settings, *shipping, *job)
        with started(*command, log=folder / "driver.log", cwd=ROOT, **python) as driver:
            yield driver

    def kill_executors(self, count=2):
        """Both by default, so that whichever held data is among them. The workers start new ones."""
        children = [child for worker in self.workers for child in psutil.Process(worker.popen.pid).children()]
        executors = [child for child in children if child.name() == "java"]  # the launcher leaves a shell behind
        assert len(executors) == 2
        for executor in executors[:count]:
            executor.kill()


def python_without_the_package(folder):
    """It borrows this environment's dependencies. Links in a borrowed folder, as to the checkout, are not followed."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return str(folder / "bin" / Path(sys.executable).name)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    url = f"spark://{LOOPBACK}:{port}"
    variables = {
        "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_START} -Dspark.master.rest.enabled=false",
        "SPARK_LOCAL_DIRS": str(folder),
        "XDG_CACHE_HOME": str(folder / "cache"),
    }
    with ExitStack() as stack:

        def daemon(name, main, *arguments):
            address = ("--host", LOOPBACK, "--webui-port", free_port())
            command = ("spark-class", f"org.apache.spark.deploy.{main}", *address, *arguments)
            return stack.enter_context(started(*command, log=folder / f"{name}.log", **variables))

        daemon("master", "master.Master", "--port", port).wait_for("ALIVE")
        size = ("--cores", 1, "--memory", "1g")
        workers = [daemon(name, "worker.Worker", *size, "--work-dir", folder / name, url) for name in ("one", "two")]
        for worker in workers:
            worker.wait_for("Successfully registered")
        yield Cluster(url, workers, python_without_the_package(folder / "python"), folder / "cache")


@pytest.fixture
def folder(tmp_path):
    frame(EDGES, "src long, dst long").to_parquet(tmp_path / "edges.parquet")
    return tmp_path


def test_a_job_resumes_after_a_killed_driver_and_outlives_killed_executors(cluster, folder):
    flags = ("--checkpoint-dir", folder / "checkpoints", "--report", folder / "report.json")
    with cluster.submitted(folder, *flags) as driver:
        driver.wait_for("round 2 ")
        driver.send(signal.SIGKILL)
        driver.status()
    finished = len(list(folder.glob("checkpoints/run-*/round-*/_finished")))
    assert finished >= 2
    assert not (folder / "clusters").exists()

    with cluster.submitted(folder, *flags) as driver:
        driver.wait_for(f"round {finished + 1} ")
        cluster.kill_executors()
        assert driver.status() == 0, driver.output
    assert "Lost executor" in driver.output
    report = json.loads((folder / "report.json").read_text())
    assert [number for number, done in enumerate(report["rounds"]) if done["resumed"]] == list(range(finished))
    assert rows_of(pd.read_parquet(folder / "clusters")) == expected()
    assert report["cost"] == oracles.cost(EDGES, oracles.clusters_of(expected()))
    assert list((folder / "checkpoints").iterdir()) == []
    assert list(cluster.cache.glob("**/*.nbc")) == []  # the zip brought every kernel that the executors ran


@pytest.mark.parametrize("has_checkpoints", [False, True], ids=["a second copy, one lost", "checkpoints, both lost"])
def test_executors_that_are_killed_in_a_sweep_change_no_cluster(cluster, tmp_path, has_checkpoints):
    edges, words = tmp_path / "edges.parquet", 2**20
    pq.write_table(edges_of(planted(60_000)).table(), edges)
    flags = ("--refine", "fast", "--machine-words", words, *["--checkpoint-dir", tmp_path / "rounds"] * has_checkpoints)
    with cluster.submitted(tmp_path, *flags) as driver:
        driver.wait_for("refine: totals to the members")  # the labels of the first sweep are sent next
        cluster.kill_executors(2 if has_checkpoints else 1)
        assert driver.status() == 0, driver.output
    assert "after pass 1" in driver.output.partition("Lost executor")[2]
    undisturbed = mpc.cluster(edges, k=K, refine="fast", machine_words=words, engine="simulator", master="local[2]")
    assert rows_of(pd.read_parquet(tmp_path / "clusters")) == rows_of(undisturbed.clusters)


def test_without_checkpoints_the_loss_of_both_copies_ends_in_a_message_that_names_the_flag(cluster, folder):
    with cluster.submitted(folder) as driver:
        driver.wait_for("round 1 ")
        cluster.kill_executors()
        assert driver.status() == 1, driver.output
    assert "Error: An executor was lost" in driver.output
    assert "--checkpoint-dir" in driver.output
    assert "Traceback" not in driver.output
    assert not (folder / "clusters").exists()


def test_workers_without_the_package_end_in_a_message_that_names_the_fix(cluster, folder):
    with cluster.submitted(folder, code=()) as driver:
        assert driver.status() == 2, driver.output
    assert "Error: Spark's Python workers cannot import mpc" in driver.output
    assert "--py-files" in driver.output
