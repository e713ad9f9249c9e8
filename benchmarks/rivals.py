"""What the speed benchmark holds this project against: ``rivals.py NAME EDGES OUTPUT [KEY=VALUE ...]``.

Each reads a Parquet edge list (src, dst), and writes one row for each node. The Spark ones start their session as
``pruned-pivot`` does, with the properties given.
"""

import sys
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from pyspark.sql import DataFrame


def degrees(edges: "DataFrame") -> "DataFrame":
    """The floor: no clustering job can do less than read the edges, shuffle them and write the nodes."""
    return edges.selectExpr("explode(array(src, dst)) as id").groupBy("id").count()


def count_by_bucket(rows: "DataFrame") -> "DataFrame":
    """The floor for memberships (id, bucket): read them, shuffle them by bucket and write the buckets."""
    return rows.groupBy("bucket").count()


def components_of_stars(rows: "DataFrame") -> "DataFrame":
    """Link each bucket's members to its least one, and find the connected components."""
    from mpc.experiments.baselines import BASELINES

    stars = rows.selectExpr("id AS src", "min(id) OVER (PARTITION BY bucket) AS dst").where("src != dst")
    return BASELINES["connected-components"](stars.localCheckpoint())


def join_pivot(edges: "DataFrame") -> "DataFrame":
    """Pivot as a loop of joins. In each turn the local minima become pivots, and leave with their neighbours."""
    from pyspark.sql import functions as F

    later = F.xxhash64("src") > F.xxhash64("dst")
    u, v = F.when(later, edges.src).otherwise(edges.dst), F.when(later, edges.dst).otherwise(edges.src)
    pairs = edges.select(u.alias("u"), v.alias("v")).localCheckpoint()
    nodes = pairs.selectExpr("explode(array(u, v)) as id").distinct()
    pairs = remaining = pairs.where("u != v")
    members = pairs.selectExpr("u as id").limit(0)
    while not remaining.isEmpty():
        pivots = remaining.select("v").distinct().join(remaining.selectExpr("u as v"), "v", how="left_anti")
        taken = remaining.join(pivots, "v", how="left_semi").selectExpr("u as id").distinct().localCheckpoint()
        members = members.union(taken)
        for end in "uv":
            remaining = remaining.join(taken.withColumnRenamed("id", end), end, how="left_anti")
        remaining = remaining.localCheckpoint()
    pivots = nodes.join(members, "id", how="left_anti")
    offers = pairs.join(pivots.withColumnRenamed("id", "v"), "v", how="left_semi")
    joined = offers.groupBy(F.col("u").alias("id")).agg(F.min_by("v", F.xxhash64("v")).alias("cluster"))
    return joined.union(pivots.selectExpr("id", "id as cluster"))


def leiden(nodes: int, ends: "np.ndarray") -> list[int]:
    """igraph's Leiden, which at this resolution minimises the same cost."""
    import igraph

    graph = igraph.Graph(nodes)
    graph.add_edges(ends.T.astype("int64", order="C"))
    return graph.community_leiden("CPM", resolution=0.5, n_iterations=2).membership


def with_networkit(method: str, nodes: int, ends: "np.ndarray") -> list[int]:
    """One of NetworKit's parallel methods, on all cores. They maximise modularity, so only their time compares."""
    import networkit

    graph = networkit.Graph(nodes)
    graph.addEdges(tuple(ends.astype("uint64")))
    return getattr(networkit.community, method)(graph).run().getPartition().getVector()


IN_PROCESS = {
    "leiden": leiden,
    "networkit-plm": partial(with_networkit, "PLM"),
    "networkit-leiden": partial(with_networkit, "ParallelLeiden"),
}


def run_in_process(name: str, edges: str, output: str) -> None:
    """Number the nodes, cluster them without Spark, and write them."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(edges).read(columns=["src", "dst"])
    encoded = pa.concat_arrays([*table["src"].chunks, *table["dst"].chunks]).dictionary_encode()
    clusters = IN_PROCESS[name](len(encoded.dictionary), np.asarray(encoded.indices).reshape(2, -1))
    pq.write_table(pa.table({"id": encoded.dictionary, "cluster": clusters}), output)


def main(name: str, edges: str, output: str, *properties: str) -> None:
    """Run one rival."""
    if name in IN_PROCESS:
        return run_in_process(name, edges, output)
    from mpc.experiments.baselines import BASELINES
    from mpc.platform.session import spark_session

    on_buckets = {"count-by-bucket": count_by_bucket, "components-of-stars": components_of_stars}
    job = {"floor": degrees, "join-pivot": join_pivot, **on_buckets, **BASELINES}[name]
    with spark_session(None, dict(setting.split("=", 1) for setting in properties)) as spark:
        job(spark.read.parquet(edges)).write.parquet(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
