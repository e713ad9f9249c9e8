"""Data in this process."""

from collections import namedtuple

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from mpc.core.errors import InputError
from mpc.io.columns import InputTable
from mpc.io.read import read_table
from tests.io.edge_lists import read_edge_list

PAIRS = [(0, 1), (1, 2)]
COLUMNS = {"Target": [1, 2], "Source": [0, 1]}
FORMS = {
    "pairs": PAIRS,
    "set": set(PAIRS),
    "triples": [[0, 1, {"w": 1}], [1, 2, {}]],
    "named tuples": [namedtuple("Edge", "dst src")(*pair[::-1]) for pair in PAIRS],
    "dictionaries": [{"to": dst, "from": src} for src, dst in PAIRS],
    "columns": COLUMNS,
    "pandas": pd.DataFrame({"junk": [object(), 1], **COLUMNS}),
    "pandas without names": pd.DataFrame(PAIRS),
    "pandas index": pd.DataFrame({**COLUMNS, "a": 1, "b": 2}).set_index(["Source", "Target"]),
    "pandas categories": pd.DataFrame(COLUMNS, dtype="category"),
    "Arrow table": pa.table(COLUMNS),
    "Arrow batch": pa.record_batch(COLUMNS),
    "NumPy": np.array(PAIRS),
    "NumPy records": np.array(PAIRS, [("u", "i4"), ("v", "i4")]),
    "networkx edges": nx.Graph(PAIRS).edges,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_edges(rows, form):
    assert rows(read_edge_list(FORMS[form], None).edges) == PAIRS


def test_an_iterator_is_read_once_and_may_be_empty(rows):
    assert rows(read_edge_list(iter(PAIRS), None).edges) == PAIRS
    assert rows(read_edge_list(iter([]), None, weight="weight").edges) == []


def test_ids_may_be_huge_or_of_mixed_types(rows):
    assert rows(read_edge_list([(2**70, 7), (1, "007")], None).edges) == [(1, "007"), (2**70, "7")]
    assert rows(read_edge_list([(2**63 + 1, 2**60 + 1), (-1, 2.0)], None).edges) == [
        (-1, "2"),
        (2**63 + 1, str(2**60 + 1)),
    ]


def test_a_graph_and_a_matrix_declare_their_isolated_nodes(rows, caplog):
    graph = nx.Graph([(0, 1, {"weight": 0.5}), (1, 2, {"weight": -2.0})])
    graph.add_node(3)
    matrix = sparse.csr_matrix(([0.5, -2.0, 0.0], ([0, 1, 2], [1, 2, 3])), shape=(4, 4))
    for data in (graph, matrix, sparse.coo_array(matrix)):
        read = read_edge_list(data, None, weight="weight")
        assert (rows(read.edges), rows(read.vertices)) == ([(0, 1, 0.5), (1, 2, -2)], [(0,), (1,), (2,), (3,)])
        assert rows(read_edge_list(data, None).edges) == PAIRS
    assert caplog.text.count("negative ratings") == 3


@pytest.mark.parametrize(
    "data", [{"a": 2, "b": 1}, pd.Series({"a": 2, "b": 1}), [("a", 2), ("b", 1)], {"rank": [2, 1], "id": ["a", "b"]}]
)
def test_ranks_in_memory(rows, data):
    assert rows(read_table(data, None, ("id", "rank"), InputTable.RANKS)) == [("a", 2), ("b", 1)]


@pytest.mark.parametrize(
    "data",
    [
        [5, 6],
        range(5, 7),
        np.array([5, 6]),
        pd.Series([5, 6]),
        pd.Index([5, 6]),
        pa.array([5, 6]),
        nx.Graph([(5, 6)]).nodes,
    ],
)
def test_vertices_in_memory(rows, data):
    assert rows(read_table(data, None, ("id",), InputTable.VERTICES)) == [(5,), (6,)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (7, "of type int"),
        (["ab", "cd"], "Row 1 .* is 'ab'"),
        ([(1, 2), (3,)], r"Row 2 .* is \(3,\)"),
        ([(True, 2), (3, 4)], "holds a bool"),
        ([("a", 2), (1.5, 4)], "holds 1.5"),
        ({1: [2, 3], 2: [1, 3]}, "adjacency lists"),
        (np.zeros((2, 9), int), "Transpose"),
        (pd.DataFrame(np.eye(5)), "adjacency matrix"),
        (pd.DataFrame({"p": [1], "q": [2], "z": [3]}), "Its columns are 'p', 'q', 'z'"),
        (sparse.eye(2, 3), "square"),
        (nx.grid_2d_graph(2, 2), "convert_node_labels_to_integers"),
        (nx.Graph([(1, "1")]), "not distinct"),
    ],
)
def test_other_data_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        read_edge_list(data, None)
