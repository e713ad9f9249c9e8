"""Read data that is already in this process: pandas frames, arrays, matrices, graphs and Python collections."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.errors import InputError
from mpc.io import nearest
from mpc.io.columns import FIELD, InputTable, Pair, WantedColumns, numbered
from mpc.io.formats.matrix import matrix_edges, numeric_matrix
from mpc.io.frames import from_arrow, numbered_nodes, typed_source
from mpc.io.guess.choosing import choose
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample
from mpc.io.guess.matrix import is_bare_matrix, is_headed_matrix, is_numbered
from mpc.io.guess.names import is_named
from mpc.io.guess.neighbors import AS_PAIRS, neighbor_pairs
from mpc.io.nested import dotted_choices, value_at
from mpc.io.python_objects import as_arrow, as_text, python_columns
from mpc.io.source import EdgeList, Source
from mpc.io.warn.ignored import range_of, rating_column, warn_ignored, warn_signed, watched_columns
from mpc.io.warn.scores import ValueRange

IDS = WantedColumns(("id",), (None,), InputTable.NODES)


def read_memory(data: Any, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read the wanted columns of any supported object in memory."""
    if wanted.holds_pairs and _is_a(data, "networkx", "Graph"):
        return _from_graph(data, spark, wanted)
    if wanted.holds_pairs and (_is_a(data, "scipy.sparse", "sparray") or _is_a(data, "scipy.sparse", "spmatrix")):
        return _from_matrix(data, spark, wanted)
    if wanted.holds_pairs and nearest.is_search_result(data):
        edges = _from_columns(nearest.search_pairs(data, origin), ["src", "dst", nearest.COLUMN], spark, wanted, origin)
        return EdgeList(edges, numbered_nodes(len(data[0]), spark, origin, first=0))
    if _is_a(data, "pandas", "Series") and not wanted.holds_pairs:
        columns = [data] if len(wanted.roles) == 1 else [data.index, data]
        return EdgeList(_from_columns(columns, wanted.roles, spark, wanted, origin))
    if _is_a(data, "pandas", "Series") and data.index.nlevels == 2:
        data = data.to_frame(
            data.name if data.name is not None else "weight" if "weight" in wanted.choices else "score"
        )
    if _is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data, spark, wanted, origin)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = pa.Table.from_arrays([data], ["id"]) if len(wanted.roles) == 1 else data.to_pylist()
    if isinstance(data, pa.Table | pa.RecordBatch) or (
        hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype")
    ):
        return EdgeList(from_arrow(pa.table(data), spark, wanted, origin))
    return _from_table(*python_columns(data, wanted, origin), spark, wanted, origin)


def _is_a(data: Any, module: str, kind: str) -> bool:
    """Test for a library's class without importing it: a library that is not loaded cannot have made the data."""
    return isinstance(data, getattr(sys.modules.get(module), kind, ()))


