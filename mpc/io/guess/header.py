"""Guess where the rows of a text table begin, and whether a header names its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc.io.columns import WantedColumns, numbered, plain
from mpc.io.guess.delimiter import TITLE_ROWS, SampleRows, usual_width
from mpc.io.guess.evidence import SAMPLE_ROWS, are_alike, columns_of
from mpc.io.guess.names import (
    EXTRA_NAMES,
    GROUPS,
    RELATIVES,
    ROW_NUMBERS,
    WEIGHT_NAMES,
    are_left_and_right,
    is_named,
    words_of,
)
from mpc.io.streams import quoted
from mpc.io.text.fields import SPACES, Records, split
from mpc.io.text.values import is_number

HEADER_WORDS = {
    *("id", "node", "vertex", "name", "user", "record", "item", "person", "entity", "key", "author", "gene", "protein"),
    *("from", "to", "source", "target", "src", "dst", "left", "right", "parent", "child", "sender", "receiver", "col"),
    *("recipient", "follower", "followee", "friend", "neighbor", "neighbour", "column", "start", "end", "account"),
    *("customer", "product", "page", "word", "cluster", "weight", "first", "second", "caller", "callee"),
    *("subject", "predicate", "object", "head", "relation", "tail", "interaction", "query"),
}
MISSING = {"na", "n/a", "nan", "null", "none", "inf"}
NO_NAME = re.compile(r"\d\d|^\d|, ")
RULE = re.compile(rb"[\s|+:,;=-]*[-=][\s|+:,;=-]*$")


@dataclass(frozen=True)
class TableStart:
    """The start of a text table: the records ``skipped`` above its rows, its header's names and its first rows."""

    skipped: list[int]
    names: list[str] | None
    rows: SampleRows
    has_row_names: bool = False  # true only where it is certain that each row starts with a name that has no heading
    doubts: tuple[str, ...] = ()  # guesses that may be wrong, worded for the user


def find_table_start(
    records: Records,
    delimiter: str,
    wanted: WantedColumns,
    marked_ids: bool,
    inherited: Sequence[str] | None,
) -> TableStart:
    """Tell titles and the header from the rows.

    ``marked_ids`` says that ids may start with # or %. ``inherited`` is the header of the previous file, which a file
    without one continues.
    """
    filled = np.flatnonzero((records.filled > 0) & (marked_ids | ~records.marked))
    lines = [int(row) for row in filled[:SAMPLE_ROWS] if not re.match(rb"\s*[#%]+(\s|$)", records.line(row))]
    rows = [_without_remark(records.values(row), delimiter) for row in lines]
    if not rows:
        return TableStart([], None, [])
    has_row_names = _omits_row_names(rows, [records.line(line) for line in lines[:2]])
    if has_row_names and wanted.holds_pairs and not wanted.by_position:
        return TableStart(list(range(lines[0] + 1)), rows[0], rows[1:], has_row_names=True)
    at = _named_header(rows, wanted)
    at = 0 if at is None and has_row_names else at
    is_header, header_doubt = at is not None, None
    if at is None:
        at = _title_length(rows, [int(records.fields[line]) for line in lines])
        names = _commented_header(records, lines[at], delimiter, wanted, len(rows[at]))
        if names:
            return TableStart(list(range(lines[at])), names, rows[at:])
        continues = inherited and at == 0 and len(inherited) == records.fields[lines[0]] and list(inherited) != rows[0]
        if inherited and continues and not _is_above_numbers(rows[0], rows[1:]):
            return TableStart(list(range(lines[0])), list(inherited), rows)
        is_header, header_doubt = _guess_header(rows[at], rows[at + 1 :], wanted)
    doubts = tuple(
        f"skipped {quoted(records.line(line))} as a title"
        for line, row in zip(lines[:at], rows, strict=False)
        if not is_header or (len(row) == len(rows[at]) and delimiter != SPACES)
    )
    doubts += (header_doubt,) if header_doubt else ()
    if not is_header:
        return TableStart(list(range(lines[at])), None, rows[at:], doubts=doubts)
    names = [rows[at][0].lstrip("#% "), *rows[at][1:]]
    if rows[at + 1 :] and RULE.match(records.line(lines[at + 1])):  # the header is underlined
        at += 1
    return TableStart(list(range(lines[at] + 1)), names, rows[at + 1 :], doubts=doubts)


