"""The check that a session's executors have enough memory outside their heap for the Python tasks."""

import logging
import math
import re

from pyspark.sql import SparkSession

from mpc.simulator.grid import OWN_PARTITION_WORDS, task_words
from mpc.simulator.memory import BYTES_PER_WORD, IDLE_BYTES
from mpc.simulator.spark.settings import setting

MIB = 2**20
log = logging.getLogger("mpc")


def warn_if_short(spark: SparkSession, machine_words: int) -> None:
    """Warn if an executor's Python tasks may need more memory than it has beside its heap.

    Only YARN and Kubernetes hold an executor to a default overhead. Elsewhere, only an overhead that was set counts.
    """
    master = setting(spark, "spark.master") or ""
    overhead = _bytes(spark, "spark.executor.memoryOverhead")
    if overhead is None:
        if not master.startswith(("yarn", "k8s")):
            return
        factor = setting(spark, "spark.executor.memoryOverheadFactor")
        if master.startswith("k8s"):
            factor = factor or setting(spark, "spark.kubernetes.memoryOverheadFactor")
        least = _bytes(spark, "spark.executor.minMemoryOverhead") or 384 * MIB
        overhead = max(least, int(float(factor or 0.1) * (_bytes(spark, "spark.executor.memory") or 1024 * MIB)))
    room = overhead + (_bytes(spark, "spark.executor.pyspark.memory") or 0)
    cores, cpus = (float(setting(spark, name) or 1) for name in ("spark.executor.cores", "spark.task.cpus"))
    tasks = max(1, int(cores / cpus))
    needed = tasks * (IDLE_BYTES + BYTES_PER_WORD * task_words(machine_words))
    if needed > room:
        fitting = (room // tasks - IDLE_BYTES) // BYTES_PER_WORD
        log.warning(
            f"At S = {machine_words:,} words, an executor's {tasks} Python task{'s' * (tasks > 1)} may take "
            f"{needed // MIB:,} MiB, but it has {room // MIB:,} MiB beside its heap. "
            f"Set spark.executor.memoryOverhead={math.ceil((needed - room + overhead) / MIB)}m"
            + (f", or --machine-words {fitting}." if fitting >= OWN_PARTITION_WORDS else ".")
        )


def _bytes(spark: SparkSession, name: str) -> int | None:
    """Read a memory property in bytes, or None if it is not set. As in Spark, a number without a unit is in MiB."""
    match = re.fullmatch(r"([0-9]+)(?:([kmgtp])b?|(b))?", (setting(spark, name) or "").strip().lower())
    return match and int(match[1]) * 1024 ** "bkmgtp".index(match[2] or match[3] or "m")
