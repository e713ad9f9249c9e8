"""Open the tables that come beside the edge list: the nodes, their ranks or labels, and the pairs of the rules.

Tools write these in many forms. Each is brought to one form here, by wrapping the ``decode`` of its ``Source``, so
that no engine has to know of them.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.errors import InputError
from mpc.core.ids import FALSE, TRUE, as_ids, is_binary
from mpc.io.columns import SPLINK_SOURCES, InputTable, WantedColumns, plain
from mpc.io.frames import collected, is_frame
from mpc.io.guess.evidence import SAMPLE_ROWS
from mpc.io.guess.names import END_NAMES, SYNONYMS, id_name, usual_ends, words_of
from mpc.io.records import SEPARATOR, sources_in
from mpc.io.source import Source
from mpc.io.warn.ignored import FILLERS, PROBABILITY, VERDICTS

log = logging.getLogger("mpc")

OWN_SOURCES = ("src_source", "dst_source")
SOURCE_OF_ID = (("source_dataset",), ("source",))
CLUSTER_WORDS = {*SYNONYMS["cluster"], "entity", "class", "partition"}
SAME = rf"(?i)^({TRUE}|matched|duplicate|\+?1(\.0*)?)$"
DIFFERENT = (
    rf"(?i)^({FALSE}|distinct|(mis|un)match(ed)?|no[nt]?[ _-]?(a |the )?(same|duplicate|matched)|(0|-1)(\.0*)?)$"
)
UNDECIDED = r"(?i)^(|\?+|n/?a|nan|null|none|unsure|not sure|maybe|unknown|unclear|uncertain|skip(ped)?|pending|todo)$"
CHECKED_ROWS = 100_000  # how many rows of a side table are searched for signs that it is misread

Decode = Callable[[pa.Table], pa.Table]


def wanted_by_node(table: InputTable, roles: tuple[str, ...], edges: Source, needs_sources: bool) -> WantedColumns:
    """Request a table with a row for each node, and its column of sources if the records have sources."""
    sources = SOURCE_OF_ID if edges.source_names or needs_sources else ()
    return WantedColumns(roles, (None,) * len(roles), table, source_names=sources, id_name=id_name(*edges.names[:2]))


def wanted_pairs(table: InputTable, edges: Source) -> WantedColumns:
    """Request a table of pairs, with their sources if the edges have any, and with its column of verdicts."""
    sources = (OWN_SOURCES, edges.source_names, SPLINK_SOURCES) if edges.source_names else ()
    ends = edges.names[:2]
    return WantedColumns(("src", "dst"), (None, None), table, source_names=sources, usual_ends=ends, adapt=with_verdict)


def wanted_truth(labels: WantedColumns, pairs: WantedColumns) -> WantedColumns:
    """Request the truth as ``pairs`` if the names of its columns say so, and otherwise as ``labels``."""
    return replace(labels, source_names=(), adapt=partial(_labels_or_pairs, labels, pairs))


def wanted_entities(labels: WantedColumns) -> WantedColumns:
    """Request a table's column of entities if it has one, and otherwise its labels."""
    return replace(labels, adapt=_with_entities)


def with_named_columns(wanted: WantedColumns, names: Sequence[str] | None) -> WantedColumns:
    """Apply the user's --columns for one table: a name for each role, and then any columns of sources."""
    if names is None:
        return wanted
    own = len(wanted.roles)
    if len(names) not in (own, own + wanted.nodes):
        raise InputError(
            f"--columns gives {wanted.table.option} {len(names)} column(s). Give {', '.join(wanted.roles)}, in that "
            "order, and after them any columns of sources."
        )
    wanted = replace(wanted, choices=tuple(names[:own]), usual_ends=(), adapt=None)
    return wanted.with_sources(tuple(names[own:])) if len(names) > own else wanted


def names_pairs(names: Sequence[str]) -> bool:
    """Tell whether a table's column names are those of pairs, such as (id1, id2), and not those of labels."""
    keys = [plain(name) for name in names]
    ends = usual_ends(keys, END_NAMES)
    # Beside a column id, which may number the pairs, from and to may be a record's fields, but id1 and id2 are not.
    are_ids = any("id" in keys[src] for src, _ in ends) and any(map(_names_verdicts, names))
    return bool(ends) and ("id" not in keys or are_ids)


