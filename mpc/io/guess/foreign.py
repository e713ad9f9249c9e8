"""Recognize text that holds a graph but not an edge on each line, and refuse it with an error that names its format."""

import re
from itertools import pairwise

import numpy as np

from mpc.core.errors import InputError
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample, are_alike, columns_of
from mpc.io.guess.matrix import is_symmetric
from mpc.io.text.values import is_number

START_BYTES = 2**16
MATRIX_ROWS = 9  # So many lines are examined for a matrix.
EXPORT = "Write an edge on each line, or load it with networkx or igraph and export its edges"
REMARKS = rb"(?:\s|/\*(?:[^*]|\*(?!/))*\*/|(?://|[#%])[^\r\n]*[\r\n])*"
FORMATS = {
    "XML (GraphML, GEXF) or HTML": rb"\s*(?![^\n]*\s\.\s)<[?!a-zA-Z][^\n]*>\s*<",
    "Pajek": REMARKS + rb"\*(?i:vertices|network)",
    "GML": REMARKS + rb'(?:[A-Za-z]+[ \t]+(?:"[^"]*"|[0-9.]+)\s+){0,9}graph\s*\[\s',
    "DOT": REMARKS + rb'(?i:(?:strict\s+)?(?:di)?graph)(?:\s+\w+|\s*"[^"\n]*")?\s*\{(?![\'}])',
    "UCINET's DL": rb"\s*(?i:dl\s+n\s*=)",
    "LEDA": REMARKS + rb"LEDA\.GRAPH",
    "of MCL's matrices (mcxdump writes them as pairs)": REMARKS + rb"\(mcl(header|matrix)",
}
TUPLE = r"[(\[][^()\[\]]*,[^()\[\]]*[)\]]"
TWO_TUPLES = re.compile(rf"\s*{TUPLE}[ ,]+{TUPLE}".encode())


def refuse_formats(head: bytes, origin: str, ends_chosen: bool) -> None:
    """Refuse the formats that can be told from their first lines, such as GraphML, GML and DOT.

    LGL is refused only if the user did not choose the ends, because it may also be an edge list with comments.
    """
    name = next((name for name, start in FORMATS.items() if re.match(start, head[:START_BYTES])), None)
    lines = _first_lines(head)
    if name or (not ends_chosen and _is_lgl(lines, origin)):
        raise InputError(f"{origin} is in the format {name or 'LGL'}, and not a table. {EXPORT}.")
    if not ends_chosen and (kind := _matrix_without_header(head)):
        raise InputError(
            f"{origin} looks like a {kind}, which is not read. Write a pair and its number on each line, or save the "
            "square matrix with its labels as a header too."
        )


def _matrix_without_header(head: bytes) -> str | None:
    """Name the kind of matrix, if each line has a label and numbers that form a triangle or a square."""
    first = head.split(b"\n", MATRIX_ROWS)[:MATRIX_ROWS]
    lines = [line.strip().decode(errors="replace") for line in first if line.strip()[:1] not in b"#%"]
    mark = next((mark for mark in "\t;," if lines and mark in lines[-1]), None)
    rows = [(line if mark == "," else line.replace(",", ".")).split(mark) for line in lines]
    is_counted = bool(rows) and len(rows[0]) == 1 and rows[0][0].isdecimal()
    rows = [[cell.strip() for cell in row[1:] if cell.strip()] for row in rows[is_counted:]]
    if len(rows) < 3 or not all(is_number(cell) for row in rows for cell in row):
        return None
    numbers, steps = [list(map(float, row)) for row in rows], {len(b) - len(a) for a, b in pairwise(rows)}
    has_fractions, size = any(number % 1 for row in numbers for number in row[:1]), len(rows)
    square = np.array(numbers)[:, :size] if steps == {0} and size <= len(rows[0]) else np.zeros((1, 1))
    is_mirrored = is_symmetric(square) or (has_fractions and len(set(square.diagonal())) == 1)
    is_square = is_mirrored and len(set(square[0])) > 1 and (has_fractions or size > 3)
    if is_square or (has_fractions and steps in ({1}, {-1})):
        return "PHYLIP distance matrix" if is_counted else "matrix with labels on its rows alone"
    return None


def _first_lines(head: bytes) -> list[bytes]:
    return [line.strip() for line in head[:START_BYTES].splitlines()[:SAMPLE_ROWS] if line.strip()]


