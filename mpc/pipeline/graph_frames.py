"""GraphFrames in and out. A GraphFrame is known by its two frames, so nothing here imports the package."""

from typing import TYPE_CHECKING, Any

from mpc.core.errors import InputError
from mpc.io.frames import is_frame
from mpc.io.source import Source
from mpc.objective.worth import EVEN_ODDS

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def unpacked(edges: Any, vertices: Any) -> tuple[Any, Any, Any]:
    """The edges, the vertices, and the GraphFrame that they come from, if they do."""
    if not all(hasattr(type(edges), name) for name in ("edges", "vertices", "triplets")) or not is_frame(edges.edges):
        return edges, vertices, None
    if vertices is not None:
        raise InputError("A GraphFrame brings its own vertices. Leave out the vertices argument.")
    return edges.edges, edges.vertices.select("id", *{"source"} & set(edges.vertices.columns)), edges


def check_attributes(graph: Any) -> None:
    """Refuse vertices whose attributes the result would hide."""
    for name in graph.vertices.columns:
        if name.lower() in ("cluster", "status"):
            raise InputError(f"The vertices have a column {name!r}, and so will the result. Rename or drop it.")


def similar_only(graph: Any, read: Source, threshold: float | None) -> Any:
    """The graph that is clustered: edges (src, dst) from the columns that are read, where a third one says similar."""
    src, dst, *numbers = (graph.edges[_quoted(name)] for name in read.names)
    edges = graph.edges
    for number in (column.cast("double") for column in numbers):
        if threshold is not None:
            edges = edges.where(number <= threshold if read.scale == "distance" else number >= threshold)
        if read.scale == "probability":
            edges = edges.where(number > EVEN_ODDS)
        elif read.scale == "signed" or (read.scale == "weight" and threshold is None):
            edges = edges.where(number > 0)
    return type(graph)(graph.vertices, edges.select(src.alias("src"), dst.alias("dst")))


def with_attributes(clusters: "DataFrame", vertices: "DataFrame") -> "DataFrame":
    """The vertices' columns, then cluster and status. An end of an edge that is no vertex has null attributes."""
    record = ["id", *{"source"} & set(clusters.columns)]
    return clusters.join(vertices, record, how="left").select(*map(_quoted, vertices.columns), "cluster", "status")


def graph_of_clusters(graph: Any, clusters: "DataFrame") -> Any:
    """Vertices (id, size), and edges (src, dst, edges) that count the input's distinct pairs between two clusters."""
    from pyspark.sql import functions as F

    def cluster_at(end: str) -> "DataFrame":
        return clusters.select(F.col("id").alias(end), F.col("cluster").alias(f"{end}_cluster"))

    def ordered(frame: "DataFrame", a: str, b: str) -> "DataFrame":
        return frame.where(F.col(a) != F.col(b)).select(F.least(a, b).alias("src"), F.greatest(a, b).alias("dst"))

    pairs = ordered(graph.edges, "src", "dst").distinct()
    placed = pairs.join(cluster_at("src"), "src", how="inner").join(cluster_at("dst"), "dst", how="inner")
    links = ordered(placed, "src_cluster", "dst_cluster").groupBy("src", "dst").agg(F.count("*").alias("edges"))
    return type(graph)(clusters.groupBy(F.col("cluster").alias("id")).agg(F.count("*").alias("size")), links)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
