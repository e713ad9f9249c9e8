"""Output reads back the same, and is whole or absent."""

import csv
import errno
import os
import signal
import subprocess
import sys
from itertools import pairwise

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.columns import InputTable
from mpc.io.read import read_table
from mpc.io.storage import local, parts
from mpc.io.write import check_output, committing, stage_table, write_table, write_text

FORMULAS = ["=1+1", "+a", "-a", "@a", "\ta", "'=a"]
IDS = [*FORMULAS, "-5", "007", "7.0", "NA", "", " a ", "a\xa0", "#a", "% a", "a,b;c", 'a"b', "a\r\nb", "'a", "é", "id"]
TABLE = pa.table({"id": [1, 2], "cluster": [1, 1], "status": ["pivot", "member"]})


def on(session, table):
    if session is None:
        return table
    kinds = ", ".join(f"{field.name} {'long' if field.type == pa.int64() else 'string'}" for field in table.schema)
    return session.createDataFrame([tuple(row.values()) for row in table.to_pylist()], kinds)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_output_reads_back_to_the_same_ids(tmp_path, rows, session, name):
    table = pa.table({"id": IDS, "cluster": IDS[::-1], "status": ["member"] * len(IDS)})
    path = tmp_path / "new folder" / name
    with committing() as commit:
        stage_table(commit, on(session, table), path, False, len(IDS))
    assert rows(read_table(path, None, ("id", "cluster"), InputTable.INITIAL)) == sorted(
        zip(IDS, IDS[::-1], strict=True)
    )
    assert os.listdir(path.parent) == [name]
    if name == "out.csv":
        with path.open(newline="", encoding="utf-8") as lines:
            cells = [row["id"] for row in csv.DictReader(lines)]
        assert cells == [f"'{cell}" for cell in FORMULAS] + IDS[len(FORMULAS) :]
    else:
        footer = pq.read_metadata(path if path.is_file() else next(path.glob("part-*"))).metadata
        assert b"pruned_pivot.format_version" in b"".join([*footer, *footer.values()])


@pytest.mark.parametrize(("name", "read"), [("out.csv", pd.read_csv), ("out", pd.read_parquet)])
def test_an_empty_result_replaces_output_and_is_readable(tmp_path, session, name, read):
    write_table(TABLE, tmp_path / name, False)
    write_table(on(session, TABLE[:0]), tmp_path / name, True)
    frame = read(tmp_path / name)
    assert (list(frame), len(frame)) == (TABLE.column_names, 0)


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_file_replaces_a_folder_that_spark_wrote(saved, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(local, "_exchange", lambda *_: False)
    saved("", "out/_SUCCESS")
    out = saved("old", "out/part-00000.parquet").parent
    write_table(TABLE, out, True)
    assert pq.read_table(out) == TABLE
    assert os.listdir(out.parent) == ["out"]


@pytest.mark.parametrize(
    ("output", "overwrite", "source", "message"),
    [
        ("old.csv", False, None, "already exists. Pass --overwrite"),
        ("data", True, None, "holds other files, such as edges.csv"),
        ("data/edges.csv", True, "data/edges.csv", "the input"),
        ("data", True, "data/edges.csv", "the input"),
        ("data/out", False, "data", "the input"),
        ("data/out.csv", False, "data/*.csv", "the input"),
        ("link/edges.csv", True, "data/../data/edges.csv", "the input"),
        ("data/edges.csv", True, "l*/edges.csv", "the input"),
        ("data", True, "*/edges.csv", "the input"),
        ("old.csv/out", True, None, "is not a folder"),
    ],
)
def test_an_output_that_would_destroy_something_is_refused(tmp_path, saved, output, overwrite, source, message):
    saved("", "old.csv")
    (tmp_path / "link").symlink_to(saved("1,2\n", "data/edges.csv").parent)
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / output, overwrite, [[(1, 2)], source and f"{tmp_path}/{source}"], None)


@pytest.mark.parametrize("source", ["data/*.csv", "data/out", "data/edges.csv", "*/*/*/edges.csv"])
def test_an_output_beside_its_input_is_allowed_and_not_yet_created(tmp_path, saved, source):
    saved("1,2\n", "data/edges.csv")
    check_output(tmp_path / "data/out.parquet/new", False, [tmp_path / source], None)
    assert os.listdir(tmp_path / "data") == ["edges.csv"]


@pytest.mark.slow
def test_the_rows_of_a_csv_file_are_counted_whatever_their_ids_hold(spark, tmp_path):
    ids = [
        "\0a",
        "a\\",
        '\\"',
        '"',
        "\n",
        "\r",
        '"\n"\n',
        "a\n\n\nb",
        "\ufeff",
        "\x1a",
        "\u2028",
        "x" * 10**5,
        "\t",
        "'",
    ]
    with committing() as commit:
        stage_table(commit, on(spark, pa.table({"id": ids, "cluster": ids})), tmp_path / "[a].csv", False, len(ids))
    assert os.listdir(tmp_path) == ["[a].csv"]


