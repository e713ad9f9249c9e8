"""The commit with its steps refused or interrupted, on each kind of file system. No JVM is needed."""

import os
import re
import shutil
import signal
from itertools import combinations, count
from pathlib import Path

import pytest

from mpc.core.errors import InputError
from mpc.io.storage import local, staging
from mpc.io.storage.commit import committing
from mpc.io.storage.local import LocalPath

FOLDER = {"part-0": "old", "part-1": "old", "_SUCCESS": ""}, {"part-0": "new", "part-2": "new", "_SUCCESS": ""}
FILE = "old", "new"  # They have one size, so that sizes cannot tell them apart.
CALLS = {  # The earlier and the new content of each output.
    "folder": {"out": FOLDER},
    "file": {"out": FILE},
    "file over folder": {"out": (FOLDER[0], FILE[1])},
    "first folder": {"out": (None, FOLDER[1])},
    "together": {"out": FOLDER, "first": (None, FILE[1]), "changes": FILE},
}
SYSTEMS = ["disk", "two renames", "object store"]
STEPS = ("write", "rename", "remove", "flush", "swap_in", "sizes", "new_stage")


def fill(path, content):
    if isinstance(content, str):
        path.write_text(content)
    elif content:
        path.mkdir()
        for name, text in content.items():
            (path / name).write_text(text)


def held(path):
    if path.is_dir():
        return {file.name: file.read_text() for file in path.iterdir()}
    return path.read_text() if path.exists() else None


def is_whole(path, content):
    """A folder in the stage may lack its _SUCCESS, or have an _UNFINISHED."""
    found = held(path)
    if isinstance(found, dict):
        found = {name: text for name, text in found.items() if name != "_UNFINISHED"} | {"_SUCCESS": ""}
    return found == content


def replace(root, monkeypatch, system, outputs, fault):
    """Return the error and the number of steps. ``fault(number, step)`` runs each step, or does something else."""
    steps, staged = count(), {}

    def faulty(action):
        def step(place, *arguments):
            if system == "object store":  # What a kill would leave.
                assert all(any(is_whole(mark.parent, each) for each in FOLDER) for mark in root.rglob("_SUCCESS"))
            return fault(next(steps), lambda: action(place, *arguments))

        return step

    root.mkdir()
    for name, (earlier, _) in outputs.items():
        fill(root / name, earlier)
    with monkeypatch.context() as patch:
        patch.setattr(staging, "THREADS", 1)
        patch.setattr(os, "fsync", lambda _: None)
        patch.setattr(LocalPath, "renames_whole", system != "object store")
        if system != "disk":
            patch.setattr(LocalPath, "swap_in", lambda *_: None)
        for name in STEPS:
            patch.setattr(LocalPath, name, faulty(getattr(LocalPath, name)))
        try:
            with committing() as commit:
                for name, (_, new) in outputs.items():
                    with staging.staging(commit, LocalPath(root / name)) as staged[name]:
                        fill(staged[name].path / "new", new)
        except (InputError, KeyboardInterrupt) as error:
            return error, next(steps)
    return None, next(steps)


def calm(_, step):
    return step()


def check(root, outputs, message):
    """Hold the files to the message, and return what it says of each output."""
    said = []
    for name, (earlier, new) in outputs.items():
        path = root / name
        elsewhere = re.search(rf"The whole (new|earlier) output is at ({root}/\.{name}\.\S+)[.,]( |$)", message or "")
        if message is None or f"The whole new output is at {path}." in message:
            said.append("replaced")
            assert held(path) == new, message
        elif elsewhere:
            said.append(elsewhere[1])
            assert is_whole(Path(elsewhere[2]), new if elsewhere[1] == "new" else earlier), message
        elif f"{path} may be incomplete. It held no earlier output" in message:
            said.append("none")
            assert earlier is None
        else:
            said.append("kept")
            assert held(path) == earlier, message
            assert re.search(f"Anything at {path} is as it was|renamed back to {path},", message) or name != "out"
    return said


