"""Whole calls: open the engine, run the steps, write the tables, and give back the kind of frame that came in."""

import glob
import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from mpc.core.errors import InputError
from mpc.core.ids import as_ids
from mpc.inspection.excerpt import excerpt_of
from mpc.inspection.explaining import explanation_of
from mpc.inspection.explanation import Explanation
from mpc.inspection.reviewing import Review, review_of
from mpc.io.frames import collected, is_frame, is_path
from mpc.io.python_objects import as_arrow
from mpc.io.records import SEPARATOR
from mpc.io.write import stage_text
from mpc.load.arrays import load_arrays
from mpc.load.opening import Columns, open_records
from mpc.load.tables import load_tables
from mpc.options import Options
from mpc.pipeline import graph_frames, steps, tuning
from mpc.pipeline.array_engine import ArrayEngine
from mpc.pipeline.backends import machines_for
from mpc.pipeline.engine import Engine, ResultTable, ScoreTable
from mpc.pipeline.machine_engine import MachineEngine
from mpc.pipeline.result import Result
from mpc.pipeline.run import Run, running
from mpc.reports.report import Report

# What a cluster graph does without, since it only reads and weighs the pairs as the clustering did.
NOT_FOR_LINKS = (
    *("output", "output_table", "report", "initial", "ranks", "lp_solution"),
    *("must_link", "cannot_link", "decisions", "max_size", "refine"),
    *("entities", "previous", "changes", "columns", "unclustered"),
)


def cluster(edges: Any, options: Options, graph: Any = None) -> Result:
    """Cluster any input. ``graph`` is the GraphFrame that the edges come from, if they do."""
    stored = ExitStack()
    with running(edges, options) as run:
        with _engine(run) as engine:
            table, changes = steps.cluster(engine, options, run.report)
        run.on_failure.append(stored.close)
        stored.callback(table.release)
        run.outputs.stage(run.commit, "--output", table, _counted(run.report.nodes))
        if changes and run.report.changes:
            stored.callback(changes.release)
            run.outputs.stage(run.commit, "--changes", changes, sum(run.report.changes.values()))
        if is_frame(table.rows) and not (is_frame(edges) or is_path(edges)):
            table = ResultTable(collected(table.rows))
    if not is_frame(table.rows):
        stored.close()
    if graph is None:
        return Result(partial(_like, edges, table.rows), run.report, stored.close)
    clusters = _like(edges, table.rows)
    links = partial(_cluster_graph, graph, clusters, options, stored)
    return Result(partial(graph_frames.with_attributes, clusters, graph.vertices), run.report, stored.close, links)


def score(edges: Any, clusters: Any, options: Options) -> Report:
    """Measure a given clustering, and write the tables that the options ask for."""
    with ExitStack() as stored, running(edges, options, clusters) as run:
        outputs = run.outputs
        asked: dict[ScoreTable, bool] = {"overruled": outputs.overruled is not None, "clusters": outputs.has_table}
        tables = _scored(run, [name for name in asked if asked[name]], stored)
        if pairs := tables.get("overruled"):  # The report does not count these few rows.
            outputs.stage(run.commit, "--overruled", pairs, pairs.rows.count() if run.spark else len(pairs.rows))
        if review := tables.get("clusters"):
            outputs.stage(run.commit, "--output", review, _counted(run.report.clusters))
    return run.report


def tune(edges: Any, options: Options) -> Report:
    """Find the value of one option that suits the truth."""
    with running(edges, options) as run, _engine(run) as engine:
        tuning.tune(engine, options, run.report, may_be_whole=run.problem.truth_form != "reviewed pairs")
    return run.report


