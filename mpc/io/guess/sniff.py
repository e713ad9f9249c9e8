"""Guess the layout of a delimited text file from its first lines."""

import re
from dataclasses import replace

import numpy as np

from mpc.core.errors import InputError
from mpc.io.columns import NUMERIC_ROLES, OWN_HEADER, WantedColumns, numbered, plain, position
from mpc.io.formats.hive import NO_PARTITIONS, FilePartitions
from mpc.io.guess import foreign
from mpc.io.guess.choosing import choose
from mpc.io.guess.delimiter import SampleRows, find_delimiter, usual_width
from mpc.io.guess.ends import EndChooser
from mpc.io.guess.evidence import ColumnSample, are_alike, columns_of, share_values
from mpc.io.guess.header import TableStart, find_table_start, names_columns
from mpc.io.guess.names import END_NAMES, usual_ends
from mpc.io.text import values
from mpc.io.text.fields import SPACES, Records, split
from mpc.io.text.layout import Layout
from mpc.io.text.values import is_number
from mpc.io.warn.ignored import rating_column, watched_columns
from mpc.io.warn.layout import warn_of_comments, warn_of_counts, warn_of_headerless, warn_of_start, warn_of_units


def sniff(
    head: bytes,
    wanted: WantedColumns,
    origin: str,
    previous: Layout | None = None,
    folders: FilePartitions = NO_PARTITIONS,
) -> Layout:
    """Find the delimiter, the header and the wanted columns. A file without a header takes that of ``previous``."""
    if wanted.holds_pairs:
        foreign.refuse_formats(head, origin, wanted.ends_chosen)
    if wanted.holds_pairs and not wanted.separator:
        foreign.refuse_tuples(head, origin)
    inner = replace(wanted, choices=tuple(None if each in folders.names else each for each in wanted.choices))
    delimiter = find_delimiter(head, inner, origin)
    records = split(head, delimiter)
    marked_ids = _has_marked_ids(records)
    previous = previous if previous and previous.delimiter == delimiter else None
    inherited = previous.header if previous and previous.is_headed else None
    table_start = find_table_start(records, delimiter, inner, marked_ids, inherited)
    warn_of_start(table_start, origin)
    if not table_start.names and not table_start.rows:
        count = len(wanted.roles)
        return Layout(wanted, delimiter, tuple(numbered(count)), tuple(range(count)))
    if table_start.names:
        names = (
            ["", *table_start.names]
            if table_start.has_row_names
            else _with_row_names(table_start.names, table_start.rows, wanted, origin)
        )
    else:
        names = numbered(_width(table_start.rows, records, wanted, 1 if folders.names else 2))
    outer = folders.besides(names)
    wanted = wanted.resolved_for(names + outer)
    if previous and _can_reuse_columns(previous, names, wanted):
        chosen = previous.chosen
    else:
        chosen = _choose_columns(table_start, names, folders, wanted, origin)
        if (
            not table_start.names
            and wanted.holds_pairs
            and not wanted.ends_chosen
            and chosen[:2] == (0, 1)
            and len(names) > 1
        ):
            warn_of_headerless(table_start.rows, records, delimiter, origin)
        if not table_start.names and wanted.holds_pairs and chosen[:2] == (0, 1) and not previous:
            warn_of_counts(table_start.rows, records, origin)
    attributes = (
        delimiter == SPACES
        and all(row[2:] and row[2].startswith("{") for row in table_start.rows)
        and not table_start.names
    )
    layout = Layout(
        wanted,
        delimiter,
        tuple(names),
        chosen,
        skipped=tuple(records.line(row) for row in table_start.skipped if _is_title(records.values(row))),
        ragged=wanted.by_position or attributes,
        is_own_output=names[:3] == OWN_HEADER and 2 not in chosen,
        rating=rating_column(names, chosen, wanted),
        watched=watched_columns(names, chosen, wanted),
        partitions=folders.read(outer, len(names), chosen),
    )
    layout = with_spelling(layout, records, len(table_start.skipped))
    if table_start.names and not layout.numeric:
        warn_of_units(table_start.rows, chosen[: wanted.nodes], origin)
    if not table_start.names and not layout.numeric:
        layout = _without_marked_rows(layout, table_start.rows, origin)
    if marked_ids or (wanted.ends_chosen and not layout.numeric):
        return replace(layout, marks="id")
    return replace(layout, marks="comment" if layout.numeric else "unclear")