def refusing(numbers, after=False):
    """With ``after`` the step is done all the same, as when its answer is lost."""

    def fault(number, step):
        if number not in numbers:
            return step()
        if after:
            step()
        raise OSError("Access Denied")

    return fault


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("call", CALLS)
def test_whichever_step_is_refused_all_outputs_are_kept_or_all_replaced(tmp_path, monkeypatch, system, call):
    outputs, outcomes = CALLS[call], set()
    for number in range(replace(tmp_path / "calm", monkeypatch, system, outputs, calm)[1]):
        error, _ = replace(root := tmp_path / str(number), monkeypatch, system, outputs, refusing({number}))
        outcomes.add(frozenset(check(root, outputs, error and str(error))))
        assert error is None or sorted(os.listdir(root)) == sorted(name for name in outputs if outputs[name][0])
    assert outcomes == {frozenset({"kept"}), frozenset({"replaced"})}


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("call", CALLS)
def test_after_worse_failures_a_whole_output_is_where_the_message_says(tmp_path, monkeypatch, system, call):
    outputs = CALLS[call]
    steps = range(replace(tmp_path / "calm", monkeypatch, system, outputs, calm)[1] + 6)
    faults = [*(refusing(range(first, 1000)) for first in steps), *(refusing({each}, after=True) for each in steps)]
    faults += map(refusing, combinations(steps, 2)) if len(outputs) == 1 else []
    for fault in faults:
        error, _ = replace(root := tmp_path / "run", monkeypatch, system, outputs, fault)
        check(root, outputs, error and str(error))
        shutil.rmtree(root)


@pytest.mark.parametrize("system", SYSTEMS)
def test_whichever_step_is_interrupted_the_message_says_what_is_there(tmp_path, monkeypatch, system):
    outputs, outcomes = CALLS["together"], set()
    monkeypatch.setattr(staging, "_for_each", lambda action, names: list(map(action, names)))
    for first in range(replace(tmp_path / "calm", monkeypatch, system, outputs, calm)[1]):

        def interrupt(number, step, first=first):
            if number >= first:  # An impatient user goes on pressing.
                signal.raise_signal(signal.SIGINT)
            return step()

        error, _ = replace(root := tmp_path / str(first), monkeypatch, system, outputs, interrupt)
        assert isinstance(error, KeyboardInterrupt)
        outcomes.add(frozenset(check(root, outputs, str(error))))
        assert not list(root.glob(".*"))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert outcomes == {frozenset({"kept"}), frozenset({"replaced"})}


def test_sigterm_waits_until_the_outputs_are_in_place(tmp_path, monkeypatch, caplog):
    seen, rename = [], LocalPath.rename
    monkeypatch.setattr(LocalPath, "rename", lambda *paths: (signal.raise_signal(signal.SIGTERM), rename(*paths)))
    handler = signal.signal(signal.SIGTERM, lambda *_: seen.append(check(tmp_path / "run", CALLS["file"], caplog.text)))
    try:
        replace(tmp_path / "run", monkeypatch, "two renames", CALLS["file"], calm)
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert seen == [["replaced"]]


@pytest.mark.parametrize("reports_failure", [False, True])
def test_a_rename_that_moves_half_a_folder_loses_nothing(tmp_path, monkeypatch, reports_failure):
    """A mounted object store may do so, although it looks like a disk."""
    rename = LocalPath.rename

    def by_halves(source, to):
        rename(source, to)
        if source.name == "new":
            (to.path / "part-2").unlink()
            if reports_failure:
                raise OSError("Access Denied")

    monkeypatch.setattr(LocalPath, "rename", by_halves)
    error, _ = replace(tmp_path / "run", monkeypatch, "two renames", CALLS["folder"], calm)
    assert check(tmp_path / "run", CALLS["folder"], str(error)) == ["kept"]


def test_a_disk_without_links_or_exchanges_replaces_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_link", lambda *_: False)
    monkeypatch.setattr(local, "_exchange", lambda *_: False)
    assert replace(tmp_path / "run", monkeypatch, "disk", CALLS["file"], calm)[0] is None
    assert held(tmp_path / "run") == {"out": "new"}
