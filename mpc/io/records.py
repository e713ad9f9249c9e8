"""Records that come from several tables, which are called their sources.

Two tables may use one id for different records. If that happens anywhere in the input, every id is *qualified*, which
means rewritten as source-__-id, in Splink's own spelling. From there on a record is a text id like any other, and
only the output splits it again.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes
from mpc.core.errors import InputError
from mpc.core.ids import as_ids
from mpc.io.columns import WantedColumns
from mpc.io.problem import APART, SIDES, TOGETHER, Problem
from mpc.io.source import Source

SEPARATOR = "-__-"


def with_sources_apart(source: Source, wanted: WantedColumns) -> Source:
    """Move the columns that name each id's source, which a reader gives last, to ``source_names``."""
    names, types, own = source.names, source.types, len(wanted.roles) - len(wanted.source_roles)
    return replace(source, names=names[:own], types=types[:own], source_names=names[own:], source_types=types[own:])


def sources_in(source: Source, decoded: pa.Table) -> list[pa.Array]:
    """Give, for each column of ids in some decoded rows, their sources as text. An input may have none."""
    columns = zip(decoded.columns[len(source.names) :], source.source_names, strict=False)
    return [as_ids(column, f"Column {name!r} of {source.origin}").cast(pa.large_string()) for column, name in columns]


def can_qualify(problem: Problem) -> bool:
    """Tell whether every input says which source each of its ids comes from."""
    return all(source.source_names for source in problem.inputs if source)


def ambiguous_id(problem: Problem, shared: int | str) -> InputError:
    """Make the error for an id that two sources have, in a problem that cannot be qualified."""
    source = next(source for source in problem.inputs if source and not source.source_names)
    if source is problem.edges:
        return InputError(
            f"The id {shared!r} occurs under two sources, but {source.origin} does not say which one a pair "
            "means. Name its columns of sources with --sources, or make the ids unique."
        )
    is_rule = any(source is getattr(problem, name) for name in TOGETHER + APART)
    lacking = "columns src_source and dst_source" if is_rule else "column source"
    return InputError(
        f"The id {shared!r} occurs under two sources, but {source.origin} does not say which one it means. "
        f"Give it the {lacking}."
    )


def with_qualified_ids(problem: Problem, shared: int | str | None = None) -> Problem:
    """Give the same inputs with qualified ids. If that is impossible, the error names the ``shared`` id."""
    if shared is not None and not can_qualify(problem):
        raise ambiguous_id(problem, shared)

    def of(source: Source) -> Source:
        decode = partial(_decoded_and_qualified, replace(source, rows=None))
        return replace(source, decode=decode, qualified=True)

    changed: dict[str, Any] = {name: of(source) for name in ("edges", *SIDES) if (source := getattr(problem, name))}
    return replace(problem, vertices=tuple(map(of, problem.vertices)), shows_sources=True, **changed)


def check_vertices_have_sources(problem: Problem) -> None:
    """Refuse vertices without a source where the output names each record by its source and its id."""
    for source in problem.vertices if problem.shows_sources else ():
        if not source.source_names:
            raise InputError(f"A record is (source, id) here, but {source.origin} has no column source. Add one.")


def bare(ids: pa.Array) -> pa.Array:
    """Strip the sources from qualified ids."""
    ids = ids if len(ids) else ids.cast(pa.large_string())  # no ids at all are numbered as integers
    return pc.replace_substring_regex(ids, f"(?s)^.*?{SEPARATOR}", "", max_replacements=1)


def _decoded_and_qualified(source: Source, rows: pa.Table) -> pa.Table:
    return qualify(source, source.decode(rows))


def qualify(source: Source, decoded: pa.Table) -> pa.Table:
    """Rewrite the ids of some decoded rows as source-__-id."""
    separator, nothing = from_bytes([SEPARATOR.encode(), b""], pa.large_string())
    for at, names in enumerate(sources_in(source, decoded)):
        for name in names.unique().to_pylist():
            if (name + SEPARATOR).index(SEPARATOR) < len(name):
                raise InputError(f"{source.origin} has the source {name!r}, but {SEPARATOR} ends a name. Rename it.")
        ids = as_ids(decoded.column(at), source.where(at)).cast(pa.large_string())
        joined = pc.binary_join_element_wise(names, separator, ids, nothing)
        decoded = decoded.set_column(at, decoded.column_names[at], joined)
    return decoded
