"""Read a clustering in which each line lists one cluster's members, as MCL and SNAP's communities have it."""

import re
from typing import Any

import pyarrow as pa

from mpc.io.columns import WantedColumns
from mpc.io.frames import on_engine
from mpc.io.guess.names import is_named
from mpc.io.source import EdgeList, Source


def lists_clusters(head: bytes, wanted: WantedColumns) -> bool:
    """Tell whether a text that should hold (id, cluster) has lines of members instead.

    No word occurs twice in such a text, and its lines differ in length. Titles above a table do not count as such.
    """
    if wanted.roles != ("id", "cluster") or wanted.choices != (None, None) or b'"' in head:
        return False
    lines = _lines(head)
    widths, words = [len(line) for line in lines], [word for line in lines for word in line]
    if len(set(widths)) < 2 or len(set(words)) < len(words) or any(is_named(line, wanted) for line in lines[:10]):
        return False
    below_titles = widths[widths.index(2) :] if 2 in widths else widths
    return len(set(below_titles)) > 1 or (b"\t" in head and max(widths) > 2)


def read_cluster_lines(data: bytes, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Give a row for each member. A cluster is named by its first member."""
    lines = _lines(data)
    columns = [[member for line in lines for member in line], [line[0] for line in lines for _ in line]]
    rows = pa.table([pa.array(column, pa.large_string()) for column in columns], ["id", "cluster"])
    return EdgeList(on_engine(Source(rows, origin, ("id", "cluster"), (None, None)), spark))


def _lines(data: bytes) -> list[list[str]]:
    """Split the text at tabs, or else at commas, or else at spaces. Comments and blank lines are left out."""
    text = re.sub(r"(?m)^\s*[#%].*", "", data.decode(errors="replace"))
    delimiter = next((mark for mark in "\t,;" if mark in text), None)
    lines = ([word.strip() for word in line.split(delimiter) if word.strip()] for line in text.splitlines())
    return [line for line in lines if line]
