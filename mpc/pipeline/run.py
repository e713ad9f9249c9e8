"""The frame around every call: guard the outputs, open the inputs, time the work, and write the reports."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from mpc.core.checks import check_threshold
from mpc.core.errors import InputError, MemoryLimitError
from mpc.io.frames import is_path
from mpc.io.problem import Problem
from mpc.io.storage import catalog, names
from mpc.io.storage.folders import checkpoint_folder
from mpc.io.storage.location import Location
from mpc.io.warn.graph import warn_of_name
from mpc.io.write import Commit, Destination, check_destinations, committing, stage_table, stage_text
from mpc.load.opening import Columns, open_problem
from mpc.options import Options
from mpc.pipeline.engine import ResultTable
from mpc.platform import faults
from mpc.platform.place import Place
from mpc.platform.session import Tables
from mpc.reports.html import as_html
from mpc.reports.report import Report, as_json

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("mpc")

EARLIER = ("initial", "previous")  # the tables of an earlier run, which the output may replace


@dataclass(frozen=True)
class Outputs:
    """Where a call writes: a table, to a path or by its name in the catalog, and any number of reports."""

    table: Any
    reports: Any
    overwrite: bool
    table_name: str | None = None
    overruled: Any = None  # the path of score's list of pairs
    changes: Any = None

    @property
    def has_table(self) -> bool:
        """Whether the rows are written anywhere."""
        return self.table is not None or self.table_name is not None

    @property
    def table_paths(self) -> dict[str, Any]:
        """The path of each table that is written to one, by its flag."""
        paths = {"--output": self.table, "--overruled": self.overruled, "--changes": self.changes}
        return {flag: path for flag, path in paths.items() if path is not None}

    @property
    def report_paths(self) -> list[str]:
        """The reports, however they were given."""
        return [os.fspath(path) for path in ([self.reports] if is_path(self.reports) else self.reports or [])]

    def check(self, inputs: list[Any], spark: "SparkSession | None", earlier: Sequence[Any] = ()) -> None:
        """Refuse, before any work is done, what could not be written or would destroy something.

        The ``earlier`` inputs are yesterday's clusters. Today's may replace them, since they are read in full first.
        """
        for path in self.report_paths:
            if not path.lower().endswith((".json", ".html")):
                raise InputError(f"--report is {path!r}; give a path that ends in .json or .html.")
        if self.table is not None:
            catalog.check_not_a_table(self.table, spark)
        paths = [*(("--report", path) for path in self.report_paths), *self.table_paths.items()]
        places = [
            Destination(flag, path, self.overwrite, () if flag == "--output" else earlier) for flag, path in paths
        ]
        check_destinations(places, inputs, spark)
        if self.table_name is not None:
            catalog.check_table(self.table_name, self.overwrite, inputs, spark)

    def stage(self, commit: Commit, flag: str, table: ResultTable, rows: int) -> None:
        """Stage the table of this flag, if the call has a place for it, and check that it has ``rows`` rows."""
        if flag in self.table_paths:
            stage_table(commit, table.rows, self.table_paths[flag], self.overwrite, rows, table.map_batches)
        if flag == "--output" and self.table_name is not None:
            catalog.stage_in_catalog(commit, table.rows, self.table_name, self.overwrite, rows)

    def stage_reports(self, commit: Commit, html: Callable[[], str], json: Callable[[], str], spark: Any) -> None:
        """Stage each report in the format that its suffix names."""
        for path in self.report_paths:
            stage_text(commit, path, html() if path.lower().endswith(".html") else json(), spark)


@dataclass(frozen=True)
class Run:
    """One call in progress: its opened inputs, its options, its outputs and its report.

    ``spark`` is None unless it is the engine. What is staged in ``commit`` replaces the earlier outputs when the call
    ends. The steps in ``on_failure`` are called, in order, if the call fails.
    """

    spark: "SparkSession | None"
    problem: Problem
    options: Options
    outputs: Outputs
    report: Report
    commit: Commit
    checkpoints: Location | None = None
    on_failure: list[Callable[[], None]] = field(default_factory=list)


@contextmanager
def running(edges: Any, options: Options, clusters: Any = None) -> Iterator[Run]:
    """Check the outputs, choose the engine and open the inputs for one call.

    ``clusters`` is the table to score. When the block ends, the reports and the tables that it has staged are
    committed together. If a machine exceeded S, only the reports are.
    """
    started = time.perf_counter()
    check_threshold(options.threshold, options.number_column)
    outputs = Outputs(*options.values_of("output", "report", "overwrite", "output_table", "overruled", "changes"))
    sides = options.tables if clusters is None else {"clusters": clusters, **options.tables}
    records = [] if options.records is None else [options.records]
    engine, spark = _engine_and_session(edges, sides, options)
    with faults.on_spark(options.checkpoint_dir) if spark else faults.in_this_process(engine):
        inputs = [edges, *(data for name, data in sides.items() if name not in EARLIER), *records]
        earlier = [data for name, data in sides.items() if name in EARLIER]
        outputs.check(inputs, spark, earlier)
        checkpoints = _checkpoints(options, outputs, [*inputs, *earlier], spark) if spark else None
        problem = open_problem(spark, edges, Columns.of(options), sides)
        report = Report(
            command=options.command, engine=engine, input=problem.edges.origin, columns=list(problem.edges.names)
        )
        report.options, report.side_tables = options.reported, _side_tables(problem, sides)
        if not problem.has_buckets:
            warn_of_name(problem.edges)
        run = Run(spark, problem, options, outputs, report, [], checkpoints)
        try:
            with committing(run.commit):
                yield run
                _stage_reports(run.commit, run, started)
        except BaseException as error:
            try:
                if isinstance(error, MemoryLimitError):
                    error.report = report
                    with committing() as commit:
                        _stage_reports(commit, run, started)
            finally:
                for step in run.on_failure:
                    step()
            raise


def _side_tables(problem: Problem, sides: dict[str, Any]) -> dict[str, dict[str, Any]]:
    read: dict[str, Any] = {**vars(problem), "initial": problem.clusters, "decisions": problem.same}
    read.update(("vertices", source) for source in problem.vertices[-1:])
    return {
        name: {"input": read[name].origin, "columns": [*read[name].names, *read[name].source_names]} for name in sides
    }


def _engine_and_session(edges: Any, sides: dict[str, Any], options: Options) -> tuple[str, "SparkSession | None"]:
    place = Place(options.engine, options.spark, options.master, options.conf)
    metered = bool(options.alpha or options.machine_words or options.checkpoint_dir)
    engine = place.engine_for(edges, metered or options.output_table is not None)
    if engine == "local" and metered:
        log.warning("The local engine has no machines or rounds, so it ignores S and --checkpoint-dir.")
    if engine == "simulator" and options.checkpoint_dir:
        log.warning("The simulator keeps its rounds in this process, so it ignores --checkpoint-dir.")
    if engine != "spark":
        return engine, None
    named = any(map(names.may_be_table, (edges, *sides.values()))) or names.looks_like_table(options.output)
    tables: Tables = "write" if options.output_table is not None else "read" if named else None
    return engine, place.session_for(edges, *sides.values(), tables=tables)


def _checkpoints(options: Options, outputs: Outputs, inputs: list[Any], spark: "SparkSession") -> Location | None:
    from mpc.simulator.spark.settings import setting

    if options.checkpoint_dir:
        return checkpoint_folder(options.checkpoint_dir, spark, outputs.table_paths.values(), inputs)
    if (setting(spark, "spark.dynamicAllocation.enabled") or "").lower() == "true":
        log.warning(
            "Dynamic allocation is on, and an executor that leaves takes the tables of earlier rounds along. "
            "Give --checkpoint-dir, or set spark.dynamicAllocation.enabled=false."
        )
    return None


def _stage_reports(commit: Commit, run: Run, started: float) -> None:
    run.report.seconds = round(time.perf_counter() - started, 3)
    run.outputs.stage_reports(commit, partial(as_html, run.report), partial(as_json, run.report), run.spark)
