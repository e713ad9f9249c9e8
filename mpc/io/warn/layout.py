"""Warn when the layout that was guessed for a text file may be wrong."""

import logging
import re

from mpc.io.guess.delimiter import SampleRows
from mpc.io.guess.evidence import ColumnSample, are_alike, columns_of
from mpc.io.guess.header import MISSING, TableStart
from mpc.io.streams import quoted
from mpc.io.text.fields import SPACES, Records
from mpc.io.text.values import is_number

UNIT = re.compile(
    r"[(\[<].*[)\]>]|[-–—%#]*|ids?|units?|text|str(ing)?|int(eger)?[0-9]*|float[0-9]*|double|num(ber|eric)|n/a|name",
    re.IGNORECASE,
)
MANY_LINES = 5000

log = logging.getLogger("mpc")


def _are_units(rows: SampleRows, ids: tuple[int, ...]) -> bool:
    """Return whether the first row says what the columns hold: its ids are like no others, or it has words over
    numbers.
    """
    if len(rows) < 2 or max(ids) >= len(rows[0]):
        return False
    first, below = rows[0], columns_of(rows[1:], len(rows[0]))
    if any(first[at] in below[other].distinct for at in ids for other in ids):
        return False
    if all(UNIT.fullmatch(first[at]) and not all(map(UNIT.fullmatch, below[at].cells)) for at in ids):
        return True
    over_numbers = [cell for at, cell in enumerate(first) if at not in ids and below[at].is_numeric]
    return any(cell and not is_number(cell) and cell.lower() not in MISSING for cell in over_numbers)


def warn_of_headerless(rows: SampleRows, records: Records, delimiter: str, origin: str) -> None:
    """Warn if the first two fields of a file without a header may not be the ends of an edge."""
    if reason := _reason_to_doubt(rows, records, delimiter):
        log.warning(f"{origin} has no header, and {reason}.")


def _reason_to_doubt(rows: SampleRows, records: Records, delimiter: str) -> str | None:
    """Return why the first two fields of each line may not be an edge, or None if nothing suggests so."""
    first, counts = rows[0], ColumnSample([row[0] for row in rows]).counts_rows
    are_names = len(rows) > 1 and not any(is_number(cell) for row in rows for cell in row[1:3])
    are_names = are_names and are_alike(*columns_of(rows, 3)[1:])
    are_quoted = records.data.count(b'"') == 2 * len(rows) and records.data.startswith(b'"')  # as R's row names are
    if len(first) > 2 and counts and (len(rows) > 5 or are_names or are_quoted):
        return "its first column counts the rows. It is read as an end; if it is a row number, pass --src 2 --dst 3"
    if delimiter == SPACES and all(row[2:] and row[2].isalpha() and not is_number(row[0]) for row in rows):
        return "its first two words are read as the ends. Quote ids that hold spaces, or pass --src and --dst"
    return None


def warn_of_counts(rows: SampleRows, records: Records, origin: str) -> None:
    """Warn if the first line of a file without a header may give the numbers of nodes and edges."""
    first, ids = rows[0], {cell for row in rows[1:] for cell in row[:2]}
    if not ids or len(first) not in (2, 3) or not all(map(str.isdecimal, first)) or max(map(len, first)) > 18:
        return
    below = int(((records.filled > 0) & ~records.marked).sum()) - 1
    are_numbers = all(cell.isdecimal() and len(cell) < 19 for cell in ids)
    highest = max(map(int, ids)) if are_numbers else len(ids)

    def fit(nodes: int, edges: int) -> bool:
        goes_on = MANY_LINES < below < edges and edges > 2 * highest  # Only the start of a long file is seen.
        return nodes >= highest and (goes_on or (below == edges > 2 + (nodes == highest)))

    nodes, edges = int(first[0]), int(first[-1] if first[0] == first[1] else first[1])
    if not any(map(is_number, ids)) or fit(nodes, edges) or (edges > highest and fit(edges, nodes)):
        log.warning(
            f"{origin} has no header, and its first line may give the numbers of nodes and edges. "
            "It is read as an edge; if it holds such counts, remove it."
        )


def warn_of_start(start: TableStart, origin: str) -> None:
    """Warn of each guess about titles and the header that may be wrong."""
    for doubt in start.doubts:
        log.warning(f"{origin}: {doubt}.")


def warn_of_units(rows: SampleRows, ids: tuple[int, ...], origin: str) -> None:
    """Warn if the row below the header seems to give the columns' units or types."""
    if _are_units(rows, ids):
        line = ", ".join(map(repr, rows[0][:6]))
        log.warning(f"{origin}: took {line} as a row. If those are units or types, remove that line.")


def warn_of_comments(lines: list[bytes], origin: str) -> None:
    """Warn of lines that were skipped as comments although they have as many fields as a row."""
    for line in lines:
        log.warning(f"{origin}: took {quoted(line)} as a comment. If it is a row, put its first id in double quotes.")
