"""Opening a call's inputs for any engine: find each table's columns, but read no values yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from mpc.core.checks import check_separator
from mpc.core.errors import InputError
from mpc.io.columns import SPLINK_SOURCES, InputTable, WantedColumns, wanted_edges, wanted_table
from mpc.io.frames import collected, is_frame
from mpc.io.guess.names import id_name
from mpc.io.problem import Problem
from mpc.io.read import read_wanted
from mpc.io.records import check_vertices_have_sources, with_sources_apart
from mpc.io.source import EdgeList, Source
from mpc.objective.worth import Scale
from mpc.options import Options

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


OWN_SOURCES = ("src_source", "dst_source")
SOURCE_OF_ID = (("source_dataset",), ("source",))


class Columns(NamedTuple):
    """How to read the edge list: the columns that the user names, and what their numbers mean."""

    src: str | None = None
    dst: str | None = None
    weight: str | None = None
    separator: str | None = None
    scale: Scale = "weight"
    sources: Sequence[str] | None = None  # Splink's are read unasked
    needs_sources: bool = False  # whether a rule needs them

    @classmethod
    def of(cls, options: Options) -> "Columns":
        """Take the columns from the options of ``cluster`` or ``score``."""
        number, ruled = options.number_column, bool(options.one_per_source)
        return cls(options.src, options.dst, number, options.separator, options.objective.scale, options.sources, ruled)

    @property
    def wanted(self) -> WantedColumns:
        """These columns, in the form that the readers take."""
        wanted = replace(wanted_edges(self.src, self.dst, self.weight), scale=self.scale)
        wanted = replace(wanted, separator=check_separator("--separator", self.separator))
        if self.sources:
            return wanted.with_sources(tuple(self.sources))
        return replace(wanted, source_names=(SPLINK_SOURCES,))


def open_problem(spark: "SparkSession | None", edges: Any, columns: Columns, sides: Mapping[str, Any]) -> Problem:
    """Open the edges and the ``sides``, the other tables by option name. With a session they are opened on Spark."""

    def placed(source: Source) -> Source:
        return replace(source, rows=collected(source.rows)) if spark is None and is_frame(source.rows) else source

    def read(data: Any, wanted: WantedColumns) -> EdgeList:
        listed = read_wanted(data, data.sparkSession if is_frame(data) else spark, wanted)
        return replace(listed, edges=placed(with_sources_apart(listed.edges, wanted)))

    listed = read(edges, columns.wanted)
    named = listed.edges.source_names

    def side(name: str, *roles: str) -> Source | None:
        wanted = wanted_table(("id", *roles), InputTable[name.upper()])
        wanted = replace(wanted, id_name=id_name(*listed.edges.names[:2]))
        if named or (name == "vertices" and columns.needs_sources):
            wanted = replace(wanted, source_names=SOURCE_OF_ID)
        return None if sides.get(name) is None else read(sides[name], wanted).edges

    def rule(name: str) -> Source | None:
        sources = (OWN_SOURCES, named, SPLINK_SOURCES) if named else ()
        wanted = WantedColumns(
            ("src", "dst"),
            (None, None),
            InputTable[name.upper()],
            source_names=sources,
            usual_ends=listed.edges.names[:2],
        )
        return None if sides.get(name) is None else read(sides[name], wanted).edges

    def solution() -> Source | None:
        if sides.get("lp_solution") is None:
            return None
        source = read(sides["lp_solution"], replace(wanted_edges(None, None, "x"), table=InputTable.LP_SOLUTION)).edges
        return replace(source, rows=collected(source.rows)) if is_frame(source.rows) else source

    vertices = [listed.vertices and placed(listed.vertices), side("vertices")]
    problem = Problem(
        replace(listed.edges, scale=columns.scale),
        tuple(source for source in vertices if source),
        side("ranks", "rank"),
        side("clusters", "cluster") or side("initial", "cluster"),
        side("truth", "cluster"),
        rule("must_link"),
        rule("cannot_link"),
        shows_sources=bool(named and (columns.sources or columns.needs_sources)),
        lp_solution=solution(),
    )
    if columns.needs_sources and not problem.has_sources:
        raise InputError(
            "--one-per-source needs each record's source. Name the pairs' columns with --sources, or give "
            "--vertices a table (id, source)."
        )
    check_vertices_have_sources(problem)
    return problem
