"""Recognize edge lists whose header declares their nodes: PACE and DIMACS, Matrix Market and KONECT."""

import re
from dataclasses import replace

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns, numbered
from mpc.io.guess.choosing import choose
from mpc.io.guess.sniff import with_spelling
from mpc.io.streams import quoted
from mpc.io.text.fields import SPACES, split
from mpc.io.text.layout import Layout

MAX_DECLARED_NODES = 2**31 - 1
PROBLEM = re.compile(rb"\s*p\s+[A-Za-z]+\s+(\d+)\s+(\d+)\s*$")
PROBLEMS = (b"cep", b"edge", b"edges", b"col", b"sp", b"tw", b"td", b"tdp", b"tww", b"ds", b"vc")
KONECT = re.compile(rb"\s*%\s*(sym|asym|bip)\s+\w+")
SIZES = re.compile(rb"[\s%]*(\d+)\s+(\d+)\s+(\d+)\s*$")


def declared_layout(head: bytes, suffix: str, wanted: WantedColumns, origin: str) -> Layout | None:
    """Return the layout of a file in one of these formats, or None if it is in none of them."""
    lines = [line for line in head.splitlines() if line.strip()]
    if not lines:
        return None
    if re.match(rb"\s*%*\s*matrix\s?market\b", lines[0], re.IGNORECASE) or suffix == ".mtx":
        layout = _matrix_market(lines, wanted, origin)
    elif KONECT.match(lines[0]):
        layout = _konect(lines, wanted, origin)
    else:
        layout = _pace(lines, suffix, wanted, origin)
    if layout is None:
        return None
    check_declared(layout.nodes or 0, origin)
    return replace(with_spelling(layout, split(head, SPACES), 0), numeric=True)


def check_declared(nodes: int, origin: str) -> None:
    """Refuse an excessive number of nodes: a header of a few bytes can declare more than any memory holds."""
    if nodes > MAX_DECLARED_NODES:
        raise InputError(f"{origin} declares {nodes:,} nodes; the limit is {MAX_DECLARED_NODES:,}. Correct its header.")


def _is_comment(line: bytes) -> bool:
    return line.lstrip().startswith((b"%", b"#"))


def _layout(width: int, wanted: WantedColumns, origin: str, before: int = 0) -> Layout:
    """Return a layout with the columns src, dst and weight, which follow ``before`` other columns."""
    names = [*numbered(before), "src", "dst", "weight", *numbered(width)[before + 3 :]][: max(width, before + 2)]
    rating = before + 2 if wanted.ignores_weights and "weight" in names else None
    return Layout(wanted, SPACES, tuple(names), choose(names, wanted, origin), rating=rating)


def _pace(lines: list[bytes], suffix: str, wanted: WantedColumns, origin: str) -> Layout | None:
    """Return the layout of a PACE or DIMACS file, which starts with a line such as "p cep NODES EDGES"."""
    rest = (line for line in lines if not _is_comment(line) and not line.lstrip().startswith(b"c"))
    problem = next(rest, b"")
    sizes = PROBLEM.match(problem)
    if not sizes or not (suffix == ".gr" or problem.split()[1] in PROBLEMS):
        if suffix == ".gr" and problem.split()[:1] == [b"p"]:
            raise InputError(f"{origin}: expected 'p cep NODES EDGES', but found {quoted(problem)}. Correct that line.")
        return None
    first = next(rest, b"").split()
    lettered = first[:1] in ([b"e"], [b"a"])
    layout = _layout(len(first) if lettered else 2, wanted, origin, before=int(lettered))
    return replace(layout, skipped=(problem,), comment_letter="c", nodes=int(sizes[1]), rows=int(sizes[2]))


def _matrix_market(lines: list[bytes], wanted: WantedColumns, origin: str) -> Layout | None:
    """Return the layout of a Matrix Market file. Refuse one that is dense or not square."""
    has_banner = b"market" in lines[0].lower()
    if has_banner and re.search(rb"\barray\b", lines[0].lower()):
        raise InputError(f"{origin} is a dense Matrix Market array. Save the matrix in coordinate form.")
    rest = [line for line in lines[has_banner:] if not _is_comment(line)]
    sizes = SIZES.match(rest[0]) if rest else None
    if not sizes:
        if has_banner:
            found = quoted(rest[0] if rest else b"")
            raise InputError(f"{origin}: expected the line 'ROWS COLUMNS ENTRIES', but found {found}. Add that line.")
        return None
    rows, columns, entries = map(int, sizes.groups())
    if rows != columns:
        raise InputError(
            f"{origin} is a {rows} × {columns} matrix, so its rows and columns are not the same nodes. "
            "Give a square matrix, or an edge list with distinct ids for the two sides."
        )
    layout = _layout(len(rest[1].split()) if rest[1:] else 3, wanted, origin)
    return replace(layout, skipped=(lines[0], rest[0]), nodes=rows, rows=entries)


def _konect(lines: list[bytes], wanted: WantedColumns, origin: str) -> Layout:
    """Return the layout of a KONECT file. Refuse a bipartite one, whose two sides share their ids."""
    if b"bip" in lines[0].replace(b"%", b" ").split()[:1]:
        raise InputError(
            f"{origin} is a bipartite KONECT graph, in which the same number names one node on each side. "
            "Give the two sides distinct ids, and remove the first line."
        )
    sizes = SIZES.match(lines[1]) if lines[1:] and _is_comment(lines[1]) else None
    width = max((len(line.split()) for line in lines[:1000] if not _is_comment(line)), default=3)
    nodes = max(int(sizes[2]), int(sizes[3])) if sizes else None
    return replace(_layout(width, wanted, origin), ragged=True, nodes=nodes, rows=int(sizes[1]) if sizes else None)