def _without_remark(row: list[str], delimiter: str) -> list[str]:
    """Drop a trailing "# comment" from a row that is separated by spaces or tabs."""
    return row[: row.index("#", 2)] if delimiter in (SPACES, "\t") and "#" in row[2:] else row


def _shape(text: str) -> str:
    """Replace each run of digits by 0, so that "node1" and "node27" compare equal."""
    return re.sub(r"\d+", "0", text)


def _is_like_rows(row: list[str], others: SampleRows) -> bool:
    """Tell if the first fields recur below, or are numbered as others are: "node1" is an id if "node7" is one."""
    seen = {_shape(cell) for other in others if other != row for cell in other[:2]}
    return all(_shape(cell) in seen for cell in row[:2])


def _recurs(cell: str, row: list[str], rows: SampleRows) -> bool:
    return any(cell in other for other in rows if other != row)


def _named_header(rows: SampleRows, wanted: WantedColumns) -> int | None:
    """Return the index of the row that has the usual or chosen column names, unless it looks like data."""
    named = [at for at, row in enumerate(rows[:TITLE_ROWS]) if is_named(row, wanted)]
    width = usual_width(rows)
    for at in sorted(named, key=lambda at: len(rows[at]) != width):
        row = rows[at]
        rows_above = [above for above in rows[:at] if len(above) == width]
        many = len(rows_above) > 3 and not _is_above_numbers(row, rows[at + 1 :])
        if many or any(_is_like_rows(above, rows[at + 1 :]) for above in rows_above):
            continue
        if len(row) > width and _is_prose(row, rows[at + 1 :]):
            continue
        if not wanted.holds_pairs and not is_named([cell for cell in row if not _recurs(cell, row, rows)], wanted):
            continue
        numbered_id = any(map(str.isdigit, "".join(row[:2]))) and _is_like_rows(row, rows)
        if not numbered_id and not (at and any(map(is_number, row))):
            return at
    return None


