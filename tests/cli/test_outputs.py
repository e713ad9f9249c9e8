"""Every command passes the one guard, and replaces its outputs in one commit. tests/io/storage tests those two."""

import os
import re
import signal
from itertools import count
from pathlib import Path

import pytest

from mpc.cli import COMMANDS as ALL_COMMANDS
from mpc.io.storage.local import LocalPath
from mpc.io.storage.staging import StagedPath
from mpc.pipeline.array_engine import ArrayEngine
from mpc.pipeline.engine import ResultTable
from tests.cli.writers import COMMANDS, outputs_of, remember_experiments, write_inputs
from tests.io.storage.test_staging import STEPS

NAMES = [pytest.param(name, marks=[pytest.mark.slow] * (name == "verify")) for name in COMMANDS]


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    write_inputs(tmp_path)


def earlier_outputs(line):
    paths = [Path(name) for name in outputs_of(line)]
    for path in paths:
        path.write_text('{"mine": 1}')
    return paths


def are_kept(paths):
    return [path.read_bytes() == b'{"mine": 1}' for path in paths]


@pytest.mark.parametrize("name", NAMES)
def test_no_file_is_replaced_without_overwrite(command, name):
    for path in outputs_of(COMMANDS[name]):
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


def test_the_commands_that_are_not_tested_here_write_nothing(command):
    assert set(ALL_COMMANDS) - set(COMMANDS) == {"lookup", "explain"}
    before = sorted(Path().iterdir())
    assert command("lookup", "edges.csv", 1).status == command("explain", "edges.csv", "given.csv", 1).status == 0
    assert sorted(Path().iterdir()) == before


def refuse():
    raise OSError("Access Denied")


def interrupt():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [refuse, interrupt])
@pytest.mark.parametrize("name", COMMANDS)
def test_whichever_file_operation_fails_the_message_says_which_outputs_are_there(command, monkeypatch, name, fault):
    def run(failing):
        """Return the outcome, whether each earlier output is kept, and the number of operations."""
        paths, steps = earlier_outputs(COMMANDS[name]), count()

        def faulty(action):
            return lambda *given: (next(steps) == failing and fault(), action(*given))[1]

        with monkeypatch.context() as patch:
            for step in STEPS:
                patch.setattr(LocalPath, step, faulty(getattr(LocalPath, step)))
            return command(*COMMANDS[name].split(), "--overwrite"), are_kept(paths), next(steps)

    monkeypatch.setattr(os, "fsync", lambda _: None)
    remember_experiments(monkeypatch)
    (calm, _, steps), paths, outcomes = run(None), outputs_of(COMMANDS[name]), set()
    lines = [Path(path).read_bytes().count(b"\n") for path in paths if path.endswith((".csv", ".json"))]
    for failing in range(steps):
        (status, _, err), kept, _ = run(failing)
        assert len(set(kept)) == 1, err
        outcomes.add(kept[0])
        if kept[0]:
            assert status == (2 if fault is refuse else 1) and "new output" not in err
            assert "is as it was" in err or err.endswith("Interrupted.\n"), err  # The latter is before any writing.
            continue
        assert lines == [Path(path).read_bytes().count(b"\n") for path in paths if path.endswith((".csv", ".json"))]
        if fault is refuse:
            assert status == calm.status and "Nothing needs it" in err
        else:
            assert all(f"The whole new output is at {path}." in err for path in paths)
    assert outcomes == {True, False}


@pytest.mark.parametrize("earlier", ["--initial b.json --refine", "--previous b.json"])
def test_only_the_output_may_replace_an_earlier_runs_table(command, earlier):
    Path("b.json").write_text(rows := "".join(f'{{"id": {node}, "cluster": 1}}\n' for node in (1, 2, 3)))
    status = command("cluster", "edges.csv", *f"--engine local --report b.json --overwrite {earlier}".split()).status
    assert (status, Path("b.json").read_text()) == (2, rows)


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


@pytest.mark.parametrize("line", ["stream edges.csv --output", "replay updates.txt --output", "lookup --k 2 --"])
@pytest.mark.parametrize("uri", ["s3a://bucket/a.csv", "viewfs://table/a.csv"])
def test_a_command_without_spark_refuses_a_uri_and_advises_no_engine(command, line, uri):
    status, _, err = command(*line.split(), uri, *["1"] * line.startswith("lookup"))
    assert status == 2 and "not on a local disk" in err and "--engine" not in err
