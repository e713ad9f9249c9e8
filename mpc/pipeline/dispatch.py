"""Hand a run to its engine, write its table, and give the result back as the kind of frame that the user brought."""

from contextlib import ExitStack
from types import ModuleType
from typing import Any

from mpc.io.frames import collected, is_frame, is_path
from mpc.pipeline import local, on_machines
from mpc.pipeline.graph_frames import similar_only, with_attributes
from mpc.pipeline.result import Result
from mpc.pipeline.run import Run


def cluster(run: Run, edges: Any, graph: Any) -> Result:
    """``graph`` is the GraphFrame that the edges come from, if any."""
    release = direct = None
    if graph is not None:
        graph = similar_only(graph, run.problem.edges, run.options.threshold)
    table = _engine(run).cluster(run)
    if run.spark is not None:
        table, release, direct = table.frame, table.release, table.map_batches
    result = Result(lambda: _like(edges, table, graph), run.report, release, graph)
    run.on_failure.append(result.release)
    run.outputs.write(table, direct)
    if is_frame(table) and not (is_frame(edges) or is_path(edges)):
        table = collected(table)
        result.release()
    return result


def score(run: Run) -> None:
    """Fill in the report, and write the tables that were asked for."""
    outputs = run.outputs
    asked = {"clusters": outputs.has_table, "overruled": outputs.overruled is not None}
    tables = _engine(run).score(run, {name for name in asked if asked[name]})
    with ExitStack() as releases:
        for table in tables.values() if run.spark else ():
            releases.callback(table.release)
        for name, table in tables.items():
            write = outputs.write if name == "clusters" else outputs.write_overruled
            write(*((table.frame, table.map_batches) if run.spark else (table,)))


def _engine(run: Run) -> ModuleType:
    return local if run.report.engine == "local" else on_machines


def _like(edges: Any, table: Any, graph: Any) -> Any:
    if not is_frame(table):
        if not is_frame(edges):
            return table.to_pandas()
        from pyspark.sql.pandas.types import from_arrow_schema

        table = edges.sparkSession.createDataFrame(table.to_pandas(), from_arrow_schema(table.schema))
    return table if graph is None else with_attributes(table, graph.vertices)