def _omits_row_names(rows: SampleRows, lines: list[bytes]) -> bool:
    """Return whether the header leaves out a first column of row names, as R's does.

    R quotes all names. Without quotes, the row names must count the rows.
    """
    if len(rows) < 2 or len(rows[0]) < 2 or any(len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return False
    labels, src, dst = columns_of(rows[1:], 3)
    if lines[0].count(b'"') == 2 * len(rows[0]) and lines[1].lstrip().startswith(b'"'):
        # This rules out rows such as "a" "b" 0.5, where it is the last column that has no name.
        return not are_alike(labels, src) or are_alike(src, dst)
    if labels.cells != numbered(len(rows) - 1) or not are_alike(src, dst) or any(map(is_number, rows[0])):
        return False
    return rows[0][0] == "V1" or not src.is_numeric


def _is_prose(row: list[str], below: SampleRows) -> bool:
    """Return whether a row is a title such as "Links from page to page", which only happens to hold usual names."""
    known = HEADER_WORDS | WEIGHT_NAMES | EXTRA_NAMES | ROW_NUMBERS
    return bool(below) and plain(row[0]) not in known and len(row) > max(map(len, below)) + 1


def _title_length(rows: SampleRows, fields: list[int]) -> int:
    """Return how many title lines stand above the header or the first row.

    A title has words in it, and either another number of fields than the rows or a header below it.
    """
    width = usual_width(rows)
    for at, row in enumerate(rows[:TITLE_ROWS]):
        below = rows[at + 1 :]
        if not below or is_number(row[0]) or (len(row) > 1 and _is_like_rows(row, below)):
            return at
        if len(row) == width:
            if not (len(below) > 1 and _is_above_numbers(row, below[1:]) and _is_above_numbers(below[0], below[1:])):
                return at
        elif len(row) > 1 and fields[at] == fields[at + 1]:
            return at
    return 0


def _commented_header(
    records: Records, first: int, delimiter: str, wanted: WantedColumns, width: int
) -> list[str] | None:
    """Return the column names in one of the last comments above the rows, where SNAP and NumPy put them."""
    for row in np.flatnonzero(records.marked[:first])[::-1][:3]:
        comment = split(records.line(row).lstrip(b"#% \t"), delimiter)
        names = comment.values(0) if len(comment) else []
        if len(names) == width and is_named(names, wanted):
            return names
    return None


def _numeric_columns(rows: SampleRows, width: int) -> list[int]:
    cells = [[row[at] for row in rows if at < len(row) and row[at]] for at in range(width)]
    return [at for at in range(width) if cells[at] and all(map(is_number, cells[at]))]


def _is_above_numbers(row: list[str], below: SampleRows) -> bool:
    """Return whether the row is all words, and stands above a column of numbers."""
    words = not any(is_number(cell) or cell.lower() in MISSING for cell in row)
    return words and any(row[at] for at in _numeric_columns(below, len(row)))


def _guess_header(row: list[str], below: SampleRows, wanted: WantedColumns) -> tuple[bool, str | None]:
    """Return whether a row without usual names is a header, and a doubt to tell the user if that is unsure."""
    if (len(row) > len(wanted.roles) or row[1:2] == [""]) and row[0] == "" and all(other[0] for other in below):
        return True, None  # pandas leaves its index column unnamed
    if any(map(is_number, row[:2])) or _is_like_rows(row, below):
        return False, None
    ids = row[: wanted.nodes]
    cells = {cell for other in below for cell in other[: wanted.nodes]}
    if cells & set(ids):
        return False, None
    if below and row == [f"V{at + 1}" for at in range(len(row))]:  # as R names columns
        return True, None
    words = list(map(words_of, ids))
    if below and all(HEADER_WORDS & cell for cell in words) and not _shares_words(words, cells):
        return True, None
    line = ", ".join(map(repr, row[:6]))
    if _is_above_numbers(row, below) or _stands_out(ids, cells):
        if not wanted.ends_chosen and (len(row) == wanted.nodes or not _is_above_numbers(row, below)):
            return True, f"took {line} as the header. If those are ids, add a header line above them"
        return True, None
    if below and not wanted.by_position and not any(map(is_number, row)) and not any(map(NO_NAME.search, ids)):
        fix = (
            f"pass --src {row[0]!r} --dst {row[-1] if len(row) < 2 else row[1]!r}"
            if wanted.holds_pairs
            else "rename them"
        )
        fix = "pass two of them as --src and --dst" if wanted.holds_pairs and len(row) > 2 else fix
        return False, f"took {line} as the first row. If those are column names, {fix}"
    return False, None


def names_columns(comment: list[str], below: SampleRows, wanted: WantedColumns) -> bool:
    """Return whether the fields of a comment such as "#query,target" are the names of the columns, and no row."""
    cells = {cell for row in below for cell in row[:2]}
    if len(comment) < 2 or cells.intersection(comment) or any(map(is_number, comment)) or _is_like_rows(comment, below):
        return False
    usual = (HEADER_WORDS | RELATIVES | GROUPS | {"rep", "representative", "member"}) - words_of(" ".join(cells))
    is_usual = bool(words_of(" ".join(comment[:2])) & usual) or are_left_and_right(*comment[:2])
    return is_usual or _guess_header(comment, below, wanted)[0]


def _stands_out(ids: list[str], below: set[str]) -> bool:
    """Tell if these are letters such as "u" and "v" above longer ids, or words above ids that all hold digits."""
    if not below or not all(cell.isalpha() and cell.lower() not in MISSING for cell in ids):
        return False
    if "".join(ids).lower() in ("uv", "ij", "ab", "xy") and min(map(len, below)) > 1:
        return True
    return len(below) > 3 and all(re.search(r"\d", cell) for cell in below)


def _shares_words(words: list[set[str]], cells: set[str]) -> bool:
    """Return whether the words are common below: "user_ann" is an id if "user_bob" is one."""
    below = set(re.findall(r"[a-z]+", " ".join(cells).lower()))
    return all(HEADER_WORDS & cell <= below for cell in words)
