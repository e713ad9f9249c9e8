"""Reading a session's settings. A serverless Connect server refuses to tell most of them."""

import re
from inspect import signature

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

# This property is "true" in a session whose Python workers run only this package's tasks.
DEDICATED_WORKERS = "spark.prunedPivot.dedicatedWorkers"


def setting(spark: SparkSession, name: str) -> str | None:
    """Return a Spark property, or None if it is not set or the server does not tell."""
    try:
        return spark.conf.get(name, None)
    except PySparkException:
        return None


def stored_copies(spark: SparkSession) -> int:
    """Return on how many executors a table rests, which is as many as the session's level for caching names.

    Before Spark 4, a local checkpoint always has one copy.
    """
    if "storageLevel" not in signature(DataFrame.localCheckpoint).parameters:
        return 1
    named = re.search(r"_(\d)$", setting(spark, "spark.sql.defaultCacheStorageLevel") or "")
    return int(named[1]) if named else 1
