"""Let the tables that stay on their machines meet a round's messages without being shuffled again.

Partition i of a stored round holds the tables that rest on partition i, but Spark's planner does not know that, since
it cannot see into a Python task. So the partitions are joined by their numbers, below the planner, with the operator
that Spark itself uses for a union of equally partitioned frames. That operator is new in Spark 4.1, and a Connect
client cannot reach it. Where it is missing, every table that a round reads goes through the shuffle.
"""

from collections.abc import Sequence
from typing import Any

from py4j.java_gateway import JavaClass
from pyspark.sql import DataFrame, SparkSession


def can_join_partitions(spark: SparkSession) -> bool:
    """Tell whether ``joined_by_partition`` works in this session."""
    return "_jsc" in vars(spark) and isinstance(_union_class(spark), JavaClass)


def joined_by_partition(frames: Sequence[DataFrame], partitions: int) -> DataFrame:
    """Return a frame whose partition i has the rows of partition i of each frame. All have the same columns."""
    spark: Any = frames[0].sparkSession
    parts = [frame._jdf.queryExecution().toRdd() for frame in frames]
    listed = spark._jvm.org.apache.spark.api.python.PythonUtils.toSeq(parts)
    joined = _union_class(spark)(spark._jsc.sc(), listed, partitions, parts[0].elementClassTag())
    return DataFrame(spark._jsparkSession.internalCreateDataFrame(joined, frames[0]._jdf.schema(), False), spark)


def _union_class(spark: Any) -> Any:
    return spark._jvm.org.apache.spark.rdd.SQLPartitioningAwareUnionRDD
