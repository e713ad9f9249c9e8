"""What Spark reads, and the file systems that only it can reach."""

import bz2
import gzip
import os

import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest

from mpc.core.errors import InputError
from mpc.io.text import files as text
from mpc.io.write import check_output, write_table, write_text
from tests.io.edge_lists import read_edge_list


@pytest.fixture
def no_file_is_tiny(monkeypatch):
    monkeypatch.setattr(text, "TINY_BYTES", 0)


@pytest.fixture
def remote(spark, tmp_path):
    """The URI under which Hadoop's view file system shows ``tmp_path``."""
    table = f"t{abs(hash(tmp_path))}"
    key = f"fs.viewfs.mounttable.{table}.link./data"
    spark.conf.set(key, tmp_path.as_uri())
    yield f"viewfs://{table}/data"
    spark.conf.unset(key)


def test_spark_reads_lines_as_the_local_engine_does(spark, saved, rows, no_file_is_tiny):
    saved('\ufeffCalls\r\n\r\nsrc,dst\r\n007, "a, b"\r\n# note\r\nNA,null\r\n', "parts/a [1].csv")
    saved(gzip.compress("dst;src\rJosé;€\r".encode("cp1252")), "parts/b.csv.gz")
    saved(bz2.compress(b"# src dst\n1.0  2\n"), "parts/c.bz2")
    folder = saved('{"src": 3, "dst": "é"}\n', "parts/d").parent
    source = read_edge_list(folder, spark).edges
    expected = [("007", "a, b"), ("1", "2"), ("3", "é"), ("NA", "null"), ("€", "José")]
    assert len(source.rows.inputFiles()) == 4
    assert rows(source) == rows(read_edge_list(folder, None).edges) == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("wide.csv", "1,2\n".encode("utf-16")),
        ("unnamed", gzip.compress(b"1,2\n")),
        ("_hidden.csv", b"1,2\n"),
        ("notes.csv", b'src,dst,note\n1,2,"a\n3,4,b"\n'),
    ],
)
def test_what_spark_cannot_cut_into_lines_is_read_for_it(spark, saved, rows, no_file_is_tiny, name, content):
    assert rows(read_edge_list(saved(content, name), spark).edges) == [("1", "2")]


def test_a_large_file_is_left_to_the_tasks_which_quote_a_bad_line(spark, saved):
    source = read_edge_list(saved("p cep 9 400000\n" + "1 2\n" * 400_000 + "3 4 5\n", "g.gr"), spark).edges
    last = source.rows.tail(2)
    batch = pa.table({name: [row[name] for row in last] for name in source.rows.columns})
    assert len(source.decode(batch.slice(0, 1))) == 1
    with pytest.raises(InputError, match=r"g\.gr: in '3 4 5', expected 2"):
        source.decode(batch)


def test_a_frame_is_not_evaluated(spark):
    frame = spark.range(1).selectExpr("int(raise_error('evaluated')) as `a.b`", "'x' as `c``d`", "array(1) as e")
    source = read_edge_list(frame, spark).edges
    assert (source.names, source.types) == (("a.b", "c`d"), (pa.int32(), pa.string()))
    with pytest.raises(InputError, match="has type array<int>"):
        read_edge_list(frame, spark, src="e", dst=1)


def test_tables_orc_and_memory_reach_spark(spark, tmp_path, rows):
    table = pa.table({"src": pa.array([2**64 - 1], pa.uint64()), "dst": ["é"]})
    assert rows(read_edge_list(table, spark).edges) == [(2**64 - 1, "é")]
    pyarrow.orc.write_table(pa.table({"to": [2], "from": [1]}), tmp_path / "edges.orc")
    source = read_edge_list(tmp_path / "edges.orc", spark).edges
    source.rows.createTempView("io_links")
    try:
        assert rows(read_edge_list("io_links", spark).edges) == [(1, 2)]
        for data in ("io_links", source.rows):
            with pytest.raises(InputError, match="within the input"):
                check_output(tmp_path, True, [data], spark)
    finally:
        spark.catalog.dropTempView("io_links")
    with pytest.raises(InputError, match=r"missing.csv"):
        read_edge_list("missing.csv", spark)


@pytest.mark.classic
@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_another_file_system_is_written_and_read(spark, remote, tmp_path, rows, name):
    path, frame = f"{remote}/{name}", spark.range(0, 2, 1, 2).selectExpr("string(id) as src", "'b' as dst")
    write_table(frame.where("id = 0"), path, False)
    with pytest.raises(InputError, match="already exists"):
        check_output(path, False, [], spark)
    with pytest.raises(InputError, match="within the input"):
        check_output(path, True, [f"{remote}/../data/out.*"], spark)
    write_table(frame, path, True)
    assert rows(read_edge_list(path, spark).edges) == [("0", "b"), ("1", "b")]
    assert [entry for entry in os.listdir(tmp_path) if not entry.endswith(".crc")] == [name]


@pytest.mark.classic
def test_a_path_without_a_scheme_is_on_the_default_file_system(spark, remote, saved, rows):
    folder = saved("3 1\n2\n1\n\n", "g.graph").parent
    saved("{}", "table/_delta_log/0.json")
    pyarrow.parquet.write_table(pa.table({"src": [1], "dst": [2]}), folder / "table" / "part-0.parquet")
    spark.conf.set("fs.defaultFS", remote.removesuffix("/data"))
    try:
        assert rows(read_edge_list("/data/g.graph", spark).edges) == [(1, 2)]
        with pytest.raises(InputError, match="is a Delta table, and this Spark session is not set up"):
            read_edge_list("/data/table", spark)
        write_text("/data/report.json", "{}", spark)
        with pytest.raises(InputError, match="/data/missing does not exist"):
            read_edge_list("/data/missing", spark)
    finally:
        spark.conf.unset("fs.defaultFS")
    assert (folder / "report.json").read_text() == "{}"
