"""One set of rules for listing, guarding and replacing. ``make test-stores`` and ``make test-connect`` run it."""

import gzip
import json
import re
from functools import partial

import pyarrow as pa
import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.storage import catalog
from mpc.io.storage.folders import checkpoint_folder
from mpc.io.write import check_output, check_report, committing, stage_table, stage_text, write_table, write_text
from mpc.simulator.spark.backend import SparkBackend
from tests.io.edge_lists import read_edge_list
from tests.places.conftest import STORES
from tests.places.servers import LOOPBACK
from tests.places.stores import Hdfs, ids_in, parquet

ONE, TWO, THREE = (parquet(src=[u], dst=[u + 10]) for u in (1, 2, 3))
TABLES = {
    "Delta": "_delta_log/00000000000000000000.json",
    "Hudi": ".hoodie/hoodie.properties",
    "Iceberg": "metadata/00001-9d1c7e60-53a4-4d0e-8a55-0d8f3f1b2c77.metadata.json",
}


@pytest.fixture
def read(spark, store):
    def rows(name, **columns):
        source = read_edge_list(f"{store.root}/{name}", spark, **columns).edges
        fetched = source.rows.collect()
        table = source.decode(pa.table({name: [row[name] for row in fetched] for name in source.rows.columns}))
        return sorted(zip(*(column.to_pylist() for column in table.columns), strict=True))

    return rows


def fill(store, files):
    for name, data in files.items():
        store.put(name, data)
    return files


def test_a_folder_is_read_with_its_subfolders_and_without_its_notes(store, read):
    data = {"t/a.parquet": ONE, "t/x/b [1].parquet": TWO, "t/x/y z/c.parquet": THREE}
    fill(store, {**data, "t/README.md": b"# Edges", "t/x/_SUCCESS": b"", "t/_old/d.parquet": ONE, "t/.e.parquet": ONE})
    assert read("t") == read("t/*") == read("t/**/*.parquet") == [(1, 11), (2, 12), (3, 13)]
    assert read("t/{a,missing}.parquet") == [(1, 11)]


def test_a_folder_of_text_is_read_alike(store, read):
    fill(store, {"t/a.csv": b"src,dst\n1,2\n", "t/x/b.csv.gz": gzip.compress(b"src,dst\n3,4\n"), "t/LICENSE": b"MIT"})
    assert read("t") == [("1", "2"), ("3", "4")]


def test_partition_folders_are_columns(store, read):
    fill(store, {"t/src=007/day=1/a.parquet": parquet(dst=["a"]), "t/src=7/day=2/a.parquet": parquet(dst=["b"])})
    assert read("t") == read("t/src=*") == [("007", "a"), ("7", "b")]
    assert read("t", src="day", dst="dst") == [(1, "a"), (2, "b")]


def test_what_is_not_one_table_is_refused(store, read):
    fill(store, {"mixed/a.parquet": ONE, "mixed/x/b.csv": b"1,2\n", "notes/README": b"none"})
    for name, message in {
        "mixed": "mixes formats",
        "notes": "no data files",
        "no": "not exist",
        "none*": "not exist",
    }.items():
        with pytest.raises(InputError, match=message):
            read(name)


@pytest.mark.parametrize("marker", ["_temporary/0/task/b.parquet", "_UNFINISHED"])
def test_a_half_written_folder_is_refused(store, read, marker):
    fill(store, {"all/t/day=1/a.parquet": ONE, f"all/t/{marker}": TWO})
    for name in ("all/t", "all", "all/t/day=1", "all/t/*/*.parquet"):
        with pytest.raises(InputError, match="has not finished"):
            read(name)
    store.put("all/t/_SUCCESS")
    assert read("all/t/day=1") == [(1, 11)]


def test_a_copy_that_has_not_finished_is_refused(store, read):
    fill(store, {"t/a.csv": b"1,2\n", "t/b.csv._COPYING_": b"3,4\n5,"})
    if store.kind == "server":  # Spark does not tell a client of such a file
        assert read("t") == [("1", "2")]
        return
    for name in ("t", "t/*"):
        with pytest.raises(InputError, match=r"b\.csv\._COPYING_ is a copy that has not finished"):
            read(name)


def test_a_file_that_breaks_off_in_a_task_is_named(spark, store):
    lines = b"".join(b"%d,%d\n" % (u, u * u) for u in range(50_000))
    store.put("t/cut short.csv.gz", gzip.compress(lines, 1)[:-1000])
    with pytest.raises(InputError, match=r"Cannot read \S+/t/cut short\.csv\.gz: .* readable and complete"):
        mpc.cluster(f"{store.root}/t", spark=spark)


