"""The public functions: check the arguments, and choose the engine."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Any, TypeVar

from mpc.core.errors import InputError
from mpc.load.opening import Columns, open_problem
from mpc.options import check_options, declared_for
from mpc.pipeline import calls, graph_frames
from mpc.pipeline.result import Result
from mpc.reports.report import Report

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Function = TypeVar("Function", bound=Callable[..., Any])


def _takes_options(function: Function) -> Function:
    """Spell out ``**options`` in the signature, for ``help`` and for completion."""
    own = signature(function)
    named = [parameter for parameter in own.parameters.values() if parameter.kind is not Parameter.VAR_KEYWORD]
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default)
        for name, declared in declared_for(function.__name__).items()
        if name not in own.parameters
    ]
    function.__signature__ = own.replace(parameters=named + keywords)  # type: ignore[attr-defined]
    return function


@_takes_options
def cluster(edges: Any, vertices: Any = None, k: int | None = None, seed: int = 0, **options: Any) -> Result:
    """Cluster the nodes so that few pairs disagree: edges between clusters, and missing edges inside them.

    The default is Pruned Pivot (Dalirrooyfard, Makarychev and Mitrović) at k = 16, whose expected cost is at most
    3 + 4/⌈(k − 1)/2⌉ times the optimum. ``refine=True`` lowers the cost further by local search.
    The keywords are the flags of ``pruned-pivot cluster``.

    ``edges`` is a path, a Spark DataFrame, a GraphFrame, or data in memory. Data in memory is clustered in this
    process and comes back as pandas; the rest runs on Spark and comes back as a Spark DataFrame.
    Bad input raises ValueError, and a machine over its memory raises RuntimeError.

    >>> result = cluster([("a", "b"), ("b", "c"), ("a", "c"), ("x", "y")])
    >>> result.report.clusters, result.report.cost
    (2, 0)
    >>> list(result.clusters.columns)
    ['id', 'cluster', 'status']
    """
    edges, vertices, graph = graph_frames.unpacked(edges, vertices)
    checked = check_options({**options, "vertices": vertices, "k": k, "seed": seed})
    if graph is not None:
        graph_frames.check_attributes(graph)
    return calls.cluster(edges, checked, graph)


@_takes_options
def score(edges: Any, clusters: Any, **options: Any) -> Report:
    """Measure any clustering, given as a table (id, cluster) that has a row for every node.

    The keywords are the flags of ``pruned-pivot score``.

    >>> score([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "a"}).cost
    1
    """
    edges, vertices, _ = graph_frames.unpacked(edges, options.get("vertices"))
    checked = check_options({**options, "vertices": vertices}, "score")
    if clusters is None:
        raise InputError("There are no clusters to score. Give a table (id, cluster).")
    return calls.score(edges, clusters, checked)


def read_edges(
    path: Any,
    spark: "SparkSession | None" = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    separator: str | None = None,
) -> Any:
    """An edge list in any supported format, as the columns src, dst and, if one is named, weight.

    The result is a Spark DataFrame if a session is given, and a pandas one otherwise. A node that the file declares
    but gives no edge comes as a self-loop, so that clustering the frame equals clustering the file. If Splink's columns
    of sources show one id in two tables, all ids come as source-__-id.
    """
    from mpc.load.edge_frames import edge_frame

    return edge_frame(open_problem(spark, path, Columns(src, dst, weight, separator), {}))