def names_clusters(name: str) -> bool:
    """Tell whether a column's name says that it holds the labels of clusters."""
    return bool({plain(name), *words_of(name)} & CLUSTER_WORDS)


def has_verdicts(pairs: Source) -> bool:
    """Tell whether the reader of a table of pairs has found a column of verdicts, which it gives last."""
    return len(pairs.source_names) % 2 == 1


def without_verdicts(pairs: Source, table: InputTable) -> Source:
    """Keep the pairs of a reviewed sheet that its verdicts make rules of this ``table``, or true pairs.

    In the truth, a pair that is no match gives way to a self-loop at each end, since its records have been reviewed.
    """
    if not has_verdicts(pairs):
        return pairs
    left_out = "the same (yes, true, 1)" if table is InputTable.CANNOT_LINK else "different (no, false, 0)"
    log.warning(
        f"Column {pairs.source_names[-1]!r} of {pairs.origin} gives verdicts, so {table.value} leaves out the pairs "
        f"that are marked as {left_out} or undecided. A row with any other value counts. "
        f"To take every row, add --columns {table.option}={','.join(pairs.names)}."
    )
    decode = partial(_by_verdict, pairs.decode, table, f"Column {pairs.source_names[-1]!r} of {pairs.origin}")
    return replace(pairs, decode=decode, source_names=pairs.source_names[:-1], source_types=pairs.source_types[:-1])


def warn_of_unread_verdicts(pairs: Source, fields: Source, table: InputTable) -> None:
    """Warn if a column that is not read holds verdicts against some ``pairs``. ``fields`` has all their columns."""
    names, are_apart = (*fields.names, *fields.source_names), table is InputTable.CANNOT_LINK
    for name, column in zip(names, first_rows(fields, CHECKED_ROWS).columns, strict=True):
        if name in (*pairs.names, *pairs.source_names) or pa.types.is_nested(column.type) or is_binary(column.type):
            continue
        values = pc.utf8_trim_whitespace(column.cast(pa.large_string()).fill_null("").unique())
        values = values.filter(pc.invert(pc.match_substring_regex(values, UNDECIDED)))
        same, different = SAME, DIFFERENT
        if words_of(name) & (VERDICTS | PROBABILITY):  # Splink's clerical_match_score may be a fraction.
            same, different = rf"{same}|^0?\.[5-9]\d*$", rf"{different}|^0?\.[0-4]\d*$"
        against = values.filter(pc.match_substring_regex(values, same if are_apart else different))
        if len(against) and pc.all(pc.match_substring_regex(values, f"({same})|({different})")).as_py():
            log.warning(
                f"Column {name!r} of {pairs.origin} seems to give verdicts, such as {against[0].as_py()!r}, but it is "
                f"not read, so {table.value} takes every row. Remove the rows that are not meant, or write yes and no "
                f"in a column named match. If all are meant, add --columns {table.option}={','.join(pairs.names)}."
            )
            return


def has_only_lone_labels(labels: Source) -> bool:
    """Tell whether no two of a table's first rows share a label, as when its rows are really pairs."""
    given = first_rows(labels, CHECKED_ROWS).column(1)
    return len(given.unique()) == len(given) > 1


def first_rows(source: Source, count: int) -> pa.Table:
    """Decode about so many of the first rows in this process."""
    return source.decode(collected(source.rows.limit(count)) if is_frame(source.rows) else source.rows[:count])[:count]


def with_ids_first(labels: Source) -> Source:
    """Swap two unnamed columns if the first holds each cluster's representative, as MMseqs2 and Linclust write it.

    Such a table lists each representative with itself, and as (id, cluster) it would give that id several clusters.
    """
    if labels.names != ("1", "2") or labels.source_names:
        return labels
    first, second = (column.to_pylist() for column in first_rows(labels, SAMPLE_ROWS).columns)
    representatives = {a for a, b in zip(first, second, strict=True) if a == b}
    if len(set(first)) == len(first) or len(set(second)) < len(second) or not set(first) <= representatives:
        return labels
    return replace(labels, names=("2", "1"), types=labels.types[::-1], decode=partial(_swapped, labels.decode))


def with_unclustered(labels: Source, markers: Sequence[str] | None) -> Source:
    """Give each node whose label is one of the ``markers`` a label of its own. The empty marker covers null."""
    if not markers:
        return labels
    decode = partial(_each_alone, replace(labels, rows=None), tuple(markers))
    return replace(labels, decode=decode, types=(labels.types[0], None))


