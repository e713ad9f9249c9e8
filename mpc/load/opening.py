"""Opening a call's inputs for any engine: find each table's columns, but read no values yet."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from mpc.core.checks import check_separator
from mpc.core.errors import InputError
from mpc.io import side_tables
from mpc.io.buckets import as_memberships, wanted_memberships
from mpc.io.columns import SPLINK_SOURCES, InputTable, WantedColumns, plain, wanted_edges, wanted_table
from mpc.io.decisions import same_and_different, wanted_decisions
from mpc.io.fields import wanted_fields
from mpc.io.frames import collected, is_frame, is_path
from mpc.io.problem import Problem, TruthForm
from mpc.io.read import can_be_read_again, read_quietly, read_wanted
from mpc.io.records import check_vertices_have_sources, with_sources_apart
from mpc.io.source import EdgeList, Source
from mpc.objective.worth import Scale
from mpc.options import Options

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Columns(NamedTuple):
    """How to read the inputs: the columns that the user names, and what their numbers mean."""

    src: str | None = None
    dst: str | None = None
    weight: str | None = None
    separator: str | None = None
    scale: Scale = "weight"
    sources: Sequence[str] | None = None  # Splink's are read unasked
    needs_sources: bool = False  # whether a rule needs them
    of_sides: Mapping[str, Sequence[str]] | None = None  # the columns of other tables, by option
    unclustered: Sequence[str] | None = None  # the labels that mean "no cluster"
    truth_as: str | None = None
    has_entities: bool = False
    buckets: Sequence[str] | None = None
    scans_edges: bool = False

    @classmethod
    def of(cls, options: Options) -> "Columns":
        """Take the columns from the options of ``cluster`` or ``score``."""
        edges = options.src, options.dst, options.number_column, options.separator, options.objective.scale
        sides = options.columns, options.unclustered, options.truth_as, options.entities
        return cls(
            *edges, options.sources, bool(options.one_per_source), *sides, options.buckets, options.command == "explain"
        )

    @property
    def wanted(self) -> WantedColumns:
        """These columns, in the form that the readers take."""
        separator = check_separator("--separator", self.separator)
        if self.buckets:
            return replace(wanted_memberships(self.buckets), separator=separator)
        wanted = replace(wanted_edges(self.src, self.dst, self.weight), scale=self.scale, separator=separator)
        wanted = replace(wanted, is_scanned=self.scans_edges)
        if self.sources:
            return wanted.with_sources(tuple(self.sources))
        return replace(wanted, source_names=(SPLINK_SOURCES,))


def open_problem(spark: "SparkSession | None", edges: Any, columns: Columns, sides: Mapping[str, Any]) -> Problem:
    """Open the edges and the ``sides``, the other tables by option name. With a session they are opened on Spark."""
    listed = _read(spark, edges, columns.wanted)
    listed = replace(listed, edges=as_memberships(listed.edges)) if columns.buckets else listed
    for name in (columns.of_sides or {}).keys() - sides.keys() - {"records"}:
        raise InputError(f"--columns names the table {name!r}, which is not given. Give it, or leave that out.")
    side = _SideReader(spark, listed.edges, columns, sides)
    vertices = [listed.vertices and _placed(spark, listed.vertices), side.by_node("vertices")]
    ranks, clusters = side.by_node("ranks", "rank"), side.labels("clusters") or side.labels("initial")
    truth, truth_form = side.truth()
    same, different = side.decisions()
    # Entities keep their sources from the first run on, in case a later one finds an id under two of them.
    lasts = columns.has_entities and all(source.source_names for source in vertices if source)
    problem = Problem(
        replace(listed.edges, scale=columns.scale),
        tuple(source for source in vertices if source),
        ranks,
        clusters,
        truth,
        side.rule("must_link"),
        side.rule("cannot_link"),
        shows_sources=bool(listed.edges.source_names and (columns.sources or columns.needs_sources or lasts)),
        lp_solution=side.lp_solution(),
        truth_form=truth_form,
        previous=side.previous(),
        same=same,
        different=different,
        has_buckets=bool(columns.buckets),
    )
    if columns.needs_sources and not problem.has_sources:
        raise InputError(
            "--one-per-source needs each record's source. Name the pairs' columns with --sources, or give "
            "--vertices a table (id, source)."
        )
    check_vertices_have_sources(problem)
    return problem


def open_records(spark: "SparkSession | None", records: Any, edges: Source, columns: Columns) -> Source:
    """Open the table of --records with all of its columns, beginning with the ids."""
    wanted = side_tables.wanted_by_node(InputTable.RECORDS, ("id",), edges, needs_sources=False)
    named = (columns.of_sides or {}).get("records")
    return _read(spark, records, wanted_fields(side_tables.with_named_columns(wanted, named and named[:1]))).edges


def _read(spark: "SparkSession | None", data: Any, wanted: WantedColumns) -> EdgeList:
    listed = read_wanted(data, data.sparkSession if is_frame(data) else spark, wanted)
    return replace(listed, edges=_placed(spark, with_sources_apart(listed.edges, wanted)))


def _placed(spark: "SparkSession | None", source: Source) -> Source:
    """Fetch the rows of a Spark frame if the engine is not Spark."""
    return replace(source, rows=collected(source.rows)) if spark is None and is_frame(source.rows) else source


@dataclass(frozen=True)
class _SideReader:
    """Opens the other tables by the names of their options. One that was not given is None."""

    spark: "SparkSession | None"
    edges: Source
    columns: Columns
    given: Mapping[str, Any]

    def by_node(self, name: str, *roles: str) -> Source | None:
        return self._open(name, self._wanted_by_node(name, *roles))

    def labels(self, name: str) -> Source | None:
        return self._tidy_labels(name, self.by_node(name, "cluster"))

    def previous(self) -> Source | None:
        entities = self._open("previous", side_tables.wanted_entities(self._wanted_by_node("previous", "cluster")))
        return entities and side_tables.without_unclustered(entities, self.columns.unclustered)

    def rule(self, name: str) -> Source | None:
        pairs = self._open(name, side_tables.wanted_pairs(InputTable[name.upper()], self._pairs))
        return pairs and self._by_verdicts(name, pairs)

    def decisions(self) -> tuple[Source | None, Source | None]:
        if self.given.get("decisions") is None:
            return None, None
        wanted = wanted_decisions(side_tables.wanted_pairs(InputTable.DECISIONS, self._pairs), self._named("decisions"))
        return same_and_different(_read(self.spark, self.given["decisions"], wanted).edges)

    def truth(self) -> tuple[Source | None, TruthForm]:
        """Open the truth, and say which form it has as far as --truth-as and the names of its columns tell."""
        form, labels = self.columns.truth_as, self._wanted_by_node("truth", "cluster")
        pairs = side_tables.wanted_pairs(InputTable.TRUTH, self._pairs)
        either = labels if self._named("truth") else side_tables.wanted_truth(labels, pairs)
        truth = self._open("truth", {"labels": labels, "pairs": pairs, None: either}[form])
        if truth and (form == "pairs" or (form is None and side_tables.names_pairs(truth.names))):
            return self._by_verdicts("truth", truth), "reviewed pairs" if side_tables.has_verdicts(truth) else "pairs"
        truth = self._tidy_labels("truth", truth)
        is_clear = not truth or form or truth.source_names or side_tables.names_clusters(truth.names[1])
        return truth, "labels" if is_clear else "unclear"

    def lp_solution(self) -> Source | None:
        solution = self._open("lp_solution", replace(wanted_edges(None, None, "x"), table=InputTable.LP_SOLUTION))
        return solution and _placed(None, solution)

    @property
    def _pairs(self) -> Source:
        """The edges, as a model for other tables of pairs. The columns of memberships are none."""
        return replace(self.edges, names=("src", "dst")) if self.columns.buckets else self.edges

    def _wanted_by_node(self, name: str, *roles: str) -> WantedColumns:
        needs_sources = name == "vertices" and self.columns.needs_sources
        wanted = side_tables.wanted_by_node(InputTable[name.upper()], ("id", *roles), self.edges, needs_sources)
        wanted = replace(wanted, id_name=plain(self.edges.names[0])) if self.columns.buckets else wanted
        return replace(wanted, blank_labels="" in (self.columns.unclustered or ()))

    def _by_verdicts(self, name: str, pairs: Source) -> Source:
        """Apply the verdicts in a table of pairs. If no column is named like verdicts, look at the others' values."""
        table, given = InputTable[name.upper()], self.given[name]
        if not (side_tables.has_verdicts(pairs) or self._named(name)) and can_be_read_again(given):
            wanted = wanted_fields(wanted_table(("id",), InputTable.RECORDS))
            with suppress(InputError, pa.ArrowException):  # The pairs' own reader names any fault that matters.
                side_tables.warn_of_unread_verdicts(pairs, read_quietly(given, self.spark, wanted), table)
        return side_tables.without_verdicts(pairs, table)

    def _tidy_labels(self, name: str, labels: Source | None) -> Source | None:
        if labels and is_path(self.given[name]) and not self._named(name):
            labels = side_tables.with_ids_first(labels)
        return labels and side_tables.with_unclustered(labels, self.columns.unclustered)

    def _named(self, name: str) -> Sequence[str] | None:
        return (self.columns.of_sides or {}).get(name)

    def _open(self, name: str, wanted: WantedColumns) -> Source | None:
        if self.given.get(name) is None:
            return None
        return _read(self.spark, self.given[name], side_tables.with_named_columns(wanted, self._named(name))).edges
