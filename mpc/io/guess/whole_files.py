"""Recognize text formats that are read in one piece because their lines are not rows: METIS, SIF and matrices."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.formats import metis
from mpc.io.formats.cluster_lines import lists_clusters, read_cluster_lines
from mpc.io.formats.matrix import EMPTY, TextMatrix
from mpc.io.formats.metis import HEADER, SUFFIXES
from mpc.io.formats.sif import read_sif
from mpc.io.frames import from_arrow, numbered_nodes
from mpc.io.guess.declared import check_declared
from mpc.io.guess.matrix import is_numbered
from mpc.io.source import EdgeList
from mpc.io.text import values
from mpc.io.text.fields import split
from mpc.io.text.layout import DELIMITERS

MOST_TITLES = 8

# A reader returns None if the whole text turns out to be in another format.
Reader = Callable[[bytes, Any, WantedColumns, str], EdgeList | None]


def whole_readers(head: bytes, complete: bool, suffix: str, wanted: WantedColumns, files: int) -> dict[str, Reader]:
    """Return the readers to try on a file that starts with ``head``, each under its format's name for messages.

    ``complete`` says that ``head`` is the whole file, and ``files`` is the number of files in the input.
    """
    readers: dict[str, Reader] = {}
    if wanted.holds_pairs and not wanted.ends_chosen:
        if may_be_metis(head, complete, suffix):
            readers["a METIS graph"] = _read_metis if suffix in metis.SUFFIXES else _try_metis
        if suffix == ".sif" and len(wanted.roles) == 2 and files == 1:
            readers["SIF"] = read_sif
        if matrix := text_matrix(head, wanted):
            readers["a matrix"] = matrix.read
    if lists_clusters(head, wanted):
        readers["a list of clusters"] = read_cluster_lines
    return readers


def _read_metis(data: bytes, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    return _as_edges(*metis.read_metis(data, origin), spark, wanted, origin)


def _try_metis(data: bytes, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList | None:
    """Read a file that lacks a METIS suffix as METIS, or return None if it is not valid as such."""
    try:
        table, nodes = metis.read_metis(data, origin)
    except InputError:
        return None
    return _as_edges(table, nodes, spark, wanted, origin)


def _as_edges(table: Any, nodes: int, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    check_declared(nodes, origin)
    return EdgeList(from_arrow(table, spark, wanted, origin), numbered_nodes(nodes, spark, origin))


def text_matrix(head: bytes, wanted: WantedColumns) -> TextMatrix | None:
    """Return how the matrix is written if the text starts like a square matrix, and otherwise None."""
    lines = [line for line in head.splitlines() if line.strip() and not line.lstrip().startswith((b"#", b"%"))]
    start = b"\n".join(lines[: MOST_TITLES + 2])
    for delimiter in [wanted.separator] if wanted.separator else DELIMITERS:
        records = split(start, delimiter)
        rows = [records.values(int(row)) for row in np.flatnonzero(records.filled > 0)]
        for at, (top, row) in enumerate(pairwise(rows)):
            found = _starts_matrix(TextMatrix(delimiter, at, len(top), None), top, row)
            if found and len(lines) <= found.size + MOST_TITLES + 2:
                return found
            if len(top) > 1 and any(map(values.is_number, top)):
                break
    return None


def _starts_matrix(bare: TextMatrix, top: list[str], row: list[str]) -> TextMatrix | None:
    """Return the form of the matrix whose first two lines are ``top`` and ``row``, or None if they start none."""
    if len(top) < 2 or 3 * sum(cell in EMPTY or values.is_number(cell) for cell in row[1:]) < 2 * len(row[1:]):
        return None
    has_corner = len(row) <= len(top) and not values.is_number(top[0]) and top[0] != row[0]
    labels = top[1:] if has_corner else top
    if (has_corner or len(row) == len(top) + 1) and row[0] in labels and 1 < len(set(labels)) == len(labels):
        return replace(bare, first=bare.first + 1, size=len(labels), labels=tuple(labels), has_row_labels=True)
    if not (len(row) == len(top) > 2 and all(map(values.is_number, row))):
        return None
    if len(set(top)) == len(top) and (is_numbered(top) or not any(map(values.is_number, top))):
        return replace(bare, first=bare.first + 1, labels=tuple(top))
    return bare if all(map(values.is_number, top)) else None


def may_be_metis(head: bytes, complete: bool, suffix: str) -> bool:
    """Tell if the file starts with a METIS header and goes on as no plain edge list does, or has a METIS name."""
    lines = [line for line in head.splitlines() if not line.lstrip().startswith((b"%", b"#"))]
    first = next((line for line in lines if line.strip()), b"")
    header = HEADER.match(first)
    if not header or suffix in SUFFIXES:
        return bool(header)
    if complete:
        return sum(bool(line.strip()) for line in lines) - 1 <= int(header[1]) < len(lines) + 1
    return len({len(line.split()) for line in lines[:2000]} - {0}) > 2
