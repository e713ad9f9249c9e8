"""The experiments share this code, which makes single runs, records their figures and writes the reports."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from mpc import api
from mpc.core.errors import MemoryLimitError
from mpc.core.version import VERSION
from mpc.experiments.generators import Model, edges_of
from mpc.io.problem import Problem
from mpc.load.numbering import with_distinct_records
from mpc.load.opening import Columns, open_problem
from mpc.pipeline.run import Outputs
from mpc.platform.place import Place
from mpc.platform.session import spark_session
from mpc.reports.report import Report

FORMAT_VERSION = 1
LOCAL = Place("local")
SIMULATED = Place("simulator", master="local[2]")  # it has the rounds and loads of Spark, and a small run costs little


@dataclass(frozen=True)
class ExperimentGraph:
    """The graph of an experiment: a path with the columns of its ends, or a model that gives a graph for each seed."""

    name: str
    source: str | Model
    src: str | None = None
    dst: str | None = None
    separator: str | None = None

    def inputs(self, seed: int, place: Place) -> dict[str, Any]:
        """Return the keywords that make ``cluster`` or ``score`` run on this graph."""
        edges: Any = self.source
        if not isinstance(self.source, str):
            generated = edges_of(self.source, seed)
            edges = generated.frame(place.spark) if place.spark else generated.table()
        return {"edges": edges, "src": self.src, "dst": self.dst, "separator": self.separator, **keywords_of(place)}

    def problem(self, seed: int) -> Problem:
        """Open the graph in this process."""
        columns = Columns(self.src, self.dst, separator=self.separator)
        return with_distinct_records(open_problem(None, self.inputs(seed, LOCAL)["edges"], columns, {}))


def keywords_of(place: Place) -> dict[str, Any]:
    """Return the keywords that make ``cluster`` or ``score`` run on this engine and session."""
    return {"engine": place.engine, "spark": place.spark, "master": place.master}


@dataclass(frozen=True)
class Trial:
    """The figures of one run. What was not measured is None. ``error`` is set if a machine exceeded its memory S."""

    algorithm: str
    k: int | None
    seed: int
    nodes: int | None
    edges: int | None
    clusters: int | None
    unlucky: int | None
    cost: int | None
    doubling_steps: int | None
    rounds: int | None
    machine_words: int | None
    max_machine_words: int | None
    total_words: int | None  # once the input is read: repeated rows and the spelling of ids are no part of m
    tree_levels: int | None
    seconds: float | None
    error: str | None = None
    max_task_bytes: int | None = None

    @classmethod
    def of(cls, report: Report, algorithm: str, k: int | None, seed: int, error: str | None = None) -> "Trial":
        """Take the figures from a run's report. Those that each round has are reduced to their maximum."""
        rounds = report.rounds
        return cls(
            algorithm, k, seed, report.nodes, report.edges, report.clusters, report.unlucky, report.cost,
            report.doubling_steps, len(rounds) or None, report.machine_words,
            max((done.max_machine_words for done in rounds), default=None),
            max((done.total_words for done in rounds if done.phase not in ("read", "write")), default=None),
            max((done.tree_level for done in rounds), default=None),
            report.seconds, error,
            max((done.max_task_bytes for done in rounds if done.max_task_bytes is not None), default=None),
        )  # fmt: skip


def run_trial(inputs: dict[str, Any], algorithm: str, k: int | None, seed: int, **options: Any) -> Trial:
    """Cluster once. If a machine exceeds its memory S, that is recorded in the trial and not raised."""
    try:
        with api.cluster(**inputs, algorithm=algorithm, k=k, seed=seed, **options) as result:
            return Trial.of(result.report, algorithm, k, seed)
    except MemoryLimitError as error:
        return Trial.of(error.report, algorithm, k, seed, str(error))


@dataclass(kw_only=True)
class ExperimentReport:
    """The fields that the JSON reports of all experiments have."""

    format_version: int = FORMAT_VERSION
    version: str = VERSION
    command: str
    engine: str
    input: str
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    seconds: float | None = None


@contextmanager
def experiment_session(place: Place, outputs: Outputs, own: ExperimentGraph | None) -> Iterator[Place]:
    """Start Spark if the experiment needs it, check that the reports can be written, and yield where to run."""
    with spark_session(place.master, place.conf) if place.engine == "spark" else nullcontext() as spark:
        outputs.check([own.source] if own else [], spark)
        yield replace(place, spark=spark)
