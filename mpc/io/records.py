"""Records of several tables. Where one id occurs under two sources, every id is *qualified*: source-__-id.

That is Splink's own spelling. From there on a record is a text id like any other, and only the output splits it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes
from mpc.core.errors import InputError
from mpc.core.ids import as_ids
from mpc.io.columns import WantedColumns
from mpc.io.problem import Problem
from mpc.io.source import Source

SEPARATOR = "-__-"


def with_sources_apart(source: Source, wanted: WantedColumns) -> Source:
    """A reader's source, whose last columns may name the tables of its ids."""
    names, types, own = source.names, source.types, sum(not role.endswith("_source") for role in wanted.roles)
    return replace(source, names=names[:own], types=types[:own], source_names=names[own:], source_types=types[own:])


def sources_in(source: Source, decoded: pa.Table) -> list[pa.Array]:
    """For each of a decoded table's columns of ids, the names of their sources as text. Or none."""
    columns = zip(decoded.columns[len(source.names) :], source.source_names, strict=False)
    return [as_ids(column, f"Column {name!r} of {source.origin}").cast(pa.large_string()) for column, name in columns]


def qualified(problem: Problem, shared: int | str) -> Problem:
    """The same inputs with qualified ids. ``shared`` is an id that two sources have."""
    if not problem.edges.source_names:
        raise InputError(
            f"The id {shared!r} occurs under two sources, but {problem.edges.origin} does not say which one a pair "
            "means. Name its columns of sources with --sources, or make the ids unique."
        )

    def of(source: Source) -> Source:
        if not source.source_names:
            is_rule = source is problem.must_link or source is problem.cannot_link
            lacking = "columns src_source and dst_source" if is_rule else "column source"
            raise InputError(
                f"The id {shared!r} occurs under two sources, but {source.origin} does not say which one it means. "
                f"Give it the {lacking}."
            )
        decode = partial(_qualify, replace(source, rows=None), source.decode)
        return replace(source, decode=decode, qualified=True)

    sides = {
        name: getattr(problem, name) for name in ("edges", "ranks", "clusters", "truth", "must_link", "cannot_link")
    }
    changed = {name: of(source) for name, source in sides.items() if source}
    return replace(problem, vertices=tuple(map(of, problem.vertices)), shows_sources=True, **changed)


def check_vertices_have_sources(problem: Problem) -> None:
    """Where a record is (source, id), one without a source is none."""
    for source in problem.vertices if problem.shows_sources else ():
        if not source.source_names:
            raise InputError(f"A record is (source, id) here, but {source.origin} has no column source. Add one.")


def bare(ids: pa.Array) -> pa.Array:
    """Qualified ids without their sources."""
    return pc.replace_substring_regex(ids, f"(?s)^.*?{SEPARATOR}", "", max_replacements=1)


def _qualify(source: Source, decode: Callable[[pa.Table], pa.Table], rows: pa.Table) -> pa.Table:
    decoded = decode(rows)
    separator, nothing = from_bytes([SEPARATOR.encode(), b""], pa.large_string())
    for at, names in enumerate(sources_in(source, decoded)):
        for name in names.unique().to_pylist():
            if (name + SEPARATOR).index(SEPARATOR) < len(name):
                raise InputError(f"{source.origin} has the source {name!r}, but {SEPARATOR} ends a name. Rename it.")
        ids = as_ids(decoded.column(at), source.where(at)).cast(pa.large_string())
        joined = pc.binary_join_element_wise(names, separator, ids, nothing)
        decoded = decoded.set_column(at, decoded.column_names[at], joined)
    return decoded
