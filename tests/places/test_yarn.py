"""The commands of docs/deployment.md, on YARN in cluster mode and on HDFS. Run by ``make test-stores``."""

import io
import json
import os
import re
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

from tests import oracles
from tests.places.sample import EDGES, expected
from tests.places.servers import LOOPBACK, QUICK_START, SPARK_HOME, running
from tests.places.stores import Hdfs, parquet
from tests.tables import rows_of

ROOT = Path(__file__).resolve().parents[2]
SITE = {  # what a cluster's own spark-defaults.conf would hold
    "spark.yarn.jars": f"local:{SPARK_HOME}/jars/*",
    "spark.yarn.report.interval": "200ms",
    "spark.driver.memory": "1g",
    "spark.executor.memory": "1g",
    "spark.executor.instances": 1,
    "spark.driver.host": LOOPBACK,
    "spark.driver.bindAddress": LOOPBACK,
    "spark.executor.bindAddress": LOOPBACK,
    "spark.driver.defaultJavaOptions": QUICK_START,
    "spark.executor.defaultJavaOptions": QUICK_START,
    "spark.ui.enabled": "false",
    "spark.yarn.appMasterEnv.SPARK_LOCAL_IP": LOOPBACK,
    "spark.executorEnv.SPARK_LOCAL_IP": LOOPBACK,
}


def documented(start):
    section = (ROOT / "docs" / "deployment.md").read_text().partition("\n## YARN\n")[2]
    return re.search(rf"^{start}(.*\\\n)*.*", section, re.MULTILINE)[0]


@pytest.fixture(scope="module")
def submit(hadoop, tmp_path_factory):
    """The packed environment holds the package. It borrows the dependencies, which would take minutes to pack."""
    folder = tmp_path_factory.mktemp("yarn")
    venv.create(folder / "env", symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder / "env")}))
    (site / "dependencies.pth").write_text(f"import sys; sys.path.append({sysconfig.get_path('purelib')!r})")
    shutil.copytree(ROOT / "mpc", site / "mpc", ignore=shutil.ignore_patterns("*.tmp"))
    shutil.copytree(ROOT / "jobs", folder / "jobs")
    defaults = {**SITE, "spark.yarn.appMasterEnv.SPARK_HOME": SPARK_HOME}
    (folder / "spark-defaults.conf").write_text("".join(f"{key} {value}\n" for key, value in defaults.items()))
    environment = {
        "PATH": os.pathsep.join([str(SPARK_HOME / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "HADOOP_CONF_DIR": str(hadoop.yarn_conf_dir),
        "SPARK_CONF_DIR": str(folder),
        "SPARK_SUBMIT_OPTS": QUICK_START,
    }

    def run(command, **variables):
        script = f"unset PYTHONPATH PYSPARK_PYTHON PYSPARK_DRIVER_PYTHON; {command}"
        with running(["bash", "-ec", script], folder / "submit.log", **environment, **variables) as process:
            return process.status(), process.output

    status, output = run(documented("venv-pack"))
    assert status == 0, output
    shutil.rmtree(folder / "env")
    return lambda **paths: run(documented("spark-submit"), **paths)


def test_the_documented_command_gives_the_oracles_clusters(hadoop, submit):
    store = Hdfs(hadoop)
    store.put("edges/a.parquet", parquet(src=[u for u, _ in EDGES], dst=[v for _, v in EDGES]))
    status, output = submit(DATA=store.root.removeprefix(hadoop.url))
    assert status == 0, output + hadoop.container_logs()
    files = store.files()
    parts = [pd.read_parquet(io.BytesIO(data)) for name, data in files.items() if name.startswith("clusters/part-")]
    assert rows_of(pd.concat(parts)) == expected(k=16)
    assert json.loads(files["report.json"])["cost"] == oracles.cost(EDGES, oracles.clusters_of(expected(k=16)))
    assert {name.partition("/")[0] for name in files} == {"edges", "clusters", "report.json"}


def test_the_submitter_sees_the_error_and_the_job_is_not_tried_again(hadoop, submit):
    store = Hdfs(hadoop)
    status, output = submit(DATA=store.root)
    assert status != 0
    assert f"Error: {store.root}/edges does not exist" in output, output + hadoop.container_logs()
    application = re.search(r"application_(\d+_\d+)", output)[1]
    assert {log.name.split("_")[-2] for log in hadoop.folder.rglob(f"container_{application}_*")} == {"01"}
