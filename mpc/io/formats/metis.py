"""Read METIS graphs. Line i lists the neighbours of node i, so the file is read in order, in one process."""

import re

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.compiled import Ints
from mpc.core.errors import InputError
from mpc.io.streams import quoted
from mpc.io.text import values
from mpc.io.text.fields import SPACES, Records, split

SUFFIXES = (".graph", ".metis")
HEADER = re.compile(rb"\s*(\d+)\s+(\d+)(?:\s+([01]{1,3})(?:\s+(\d+))?)?\s*$")


def read_metis(data: bytes, origin: str) -> tuple[pa.Table, int]:
    """Return a table with each edge once, weighted if the file has weights, and the number of nodes."""
    records = split(data, SPACES)
    lines = np.flatnonzero(~records.marked)
    lines = lines[int((records.filled[lines] > 0).argmax()) :]
    header = HEADER.match(records.line(lines[0]))
    assert header is not None
    nodes, edges = int(header[1]), int(header[2])
    sizes, node_weights, weighted = (digit == "1" for digit in (header[3] or b"").decode().zfill(3))
    before, step = sizes + node_weights * int(header[4] or 1), 1 + weighted
    lines, beyond = lines[1 : nodes + 1], lines[nodes + 1 :]
    _refuse(records, beyond[records.filled[beyond] > 0], origin, f"it comes after the {nodes} declared nodes")
    counts = records.filled[lines] - before
    _refuse(records, lines[(counts < 0) | (counts % step > 0)], origin, "a weight is missing")
    degrees = counts // step
    src = np.repeat(np.arange(1, len(lines) + 1), degrees)
    places = before + step * (np.arange(len(src)) - np.repeat(np.cumsum(degrees) - degrees, degrees))
    rows = lines[src - 1]
    try:
        dst = to_numpy(values.cast(records.column(places, rows), pa.int64(), "{} is not a node number"), np.int64)
        weights = [values.numbers(records.column(places + 1, rows), False)[1]] if weighted else []
    except values.BadValue as bad:
        _refuse(records, rows[bad.row :], origin, str(bad))
    _refuse(records, rows[(dst < 1) | (dst > nodes)], origin, f"a neighbour is not among the nodes 1 to {nodes}")
    _check_totals(src, dst, nodes, edges, len(lines), origin)
    table = pa.Table.from_arrays([from_numpy(src), from_numpy(dst), *weights], ["src", "dst", "weight"][: 1 + step])
    return table.take(from_numpy(np.flatnonzero(src <= dst))), nodes


def _check_totals(src: Ints, dst: Ints, nodes: int, edges: int, lines: int, origin: str) -> None:
    """Refuse a file that does not list the declared number of edges, each at both of its ends."""
    if 2 * edges not in (len(src), len(src) + (src == dst).sum()):
        found = f"its {lines:,} node lines list {len(src):,} neighbours instead of {2 * edges:,}"
    elif not np.array_equal(np.sort(src * (nodes + 1) + dst), np.sort(dst * (nodes + 1) + src)):
        found = "some edge is listed at only one of its ends"
    else:
        return
    raise InputError(
        f"{origin} declares {nodes:,} nodes and {edges:,} edges as a METIS graph, but {found}. "
        "Check that it is complete. If it is a plain edge list, pass --src 1 --dst 2."
    )


def _refuse(records: Records, rows: Ints, origin: str, problem: str) -> None:
    """Raise the error for the first of ``rows``, if there is any."""
    if len(rows):
        raise InputError(
            f"{origin}, line {rows[0] + 1}: in {quoted(records.line(rows[0]))}, {problem}. "
            "Correct the line. If this is a plain edge list and not a METIS graph, pass --src 1 --dst 2."
        )
