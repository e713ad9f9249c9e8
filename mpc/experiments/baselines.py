"""These are the methods that Spark users run today, as baselines for ``compare`` and the benchmarks.

Each takes a DataFrame of edges (src, dst) and returns one of clusters (id, cluster).
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mpc.core.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

PACKAGES = {"3": "io.graphframes:graphframes-spark3_2.12", "4": "io.graphframes:graphframes-spark4_2.13"}
PROPAGATION_ROUNDS = 5


def connected_components(edges: "DataFrame") -> "DataFrame":
    """Run GraphFrames' connected components, with the joins left to Spark, as its documentation recommends.

    It checkpoints every iteration. Between checkpoints its cached plans nest, and the text that Spark keeps of them
    reaches tens of megabytes on a graph of seven edges.
    """
    components = _graph(edges).connectedComponents(
        "two_phase", checkpointInterval=1, broadcastThreshold=-1, use_local_checkpoints=True
    )
    return components.selectExpr("id", "component as cluster")


def label_propagation(edges: "DataFrame") -> "DataFrame":
    """Run GraphFrames' label propagation on GraphX, which sends labels both ways along an edge listed once."""
    labels = _graph(edges).labelPropagation(PROPAGATION_ROUNDS, algorithm="graphx")
    return labels.selectExpr("id", "label as cluster")


BASELINES: dict[str, Callable[["DataFrame"], "DataFrame"]] = {
    "connected-components": connected_components,
    "label-propagation": label_propagation,
}


def _graph(edges: "DataFrame") -> Any:
    """Build the GraphFrame of the edges, or say how to install GraphFrames if it is missing."""
    from py4j.protocol import Py4JError

    vertices = edges.selectExpr("explode(array(src, dst)) as id").distinct()
    try:
        from graphframes import GraphFrame

        return GraphFrame(vertices, edges.select("src", "dst").where("src != dst"))
    except (ImportError, Py4JError) as error:
        package = PACKAGES.get(edges.sparkSession.version[0], PACKAGES["4"])
        raise InputError(
            "This baseline needs GraphFrames. Install graphframes-py, and give Spark the jar of the same version: "
            f"--conf spark.jars.packages={package}:VERSION."
        ) from error
