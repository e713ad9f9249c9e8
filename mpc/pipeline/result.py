"""What ``mpc.cluster`` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpc.core.errors import InputError
from mpc.pipeline.graph_frames import graph_of_clusters
from mpc.reports.report import Report


class Result:
    """``clusters`` has one row for each node: id, cluster and status. ``report`` is what the run measured.

    Spark keeps the rows of ``clusters`` until ``release`` is called or a ``with`` block on the result ends.
    """

    def __init__(
        self, clusters: Callable[[], Any], report: Report, release: Callable[[], None] | None, graph: Any
    ) -> None:
        self._clusters, self._release, self._graph = clusters, release, graph
        self.report = report

    @cached_property
    def clusters(self) -> Any:
        """A Spark DataFrame, or a pandas one."""
        return self._clusters()

    def cluster_graph(self) -> Any:
        """For a GraphFrame, the GraphFrame of its clusters: vertices (id, size), and edges (src, dst, edges)."""
        if self._graph is None:
            raise InputError("Only the result of clustering a GraphFrame has a cluster graph.")
        return graph_of_clusters(self._graph, self.clusters)

    def release(self) -> None:
        """Free what Spark stores for this result. A Spark ``clusters`` frame cannot be read afterwards."""
        release, self._release = self._release, None
        if release:
            release()

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return repr(self.report)