def test_only_files_that_are_open_for_writing_are_synced(tmp_path, monkeypatch):
    """Windows refuses any other, as every system refuses to write to it."""
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.write(descriptor, b"")))
    write_table(TABLE, tmp_path / "out", False)
    assert synced == [0]


def test_an_unwritable_place_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not hold root back
    with pytest.raises(InputError, match="is not writable"):
        check_output(tmp_path / "out", False, [], None)


def test_a_report_replaces_the_file_behind_a_link(tmp_path, saved):
    (tmp_path / "link").symlink_to(report := saved("old", "report.json"))
    write_text(tmp_path / "link", "né")
    assert report.read_bytes() == "né".encode()


@pytest.mark.parametrize("killed", [False, True])
def test_a_write_that_runs_out_of_room_leaves_earlier_output_whole(tmp_path, saved, killed):
    """Past a limit on file size, a write fails as on a full disk. With the signal's default action it kills instead."""
    script = f"""
import resource, signal, sys
import numpy as np, pyarrow as pa
from mpc.core.arrow import from_numpy
from mpc.core.errors import InputError
from mpc.io.write import write_table, write_text
table = pa.Table.from_arrays([from_numpy(np.arange(10**5))], ["id"])
signal.signal(signal.SIGXFSZ, signal.SIG_DFL if {killed} else signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (10**4, 10**4))
for path in sys.argv[1:]:
    try:
        write_text(path, "x" * 10**5) if path.endswith("json") else write_table(table, path, True)
    except InputError as error:
        print(error)
"""
    old = [saved("old", name) for name in ("out.csv", "out.parquet", "report.json")]
    run = subprocess.run([sys.executable, "-c", script, *old, tmp_path / "new.csv"], capture_output=True, text=True)
    assert (run.returncode, run.stdout.count("Cannot write")) == ((-signal.SIGXFSZ, 0) if killed else (0, 4))
    assert [path.read_text() for path in old] == ["old"] * 3
    left = [name for name in os.listdir(tmp_path) if tmp_path / name not in old]
    assert [name.startswith(".") and name.endswith(".unfinished") for name in left] == [True] * killed


def test_a_failed_spark_job_leaves_earlier_output_whole(spark, tmp_path, saved):
    old = saved("old", "out/part-0.parquet")
    frame = spark.range(0, 2, 1, 2).selectExpr("if(id = 1, raise_error('No space left'), id) as id")
    with pytest.raises(InputError, match=r"Cannot write .*No space left") as error:
        write_table(frame, old.parent, True)
    assert "\n" not in str(error.value)
    assert (old.read_text(), os.listdir(old.parent), os.listdir(tmp_path)) == ("old", [old.name], ["out"])


@pytest.mark.parametrize(("kind", "ids"), [("short", [1, 2, 3]), ("string", ["007", "é", ""]), ("long", [])])
def test_parts_that_tasks_write_hold_the_result_in_its_types(spark, tmp_path, kind, ids):
    edges = spark.createDataFrame(list(pairwise(ids)), f"src {kind}, dst {kind}")
    with mpc.cluster(edges, output=tmp_path / "out", k=1, no_cost=True) as result:
        written = spark.read.parquet(str(tmp_path / "out"))
        assert written.dtypes == [("id", edges.dtypes[0][1]), ("cluster", edges.dtypes[0][1]), ("status", "string")]
        assert sorted(written.collect()) == sorted(result.clusters.collect())
        assert sorted(row.id for row in written.collect()) == sorted(ids)
    footers = [pq.read_metadata(part).metadata for part in (tmp_path / "out").glob("part-*")]
    assert {footer[b"pruned_pivot.format_version"] for footer in footers} == {b"1"}


def test_a_task_that_cannot_write_its_part_leaves_earlier_output_whole(spark, tmp_path, saved):
    def on_a_full_disk(function, schema):
        def fail(_):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        return spark.range(1).mapInArrow(fail, schema)

    old = saved("old", "out/part-0.parquet")
    with pytest.raises(InputError, match=r"Cannot write .*No space left") as error:
        write_table(spark.range(1), old.parent, True, on_a_full_disk)
    assert "\n" not in str(error.value)
    assert (old.read_text(), os.listdir(old.parent), os.listdir(tmp_path)) == ("old", [old.name], ["out"])


def test_a_part_written_to_another_disk_is_noticed(spark, tmp_path):
    def elsewhere(_, schema):
        return spark.createDataFrame([("part-00001.parquet",)], schema)

    with pytest.raises(InputError, match=parts.NOT_SHARED):
        write_table(spark.range(1), tmp_path / "out", False, elsewhere)
    assert os.listdir(tmp_path) == []
