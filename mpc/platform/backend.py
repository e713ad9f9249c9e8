"""Choosing what runs the simulator's rounds: Spark, or this process."""

from typing import TYPE_CHECKING

from mpc.platform.session import cores_of
from mpc.simulator.backend import Backend
from mpc.simulator.in_process import InProcess

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from mpc.simulator.spark.storage import Storage


def backend_for(spark: "SparkSession | None", master: str | None, storage: "Storage | None" = None) -> Backend:
    """Return the back end that runs rounds on ``spark``, or in this process if there is no session.

    Without a session, ``master`` only says how many cores to plan the machines for. With one, the tables rest in
    ``storage`` between rounds, which by default is Spark's block store.
    """
    if spark is None:
        return InProcess.like(master)
    from mpc.simulator.spark.backend import SparkBackend
    from mpc.simulator.spark.storage import Storage

    return SparkBackend(storage or Storage(), cores_of(spark))
