"""Every command passes the one guard, and replaces its outputs in one commit. tests/io/storage tests those two."""

import re
from itertools import count
from pathlib import Path

import pytest

from mpc.io.storage.staging import StagedPath
from mpc.pipeline.array_engine import ArrayEngine
from mpc.pipeline.engine import ResultTable

SWEEP = "edges.csv --k 2 --seeds 2 --report a.json --report b.html"
COMMANDS = {
    "cluster": "cluster edges.csv --engine local --output a.csv --report b.json --report c.html",
    "score": "score edges.csv given.csv --engine local --output a.parquet --overruled b.csv --report c.json",
    "stream": "stream edges.csv --output a.csv --report b.json",
    "replay": "replay updates.txt --output a.csv --changes b.parquet --save c.state",
    "generate": "generate planted --nodes 40 --output a.csv --truth b.parquet",
    "compare": f"compare {SWEEP} --engine local",
    "verify": f"verify {SWEEP} --engine local",
}
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * (name == "verify")) for name in COMMANDS]


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n")
    (tmp_path / "given.csv").write_text("id,cluster\n1,1\n2,1\n3,3\n")
    (tmp_path / "updates.txt").write_text("+ 1 2\n+ 2 3\n")


def earlier_outputs(line):
    paths = [Path(name) for name in re.findall(r"\b[abc]\.\w+", line)]
    for path in paths:
        path.write_text('{"mine": 1}')
    return paths


def are_kept(paths):
    return [path.read_bytes() == b'{"mine": 1}' for path in paths]


@pytest.mark.parametrize("name", NAMES)
def test_no_file_is_replaced_without_overwrite(command, name):
    for path in re.findall(r"\b[abc]\.\w+", COMMANDS[name]):
        paths = earlier_outputs(path)
        status, _, err = command(*COMMANDS[name].split())
        assert (status, are_kept(paths)) == (2, [True])
        assert re.search(rf"{path} already exists.*Pass --overwrite", err)
        paths[0].unlink()


@pytest.mark.parametrize("name", NAMES)
def test_if_the_last_output_fails_all_are_as_they_were(command, monkeypatch, name):
    paths, calls, install = earlier_outputs(COMMANDS[name]), count(1), StagedPath.install

    def fail_at_last(output):
        if next(calls) == len(paths):
            (output.stage / "new").remove()
        install(output)

    with monkeypatch.context() as patch:
        patch.setattr(StagedPath, "install", fail_at_last)
        status, _, err = command(*COMMANDS[name].split(), "--overwrite")
    assert (status, all(are_kept(paths)), list(Path().glob(".*"))) == (2, True, [])
    assert all(f"Anything at {path} is as it was." in err for path in paths)
    assert "Error" not in command(*COMMANDS[name].split(), "--overwrite").err
    assert not any(are_kept(paths))


def test_clusters_that_lack_a_row_replace_nothing(command, monkeypatch):
    whole = ArrayEngine.cluster_table
    monkeypatch.setattr(ArrayEngine, "cluster_table", lambda *given: lambda: ResultTable(whole(*given)().rows[1:]))
    paths = earlier_outputs(COMMANDS["cluster"])
    status, _, err = command(*COMMANDS["cluster"].split(), "--overwrite")
    assert (status, all(are_kept(paths))) == (2, True)
    assert "2 rows were written, but the run counted 3" in err


@pytest.mark.parametrize("line", ["lookup edges.csv 1 --explain", "stream edges.csv --output a.csv"])
@pytest.mark.parametrize(
    ("column", "values", "more"),
    [
        ("match_probability", (0.1, 0.9), ""),
        ("distance", (0.1, 0.9), ""),
        ("rating", (-1, 1), ""),
        ("w", (1, 1), "--threshold 1"),
    ],
)
def test_a_command_advises_only_flags_that_it_has(command, line, column, values, more):
    Path("edges.csv").write_text(f"src,dst,{column}\n1,2,{values[0]}\n2,3,{values[1]}\n")
    said = command(*line.split(), *more.split()).err
    assert re.search(r"--weight|Remove the far pairs", said)
    assert set(re.findall(r"--[a-z-]+", said)) <= set(re.findall(r"--[a-z-]+", command(line.split()[0], "--help").out))