def without_unclustered(labels: Source, markers: Sequence[str] | None) -> Source:
    """Leave out the rows whose label is one of the ``markers``."""
    return (
        replace(labels, decode=partial(_clustered, replace(labels, rows=None), tuple(markers))) if markers else labels
    )


def _labels_or_pairs(
    labels: WantedColumns, pairs: WantedColumns, _: WantedColumns, names: Sequence[str]
) -> WantedColumns:
    return (pairs if names_pairs(names) else labels).resolved_for(names)


def _with_entities(wanted: WantedColumns, names: Sequence[str]) -> WantedColumns:
    found = [name for key in ("entity", "entityid") for name in names if plain(name) == key]
    return replace(wanted, choices=(wanted.choices[0], found[0], *wanted.choices[2:])) if found else wanted


def with_verdict(wanted: WantedColumns, names: Sequence[str]) -> WantedColumns:
    """Add the first column whose name says that it holds verdicts, if there is one beside the ends."""
    for name in names if len(names) > 2 else ():
        if _names_verdicts(name) and name not in wanted.choices:
            return replace(wanted, roles=(*wanted.roles, "verdict"), choices=(*wanted.choices, name))
    return wanted


def _names_verdicts(name: str) -> bool:
    words = words_of(name)
    return bool(words & VERDICTS) and words <= VERDICTS | FILLERS and words != {"y"}


def _by_verdict(decode: Decode, table: InputTable, where: str, rows: pa.Table) -> pa.Table:
    """Filter decoded pairs by their last column. Words that are no verdict, such as a reason, leave a row in."""
    rows = decode(rows)
    try:
        verdicts = pc.utf8_trim_whitespace(rows.columns[-1].cast(pa.large_string()).fill_null(""))
    except pa.ArrowException:
        raise InputError(f"{where} holds no verdicts. Name the table's two ends with --columns.") from None
    same, different, undecided = (pc.match_substring_regex(verdicts, each) for each in (SAME, DIFFERENT, UNDECIDED))
    pairs = rows.remove_column(rows.num_columns - 1)
    kept = pairs.filter(pc.invert(pc.or_(same if table is InputTable.CANNOT_LINK else different, undecided)))
    if table is not InputTable.TRUTH:
        return kept
    parted, names = pairs.filter(different), pairs.column_names
    loops = [parted.select([end, end, 2 + end, 2 + end][: len(names)]).rename_columns(names) for end in (0, 1)]
    texts = [[as_ids(ids, where).cast(pa.large_string()) for ids in part.columns] for part in (kept, *loops)]
    return pa.concat_tables([pa.Table.from_arrays(columns, names) for columns in texts])


def _swapped(decode: Decode, rows: pa.Table) -> pa.Table:
    return decode(rows).select([1, 0])


def _each_alone(labels: Source, markers: tuple[str, ...], rows: pa.Table) -> pa.Table:
    """Replace each marker by the text marker-__-id, with the source too if there is one."""
    rows, text = labels.decode(rows), pa.large_string()
    (given, is_marker), ids = _markers(labels, markers, rows), as_ids(rows.column(0), labels.where(0)).cast(text)
    own = pc.binary_join_element_wise(given, *sources_in(labels, rows), ids, pa.scalar(SEPARATOR, text))
    return rows.set_column(1, "cluster", pc.if_else(is_marker, own, given))


def _clustered(labels: Source, markers: tuple[str, ...], rows: pa.Table) -> pa.Table:
    rows = labels.decode(rows)
    return rows.filter(pc.invert(_markers(labels, markers, rows)[1]))


def _markers(labels: Source, markers: tuple[str, ...], decoded: pa.Table) -> tuple[pa.Array, pa.Array]:
    """Give the labels of some decoded rows as text, and flags for those that are markers."""
    given, text = decoded.column(1).combine_chunks(), pa.large_string()
    blank = pc.is_null(given, nan_is_null=True) if "" in markers else pa.repeat(False, len(given))
    filled = as_ids(given.filter(pc.invert(blank)), labels.where(1)).cast(text)
    given = pc.replace_with_mask(pa.repeat(pa.scalar("", text), len(given)), pc.invert(blank), filled)
    return given, pc.is_in(given, pa.array(markers, text))
