"""Reading a session's settings. A serverless Connect server refuses to tell most of them."""

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

# This property is "true" in a session whose Python workers run only this package's tasks.
DEDICATED_WORKERS = "spark.prunedPivot.dedicatedWorkers"


def setting(spark: SparkSession, name: str) -> str | None:
    """Return a Spark property, or None if it is not set or the server does not tell."""
    try:
        return spark.conf.get(name, None)
    except PySparkException:
        return None
