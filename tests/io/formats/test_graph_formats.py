"""Formats that declare their nodes, typed files, and the public data sets."""

import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.columns import InputTable
from mpc.io.read import read_table
from tests.io.edge_lists import read_edge_list

BANNER = "%%MatrixMarket matrix coordinate real general\n"
DECLARED = {
    "PACE": ("g.gr", "c one\np cep 5 2\n1 2\nc two\n2 4\n"),
    "DIMACS": ("g.clq", "p edge 5 2\ne 1 2\ne 2 4\n"),
    "Matrix Market": ("g.mtx", BANNER + "% note\n5 5 2\n1 2 .5\n2 4 3\n"),
    "sloppy banner": ("g", "\n %matrixmarket Matrix Coordinate Pattern\r\n5 5 2\r\n1\t2\r\n2 4\r\n"),
    "no banner": ("g.mtx", "5 5 2\n1 2\n2 4\n"),
    "KONECT": ("out.g", "% sym positive\n% 2 5 5\n1 2\n2 4 3 1999\n"),
    "METIS": ("g.graph", "% note\n5 2\n2\n1 4\n\n2\n\n"),
    "METIS without its last blank line": ("g.metis", "5 2\r\n2\r\n1 4\r\n\r\n2"),
    "METIS without an extension": ("g", "5 2 0\n2\n1 4\n\n2\n\n"),
    "METIS with weights": ("g.graph", "5 2 11\n9 2 7\n9 1 7 4 8\n9\n9 2 8\n9\n"),
}
COUNTS = {
    "karate.mtx": (34, 78),
    "netscience.mtx": (1589, 2742),
    "hep-th.graph": (8361, 15751),
    "out.ucidata-zachary": (34, 78),
    "foodweb-baydry.konect": (128, 2106),
    "soc-sign-bitcoinalpha.csv.gz": (3783, 14124),
}


@pytest.mark.parametrize("form", DECLARED)
def test_declared_nodes_include_the_isolated_ones(saved, rows, caplog, form):
    name, text = DECLARED[form]
    graph = read_edge_list(saved(text, name), None)
    assert [tuple(map(int, edge)) for edge in rows(graph.edges)] == [(1, 2), (2, 4)]
    assert rows(graph.vertices) == [(1,), (2,), (3,), (4,), (5,)]
    assert not caplog.text


@pytest.mark.parametrize(("form", "weights"), [("Matrix Market", [0.5, 3]), ("METIS with weights", [7, 8])])
def test_their_weights_are_read_on_request(edges, form, weights):
    name, text = DECLARED[form]
    assert [edge[2] for edge in edges(text, name, weight="weight")] == weights


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.gr", "p cep 3 1\n1 4\n", "line 2.*declares the nodes 1 to 3"),
        ("g.gr", "p cep 3 1\n0 x\n", "line 2.*declares the nodes 1 to 3"),
        ("g.gr", "p cep three 1\n1 2\n", "p cep NODES EDGES"),
        ("g.gr", "p cep 99999999999 1\n1 2\n", "the limit is"),
        ("g.mtx", BANNER + "2 3 1\n1 3 1\n", "2 × 3 matrix"),
        ("g.mtx", BANNER + "1 2\n", "ROWS COLUMNS ENTRIES"),
        ("g.mtx", "%%MatrixMarket matrix array real general\n2 2\n", "dense"),
        ("out.g", "% bip unweighted\n1 1\n", "bipartite"),
        ("g.graph", "3 2\n2\n1 3\n", "list 3 neighbours instead of 4"),
        ("g.graph", "3 1\n2\n3\n\n", "only one of its ends"),
        ("g.graph", "2 1\n2\nx\n", "line 3: in 'x'"),
        ("g.graph", "1 2\n2 3\n3 4\n", "--src 1 --dst 2"),
    ],
)
def test_a_file_that_contradicts_its_header_is_refused(edges, name, text, message):
    with pytest.raises(InputError, match=message):
        edges(text, name)


def test_an_edge_list_is_not_taken_for_metis(edges):
    assert edges("3 3\n1 2\n2 3\n1 3\n", "g") == [("1", "2"), ("1", "3"), ("2", "3"), ("3", "3")]
    assert edges("1 2\n2 3\n", "g.graph", src=1, dst=2) == [("1", "2"), ("2", "3")]


def test_a_file_shorter_than_declared_warns(edges, caplog):
    edges("p cep 3 2\n1 2\n", "g.gr")
    assert "declares 2 edges but lists 1" in caplog.text


@pytest.mark.parametrize("write", [pq.write_table, pyarrow.orc.write_table, pyarrow.feather.write_feather])
def test_typed_files_keep_their_types(tmp_path, rows, caplog, write):
    write(pa.table({"sign": [-1], "To": ["007"], "From": pa.array([7], pa.int32())}), tmp_path / "edges")
    source = read_edge_list(tmp_path / "edges", None).edges
    assert (rows(source), source.names, source.types) == ([(7, "007")], ("From", "To"), (pa.int32(), pa.string()))
    assert "'sign'" in caplog.text


def test_a_folder_of_parquet_widens_its_integers(tmp_path, rows, session):
    (folder := tmp_path / "a b[1]").mkdir()
    pq.write_table(pa.table({"src": pa.array([1], pa.int32()), "dst": [2]}), folder / "a.parquet")
    pq.write_table(
        pa.table({"dst": [3], "src": [2**40], "at": pa.array([1], pa.timestamp("ns"))}), folder / "b.parquet"
    )
    pq.write_table(pa.table({"src": [], "dst": []}), folder / "c.parquet")
    source = read_edge_list(folder, session).edges
    assert (rows(source), source.types) == ([(1, 2), (2**40, 3)], (pa.int64(), pa.int64()))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.csv", b"1,2\n", "mixes formats"),
        ("b.parquet", b"", "does not start as"),
        ("b.parquet", b"PAR1\x15\x04cut short", "Cannot read .*b.parquet"),
        ("_delta_log/0.json", b"{}", "Delta table"),
        ("_temporary/0", b"", "has not finished"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(tmp_path, saved, name, content, message):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "a.parquet")
    saved(content, name)
    with pytest.raises(InputError, match=message):
        read_edge_list(tmp_path, None)


def test_parquet_files_of_different_types_are_refused(tmp_path):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"src": [1.5], "dst": [2]}), tmp_path / "b.parquet")
    with pytest.raises(InputError, match=r"'src' as int64.*'src' as double"):
        read_edge_list(tmp_path / "*.parquet", None)


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
@pytest.mark.parametrize("name", COUNTS)
def test_the_public_files_have_their_published_counts(shared_data, engine, session, name):
    report = mpc.cluster(shared_data / "formats" / name, engine=engine, k=2).report
    assert (report.nodes, report.edges) == COUNTS[name]


def test_the_linkage_files_need_no_flags(shared_data):
    pairs = read_edge_list(shared_data / "linkage" / "pairs.parquet", None).edges
    truth = read_table(shared_data / "linkage" / "truth.parquet", None, ("id", "cluster"), InputTable.TRUTH)
    assert (len(pairs.rows), len(truth.rows)) == (274_231, 50_578)