def _is_lgl(lines: list[bytes], origin: str) -> bool:
    """Return whether the lines are LGL: a line "# node", and then a line for each neighbour with an optional weight."""
    if not lines or not lines[0].startswith(b"# ") or any(len(line.split()) > 2 for line in lines):
        return False
    nodes, neighbors, node = set(), [], b""
    for line in lines:
        if line.startswith(b"#"):
            nodes.add(node := line[1:].strip())
        elif line.split()[0] == node or re.search(rb"[,;|]", line):
            return False
        else:
            neighbors.append(line.split())
    if ".lgl" in origin.lower() or all(len(row) == 1 for row in neighbors):
        return bool(neighbors)
    ids, weights = {row[0] for row in neighbors}, ColumnSample([row[1].decode() for row in neighbors if row[1:]])
    are_apart = not {weight.encode() for weight in weights.distinct} & (ids | nodes)
    are_weights = weights.is_numeric and (are_apart or 3 * len(weights.distinct) <= len(ids))
    return are_weights and len(nodes) > (1 if ids & nodes else 7)


def refuse_tuples(head: bytes, origin: str) -> None:
    """Refuse ids such as "(0, 1)" if only commas and spaces, which they also contain, separate them."""
    lines = [line for line in _first_lines(head) if not line.startswith(b"#")]
    if 2 * sum(bool(TWO_TUPLES.match(line)) for line in lines) > len(lines):
        raise in_brackets(origin)


def in_brackets(origin: str) -> InputError:
    """Return the error for ids that the separator cuts within their brackets."""
    return InputError(
        f"{origin} has ids or rows in brackets, and the separator also occurs within those. If the ids are tuples, "
        "put tabs between them or double quotes around them. If each row is in brackets, remove the brackets."
    )


def refuse_lists(rows: list[list[str]], origin: str) -> None:
    """Refuse rows without a header that list all the neighbours of their first node."""
    widths = set(map(len, rows))
    if _is_sif(rows, widths):
        raise InputError(f"{origin} looks like Cytoscape's SIF. To read it as that, give it a name that ends in .sif.")
    firsts = [row[0] for row in rows]
    marked = all(first.endswith(":") for first in firsts) or all(row[1:2] == [":"] for row in rows)
    if marked or (".adjlist" in origin.lower() and widths != {2}) or _lists_neighbors(rows, widths):
        sure = marked or widths != {2, 3}
        other = "" if sure else " If only the first two fields are nodes, pass --src 1 --dst 2."
        raise InputError(f"{origin} has no header, and it looks like adjacency lists. {EXPORT}.{other}")
    if 0 < sum(row[1].startswith(("{}", "{'")) for row in rows if row[1:]) < len(rows):
        raise InputError(f"{origin} looks like networkx's multiline adjacency lists. {EXPORT}.")


def _is_sif(rows: list[list[str]], widths: set[int]) -> bool:
    """Return whether rows of varying length have a node, a relation and then further nodes."""
    if len(widths) == 1 or 2 in widths or max(widths) < 4:
        return False
    rows = [row for row in rows if len(row) > 1]
    source, relation, target = columns_of(rows, 3)
    further = ColumnSample([cell for row in rows for cell in row[3:]])
    return relation.is_category and are_alike(source, target) and are_alike(target, further)


def _lists_neighbors(rows: list[list[str]], widths: set[int]) -> bool:
    """Return whether each node starts one row, and the fields after the second are nodes as well."""
    firsts = ColumnSample([row[0] for row in rows])
    further = ColumnSample([cell for row in rows for cell in row[2:]])
    if len(firsts.distinct) < len(rows) or len(rows) < 3:
        return False
    if widths == {1, 2}:
        return len(rows[0]) == 2 and {row[0] for row in rows if len(row) == 1} <= {row[1] for row in rows if row[1:]}
    if not are_alike(firsts, further) or any(len(set(row[1:])) < len(row) - 1 for row in rows):
        return False
    if len(widths) > 3:
        return True
    if len(widths) == 1:
        # All rows have one length, so columns of weights or times must not be mistaken for neighbours.
        columns = columns_of(rows, max(widths))
        varied = all(3 * len(column.distinct) >= len(rows) for column in columns)
        return len(columns) > 3 and varied and all(column.distinct <= firsts.distinct | {"-1"} for column in columns)
    return further.distinct <= firsts.distinct | {row[1] for row in rows if row[1:]}