def _is_title(row: list[str]) -> bool:
    """Return whether a skipped line may be dropped. One that starts with "#N/A" only looks like a comment."""
    return bool(row) and not re.match(values.SPREADSHEET_ERROR, row[0])


def _can_reuse_columns(previous: Layout, names: list[str], wanted: WantedColumns) -> bool:
    """Return whether the columns chosen for the previous file hold for this one, which may be too short to tell."""
    telling = previous.is_headed or previous.chosen[:2] != (0, 1)
    return telling and previous.header == tuple(names) and previous.wanted == wanted


def _choose_columns(
    table_start: TableStart, names: list[str], folders: FilePartitions, wanted: WantedColumns, origin: str
) -> tuple[int, ...]:
    """Choose the wanted columns, and refuse text that looks like adjacency lists or a matrix."""
    width, outer, unnamed = len(names), folders.besides(names), table_start.names is None
    rows = [row for row in table_start.rows if len(row) == width] if unnamed else table_start.rows
    if unnamed and not wanted.holds_pairs and width > len(wanted.roles) == 1 and all(is_number(row[0]) for row in rows):
        return (0,)
    if unnamed and wanted.holds_pairs and not wanted.ends_chosen:
        foreign.refuse_lists(table_start.rows, origin)
        if len(rows) == width > 2 and _is_square_of_numbers(rows):
            raise InputError(
                f"{origin} has no header, and it looks like an adjacency matrix. Write one edge on each line, "
                "or label the rows and the columns."
            )
    sample = [*columns_of(rows, width), *(folders.sample(name, len(rows)) for name in outer)]
    partitions = range(width, len(sample))
    chosen = choose(names + outer, wanted, origin, header=not unnamed, sample=lambda: sample, partitions=partitions)
    has_usual_ends = usual_ends([plain(name) for name in names], END_NAMES)
    if wanted.holds_pairs and _is_cut_in_brackets(sample[chosen[0]], rows):
        raise foreign.in_brackets(origin)
    if (
        wanted.holds_pairs
        and not (wanted.ends_chosen or has_usual_ends)
        and any(sample[at].has_unit_fractions for at in chosen[:2])
    ):
        EndChooser(names + outer, sample, origin, "").refuse_fractions((chosen[0], chosen[1]))
    return chosen


def _is_square_of_numbers(rows: SampleRows) -> bool:
    """Return whether a square table looks like an adjacency matrix. Only a tiny edge list is square."""
    src, dst, *others = columns_of(rows, len(rows))
    has_scores = src.is_whole and dst.is_whole and any(column.has_fractions for column in others)
    is_wide = len(rows) > 7 and all(is_number(cell) for row in rows for cell in row) and not has_scores
    return is_wide or all(set(row[:2]) <= {"0", "1", "0.0", "1.0"} for row in rows)


def _is_cut_in_brackets(src: ColumnSample, rows: SampleRows) -> bool:
    """Return whether the delimiter has cut ids such as "(0, 1)" in two."""
    opened = all(cell.startswith(("(", "[")) for cell in src.cells) and src.is_unbalanced
    return opened and all(any(cell.endswith((")", "]")) for cell in row[1:]) for row in rows)


def _with_row_names(names: list[str], rows: SampleRows, wanted: WantedColumns, origin: str) -> list[str]:
    """Return the header, with an empty name added if it is one name short and the gap can be placed.

    The missing name may be that of the row names, as in R's files, or that of the last column.
    """
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return names
    labels, *others = columns = columns_of(rows, len(names) + 1)
    are_labels = len(labels.distinct) == len(rows)
    if not wanted.holds_pairs:
        counts = labels.cells == numbered(len(rows)) and len(names) >= len(wanted.roles) > 1
        return ["", *names] if counts else names
    if wanted.by_position:
        return [*names, ""] if 0 in map(position, wanted.choices) or not are_labels else ["", *names]
    if not are_labels or len(names) < 2:
        return names
    src, dst = choose(names, replace(wanted, roles=("src", "dst"), choices=wanted.choices[:2]), origin)[:2]
    shifted, unshifted = (others[src], others[dst]), (columns[src], columns[dst])
    if not are_alike(*shifted) or shifted[0].has_fractions:
        return names
    if (
        not are_alike(*unshifted)
        or unshifted[0].has_fractions
        or (share_values(*shifted) and not share_values(*unshifted))
    ):
        return ["", *names]
    unclear = f"The header of {origin} has one name fewer than its rows have fields, which may start with row names."
    chooser = EndChooser(numbered(len(columns)), columns, origin, f"{unclear} Choose the ends by position from 1.")
    candidates = [(src + 1, dst + 1), (src, dst)]
    raise chooser.refusal(candidates if labels.cells == numbered(len(rows)) else candidates[::-1])