def explain(edges: Any, clusters: Any, records: list[Any], options: Options) -> Explanation:
    """Explain the place of one record or two, from a scan of the inputs."""
    names = [SEPARATOR.join(map(_as_text, each)) if isinstance(each, tuple) else _as_text(each) for each in records]
    needs_no_spark = all(map(_is_at_hand, (edges, clusters, *options.tables.values())))
    if options.engine is None and needs_no_spark and not (options.spark or options.master):
        options = replace(options, engine="local")
    with running(edges, replace(options, alpha=None, machine_words=None, checkpoint_dir=None), clusters) as run:
        assert run.problem.clusters is not None
        excerpt = excerpt_of(run.problem, options, names, with_rivals=True)
        nodes = [excerpt.node_of(name, run.problem.clusters.origin) for name in names]
        excerpt.check_neighbors(nodes, run.problem.clusters)
    if len(set(nodes)) < len(nodes):
        raise InputError(f"The record {names[0]!r} is given twice. Give two different records, or one.")
    return explanation_of(excerpt, nodes, options.objective, options.seed)


def review(edges: Any, clusters: Any, options: Options) -> Review:
    """Choose the questions about a given clustering, and write their page."""
    with ExitStack() as stored, running(edges, options, clusters) as run:
        records, given = None, options.records
        if given is not None:
            records = open_records(run.spark, given, run.problem.edges, Columns.of(options))
        rows = _scored(run, ["questions"], stored)["questions"].rows
        page = review_of(run.problem, options, collected(rows) if is_frame(rows) else rows, records)
        if options.output is not None:
            stage_text(run.commit, options.output, page.html, run.spark)
    return page


def _as_text(value: Any) -> str:
    """Spell an id as the readers do."""
    return str(as_ids(as_arrow([value], "The record"), "The record")[0].as_py())


def _is_at_hand(data: Any) -> bool:
    """Tell whether an input lies in this process or on this machine's disk."""
    return bool(os.path.exists(data) or glob.glob(os.fspath(data))) if is_path(data) else not is_frame(data)


def _counted(count: int | None) -> int:
    """Return a count of the report, which the steps have filled in by now."""
    assert count is not None
    return count


@contextmanager
def _engine(run: Run) -> Iterator[Engine[Any]]:
    """Load the inputs into the engine that the run has chosen."""
    if run.report.engine == "local":
        arrays = load_arrays(run.problem, run.options)
        run.report.notes += arrays.notes
        yield ArrayEngine(arrays, run.options)
        return
    with machines_for(run) as machines:
        tables = load_tables(machines, run.problem, run.options)
        run.report.notes += tables.notes
        yield MachineEngine(machines, tables, run.options, run.spark)


def _scored(run: Run, wanted: Collection[ScoreTable], stored: ExitStack) -> dict[ScoreTable, ResultTable]:
    """Run the steps of ``score``. The tables are released when ``stored`` closes."""
    with _engine(run) as engine:
        tables = steps.score(engine, run.options, run.report, wanted)
    for table in tables.values():
        stored.callback(table.release)
    return tables


def _cluster_graph(graph: Any, clusters: Any, options: Options, stored: ExitStack) -> Any:
    """Make the GraphFrame of the clusters by scoring them, so that it counts the very pairs that were clustered."""
    unset: dict[str, Any] = dict.fromkeys(NOT_FOR_LINKS)
    unset |= {"lower_bound": False, "confidence": False}
    options = replace(options, command="score", algorithm=Options.algorithm, trials=1, **unset)
    with running(graph.edges, options, clusters) as run:
        tables = _scored(run, ["clusters", "links"], stored)
    return graph_frames.graph_of_clusters(graph, *(_like(graph.edges, table.rows) for table in tables.values()))


def _like(edges: Any, rows: Any) -> Any:
    """Give rows as a Spark frame if they are one or the edges were one, and otherwise as a pandas frame."""
    if is_frame(rows):
        return rows
    frame = rows.to_pandas()
    if "rival" in rows.column_names:  # as floats, with NaN for null, large integers would change
        rivals = rows["rival"].to_pandas(integer_object_nulls=True).astype(object)
        is_integer = pa.types.is_signed_integer(rows["rival"].type) and not is_frame(edges)
        frame["rival"] = rivals.where(rivals.notna(), None).astype("Int64" if is_integer else object)
    if not is_frame(edges):
        return frame
    from pyspark.sql.pandas.types import from_arrow_schema

    return edges.sparkSession.createDataFrame(frame, from_arrow_schema(rows.schema))
