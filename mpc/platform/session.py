"""Finding or starting a Spark session. A session of the user's is used as it is."""

import os
import re
import shutil
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mpc.core.errors import InputError
from mpc.platform.interrupts import keeping_the_handler

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LOG_SETTINGS = Path(__file__).absolute().with_name("log4j2.properties")  # under --py-files, __file__ is relative
HUGE_PAGES = Path("/sys/kernel/mm/transparent_hugepage/enabled")
# For a JVM that this process starts. Under spark-submit, its properties rule.
EMBEDDED = {
    "spark.driver.memory": "4g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.execution.arrow.maxBytesPerBatch": "2m",  # larger batches need fresh buffers in every task
    "spark.shuffle.compress": "false",  # pieces are packed already
}
# The optimising compiler is left to the loops over rows. On Spark's planner it spends more than it saves.
LATE_COMPILER = (
    "-XX:Tier4InvocationThreshold=500000",
    "-XX:Tier4MinInvocationThreshold=60000",
    "-XX:Tier4CompileThreshold=1500000",
    "-XX:Tier4BackEdgeThreshold=2000000",
)
GREETINGS = (b"WARNING: Using incubator modules", b"Setting default log level", b"To adjust logging level")
HIVE_CLASS = "org/apache/spark/sql/hive/HiveSessionStateBuilder.class"
METASTORE = re.compile(r"hive\.metastore\.|javax\.jdo\.option\.")

Tables = Literal["read", "write"] | None  # what a call may do with tables of the catalog

_is_own_program = ContextVar("is_own_program", default=False)  # true inside ``as_own_program``


def active_session() -> "SparkSession | None":
    """Return the session that this process already has, if any, without loading Spark to find out."""
    if "pyspark.sql" not in sys.modules:
        return None
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except RuntimeError:
        return None


