"""Guards that need no JVM. tests/places/test_storage.py holds each kind of storage to the rest."""

import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.storage.folders import checkpoint_folder
from mpc.io.write import check_report

EDGES = [(1, 2)]
RELEASED = Path(__file__).resolve().parents[2] / "promises" / "released"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("package.json", '{"version": "1.0", "format_version": 1}'),
        ("edges.json", '{"src": 1, "dst": 2}\n{"src": 2, "dst": 3}\n'),
        ("list.json", "[1]"),
        ("index.html", "<!DOCTYPE html>\n<html lang='en'><body>pruned-pivot</body></html>"),
    ],
)
def test_a_report_replaces_another_file_only_with_overwrite(saved, name, content):
    path = saved(content, name)
    with pytest.raises(InputError, match=r"is not a report.*--overwrite"):
        mpc.cluster(EDGES, report=path)
    assert path.read_text() == content
    mpc.cluster(EDGES, report=path, overwrite=True)
    assert path.read_text() != content
    mpc.score(EDGES, {1: 1, 2: 1}, report=path)
    assert "score" in path.read_text().lower()


@pytest.mark.parametrize("command", ["cluster-spark", "score", "compare", "verify", "stream"])
def test_the_report_of_any_command_may_be_replaced(tmp_path, command):
    path = shutil.copy(RELEASED / f"{command}.json", tmp_path)
    check_report(path, False, [], None)
    assert mpc.cluster(EDGES, report=path).report.edges == 1
    assert '"engine": "local"' in Path(path).read_text()


def test_a_folder_is_no_report(tmp_path):
    (tmp_path / "r.json").mkdir()
    with pytest.raises(InputError, match="it is a folder"):
        check_report(tmp_path / "r.json", True, [], None)


def test_an_output_within_a_table_is_refused_through_a_link(tmp_path, saved):
    saved("{}", "t/_delta_log/0.json")
    (tmp_path / "link").symlink_to(saved("", "t/day=1/part-0.parquet").parent)
    with pytest.raises(InputError, match="a Delta table"):
        mpc.cluster(EDGES, output=tmp_path / "link", overwrite=True)


@pytest.fixture
def sink(saved):
    """Only the files that hold an edge of node 1 were committed, before the sink was moved here."""
    for batch, name in [("8", "stale"), ("9.compact", "a%20b"), ("10", "c"), (".11.tmp", "stale")]:
        entry = json.dumps({"path": f"file:///elsewhere/day=1/{name}.csv", "action": "add"})
        log = saved(f"v1\n{entry}", f"sink/_spark_metadata/{batch}")
    for name, edge in {"a b": "1,2", "c": "1,3", "stale": "8,9"}.items():
        saved(f"src,dst\n{edge}\n", f"sink/day=1/{name}.csv")
    return log.parents[1]


@pytest.mark.parametrize(("name", "edges"), [("", 2), ("..", 2), ("day=1", 2), ("*/*.csv", 2), ("day=1/stale.csv", 1)])
def test_only_the_committed_files_of_a_local_sink_are_read(sink, name, edges):
    assert len(mpc.read_edges(f"{sink}/{name}", src="src", dst="dst")) == edges


@pytest.mark.parametrize(("batch", "content"), [("10", "v2\n"), ("10", "v1\n{"), ("12", "v1\n")])
def test_a_damaged_log_of_a_sink_is_named(sink, batch, content):
    (sink / "_spark_metadata" / batch).write_text(content)
    with pytest.raises(InputError, match=r"its batch 1[01] is missing or cannot be read"):
        mpc.read_edges(sink)


@pytest.mark.parametrize("option", ["output", "report"])
def test_nothing_is_written_within_a_sink(sink, option):
    with pytest.raises(InputError, match="the sink of a streaming query"):
        mpc.cluster(EDGES, overwrite=True, **{option: sink / "day=2.json"})


@pytest.mark.parametrize(
    ("source", "folder", "refused"),
    [
        *[("t", "t", True), ("t", "t/x/rounds", True), ("t/*", "t", True), ("t/**/*.parquet", "t/rounds", True)],
        *[("t", "t/_rounds", False), ("t/*.csv", "t/rounds", False), ("t/a.csv", "t", False), ("t", "t2", False)],
    ],
)
def test_checkpoints_are_refused_where_the_input_would_list_them(tmp_path, saved, monkeypatch, source, folder, refused):
    monkeypatch.setattr("mpc.io.storage.folders.is_shared", lambda *_: True)
    saved("1,2\n", "t/a.csv")
    with pytest.raises(InputError, match="lies within the input") if refused else nullcontext():
        assert checkpoint_folder(f"{tmp_path}/{folder}", None, [], [f"{tmp_path}/{source}"]).path == tmp_path / folder


def test_text_beside_a_tables_files_and_a_folder_named_metadata_are_read(saved):
    saved("{}", "t/_delta_log/0.json")
    saved("3,4\n", "plain/metadata/more.csv")
    assert len(mpc.read_edges(saved("1,2\n", "t/export.csv"))) == 1
    assert len(mpc.read_edges(saved("1,2\n", "plain/edges.csv").parent)) == 2


@pytest.mark.parametrize(("name", "warns"), [("db.clusters", True), ("out.parquet", False), ("./db.clusters", False)])
def test_an_output_that_reads_as_a_table_draws_a_warning(tmp_path, monkeypatch, caplog, name, warns):
    monkeypatch.chdir(tmp_path)
    mpc.cluster(EDGES, output=name)
    assert ("--output-table" in caplog.text, (tmp_path / name).exists()) == (warns, True)


@pytest.mark.parametrize(("more", "message"), [({"engine": "local"}, "--engine spark"), ({"output": "a"}, "not both")])
def test_an_output_table_needs_spark_and_no_path(more, message):
    with pytest.raises(InputError, match=message):
        mpc.cluster(EDGES, output_table="db.clusters", **more)
