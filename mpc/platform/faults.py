"""Turning failures of the platform under a run into errors that say what to do."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

from mpc.core.errors import ExecutorLostError, InputError
from mpc.io.storage.failures import first_line, is_spark_error
from mpc.platform.interrupts import quiet_interrupts
from mpc.simulator.spark.errors import CheckpointError

log = logging.getLogger("mpc")

LOST_BLOCK = re.compile(r"Checkpoint block rdd_\d+_\d+ not found")
NO_MODULE = re.compile(r"ModuleNotFoundError: No module named '(mpc|numba|llvmlite|numpy|pandas|pyarrow|highspy)\b")
CANNOT_STORE = re.compile(r"No space left|Permission denied|AccessDenied|AccessControlException|Quota\w*Exceeded")
UNREADABLE = re.compile(r"(?:Encountered error while reading|Parquet column cannot be converted in) file (\S+?)\.\s")
ROUND_FILE = re.compile(r"(\w+:/(?:(?!:/).)*?/(?:run|input)-[0-9a-f]{32}\+*)/[^/]+/table=-?\d+/\S+?\.parquet")
WRITING = re.compile(r"TASK_WRITE_FAILED|Failed to rename|commitJob|commitTask")
NO_THREAD = re.compile(r"can't start new thread|Failed to launch worker thread|bad_alloc")
USE_SPARK = "Use --engine spark, which keeps the graph on disk or on a cluster, or run on a machine with more memory."
NEARLY_FULL, WATCH_SECONDS = 0.9, 0.25


@contextmanager
def on_spark(checkpoint_dir: str | None) -> Iterator[None]:
    """Replace the known failures of Spark in this block with errors that say what to do. Others pass as they are."""
    try:
        with quiet_interrupts():
            yield
    except Exception as error:
        explanation = _explain(error, checkpoint_dir)
        if explanation is None:
            raise
        raise explanation from None


def _explain(error: Exception, checkpoint_dir: str | None) -> Exception | None:
    """Return the error to raise in place of a failure that Spark's message identifies, or None for any other."""
    text = f"{error}\n{error.__cause__ or ''}"
    if LOST_BLOCK.search(text):
        return ExecutorLostError(
            "An executor was lost, and with it the tables of an earlier round. Run again. To survive such a loss, "
            "give --checkpoint-dir with a folder that the driver and all executors share. On Spark 4, "
            "spark.sql.defaultCacheStorageLevel=MEMORY_AND_DISK_2 is enough if one executor is lost at a time."
        )
    if missing := NO_MODULE.search(text):
        ship = ", or ship it with --py-files dist/mpc.zip (from `make zip`)" if missing[1] == "mpc" else ""
        return InputError(
            f"Spark's Python workers cannot import {missing[1]}. Install pruned-pivot in the Python that they run, "
            f"which PYSPARK_PYTHON or spark.pyspark.python names{ship}."
        )
    # Each version of Spark has other words for a file that it cannot read, but all of them name the file.
    if checkpoint_dir and is_spark_error(error) and (file := ROUND_FILE.search(text)) and not WRITING.search(text):
        return CheckpointError(
            f"The checkpoint {unquote(file[0])} could not be read: {first_line(error)}. Run the same command "
            f"again. If that fails too, delete {unquote(file[1])} to start from the first round."
        )
    if is_spark_error(error) and (file := UNREADABLE.search(text)):
        return InputError(
            f"Cannot read {unquote(file[1])}: {first_line(error)}. Check that the file is readable and complete."
        )
    if checkpoint_dir and (isinstance(error, OSError) or is_spark_error(error)) and CANNOT_STORE.search(text):
        return CheckpointError(
            f"A round could not be stored: {first_line(error)}. The finished rounds are kept in {checkpoint_dir}. "
            "Check the free space and the permissions, and run the same command again to resume."
        )
    return None


@contextmanager
def in_this_process(engine: str) -> Iterator[None]:
    """Explain a lack of memory in this block, in which an engine runs without Spark.

    The system may kill the process without an error, so a thread also warns once memory is nearly full.
    """
    done = threading.Event()
    with suppress(RuntimeError):
        threading.Thread(target=_watch_memory, args=(engine, done), daemon=True).start()
    try:
        yield
    except Exception as error:
        if not any(isinstance(each, MemoryError) or NO_THREAD.search(str(each)) for each in (error, error.__context__)):
            raise
        raise MemoryError(f"The {engine} engine ran out of memory. {USE_SPARK}") from None
    finally:
        done.set()


def _watch_memory(engine: str, done: threading.Event) -> None:
    """Poll this process's memory until ``done`` is set, and warn once if it is nearly full."""
    while not done.wait(WATCH_SECONDS):
        held, room = _memory()
        if held > NEARLY_FULL * room:
            log.warning(
                f"The {engine} engine holds {held / 2**30:.1f} of the {room / 2**30:.1f} GiB that it can have, "
                f"so the system may kill it for lack of memory. {USE_SPARK}"
            )
            return


def _memory() -> tuple[int, int]:
    """Return the bytes that this process holds and the most that it could hold, or zeros outside Linux."""

    def number(path: str, pattern: str) -> int | None:
        with suppress(OSError):
            found = re.search(pattern, Path(path).read_text())
            return int(found[1]) if found else None
        return None

    held, free = number("/proc/self/status", r"RssAnon:\s*(\d+)"), number("/proc/meminfo", r"MemAvailable:\s*(\d+)")
    if held is None or free is None:
        return 0, 0
    limits = (number(f"/sys/fs/cgroup/{name}", r"^(\d+)") for name in ("memory.max", "memory/memory.limit_in_bytes"))
    return held * 1024, min((held + free) * 1024, *(limit or 2**63 for limit in limits))
