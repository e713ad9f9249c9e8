"""Read Cytoscape's SIF, where a line has a node, a relation and the nodes that it relates to, or a node alone."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import text_buffers
from mpc.io.columns import WantedColumns
from mpc.io.frames import on_engine
from mpc.io.guess.names import id_name, is_named
from mpc.io.source import EdgeList, Source
from mpc.io.text.fields import SPACES, split


def read_sif(data: bytes, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList | None:
    """Read the graph, or return None if the text is another kind of table. Spaces separate only if tabs do not."""
    records = split(data, wanted.separator or ("\t" if b"\t" in data else SPACES))
    rows = np.flatnonzero((records.filled > 0) & ~records.marked)
    top = records.values(rows[0]) if len(rows) else []
    if len(top) == 3 and re.search("(?i)interaction|relation|type", top[1]) and id_name(top[0], top[2]):
        rows = rows[1:]  # a header such as PARTICIPANT_A, INTERACTION_TYPE, PARTICIPANT_B
    filled = records.filled[rows]
    if not (filled > 2).any() or (filled == 2).any() or records.fault[rows].any():
        return None
    degrees = np.maximum(0, filled - 2)
    lines = rows.repeat(degrees)
    places = 2 + np.arange(len(lines)) - (np.cumsum(degrees) - degrees).repeat(degrees)
    ends = [records.column(0, lines), records.column(places, lines)]
    if is_named(top, wanted) or not all(np.diff(text_buffers(ids)[0]).all() for ids in ends):
        return None
    edges = Source(pa.Table.from_arrays(ends, ["src", "dst"]), origin, ("1", "3"), (None, None))
    alone = Source(pa.Table.from_arrays([records.column(0, rows[filled == 1])], ["id"]), origin, ("1",), (None,))
    return EdgeList(on_engine(edges, spark), on_engine(alone, spark) if len(alone.rows) else None)
