"""What ``mpc.cluster`` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpc.core.errors import InputError
from mpc.reports.report import Report


class Result:
    """The clusters that ``mpc.cluster`` found, and its report.

    On Spark the rows stay stored until ``release`` is called, or a ``with`` block on the result ends.

    Attributes
    ----------
    clusters : Spark or pandas DataFrame
        One row for each node.
    report : Report
        What the run measured.

    Examples
    --------
    >>> import mpc
    >>> with mpc.cluster([("a", "b"), ("x", "y")]) as result:
    ...     len(result.clusters), result.report.clusters
    (4, 2)
    """

    def __init__(
        self,
        clusters: Callable[[], Any],
        report: Report,
        release: Callable[[], None],
        cluster_graph: Callable[[], Any] | None = None,
    ) -> None:
        self._clusters, self._release, self._cluster_graph = clusters, release, cluster_graph
        self.report = report

    @cached_property
    def clusters(self) -> Any:
        """The rows (id, cluster, status), followed by ``source`` and ``entity`` where records have those.

        A cluster is named by one of its members, whose status is "pivot". The others are a "member", and a node that
        the algorithm gave up on is "unlucky" and stands alone. For a GraphFrame the vertices' own columns come first.

        Returns
        -------
        Spark or pandas DataFrame
            A Spark frame if the edges were one or were a file read by Spark, and otherwise a pandas frame.

        Examples
        --------
        >>> import mpc
        >>> mpc.cluster([("a", "b")], ranks={"a": 1, "b": 2}).clusters.values.tolist()
        [['a', 'a', 'pivot'], ['b', 'a', 'member']]
        """
        return self._clusters()

    def cluster_graph(self) -> Any:
        """Give the graph of the clusters, for a result of clustering a GraphFrame.

        It reads the GraphFrame's edges again, and counts the pairs that the clustering took as similar: repeats are
        merged, and pairs that speak against a match are left out.

        Returns
        -------
        GraphFrame
            Its vertices are (id, size), one for each cluster. Its edges are (src, dst, edges), with src < dst.
            It can be read until this result is released.

        Raises
        ------
        ValueError
            If the input was no GraphFrame.

        Examples
        --------
        With a GraphFrame, ``mpc.cluster(graph).cluster_graph().edges.show()`` lists the links between clusters.

        >>> import mpc
        >>> mpc.cluster([("a", "b")]).cluster_graph()
        Traceback (most recent call last):
        mpc.core.errors.InputError: Only the result of clustering a GraphFrame has a cluster graph.
        """
        if self._cluster_graph is None:
            raise InputError("Only the result of clustering a GraphFrame has a cluster graph.")
        return self._cluster_graph()

    def release(self) -> None:
        """Free what Spark stores for this result.

        A Spark frame of the result cannot be read afterwards. A pandas frame and the report stay as they are, and
        a second call does nothing.

        Examples
        --------
        >>> import mpc
        >>> result = mpc.cluster([("a", "b")])
        >>> result.release()
        >>> result.report.cost
        0
        """
        self._release()

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return repr(self.report)