def _from_pandas(frame: Any, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read a pandas frame, which may be a matrix, or hold its ids in its index."""
    if wanted.holds_pairs and not wanted.ends_chosen and (matrix := _labelled_matrix(frame, spark, wanted, origin)):
        return matrix
    has_pairs = wanted.holds_pairs and frame.index.nlevels == 2
    is_short = frame.shape[1] < len(wanted.roles) and (wanted.ends_chosen or not has_pairs)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index() if is_short or _names_ids(frame.index, wanted) else frame
    columns, labels = [frame.iloc[:, at] for at in range(frame.shape[1])], list(frame.columns)
    if unnamed := all(isinstance(label, Integral) for label in labels):  # an integer choice is then a label
        choices = (
            labels.index(each) + 1 if isinstance(each, int) and each in labels else each for each in wanted.choices
        )
        wanted = replace(wanted, choices=tuple(choices))
    if has_pairs and frame.index.nlevels == 2 and not wanted.by_position:
        levels = [f"level_{at}" if name in (None, *labels) else name for at, name in enumerate(frame.index.names)]
        levels = levels if levels[0] != levels[1] else ["level_0", "level_1"]
        names = [*(numbered(len(labels)) if unnamed else map(str, labels)), *map(str, levels)]
        columns += [frame.index.get_level_values(at) for at in range(2)]
        if unnamed and len(labels) == 1 and "weight" in wanted.choices:
            names[0] = "weight"
        return EdgeList(_from_columns(columns, names, spark, wanted, origin, (len(labels), len(labels) + 1)))
    return _from_table(columns, None if unnamed else list(map(str, labels)), spark, wanted, origin)


def _labelled_matrix(frame: Any, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList | None:
    """Read a frame as a matrix if its rows and columns have the same labels, and otherwise return None.

    The labels of the rows may be the index or the first column.
    """
    if frame.shape[1] == len(frame) + 1 > 2 and set(map(str, frame.iloc[:, 0])) == set(map(str, frame.columns[1:])):
        frame = frame.set_index(frame.columns[0])
    if not 1 < len(frame) == frame.shape[1] or frame.index.nlevels > 1:
        return None
    place = {str(label): at for at, label in enumerate(frame.columns)}
    counted = is_numbered(frame.index)
    labels = frame.columns if counted and not is_numbered(frame.columns) else frame.index
    if len(place) < len(frame) or set(map(str, labels)) != set(place):
        return None
    numbers = numeric_matrix([frame.iloc[:, place[str(label)]] for label in labels])
    if numbers is None or (counted and not (is_bare_matrix if labels is frame.index else is_headed_matrix)(numbers)):
        return None
    nodes = as_arrow(labels, f"The labels of {origin}")
    nodes = nodes.dictionary_decode() if pa.types.is_dictionary(nodes.type) else nodes
    return matrix_edges(numbers, nodes, nodes.type, spark, wanted, origin)


def _names_ids(index: Any, wanted: WantedColumns) -> bool:
    """Return whether a pandas index has the usual or the chosen name of a wanted column."""
    names = [str(name) for name in index.names]
    return is_named(names, wanted) or any(choice in names for choice in wanted.choices)


def _from_table(
    columns: Sequence[Any], names: Sequence[str] | None, spark: Any, wanted: WantedColumns, origin: str
) -> EdgeList:
    """Read a list of columns. If they have no names, they may also be a matrix or lists of neighbours."""
    if names is None and len(columns) and wanted.holds_pairs and not wanted.ends_chosen:
        count = len(columns[0])
        if count == len(columns) and (numbers := numeric_matrix(columns)) is not None and is_bare_matrix(numbers):
            return matrix_edges(numbers, pa.array(np.arange(count)), pa.int64(), spark, wanted, origin)
        if count >= len(columns) and (pairs := neighbor_pairs(columns, wanted, origin)):
            edges = _from_columns(pairs, ["src", "dst"], spark, wanted, origin)
            return EdgeList(edges, numbered_nodes(count, spark, origin, first=0))
    return EdgeList(_from_columns(columns, names, spark, wanted, origin))


def _from_columns(
    columns: Sequence[Any],
    names: Sequence[str] | None,
    spark: Any,
    wanted: WantedColumns,
    origin: str,
    index: Pair | None = None,
) -> Source:
    """Choose the wanted columns and convert only those to Arrow, since the others may hold anything."""
    if not len(columns):
        return typed_source([pa.array([], pa.int64())] * len(wanted.roles), wanted.roles, spark, wanted, origin)
    if names is None and not wanted.ends_chosen and len(columns) >= len(columns[0]) and _is_wide(columns):
        raise InputError(
            f"{origin} has {len(columns[0])} rows of {len(columns)} values, but a row is one edge or one node. "
            f"Transpose it, or pass an adjacency matrix as scipy.sparse.coo_array(matrix), or neighbours as {AS_PAIRS}."
        )
    header, columns = list(names or numbered(len(columns))), list(columns)
    for choice in wanted.choices if dotted_choices(header, wanted) else ():
        outer, *path = str(choice).split(".")
        if path and outer in header and choice not in header:
            columns.append([value_at(row, tuple(path)) for row in columns[header.index(outer)]])
            header.append(str(choice))
    kinds = [getattr(getattr(column, "dtype", None), "kind", "O") for column in columns]
    wanted = wanted.resolved_for(header)

    def sample() -> list[ColumnSample]:
        return [ColumnSample.of(islice(column, SAMPLE_ROWS)) for column in columns]

    unlikely = [at for at, kind in enumerate(kinds) if kind in "fbMm"]
    # Two unnamed columns must be the ends, so they need no sample. Their values are checked later.
    needs_sample = names is not None or len(columns) > 2
    chosen = choose(
        header,
        wanted,
        origin,
        header=names is not None,
        unlikely=unlikely,
        sample=sample if needs_sample else None,
        index=index,
    )
    rating = rating_column(header, chosen, wanted)
    if rating is not None and _has_negative(columns[rating], kinds[rating]):
        warn_signed(origin, header[rating])
    warn_ignored(origin, header, {at: _range_of(columns[at]) for at in watched_columns(header, chosen, wanted)})
    arrays = [
        (as_text if role.startswith(FIELD) else as_arrow)(columns[at], f"Column {header[at]!r} of {origin}")
        for role, at in zip(wanted.roles, chosen, strict=True)
    ]
    return typed_source(arrays, [header[at] for at in chosen], spark, wanted, origin)


def _is_wide(columns: Sequence[Any]) -> bool:
    """Return whether a row holds more than an edge and its weight. A 3 × 3 table of 0 and 1 counts as wide."""
    numbers = numeric_matrix(columns) if len(columns) == len(columns[0]) == 3 else None
    return len(columns) > 3 or (numbers is not None and bool(np.isin(numbers, (0, 1)).all()))


def _range_of(column: Any) -> ValueRange | None:
    """Return the range of a column's numbers, or None if it has none or Arrow cannot convert it."""
    try:
        return range_of(pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return None


def _has_negative(column: Any, kind: str) -> bool:
    if kind != "O":
        return kind in "if" and bool((column < 0).any())
    return any(isinstance(value, int | float | np.number) and value < 0 for value in column)


def _from_graph(graph: Any, spark: Any, wanted: WantedColumns) -> EdgeList:
    """Read the edges and the nodes of a networkx graph."""
    origin = "the graph"
    nodes = as_arrow(list(graph), "The graph's list of nodes")
    if pa.types.is_nested(nodes.type) or (pa.types.is_string(nodes.type) and len(nodes.unique()) < len(nodes)):
        raise InputError(
            "The graph's nodes are not distinct integers or texts. Use networkx.convert_node_labels_to_integers first."
        )
    weighted = "weight" in wanted.roles
    if len(wanted.roles) > 2 + weighted:
        raise InputError("A graph has no columns for --sources. Give --vertices a table (id, source) instead.")
    name = wanted.choices[2] if weighted else "weight"
    edges = list(graph.edges(data=name))
    place = {node: at for at, node in enumerate(graph)}
    columns = [nodes.take(pa.array([place[edge[end]] for edge in edges], pa.int64())) for end in (0, 1)]
    weights = [edge[2] for edge in edges]
    if weighted:
        if None in weights:
            raise InputError(
                f"The edge {edges[weights.index(None)][:2]} has no attribute {name!r}. Give every edge one."
            )
        columns.append(as_arrow(weights, f"The attribute {name!r}"))
    elif _has_negative(weights, "O"):
        warn_signed(origin, "weight")
    source = typed_source(columns, ["source", "target", str(name)][: len(columns)], spark, wanted, origin)
    return EdgeList(source, typed_source([nodes], ["node"], spark, IDS, origin))


def _from_matrix(matrix: Any, spark: Any, wanted: WantedColumns) -> EdgeList:
    """Read a SciPy sparse adjacency matrix, whose nodes are numbered from 0."""
    origin = "the matrix"
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}. Pass a square adjacency matrix.")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    if not wanted.keeps_zeros:
        entries.eliminate_zeros()
    columns = [entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data]
    source = _from_columns(columns, ["src", "dst", "weight"], spark, wanted, origin)
    return EdgeList(source, numbered_nodes(matrix.shape[0], spark, origin, first=0))