@contextmanager
def as_own_program() -> Iterator[None]:
    """Declare that this package is the whole program while the block runs, as it is on the command line.

    A session that starts in the block serves nobody else. So its greetings and PySpark's warning about pandas are
    silenced, and its Python workers are tuned for short tasks. The caller has to stop that session.
    """
    token = _is_own_program.set(True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*pandas >= 3.*")
            yield
    finally:
        _is_own_program.reset(token)


def start_session(master: str | None, conf: Mapping[str, str], tables: Tables = None) -> "SparkSession":
    """Start a session: under spark-submit, on a Connect server (``sc://``), or on a JVM of its own.

    Outside ``as_own_program`` the session may go on to serve the user, so its workers are not tuned, and this
    process's standard error and warning filters stay untouched. A SparkContext of the user's gets no defaults of ours.
    """
    from pyspark.sql import SparkSession

    from mpc.simulator.spark.settings import DEDICATED_WORKERS

    builder = SparkSession.builder.appName("pruned-pivot")
    remote = master if master and master.startswith("sc://") else None if master else os.environ.get("SPARK_REMOTE")
    if remote:
        return builder.remote(remote).config(map=dict(conf)).getOrCreate()
    submitted, borrowed = "PYSPARK_GATEWAY_PORT" in os.environ, _has_context()
    dedicated = _is_own_program.get() and not borrowed
    if submitted or borrowed:
        defaults = {"spark.log.level": "ERROR"} if dedicated else {}
    else:
        _check_java()
        defaults = {**EMBEDDED, "spark.driver.defaultJavaOptions": _java_options()}
    settings = {**defaults, **({DEDICATED_WORKERS: "true"} if dedicated else {}), **conf}
    if master:
        settings["spark.master"] = master
    with keeping_the_handler(), ExitStack() as stack:
        if not master or master.startswith("local"):
            stack.enter_context(_workers_on_this_python())
        if dedicated and not submitted:
            stack.enter_context(_without_greetings())
        if tables and _wants_hive({"spark.app.name": "pruned-pivot", **settings}, tables):
            builder = builder.enableHiveSupport()
        return builder.config(map={**settings}).getOrCreate()


def _has_context() -> bool:
    """Return whether this process already runs a SparkContext, which a new session would share."""
    from pyspark import SparkContext

    return SparkContext._active_spark_context is not None


@contextmanager
def _workers_on_this_python() -> Iterator[None]:
    """Let a session that starts in this block run its workers on this interpreter, unless the user names another.

    PySpark reads the variable only while the session starts, so the environment is put back afterwards.
    """
    if "PYSPARK_PYTHON" in os.environ:
        yield
        return
    os.environ["PYSPARK_PYTHON"] = sys.executable
    try:
        yield
    finally:
        del os.environ["PYSPARK_PYTHON"]


def _java_options() -> str:
    """Return the options for a JVM that this process starts.

    Where Linux gives huge pages only on request, they are requested: they spare a growing heap most of its page faults.
    """
    options = ["-XX:+UseParallelGC", *LATE_COMPILER, f'"-Dlog4j2.configurationFile={LOG_SETTINGS.as_uri()}"']
    with suppress(OSError):
        options += ["-XX:+UseTransparentHugePages"] * ("[madvise]" in HUGE_PAGES.read_text())
    return " ".join(options)


def _wants_hive(settings: Mapping[str, str], tables: Tables) -> bool:
    """Decide whether a new session that reads or writes tables should use Hive's catalog.

    Spark's default catalog forgets its tables. Hive's makes a metastore in the current folder if it is given none. That
    is right when a table is written, but not when a name is read that may be a misspelt file.
    """
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized(conf=SparkConf().setAll(list(settings.items())))
    jvm, given = SparkContext._jvm, dict(SparkConf().getAll()) | dict(settings)
    assert jvm is not None
    loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    if "spark.sql.catalogImplementation" in given or not loader.getResource(HIVE_CLASS):
        return False
    has_metastore = any(map(METASTORE.search, given)) or loader.getResource("hive-site.xml") is not None
    return has_metastore or os.path.isdir("metastore_db") or tables == "write"


@contextmanager
def spark_session(
    master: str | None = None, conf: Mapping[str, str] | None = None, tables: Tables = None
) -> Iterator["SparkSession"]:
    """Yield the active session, or else a new one that serves only this block and stops with it."""
    if active := active_session():
        yield active
        return
    with as_own_program():
        spark = start_session(master, conf or {}, tables)
        try:
            yield spark
        finally:
            stop_own_session(spark)


def stop_own_session(spark: "SparkSession") -> None:
    """Stop a session that served only this package, without the stack traces that its threads may then print.

    Tables are freed in the background. If that is still going on, as it is after Ctrl-C, Scala prints an exception for
    each thread that finds its pool shut down, and no setting of the log affects that. The log has a stream of its own.
    """
    from py4j.protocol import Py4JError

    if jvm := vars(spark).get("_jvm"):
        with suppress(Py4JError, ConnectionError):  # under spark-submit, Ctrl-C has ended the JVM
            jvm.java.lang.System.setErr(jvm.java.io.PrintStream(jvm.java.io.ByteArrayOutputStream()))
    spark.stop()


def cores_of(spark: "SparkSession") -> int:
    """Return how many tasks can run at once, as far as the session tells."""
    from mpc.simulator.spark.settings import setting

    if "_jsc" in vars(spark):
        return spark.sparkContext.defaultParallelism
    return int(setting(spark, "spark.default.parallelism") or max(2, os.cpu_count() or 2))


@contextmanager
def _without_greetings() -> Iterator[None]:
    """Filter the greetings out of the standard error of a JVM that starts in this block.

    No property silences those lines. The filter redirects this process's standard error while the block runs, so it is
    only for ``as_own_program``.
    """
    original, (source, sink) = os.dup(2), os.pipe()

    def forward() -> None:
        with open(source, "rb") as lines, open(original, "wb", buffering=0) as out:
            out.writelines(line for line in lines if not line.startswith(GREETINGS))

    threading.Thread(target=forward, daemon=True).start()
    os.dup2(sink, 2)
    try:
        yield
    finally:
        os.dup2(original, 2)
        os.close(sink)


def _check_java() -> None:
    """Raise InputError if there is no Java for Spark to start."""
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        place = f"in JAVA_HOME ({home})" if home else "on PATH"
        raise InputError(f"Spark needs Java, and there is none {place}. Install Java 17 or 21, or use --engine local.")
