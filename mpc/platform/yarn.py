"""Reporting an error in YARN's cluster mode, where the submitter sees only the application's diagnostics."""

import os
from contextlib import suppress

from mpc.platform.session import active_session, start_session


def tell_submitter(message: str) -> None:
    """End the application as failed, with this message, which also keeps YARN from trying it again.

    Spark has no public way to set the diagnostics. Should its internals change, the message is still in the log.
    """
    if "PYSPARK_GATEWAY_PORT" not in os.environ or "CONTAINER_ID" not in os.environ:
        return
    with suppress(Exception):
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
        jvm = SparkContext._jvm
        assert jvm is not None
        companion = getattr(getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$"), "MODULE$")
        field = next(each for each in companion.getClass().getDeclaredFields() if each.getName().endswith("master"))
        field.setAccessible(True)
        if (master := field.get(companion)) is not None:
            (active_session() or start_session(None, {})).stop()  # YARN listens only once a context has started
            master.unregister(jvm.org.apache.hadoop.yarn.api.records.FinalApplicationStatus.FAILED, message)
