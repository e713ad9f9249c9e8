"""GraphFrames in and out. A GraphFrame is known by its two frames, so nothing here imports the package."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from mpc.core.errors import InputError
from mpc.io.frames import is_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def unpacked(edges: Any, vertices: Any) -> tuple[Any, Any, Any]:
    """Give the edges, the vertices, and the GraphFrame that they come from, which is None for any other input."""
    if not all(hasattr(type(edges), name) for name in ("edges", "vertices", "triplets")) or not is_frame(edges.edges):
        return edges, vertices, None
    if vertices is not None:
        raise InputError("A GraphFrame brings its own vertices. Leave out the vertices argument.")
    return edges.edges, edges.vertices.select("id", *{"source"} & set(edges.vertices.columns)), edges


def check_attributes(graph: Any, added: Collection[str]) -> None:
    """Refuse vertices whose attributes the ``added`` columns of the result would hide."""
    for name in graph.vertices.columns:
        if name.lower() in added:
            raise InputError(f"The vertices have a column {name!r}, and so will the result. Rename or drop it.")


def with_attributes(clusters: "DataFrame", vertices: "DataFrame") -> "DataFrame":
    """Add the result's columns to the vertices' columns. An end of an edge that is no vertex has null attributes."""
    record = ["id", *{"source"} & set(clusters.columns)]
    added = [name for name in clusters.columns if name not in record]
    return clusters.join(vertices, record, how="left").select(*map(_quoted, vertices.columns), *added)


def graph_of_clusters(graph: Any, sizes: "DataFrame", links: "DataFrame") -> Any:
    """Make a GraphFrame with vertices (id, size) and edges (src, dst, edges), from two tables of ``score``."""
    vertices = sizes.selectExpr("cluster AS id", "size")
    return type(graph)(vertices, links.selectExpr("least(src, dst) AS src", "greatest(src, dst) AS dst", "edges"))


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