@pytest.mark.parametrize("kind", TABLES)
def test_the_files_of_a_table_are_neither_read_nor_replaced(spark, store, read, kind):
    before = fill(store, {f"db/t/{TABLES[kind]}": b"{}", "db/t/data/day=1/part-0.parquet": ONE})
    for name in ("db", "db/t", "db/t/data", "db/t/data/day=1", "db/t/*/*/*.parquet", "db/t/data/day=1/part-0.parquet"):
        with pytest.raises(InputError, match=f"{kind} table"):
            read(name)
    for name in ("db/t", "db/t/data/day=1", "db/t/day=2"):
        with pytest.raises(InputError, match=f"{kind} table.*--output-table"):
            check_output(f"{store.root}/{name}", True, [], spark)
    with pytest.raises(InputError, match=f"{kind} table"):
        checkpoint_folder(f"{store.root}/db/t/rounds", spark)
    assert store.files() == before


def test_an_output_that_would_destroy_something_is_refused(spark, store):
    before = fill(store, {"old/part-0.parquet": ONE, "mine/notes.txt": b"", "deep/x/part-0.parquet": ONE})
    before |= fill(store, {"old/.0123456789ab.unfinished": b""})  # a killed run's probe
    for name, overwrite, source, message in [
        ("old", False, "mine", "already exists. Pass --overwrite"),
        ("mine", True, "old", "other files, such as notes.txt"),
        ("deep", True, "old", "other files, such as x"),
        ("old", True, "old/part-0.parquet", "the input"),
        ("old/new", True, "o*", "the input"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(f"{store.root}/{name}", overwrite, [f"{store.root}/{source}"], spark)
    check_output(f"{store.root}/old", True, [f"{store.root}/mine"], spark)
    check_output(f"{store.root}/new", False, [f"{store.root}/mine"], spark)
    assert store.files() == before


def test_an_input_is_known_by_its_other_spellings(spark, store):
    store.put("old/part-0.parquet", ONE)
    path = f"{store.root}/old"
    other = {
        "disk": f"file://{store.root}/./old/",
        "hdfs": path.replace(LOOPBACK, "localhost"),
        "s3": path.replace("s3a:", "s3:"),  # the fixture makes it a second name of S3A, as many clusters do
        "server": "/data/old",
    }[store.kind]
    for output, source in [(other, path), (path, other), (other, spark.read.parquet(path))]:
        with pytest.raises(InputError, match="within the input"):
            check_output(output, True, [source], spark)


def test_output_replaces_earlier_output_only_once_it_is_whole(spark, store):
    out = f"{store.root}/out"
    write_table(spark.range(0, 3, 1, 3), out, False)
    before = store.files()
    with pytest.raises(InputError, match=r"No space left.*as it was"):
        write_table(spark.range(0, 2, 1, 2).selectExpr("if(id = 1, raise_error('No space left'), id) id"), out, True)
    assert (store.files(), ids_in(before, "out")) == (before, [0, 1, 2])
    write_table(spark.range(5, 7, 1, 2), out, True)
    files = store.files()
    assert ids_in(files, "out") == [5, 6]
    assert [name for name in files if not name.startswith("out/part-")] == ["out/_SUCCESS"]


@pytest.mark.parametrize("name", ["out", "out.csv"])
def test_a_table_with_too_few_rows_replaces_nothing(spark, store, name):
    if store.kind == "server" and name == "out.csv":
        pytest.skip("Connect writes no CSV file")
    before = fill(store, {"first/part-0.parquet": ONE, name if "." in name else f"{name}/part-0.parquet": TWO})
    with pytest.raises(InputError, match=r"2 rows were written, but the run counted 3"), committing() as commit:
        stage_table(commit, spark.range(0, 1, 1, 1), f"{store.root}/first", True, 1)
        stage_table(commit, spark.range(0, 2, 1, 1), f"{store.root}/{name}", True, 3)
    assert store.files() == before


@pytest.mark.classic
def test_a_report_may_lie_in_the_outputs_folder(spark, store):
    with committing() as commit:
        stage_table(commit, spark.range(0, 2, 1, 1), f"{store.root}/out", False, 2)
        stage_text(commit, f"{store.root}/out/_report.json", "{}", spark)
    assert (ids_in(store.files(), "out"), store.files()["out/_report.json"]) == ([0, 1], b"{}")


def test_a_streaming_sink_is_read_by_its_log_and_never_written(spark, store, read):
    entry = {"path": f"{store.root}/sink/day=1/a.parquet", "size": len(ONE), "isDir": False, "action": "add"}
    entry |= {"modificationTime": 0, "blockReplication": 1, "blockSize": 1}
    log = b"v1\n" + json.dumps(entry).encode()
    before = fill(store, {"sink/_spark_metadata/0": log, "sink/day=1/a.parquet": ONE, "sink/day=1/b.parquet": TWO})
    assert read("sink") == [(1, 11)]
    for name in ("sink", "sink/day=1", "sink/day=2"):
        with pytest.raises(InputError, match="the sink of a streaming query"):
            check_output(f"{store.root}/{name}", True, [], spark)
    assert store.files() == before


@pytest.mark.classic
def test_a_catalog_table_is_counted_before_it_is_replaced_and_fails_with_its_report(spark, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("Access Denied")

    report = tmp_path / "r.json"
    call = partial(mpc.cluster, [(1, 2)], k=1, spark=spark, output_table="counted", report=report, overwrite=True)
    spark.range(0, 5, 1, 1).write.saveAsTable("counted")
    with pytest.raises(InputError, match=r"2 rows were written.*table is as it was"), committing() as commit:
        catalog.stage_in_catalog(commit, spark.range(0, 2, 1, 1), "counted", True, 3)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="is the table counted_unfinished_") as error:
        patch.setattr(catalog, "_replace_by_copy", refuse)
        call()
    copy = re.search(r"counted_unfinished_\w+", str(error.value))[0]
    assert (spark.table("counted").count(), spark.table(copy).count(), report.exists()) == (5, 2, False)
    spark.sql(f"DROP TABLE {copy}")
    call().release()
    assert (spark.table("counted").count(), report.exists()) == (2, True)
    spark.sql("DROP TABLE counted")
    assert not [table for table in spark.catalog.listTables() if "counted" in table.name]


def test_checkpoints_are_not_kept_within_the_input(spark, store):
    store.put("t/a.parquet", ONE)
    with pytest.raises(InputError, match="lies within the input"):
        mpc.cluster(f"{store.root}/t", spark=spark, checkpoint_dir=f"{store.root}/t/rounds")


@pytest.mark.skipif("hdfs" not in STORES, reason="needs HDFS")
def test_score_guards_and_writes_both_of_its_tables(spark, hadoop):
    store = Hdfs(hadoop)
    fill(store, {"t/a.parquet": ONE, "t/b.parquet": TWO})
    call = partial(mpc.score, f"{store.root}/t", {1: 1, 11: 1, 2: 2, 12: 12}, spark=spark, output=f"{store.root}/out")
    with pytest.raises(InputError, match="within the input"):
        call(overruled=f"{store.root}/t/pairs.csv")
    call(overruled=f"{store.root}/pairs.csv")
    files = store.files()
    assert [set(line.split(b",")[:2]) for line in files["pairs.csv"].split()[1:]] == [{b"2", b"12"}]
    assert "out/_SUCCESS" in files


def test_a_csv_file_replaces_a_folder_and_then_a_file(spark, store):
    fill(store, {"out.csv/part-0.csv": b"1", "out.csv/_SUCCESS": b""})
    if store.kind == "server":
        with pytest.raises(InputError, match="as one CSV file"):
            check_output(f"{store.root}/out.csv", True, [], spark)
        return
    for first in (0, 5):
        write_table(spark.range(first, first + 2, 1, 2), f"{store.root}/out.csv", True)
        assert store.files() == {"out.csv": f"id\n{first}\n{first + 1}\n".encode()}


def test_a_report_replaces_only_a_report_unasked(spark, store):
    path, ours = f"{store.root}/r.json", json.dumps(mpc.cluster([(1, 2)]).report.to_dict())
    store.put("r.json", b'{"precious": 1}')
    with pytest.raises(InputError, match="through Spark Connect" if store.kind == "server" else "is not a report"):
        check_report(path, False, [], spark)
    if store.kind != "server":
        check_report(path, True, [], spark)
        write_text(path, ours, spark)
        check_report(path, False, [], spark)
        assert store.files() == {"r.json": ours.encode()}


@pytest.mark.classic
@pytest.mark.parametrize("option", ["output", "report", "checkpoint_dir"])
def test_a_place_that_cannot_be_written_is_found_before_the_input_is_read(request, spark, store, monkeypatch, option):
    monkeypatch.setattr(SparkBackend, "load", lambda *_: pytest.fail("The run began."))
    path, refuses = f"{store.root}/shut/x.json", lambda _, path: "/shut/" in path
    if store.kind == "s3":
        monkeypatch.setattr(request.getfixturevalue("s3"), "refuses", refuses)
    elif store.kind == "hdfs":
        store.put("shut/full")
        store.hadoop.files.setQuota(store.hadoop.path(f"{store.root}/shut"), 2, 2**40)
    else:
        store.put("shut")
    with pytest.raises(InputError, match=f"{re.escape(path)}.*(Access Denied|quota|not a folder|Not a directory)"):
        mpc.cluster([(1, 2)], spark=spark, **{option: path})


@pytest.mark.parametrize("path", ["gs://bucket/a", "abfss://box@localhost/a", "dbfs:/a"])
@pytest.mark.parametrize("role", ["edges", "output", "checkpoint_dir"])
def test_a_missing_connector_is_named_with_the_path_that_needs_it(spark, tmp_path, path, role):
    keywords = {"edges": [(1, 2)], "output": tmp_path / "out", role: path}
    verb = {"edges": "read", "output": "write", "checkpoint_dir": "keep checkpoints in"}[role]
    with pytest.raises(InputError, match=f"^Cannot {verb} {path}: Spark has no connector for {path.split(':')[0]}:"):
        mpc.cluster(spark=spark, **keywords)


def test_the_root_of_a_file_system_is_no_output(spark, store):
    root = "/".join(store.root.split("/")[:3]) if "://" in store.root else "file://"
    for path in (f"{root}/", root.replace("file://", "/")):
        with pytest.raises(InputError, match="is the root of its bucket or file system"):
            check_output(path, True, [], spark)