def _without_marked_rows(layout: Layout, rows: SampleRows, origin: str) -> Layout:
    """Stop skipping top lines such as "#a,b", which may be rows when ids are text and there is no header.

    The parser then treats them like such lines further down. A line that names the columns stays a comment. Unless the
    user chose the ends, so does one that shares no id with the rows or is split by spaces, and it draws a warning.
    """
    marked = [line for line in layout.skipped if re.match(rb"[#%]+[^#%\s]", line)]
    fields = {line: split(line.lstrip(b"#%"), layout.delimiter).values(0) for line in marked}
    cells = {cell for row in rows for cell in row[: layout.wanted.nodes]}
    doubtful = [line for line in marked if len(fields[line]) == len(layout.header)]
    doubtful = [line for line in doubtful if not names_columns(fields[line], rows, layout.wanted)]
    are_apart = len(doubtful) == 1 and not cells.intersection(fields[doubtful[0]])
    if layout.wanted.ends_chosen or not (layout.delimiter == SPACES or are_apart):
        return replace(layout, skipped=tuple(line for line in layout.skipped if line not in doubtful))
    warn_of_comments(doubtful, origin)
    return layout


def with_spelling(layout: Layout, records: Records, start: int) -> Layout:
    """Return the layout, completed with whether its ids are numbers and its numbers have decimal commas."""
    rows = np.flatnonzero((records.filled > layout.last) & ~records.marked)
    rows = np.setdiff1d(rows[rows >= start], [row for line in layout.skipped for row in records.equal_to(line)])
    ids = [layout.texts(records, at, rows) for at in layout.chosen[: layout.wanted.nodes]]
    whole = np.concatenate([values.matches(column, rf"{values.WHOLE}|^[0-9]+\s+#") for column in ids])
    dotted = any(values.matches(column, r"\.[0-9]*[1-9][0-9]*$").any() for column in ids)
    decimal_comma = False
    for role, at in zip(layout.wanted.roles, layout.chosen, strict=True):
        if role in NUMERIC_ROLES:
            texts = layout.texts(records, at, rows)
            clear = ~values.matches(texts, values.GROUPED)
            commas, points = values.matches(texts, ","), values.matches(texts, r"\.")
            by_custom = layout.delimiter == ";" and commas.any() and not points.any()
            decimal_comma = bool(by_custom or (commas & clear).any())
    numeric = len(whole) > 0 and whole.mean() > 0.9 and not dotted
    return replace(layout, numeric=bool(numeric), decimal_comma=decimal_comma)


def _has_marked_ids(records: Records) -> bool:
    """Return whether ids such as "#python" occur after the first field, where they cannot start a comment."""
    if b"#" not in records.data and b"%" not in records.data:
        return False
    rows = np.flatnonzero(records.filled > 1)
    rows = rows[~values.matches(records.column(0, rows), values.REMARK)]
    return bool(values.matches(records.column(1, rows), r"^[#%][^\s#%]").any())


def _width(rows: SampleRows, records: Records, wanted: WantedColumns, fewest: int) -> int:
    """Return the number of columns of a table without a header, counting those that are empty in some rows."""
    width, real = usual_width(rows), (records.filled > 0) & ~records.marked
    if real.any() and len(np.unique(records.fields[real])) == 1:
        width = int(records.filled[real].max())
    return max(width, min(len(wanted.roles), fewest), *(map(len, rows) if wanted.by_position else []))
