"""One SparkSession for the whole run, the markers, and the hypothesis profile.

With ``SPARK_REMOTE`` set, the same tests run against that Spark Connect server.
"""

import logging
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent
TWO_CORES_ONE_RETRY = "local[2,2]"
MARKERS = {
    "spark": "uses the shared SparkSession (added automatically)",
    "classic": "needs a JVM of its own, so it is skipped under Spark Connect",
    "slow": "a real-data or long check, which `make test` leaves out and `.ci/run` runs",
    "slow_on_spark": "slow on the Spark engine, and quick on the local one",
}

# Set here rather than in the fixture, so that the processes which tests start inherit them.
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
# On small inputs the optimising compiler costs more than it saves. Without it, Java would reserve too little for code.
os.environ.setdefault("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m")

# Which test is the first to compile depends on the order and the cache. ``tests.progress`` does this for subprocesses.
logging.getLogger("mpc.compiling").setLevel(logging.WARNING)

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")


def pytest_configure(config):
    for name, meaning in MARKERS.items():
        config.addinivalue_line("markers", f"{name}: {meaning}")


@pytest.hookimpl(tryfirst=True)  # before -m selects by marker
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.spark)
        if item.get_closest_marker("spark") and item.get_closest_marker("slow_on_spark"):
            item.add_marker(pytest.mark.slow)
        if os.environ.get("SPARK_REMOTE") and item.get_closest_marker("classic"):
            item.add_marker(pytest.mark.skip(reason="needs classic Spark, and SPARK_REMOTE is set"))


@pytest.fixture(autouse=True)
def interruptible():
    """A shell's background job inherits an ignored SIGINT, and so would the processes that it starts."""
    before = signal.getsignal(signal.SIGINT)
    if before == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def event_log_dir(tmp_path_factory):
    """The folder in which the local session keeps its event log: one file, with one JSON event a line."""
    return tmp_path_factory.mktemp("spark-events")


@pytest.fixture(scope="session")
def spark(tmp_path_factory, event_log_dir):
    from pyspark.sql import SparkSession

    if remote := os.environ.get("SPARK_REMOTE"):
        session = SparkSession.builder.remote(remote).getOrCreate()
    else:
        scratch = tmp_path_factory.mktemp("spark")
        conf = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.extraJavaOptions": f"-Dderby.system.home={scratch} -XX:+UseSerialGC -Xms1g",
            "spark.prunedPivot.dedicatedWorkers": "true",  # as under the command line, which is quicker
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.ui.retainedJobs": "50",  # the history of thousands of rounds would crowd the heap
            "spark.ui.retainedStages": "50",
            "spark.sql.ui.retainedExecutions": "50",
            "spark.sql.ui.explainMode": "simple",
            "spark.local.dir": str(scratch / "local"),
            "spark.sql.warehouse.dir": (scratch / "warehouse").as_uri(),
            "spark.sql.shuffle.partitions": "2",
            "spark.shuffle.compress": "false",  # so that the event log shows the bytes that the meter counts
            "spark.eventLog.enabled": "true",
            "spark.eventLog.dir": event_log_dir.as_uri(),
            "spark.eventLog.compress": "false",
            "spark.eventLog.rolling.enabled": "false",
        }
        session = SparkSession.builder.master(TWO_CORES_ONE_RETRY).appName("tests").config(map=conf).getOrCreate()
        session.sparkContext.setLogLevel("ERROR")
    yield session
    session.stop()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets that lies beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request):
    """Each engine's name in turn. For Spark, the shared session is the active one."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def session(request, engine):
    """The session that goes with ``engine``: None for the local one."""
    return request.getfixturevalue("spark") if engine == "spark" else None


@pytest.fixture(params=["simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def metered(request):
    """The keywords for each engine that has rounds. Both plan for two cores, and Spark's turn is slow."""
    if request.param == "spark":
        return {"engine": "spark", "spark": request.getfixturevalue("spark")}
    from tests.tables import SIMULATOR

    return SIMULATOR
